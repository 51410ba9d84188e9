"""Keeping another area's study out of a warehouse that has issued forecasts."""

import numpy as np

from ....studies.cells import Cells
from ....studies.errors import InputError
from ...receipts import names
from ...resources.project import Project
from ..loading import load_cells

# Stations this near, in degrees, are one station under two names.
_SAME_SPOT = 0.01


def require_same_places(project: Project, cells: Cells) -> None:
    """Raise `InputError` if `cells`, which are about to land, share nothing with the warehouse's."""
    store, study = project.store, project.study
    if study.operation.new_places or not store.receipt(names.RAINFALL) or not store.receipts("forecast"):
        return
    if not _share_places(load_cells(project), cells):
        raise InputError(
            f"{project.warehouse.path} holds forecasts that were issued for other places: {study.file} has "
            "none of them. If this is another study, give it another name, or another --warehouse. To go on "
            "here, set new_places = true under [operation]; the earlier forecasts are kept, but not scored."
        )


def _share_places(old: Cells, new: Cells) -> bool:
    """A place in common, or the same area under other names or on another grid."""
    from scipy.spatial import KDTree

    if np.isin(old.id, new.id).any():
        return True
    then, now = (np.c_[one.lat, one.lon][np.isfinite(one.lat + one.lon)] for one in (old, new))
    if not (len(then) and len(now)):
        return False
    steps = [np.diff(one.grid_lat).max() for one in (old, new) if len(one.grid_lat) > 1]
    nearest = [KDTree(to).query(of)[0] for of, to in ((then, now), (now, then))]
    return any(np.mean(distance <= max([_SAME_SPOT, *steps])) >= 0.5 for distance in nearest)
