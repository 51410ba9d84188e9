"""Forecasts made elsewhere, with their outcomes, from tables or CPT files."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ...studies.months import days_in, in_year, year_of
from ..formats.archives import Part, unpacked
from ..formats.cpt.blocks import parse_blocks
from ..formats.cpt.cubes import open_cpt
from ..formats.cube import Cube, Grid, wrap
from ..formats.tables.line_numbers import FILE, LINE
from ..formats.tables.text import read_part, read_text
from ..observed.units.conversion import parse_rain_units
from ..observed.units.variables import wanted
from .columns import CHANCES, table_rows

_PLACE = ("cell", "station", "lat", "lon")
_WHEN = ("year", "month", "day", "months")
_OUTCOMES = ("category", "observed_mm", "climatology_mm", "lower_tercile_mm", "upper_tercile_mm")
_VALUES = (*CHANCES, "forecast_mm", *_OUTCOMES)
# Three probabilities, each rounded to a whole per cent.
_ROUNDING = 0.015 + 1e-9
_MOST_NAMED = 5


@dataclass(frozen=True)
class Outlook:
    """`cases` has a row per forecast, with a number `place` and the columns that the files gave.

    Probabilities sum to one, and `category` is 0, 1 or 2. `regions` pairs `place` with `region`. `record`
    has every observed amount at those places, forecast or not: `place`, the time and `observed_mm`.
    """

    cases: pl.DataFrame
    regions: pl.DataFrame
    record: pl.DataFrame | None


def read_outlook(path: Path, *, observed: Path | None, warn: Callable[[str], None]) -> Outlook:
    rows = _read(path, outcomes=False)
    if CHANCES[0] in rows.columns:
        rows = as_shares(rows, warn)
    rows = rows.with_columns(place=pl.struct(_where(rows)).rank("dense").cast(pl.Int64) - 1)
    if "region" in rows.columns:
        regions = rows.select("place", "region").drop_nulls().unique()
    else:
        regions = pl.DataFrame(schema={"place": pl.Int64, "region": pl.String})
    key = ["place", *_among(rows, *_WHEN)]
    rows = record = _once_each(rows, key, "Keep one model and one lead, or add a year or date column")
    if observed is not None:
        rows, record = _with_outcomes(rows, _read(observed, outcomes=True))
    elif not _among(rows, "category", "observed_mm"):
        raise InputError(
            f"{path} has no outcomes. Give them with --observed FILE or, in a table, in a column "
            "observed_category or observed_mm."
        )
    if "observed_mm" not in record.columns or "year" not in rows.columns:
        return Outlook(rows, regions, None)
    return Outlook(rows, regions, record.select(_among(record, *key, "observed_mm")).drop_nulls())


def _among(rows: pl.DataFrame, *names: str) -> list[str]:
    return [name for name in names if name in rows.columns]


def _read(path: Path, *, outcomes: bool) -> pl.DataFrame:
    with unpacked(path) as parts:
        if len(parts) > 1:
            raise InputError(f"{path} holds {len(parts)} files. Unpack it, and give one of them.")
        [part] = parts
        if part.kind == "cpt":
            rows = _cpt_rows(part, "observed_mm" if outcomes else "forecast_mm")
        else:
            rows = table_rows(read_part(part), outcomes=outcomes)
    if rows.is_empty():
        raise InputError(f"{path} holds missing values only. Check the file.")
    if "lon" in rows.columns:
        rows = rows.with_columns(pl.Series("lon", wrap(rows["lon"].to_numpy()), nan_to_null=True))
    # Four decimals take off the noise of single precision, and adding 0 the sign of a zero.
    rows = rows.with_columns(pl.col(_among(rows, "lat", "lon")).round(4) + 0.0)
    return rows.drop(name for name in _among(rows, *_PLACE) if rows[name].is_null().all())


def _cpt_rows(part: Part, amount: str) -> pl.DataFrame:
    tags = parse_blocks(read_text(part), part.name)[0].tags
    cubes = open_cpt(part, Source(path=(str(part.path),)), wanted("any"))
    if "c" in tags:
        if amount == "observed_mm":
            raise InputError(f"{part.name} holds probabilities. Give the observed rain with --observed.")
        third = abs(float(tags.get("clim_prob", "0.33").replace(",", ".")) - 1 / 3) < 0.01
        if not third or any(cube.members != (1, 2, 3) for cube in cubes):
            raise InputError(
                f"{part.name} does not hold three equally likely categories, cpt:C=1 to 3. Save the "
                "forecast for terciles."
            )
    return pl.concat((_cube_rows(cube, None if "c" in tags else amount) for cube in cubes), how="diagonal")


def _cube_rows(cube: Cube, amount: str | None) -> pl.DataFrame:
    places, steps = cube.places, cube.steps
    if isinstance(places, Grid):
        where = {"lat": np.repeat(places.lat, len(places.lon)), "lon": np.tile(places.lon, len(places.lat))}
    else:
        where = {"station": places.key.astype(str), "lat": places.lat, "lon": places.lon}
    when = year_of(steps.month), in_year(steps.month) + 1, steps.day.astype("int64") + 1, steps.months
    values = cube.read(np.arange(len(steps)), np.arange(len(places)))
    if amount is None:
        found = dict(zip(CHANCES, values.swapaxes(0, 1), strict=True))
    elif units := parse_rain_units(cube.units or "mm"):
        days = np.maximum(days_in(steps.month, steps.months), 1)
        mean = np.ma.masked_invalid(values).mean(axis=1).filled(np.nan)
        found = {amount: mean * units.to_mm(days, steps.months)[:, None]}
    else:
        raise InputError(f"{cube.origin} is in '{cube.units}', which is no unit of rain. Correct cpt:units.")
    columns = {
        **{name: np.tile(column, len(steps)) for name, column in where.items()},
        **{name: np.repeat(column, len(places)) for name, column in zip(_WHEN, when, strict=True)},
        **{name: column.ravel() for name, column in found.items()},
    }
    rows = pl.DataFrame(columns, nan_to_null=True).with_columns(pl.lit(cube.origin).alias(FILE))
    return rows.filter(pl.any_horizontal(pl.col(*found).is_not_null()))


def _name(row: dict[str, object]) -> str:
    if LINE in row:
        return f"line {row[LINE]}"
    return f"{row.get('station') or (row['lat'], row['lon'])} in {row['year']}-{row['month']:02}"


def as_shares(rows: pl.DataFrame, warn: Callable[[str], None]) -> pl.DataFrame:
    """With chances that sum to 1, from shares or per cents."""
    chances = rows.select(CHANCES).to_numpy()
    total = chances.sum(axis=1)
    if masked := int((total == 0).sum()):
        warn(f"{rows[FILE][0]}: {masked} forecasts have three probabilities of 0, and are taken as missing.")
    given = ~np.isnan(chances).all(axis=1) & (chances != 0).any(axis=1)
    whole = 100 if 2 * (total[given] > 10).sum() > given.sum() else 1
    bad = given & ~((np.abs(total / whole - 1) <= _ROUNDING) & (chances >= 0).all(axis=1))
    if bad.any():
        named = [
            f"{_name(row)} ({' + '.join('none' if row[p] is None else f'{row[p]:g}' for p in CHANCES)})"
            for row in rows.filter(bad).head(_MOST_NAMED).iter_rows(named=True)
        ]
        more = f" and {bad.sum() - len(named)} more" if bad.sum() > len(named) else ""
        raise InputError(
            f"{rows[FILE][0]}: the probabilities do not sum to {whole} at {', '.join(named)}{more}. "
            "Correct them, or leave all three empty."
        )
    shares = chances / np.where(given, total, np.nan)[:, None]
    return rows.with_columns(
        pl.Series(n, p, nan_to_null=True) for n, p in zip(CHANCES, shares.T, strict=True)
    )


def _where(rows: pl.DataFrame) -> list[str]:
    """The columns that tell places apart. Rows that cannot be followed through time each stand alone."""
    if named := _among(rows, *_PLACE):
        return named
    region = _among(rows, "region")
    series = not rows.select(FILE, *region, *_among(rows, *_WHEN)).is_duplicated().any()
    return [FILE, *region] if series else [LINE]


def _once_each(rows: pl.DataFrame, key: list[str], remedy: str) -> pl.DataFrame:
    """A case may be repeated whole, as a border cell is for each of its regions."""
    key = [FILE, *key]
    rows = rows.unique([*key, *_among(rows, *_VALUES)], keep="first", maintain_order=True)
    twice = rows.filter(rows.select(key).is_duplicated()).sort(key, maintain_order=True)
    if len(twice):
        names = dict.fromkeys(_name(row) for row in twice.head(2).iter_rows(named=True))
        raise InputError(
            f"{rows[FILE][0]}, {' and '.join(names)}: two values for one place and time. {remedy}."
        )
    return rows


def _with_outcomes(rows: pl.DataFrame, outcomes: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The forecasts with their outcomes, and all the outcomes at their places."""
    both = {*rows.columns} & {*outcomes.columns}
    place = next((key for key in (["cell"], ["station"], ["lat", "lon"], ["region"]) if both >= {*key}), [])
    when, values = [name for name in _WHEN if name in both], _among(outcomes, *_OUTCOMES)
    remedy = "Give both files the same columns for place and time, on one grid and for one season"
    unmatched = InputError(f"{outcomes[FILE][0]} has no place and time of {rows[FILE][0]}. {remedy}.")
    places = rows.select("place", *place).unique()
    if len(places) > places.select(pl.lit(0), *place).n_unique() or ("year" in rows.columns) > (
        "year" in both
    ):
        raise unmatched
    outcomes = _once_each(outcomes, [*place, *when], remedy).select(*place, *when, *values)
    record = outcomes.join(places, on=place) if place else outcomes.with_columns(place=pl.lit(0, pl.Int64))
    matched = rows.drop(values, strict=False).join(record.drop(place), on=["place", *when], how="left")
    if matched.select(pl.all_horizontal(pl.col(values).is_null()).all()).item():
        raise unmatched
    return matched, record
