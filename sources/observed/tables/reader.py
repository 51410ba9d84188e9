"""One table as a cube: its rows are sifted, its columns given roles, and its values put in their places."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ....studies.errors import InputError
from ....studies.months import month_of
from ...formats.cube import Cube, in_memory
from ...formats.tables.account import counted
from ...formats.tables.dates import NOT_A_DATE
from ...formats.tables.line_numbers import fault, find_column, place
from ...formats.tables.numbers import parse_numbers
from ...formats.tables.time_columns import table_times
from ...formats.tables.time_keys import TableTimes
from ...formats.tables.words import listed, plain
from ...formats.times import Steps, frequency
from ..units.behaviour import behaves_like
from ..units.variables import NoSuchVariableError, variable_kind
from .arranging import Slots, arranged, pooled_days
from .evidence import borne_out, require_no_steps, require_one_time
from .forecasts import Runs, find_runs, member_columns
from .place_columns import place_columns
from .places import LONE, column_places, row_places
from .rows import Variables, sift
from .table import Table
from .value_columns import ValueColumns, value_columns
from .values import (
    flagged,
    in_one_unit,
    read_numbers,
    stated_units,
    warn_of_tenths,
    without_rejected,
    without_table_codes,
)

_EVENING = r"[T ](1[013-9]|2[0-3]):(00|15|30|45)(:00(\.0+)?)? ?(Z|UTC|GMT|\+00(:?00)?)$"


@dataclass(frozen=True)
class Read:
    """`lone_key` is what the place goes by if it is a source's only one and no usual column names it.

    `like` says whether the values behave like the quantity, and is None if that does not show.
    """

    cube: Cube
    lone_key: str | None
    like: bool | None


def read_values(table: Table) -> Read:
    heading, variables = sift(table)
    runs, account = find_runs(table), table.account
    times = (
        runs.times
        if runs
        else table_times(
            table.rows, table.source, padded=True, wanted=lambda name: table.kind(name) in ("own", "value")
        )
    )
    account.give("time", *times.keys)
    account.give("values", *times.spread)
    account.remarks += filter(None, [times.remark])
    when = _time_keys(table, times, runs, variables)
    keys = place_columns(table, when)
    steps, step = _steps(table, times, runs)
    daily = steps.hours is not None or (runs is None and frequency(steps, table.origin) == "daily")
    order = np.argsort(step[:, 0], kind="stable")

    def behaves(numbers: np.ndarray) -> bool | None:
        return behaves_like(numbers[order], steps.month[step[order, 0]], table.quantity, daily=daily)

    members = member_columns(table) if runs else {}
    held = ValueColumns([*times.spread, *members])
    if not held.names:
        asked = None if variables and variables.was_asked else table.source.variable
        held = value_columns(table, asked, behaves, placed=keys.tell_rows_apart, heading=heading)
    account.give("values", *held.names)
    across = times.step or ("member" if members else "station" if held.stations else None)
    variable = variables.own if variables else table.quantity.name if across else held.names[0]

    values, units = _amounts(table, times, held, variable, daily=daily)
    if units == "mm" and not (table.source.units or table.source.season or runs):
        warn_of_tenths(table, values, 1 if daily else 30.4)
    if held.stations:
        require_no_steps(table, held.names, daily=daily)
        places, point = column_places(table, heading, held.names), np.arange(len(held.names))[None, :]
    else:
        digest = np.where(np.isnan(values).all(axis=1), np.nan, np.nansum(values, axis=1))
        places, point = row_places(table, keys, when, digest)
        point = point[:, None]
    numbers = np.array([list(members.values())] if members else runs.member[:, None] if runs else [[0]])
    distinct, member = np.unique(numbers, return_inverse=True)
    slots = Slots(steps, tuple(distinct.tolist()), places, step, member.reshape(numbers.shape), point)
    grid, pooled = _filled(table, slots, values, variables, daily=daily and runs is None)

    shape = f"table{' of forecasts' * bool(runs)}, " + (f"a column per {across}" if across else "long")
    cube = Cube(
        table.origin, table.layout.name or shape, _cube_variable(variable, table), "", units, places, steps,
        in_memory(grid), slots.members, held.others, pooled=pooled,
    )  # fmt: skip
    like = None
    if not runs:
        _require_plain_dates(table, times, cube)
        placed = [name for name, role in account.roles.items() if role == "place"]
        column = next((name for name in placed if name not in (keys.lat, keys.lon)), None)
        label = times.label if across and not variables else variable
        require_one_time(table, cube, grid[:, 0], column)
        like = borne_out(table, cube, grid[:, 0], label, column, daily=daily)
    _close_account(table)
    if held.stations or keys.keys or table.source.place_column:
        return Read(cube, None, like)
    # A lone column may be called after its station.
    named = "unknown" in (variable_kind(variable), table.kind(variable)) and table.kind(variable) != "value"
    return Read(
        cube,
        variable if named and variable != "2" and not (table.layout.variable or variables) else LONE,
        like,
    )


def _cube_variable(variable: str, table: Table) -> str:
    """The cube's variable. A station called Windhoek must not pass for wind."""
    resembles = table.kind(variable) == "unknown" and variable_kind(variable) not in (
        table.quantity.name,
        "unknown",
    )
    misleads = resembles and table.source.variable is None and "anomaly" not in variable_kind(variable)
    return table.quantity.name if misleads else variable


