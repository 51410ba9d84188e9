"""Which columns name places and which hold rain, by their names and by all of their values."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from .....studies.errors import InputError, suggest
from ....units.conversion import without_fills
from ....units.variables import NoSuchVariableError, quantity
from .. import words
from ..layout import NUMBER
from ..line_numbers import FILE, columns, find_column, find_columns, is_headerless
from ..numbers import NO_VALUE
from ..time_columns import looks_dated
from ..words import is_bare_rain, kind_of, listed, names_a_place, plain, tokens
from .table import Table

BY_FILE = "file"
"""The `place_column` that makes each file or sheet a station."""
_CALENDAR = frozenset(
    (
        *words.CALENDAR,
        *words.DAY_OF_YEAR,
        *words.HOUR,
        *words.DEKAD[:6],
        *words.PENTAD,
        "year",
        "month",
        "day",
    )
)
_FEWEST_TO_JUDGE = 24


@dataclass(frozen=True)
class PlaceColumns:
    """`further` may name places too, and are used where the others do not tell the rows apart.

    `tell_rows_apart` says that the rows, and not the columns, stand for places.
    """

    code: str | None = None
    name: str | None = None
    lat: str | None = None
    lon: str | None = None
    further: tuple[str, ...] = ()
    tell_rows_apart: bool = False

    @property
    def keys(self) -> list[str]:
        return [key for key in (self.code, self.name, self.lat, self.lon) if key]


def require_column(table: Table, name: str, key: str) -> str:
    """The column that the study's `key` names."""
    names = columns(table.rows)
    if found := name if name in names else find_column(table.rows, [name]):
        return found
    error = NoSuchVariableError if key == "variable" else InputError
    raise error(f"{table.origin} has no column '{name}' for `{key}`. {suggest(name, names[:200])}")


def place_columns(table: Table, when: np.ndarray) -> PlaceColumns:
    """`when` `(row,)` is equal for rows of one time. Row numbers and heights are set aside here too."""
    rows, source, give = table.rows, table.source, table.account.give
    stamped = pl.DataFrame({"when": when, FILE: rows[FILE]})
    once = stamped.n_unique() > 0.9 * len(rows)
    several_times = len(np.unique(when)) > 1 and stamped.n_unique() > rows[FILE].n_unique()
    asked = {name for key in source.station_columns for name in (key, find_column(rows, [key]))}
    for name in table.unassigned:
        if name in (*asked, source.variable, source.place_column):
            continue
        if _is_calendar(rows[name]) or (several_times and _counts_rows(rows, name)):
            give("ignored", name)

    def is_key(name: str) -> bool:
        # Where no date is given twice, a column of numbers that keep changing is some station's rain.
        free = name not in table.account.roles and name not in asked and name != source.variable
        return free and not (once and several_times and _keeps_changing(rows[name]))

    code, name, lat, lon = (
        next(filter(is_key, find_columns(rows, known)), None)
        for known in (words.CODE, words.NAME, words.LAT, words.LON)
    )
    if code and name and _counts_within(rows, code, name):
        give("ignored", code)
        code = None
    if source.place_column == BY_FILE and find_column(rows, [BY_FILE]) is None:
        code = name = None
    elif source.place_column:
        code = require_column(table, source.place_column, "place_column")
        name = (
            name
            if name and name != code and rows.select(code, name).n_unique() == rows[name].n_unique()
            else None
        )
    give("ignored", *filter(is_key, find_columns(rows, words.HEIGHT)))
    give("place", code, name, lat, lon)
    further = [one for one in table.unassigned[:50] if is_key(one) and _may_name_places(rows, one)]
    give("ignored", *further)
    # A label that is new on every row is a record's number.
    further = [one for one in further if not several_times or 2 * rows[one].n_unique() <= max(2, len(rows))]
    further = [] if source.place_column else further
    return PlaceColumns(
        code, name, lat, lon, tuple(further), bool(code or name or lat or lon or (further and not once))
    )


def _is_calendar(values: pl.Series) -> bool:
    """Whether a column gives the time once more: a day of the year, an hour, a period's end."""
    name = values.name
    if plain(name) in _CALENDAR:
        return True
    return bool(set(tokens(name)) & {*words.DATE[:11], "end", "start"}) and looks_dated(values)


