"""Stations and basins: as cells of their own, or gridded."""

from dataclasses import replace

import numpy as np

from ...studies.cells import Cells, station_ids
from ...studies.errors import InputError
from ...studies.keys.domain import Box, Location
from ...studies.months import label
from ..formats.cube import Stations, wrap
from ..records import Finding, Observed
from ..space.domain import Area
from ..space.geometry import extent
from ..space.regrid import inverse_distance

# The table's own checks stop at this amount too.
_ABSURD_MM = 30_000


def station_cells(stations: Stations, location: Location | None) -> Cells:
    """In the file's order, with their places as written. `location` places a lone series."""
    lat, lon = stations.lat, stations.lon
    if location is not None and len(stations) == 1:
        lat, lon = np.array([location.lat]), np.array([location.lon])
    return Cells(station_ids(stations.key), lat, lon, np.ones(len(stations)), stations.name)


def misplaced(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Off the globe, or at (0, 0), which archives write for an unknown place."""
    return (np.abs(lat) > 90) | (np.abs(lon) > 360) | ((lat == 0) & (lon == 0))


def gauges_in_area(
    rain: Observed, area: Area, resolution: float | None, origin: str, *, gridding: str = "inverse-distance"
) -> Observed:
    """The stations in the area or, with a `resolution`, its grid cells from all stations, even outside."""
    needs_places = area.limited or resolution is not None
    if needs_places and np.isnan(rain.cells.lat + rain.cells.lon).all():
        raise InputError(
            f"{origin} does not say where its stations are, and [domain] needs that. Add lat and lon "
            "columns, set `location` for a lone series, or remove [domain]."
        )
    rain = _placed(rain, needs_places=needs_places)
    gauges = rain.cells
    if not len(gauges):
        raise InputError(f"{origin}: no station is at a possible place. Give lat and lon in decimal degrees.")
    if resolution is None:
        inside, regions = area.locate(gauges.lat, gauges.lon)
        return _take(replace(rain, cells=replace(gauges, regions=regions)), np.flatnonzero(inside))
    _require_sound(rain, origin)
    everywhere = Box(south=-90, north=90, west=-180, east=180)
    cells = area.lattice(resolution, everywhere if area.limited else extent(gauges.lat, gauges.lon))
    return _gridded(rain, cells, gridding)


def gauges_on_cells(rain: Observed, cells: Cells) -> Observed:
    """At given cells: the station of the same code or name, or else by inverse distance."""
    out = np.full((len(rain.month), len(cells)), np.nan)
    _, theirs, ours = np.intersect1d(rain.cells.id, cells.id, return_indices=True)
    if len(ours):
        out[:, ours] = rain.values[:, theirs]
    elif (placed := np.isfinite(cells.lat + cells.lon)).any():
        out[:, placed] = _gridded(_placed(rain, needs_places=True), cells.take(placed)).values
    return replace(rain, cells=cells, values=out)


def _placed(rain: Observed, *, needs_places: bool) -> Observed:
    """In order of id, less the stations at impossible places, which become findings."""
    cells = rain.cells
    wrong = misplaced(cells.lat, cells.lon) | (np.isnan(cells.lat + cells.lon) & needs_places)
    findings = tuple(
        Finding("misplaced_station", f"{name} is at latitude {lat:g}, longitude {lon:g}, and is left out")
        for name, lat, lon in zip(
            np.asarray(cells.name)[wrong], cells.lat[wrong], cells.lon[wrong], strict=True
        )
    )
    rain = replace(rain, cells=replace(cells, lon=wrap(cells.lon)), findings=rain.findings + findings)
    return _take(rain, np.flatnonzero(~wrong)[np.argsort(cells.id[~wrong])])


def _take(rain: Observed, which: np.ndarray) -> Observed:
    daily_values = None if rain.daily_values is None else rain.daily_values[:, which]
    return replace(
        rain, cells=rain.cells.take(which), values=rain.values[:, which], daily_values=daily_values
    )


def _require_sound(rain: Observed, origin: str) -> None:
    """Gridding would blend a bad value into its neighbours, where no later check could find it."""
    for period, gauge in np.argwhere((rain.values < 0) | (rain.values > _ABSURD_MM))[:1]:
        raise InputError(
            f"{origin}: {np.asarray(rain.cells.name)[gauge]} has {rain.values[period, gauge]:g} mm in "
            f"{label(int(rain.month[period]))}. Correct it or, if it is a code, list it under `missing`."
        )


def _gridded(rain: Observed, cells: Cells, gridding: str = "inverse-distance") -> Observed:
    def spread(values: np.ndarray) -> np.ndarray:
        if gridding == "kriging":
            from ..space.kriging import kriging

            return kriging(values, rain.cells.lat, rain.cells.lon, cells)
        return inverse_distance(values, rain.cells.lat, rain.cells.lon, cells)

    daily_values = None if rain.daily_values is None else spread(rain.daily_values)
    return replace(rain, cells=cells, values=spread(rain.values), daily_values=daily_values)
