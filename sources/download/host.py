"""Asking a provider's host politely: pauses between requests, and new tries after a failure."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

from filelock import FileLock
from rich.filesize import decimal

from .catalogue import Entry
from .pieces import FailedError, RefusedError

T = TypeVar("T")
_LARGE_BYTES = 50_000_000
_LONG_SECONDS = 300


@dataclass
class Host:
    """One fetch's requests. Processes that share the `cache` also share the pauses."""

    entry: Entry
    cache: Path
    report: Callable[[str], None]
    _announced: bool = False

    def say(self, message: str) -> None:
        self.report(f"{self.entry.provider}: {message}")

    def pace(self, url: str) -> None:
        """Wait until the provider's pause has passed since the last request. After a ban it is doubled."""
        stamp = self._note("last-request", url)
        pause = self.entry.pause * (2 if self._note("banned", url).exists() else 1)
        with FileLock(f"{stamp}.lock"):
            if stamp.exists():
                time.sleep(min(max(stamp.stat().st_mtime + pause - time.time(), 0), pause))
            stamp.touch()

    def answered(self, url: str) -> None:
        """Count the pause from now: a request that was held up on its way would else shorten the next one."""
        self._note("last-request", url).touch()

    def retrying(self, url: str, what: str, attempt: Callable[[], T], received: Callable[[], int]) -> T:
        """Call `attempt` as often as its failure deserves. `received` gives the bytes that have arrived."""
        tries, furthest = 0, received()
        while True:
            try:
                return attempt()
            except FailedError as failure:
                # On a poor line a large file takes many tries. Those that get further are not counted.
                tries, furthest = (1, received()) if received() > furthest else (tries + 1, furthest)
                if isinstance(failure, RefusedError) and self.entry.ban_hours:
                    self._note("banned", url).touch()
                if tries >= failure.tries:
                    raise
                wait = max(2 ** (tries - 1), failure.wait)
                self.say(f"{what}: {failure}. Trying again in {wait:g} s.")
                time.sleep(wait)

    def announce(self, size: int, files: int, requests: int = 1) -> None:
        """Say once that a large or slow download begins: `files` of `size` bytes and `requests` each."""
        seconds = files * requests * self.entry.pause
        if self._announced or (size * files < _LARGE_BYTES and seconds < _LONG_SECONDS):
            return
        self._announced = True
        text = f"about {decimal(size * files, precision=0 if size * files < 1e9 else 1)} to download"
        if files > 1:
            text += f", from {files:,} files"
        if seconds >= _LONG_SECONDS:
            text += f". With the pauses that the host needs, this takes {_duration(seconds)} or more"
        self.say(f"{text}. You can stop with Ctrl-C: the next run goes on from there.")

    def advice(self, failure: FailedError) -> str:
        """What a user can do about a file that could not be downloaded."""
        if isinstance(failure, RefusedError) and (hours := self.entry.ban_hours):
            return (
                f"This host bans a network that asks too often, for about {hours} hours. Run again after "
                "that. What has arrived is kept, and Rainhouse will ask more slowly."
            )
        return (
            "Run again later: what has arrived is kept. If the address has moved, give the new one as url, "
            "or download the data yourself and give its path."
        )

    def _note(self, kind: str, url: str) -> Path:
        host = re.sub(r"\W", "_", urlsplit(url).netloc)
        return self.cache / f".{kind}-{host}"


def _duration(seconds: float) -> str:
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
