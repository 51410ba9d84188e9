"""Faults of gauge records that no single value shows: runs of zeros, copied months and swapped coordinates.

Arrays of rain are `(period, gauge)`; `month` and `months` are each period's first month and its length.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...studies.cells import Cells
from ...studies.months import in_year, label, to_numbers
from ...studies.quantities import Quantity
from ..records import Finding, Observed
from ..space.domain import Area

_KM_A_DEGREE = 111.2
# A run of zeros is judged if it is this long, and the gauge usually has this much rain in it.
_RUN_MONTHS, _USUAL_MM = 3, 150.0
# That rain is a wet season if it is this share of the year's, or this much.
_SEASON_SHARE, _SEASON_MM = 1 / 3, 400.0
_FEWEST_YEARS = 3
_NEIGHBOURS, _NEIGHBOUR_KM, _WET_NEIGHBOURS_MM = 5, 60.0, 100.0
# Without neighbours: how far zero lies from the other years, in standard deviations of their cube roots.
_LONE_DEVIATIONS = 5.0
_COPIED_MONTHS, _COPIED_MM = 4, 5.0


def checked(rain: Observed, area: Area, quantity: Quantity, *, keep_zero_runs: bool) -> Observed:
    """The gauges' rain with its faults as findings, and without its runs of zeros."""
    if "gauge" not in quantity.checks:
        return replace(rain, findings=(*rain.findings, *_swapped(rain.cells, area)))
    faults = find_faults(rain.cells, rain.month, rain.months, rain.values, area=area, kept=keep_zero_runs)
    runs = [] if keep_zero_runs else [fault for fault in faults if fault.flag == "zero_run"]
    for run in runs:
        gauge = rain.cells.id == run.cell_id
        for values, month in ((rain.values, rain.month), (rain.daily_values, rain.day)):
            if values is not None and month is not None:
                number = month if month is rain.month else to_numbers(month)
                values[np.ix_((number >= run.first_month) & (number <= run.last_month), gauge)] = np.nan
    return replace(rain, findings=(*rain.findings, *faults))


def find_faults(
    cells: Cells,
    month: np.ndarray,
    months: np.ndarray,
    mm: np.ndarray,
    *,
    area: Area | None = None,
    kept: bool = False,
) -> list[Finding]:
    """With `kept`, the findings say that runs of zeros stay in the record."""
    found = list(_swapped(cells, area or Area()))
    if not mm.size:
        return found
    for gauge, first, last, usual in _zero_runs(cells, month, months, mm):
        fate = "kept, as keep_zero_runs asks" if kept else "left out (keep_zero_runs = true keeps them)"
        what = f"has only zeros {{span}}, when it usually has {usual:,.0f} mm. They are {fate}"
        found.append(_finding("zero_run", cells, gauge, month[first], month[last] + months[last] - 1, what))
    for gauge, first, last, earlier in _copied_totals(mm):
        what = f"has the same totals {{span}} as from {label(month[earlier])} on"
        end = month[last] + months[last] - 1
        found.append(_finding("repeated_month", cells, gauge, month[first], end, what))
    return found


def copied_days(cells: Cells, month: np.ndarray, patterns: np.ndarray) -> list[Finding]:
    """Months whose days repeat those of an earlier month, by the `patterns` of `month_totals.Ledger`."""
    found = []
    for gauge, earlier in enumerate(_first_alike(patterns).T):
        for row in np.flatnonzero(earlier < np.arange(len(earlier))):
            what = f"has the same days {{span}} as in {label(int(month[earlier[row]]))}"
            found.append(_finding("repeated_month", cells, gauge, month[row], month[row], what))
    return found


def _finding(flag: str, cells: Cells, gauge: int, first: int, last: int, what: str) -> Finding:
    span = f"in {label(first)}" if first == last else f"from {label(first)} to {label(last)}"
    detail = f"{np.asarray(cells.name)[gauge]} {what.format(span=span)}"
    return Finding(flag, detail, int(cells.id[gauge]), int(first), int(last))


def _zero_runs(
    cells: Cells, month: np.ndarray, months: np.ndarray, mm: np.ndarray
) -> Iterator[tuple[int, int, int, float]]:
    """Each run's gauge, its first and last period, and the rain that is usual in it."""
    calendar = in_year(month)
    for gauge in np.flatnonzero((months @ (mm == 0)) >= _RUN_MONTHS):
        series = mm[:, gauge]
        known, zeros = np.isfinite(series), np.flatnonzero(series == 0)
        means = np.bincount(calendar[known], series[known], 12) / np.maximum(
            np.bincount(calendar[known], minlength=12), 1
        )
        # Missing months do not end a run, unless a year of them.
        ends = (np.diff(np.cumsum(series > 0)[zeros]) > 0) | (np.diff(month[zeros]) > 12)
        number = np.concatenate([[0], np.cumsum(ends)])
        # The means include the zeros, so this first sieve is loose.
        for wanted in np.flatnonzero(np.bincount(number, means[calendar[zeros]]) >= _USUAL_MM / 2):
            if run := _judged(cells, month, months, mm, int(gauge), zeros[number == wanted]):
                yield int(gauge), *run


