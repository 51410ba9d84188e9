"""Which columns hold the quantity, by their names and by all of their values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....studies.errors import InputError
from ....studies.quantities import QUANTITIES
from ...formats.tables.line_numbers import columns, is_headerless
from ...formats.tables.numbers import has_numbers, is_empty
from ...formats.tables.words import has_summary_word, listed, plain, tokens
from ..units.conversion import without_fills
from ..units.variables import NoSuchVariableError, variable_kind
from .kinds import Kind, holds_others, is_bare
from .table import Table

_FEWEST_TO_JUDGE = 24
_WHOLE = {"sum": ("total", "sum"), "mean": ("mean", "average", "avg", "media", "moyenne", "promedio")}
# Summaries whose words are never a town's name.
_PLAINLY_SUMMARY = {"mean", "average", "avg", "total", "sum", "std", "sd", "count", "promedio", "moyenne"}

Behaves = Callable[[np.ndarray], bool | None]
"""Whether a column's numbers `(row,)` behave like the quantity; None if that does not show."""


@dataclass(frozen=True)
class ValueColumns:
    """With `stations`, each column is a station's record. `others` are the other variables."""

    names: list[str]
    stations: bool = False
    others: tuple[str, ...] = ()


def value_columns(
    table: Table, asked: str | None, behaves: Behaves, *, placed: bool, heading: dict[str, pl.DataFrame]
) -> ValueColumns:
    """`asked` is the study's `variable`. `placed` says that the rows name their places.

    `heading` has the rows that give the columns' coordinates.
    """
    rows, given, names = table.rows, table.source.station_columns, table.unassigned
    free = [name for name in names if has_numbers(rows[name])]
    table.account.give("empty", *(name for name in names if name not in free and is_empty(rows[name])))
    nameless = [name for name in free if name.startswith("column ") and 2 * rows[name].count() > len(rows)]
    free = [name for name in free if not name.startswith("column ")] or free
    if nameless := [name for name in nameless if name not in (*free, *given, asked)]:
        table.account.warnings.append(f"{listed(nameless)} has numbers but no header, and is not read")
    if given == ("*",):
        return ValueColumns(_some(table, free), stations=True)
    if given:
        return ValueColumns([*dict.fromkeys(table.column(name, "station_columns") for name in given)], True)
    free = [name for name in free if table.kind(name) != "flag" or rows[name].n_unique() > 10]
    chosen = table.column(asked, "variable") if asked else table.layout.variable_among(names)
    if chosen is None and heading and not placed:
        located = next(iter(heading.values())).row(0, named=True)
        return ValueColumns(_some(table, [n for n in free if located[n] or table.kind(n) == "unknown"]), True)
    if chosen is None:
        if "own" not in map(table.kind, free):
            # A column that is named for the quantity holds it, even if it is empty or has only words.
            free += [name for name in names if table.kind(name) == "own"]
        if not placed and len(free) > 1 and (stations := _station_columns(table, free, behaves)):
            return ValueColumns(stations, stations=True)
        chosen = _one_column(table, _some(table, free), behaves, placed=placed)
    return ValueColumns([chosen], others=tuple(name for name in free if name != chosen))


def _some(table: Table, names: list[str]) -> list[str]:
    if not names:
        raise NoSuchVariableError(
            f"{table.origin} has no column of {table.quantity.name} among "
            f"{listed(columns(table.rows), 12)}. Add one."
        )
    return names


def _station_columns(table: Table, free: list[str], behaves: Behaves) -> list[str] | None:
    """The stations of a table that has a column for each; None for one series among other variables."""
    numbers = {name: _numbers(table.rows[name]) for name in free}
    like = {name: behaves(values) for name, values in numbers.items()}
    kinds: dict[str, Kind] = {name: table.kind(name) for name in free}
    for name in free:
        # Wind River and Flag Island are stations unless their values are unlike the quantity.
        if kinds[name] in ("partly other", "flag") and like[name] is not False and len(tokens(name)) > 1:
            kinds[name] = "unknown"
    unknown = [name for name in free if kinds[name] == "unknown"]
    series = [name for name in free if kinds[name] != "summary"]
    if not unknown:
        return None
    if named := [name for name in free if kinds[name] in ("own", "partly own", "value")]:
        rivals = [name for name in unknown if like[name] and _are_alike(numbers[name], numbers[named[0]])]
        fewest = 1 if kinds[named[0]] == "partly own" else 2
        if len(rivals) >= fewest and 2 * len(rivals) > len(series) - len(named):
            cause = f"'{named[0]}' may be the {table.quantity.name}, or a station like {listed(rivals, 3)}"
            raise _two_ways(table, cause, series, named[0])
        if rivals:
            table.account.warnings.append(
                f"{listed(rivals)} may be {table.quantity.name} too, and is ignored. "
                "For stations, set station_columns"
            )
        return None
    if is_headerless(columns(table.rows)) and int(series[0]) < max(map(int, table.account.roles)):
        raise _two_ways(table, "it has no header, and numbers before its dates", series, series[-1])
    # A short name such as Sun may be a gauge's, which only rain's own behaviour can show.
    gauges = [name for name in series if like[name] is not False and "gauge" in table.quantity.checks]
    others = [n for n in series if kinds[n] in ("other", "flag") or n not in (*unknown, *gauges)]
    stations = [name for name in series if name not in others]
    if (others and len(stations) < 2) or 2 * len(unknown) < len(stations):
        return None
    stations, doubtful = _without_summaries(table, stations, [n for n in free if n not in series], numbers)
    odd = [name for name in stations if like[name] is False or _is_codes(numbers[name])]
    sound = sorted((name for name in stations if name not in odd), key=lambda name: not like[name])
    if odd and (any(like[name] for name in sound) or 0 < len(sound) <= len(odd)):
        raise _two_ways(
            table, f"the values of {listed(odd, 3)} are not like {table.quantity.name}", sound, sound[0], odd
        )
    if odd := [
        name
        for name in (*others, *doubtful)
        if like[name] and kinds[name] != "flag" and name in (*gauges, *doubtful)
    ]:
        every = [name for name in free if name in (*stations, *odd)]
        raise _two_ways(table, f"{listed(odd, 3)} may be a station or not", every, stations[0], odd)
    return stations


