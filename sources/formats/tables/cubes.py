"""Tables of rain as cubes: long, or with a column per month, per day (as FUNCEME's) or per station."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from ....studies.errors import InputError
from ....studies.keys.sources import Source
from ...rainfall.month_totals import conflict
from ...space.geometry import ordered, unwrapped
from ...units.conversion import is_code, parse_rain_units, without_fills
from ...units.variables import choose_variable, quantity
from ..cube import Cube, Grid, Stations, Want, in_memory
from ..times import Steps, frequency
from .layout import Sheet, fields
from .line_numbers import FILE, LINE, fault, place
from .text import columns, find_column, join_sheets, parse_degrees, parse_numbers, plain
from .time_columns import TableTimes, table_times

_CODE = ("stationid", "stationcode", "id", "code", "codigo", "cod", "wmo", "wmoid", "gaugeid", "basinid",
         "siteid", "cellid", "stnid", "estacaocodigo", "cdestacao")  # fmt: skip
_NAME = ("station", "stationname", "name", "posto", "postos", "estacao", "estacion", "gauge", "site", "stn",
         "basin", "bacia", "cuenca", "subbasin", "catchment", "location", "nome", "nombre", "nom", "region",
         "district", "city", "municipio", "municipios")  # fmt: skip
_LAT = ("lat", "latitude", "latitud", "y")
_LON = ("lon", "longitude", "long", "lng", "longitud", "x")
_HEIGHT = ("elev", "elevation", "alt", "altitude", "height", "z")
_VALUE = ("value", "valor", "valeur", "mm", "amount", "obs", "observed")
# Gauge archives write these for a missing day, and for a day that the month lacks.
_DAY_CODES = (888.0, 999.0, 999.9)


def table_cubes(tables: list[Sheet | pl.DataFrame], source: Source, want: Want) -> Iterator[Cube]:
    """A cube for each set of text sheets, and of Parquet tables, that have the same columns."""
    sheets: dict[tuple[object, ...], list[Sheet]] = {}
    frames: dict[tuple[str, ...], list[pl.DataFrame]] = {}
    for table in tables:
        if isinstance(table, Sheet):
            # Rows that place the stations belong to their own file's columns.
            alone = _place_word(fields(table.body[:40].split("\n")[0], table.delimiter)[0]) and table.name
            sheets.setdefault((alone, table.delimiter, table.header), []).append(table)
        else:
            frames.setdefault(tuple(table.columns), []).append(table)
    for alike in sheets.values():
        yield _cube(join_sheets(alike), source, want)
    for same in frames.values():
        yield _cube(pl.concat(same), source, want)


def _place_word(cell: str) -> str | None:
    word = plain(re.sub(r"(?i)^(cpt:|\w+/)", "", cell))
    return word if word in (*_LAT, *_LON, *_HEIGHT) else None


def _place_rows(table: pl.DataFrame) -> np.ndarray:
    """The rows at the top that give each column's latitude, longitude or height, as CDT files have."""
    first = table[columns(table)[0]].head(4).fill_null("")
    found = [_place_word(cell) is not None for cell in first]
    return np.pad(np.array(found, dtype=bool), (0, len(table) - len(found)))