def _time_keys(table: Table, times: TableTimes, runs: Runs | None, variables: Variables | None) -> np.ndarray:
    """A number for each row, which two rows of one place share only if they hold the same thing."""
    parts = [times.dates[:, 0].astype("int64")]
    parts += [runs.start.astype("int64"), runs.member] if runs else []
    parts += [table.rows[variables.column].fill_null("").rank("dense").to_numpy()] if variables else []
    if len(parts) == 1:
        return parts[0]
    return np.unique(np.column_stack(parts).astype("int64"), axis=0, return_inverse=True)[1].ravel()


def _steps(table: Table, times: TableTimes, runs: Runs | None) -> tuple[Steps, np.ndarray]:
    """The table's steps, and each value's `(row, column)`: -1 for a day that its month lacks."""
    if runs:
        steps, step = runs.steps()
        return steps, step[:, None]
    real = ~np.isnat(times.dates)
    if not real.any():
        raise fault(table.rows, times.keys[-1], ~real[:, 0], NOT_A_DATE)
    first = times.dates[real].min()
    offset = np.where(real, (times.dates - first).astype("int64"), 0)
    used = np.bincount(offset.ravel()) > 0
    if (table.layout.days or table.layout.accumulated) and (used[1:] & used[:-1]).any():
        # A reading may cover days that have no row.
        used[:] = True
    steps = Steps.of_dates(first + np.flatnonzero(used))
    steps = replace(steps, months=steps.months + times.months, daily=times.step == "day")
    return steps, np.where(real, (np.cumsum(used) - 1)[offset], -1)


def _amounts(
    table: Table, times: TableTimes, held: ValueColumns, variable: str, *, daily: bool
) -> tuple[np.ndarray, str]:
    """The values `(row, column)`, NaN where it is missing, and its units."""
    values = read_numbers(table, held.names)
    units = stated_units(table, held.names, values, variable, stations=held.stations)
    values = without_rejected(table, without_table_codes(table, values, units, daily=daily))
    unreal = np.broadcast_to(np.isnat(times.dates), values.shape)
    _require_real_days(table, times, unreal, unreal & (values > 0))
    # A month's total would hide a negative day from the checks on the landed table.
    negative = (values < -0.002) & ~unreal
    codes = np.unique(values[negative])
    if table.quantity.plausible[0] == 0:
        refused, cause = daily and len(codes), "is negative rain"
    else:
        # A natural flow can be negative, but not by the same amount again and again.
        refused = table.quantity.least == 0 and len(codes) == 1 and negative.sum() > 2
        cause = f"occurs {negative.sum()} times, and no other {table.quantity.name} is negative"
    if refused and len(codes) > 3:
        raise NoSuchVariableError(
            f"{table.origin} has many negative values, such as {codes[0]:g}, so it does not hold rain. Name "
            "the rain with `variable` or `sheet`, or change `quantity`."
        )
    if refused:
        code = f"{values[negative][0]:g}"
        raise InputError(
            f"{place(table.rows, int(negative.any(axis=1).argmax()))}: {code} {cause}. If it is a code for "
            f"no value, set missing = {code}. If it means a trace, set trace = {code}."
        )
    return in_one_unit(table, values, units)


