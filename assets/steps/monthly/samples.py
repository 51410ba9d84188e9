"""Telling a source that has grown or been revised from other data, by a sample kept of each landing."""

import numpy as np
import polars as pl

from ....sql import query
from ....warehouse.receipts import Receipt, Unit
from ....warehouse.views import frame
from ...receipts import names
from ...resources.project import Project

_SAMPLED = ("rainfall", "indices", "fields", "forecast_fields", "dynamical")
_KEY = ["series", "period", "month"]
# A revision's root mean square, in units of the anomalies' own: such series still correlate by 0.97.
_LARGEST_REVISION = 0.25
# The share of values that two landings must have in common, and of series that must agree.
_NEARLY_ALL = 0.9


def keep_samples(project: Project) -> None:
    """Store up to 64 series of each landed source, under the hash of its rows."""
    for landed in filter(None, map(project.store.receipt, names.landed(project.study))):
        _keep_sample(project, landed)


def _keep_sample(project: Project, landed: Receipt) -> None:
    warehouse, unit = project.store, _unit(landed.digest)
    table = next((name for name in _SAMPLED if landed.rows.get(name)), None)
    if table is None or warehouse.receipt(unit):
        return
    with project.connect(landed.unit) as con:
        rows = frame(con, query(f"samples/{table}"))
    with warehouse.write(unit, "") as writer:
        writer.add_arrays(f"artefacts/samples/{unit[1]}.npz", {one.name: one.to_numpy() for one in rows})


def is_same_data(project: Project, one: str, other: str) -> bool:
    """Whether the landings with these hashes of rows differ only by months appended and small revisions."""
    key = ("same data", *sorted([one, other]))
    if one != other and key not in project.memory:
        first, second = (_load(project, digest) for digest in (one, other))
        project.memory[key] = first is not None and second is not None and agree(first, second)
    return one == other or project.memory[key]


def agree(one: pl.DataFrame, other: pl.DataFrame) -> bool:
    """Compare two samples of `series, period, month, value`, up to the last month that both have."""
    both = one.join(other, on=_KEY, suffix="_other")
    if 2 * len(both) <= max(len(one), len(other)):
        return False
    until = pl.col("month") <= both["month"].max()
    if len(both) < _NEARLY_ALL * max(len(one.filter(until)), len(other.filter(until))):
        return False
    values = pl.col("value", "value_other").cast(pl.Float64)
    anomalies = both.with_columns(values - values.mean().over("series", "period", pl.col("month") % 12))
    sizes = anomalies.group_by("series").agg(
        revision=((pl.col("value") - pl.col("value_other")) ** 2).sum(),
        anomaly=(pl.col("value") ** 2 + pl.col("value_other") ** 2).sum() / 2,
    )
    small = (sizes["revision"] <= _LARGEST_REVISION**2 * sizes["anomaly"] + 1e-9).to_numpy()
    return bool(np.mean(small) >= _NEARLY_ALL)


def _unit(digest: str) -> Unit:
    return ("sample", digest[:16])


def _load(project: Project, digest: str) -> pl.DataFrame | None:
    receipt = project.store.receipt(_unit(digest))
    return pl.DataFrame(project.store.arrays(*receipt.files)) if receipt else None
