"""From a value for each row and column to an array of steps, members and places."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ....studies.errors import InputError
from ...formats.cube import Grid, Stations
from ...formats.duplicates import conflict
from ...formats.tables import words
from ...formats.tables.account import counted
from ...formats.tables.line_numbers import FILE, columns, place
from ...formats.tables.words import plain
from ...formats.times import Steps
from .kinds import kind_of
from .table import Table, WhichRowsError

MOST_VALUES = 250_000_000
_LONGEST_READING_DAYS = 62


@dataclass(frozen=True)
class Slots:
    """Where values go: `step`, `member` and `point` broadcast to `(row, column)`. Step -1 is nowhere."""

    steps: Steps
    members: tuple[int, ...]
    places: Grid | Stations
    step: np.ndarray
    member: np.ndarray
    point: np.ndarray

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.steps), len(self.members), len(self.places)


def arranged(table: Table, slots: Slots, values: np.ndarray) -> np.ndarray:
    """`(step, member, point)`. Values may be given twice if they agree."""
    shape = slots.shape
    if np.prod(shape, dtype=float) > MOST_VALUES:
        raise InputError(
            f"{table.origin} has {shape[0]:,} dates at {shape[2]:,} places: over {MOST_VALUES:,} values. "
            "Check that place_column names the stations, or keep those of your region."
        )
    known = np.isfinite(values) & (slots.step >= 0)
    slot = np.broadcast_to((slots.step * shape[1] + slots.member) * shape[2] + slots.point, known.shape)[
        known
    ]
    grid = np.full(shape, np.nan)
    flat = grid.reshape(-1)
    flat[slot] = given = values[known]
    if (differ := np.abs(flat[slot] - given) > 1e-6).any():
        raise _explained(table, slots, np.nonzero(known)[0], slot, given, differ)
    if twice := len(slot) - int(np.isfinite(flat).sum()):
        if 2 * twice >= len(slot):
            _require_repeats(table, np.nonzero(known)[0], slot)
        table.account.remarks.append(f"{counted(twice, 'value')} given twice, and read once")
    return grid


def _require_repeats(table: Table, row: np.ndarray, slot: np.ndarray) -> None:
    """Rows that agree throughout are no repeats if a column counts through them, as a month's parts."""
    for name in [name for name in table.unassigned if table.rows[name].n_unique() <= 36][:20]:
        parts = pl.DataFrame({"slot": slot, "part": table.rows[name].gather(row)})
        if parts.n_unique() == len(parts) and table.rows[FILE].n_unique() == 1:
            raise _two_readings(
                table, f"{table.origin} has each date several times, told apart by the column '{name}'", name
            )


def _two_readings(table: Table, fault: str, column: str) -> InputError:
    labels = table.rows[column].drop_nulls().unique(maintain_order=True)
    numbers = sorted(labels.cast(pl.Int64, strict=False).fill_null(0))
    step = {31: "day", 6: "pentad", 72: "pentad", 3: "dekad", 36: "dekad"}.get(len(numbers))
    counts = step and numbers == list(range(1, len(numbers) + 1))
    first = labels[0][:60] if len(labels) else ""
    readings = [
        *[f'If it counts {step}s, set down = {{ {step} = "{column}" }}.'] * bool(counts),
        f'If it names the place, set place_column = "{column}".',
        f'If it names the variable or the product, choose one, as in rows = {{ "{column}" = "{first}" }}.',
    ]
    return WhichRowsError(f"{fault}. {' '.join(readings)}", column)


