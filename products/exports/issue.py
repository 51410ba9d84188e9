"""One month's forecasts, or the hindcasts, as the exports take them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from ...studies.errors import InputError
from ...studies.quantities import Quantity, stored_quantity
from ...studies.study import Study
from ...warehouse.views import Connection, frame
from ..confidence import GRADES, cell_confidence, region_confidence
from ..places import Places
from ..selection import is_synthetic
from ..subjects import subject_of
from ..targets import Target, targets_of

GRADE = pl.col("confidence").replace_strict(list(GRADES), range(len(GRADES)), default=None)
BASELINE = {
    "baseline_value": "forecast of the baseline, which is known without a model",
    "baseline_p_below": "the baseline's probability of the lowest tercile",
    "baseline_p_above": "the baseline's probability of the highest tercile",
    "trend_shift": "how far the trend lies above the mean of past years",
    "months_seen": "months of the season that had been observed at the issue",
    "so_far_value": "value observed over those months",
    "so_far_normal_value": "normal of those months",
    "rpss_baseline": "ranked probability skill score of the hindcasts against the baseline",
}
_TARGET = ["target_start", "season", "lead"]
_TASK = ("model", "season", "lead")
_OF_THE_ISSUE = "issued = $issued and model = coalesce($model, model)"
# {unit} ends the name of an amount: `mm` for rain, and `value` for any other quantity.
_ROWS = """
    select model, {origin}, season, lead, target_start, {place},
        forecast_value as forecast_{unit}, p_below, p_normal, p_above,
        quantile_mm(quantiles_value, 0.1) as q10_{unit},
        quantile_mm(quantiles_value, 0.5) as q50_{unit},
        quantile_mm(quantiles_value, 0.9) as q90_{unit},
        climatology_value as climatology_{unit},
        lower_tercile_value as lower_tercile_{unit}, upper_tercile_value as upper_tercile_{unit},
        flag is not distinct from 'dry' as dry, flag, note, climatology_p_below, climatology_p_above,
        baseline_value, baseline_p_below, baseline_p_above, trend_shift,
        months_seen, so_far_value, so_far_normal_value
    from {forecasts}
    where {which}
    order by model, target_start, season, {key}
