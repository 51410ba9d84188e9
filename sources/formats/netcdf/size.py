"""The size that a classic NetCDF file should have. Its library reads zeros past the end of a cut-off one."""

from math import prod
from pathlib import Path
from typing import BinaryIO

from ....studies.errors import InputError

_BYTES_OF_TYPE = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def require_whole(path: Path, name: str) -> None:
    """Raise `InputError` for a cut-off classic file. NetCDF-4 checks its own length."""
    size = path.stat().st_size
    with path.open("rb") as file:
        magic = file.read(4)
        if not magic.startswith(b"CDF"):
            return
        try:
            expected = _Header(file, magic[3], size).end_of_data()
        except (EOFError, KeyError, IndexError):
            raise InputError(f"{name} is cut off or damaged in its header. Download it again.") from None
    if size < expected:
        raise InputError(f"{name} is cut off: it has {size:,} of {expected:,} bytes. Download it again.")


class _Header:
    """Walks the header as Unidata's format specification lays it out, for versions 1, 2 and 5."""

    def __init__(self, file: BinaryIO, version: int, size: int) -> None:
        self.file, self.size = file, size
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def end_of_data(self) -> int:
        records = self._number(self.count_bytes)
        lengths = []
        for _ in self._list():
            self._skip(1)
            lengths.append(self._number(self.count_bytes))
        self._skip_attributes()
        fixed, growing = [], []
        for _ in self._list():
            self._skip(1)
            shape = [lengths[self._number(self.count_bytes)] for _ in range(self._number(self.count_bytes))]
            self._skip_attributes()
            size = _BYTES_OF_TYPE[self._number(4)] * prod(length or 1 for length in shape)
            self._number(self.count_bytes)
            (growing if shape[:1] == [0] else fixed).append((self._number(self.offset_bytes), size))
        ends = [begin + size for begin, size in fixed]
        streamed = records == 256**self.count_bytes - 1
        if growing and records and not streamed:
            # A lone record variable is not padded.
            record = growing[0][1] if len(growing) == 1 else sum(size + -size % 4 for _, size in growing)
            ends += [begin + (records - 1) * record + size for begin, size in growing]
        return max(ends, default=0)

    def _number(self, size: int) -> int:
        data = self.file.read(size)
        if len(data) < size:
            raise EOFError
        return int.from_bytes(data)

    def _list(self) -> range:
        self._number(4)
        return range(self._number(self.count_bytes))

    def _skip(self, item_bytes: int) -> None:
        size = self._number(self.count_bytes) * item_bytes
        if size > self.size:
            raise EOFError
        self.file.seek(size + -size % 4, 1)

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(1)
            self._skip(_BYTES_OF_TYPE[self._number(4)])