def _require_plain_dates(table: Table, times: TableTimes, cube: Cube) -> None:
    """Refuses local midnights that are stamped in UTC, and the years of another calendar."""
    ahead = cube.steps.month > month_of(date.today()) + 24
    if ahead.all():
        raise InputError(
            f"{table.origin} begins in {cube.steps.dates[0]}, in the future. Write its dates in the "
            "Gregorian calendar."
        )
    stamps = table.rows[times.keys[-1]] if times.keys else None
    if (
        stamps is None
        or table.source.day_shift is not None
        or not stamps.head(400).str.contains(_EVENING).all()
    ):
        return
    if stamps.str.extract(r"(\d\d:\d\d)").n_unique() <= 3 and not (
        cube.steps.day[0] == 0 and len(cube.steps) > 1
    ):
        raise InputError(
            f"{table.origin}: its times, such as {stamps[0]}, may be the next day's midnight east of "
            f"Greenwich. If that value is for {cube.steps.dates[0] + 1}, set day_shift = 1. If it is for "
            f"{cube.steps.dates[0]}, set day_shift = 0."
        )


def _require_real_days(table: Table, times: TableTimes, unreal: np.ndarray, wet: np.ndarray) -> None:
    """Tables pad months to 31 days. A value on such a day means that the dates are not what they seem."""
    if not times.spread:
        if wet.any():
            cause = "is not a date: the month lacks that day, and yet it has a value. Correct the date"
            day = next((key for key in times.keys[::-1] if plain(key) != "year"), times.keys[-1])
            raise fault(table.rows, day, wet[:, 0], cause)
        table.account.fates["row for a day that the month lacks"] += int(unreal[:, 0].sum())
    elif wet.any():
        where = place(table.rows, int(wet.any(axis=1).argmax()))
        if times.step == "day" and wet.sum() > unreal.sum() / 2 > 2 and times.spread[0].isdecimal():
            raise InputError(
                f"{where}: there are values on days that the month lacks. If the numbered columns are "
                'stations, set station_columns = ["*"]; if not, empty those days.'
            )
        count = counted(int(wet.sum()), "value")
        table.account.warnings.append(f"{count} on days that the month lacks, left out (first in {where})")


def _filled(
    table: Table, slots: Slots, values: np.ndarray, variables: Variables | None, *, daily: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """The values `(step, member, point)`, and the days that hold a share of a longer reading."""
    layout = table.layout

    def of(name: str | None) -> np.ndarray | None:
        """The values of a variable, from its rows or from its column."""
        if variables and name:
            held = table.rows[variables.column]
            chosen = held.is_in([one for one in held.drop_nulls().unique() if plain(one) == plain(name)])
            return np.where(chosen.fill_null(name == variables.own).to_numpy()[:, None], values, np.nan)
        column = find_column(table.rows, [name] if name else [])
        table.account.give("flags", column)
        return parse_numbers(table.rows, column)[:, None] + 0 * np.nan_to_num(values) if column else None

    grid = arranged(table, slots, values if (own := of(variables and variables.own)) is None else own)
    if not daily:
        return grid, None
    days, total = of(layout.days), of(layout.total)
    if layout.accumulated:
        days = np.where(flagged(table, layout.accumulated, values.shape[1]), 1e9, np.nan)
    if days is None or not (days > 1).any():
        return grid, None
    lengths = arranged(table, slots, days)[:, 0]
    readings = grid[:, 0].copy() if total is None else arranged(table, slots, total)[:, 0]
    return grid, pooled_days(table, slots.steps.dates, grid[:, 0], readings, lengths)


def _close_account(table: Table) -> None:
    account, rest = table.account, table.unassigned
    flags = [name for name in rest if table.kind(name) == "flag" and table.rows[name].n_unique() > 1]
    if flags and not table.layout.name:
        account.warnings.append(
            f"the quality codes in {listed(flags, 3)} are not applied: every value is read"
        )
    account.give("ignored", *rest)
    account.rows_read = len(table.rows) - account.fates["row for a day that the month lacks"]
    if guessed := sorted({sheet.encoding for sheet in table.sheets} - {""}):
        said = f"not UTF-8, so read as {listed(guessed)}; if names are garbled, set `encoding`"
        (account.remarks if guessed == ["cp1252"] else account.warnings).append(said)
