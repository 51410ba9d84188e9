"""A table's cells as amounts: traces, codes, quality flags and units."""

import numpy as np
import polars as pl

from ....studies.quantities import QUANTITIES
from ...formats.tables import words
from ...formats.tables.account import counted
from ...formats.tables.line_numbers import fault, find_column
from ...formats.tables.numbers import parse_numbers
from ...formats.tables.words import listed
from ..units.conversion import UnitsError, is_code, parse_units, usual_unit, without_codes, without_fills
from ..units.variables import holds_another
from .table import Table
from .titles import header_units, title_units, units_in

_TRACE = r"(?i)^(0([.,]0+)? ?)?(t|tt|tr|trc|trace|traces|trz|traza|tra[cç]o|ttu|ip|nil|< ?0?[.,](0\d|1))\.?$"
# Estimates are starred, or have an E.
_MARKED = r"^(-?\d[\d.,]*) ?(?:[*#†]{1,2}|[Ee])$"
# What gauge archives write for a missing day, or for one that the month lacks, by the units' millimetres.
_DAY_CODES = {1.0: (888.0, 999.0, 999.9), 25.4: (99.99, 99.9)}
_NOT_MEASURED = 8888.0
_VERY_WET_MM_A_DAY = 11.0


def read_numbers(table: Table, names: list[str]) -> np.ndarray:
    """`(row, column)`, with traces as 0."""
    rows, found, traces, marked = table.rows, [], 0, 0
    marks = [mark for mark in table.source.trace if isinstance(mark, str)]
    codes = tuple(code for code in table.source.trace if not isinstance(code, str))
    for name in names:
        text, own = rows[name], rows
        if marks or text.cast(pl.Float64, strict=False).null_count() > text.null_count():
            marked += int(text.str.contains(_MARKED).sum())
            text = text.str.replace(_MARKED, "$1")
            usual = text.str.contains(_TRACE) & (table.quantity.over_time == "sum")
            trace = (usual | text.is_in(marks)).fill_null(False)
            traces, own = traces + int(trace.sum()), rows.with_columns(text.set(trace, "0"))
        found.append(parse_numbers(own, name, decimal=table.source.decimal))
    if marked:
        table.account.remarks.append(f"{counted(marked, 'value')} with a mark such as *, read without it")
    values = np.column_stack(found)
    coded = is_code(values, codes)
    if traces := traces + int(coded.sum()):
        table.account.remarks.append(f"{counted(traces, 'trace')} read as 0")
    return np.where(coded, 0.0, values)


def flagged(table: Table, pattern: str | None, count: int) -> np.ndarray:
    """Where the layout's flags of `count` columns of values match `pattern`, `(row, column)`."""
    found = np.zeros((len(table.rows), count), dtype=bool)
    for at in range(count if table.layout.flag else 0):
        if column := find_column(table.rows, [str(table.layout.flag).format(day=at + 1)]):
            table.account.give("flags", column)
            if pattern:
                found[:, at] = table.rows[column].str.contains(pattern).fill_null(False).to_numpy()
    return found


def without_rejected(table: Table, values: np.ndarray) -> np.ndarray:
    """Less the values that the archive's own checks rejected."""
    layout, account = table.layout, table.account
    rejected, doubtful = (
        flagged(table, pattern, values.shape[1]) & np.isfinite(values)
        for pattern in (layout.rejected, layout.doubtful)
    )
    if rejected.any():
        account.remarks.append(f"{counted(int(rejected.sum()), 'value')} left out by the quality flags")
    if doubtful.any():
        account.warnings.append(
            f"{counted(int(doubtful.sum()), 'value')} flagged as doubtful or partial, and kept"
        )
    return np.where(rejected, np.nan, values)


def without_table_codes(table: Table, values: np.ndarray, units: list[str], *, daily: bool) -> np.ndarray:
    """Less the codes for a missing value. In tenths of a millimetre, 888 and 999 are real rain."""
    values = without_codes(values, (*table.source.missing, *table.layout.missing), table.quantity)
    for text in set(units) if table.quantity.over_time == "sum" else ():
        size = getattr(table.parsed(table.source.units or text), "mm", 1.0)
        codes = _DAY_CODES.get(size, ()) if daily else ()
        codes += (_NOT_MEASURED,) if daily or size >= 1 else ()
        values[is_code(values, codes) & (np.array(units) == text)] = np.nan
    return values


def stated_units(
    table: Table, names: list[str], values: np.ndarray, variable: str, *, stations: bool
) -> list[str]:
    """Each column's units: by its header, else by a column of units, the titles or the layout."""
    try:
        found = header_units(names, table.quantity, table.origin, stations=stations)
        if stated := next(filter(None, found), None):
            _remark(table, stated, "the header")
        rest = "" if all(found) else _table_units(table, names, values, variable)
    except UnitsError:
        if table.source.units is None:
            raise
        return [usual_unit(table.quantity)] * len(names)
    return [units or rest for units in found]