def _counts_rows(rows: pl.DataFrame, name: str) -> bool:
    """Whether a column has another value on each row of a file, and a name or a place that goes with that."""
    if name.startswith("column ") and name == columns(rows)[0] and len(columns(rows)) > 2:
        return bool(rows[name].str.contains(r"^\d+$").all()) and rows.select(FILE, name).is_unique().all()
    first = name == columns(rows)[0] and len(columns(rows)) > 2
    if plain(name) not in (*words.ROW_NUMBER, *words.CODE) and not first:
        return False
    if plain(name) == "systemindex":
        return True
    number = rows[name].cast(pl.Int64, strict=False)
    if plain(name) in words.ROW_NUMBER and plain(name) != "x":
        measured = rows[name].str.contains(r"^\d+[.,]\d+$").any()
        return not measured and rows.select(FILE, name).is_unique().all()
    return (
        len(rows) > 3
        and not number.has_nulls()
        and bool((number.diff() == 1).all())
        and kind_of(name) == "unknown"
    )


def _counts_within(rows: pl.DataFrame, code: str, name: str) -> bool:
    """Whether `code` numbers each station's rows anew."""
    pairs = rows.select(code, name).n_unique()
    return pairs == len(rows) > 2 * rows[name].n_unique() and rows[code].n_unique() < pairs


def _keeps_changing(values: pl.Series) -> bool:
    if not _has_numbers(values):
        return False
    filled = values.drop_nulls()
    return int((filled != filled.shift()).sum()) > max(2, 0.02 * len(filled))


def _may_name_places(rows: pl.DataFrame, name: str) -> bool:
    values = rows[name]
    if values.is_null().all():
        return False
    numeric = bool(values.str.contains(NUMBER).all())
    if is_headerless(columns(rows)):
        # Without a header, what stands before the dates names the place.
        return name == "1" and not values.str.contains(r"^\d+[.,]\d+$").any()
    if not _has_numbers(values):
        return names_a_place(name) and not _is_empty(values)
    parts = tokens(name) or [""]
    labels = parts[-1] in words.LABEL or parts[0] in words.LABEL[:4] or plain(name) in words.PLACE
    return labels and names_a_place(name) and not (numeric and values.str.contains(r"[.,]").any())


def _has_numbers(values: pl.Series) -> bool:
    return bool(values.head(20).str.contains(NUMBER).any() or values.str.contains(NUMBER).any())


def _is_empty(values: pl.Series) -> bool:
    return bool(values.str.to_lowercase().is_in(NO_VALUE).all())


@dataclass(frozen=True)
class RainColumns:
    """With `stations`, each column is a station's rain. `others` are the other variables."""

    names: list[str]
    stations: bool = False
    others: tuple[str, ...] = ()


def rain_columns(
    table: Table, asked: str | None, *, placed: bool, heading: dict[str, pl.DataFrame]
) -> RainColumns:
    """`asked` is the study's `variable`. `placed` says that the rows name their places.

    `heading` has the rows that give the columns' coordinates.
    """
    rows, source, give = table.rows, table.source, table.account.give
    kinds = {name: kind_of(name) for name in table.unassigned}
    free = [name for name in kinds if _has_numbers(rows[name])]
    give("empty", *(name for name in kinds if name not in free and _is_empty(rows[name])))
    free = [name for name in free if not name.startswith("column ")] or free
    if source.station_columns:
        every = source.station_columns == ("*",)
        names = [
            require_column(table, name, "station_columns") for name in source.station_columns * (not every)
        ]
        return RainColumns(list(dict.fromkeys(names)) or _some(table, free), stations=True)
    free = [name for name in free if kinds[name] != "flag"]
    chosen = require_column(table, asked, "variable") if asked else table.layout.rain_among(list(kinds))
    if chosen is None and heading and not placed:
        located = [
            name for name in free if kinds[name] != "summary" or next(iter(heading.values()))[name].item()
        ]
        return RainColumns(_some(table, located), stations=True)
    if chosen is None:
        if "rain" not in map(kind_of, free):
            # A column of rain that is empty, or has only words, is the rain all the same.
            free += [name for name in kinds if kinds[name] == "rain"]
        if not placed and (stations := _station_columns(table, _some(table, free))):
            return RainColumns(stations, stations=True)
        chosen = _one_column(table, _some(table, free), placed=placed)
    return RainColumns([chosen], others=tuple(name for name in free if name != chosen))


def _some(table: Table, names: list[str]) -> list[str]:
    if not names:
        raise NoSuchVariableError(
            f"{table.origin} has no column of rain among {listed(columns(table.rows), 12)}. Add one."
        )
    return names


