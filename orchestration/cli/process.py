"""Settings of the whole process, which a command may make and a library may not."""

import atexit
import gc
import os


def tune_process() -> None:
    # Imports make millions of objects that stay alive, and looking for garbage among them is slow.
    # Python would search them several times more on its way out, which takes over a second.
    gc.set_threshold(200_000, 20, 50)
    atexit.register(gc.freeze)
    # Idle BLAS threads would spin on the cores that ours need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    # After Ctrl-C, joblib clears up what the workers held, and need not say so.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