def _without_summaries(
    table: Table, stations: list[str], summaries: list[str], numbers: dict[str, np.ndarray]
) -> tuple[list[str], list[str]]:
    """The stations less those that sum up the others, as `Regional mean`; and the doubtful `summaries`."""
    suspects = [name for name in stations if has_summary_word(name)]
    rest = [numbers[name] for name in stations if name not in suspects]
    if not rest or not (suspects or summaries):
        return stations, []
    values = np.ma.masked_invalid(rest)
    figures = [way(values, axis=0).filled(np.nan) for way in (np.ma.mean, np.ma.sum, np.ma.max, np.ma.min)]

    def sums_up(name: str) -> bool:
        own = numbers[name]
        close = (np.isclose(own, figure, rtol=0.02, atol=0.6)[own > 0] for figure in figures)
        return any(found.sum() >= 0.8 * found.size for found in close)

    doubtful = [name for name in summaries if not sums_up(name)]
    if plainly := [name for name in doubtful if _PLAINLY_SUMMARY & {*tokens(name)}]:
        table.account.warnings.append(
            f"{listed(plainly)} is ignored as a summary, though it is none of the stations' values. If it is "
            "a station, set station_columns"
        )
    kept = [name for name in stations if name not in suspects or not sums_up(name)]
    return kept, [name for name in doubtful if name not in plainly]


def _numbers(text: pl.Series) -> np.ndarray:
    """A column's values, roughly, with NaN for its codes."""
    values = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()
    return without_fills(np.where(np.isinf(values), np.nan, values), (888, 999, 8888), signed=False)


def _is_codes(values: np.ndarray) -> bool:
    """Whether a long column has only a few single digits, as quality codes and counts do."""
    values = values[np.isfinite(values)]
    distinct = np.unique(values)
    return len(values) >= _FEWEST_TO_JUDGE and 1 < len(distinct) <= 6 and set(distinct) <= set(range(10))


def _are_alike(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two series are of about one size, and about as often dry."""
    one, other = one[np.isfinite(one)], other[np.isfinite(other)]
    if not len(other):
        return False
    as_dry = abs((one == 0).mean() - (other == 0).mean()) < 0.3
    return as_dry and one.mean() < 6 * other.mean() < 36 * one.mean()


def _two_ways(
    table: Table, cause: str, stations: list[str], series: str, optional: list[str] | None = None
) -> InputError:
    names = ", ".join(f'"{name}"' for name in stations)
    either = f", with or without {listed(optional, 3)}" if optional else ""
    if len(names) > 300:
        names, either = '"*"', ", and delete any column of numbers that is no station"
    header = " Or name all columns with `columns`." if is_headerless(columns(table.rows)) else ""
    return InputError(
        f"{table.origin} can be read two ways: {cause}. For a column per station, set station_columns = "
        f'[{names}]{either}. For one series, name its column, as in variable = "{series}".{header}'
    )


def _one_column(table: Table, free: list[str], behaves: Behaves, *, placed: bool) -> str:
    own, summaries = table.quantity.name, _WHOLE[table.quantity.over_time]
    tiers = (
        lambda name: is_bare(name, table.quantity),
        lambda name: table.kind(name) == "own",
        lambda name: table.kind(name) == "partly own",
        lambda name: table.kind(name) == "unknown" and variable_kind(name) == own and len(free) > 1,
        lambda name: table.kind(name) == "value",
        lambda name: len(free) == 1,
        lambda name: plain(name) in summaries and all(table.kind(one) != "unknown" for one in free),
    )
    likely = next(filter(None, ([name for name in free if fits(name)] for fits in tiers)), [])
    if len(likely) == 1:
        chosen = likely[0]
        # Whoever asks what the file holds may still read a variable that is no quantity.
        if table.kind(chosen) != "other" or variable_kind(chosen) not in ("unknown", *QUANTITIES):
            return chosen
    if all(table.kind(name) == "other" for name in free):
        raise holds_others(table.origin, free, table.quantity)
    likely = likely or [name for name in free if table.kind(name) == "unknown"]
    likely.sort(key=lambda name: [True, None, False].index(behaves(_numbers(table.rows[name]))))
    if not placed and len(likely) > 1:
        raise _two_ways(table, f"each of {listed(likely)} may be {table.quantity.name}", likely, likely[0])
    named = [name for name in free if table.kind(name) in ("own", "partly own")]
    kinds = [f"{name} ({own if name in named else variable_kind(name)})" for name in free]
    raise NoSuchVariableError(
        f"{table.origin} holds {listed(kinds, 20)}. Name the column of {own}, as in "
        f'variable = "{(likely or free)[0]}".'
    )