def _judged(
    cells: Cells, month: np.ndarray, months: np.ndarray, mm: np.ndarray, gauge: int, run: np.ndarray
) -> tuple[int, int, float] | None:
    """The first and last false period of `run`, and the usual rain between; None if it may be true."""
    if months[run].sum() < _RUN_MONTHS:
        return None
    # Years begin with the run, so that a season across the new year stays whole.
    since = month - month[run[0]]
    years = np.full((np.ptp(since // 12) + 1, 12), np.nan)
    years[since // 12 - since[0] // 12, in_year(since)] = np.where(
        np.isin(np.arange(len(month)), run), np.nan, mm[:, gauge]
    )
    usual = np.ma.median(np.ma.masked_invalid(years), axis=0).filled(0)
    rainy = np.flatnonzero(usual[in_year(since[run])] > 0)
    if not len(rainy):
        return None
    run = run[rainy[0] : rainy[-1] + 1]
    lost, length = usual[in_year(since[run])].sum(), months[run].sum()
    if length < _RUN_MONTHS or lost < max(_USUAL_MM, min(_SEASON_SHARE * usual.sum(), _SEASON_MM)):
        return None
    others = years[:, np.unique(in_year(since[run]))].sum(axis=1)
    others = np.cbrt(others[np.isfinite(others)])
    if len(others) < _FEWEST_YEARS:
        return None
    nearby = _neighbours(cells, mm[run].sum(axis=0), gauge)
    if length >= 12:
        false = True
    elif len(nearby):
        false = np.median(nearby) >= _WET_NEIGHBOURS_MM
    else:
        false = others.mean() >= _LONE_DEVIATIONS * others.std(ddof=1)
    return (int(run[0]), int(run[-1]), float(lost)) if false else None


def _neighbours(cells: Cells, totals: np.ndarray, gauge: int) -> np.ndarray:
    """The `totals` `(gauge,)` of the nearest gauges that have one."""
    km = _km(cells.lat, cells.lon, cells.lat[gauge], cells.lon[gauge])
    km[gauge] = np.inf
    near = np.flatnonzero((km <= _NEIGHBOUR_KM) & np.isfinite(totals))
    return totals[near[np.argsort(km[near])[:_NEIGHBOURS]]]


def _km(lat: np.ndarray, lon: np.ndarray, north: np.ndarray | float, east: np.ndarray | float) -> np.ndarray:
    across = ((lon - east + 180) % 360 - 180) * np.cos(np.radians((lat + north) / 2))
    return _KM_A_DEGREE * np.hypot(lat - north, across)


def _first_alike(values: np.ndarray) -> np.ndarray:
    """For each value `(row, gauge)`, the first row of its gauge that equals it. NaN equals nothing."""
    order = np.argsort(values, axis=0, kind="stable")
    ranked = np.take_along_axis(values, order, axis=0)
    new = np.vstack([np.ones((1, values.shape[1]), dtype=bool), ranked[1:] != ranked[:-1]])
    head = np.maximum.accumulate(np.where(new, np.arange(len(values))[:, None], 0), axis=0)
    first = np.empty_like(order)
    np.put_along_axis(first, order, np.take_along_axis(order, head, axis=0), axis=0)
    return first


def _copied_totals(mm: np.ndarray) -> Iterator[tuple[int, int, int, int]]:
    """Each stretch that repeats earlier totals: its gauge, first and last period, and the earlier period."""
    count = len(mm) - _COPIED_MONTHS + 1
    for offset in range(0, mm.shape[1] if count > 1 else 0, 1000):
        wet = mm[:, offset : offset + 1000]
        wet = np.where(wet >= _COPIED_MM, wet, np.nan)
        prints = sum(wet[lag : lag + count] * np.sqrt(lag + np.pi) for lag in range(_COPIED_MONTHS))
        earlier = _first_alike(np.asarray(prints))
        copied = earlier < np.arange(count)[:, None]
        # A record that is one cycle or one rate throughout was made up, and has no month to point at.
        varies = np.fmax.reduce(wet) > 1.2 * np.fmin.reduce(wet)
        for gauge in np.flatnonzero(copied.any(axis=0) & (copied.mean(axis=0) < 0.5) & varies):
            rows = np.flatnonzero(copied[:, gauge])
            for stretch in np.split(rows, np.flatnonzero(np.diff(rows) > _COPIED_MONTHS) + 1):
                last = stretch[-1] + _COPIED_MONTHS - 1
                yield offset + int(gauge), int(stretch[0]), int(last), int(earlier[stretch[0], gauge])


def _swapped(cells: Cells, area: Area) -> Iterator[Finding]:
    """Stations that lie far from the others or from the area, and among them with lat and lon exchanged."""
    lat, lon = cells.lat, cells.lon
    placed = np.isfinite(lat + lon) & ((lat != 0) | (lon != 0))
    suspect = (np.abs(lat) > 90) & (np.abs(lat) <= 180)
    if placed.sum() >= 3:
        centre = float(np.median(lat[placed])), float(np.median(lon[placed]))
        km = _km(lat, lon, *centre)
        reach = 2.5 * np.median(km[placed]) + 300
        suspect |= (km > 2 * reach) & (_km(lon, lat, *centre) < reach)
    if area.limited and placed.any():
        inside, would_be = (area.locate(*pair)[0] for pair in ((lat, lon), (lon, lat)))
        # In an area near the line where the two are equal, a neighbour outside it also maps into it.
        suspect |= would_be & ~inside & (_km(lat, lon, lon, lat) > 1500)
    for gauge in np.flatnonzero(suspect & placed & (np.abs(lon) <= 90)):
        yield Finding(
            "swapped_coordinates",
            f"{np.asarray(cells.name)[gauge]} is at latitude {lat[gauge]:g}, longitude {lon[gauge]:g}, which "
            "look swapped. Correct them in the file",
            int(cells.id[gauge]),
        )
