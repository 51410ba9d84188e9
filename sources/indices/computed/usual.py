"""The usual ocean indices, which are derived from a system's sea temperature without being asked for."""

import numpy as np

from ....studies.errors import InputError
from ....studies.keys.domain import Box
from ....studies.keys.indices import IndexSource
from ...records import Field
from .definitions import NAMED, named
from .patches import cut

USUAL = ("nino12", "nino3", "nino34", "nino4", "dmi", "tna", "tsa")
# A field of land temperature has some coast in every box.
_LEAST_SEA = 0.5


def usual_name(name: str, spec: IndexSource) -> str | None:
    """Which of the usual indices has the boxes of the study's index `name`: `nino34` for ONI, for one."""
    definition = None if spec.box else named(spec.index or spec.product or name)
    return next((usual for usual in USUAL if definition and NAMED[usual].terms == definition.terms), None)


def usual_indices(field: Field) -> dict[str, np.ndarray]:
    """`(period,)` for each usual index whose boxes a field of temperature covers. They are not anomalies."""
    found = {}
    for name in USUAL if field.units == "degC" else ():
        means = [(weight, _mean(field, box)) for weight, box in NAMED[name].terms if isinstance(box, Box)]
        if np.isfinite(index := np.sum([weight * mean for weight, mean in means], axis=0)).any():
            found[name] = index
    return found


def _mean(field: Field, box: Box) -> np.ndarray:
    """Over the points that are always known, so that no gap warms or cools the box; NaN if those are few."""
    nothing = np.full(len(field.month), np.nan)
    try:
        everywhere = Field(field.month[:1], field.lat, field.lon, np.ones_like(field.values[:1]))
        points, (steady, _) = len(cut(everywhere, box, "").area), cut(field, box, "").split()
    except InputError:
        return nothing
    enough = len(steady.area) >= _LEAST_SEA * points
    return steady.values @ (steady.area / steady.area.sum()) if enough else nothing