def in_one_unit(table: Table, values: np.ndarray, units: list[str]) -> tuple[np.ndarray, str]:
    """Columns in different units are brought to the quantity's own."""
    parsed = {text: found for text in units if (found := table.parsed(text))}
    if len(set(parsed.values())) == 1 or table.source.units:
        return values, units[0]
    if any(getattr(found, "per", "step") != "step" for found in parsed.values()):
        raise UnitsError(
            f"{table.origin} has columns in {listed(list(parsed))}. Give them one unit, or set `units`."
        )
    one = np.ones(1)
    converted = [parsed[text].convert(values[:, [at]], one, one) for at, text in enumerate(units)]
    return np.hstack(converted), usual_unit(table.quantity)


def _table_units(table: Table, names: list[str], values: np.ndarray, variable: str) -> str:
    layout, sheet = table.layout, table.sheets[0]
    stated, where = _column_of_units(table), "its column"
    if not stated and layout.trusts_titles:
        where = "the titles"
        stated = set(units_in(variable, table.quantity)) if variable not in names else set()
        for lines in ((*sheet.titles, *table.account.notes), sheet.context):
            stated = stated or title_units(lines, table.quantity, variable)
    if len({table.parsed(text) for text in stated}) > 1 and stated != {"mm", "mm/day"}:
        options = " or ".join(f'units = "{text}"' for text in sorted(stated))
        raise UnitsError(f"{table.origin} has several units in {where}. Set {options}.")
    if stated:
        units = min(stated)
        known = without_fills(values, (), signed=False)
        if units.startswith("0.") and (known[np.isfinite(known)] % 1).any():
            raise UnitsError(
                f"{table.origin} says {units} in {where}, but its values are not whole numbers. Set units = "
                f'"{units.split()[-1]}" if that is their precision, or else units = "{units}".'
            )
        return _remark(table, units, where)
    if layout.units_by_decimals:
        return _remark(table, _by_decimals(table, table.rows[names[0]], values), "the layout")
    if layout.units:
        return _remark(table, layout.units, "the layout")
    usual, *others = table.quantity.converts
    if table.quantity.transform == "log" and table.source.units is None:
        # No size rules out a river's other units.
        table.account.warnings.append(
            f"it gives no units, and is read in {usual}. For {listed(others)}, set `units`"
        )
    return usual


def _by_decimals(table: Table, text: pl.Series, values: np.ndarray) -> str:
    choices = table.layout.units_by_decimals
    decimals = int(str(text.str.extract(r"[.,](\d+)$").str.len_chars().fill_null(0).max()))
    units = choices[decimals] if decimals < len(choices) else "mm"
    wet = values[values > 0]
    # Other programs write the archive's whole tenths back as 30.0.
    if units != choices[0] and wet.size and not (wet % 1).any():
        raise UnitsError(
            f"{table.origin} is {table.layout.name} with whole numbers such as 30.0. If it is the "
            f'archive\'s file saved again, set units = "{choices[0]}"; if converted, units = "{units}".'
        )
    if units == "in":
        table.account.warnings.append('values with two decimals are read as inches; if not, set units = "mm"')
    return units


def warn_of_tenths(table: Table, values: np.ndarray, days: float) -> None:
    """Whole numbers over steps of `days` that would be the rain of the wettest places on earth."""
    known = values[np.isfinite(values)]
    if len(known) * days > 300 and known.mean() > _VERY_WET_MM_A_DAY * days and not (known % 1).any():
        table.account.warnings.append(
            f"its whole numbers make {known.mean() / days * 365:,.0f} mm a year. If they are tenths of a "
            'millimetre, set units = "0.1 mm"'
        )


def _column_of_units(table: Table) -> set[str]:
    column = find_column(table.rows, words.UNIT)
    if column is None or table.account.roles.get(column) not in (None, "ignored"):
        return set()
    cells = table.rows[column]
    found = {
        cell: next(units_in(f"({cell})", table.quantity), cell)
        for cell in cells.drop_nulls().unique().head(100)
    }
    if not any(map(table.parsed, found.values())):
        for other in QUANTITIES.values() if table.source.units is None else ():
            if other.converts and found and all(parse_units(cell, other) for cell in found):
                remedy = f'If it is {table.quantity.name}, set units = "{usual_unit(table.quantity)}".'
                raise holds_another(
                    f"{table.origin}, by its column '{column}',", other.name, table.quantity, remedy
                )
        return set()
    if len(found := {cell: text for cell, text in found.items() if table.parsed(text)}) > 1:
        odd = (cells != cells.drop_nulls()[0]) & cells.is_in(list(found))
        if len(set(map(table.parsed, found.values()))) > 1:
            raise fault(
                table.rows, column, odd.fill_null(False), "is another unit. Give each unit a file of its own"
            )
    table.account.give("flags", column)
    return set(found.values())


def _remark(table: Table, units: str, where: str) -> str:
    table.states_units = True
    if table.source.units is None and table.parsed(units) != table.parsed(usual_unit(table.quantity)):
        table.account.remarks.append(f"units: {'inches' if units == 'in' else units}, from {where}")
    return units
