"""Tables of forecasts: a start, the date or the lead that each value is for, and perhaps a member."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ....studies.errors import InputError
from ....studies.months import to_dates, to_numbers
from ...formats.tables import words
from ...formats.tables.dates import read_dates
from ...formats.tables.line_numbers import columns, fault, find_column
from ...formats.tables.numbers import parse_numbers
from ...formats.tables.time_keys import TableTimes, is_dates, looks_dated
from ...formats.tables.words import plain, tokens
from ...formats.times import Steps
from .table import Table

_START = {"start", "ref", "reference", "init", "initial", "initialization", "initialisation", "issue",
          "issued", "run", "base", "origin", "emissao", "emision", "rodada", "s"}  # fmt: skip
_VALID = {"forecast", "valid", "target", "fcst", "previsao", "pronostico"}
_LEAD = re.compile(r"(?:lead(?:time)?|step|horizon|forecast(?=month|day)|l$)(months?|days?)?")
_MEMBER = (
    "member",
    "ensemblemember",
    "ensemble",
    "ens",
    "number",
    "realization",
    "realisation",
    "membro",
    "m",
)
_MEMBER_COLUMN = re.compile(r"(?:m|member|mem|ens|e|r|membro|run)(\d{1,3})")
_LONGEST_RUN_MONTHS = 24


@dataclass(frozen=True)
class Runs:
    """Each row's `start` and `member`, `(row,)`. `times` are the dates that the rows are for."""

    start: np.ndarray
    member: np.ndarray
    times: TableTimes

    def steps(self) -> tuple[Steps, np.ndarray]:
        """The distinct pairs of a start and a date, and each row's."""
        pairs = np.column_stack([self.start, self.times.dates[:, 0]]).astype("int64")
        pairs, step = np.unique(pairs, axis=0, return_inverse=True)
        start, dates = pairs.T.astype("datetime64[D]")
        if self.times.months:
            return replace(Steps.of_months(to_numbers(dates)), start=start), step.ravel()
        # A day's rain is stamped at the day's end.
        hours = 24.0 * (dates - start + 1).astype("int64")
        return replace(Steps.of_dates(dates + 1), start=start, hours=hours), step.ravel()


def find_runs(table: Table) -> Runs | None:
    """None for a table of observations."""
    rows, names = table.rows, columns(table.rows)[:20]
    if find_column(rows, ["pbelow"]):
        raise InputError(
            f"{table.origin} is a table of outlooks, not of observations. Score it with `rainhouse verify`."
        )
    lead = next((name for name in names if _LEAD.fullmatch(plain(name)) and _is_whole(table, name)), None)
    worded = [name for name in names if set(tokens(name)) & {*_START, *_VALID, *words.DATE, "month"}]
    dated = [name for name in worded if (is_dates if "date" in tokens(name) else looks_dated)(rows[name])]
    start = next((name for name in dated if set(tokens(name)) & _START), None)
    if (
        start is None
        and len(dated) == 2
        and (valid := [name for name in dated if set(tokens(name)) & _VALID])
    ):
        start = next(name for name in dated if name != valid[-1])
    start = start or (dated[0] if lead and len(plain(lead)) > 1 and len(dated) == 1 else None)
    valid = next((name for name in dated if name != start), None)
    if start is None or not (valid or lead):
        if find_column(rows, ["lead", "member"]):
            raise InputError(
                f"{table.origin} is a table of forecasts that does not say when they started. Give it the "
                "columns `start` and either `date` or `lead`."
            )
        return None
    # The start and the end of an observed period are no forecast.
    if (
        valid
        and not (set(tokens(valid)) & _VALID or lead)
        and rows.select(start, valid).n_unique() == rows[start].n_unique()
    ):
        return None
    order, first_year = table.source.date_order, table.source.first_year
    began = read_dates(rows, start, order=order, first_year=first_year).days
    if valid:
        dates = read_dates(rows, valid, order=order, first_year=first_year).days
        monthly = len(np.unique(dates)) == len(np.unique(to_numbers(dates)))
        if (early := to_numbers(dates) < to_numbers(began) if monthly else dates < began).any():
            raise fault(rows, valid, early, f"is before its start in '{start}'. Correct it")
    else:
        dates, monthly = _from_leads(table, str(lead), began)
    if (to_numbers(dates) - to_numbers(began)).max() > _LONGEST_RUN_MONTHS:
        raise InputError(
            f"{table.origin} has forecasts over {_LONGEST_RUN_MONTHS} months ahead. Check '{start}'."
        )
    if not monthly and (dates - began).min() == 1:
        began = began + 1
        table.account.warnings.append(
            "each run begins the day after its start, and is dated by that first day"
        )
    member = find_column(rows, _MEMBER)
    member = member if member and not rows[member].str.contains(r"^\d*[.,]\d").any() else None
    numbers = np.zeros(len(rows), dtype="int64")
    if member:
        numbers = rows[member].fill_null("").str.zfill(8).rank("dense").to_numpy().astype("int64") - 1
        numbers = parse_numbers(rows, member).astype("int64") if _is_whole(table, member) else numbers
    keys = tuple(key for key in (start, valid, lead, member) if key)
    return Runs(began, numbers, TableTimes(dates[:, None], keys, months=int(monthly)))


def member_columns(table: Table) -> dict[str, int]:
    """The columns that hold a member each, as `m1`, `m2`..., and their numbers."""
    found = {
        name: int(match[1]) for name in table.unassigned if (match := _MEMBER_COLUMN.fullmatch(plain(name)))
    }
    return found if len(found) > 1 and not table.source.station_columns else {}


def _is_whole(table: Table, column: str) -> bool:
    return bool(table.rows[column].str.contains(r"^\d{1,4}(\.0+)?$").fill_null(False).all())


def _from_leads(table: Table, column: str, start: np.ndarray) -> tuple[np.ndarray, bool]:
    """Each row's date, and whether those are months."""
    lead, name = parse_numbers(table.rows, column).astype("int64"), plain(column)
    if "day" in name or "day" in column.lower():
        return start + lead, False
    if "month" not in column.lower():
        starts = np.unique(start)
        if lead.max() > 12 or len(np.unique(to_numbers(starts))) < len(starts):
            raise InputError(
                f"{table.origin}: the column '{column}' may count days or months. Call it `lead_days` or "
                "`lead_months`, or give a column `date` for the forecast's day or month."
            )
        table.account.remarks.append("leads read as months")
    # The Climate Data Store counts the start's own month as 1.
    return to_dates(to_numbers(start) + lead - (name in ("leadtimemonth", "forecastmonth"))), True
