"""Forecasts of a climate index, by start and lead: NetCDF and CPT series, and tables such as IRI's plume."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from ...studies.errors import InputError, suggest
from ...studies.keys.indices import IndexForecastSource
from ...studies.months import in_year, to_numbers
from ...studies.seasons import Season
from ..formats.archives import Part, unpacked
from ..formats.cube import Grid
from ..formats.tables.line_numbers import FILE, fault, find_columns
from ..formats.tables.text import TABLE_KINDS, columns, parse_dates, parse_numbers, plain, read_part
from ..observed.opening import Warn, open_cubes, warned
from ..observed.units.conversion import without_index_fills
from .starts import with_starts

# The headers of a table's columns, by role.
_HEADERS = {
    "start": "issued issue issue_date start start_date init init_time forecast_reference_time",
    "target": "season_first_month first_month target_start target target_month valid valid_time month",
    "season": "season seas",
    "lead": "lead lead_months",
    "system": "model system centre center",
    "other": "member number kind type",
}
_LONGEST_LEAD = 23


@dataclass(frozen=True)
class ForecastSeries:
    """`rows` has `system`, `start` (a month's number), `lead`, `months` and `value`, an ensemble mean.

    `raw` names the systems whose values are not anomalies.
    """

    rows: pl.DataFrame
    raw: tuple[str, ...]


def read_index_forecasts(
    files: Sequence[Path], source: IndexForecastSource, name: str, *, warn: Warn | None = None
) -> ForecastSeries:
    """Members, and starts within one month, are averaged. `name` picks the column if there are several."""
    found = []
    for file in files:
        with unpacked(file, source.unpack_limit_gb) as parts:
            for part in parts:
                if part.kind in TABLE_KINDS:
                    found.append(_from_table(read_part(part, source), source, name))
                else:
                    found += _from_cubes(part, source, warn)
    where, rows = ", ".join(map(str, files)), pl.concat(found)
    rows = rows.with_columns(value=without_index_fills(rows["value"].to_numpy(), source.missing))
    rows = rows.filter(pl.col("value").is_finite())
    if warn and (early := (rows["lead"] < 0).sum()):
        warn(f"{where}: {early:,} values are for periods that began before their issue, and are left out")
    rows = rows.filter(pl.col("lead") >= 0)
    if rows.is_empty():
        raise InputError(f"{where} has no forecast of '{name}' with a value. Check the file.")
    keys = ["system", "start", "lead", "months"]
    rows = rows.sort(*keys, "value").group_by(keys, maintain_order=True).agg(pl.col("value").mean())
    value = pl.col("value")
    far = rows.group_by("system").agg(raw=value.mean().abs() > 3 * pl.max_horizontal(value.std(), 1))
    return ForecastSeries(rows, tuple(sorted(far.filter("raw")["system"])))


def _rows(
    system: np.ndarray, start: np.ndarray, first: np.ndarray, months: np.ndarray | int, value: np.ndarray
) -> pl.DataFrame:
    system, start, first, months, value = map(
        np.ravel, np.broadcast_arrays(system, start, first, months, value)
    )
    whole = {"start": start, "lead": first - start, "months": months}
    return pl.DataFrame(
        {"system": system.astype(str), "value": value.astype(float)}
        | {column: numbers.astype("int64") for column, numbers in whole.items()}
    )


def _from_cubes(part: Part, source: IndexForecastSource, warn: Warn | None) -> Iterator[pl.DataFrame]:
    """A series has no place, so the axis that is left is that of the systems."""
    for given in warned(open_cubes([part], source, "forecast field"), warn):
        cube = with_starts(given, source)
        steps, places = cube.steps, cube.places
        if len(places) > 1 and (isinstance(places, Grid) or np.isfinite(places.lat).any()):
            raise InputError(f"{cube.origin} holds maps. Give it under [fields], with forecast = true.")
        if steps.hours is not None:
            raise InputError(f"{cube.origin} has steps of a day or less. Give monthly or seasonal means.")
        alone = np.array([Path(part.file_name).stem])
        systems = alone if isinstance(places, Grid) or len(places) == 1 else places.name
        kept = np.flatnonzero(steps.months > 0)
        start, first, months = (
            one[kept, None, None] for one in (to_numbers(np.asarray(steps.start)), steps.month, steps.months)
        )
        yield _rows(systems, start, first, source.months or months, cube.read(kept, np.arange(len(places))))


def _from_table(table: pl.DataFrame, source: IndexForecastSource, name: str) -> pl.DataFrame:
    origin = table[FILE][0]
    found = {role: find_columns(table, headers.split()) for role, headers in _HEADERS.items()}
    column = {role: names[0] for role, names in found.items() if names}
    if "start" not in column or not {"target", "season", "lead"} & set(column):
        raise InputError(
            f"{origin} has the columns {', '.join(columns(table))}. Forecasts of an index need `issued`, and "
            "one of `target`, `season` and `lead`. Rename the columns, or name them all with `columns`."
        )
    start = to_numbers(parse_dates(table, column["start"], order=source.date_order))
    first, months = _periods(table, column, start, source)
    left = [one for one in columns(table) if not any(one in names for names in found.values())]
    value = parse_numbers(table, _value_column(left, source.variable, name, origin), decimal=source.decimal)
    system = table[column["system"]].fill_null("unnamed") if "system" in column else [Path(origin).stem]
    return _rows(np.array(system), start, first, source.months or months, value)


def _periods(
    table: pl.DataFrame, column: dict[str, str], start: np.ndarray, source: IndexForecastSource
) -> tuple[np.ndarray, np.ndarray | int]:
    """The first month of each row's period, and its length."""
    seasons = _seasons(table, column["season"]) if "season" in column else None
    if "target" in column:
        named = column["target"]
        first = to_numbers(parse_dates(table, named, order=source.date_order))
    elif seasons is not None:
        # A plume also lists the seasons under way, which began a month or two before its issue.
        named = column["season"]
        first = start + in_year(seasons[0] - start + seasons[1] - 1) - (seasons[1] - 1)
    else:
        named = column["lead"]
        first = start + np.floor(parse_numbers(table, named, decimal=source.decimal))
    if (bad := ~(np.abs(first - start) <= _LONGEST_LEAD)).any():
        raise fault(table, named, bad, f"is not within {_LONGEST_LEAD} months of its issue. Correct it")
    if seasons is None:
        return first, 3 if "season" in plain(named) else 1
    if (bad := in_year(first) != seasons[0]).any():
        raise fault(table, named, bad, "is not the first month of its season. Give that, or drop the column")
    return first, seasons[1]


def _seasons(table: pl.DataFrame, column: str) -> np.ndarray:
    """`(2, row)`: each season's first calendar month from 0, and its length."""
    text, parsed = table[column].fill_null(""), {}
    for word in text.unique(maintain_order=True):
        try:
            season = Season.parse(word)
        except ValueError:
            raise fault(table, column, text == word, "is not a season such as OND. Correct it") from None
        parsed[word] = season.first - 1, season.length
    return np.array([parsed[word] for word in text]).T


def _value_column(names: list[str], asked: str | None, name: str, origin: str) -> str:
    def spelled(word: str) -> str:
        return re.sub(r"\W|_", "", plain(word)).replace("nina", "nino")

    known = {spelled(one): one for one in names}
    if found := known.get(spelled(asked or name)):
        return found
    if asked is not None:
        raise InputError(f"{origin} has no column '{asked}'. {suggest(asked, names)}")
    if not names:
        raise InputError(f"{origin} has dates but no column of values. Add one.")
    if len(names) > 1 and "value" not in known:
        raise InputError(
            f"{origin} holds {', '.join(names)}. Name the one to read for '{name}', as in "
            f'variable = "{names[0]}". Several systems go in one column, with their names in `model`.'
        )
    return known.get("value", names[0])
