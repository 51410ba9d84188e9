"""Settings of the whole process, which a command may make and a library may not."""

import atexit
import ctypes
import gc
import os
import platform

# The options of glibc's `mallopt`.
_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3


def tune_process() -> None:
    # Imports make millions of objects that stay alive, and looking for garbage among them is slow.
    # Python would search them several times more on its way out, which takes over a second.
    gc.set_threshold(200_000, 20, 50)
    atexit.register(gc.freeze)
    # Idle BLAS threads would spin on the cores that ours need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    if platform.libc_ver()[0] == "glibc":
        # Otherwise each tile's arrays go back to the system, and are fetched again a page at a time.
        for option, megabytes in ((_MMAP_THRESHOLD, 32), (_TOP_PAD, 64), (_TRIM_THRESHOLD, 128)):
            ctypes.CDLL(None).mallopt(option, megabytes << 20)
