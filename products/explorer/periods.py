"""One period's forecasts and hindcasts, packed for the explorer's script.

Each array has a row for each of the explorer's places, and then one for each region.
"""

from base64 import b64encode
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from ...warehouse.views import Connection, frame
from ..chances import THIS_FORECAST
from ..confidence import NONE
from ..outlook import ABSENT, UNVERIFIED, Outlook
from ..selection import REFERENCE

_NO_VALUE = 65535
_QUANTILES = 25
_PAST = ("observed", "low", "median", "high")
_ISSUED = (
    f"select unit, quantiles_value from {{table}} inner join explored using ({{key}}) where {THIS_FORECAST}"
)
_HINDCASTS = """
    select unit, year, if(flag = 'imputed', null, observed_value) as observed,
        quantiles_value[list_position(quantile_levels(), 0.1)] as low,
        coalesce(quantiles_value[list_position(quantile_levels(), 0.5)], forecast_value) as median,
        quantiles_value[list_position(quantile_levels(), 0.9)] as high
    from {table} inner join explored using ({key})
    where model = $model and season = $season and lead = $lead and month(target_start) = $month
    -- Of a year's many windows, the one that is nearest in the calendar.
    qualify target_start = arg_min(target_start, abs(day(target_start) - $day + 0.1)) over (partition by year)
"""


def bytes_a_place(years: int) -> int:
    """What a place adds to the page for one period: two bytes a number, in base 64, and a little more."""
    return (2 * _QUANTILES + len(_PAST) * years) * 8 // 3 + 130


def period_data(
    con: Connection, outlook: Outlook, ids: np.ndarray, at: np.ndarray, model: str, issued: date
) -> dict[str, Any]:
    """`ids` are those of all cells, and `at` the positions of the explorer's."""
    target, subject, chances = outlook.target, outlook.subject, outlook.chances
    regions = outlook.regions if outlook.own else []
    units = {
        "": pl.DataFrame({"cell_id": ids[at]}).with_row_index("unit"),
        "regional_": pl.DataFrame(
            {"region": [line.row["region"] for line in regions]}, {"region": pl.String}
        ).with_row_index("unit", len(at)),
    }
    task, count = target.task(model), len(at) + len(regions)
    when = {"month": target.start.month, "day": target.start.day}
    past = _read(con, _HINDCASTS, "hindcasts", units, task | when)
    years, year = np.unique(past["year"].to_numpy(), return_inverse=True)
    history = np.full((count, len(years), len(_PAST)), np.nan)
    history[past["unit"].to_numpy(), year] = past.select(pl.col(_PAST).cast(pl.Float64)).to_numpy()

    def quantiles(name: str) -> dict[str, Any]:
        rows = _read(con, _ISSUED, "forecasts", units, task | {"model": name, "issued": issued}).drop_nulls()
        found = np.full((count, _QUANTILES), np.nan)
        found[rows["unit"].to_numpy()] = np.reshape(rows["quantiles_value"].to_list(), (-1, _QUANTILES))
        return _packed(found)

    grade = outlook.cells["confidence"].fill_null(NONE).to_numpy() if chances.verified else UNVERIFIED
    standing = np.select([chances.dry, chances.absent], ["dry", ABSENT], grade)[at].tolist()
    standing += ["dry" if line.row["flag"] == "dry" else line.standing for line in regions]
    colours = (255 * chances.rgba(subject.scales)[at, :3]).round().astype("uint8")
    length = (target.end - target.start).days
    return {
        "name": str(target),
        "regions": [line.name for line in regions],
        "standing": standing,
        "colours": colours.tobytes().hex(),
        "terciles": [
            *([] if np.isnan(row).any() else row.astype(int).tolist() for row in chances.per_cent[at]),
            *(line.chances for line in regions),
        ],
        "forecast": quantiles(model),
        "climatology": quantiles(REFERENCE),
        "years": years.tolist(),
        "past": _packed(history.reshape(count, -1)),
        "start": target.start.isoformat(),
        "last": (target.end - timedelta(1)).isoformat(),
        # From day 0 to the day after the period, which both stand for a date that never came.
        "dates": [subject.value(day, target) for day in range(length + 2) if subject.quantity.is_date],
    }


def _read(
    con: Connection, sql: str, table: str, units: dict[str, pl.DataFrame], keys: dict[str, Any]
) -> pl.DataFrame:
    """The rows of cells and of regions together. `units` numbers them, by the prefix of their table."""
    parts = []
    for prefix, numbered in units.items():
        con.register("explored", numbered.to_arrow())
        try:
            parts.append(frame(con, sql.format(table=prefix + table, key=numbered.columns[1]), keys))
        finally:
            con.unregister("explored")
    return pl.concat(parts, how="vertical_relaxed")


def _packed(values: np.ndarray) -> dict[str, Any]:
    """Each row as 16-bit multiples of a power of two above a whole floor, so that whole days stay whole."""
    values = np.where(np.isfinite(values), values, np.nan)
    floor = np.floor(np.fmin.reduce(values, axis=1, initial=0))
    values = values - floor[:, None]
    power = np.ceil(np.log2(np.fmax.reduce(values, axis=1, initial=1e-3) / (_NO_VALUE - 1))).astype(int)
    whole = np.nan_to_num(np.rint(values / 2.0 ** power[:, None]), nan=_NO_VALUE).astype("<u2")
    return {
        "width": values.shape[1],
        "floors": floor.astype(int).tolist(),
        "powers": power.tolist(),
        "data": b64encode(whole.tobytes()).decode(),
    }