"""
_PAST = """(target_start - to_{step}s(lead))::date as issued, observed_value as observed_{unit},
    observed_category"""
_PLACE = {"cell_id": "cell_id, name, lat, lon, region", "region": "region"}
_CELLS = """inner join cells using (cell_id) left join (
    select cell_id, string_agg(region, '; ' order by region) as region from cell_regions group by all
) using (cell_id)"""


@dataclass(frozen=True)
class Issue:
    """`rows` has one for each model, target and place that was forecast.

    Hindcasts have no `issued`. `target` is the study's key. `thresholds` gives the side of each, whose
    columns are `chance_NAME` and `threshold_NAME`. `unverified` says of some models what has changed since
    their hindcasts. `regions` holds the forecasts of the regions' own means, with each region as a place.
    """

    con: Connection
    study: Study
    issued: date | None
    quantity: Quantity
    target: str
    places: Places
    rows: pl.DataFrame
    thresholds: dict[str, str] = field(default_factory=dict)
    unverified: dict[str, str] = field(default_factory=dict)
    regions: "Issue | None" = None
    say: Callable[[str], object] = warnings.warn

    @classmethod
    def read(
        cls, con: Connection, study: Study, issued: date, model: str | None, unverified: dict[str, str]
    ) -> "Issue":
        """`con` is the catalogue after `as_issued`, which gave `unverified`."""
        which = {"issued": issued, "model": model}
        quantity, target = _forecast_of(con, study, which)
        chances = frame(con, f"from threshold_forecasts where {_OF_THE_ISSUE} order by threshold", which)
        thresholds = dict(chances.select("threshold", "side").unique(maintain_order=True).iter_rows())

        def read_rows(forecasts: str, key: str, skill: pl.DataFrame) -> pl.DataFrame:
            sql = _query(forecasts, key, quantity, "issued, version", _OF_THE_ISSUE)
            rows = frame(con, sql, which)
            more = [skill.select(*_TASK, key, "rpss", "rpss_baseline", "skilful", "confidence")]
            for name in thresholds:
                columns = {f"chance_{name}": "probability", f"threshold_{name}": "threshold_value"}
                more.append(chances.filter(threshold=name).select(*_TASK, key, **columns))
            for columns in more:
                columns = columns.cast({name: rows.schema[name] for name in (*_TASK, key)})
                rows = rows.join(columns, on=[*_TASK, key], how="left", maintain_order="left")
            return rows

        rows = read_rows(f"forecasts {_CELLS}", "cell_id", cell_confidence(con, **which))
        issue = cls(con, study, issued, quantity, target, Places.read(con), rows, thresholds, unverified)
        return issue._with_regions(read_rows("regional_forecasts", "region", region_confidence(con, **which)))

    @classmethod
    def read_hindcasts(cls, con: Connection, study: Study, model: str | None) -> "Issue":
        """Those of one model, each with what was observed. `model` is None if none has any."""
        if model is None:
            raise InputError("--hindcasts: the warehouse has none. `rainhouse run` makes them.")
        quantity, target = subject_of(con).quantity, frame(con, "select target from study").item()
        origin = _PAST.format(unit=quantity.suffix, step=study.clock.noun)
        cells, regions = (
            frame(con, _query(table, key, quantity, origin, "model = $model"), {"model": model})
            for table, key in ((f"hindcasts {_CELLS}", "cell_id"), ("regional_hindcasts", "region"))
        )
        return cls(con, study, None, quantity, target, Places.read(con), cells)._with_regions(regions)

    def _with_regions(self, rows: pl.DataFrame) -> "Issue":
        if rows.is_empty():
            return self
        names = sorted(rows["region"].unique(), key=lambda name: (name != "all", name))
        nowhere, no_axis = np.full(len(names), np.nan), np.empty(0)
        regions = Places(np.arange(len(names)), nowhere, nowhere, names, no_axis, no_axis)
        rows = rows.with_columns(cell_id=pl.col("region").replace_strict(names, regions.id))
        return replace(self, regions=replace(self, places=regions, rows=rows))

    def only(self, targets: list[Target]) -> "Issue":
        """With the rows of these targets alone."""
        kept = pl.DataFrame([(one.start, one.season, one.lead) for one in targets], _TARGET, orient="row")
        rows = self.rows.join(kept.cast(self.rows[_TARGET].schema), _TARGET, "semi", maintain_order="left")
        regions = self.regions and self.regions.only(targets)
        return replace(self, rows=rows, regions=regions if regions and len(regions.rows) else None)

    @cached_property
    def targets(self) -> list[Target]:
        return targets_of(self.con, self.rows)

    @cached_property
    def synthetic(self) -> bool:
        return self.study.synthetic or is_synthetic(self.con)

    @property
    def baseline_columns(self) -> list[str]:
        """Those that say what is known without the model. There are none where that is climatology."""
        known = self.rows["baseline_p_below"].count()
        return [name for name in BASELINE if known and name in self.rows and self.rows[name].count()]

    @property
    def title(self) -> str:
        name = self.study.title or self.study.name
        what = f"hindcasts of {name}"
        if self.issued:
            when = f"on {self.issued}" if self.study.weekly else f"in {self.issued:%Y-%m}"
            what = f"forecasts of {name}, issued {when}"
        return f"{'SYNTHETIC DATA: ' * self.synthetic}{self.quantity.noun}: {what}"

    def amount(self, name: str) -> str:
        """The column of an amount, as in `q10_mm`."""
        return f"{name}_{self.quantity.suffix}"

    def values(self, model: str, target: Target, columns: list[str] | list[pl.Expr]) -> np.ndarray:
        """`(cell, column)`, NaN where there is none."""
        rows = self.rows.filter(
            model=model, target_start=target.start, season=target.season, lead=target.lead
        )
        return self.places.align(rows).select(columns).cast(pl.Float64).to_numpy()


def _query(forecasts: str, key: str, quantity: Quantity, origin: str, which: str) -> str:
    parts = {"place": _PLACE[key], "unit": quantity.suffix, "origin": origin, "which": which}
    return _ROWS.format(forecasts=forecasts, key=key, **parts)


def _forecast_of(con: Connection, study: Study, which: dict[str, object]) -> tuple[Quantity, str]:
    """The quantity and the target that were forecast, which the study file may have changed since."""
    sql = f"""select settings ->> '$.study.quantity', coalesce(settings ->> '$.study.target', $target)
        from issuances where {_OF_THE_ISSUE} qualify version = max(version) over (partition by model)"""
    rows = con.execute(sql, which | {"target": study.target}).fetchall()
    found = {(stored_quantity(name, target), target) for name, target in rows}
    if len(found) > 1:
        names = ", ".join(sorted(f"{quantity.noun} ({target})" for quantity, target in found))
        raise InputError(
            f"The models of that month forecast different targets: {names}. Choose one with --model."
        )
    return found.pop()
