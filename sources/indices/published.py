"""Published climate indices: PSL, CPC, KNMI, BoM, CPT and NetCDF series, and plain tables."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl

from ...studies.errors import InputError, suggest
from ...studies.keys.sources import Source
from ...studies.months import NAMES, in_year, label, to_dates, to_numbers
from ...studies.seasons import ALL_SEASONS
from ..formats.archives import Part, unpacked
from ..formats.cpt.cubes import open_cpt
from ..formats.cube import Grid
from ..formats.duplicates import conflict
from ..formats.netcdf.cubes import open_netcdf
from ..formats.tables.line_numbers import FILE, fault
from ..formats.tables.text import (
    columns,
    find_column,
    parse_numbers,
    parse_table,
    plain,
    read_part,
    read_text,
)
from ..formats.tables.time_columns import table_times
from ..observed.tables.rows import drop_summaries
from ..observed.tables.table import Table
from ..observed.units.conversion import without_index_fills
from ..observed.units.variables import wanted
from ..records import Index
from .mjo import Mjo, mjo_rows
from .year_rows import NUMBER, Published, year_rows

# Centred means, and the months by which they are known late: ONI spans three months, and PSL's TNI five.
_DELAYS = {r"(?<![a-z])r?oni(?![a-z])|oceanic ni[nñ]o": 1, r"(?<![a-z])tni(?![a-z])|trans-?ni[nñ]o": 2}
_MJO = ("rmm1", "rmm2")


def read_index(files: Sequence[Path], source: Source, name: str) -> Index:
    """`name` is the study's for the index, which picks its column in a file that has several."""
    found: dict[int, tuple[float, str]] = {}
    days: dict[np.datetime64, np.ndarray] = {}
    delay = _delay(name)
    for file in files:
        with unpacked(file, source.unpack_limit_gb) as parts:
            for part in parts:
                published = read_published(part, source, source.product or name)
                delay = max(delay, published.delay, _delay(f"{Path(part.name).name} {published.variable}"))
                days |= _days(published, source)
                for month, value in zip(*monthly(published, source, part.name), strict=True):
                    kept, origin = found.setdefault(int(month), (value, part.name))
                    if abs(kept - value) > 1e-6:
                        raise conflict(label(month), (origin, part.name), f"{kept:g} and {value:g}")
    if not found:
        raise InputError(f"{', '.join(map(str, files))}: every value of '{name}' is missing. Check the file.")
    month = np.array(sorted(found), dtype="int64")
    value = np.array([found[number][0] for number in month])
    index, day = Index(month, value, raw=is_raw(month, value), delay=delay), sorted(days)
    return (
        replace(index, day=np.array(day), daily_values=np.array([days[one] for one in day])) if day else index
    )


def _days(published: Published, source: Source) -> dict[np.datetime64, np.ndarray]:
    """Each day's components, if the index is daily."""
    dates, codes = published.dates.astype("datetime64[D]"), (*published.codes, *source.missing)
    if len(dates) < 2 or np.median(np.diff(np.sort(dates)).astype(int)) != 1:
        return {}
    components = [published.value, published.second] if isinstance(published, Mjo) else [published.value]
    values = np.column_stack([without_index_fills(one, codes) for one in components])
    known = np.isfinite(values).all(axis=1)
    return dict(zip(dates[known], values[known], strict=True))


def _delay(text: str) -> int:
    return max(delay if re.search(pattern, text, re.I) else 0 for pattern, delay in _DELAYS.items())


def monthly(published: Published, source: Source, origin: str) -> tuple[np.ndarray, np.ndarray]:
    """The months that have a value. Days or weeks give the mean of each month that they cover."""
    value = without_index_fills(published.value, (*published.codes, *source.missing))
    dates, value = published.dates[np.isfinite(value)], value[np.isfinite(value)]
    gap = np.median(np.diff(np.unique(dates)).astype(float)) if len(np.unique(dates)) > 1 else 31
    if gap > 26:
        return to_numbers(dates), value
    month, at, count = np.unique(to_numbers(dates), return_inverse=True, return_counts=True)
    whole = count >= 28 // gap
    # The last month counts once its last step is in.
    whole[-1] &= to_numbers(dates.max() + int(gap)) > month[-1]
    return month[whole], (np.bincount(at, value) / count)[whole]


def is_raw(month: np.ndarray, value: np.ndarray) -> bool:
    """Whether values lie far from zero or follow the seasons, as anomalies do not."""
    if len(value) < 2:
        return False
    if abs(value.mean()) > 3 * value.std():
        return True
    calendar = in_year(month)
    means = np.bincount(calendar, value, 12) / np.maximum(np.bincount(calendar, minlength=12), 1)
    return len(value) >= 60 and bool(means[calendar].var() > 0.4 * value.var())


def read_published(part: Part, source: Source, name: str | None) -> Published:
    """Without a `name`, the first of several series serves."""
    if part.kind in ("parquet", "workbook"):
        kind = "Parquet table" if part.kind == "parquet" else "table in a workbook"
        return _from_table(read_part(part, source), source, name, kind)
    if part.kind in ("netcdf", "cpt"):
        return _from_cube(part, source, name)
    if part.kind == "grib":
        raise InputError(f"{part.name} is a GRIB field. Give it under [fields], and compute the index.")
    text = read_text(part, source.encoding).replace("−", "-")
    found = mjo_rows(text, part.name) or year_rows(text, part.name, source.variable)
    if isinstance(found, Mjo) and (asked := plain(source.variable or name or "")) in _MJO:
        found = Published(found.format, asked, found.dates, found.second if asked == "rmm2" else found.value)
    if found is None:
        kind = "KNMI series" if re.search(r"^#.*(knmi|climexp)", text, re.I | re.M) else "table"
        table = read_part(part, source) if source.columns else parse_table(text, part.name)
        found = _from_table(table, source, name, kind)
    # PSL names the index in the notes under the table.
    return replace(found, delay=_delay(text[-1500:])) if found.format == "PSL index" else found