def _explained(
    table: Table, slots: Slots, row: np.ndarray, slot: np.ndarray, given: np.ndarray, differ: np.ndarray
) -> InputError:
    """Why values share a slot: a column that was ignored, a column that is lacking, or a true duplicate."""
    pair = [int(differ.argmax()), int(np.flatnonzero(slot == slot[differ.argmax()])[-1])]
    step, _, point = np.unravel_index(slot[pair[0]], slots.shape)
    named = isinstance(slots.places, Stations) and len(slots.places) > 1
    what = str(slots.steps.dates[step])
    if isinstance(slots.places, Stations) and named:
        what += f" at {slots.places.name[point]}"
    one, other = (place(table.rows, int(row[at])) for at in pair)
    clashing = np.isin(slot, slot[differ])
    count = len(np.unique(slot[differ]))
    rows = table.rows[row[clashing]].with_columns(__slot=slot[clashing], __value=given[clashing])
    if column := _telling_column(table, rows, count):
        both = " and ".join(f"'{(table.rows[column][int(row[at])] or '')[:40]}'" for at in pair)
        if table.account.roles.get(column) == "time" or plain(column) in (*words.HOUR, "minute"):
            remedy = (
                "Add them up to daily totals" if table.quantity.over_time == "sum" else "Take daily means"
            )
            return InputError(f"{one}: {what} has several steps ({both}). {remedy} first.")
        return _two_readings(
            table, f"{one}: {what} has several rows, which differ in the column '{column}' ({both})", column
        )
    if count > max(12, len(np.unique(slot)) / 3) and (rows[FILE].n_unique() == 1 or not named):
        return InputError(
            f"{table.origin}: {count:,} dates have several values, as {what} in {one} and {other}, and no "
            "column tells them apart. Add a column `station`, `day` or `dekad`, or narrow `path` to one "
            "product."
        )
    return conflict(what, (one, other), " and ".join(f"{x:g}" for x in given[pair]))


def _telling_column(table: Table, rows: pl.DataFrame, count: int) -> str | None:
    """The column with the fewest values that tells nearly all of the `count` clashes in `rows` apart."""
    # A column that is new on every row tells anything apart. It counts only where a row holds many dates.
    most = len(table.rows) if len(rows) > 3 * len(table.rows) else max(2, len(table.rows) // 2)
    found = []
    for name in [name for name in columns(table.rows) if table.account.roles.get(name) != "values"][:100]:
        values = table.rows[name]
        if table.account.roles.get(name) == "time":
            able = values.str.contains(r"\d:\d\d|^\d{10,12}$").any()
        else:
            measured = kind_of(name) in ("other", "summary") or values.str.contains(r"^-?\d+[.,]\d+$").any()
            able = not measured and values.n_unique() <= most
        left = rows.group_by("__slot", name).agg(pl.col("__value").n_unique()) if able else None
        if left is not None and int((left["__value"] > 1).sum()) <= count // 10:
            found.append((values.n_unique(), name))
    return min(found)[1] if found else None


def pooled_days(
    table: Table, dates: np.ndarray, mm: np.ndarray, total: np.ndarray, days: np.ndarray
) -> np.ndarray:
    """Shares each reading of several days among them, in `mm`, and says which days hold such shares.

    All arrays but `dates` are `(day, point)` over unbroken days. `total` is the reading, and `days` its
    length, or a huge number for all the empty days before it. A reading across a month's end belongs to
    neither month.
    """
    pooled = np.zeros(mm.shape, dtype=bool)
    month = dates.astype("datetime64[M]")
    kept = lost = 0
    for last, point in np.argwhere((days > 1) & np.isfinite(total)):
        before = mm[max(0, last - _LONGEST_READING_DAYS) : last, point][::-1]
        length = int(days[last, point])
        if length > _LONGEST_READING_DAYS:
            length = 1 + int(np.argmax(np.append(np.isfinite(before), True)))
        if length == 1 or (before[: length - 1] > 0).any():
            continue
        span = slice(max(0, last - length + 1), last + 1)
        whole = total[last, point] == 0 or (dates[last] - (length - 1)).astype(month.dtype) == month[last]
        mm[span, point] = total[last, point] / (span.stop - span.start) if whole else np.nan
        pooled[span, point] = whole and total[last, point] > 0
        kept, lost = kept + bool(whole), lost + (not whole)
    if kept:
        table.account.remarks.append(f"{counted(kept, 'reading')} of several days kept")
    if lost:
        table.account.remarks.append(f"{counted(lost, 'reading')} across a month's end left out")
    return pooled
