"""The columns of a table of forecasts made elsewhere, or of their outcomes."""

from contextlib import suppress

import numpy as np
import polars as pl

from ...studies.errors import InputError
from ...studies.months import in_year, year_of
from ...studies.seasons import Season
from ..formats.tables.dates import month_named, parse_dates
from ..formats.tables.line_numbers import FILE, LINE, fault
from ..formats.tables.text import columns, find_column, parse_numbers, plain
from ..observed.units.conversion import without_fills

_TERCILES = {
    "below": ("below", "belownormal", "belowaverage", "bn", "b", "dry", "lower", "low", "abaixo", "bajo"),
    "normal": ("normal", "nearnormal", "near", "average", "nearaverage", "nn", "n", "middle"),
    "above": ("above", "abovenormal", "aboveaverage", "an", "a", "wet", "upper", "high", "acima", "sobre"),
}
CHANCES = tuple(f"p_{name}" for name in _TERCILES)
_CATEGORY = ("observed_category", "obs_category", "obs_cat", "observed_tercile", "tercile_cat", "category",
             "tercile", "outcome")  # fmt: skip
_OBSERVED = ("observed_mm", "observed", "observation", "obs", "obs_mm", "actual")
_RAIN = ("mm", "rain", "rainfall", "rain_mm", "precip", "precipitation", "prcp", "prec", "value")
_AMOUNTS = {
    "forecast_mm": ("forecast_mm", "forecast", "fcst", "fcst_mm", "predicted", "prediction", "hindcast"),
    "climatology_mm": ("climatology_mm", "climatology", "clim"),
    "lower_tercile_mm": ("lower_tercile_mm", "lower_tercile"),
    "upper_tercile_mm": ("upper_tercile_mm", "upper_tercile"),
}
LABELS = {
    "station": ("station_id", "station", "basin", "site", "location", "name"),
    "cell": ("cell_id", "cell", "id", "code"),
    "region": ("region", "country", "zone", "state", "province", "district"),
    "flag": ("flag",),
}
_NO_CATEGORY = ("", "na", "nan", "null", "none", "missing")


def table_rows(table: pl.DataFrame, *, outcomes: bool) -> pl.DataFrame:
    """The columns that are understood, under their usual names. With `outcomes`, plain rain is observed."""
    found: dict[str, np.ndarray | pl.Series] = {FILE: table[FILE], LINE: table[LINE], **_times(table)}
    for name, words in LABELS.items():
        if column := find_column(table, words):
            found[name] = table[column]
    for name, words, limit in (("lat", ("lat", "latitude"), 90), ("lon", ("lon", "longitude", "long"), 360)):
        if column := find_column(table, words):
            found[name] = _within(table, column, small_numbers(table, column), -limit, limit, "degrees")
    column = find_column(table, ("area", "weight"))
    if column and table[column].str.contains(r"^\D").all():
        found.setdefault("region", table[column])
    elif column:
        found["area"] = _within(table, column, parse_numbers(table, column), 0, np.inf, "a weight")
    for name, words in _AMOUNTS.items():
        if column := find_column(table, words):
            found[name] = without_fills(parse_numbers(table, column), (-99, -99.9), signed=True)
    chances = chances_in(table)
    category = find_column(table, _CATEGORY)
    observed = find_column(table, (*_OBSERVED, *(_RAIN if outcomes else ())))
    if observed and not category and "forecast_mm" not in found and _holds_categories(table[observed]):
        category, observed = observed, None
    if category:
        found["category"] = _categories(table, category)
    if observed:
        rain = without_fills(parse_numbers(table, observed), (), signed=False)
        found["observed_mm"] = _within(table, observed, rain, 0, np.inf, "an amount of rain")
    if not (category or observed if outcomes else chances or "forecast_mm" in found):
        wanted = "observed_category or observed_mm" if outcomes else f"{', '.join(CHANCES)}, or forecast_mm"
        raise InputError(
            f"{table[FILE][0]} has no {'outcomes' if outcomes else 'forecasts'} among its columns "
            f"({', '.join(columns(table)[:12])}). Name them {wanted}."
        )
    return pl.DataFrame(found | chances, nan_to_null=True)


def small_numbers(table: pl.DataFrame, column: str) -> np.ndarray:
    """Degrees and probabilities have no thousands, so a comma is a decimal mark."""
    text = table[column].str.replace(",", ".", literal=True).str.strip_chars_end("%° ")
    return parse_numbers(table.with_columns(text), column)