def _from_cube(part: Part, source: Source, name: str | None) -> Published:
    """A NetCDF series, or a column of a CPT file."""
    if part.kind == "cpt":
        cube = open_cpt(part, source.model_copy(update={"variable": None}), wanted("any"))[0]
    else:
        cube = open_netcdf(part, source, wanted("field" if name else "any"))
    steps, places = cube.steps, cube.places
    if (isinstance(places, Grid) and len(places) > 1) or len(cube.members) > 1 or steps.start is not None:
        raise InputError(f"{part.name} is no single series. Give it under [fields], and compute the index.")
    keys = [cube.variable] if isinstance(places, Grid) or len(places) == 1 else list(places.key)
    chosen = _choose(
        dict(zip(keys, keys, strict=True)), source.variable if len(keys) > 1 else None, name, part.name
    )
    value = cube.read(np.arange(len(steps)), np.array([keys.index(chosen)])).ravel()
    cube.close()
    # A mean of several months is dated by its last, when it becomes known.
    dates = to_dates(steps.month + steps.months - 1) if steps.months.all() else steps.dates
    return Published(cube.format, chosen, dates, value)


def _from_table(table: pl.DataFrame, source: Source, name: str | None, kind: str) -> Published:
    origin, delay = table[FILE][0], 0
    middles = {season.name: str(in_year(season.first) + 1) for season in ALL_SEASONS}
    if seasons := find_column(table, ["seas", "season"]):
        upper = table[seasons].str.to_uppercase()
        if not find_column(table, ["month", "mon", "date"]):
            if (unknown := ~upper.is_in(list(middles)).fill_null(False)).any():
                raise fault(table, seasons, unknown, "is not a three-month season such as DJF. Correct it")
            table, delay, kind = table.with_columns(month=upper.replace(middles)), 1, "CPC index"
        table = table.drop(seasons)
    elif set(middles) <= {column.upper() for column in columns(table)}:
        table = table.rename(
            {c: NAMES[int(middles[c.upper()]) - 1] for c in columns(table) if c.upper() in middles}
        )
        delay = 1
    sifted = Table(table, (), source)
    drop_summaries(sifted)
    table = sifted.rows
    times = table_times(table, source)
    if times.spread:
        value = np.column_stack([parse_numbers(table, c, decimal=source.decimal) for c in times.spread])
        real = ~np.isnat(times.dates)
        return Published(
            f"table, a column per {times.step}", "index", times.dates[real], value[real], delay=delay
        )
    series = _series_names([column for column in columns(table) if column not in times.keys])
    known = {plain(key): key for key in series}
    is_mjo = set(_MJO) <= known.keys() and source.variable is None and plain(name or "") not in known
    chosen = known["rmm1"] if is_mjo else _choose(series, source.variable, name, origin)
    if series[chosen] != chosen:
        kind = "CPC index"
    elif columns(table) == ["1", "2"] and table["1"].str.contains(r"^\d{6}$").all():
        kind = "BoM index"
    value = parse_numbers(table, series[chosen], decimal=source.decimal)
    # PSL's CSV files declare their code in the header.
    codes = re.findall(rf"missing\s*values?\W*?({NUMBER})", " ".join(columns(table)), re.I)
    others = tuple(other for other in series if other != chosen)
    variable = "index" if chosen.isdecimal() else chosen
    found = Published(kind, variable, times.dates[:, 0], value, tuple(map(float, codes)), delay, others)
    return (
        Mjo(**vars(found), second=parse_numbers(table, known["rmm2"], decimal=source.decimal))
        if is_mjo
        else found
    )


def _series_names(names: list[str]) -> dict[str, str]:
    """Each series' column. CPC follows a region's temperature with `ANOM`, which takes the region's name."""
    series = {}
    for name, after in pairwise([*names, ""]):
        if re.fullmatch(r"anom\d*", plain(after)):
            total = plain(name) in ("total", "climadjust")
            series |= {"ANOM": after, name: name} if total else {name: after, f"{name} total": name}
        elif name not in series.values():
            series[name] = name
    return series


def _choose(series: dict[str, str], asked: str | None, name: str | None, origin: str) -> str:
    if not series:
        raise InputError(f"{origin} has dates but no column of values. Add one.")
    known = {plain(key).replace("nina", "nino"): key for key in series}
    if found := known.get(plain(asked or name or "").replace("nina", "nino")):
        return found
    if asked is not None:
        raise InputError(f"{origin} has no column '{asked}'. {suggest(asked, series)}")
    if "anom" in known or "value" in known:
        return known.get("anom") or known["value"]
    if len(series) > 1 and name is not None:
        raise InputError(
            f"{origin} holds {', '.join(series)}. Name the one to read for '{name}', as in "
            f'variable = "{next(iter(series))}".'
        )
    return next(iter(series))
