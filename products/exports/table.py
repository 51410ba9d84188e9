"""Forecasts as CSV or a workbook: a row per model, target and place."""

from datetime import date
from pathlib import Path

import polars as pl

from ...studies.quantities import date_of_day
from ..targets import Target
from .issue import Issue
from .spreadsheet import save_csv, save_workbook

_ISSUE = ("model", "issued", "version", "season", "lead", "target_start", "months")
_WEEKLY_ISSUE = ("model", "issued", "version", "period", "target_start", "days")
_SPREAD = ("q10", "q50", "q90")
_CLIMATE = ("climatology", "lower_tercile", "upper_tercile")
# A spreadsheet keeps 15 digits of a number, so longer ids are written as text.
_TOO_MANY_DIGITS = 10**15


def write_csv(issue: Issue, file: Path) -> None:
    save_csv(_table(issue), file)


def write_xlsx(issue: Issue, file: Path) -> None:
    """The regions' own means have a second sheet."""
    sheets = {"places": _table(issue)} | ({"regions": _table(issue.regions)} if issue.regions else {})
    if sheets["places"].select(pl.col("cell_id").abs().max()).item() >= _TOO_MANY_DIGITS:
        sheets["places"] = sheets["places"].cast({"cell_id": pl.String})
    save_workbook(sheets, file)


def _table(issue: Issue) -> pl.DataFrame:
    rows, quantity = issue.rows, issue.quantity
    place = ["cell_id", "name", "lat", "lon", "region"] if "name" in rows else ["region"]
    rows = rows.with_columns(
        pl.col(pl.Float64).round(6),
        months=pl.col("season").replace_strict({target.season: target.months for target in issue.targets}),
        days=pl.col("season").replace_strict({target.season: target.days for target in issue.targets}),
        period=pl.col("season"),
        synthetic=issue.synthetic,
        target=pl.lit(issue.target),
        unit=pl.lit(quantity.unit),
        unverified=pl.col("model").replace_strict(issue.unverified, default=None, return_dtype=pl.String),
    )
    columns = [*(_WEEKLY_ISSUE if issue.study.weekly else _ISSUE), *place]
    columns += [issue.amount("forecast"), "p_below", "p_normal", "p_above"]
    columns += [*map(issue.amount, (*_SPREAD, *_CLIMATE)), "rpss", "skilful", "dry", "note", "synthetic"]
    columns += ["confidence", "unverified", "target", "unit"]
    if quantity.from_daily_rain:
        columns += ["climatology_p_below", "climatology_p_above"]
    if quantity.is_date:
        targets = {(target.season, target.start): target for target in issue.targets}
        for name in _SPREAD:
            days = rows.select("season", "target_start", issue.amount(name)).iter_rows()
            dates = [_date(targets[season, start], day) for season, start, day in days]
            rows = rows.with_columns(pl.Series(f"{name}_date", dates, pl.Date))
            columns.append(f"{name}_date")
    columns += [f"{kind}_{name}" for name in issue.thresholds for kind in ("chance", "threshold")]
    columns += [*issue.baseline_columns, issue.amount("observed"), "observed_category"]
    # An issue has no outcomes, and hindcasts have no version and no grade.
    return rows.select(name for name in columns if name in rows)


def _date(target: Target, day: float | None) -> date | None:
    """None for a day outside the season, which stands for a season without an onset or an end."""
    found = None if day is None else date_of_day(target.start, day)
    return found if found and target.start <= found < target.end else None
