"""Ctrl-C and SIGTERM end a run within seconds, whatever it is doing."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SECONDS_TO_UNWIND = 2


@contextmanager
def stopping_promptly(before_exit: Callable[[], object] = lambda: None) -> Iterator[None]:
    """After a signal, the block has two seconds to unwind. Then the process exits with 128 + the signal.

    Python cannot interrupt compiled code, and drops an interrupt that lands in a finaliser, so a thread
    watches for the signal. Exiting at any point is safe, since the warehouse survives a kill.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    unwound = threading.Event()
    reader, writer = socket.socketpair()

    def watch() -> None:
        while (number := reader.recv(1)) and number[0] not in _SIGNALS:
            pass
        received.extend(number)
        if received and not unwound.wait(_SECONDS_TO_UNWIND):
            _exit(received[0], before_exit)

    writer.setblocking(False)
    handler = signal.getsignal(signal.SIGTERM)
    if handler == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    wakeup = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(wakeup)
        if handler == signal.SIG_DFL:
            signal.signal(signal.SIGTERM, handler)
        unwound.set()
        writer.close()
        watcher.join()
        reader.close()
        if received:
            # Not an exception: on its way out, Python would wait for threads that are still computing.
            _exit(received[0], before_exit)


def _exit(number: int, before_exit: Callable[[], object]) -> NoReturn:
    with suppress(Exception):
        before_exit()
    with suppress(Exception):
        print(
            "Stopped. Nothing finished is lost: run the same command to go on.", file=sys.stderr, flush=True
        )
    os._exit(128 + number)