def _within(
    table: pl.DataFrame, column: str, values: np.ndarray, low: float, high: float, what: str
) -> np.ndarray:
    if (bad := (values < low) | (values > high)).any():
        raise fault(table, column, bad, f"cannot be {what}. Correct it, or leave it empty if it is missing")
    return values


def _times(table: pl.DataFrame) -> dict[str, np.ndarray]:
    """`year` and, as far as they are given, `month` and `day`."""
    year = find_column(table, ("year", "yr", "ano", "annee"))
    if dated := find_column(table, ("target_start", "date", "time", *(() if year else ("month",)))):
        if table[dated].str.contains(r"^\d{4}$").all():
            year = dated
        else:
            days = parse_dates(table, dated)
            months = days.astype("datetime64[M]")
            return {
                "year": year_of(months.astype("int64")),
                "month": in_year(months.astype("int64")) + 1,
                "day": (days - months).astype("int64") + 1,
            }
    if year is None:
        return {}
    # A season across the new year, as in 2020/21, belongs to the year in which it starts.
    first_years = table[year].str.replace(r"^(\d{4})[-/]\d\d(\d\d)?$", "$1")
    years = parse_numbers(table.with_columns(first_years), year)
    if (bad := ~np.isin(years, np.arange(1000, 3000))).any():
        raise fault(table, year, bad, "is not a year. Write it with four digits")
    times = {"year": years.astype("int64")}
    if column := find_column(table, ("month", "season")):
        first = {word: _first_month(word) for word in table[column].drop_nulls().unique()}
        months = np.array([first.get(word, 0) for word in table[column]])
        if months.all():
            times["month"] = months
        elif table[column].n_unique() > 1:
            raise fault(table, column, months == 0, "is no month or season. Write it as 3, Mar or MAM")
    return times


def _first_month(word: str) -> int:
    if word.isdecimal():
        return int(word) if len(word) < 10 and int(word) <= 12 else 0
    with suppress(InputError, ValueError):
        return Season.parse(word).first
    return month_named(word) or 0


def chances_in(table: pl.DataFrame) -> dict[str, np.ndarray]:
    """The three columns of chances, under the names in `CHANCES`. Empty if the table has none."""
    found = {}
    for name, (number, words) in zip(CHANCES, enumerate(_TERCILES.values(), 1), strict=True):
        forms = [f"{start}{word}" for start in ("p", "prob", "probability") for word in (*words, number)]
        forms += [f"{word}{end}" for end in ("prob", "pct", "") for word in words]
        found[name] = find_column(table, forms)
    given = {name: column for name, column in found.items() if column}
    if len(given) == 2:
        [lacking] = found.keys() - given.keys()
        raise InputError(f"{table[FILE][0]} has {' and '.join(given.values())} but no {lacking}. Add it.")
    if len(given) < 3:
        return {}
    return {
        name: without_fills(small_numbers(table, column), (), signed=False) for name, column in given.items()
    }


def _has_words(values: pl.Series) -> bool:
    words = {plain(word) for word in values.drop_nulls().unique()}
    return any(not words.isdisjoint(names) for names in _TERCILES.values())


def _holds_categories(values: pl.Series) -> bool:
    return _has_words(values) or bool(values.str.contains(r"^(-1|[0-3])([.,]0+)?$|^\D*$|^-99").all())


def _categories(table: pl.DataFrame, column: str) -> np.ndarray:
    """0, 1 or 2 for below, normal or above."""
    text = table[column].fill_null("")
    if not _has_words(text):
        return _numbered_categories(table, column)
    known = {word: float(n) for n, words in enumerate(_TERCILES.values()) for word in words}
    known |= dict.fromkeys(_NO_CATEGORY, np.nan)
    read = {
        word: np.nan if word.startswith("-99") else known.get(plain(word), -1.0) for word in text.unique()
    }
    numbers = text.replace_strict(read, return_dtype=pl.Float64).to_numpy()
    if (numbers < 0).any():
        raise fault(table, column, numbers < 0, "is no tercile. Write below, normal or above")
    return numbers


def _numbered_categories(table: pl.DataFrame, column: str) -> np.ndarray:
    values = without_fills(parse_numbers(table, column), (), signed=False)
    used = set(np.unique(values[np.isfinite(values)]))
    fitting = [first for first in (-1, 0, 1) if used <= {first, first + 1, first + 2}]
    if used and len(fitting) != 1:
        listed = ", ".join(f"{value:g}" for value in sorted(used)[:6])
        raise InputError(
            f"{table[FILE][0]}, column '{column}': the numbers {listed} do not say which tercile is which. "
            "Write below, normal and above."
        )
    return values - fitting[0]
