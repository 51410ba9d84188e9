"""The one place where the NetCDF library gets a file.

On Windows it fails on a path with a letter beyond ASCII, or a long one. Python reads and writes those files,
and the library gets them as memory. Other paths are left to it, since it cannot later add to a file that it
made in memory.
"""

import ctypes
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ....studies.paths import LONGEST_PATH

if TYPE_CHECKING:
    from xarray import Dataset

# The library reads a classic header in blocks, and in memory a block may not pass the file's end.
_SMALL_BYTES, _PADDING = 1 << 22, bytes(1 << 16)


def open_netcdf(path: Path, mode: str = "r") -> Any:
    """A `netCDF4.Dataset` to read. A large file in memory is mapped, so only what is read is loaded."""
    import netCDF4

    if _is_plain(path):
        return netCDF4.Dataset(path, mode="r")
    with path.open("rb") as file:
        if path.stat().st_size < _SMALL_BYTES:
            return netCDF4.Dataset("memory.nc", mode="r", memory=file.read() + _PADDING)
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    # The library never gives back memory that it fails to open, and Windows cannot delete a mapped file.
    # So it gets a view by address, which does not keep the map from being closed.
    view: Any = (ctypes.c_char * len(mapped)).from_address(np.frombuffer(mapped, "u1").ctypes.data)
    view.keeps_alive = mapped
    try:
        return netCDF4.Dataset("memory.nc", mode="r", memory=view)
    except OSError:
        mapped.close()
        raise


@contextmanager
def new_netcdf(path: Path, form: Any = "NETCDF4") -> Iterator[Any]:
    """An empty `netCDF4.Dataset`, which is the file `path` after the block."""
    import netCDF4

    if _is_plain(path):
        with netCDF4.Dataset(path, "w", format=form) as data:
            yield data
        return
    data = netCDF4.Dataset("memory.nc", "w", format=form, memory=0)
    try:
        yield data
    finally:
        content = data.close()
    path.write_bytes(content)


def save_netcdf(data: "Dataset", path: Path, form: str = "NETCDF4") -> None:
    """As `data.to_netcdf(path, format=form)`."""
    from xarray.backends import NetCDF4DataStore

    with new_netcdf(path, form) as file:
        data.dump_to_store(NetCDF4DataStore(file))


def _is_plain(path: Path) -> bool:
    full = str(path.absolute())
    return full.isascii() and len(full) <= LONGEST_PATH
