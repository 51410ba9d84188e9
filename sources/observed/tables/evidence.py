"""A reading has to be borne out by the table: by its words, by its labels, and by how its values behave."""

import re
from collections.abc import Sequence

import numpy as np

from ....studies.errors import InputError
from ....studies.months import in_year
from ....studies.quantities import QUANTITIES
from ...formats.cube import Cube, Stations
from ...formats.tables import words
from ...formats.tables.counting import number_runs, year_runs
from ...formats.tables.line_numbers import columns
from ...formats.tables.words import listed, tokens
from ..units.behaviour import behaves_like
from ..units.variables import NoSuchVariableError
from .kinds import OWN, holds_others, subjects, topic_of
from .table import Table, WhichRowsError

_MOST_JUDGED = 60
# A table with more places than this is a network, and not a list of variables.
_MOST_VARIABLES = 12
_TIME_WORDS = {
    *words.DAY,
    *words.DEKAD,
    *words.PENTAD,
    *words.HOUR,
    *words.CALENDAR,
    *words.MONTH,
    "h",
    "wk",
    "period",
}
_ACROSS = {3: "dekads", 36: "dekads", 6: "pentads", 72: "pentads", 31: "days", 12: "months"}
_BEHAVIOUR = {
    "rain": "Rain is never negative, and changes much from day to day and from year to year",
    "temperature": "A temperature stays close to its seasonal cycle",
    "flow": "A river's flow changes slowly from day to day",
}


def require_no_steps(table: Table, names: Sequence[str], *, daily: bool) -> None:
    """Refuses columns that are to be stations, if their headers count through time."""
    if table.source.station_columns or len(names) < 2:
        return
    runs = [run for run in (*number_runs(names), *year_runs(names)) if len(run.columns) >= len(names) - 2]
    across = None
    for run in (run for run in runs if len(run.columns) > 1):
        bare = run.label in ("", "x", "v") or table.kind(run.label) in (*OWN, "value")
        bare |= not any(re.search(r"\d$", name) for name in run.columns)
        timed = not _TIME_WORDS.isdisjoint(run.label.split())
        if run.numbers[0] > 1000:
            in_turn = bare and np.ptp(run.numbers) < 1.2 * len(run.numbers) and len(run.numbers) > 4
            across = "years" if in_turn else None
        elif timed or (bare and len(run.columns) in ((24,) if daily else (3, 6, 28, 29, 30, 36))):
            across = "" if daily else _ACROSS.get(len(run.columns), "")
    if all(re.fullmatch(r"\d\d?[:h]\d\d(:\d\d)?( ?UTC| ?Z)?", name) for name in names):
        across = ""
    if across is not None:
        remedy = (
            f'For {across}, set across = "{across}"'
            if across
            else "If they are times, add them up to whole days or months"
        )
        raise InputError(
            f"{table.origin} can be read two ways: the columns {listed(list(names), 4)} may count through "
            f'time, or be stations. {remedy}. For stations, set across = "stations".'
        )


def require_one_time(table: Table, cube: Cube, values: np.ndarray, column: str | None) -> None:
    """Refuses places that each keep to one calendar month: their labels count the parts of a year."""
    if column is None or table.source.place_column or table.source.down or len(cube.places) < 6:
        return
    calendar, known = in_year(cube.steps.month), np.isfinite(values)
    months = np.array([known[calendar == month].any(axis=0) for month in range(12)])
    if months.sum(axis=0).max() == 1 < months.any(axis=1).sum() and known.sum(axis=0).max() > 1:
        raise InputError(
            f"{table.origin}: each '{column}' has values in one month of the year only, so it may count "
            f'through time. If so, say what it counts, as in down = {{ dekad = "{column}" }}. If it names '
            f'stations, set place_column = "{column}".'
        )


