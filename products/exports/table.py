"""Forecasts as CSV: a row per model, target and place."""

import csv
from datetime import date
from pathlib import Path

import polars as pl

from ...studies.quantities import date_of_day
from ..targets import Target
from .issue import Issue
from .spreadsheet import as_text

_ISSUE = ("model", "issued", "version", "season", "lead", "target_start", "months")
_SPREAD = ("q10", "q50", "q90")
_CLIMATE = ("climatology", "lower_tercile", "upper_tercile")


def write_csv(issue: Issue, file: Path) -> None:
    rows, quantity = issue.rows, issue.quantity
    place = ["cell_id", "name", "lat", "lon", "region"] if "name" in rows else ["region"]
    rows = rows.with_columns(
        pl.col(pl.Float64).round(6),
        months=pl.col("season").replace_strict({target.season: target.months for target in issue.targets}),
        synthetic=issue.synthetic,
        target=pl.lit(issue.target),
        unit=pl.lit(quantity.unit),
        unverified=pl.col("model").replace_strict(issue.unverified, default=None, return_dtype=pl.String),
    )
    columns = [*_ISSUE, *place, issue.amount("forecast"), "p_below", "p_normal", "p_above"]
    columns += [*map(issue.amount, (*_SPREAD, *_CLIMATE)), "rpss", "skilful", "dry", "note", "synthetic"]
    columns += ["confidence", "unverified", "target", "unit"]
    if quantity.from_daily_rain:
        columns += ["climatology_p_below", "climatology_p_above"]
    if quantity.is_date:
        targets = {(target.season, target.lead): target for target in issue.targets}
        for name in _SPREAD:
            days = rows.select("season", "lead", issue.amount(name)).iter_rows()
            dates = [_date(targets[season, lead], day) for season, lead, day in days]
            rows = rows.with_columns(pl.Series(f"{name}_date", dates, pl.Date))
            columns.append(f"{name}_date")
    columns += [f"{kind}_{name}" for name in issue.thresholds for kind in ("chance", "threshold")]
    rows = rows.select(columns).with_columns(pl.col(pl.Boolean).cast(pl.String))
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(rows.columns)
        writer.writerows(map(as_text, row) for row in rows.iter_rows())


def _date(target: Target, day: float | None) -> date | None:
    """None for a day outside the season, which stands for a season without an onset or an end."""
    found = None if day is None else date_of_day(target.start, day)
    return found if found and target.start <= found < target.end else None