def _cube(table: pl.DataFrame, source: Source, want: Want) -> Cube:
    files = table[FILE].unique(maintain_order=True)
    origin = files[0] if len(files) == 1 else f"{files[0]} and {len(files) - 1} more"
    above = _place_rows(table)
    heading, table = table.filter(above), table.filter(~above)
    if table.is_empty():
        raise InputError(f"{origin} has a header and no rows. Check the path.")
    times = table_times(table, source)
    if any(find_column(table, [word]) for word in ("lead", "member", "pbelow")):
        raise InputError(f"{origin} is a table of forecasts, not of rain. Score it with `rainhouse verify`.")
    keys = [find_column(table.drop(set(times.keys)), words) for words in (_CODE, _NAME, _LAT, _LON)]
    free = [name for name in columns(table) if name not in (*times.keys, *keys, *times.spread)]
    free = [name for name in free if plain(name) not in _HEIGHT and _is_numeric(table[name])]
    # A column without a name holds the row numbers that R and pandas add.
    free = [name for name in free if not name.startswith("column ")] or free
    others: list[str] = []
    if times.spread:
        chosen, variable = list(times.spread), "rain"
        layout = "a column per month" if len(chosen) <= 12 else "a column per day"
        places, at = _row_places(table, keys)
    elif source.variable is None and not any(keys) and (len(heading) or _are_stations(free)):
        chosen, variable, layout = free, "rain", "a column per station"
        places, at = _column_places(heading, free), np.arange(len(free))[None, :]
    else:
        variable = _value_column(free, table, source, want, origin)
        chosen, layout, others = [variable], "long", [name for name in free if name != variable]
        places, at = _row_places(table, keys)
        if not any(keys) and quantity(variable) == "unknown" and plain(variable) not in (*_VALUE, "2"):
            places = _column_places(heading, chosen)
    values = np.column_stack([parse_numbers(table, name, decimal=source.decimal) for name in chosen])
    steps, grid = _arranged(table, times, at, values, places, source, origin)
    funceme = layout == "a column per day" and find_column(table, ["postos"])
    label = "FUNCEME gauges" if funceme else f"table, {layout}"
    read = in_memory(grid[:, None])
    return Cube(origin, label, variable, "", _units(chosen[0]), places, steps, read, others=tuple(others))


def _is_numeric(values: pl.Series) -> bool:
    filled = values.drop_nulls().head(500)
    return bool(filled.str.contains(r"^[-+−]?[.,]?\d").sum() > 0)


def _are_stations(names: list[str]) -> bool:
    """Whether columns are named for places: several, and none for a quantity but all for rain."""
    kinds = {quantity(name) for name in names}
    return len(names) > 1 and kinds == {"unknown"} and not {plain(name) for name in names} & set(_VALUE)


def _value_column(free: list[str], table: pl.DataFrame, source: Source, want: Want, origin: str) -> str:
    if not free:
        raise InputError(f"{origin} has no column of rain among {', '.join(columns(table)[:12])}. Add one.")
    if source.variable is not None:
        asked = find_column(table, [source.variable]) if source.variable not in free else source.variable
        return asked or choose_variable(dict.fromkeys(free, ("", "")), source.variable, want, origin)
    if not any(quantity(name) == "rain" for name in free):
        free = [name for name in free if plain(name) in _VALUE] or free
    return choose_variable(dict.fromkeys(free, ("", "")), None, want, origin)


def _units(header: str) -> str:
    """The units in a header such as `Rain (in)` or `precip_mm_day`; millimetres if it has none."""
    bracketed = re.findall(r"[(\[](.*?)[)\]]", header)
    words = re.split(r"[_\s]+", header.replace("_per_", "_"))[1:]
    for text in (*bracketed, "/".join(words[-2:]), *words[-1:]):
        if parse_rain_units(text):
            return text
    return "mm"


def _row_places(table: pl.DataFrame, keys: list[str | None]) -> tuple[Grid | Stations, np.ndarray]:
    """The places that the rows name, and each row's, `(row, 1)`."""
    code, name, lat, lon = keys
    north, east = parse_degrees(table, lat), parse_degrees(table, lon)
    if not code and not name and lat and lon and (gridded := _as_grid(north, east)):
        return gridded
    frame = pl.DataFrame({"lat": north, "lon": east}, nan_to_null=True)
    where = pl.format("{}, {}", "lat", "lon")
    if label := code or name:
        if table[label].has_nulls():
            raise fault(table, label, table[label].is_null(), "names no station. Fill it in on every row")
        frame = frame.with_columns(key=table[label], name=table[name or label].fill_null(table[label]))
        frame = frame.with_columns(pl.col("key").min().over(pl.col("key").str.to_lowercase()))
        if not code:
            # Two places of one name are two stations. Those at (0, 0) differ by their file alone.
            frame = frame.with_columns(file=table[FILE])
            where = pl.when((pl.col("lat") == 0) & (pl.col("lon") == 0)).then("file").otherwise(where)
            shared = where.drop_nulls().n_unique().over("key") > 1
            frame = frame.with_columns(
                key=pl.when(shared).then(pl.format("{} ({})", "key", where.fill_null(""))).otherwise("key")
            )
    else:
        frame = frame.with_columns(key=where.fill_null("series"), name=where.fill_null("series"))
    found = frame.group_by("key").agg(pl.col("name", "lat", "lon").drop_nulls().first()).sort("key")
    at = frame["key"].replace_strict(found["key"], range(len(found)), return_dtype=pl.Int64).to_numpy()
    return Stations(*(found[column].to_numpy() for column in ("key", "name", "lat", "lon"))), at[:, None]


