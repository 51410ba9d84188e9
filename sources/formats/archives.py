"""Unpacking gzip, zip and tar files into a temporary folder, up to a limit."""

import gzip
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, TYPE_CHECKING

from ...studies.errors import InputError, MachineError
from .files import NOT_DATA, sniff

if TYPE_CHECKING:
    from xarray import Dataset

_ARCHIVES = ("gzip", "zip", "tar")
# Real data packs less than 200 to 1; a small archive gets the floor, whatever its ratio.
_RATIO, _FLOOR_GB, _CEILING_GB = 200, 0.25, 8.0
_DEEPEST = 3
_MOST_MEMBERS = 100_000
DAMAGE = (EOFError, zlib.error, zipfile.BadZipFile, gzip.BadGzipFile, tarfile.TarError)


@dataclass(frozen=True)
class Part:
    """A plain file: where its bytes are, what messages call it, and its kind (see `files.sniff`).

    With `dataset`, it is an undecoded NetCDF dataset in memory, and has no bytes. `member` is its name in
    the archive that it came from.
    """

    path: Path
    name: str
    kind: str
    dataset: "Dataset | None" = None

    member: str = ""

    def __str__(self) -> str:
        return self.name

    @property
    def file_name(self) -> str:
        """The name that the file was given, without folders."""
        return PurePosixPath(self.member).name or self.path.name


def unpack_limit_gb(archive: Path) -> float:
    return min(max(_RATIO * archive.stat().st_size / 1e9, _FLOOR_GB), _CEILING_GB)


@contextmanager
def unpacked(path: Path | Part, limit_gb: float | None = None) -> Iterator[list[Part]]:
    """The file itself or, while the context lasts, the data files in it."""
    if isinstance(path, Part):
        yield [path]
        return
    whole = Part(path, str(path), sniff(path, str(path)))
    if whole.kind not in _ARCHIVES:
        yield [whole]
        return
    limit_gb = limit_gb or unpack_limit_gb(path)
    with TemporaryDirectory(prefix="rainhouse-", ignore_cleanup_errors=True) as folder:
        parts = _Unpacker(Path(folder), whole.name, limit_gb).unpack(whole, depth=0)
        if not parts:
            raise InputError(f"{path} is an archive with no data file in it. Download it again.")
        # A series zipped file by file is dated by the archives' names, which are all known beforehand.
        if len(parts) == 1 and re.findall(r"\d+", parts[0].file_name) == re.findall(r"\d+", path.name):
            parts = [replace(parts[0], member=path.name)]
        yield parts


class _Unpacker:
    """Members get numbers for names, so that none can be written outside the folder."""

    def __init__(self, folder: Path, name: str, limit_gb: float) -> None:
        self.folder, self.name, self.limit_gb = folder, name, limit_gb
        self.written = 0
        self.count = 0

    def unpack(self, part: Part, depth: int) -> list[Part]:
        if part.kind not in _ARCHIVES:
            return [part]
        if depth == _DEEPEST:
            raise InputError(f"{self.name} has archives nested over {_DEEPEST} deep. Unpack it first.")
        try:
            members = [self._save(stream, part, member) for member, stream in self._members(part)]
        except DAMAGE as error:
            raise InputError(f"{part.name} is cut off or damaged ({error}). Download it again.") from None
        except (RuntimeError, NotImplementedError, ValueError) as error:
            raise InputError(f"{part.name} cannot be unpacked ({error}). Unpack it first.") from None
        except OSError as error:
            raise MachineError(f"Could not unpack {part.name} into {self.folder}: {error}.") from None
        return [plain for member in members for plain in self.unpack(member, depth + 1)]

    def _members(self, part: Part) -> Iterator[tuple[str, IO[bytes] | gzip.GzipFile]]:
        if part.kind == "gzip":
            with gzip.open(part.path) as stream:
                yield "", stream
        elif part.kind == "zip":
            with zipfile.ZipFile(part.path) as archive:
                if "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist():
                    raise InputError(f"{part.name} is a document, not data. Check the path.")
                self._allow(sum(entry.file_size for entry in archive.infolist()))
                for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
                    if not entry.is_dir() and not NOT_DATA.search(entry.filename):
                        with archive.open(entry) as stream:
                            yield entry.filename, stream
        else:
            with tarfile.open(part.path) as bundle:
                for item in bundle:
                    if (
                        item.isfile()
                        and not NOT_DATA.search(item.name)
                        and (data := bundle.extractfile(item))
                    ):
                        yield item.name, data

    def _save(self, stream: IO[bytes] | gzip.GzipFile, archive: Part, member: str) -> Part:
        name = f"{archive.name} ({member})" if member else archive.name
        self.count += 1
        if self.count > _MOST_MEMBERS:
            raise InputError(f"{self.name} holds over {_MOST_MEMBERS:,} files. Unpack those that you need.")
        path = self.folder / str(self.count)
        with path.open("wb") as file:
            while block := stream.read(1 << 22):
                self._allow(len(block))
                self.written += file.write(block)
        return Part(path, name, sniff(path, name), member=member or archive.file_name)

    def _allow(self, size: int) -> None:
        if self.written + size > self.limit_gb * 1e9:
            raise InputError(
                f"{self.name} unpacks to more than the limit of {self.limit_gb:.3g} GB. If you trust the "
                "archive, raise unpack_limit_gb in its table of the study file, or unpack it first."
            )
