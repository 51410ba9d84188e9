"""One month's forecasts, as the exports take them."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from ...studies.errors import InputError
from ...studies.quantities import Quantity, stored_quantity
from ...studies.study import Study
from ...warehouse.views import Connection, frame
from ..confidence import cell_confidence, region_confidence
from ..places import Places
from ..selection import is_synthetic
from ..targets import Target, targets_of

_TASK = ("model", "season", "lead")
_OF_THE_ISSUE = "issued = $issued and model = coalesce($model, model)"
# {unit} ends the name of an amount: `mm` for rain, and `value` for any other quantity.
_ROWS = f"""
    select model, issued, version, season, lead, target_start, {{place}},
        forecast_value as forecast_{{unit}}, p_below, p_normal, p_above,
        quantile_mm(quantiles_value, 0.1) as q10_{{unit}},
        quantile_mm(quantiles_value, 0.5) as q50_{{unit}},
        quantile_mm(quantiles_value, 0.9) as q90_{{unit}},
        climatology_value as climatology_{{unit}},
        lower_tercile_value as lower_tercile_{{unit}}, upper_tercile_value as upper_tercile_{{unit}},
        flag is not distinct from 'dry' as dry, note, climatology_p_below, climatology_p_above
    from {{forecasts}}
    where {_OF_THE_ISSUE}
    order by model, target_start, season, {{key}}
"""
_CELLS = """forecasts inner join cells using (cell_id) left join (
    select cell_id, string_agg(region, '; ' order by region) as region from cell_regions group by all
) using (cell_id)"""


@dataclass(frozen=True)
class Issue:
    """`rows` has one for each model, target and place that was forecast.

    `target` is the study's key. `thresholds` gives the side of each, whose columns are `chance_NAME` and
    `threshold_NAME`. `unverified` says of some models what has changed since their hindcasts. `regions` holds
    the forecasts of the regions' own means, with each region as a place.
    """

    study: str
    issued: date
    synthetic: bool
    quantity: Quantity
    target: str
    places: Places
    targets: list[Target]
    rows: pl.DataFrame
    thresholds: dict[str, str]
    unverified: dict[str, str]
    regions: "Issue | None" = None

    @classmethod
    def read(
        cls, con: Connection, study: Study, issued: date, model: str | None, unverified: dict[str, str]
    ) -> "Issue":
        """`con` is the catalogue after `as_issued`, which gave `unverified`."""
        which = {"issued": issued, "model": model}
        quantity, target = _forecast_of(con, study, which)
        unit = quantity.suffix
        chances = frame(con, f"from threshold_forecasts where {_OF_THE_ISSUE} order by threshold", which)
        thresholds = dict(chances.select("threshold", "side").unique(maintain_order=True).iter_rows())

        def read_rows(forecasts: str, key: str, place: str, skill: pl.DataFrame) -> pl.DataFrame:
            rows = frame(con, _ROWS.format(forecasts=forecasts, key=key, place=place, unit=unit), which)
            more = [skill.select(*_TASK, key, "rpss", "skilful", "confidence")]
            for name in thresholds:
                columns = {f"chance_{name}": "probability", f"threshold_{name}": "threshold_value"}
                more.append(chances.filter(threshold=name).select(*_TASK, key, **columns))
            for columns in more:
                columns = columns.cast({name: rows.schema[name] for name in (*_TASK, key)})
                rows = rows.join(columns, on=[*_TASK, key], how="left", maintain_order="left")
            return rows

        rows = read_rows(_CELLS, "cell_id", "cell_id, name, lat, lon, region", cell_confidence(con, **which))
        synthetic, places = study.synthetic or is_synthetic(con), Places.read(con)
        targets = targets_of(con, rows)
        issue = cls(
            study.name, issued, synthetic, quantity, target, places, targets, rows, thresholds, unverified
        )
        rows = read_rows("regional_forecasts", "region", "region", region_confidence(con, **which))
        if rows.is_empty():
            return issue
        names = sorted(rows["region"].unique(), key=lambda name: (name != "all", name))
        nowhere, no_axis = np.full(len(names), np.nan), np.empty(0)
        regions = Places(np.arange(len(names)), nowhere, nowhere, names, no_axis, no_axis)
        rows = rows.with_columns(cell_id=pl.col("region").replace_strict(names, regions.id))
        return replace(issue, regions=replace(issue, places=regions, rows=rows))

    def amount(self, name: str) -> str:
        """The column of an amount, as in `q10_mm`."""
        return f"{name}_{self.quantity.suffix}"

    def values(self, model: str, target: Target, columns: list[str] | list[pl.Expr]) -> np.ndarray:
        """`(cell, column)`, NaN where there is none."""
        cells = self.places.align(target.among(self.rows).filter(model=model))
        return cells.select(columns).cast(pl.Float64).to_numpy()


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
