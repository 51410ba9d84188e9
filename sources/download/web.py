"""One HTTP request, written to a file. A download that is cut off goes on where it stopped."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from pathlib import Path
from typing import BinaryIO
from urllib.parse import urlsplit

import httpx

from ... import __version__
from .pieces import AbsentError, FailedError, RefusedError, UnreachableError

TRIES = 4
_LONGEST_WAIT = 120
# Seconds to wait after "too many requests", if the server does not say how long.
_SLOW_DOWN = 30
_TIMEOUT = httpx.Timeout(120, connect=20)
_BYTES_BETWEEN_MARKS = 1 << 24
# Loading them takes longer than a conditional request.
_certificates = cache(httpx.create_ssl_context)


def shown(url: str) -> str:
    """An address without its query, where a signature or a key may stand."""
    return urlsplit(url)._replace(query="", fragment="").geturl()


@dataclass(frozen=True)
class Partial:
    """A download in progress. A mark beside it says which version of which file it is, and how much of it
    is safely on disk: after a power cut, what lies beyond that may be zeros."""

    file: Path

    @property
    def _mark(self) -> Path:
        return self.file.with_name(f"{self.file.name}.mark")

    def kept(self, url: str) -> tuple[int, str]:
        """The bytes of `url` to go on from, and the server's name for their version."""
        try:
            address, size, version = json.loads(self._mark.read_bytes())
            if address == shown(url) and 0 < size <= self.file.stat().st_size:
                return size, version
        except (OSError, TypeError, ValueError):
            pass
        return 0, ""

    def mark(self, stream: BinaryIO, url: str, version: str) -> None:
        stream.flush()
        os.fsync(stream.fileno())
        if version:
            self._mark.write_text(json.dumps([shown(url), stream.tell(), version]), encoding="utf-8")

    def discard(self) -> None:
        self._mark.unlink(missing_ok=True)
        self.file.unlink(missing_ok=True)


def client() -> httpx.Client:
    """Keeps its connection open between requests."""
    headers = {"User-Agent": f"rainhouse/{__version__}"}
    return httpx.Client(headers=headers, timeout=_TIMEOUT, follow_redirects=True, verify=_certificates())


@contextmanager
def explained() -> Iterator[None]:
    """Turns httpx's errors into a `FailedError`."""
    try:
        yield
    except (httpx.TransportError, httpx.DecodingError) as error:
        cause = f"the connection failed ({str(error) or type(error).__name__})"
        raise UnreachableError(cause, tries=TRIES) from None
    except (httpx.TooManyRedirects, httpx.InvalidURL) as error:
        raise FailedError(f"the address is not valid ({error})") from None


def get(
    url: str, target: Partial, conditions: Mapping[str, str], expect: Callable[[int], None] | None = None
) -> dict[str, str] | None:
    """Complete the file `target`, and return the headers that ask for it only if it changes.

    Returns None, and writes nothing, if the `conditions` of an earlier reply still hold. `expect` is told
    how many bytes will come, before they do.
    """
    headers = dict(conditions)
    kept, version = target.kept(url)
    if kept:
        headers |= {"Range": f"bytes={kept}-", "If-Range": version, "Accept-Encoding": "identity"}
    with explained(), client() as session, session.stream("GET", url, headers=headers) as reply:
        if reply.status_code == httpx.codes.NOT_MODIFIED and conditions:
            return None
        if not (kept and reply.status_code in (206, 416)):
            check_status(reply)
            target.discard()
            kept, version = 0, _version(reply.headers)
        elif not _continues(reply, kept, version):
            target.discard()
            raise FailedError("the server cannot go on where the download stopped", tries=TRIES)
        if expect and (size := reply.headers.get("Content-Length", "")).isdecimal():
            expect(int(size))
        _write(reply, target, url, kept, version)
        return _conditions(reply.headers)


def retry_after(headers: Mapping[str, str]) -> float:
    """The seconds that a server asks for, as a number or as a date by its own clock (RFC 9110, 10.2.3)."""
    asked = headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    until, now = _time(asked), _time(headers.get("Date", "")) or datetime.now(UTC)
    return max((until - now).total_seconds(), 0) if until else 0


def _continues(reply: httpx.Response, kept: int, version: str) -> bool:
    """Whether the reply is all the rest of the same file. Some servers honour Range and ignore If-Range."""
    span, _, total = reply.headers.get("Content-Range", "").partition("/")
    is_rest = total.isdecimal() and span == f"bytes {kept}-{int(total) - 1}"
    return is_rest and version in (reply.headers.get("ETag"), reply.headers.get("Last-Modified"))


def _write(reply: httpx.Response, target: Partial, url: str, kept: int, version: str) -> None:
    with target.file.open("r+b" if kept else "wb") as stream:
        stream.truncate(stream.seek(kept))
        try:
            for chunk in reply.iter_bytes():
                stream.write(chunk)
                if stream.tell() - kept >= _BYTES_BETWEEN_MARKS:
                    target.mark(stream, url, version)
                    kept = stream.tell()
        finally:
            target.mark(stream, url, version)


def check_status(reply: httpx.Response) -> None:
    """Raise the `FailedError` that the status stands for, unless it is 200."""
    status = reply.status_code
    if status == httpx.codes.OK:
        return
    cause = f"the server answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in (404, 410):
        raise AbsentError(cause)
    if status in (408, 425, 429) or status >= 500:
        wait = retry_after(reply.headers) or _SLOW_DOWN * (status == httpx.codes.TOO_MANY_REQUESTS)
        if status == httpx.codes.TOO_MANY_REQUESTS and wait > _LONGEST_WAIT:
            raise RefusedError(f"{cause}, and asks us to wait {wait / 60:.0f} minutes")
        raise UnreachableError(cause, tries=TRIES if wait <= _LONGEST_WAIT else 1, wait=wait)
    # A host that has banned a client answers 403 to everything, and more requests prolong the ban.
    raise (RefusedError if status in (401, 403) else FailedError)(cause)


def _version(headers: httpx.Headers) -> str:
    """What If-Range may name: nothing if the reply is compressed, since ranges count the bytes as sent."""
    if headers.get("Content-Encoding", "identity") != "identity":
        return ""
    conditions = _conditions(headers)
    tag = conditions.get("If-None-Match", "")
    return tag if tag and not tag.startswith("W/") else conditions.get("If-Modified-Since", "")


def _conditions(headers: httpx.Headers) -> dict[str, str]:
    tag = headers.get("ETag", "")
    conditions = {"If-None-Match": tag} if tag and tag.isascii() else {}
    now, modified = (_time(headers.get(name, "")) for name in ("Date", "Last-Modified"))
    # Times are in whole seconds, so a file that was being written may change again and keep its time.
    if now and modified and (now - modified).total_seconds() > 1:
        conditions["If-Modified-Since"] = headers["Last-Modified"]
    return conditions


def _time(text: str) -> datetime | None:
    try:
        time = parsedate_to_datetime(text)
    except (OverflowError, ValueError):
        return None
    return time.replace(tzinfo=time.tzinfo or UTC)