def borne_out(
    table: Table, cube: Cube, values: np.ndarray, label: str, column: str | None, *, daily: bool
) -> bool | None:
    """Whether `values` `(step, place)` behave like the quantity. If not, and nothing names it, it is refused.

    `label` is the table's word for the values, and `column` the one that tells its places apart.
    """
    quantity, source, places = table.quantity, table.source, cube.places
    some = np.arange(0, len(places), 1 + len(places) // _MOST_JUDGED)
    verdicts = [behaves_like(values[:, at], cube.steps.month, quantity, daily=daily) for at in some]
    unlike = [int(at) for at, verdict in zip(some, verdicts, strict=True) if verdict is False]
    whole = (
        False
        if unlike and True not in verdicts and 2 * len(unlike) > len(some)
        else (True in verdicts or None)
    )
    if (
        source.variable
        or source.station_columns
        or (table.layout.name and table.layout.quantity == quantity.name)
    ):
        return whole
    if table.kind(label) in OWN:
        if whole is False and not source.units:
            table.account.warnings.append(f"'{label}' does not behave like {quantity.name}. Check the column")
        return whole
    names = [str(places.name[at]) for at in unlike] if isinstance(places, Stations) else []
    nowhere = np.isnan(places.lat).all() or len(set(zip(places.lat, places.lon, strict=False))) == 1
    if names and whole is not False and nowhere and len(places) <= min(_MOST_VARIABLES, 3 * len(names)):
        _refuse_mixture(table, names, column)
    if source.units is None:
        _require_no_other_name(table, label, like=bool(whole))
    if whole is False and not (source.units or _is_named(table)):
        series = values[:, unlike[0]]
        likely = [
            one for one in QUANTITIES.values() if behaves_like(series, cube.steps.month, one, daily=daily)
        ]
        other = (
            f'If it is {likely[0].name}, set quantity = "{likely[0].name}".'
            if likely
            else "If not, check `path`."
        )
        raise NoSuchVariableError(
            f"{table.origin} does not say what it holds, and its values ({np.nanmin(values):.4g} to "
            f"{np.nanmax(values):.4g}) do not behave like {quantity.name}. {_BEHAVIOUR[quantity.name]}. "
            f"{_confirm(table)} {other}"
        )
    if names and not source.units:
        table.account.warnings.append(f"the values of {listed(names, 5)} do not behave like {quantity.name}")
    return whole


def _confirm(table: Table) -> str:
    usual, *others = (f'"{unit}"' for unit in table.quantity.converts if unit != "kg m-2")
    return f"If it is {table.quantity.name}, confirm that with units = {usual} (or {listed(others)})."


def _refuse_mixture(table: Table, unlike: list[str], column: str | None) -> None:
    """Some of a few places are unlike the rest: they may be variables."""
    fault = f"{table.origin}: the values of {listed(unlike, 4)} do not behave like {table.quantity.name}"
    if column is None:
        if len(table.sheets) > 1:
            raise NoSuchVariableError(f"{fault}. Leave them out of `path` or `sheet`.")
    elif not (table.source.place_column or table.source.rows):
        kept = [cell for cell in table.rows[column].unique(maintain_order=True) if cell not in unlike]
        labels = ", ".join(f'"{cell}"' for cell in kept)
        raise WhichRowsError(
            f"{fault}, so '{column}' may name variables. If so, keep the right rows, as in rows = "
            f'{{ "{column}" = [{labels}] }}. If it names stations, set place_column = "{column}".',
            column,
        )


def _titles(table: Table) -> list[str]:
    sheet = table.sheets[0]
    lines = (*sheet.titles[:60], *table.account.notes[:20])
    return [clause for line in lines for clause in re.split(r"[;,]|\band\b", line[:1000])]


def _is_named(table: Table) -> bool:
    """Whether the units, the titles, a label on every row or the file's name say that it is the quantity."""
    texts = (*_titles(table), *_labels(table), table.sheets[0].label)
    return table.states_units or any(topic_of(text, table.quantity) == "own" for text in texts)


def _labels(table: Table) -> list[str]:
    """The words that stand on every row, outside the columns of places."""
    spare = [name for name in columns(table.rows)[:40] if table.account.roles.get(name) in (None, "ignored")]
    spare = [name for name in spare if not words.has_place_word(name) and table.rows[name].n_unique() == 1]
    return [cell for name in spare if (cell := table.rows[name][0])]


def _require_no_other_name(table: Table, label: str, *, like: bool) -> None:
    """Refuses a table whose own words name another variable, and not the quantity."""
    own, file = table.quantity.name, table.sheets[0].label
    # Any scratch file may be called temp.
    said = {
        "column names": [label],
        "rows": _labels(table),
        "titles": _titles(table),
        "name": [file] * (file != "temp"),
    }
    for where, texts in said.items():
        found = {word: subjects(word) for text in texts for word in tokens(re.sub(r"[()\[\]]", " ", text))}
        named = {subject for one in found.values() for subject in one}
        if own in named or (table.states_units and where == "name"):
            return
        # Wind and Sun are also names of places, so the values have a say.
        sure = any(table.kind(text) == "other" for text in texts) and where != "name"
        if named and (sure or not like or (named != {"other"} and where != "column names")):
            others = [word for word in found if found[word]]
            raise holds_others(
                f"{table.origin}, by its {where} ({others[0]}),", others, table.quantity, _confirm(table)
            )
