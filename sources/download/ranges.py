"""A file on a server, read in parts by HTTP range requests."""

import os
import re
from collections.abc import Callable

import httpx

from . import web
from .pieces import FailedError, UnreachableError

# A GeoTIFF's index of its blocks is short at the start of a tiled file, and long at the end of another.
_FIRST_READ, _LATER_READS = 8192, 32768


class RemoteFile:
    """Keeps the bytes that have arrived, so that a read which is tried again asks only for the rest.

    `pace` is called before each request. `requests` and `received` count them and their bytes.
    """

    def __init__(self, url: str, client: httpx.Client, pace: Callable[[str], None]) -> None:
        self.url, self._client, self._pace = url, client, pace
        self.requests = self.received = self._position = 0
        self._parts: dict[int, bytearray] = {}
        self._version: tuple[int, str | None, str | None] | None = None

    @property
    def kept(self) -> int:
        return sum(map(len, self._parts.values()))

    def forget(self) -> None:
        self._parts, self._version = {}, None

    def seek(self, position: int, whence: int = os.SEEK_SET) -> None:
        """The file's end is known only after a read."""
        size = self._version[0] if self._version else 0
        self._position = position + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: size}[whence]

    def tell(self) -> int:
        return self._position

    def read(self, size: int) -> bytes:
        start = self._position
        data = self.fetch(start, start + size, ahead=_LATER_READS if start else _FIRST_READ)
        self._position += len(data)
        return data

    def fetch(self, start: int, end: int, ahead: int = 0) -> bytes:
        """The bytes from `start` up to `end` or the file's end. A request asks for at least `ahead`."""
        first, part = self._part_at(start)
        if first + len(part) < (min(end, self._version[0]) if self._version else end):
            self._request(first, part, max(end, start + ahead))
            first, part = self._part_at(start)
        return bytes(part[start - first : end - first])

    def _part_at(self, start: int) -> tuple[int, bytearray]:
        """The part that holds `start` and reaches furthest, or else a new one."""
        holding = [
            (first, part) for first, part in self._parts.items() if first <= start <= first + len(part)
        ]
        return max(holding, key=lambda found: found[0] + len(found[1]), default=(start, bytearray()))

    def _request(self, first: int, part: bytearray, end: int) -> None:
        start = first + len(part)
        self._pace(self.url)
        self.requests += 1
        headers = {"Range": f"bytes={start}-{end - 1}", "Accept-Encoding": "identity"}
        with web.explained(), self._client.stream("GET", self.url, headers=headers) as reply:
            if reply.status_code != httpx.codes.PARTIAL_CONTENT:
                web.check_status(reply)
                # This server sends whole files only.
                whole = reply.read()
                self._parts, self._version = {0: bytearray(whole)}, (len(whole), None, None)
                self.received += len(whole)
                return
            sent = re.fullmatch(r"bytes (\d+)-(\d+)/(\d+)", reply.headers.get("Content-Range", ""))
            if not sent or int(sent[1]) != start:
                raise FailedError(
                    "the server sent another part of the file than we asked for", tries=web.TRIES
                )
            version = int(sent[3]), reply.headers.get("ETag"), reply.headers.get("Last-Modified")
            if self._version not in (None, version):
                self.forget()
                raise FailedError("the file changed during the download", tries=web.TRIES)
            self._version, self._parts[first] = version, part
            for chunk in reply.iter_bytes():
                part += chunk
                self.received += len(chunk)
        if first + len(part) < min(end, version[0]):
            raise UnreachableError("the reply was cut off", tries=web.TRIES)
