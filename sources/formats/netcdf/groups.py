"""Opening a NetCDF or HDF5 file: its groups as lazy datasets."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ....studies.errors import InputError
from ...limits import MOST_GROUPS, MOST_POINTS, require_at_most
from ..archives import Part
from .library import open_netcdf
from .size import require_whole

if TYPE_CHECKING:
    from xarray import Dataset

_UNDECODED: dict[str, Any] = dict.fromkeys(
    ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords", "concat_characters"), False
)


def open_groups(part: Part) -> tuple[dict[str, "Dataset"], Callable[[], None]]:
    """Undecoded datasets by path, the root's being empty, and the way to close them.

    A group has its parents' coordinates and attributes too. A read after the closing opens the file again.
    """
    if part.dataset is not None:
        return {"": part.dataset}, lambda: None
    from xarray.backends import CachingFileManager

    require_whole(part.path, part.name)
    manager = CachingFileManager(open_netcdf, part.path)
    groups: dict[str, Dataset] = {}
    try:
        waiting = [manager.acquire()]
        for group in waiting:
            waiting += group.groups.values()
            remedy = "Save the variable to a file of its own."
            require_at_most(len(waiting), MOST_GROUPS, f"{part.name} has {{}} groups or more", remedy)
            longest = max(map(len, group.dimensions.values()), default=0)
            require_at_most(
                longest, MOST_POINTS, f"{part.name} has an axis of {{}} values", "Cut out a part."
            )
            path = group.path.strip("/")
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Duplicate dimension names")
                groups[path] = _inheriting(_dataset(manager, path), groups.get(path.rpartition("/")[0]))
    except (OSError, ValueError, RuntimeError, AttributeError, InputError) as error:
        manager.close()
        if isinstance(error, InputError):
            raise
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{part.name} is cut off or damaged ({cause}). Download it again.") from None
    return groups, manager.close


def _dataset(manager: Any, path: str) -> "Dataset":
    import xarray
    from xarray.backends import NetCDF4DataStore, StoreBackendEntrypoint

    store = NetCDF4DataStore(manager, group=path or None, mode="r")
    # Left to guess the engine, xarray would import every reader that is installed.
    dataset = xarray.open_dataset(store, engine=StoreBackendEntrypoint, cache=False, **_UNDECODED)
    if not any(str(dim).startswith("phony_dim") for dim in dataset.dims):
        return dataset
    # Plain HDF5 has no named dimensions. NASA's files name them in an attribute.
    variables = {name: found.to_base_variable() for name, found in dataset.variables.items()}
    for found in variables.values():
        names = str(found.attrs.get("DimensionNames", "")).split(",")
        if all(names) and len(names) == found.ndim:
            found.dims = tuple(name.strip() for name in names)
    return xarray.Dataset(variables, attrs=dataset.attrs)


def _inheriting(dataset: "Dataset", parent: "Dataset | None") -> "Dataset":
    if parent is None:
        return dataset
    inherited = {
        name: found
        for name, found in parent.variables.items()
        if name not in dataset.variables and found.ndim
        if dataset.sizes.get(found.dims[0]) == found.shape[0]
        and (name in parent.coords or str(name).endswith(("bnds", "bounds")))
    }
    return dataset.assign(inherited).assign_attrs(parent.attrs | dataset.attrs)