def _station_columns(table: Table, free: list[str]) -> list[str] | None:
    """The stations of a table that has a column for each; None for one series among other variables."""
    kinds = {name: kind_of(name) for name in free}
    unknown = [name for name in free if kinds[name] == "unknown"]
    rain = [name for name in free if kinds[name] in ("rain", "partly rain", "value")]
    series = [name for name in free if kinds[name] != "summary"]
    if len(series) < 2 or not unknown:
        return unknown if unknown and len(free) > 1 else None
    numbers = {name: _numbers(table.rows[name]) for name in series}
    like = {name: _is_like_rain(values) for name, values in numbers.items()}
    if rain:
        rivals = [name for name in unknown if like[name] and _are_alike(numbers[name], numbers[rain[0]])]
        fewest = 1 if kinds[rain[0]] == "partly rain" else 2
        if len(rivals) >= fewest and 2 * len(rivals) > len(series) - len(rain):
            raise _two_ways(
                table, f"'{rain[0]}' may be the rain, or a station like {listed(rivals, 3)}", series, rain[0]
            )
        if rivals:
            table.account.warnings.append(
                f"{listed(rivals)} may be rain too, and is ignored. For stations, set station_columns"
            )
        return None
    if is_headerless(columns(table.rows)) and int(series[0]) < max(int(key) for key in table.account.roles):
        raise _two_ways(table, "it has no header, and numbers before its dates", series, series[-1])
    others = [
        name
        for name in series
        if kinds[name] == "other" or (kinds[name] != "unknown" and like[name] is False)
    ]
    stations = [name for name in series if name not in others]
    odd = [name for name in stations if like[name] is False] if any(like[name] for name in stations) else []
    odd += [name for name in others if like[name] and kinds[name] == "other"]
    if len(stations) < 2 or 2 * len(unknown) < len(stations):
        return None
    if odd:
        what = f"{listed(odd, 3)} may be a station or another variable"
        raise _two_ways(table, what, [name for name in stations if name not in odd], stations[0])
    return stations


def _numbers(text: pl.Series) -> np.ndarray:
    """A column's values, roughly and without its codes."""
    values = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).drop_nulls().to_numpy()
    values = without_fills(values, (888, 999, 8888), signed=False)
    return values[np.isfinite(values)]


def _is_like_rain(values: np.ndarray) -> bool | None:
    """Rain is never negative, and varies far more than a temperature does. None if that does not show."""
    if len(values) < _FEWEST_TO_JUDGE // 2 or np.ptp(values) == 0:
        return None
    if len(np.unique(values[values < 0])) > 3:
        return False
    spread = values.std() / abs(values.mean()) if values.mean() else 0
    return True if spread > 0.3 else False if spread < 0.15 and len(values) >= _FEWEST_TO_JUDGE else None


def _are_alike(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two series are of about one size, and about as often dry."""
    if not len(other):
        return False
    return (
        one.mean() < 6 * other.mean() < 36 * one.mean() and abs((one == 0).mean() - (other == 0).mean()) < 0.3
    )


def _two_ways(table: Table, cause: str, stations: list[str], rain: str) -> InputError:
    names = ", ".join(f'"{name}"' for name in stations)
    names = '"*"' if len(names) > 300 else names
    header = " Or name all columns with `columns`." if is_headerless(columns(table.rows)) else ""
    return InputError(
        f"{table.origin} can be read two ways: {cause}. For a column per station, set station_columns = "
        f'[{names}]. For one series, name its column, as in variable = "{rain}".{header}'
    )


def _one_column(table: Table, free: list[str], *, placed: bool) -> str:
    tiers = (
        is_bare_rain,
        lambda name: kind_of(name) == "rain",
        lambda name: kind_of(name) == "partly rain",
        lambda name: kind_of(name) == "unknown" and quantity(name) == "rain" and len(free) > 1,
        lambda name: kind_of(name) == "value",
        lambda name: len(free) == 1,
        lambda name: plain(name) in ("total", "sum") and all(kind_of(one) != "unknown" for one in free),
    )
    likely = next(filter(None, ([name for name in free if fits(name)] for fits in tiers)), [])
    if len(likely) == 1:
        chosen = likely[0]
        if kind_of(chosen) != "other" or quantity(chosen) not in ("unknown", "rain"):
            return chosen
    likely = likely or [name for name in free if kind_of(name) == "unknown"]
    if not placed and len(likely) > 1:
        raise _two_ways(table, f"each of {listed(likely)} may be rain", likely, likely[0])
    kinds = [f"{name} ({'rain' if 'rain' in kind_of(name) else quantity(name)})" for name in free]
    raise NoSuchVariableError(
        f"{table.origin} holds {listed(kinds, 20)}. Name the column of rain, as in "
        f'variable = "{(likely or free)[0]}".'
    )