def _as_grid(lat: np.ndarray, lon: np.ndarray) -> tuple[Grid, np.ndarray] | None:
    """The regular grid that nameless points lie on, if they fill a fair part of one."""
    if not ((np.abs(lat) <= 90) & (np.abs(lon) <= 360)).all():
        return None
    given = Grid.of(lat, lon)
    rows, cols = ordered(given)
    axes, positions = [], []
    for axis, values, turn in (
        (given.lat[rows], given.lat, 1e9),
        (unwrapped(given.lon[cols]), given.lon, 360),
    ):
        if len(axis) < 2:
            return None
        count = np.rint(np.ptp(axis) / np.diff(axis).min())
        step = np.ptp(axis) / count
        position = (values - axis[0]).round(6) % turn / step
        if count > 3 * len(axis) or np.abs(position - np.rint(position)).max() > 0.02:
            return None
        axes.append(axis[0] + step * np.arange(count + 1))
        positions.append(np.rint(position).astype("int64"))
    grid, at = Grid.of(*axes), positions[0] * len(axes[1]) + positions[1]
    return (grid, at[:, None]) if len(np.unique(at)) >= max(4, 0.15 * len(grid)) else None


def _column_places(heading: pl.DataFrame, names: list[str]) -> Stations:
    lat = lon = np.full(len(names), np.nan)
    for row in heading.iter_rows(named=True):
        word = str(_place_word(row[columns(heading)[0]]))
        line = pl.DataFrame({word: [row[name] for name in names]}, schema={word: pl.String})
        line = line.with_columns(pl.lit(row[FILE]).alias(FILE), pl.lit(row[LINE]).alias(LINE))
        lat = parse_degrees(line, word) if word in _LAT else lat
        lon = parse_degrees(line, word) if word in _LON else lon
    labels = np.array(names, dtype=object)
    return Stations(labels, labels, lat, lon)


def _arranged(
    table: pl.DataFrame,
    times: TableTimes,
    at: np.ndarray,
    values: np.ndarray,
    places: Grid | Stations,
    source: Source,
    origin: str,
) -> tuple[Steps, np.ndarray]:
    """Values `(row, column)` as `(step, place)`."""
    real = ~np.isnat(times.dates)
    first = times.dates[real].min()
    offset = np.where(real, (times.dates - first).astype("int64"), 0)
    used = np.bincount(offset.ravel()) > 0
    steps = Steps.of_dates(first + np.flatnonzero(used))
    steps = replace(steps, months=steps.months + times.months, daily=len(times.spread) > 12)
    values = without_fills(values, source.missing, signed=False)
    if frequency(steps, origin) == "daily":
        values[is_code(values, _DAY_CODES)] = np.nan
        # A month's total would hide a negative day from the checks on the landed table.
        if (negative := (values < -0.002) & real).any():
            row, column = np.argwhere(negative)[0]
            raise InputError(
                f"{place(table, int(row))}: {values[row, column]:g} is negative rain. Correct the value or, "
                f"if it is a code, set missing = {values[row, column]:g}."
            )
    known = np.isfinite(values) & real
    slot = ((np.cumsum(used) - 1)[offset] * len(places) + at)[known]
    grid = np.full(len(steps) * len(places), np.nan)
    grid[slot] = given = values[known]
    if (differ := np.abs(grid[slot] - given) > 1e-6).any():
        twice = np.flatnonzero(slot == slot[differ.argmax()])[[0, -1]]
        twice[0] = differ.argmax()
        step, point = divmod(int(slot[twice[0]]), len(places))
        one, other = (place(table, int(row)) for row in np.nonzero(known)[0][twice])
        whose = f" at {places.name[point]}" if isinstance(places, Stations) and len(places) > 1 else ""
        raise conflict(
            f"{steps.dates[step]}{whose}", (one, other), " and ".join(f"{x:g}" for x in given[twice])
        )
    return steps, grid.reshape(len(steps), len(places))
