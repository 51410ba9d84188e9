"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import track

T = TypeVar("T")
_SECONDS_BETWEEN_LINES = 10


class Progress:
    """`log`, where set, takes every line instead of the console: a Dagster run's log, for one.

    `log_warning` takes the warnings, which by default are lines like any other.
    """

    def __init__(self, log: Callable[[str], None] | None = None) -> None:
        self.log = log
        self.log_warning: Callable[[str], None] = lambda message: self.say(f"warning: {message}")
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._warned: set[str] = set()
        self._last_said = time.monotonic()

    def say(self, message: str) -> None:
        self._last_said = time.monotonic()
        (self.log or self._console.print)(message)

    @contextmanager
    def working(self, label: str) -> Iterator[None]:
        """Say now and then that work with no steps to count, such as one long fit, is going on."""
        began, finished = time.monotonic(), threading.Event()

        def report() -> None:
            while not finished.wait(_SECONDS_BETWEEN_LINES):
                if time.monotonic() - self._last_said > _SECONDS_BETWEEN_LINES * 1.5:
                    self.say(f"  {label}: working, {time.monotonic() - began:.0f} s so far")

        threading.Thread(target=report, daemon=True).start()
        try:
            yield
        finally:
            finished.set()

    def warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self.log_warning(message)

    def track(self, items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
        if (
            self._console.is_terminal
            and not self.log
            and threading.current_thread() is threading.main_thread()
        ):
            yield from track(items, label, total=total, console=self._console, transient=True)
            return
        last = time.monotonic()
        for done, item in enumerate(items, start=1):
            yield item
            if time.monotonic() - last > _SECONDS_BETWEEN_LINES:
                self.say(f"  {label}: {done}" + (f" of {total}" if total else ""))
                last = time.monotonic()


class OnlyWarnings(Progress):
    """A function call is silent, but for Python's warnings and, on a terminal, a progress bar."""

    def say(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)
