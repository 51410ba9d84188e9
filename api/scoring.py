"""The skill of a Dataset of hindcasts, by the code that fills the table `skill`."""

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from ..studies.errors import InputError
from ..verification.cases import Weights
from ..verification.significance.intervals import CONFIDENCE, Bootstrap
from ..verification.tables.skill import skill_table
from ..warehouse.tables import TABLES
from ..warehouse.writer import conform

_NEEDED = ("target_start", "year", "cell_id", "area", "observed_value", "observed_category")


def score(hindcasts: xr.Dataset, *, confidence: float | None = None) -> pd.DataFrame:
    """The area-weighted scores of hindcasts, with intervals from resampling whole years.

    For a part of the domain or of the years, select it first with `sel`, `isel` or `where`.

    Args:
        hindcasts: What `hindcast` or `OpenStudy.hindcasts` gave.
        confidence: The level of the intervals. By default that of the hindcasts' `validation`, which is 0.9.

    Returns:
        A row per metric, with the columns `metric`, `value`, `low`, `high` and `n`.

    Example:
        >>> scores = rh.score(past).set_index("metric")
        >>> bool(scores.loc["rpss", "low"] > 0)
        True
    """
    if not isinstance(hindcasts, xr.Dataset):
        raise InputError(
            f"rh.score takes the whole Dataset of rh.hindcast, not a {type(hindcasts).__name__}."
        )
    if lacking := [name for name in _NEEDED if name not in hindcasts.variables]:
        raise InputError(
            f"rh.score: the Dataset has no {', '.join(lacking)}. Give it what rh.hindcast gave. To score "
            "forecasts made elsewhere, use `rainhouse verify`."
        )
    confidence = float(hindcasts.attrs.get("confidence", CONFIDENCE)) if confidence is None else confidence
    if not 0 < confidence < 1:
        raise InputError(f"rh.score: confidence is {confidence}. Give a share, as in 0.9.")
    rows = _rows(hindcasts)
    if rows.empty:
        raise InputError("rh.score: no observed season is left in the Dataset. Check what was selected.")
    cells = rows.filter(["cell_id", "area"]).drop_duplicates()
    if cells.duplicated("cell_id").any() or rows.duplicated(["target_start", "cell_id"]).any():
        raise InputError("rh.score: a season stands twice in a cell. Score one model and lead at a time.")
    about = hindcasts.attrs
    task = {"model": "model", "season": about.get("season", "Jan"), "lead": int(about.get("lead", 0))}
    skill = skill_table(
        "skill",
        _table("hindcasts", rows.drop(columns="area"), task),
        Weights.of(_table("cells", cells, {})),
        Bootstrap(int(about.get("seed", 0)), confidence),
    )
    return skill.select(["metric", "value", "low", "high", "n"]).to_pandas()


def _table(name: str, rows: pd.DataFrame, constants: dict[str, object]) -> pa.Table:
    return conform(TABLES[name], pa.Table.from_pandas(rows, preserve_index=False), constants)


def _rows(hindcasts: xr.Dataset) -> pd.DataFrame:
    """The Dataset as rows of `hindcasts`, without those that a mask or the grid's empty points left blank."""
    stored = [column.name for column in TABLES["hindcasts"].stored if not column.type.endswith("[]")]
    names = [name for name in (*stored, "area") if name in hindcasts.variables]
    sizes = dict(hindcasts["observed_value"].sizes)
    rows = pd.DataFrame({name: hindcasts.variables[name].set_dims(sizes).values.ravel() for name in names})
    rows = rows.loc[np.isfinite(rows["area"]) & np.isfinite(rows["observed_value"])]
    return rows.replace("", None)
