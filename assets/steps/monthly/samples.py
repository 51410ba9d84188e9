"""Telling a source that has grown or been revised from other data, by a sample kept of each landing."""

from collections.abc import Callable
from functools import cache

import numpy as np
import polars as pl

from ....sql import query
from ....studies.months import in_year, month_number
from ....warehouse.receipts import Unit
from ....warehouse.views import frame
from ...receipts import names
from ...resources.project import Project
from ..inputs.levels import sample_query

_Test = Callable[[pl.DataFrame, pl.DataFrame], bool]
_SAMPLED = ("indices", "index_forecasts", "fields", "forecast_fields", "dynamical", "dynamical_windows")
_KEY = ["series", "period", "month"]
# A revision's root mean square, in units of the anomalies' own: such series still correlate by 0.97.
_LARGEST_REVISION = 0.25
# The share of values that two landings must have in common, and of series that must agree.
_NEARLY_ALL = 0.9
# A change of level, in the same units, that moves a season's total by about a fifth of its deviation.
_LARGEST_SHIFT = 0.12
# The share of a region's cells that two outlines must have in common.
_SAME_OUTLINE = 0.75


def keep_samples(project: Project) -> None:
    """Store up to 64 series of each source, and 64 cells of each region, under the hash of the rows."""
    for landed in filter(None, map(project.store.receipt, names.landed(project.study))):
        if landed.unit == names.RAINFALL:
            if landed.rows.get(project.study.quantity.table):
                _keep(project, _unit(landed.digest), landed.unit, sample_query(project.study.quantity))
            keep_regions(project, landed.digest, landed.unit, "cell_regions")
        elif table := next((name for name in _SAMPLED if landed.rows.get(name)), None):
            _keep(project, _unit(landed.digest), landed.unit, query(f"samples/{table}"))


def keep_regions(project: Project, digest: str, unit: Unit, table: str) -> None:
    """Store the regions in a `table` of `unit`, as those of the landing with this hash."""
    _keep(project, _unit(digest, "regions"), unit, query("samples/regions").format(table=table), table)


def _keep(project: Project, unit: Unit, source: Unit, sql: str, *also: str) -> None:
    if project.store.receipt(unit):
        return
    with project.connect(source, also=also) as con:
        rows = frame(con, sql)
    arrays = {
        one.name: one.to_numpy().astype(str) if one.dtype == pl.String else one.to_numpy() for one in rows
    }
    with project.store.write(unit, "") as writer:
        writer.add_arrays(f"artefacts/samples/{'-'.join(unit[1:])}.npz", arrays)


def is_same_data(project: Project, one: str, other: str) -> bool:
    """Whether the landings with these hashes of rows differ only by months appended and small revisions."""
    return _compare(project, agree, one, other, unknown=False)


def is_same_record(project: Project, one: str, other: str, year: int) -> bool:
    """Whether terciles taken before `year` from one landing hold for the other, in the places of both."""
    return _compare(project, _agree_in_level_before(year), one, other, unknown=True)


def has_same_regions(project: Project, one: str, other: str) -> bool:
    """Whether each name of a region that both landings have stands for the same area."""
    return _compare(project, _agree_in_outline, one, other, "regions", unknown=True)


def _compare(project: Project, test: _Test, one: str, other: str, *kind: str, unknown: bool) -> bool:
    key = (test, *sorted([one, other]))
    if one != other and key not in project.memory:
        first, second = (project.store.receipt(_unit(digest, *kind)) for digest in (one, other))
        samples = [pl.DataFrame(project.store.arrays(*own.files)) for own in (first, second) if own]
        project.memory[key] = test(*samples) if first and second else unknown
    return one == other or project.memory[key]


def agree(one: pl.DataFrame, other: pl.DataFrame) -> bool:
    """Compare two samples of `series, period, month, value`, up to the last month that both have."""
    both = one.join(other, on=_KEY, suffix="_other")
    if 2 * len(both) <= max(len(one), len(other)):
        return False
    until = pl.col("month") <= both["month"].max()
    if len(both) < _NEARLY_ALL * max(len(one.filter(until)), len(other.filter(until))):
        return False
    return bool(np.mean(_changes(both)["revision"].to_numpy() <= _LARGEST_REVISION) >= _NEARLY_ALL)


@cache
def _agree_in_level_before(year: int) -> _Test:
    """As `agree`, for the earlier values that both have, whose means must be alike too."""

    def test(one: pl.DataFrame, other: pl.DataFrame) -> bool:
        both = one.join(other, on=_KEY, suffix="_other")
        changes = _changes(both.filter(pl.col("month") < month_number(year)))
        small = (changes["revision"] <= _LARGEST_REVISION) & (changes["shift"] <= _LARGEST_SHIFT)
        return bool(small.sum() >= _NEARLY_ALL * len(small))

    return test


def _changes(both: pl.DataFrame) -> pl.DataFrame:
    """Each series' `revision` of its anomalies and `shift` of its mean, in units of the anomalies."""
    values = pl.col("value", "value_other").cast(pl.Float64)
    change = pl.col("value") - pl.col("value_other")
    anomalies = both.with_columns(
        values - values.mean().over("series", "period", in_year(pl.col("month"))), shift=change
    )
    size = ((pl.col("value") ** 2 + pl.col("value_other") ** 2).mean() / 2).sqrt() + 1e-6
    return anomalies.group_by("series").agg(
        revision=(change**2).mean().sqrt() / size, shift=pl.col("shift").mean().abs() / size
    )


def _agree_in_outline(one: pl.DataFrame, other: pl.DataFrame) -> bool:
    then, now = (dict(rows.group_by("region").agg("cell_id").iter_rows()) for rows in (one, other))
    return all(
        len({*then[name]} & {*now[name]}) >= _SAME_OUTLINE * max(len(then[name]), len(now[name]))
        for name in then.keys() & now.keys()
    )


def _unit(digest: str, *kind: str) -> Unit:
    return ("sample", digest[:16], *kind)
