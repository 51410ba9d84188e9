"""Stations and basins: as cells of their own, or gridded."""

from dataclasses import replace

import numpy as np

from ...studies.cells import Cells, station_ids
from ...studies.errors import InputError
from ...studies.keys.domain import Box, Domain, Location
from ...studies.months import label
from ...studies.quantities import Quantity
from ..formats.cube import Stations, wrap
from ..records import Finding, Observed
from ..space.domain import Area
from ..space.geometry import extent
from ..space.regrid import inverse_distance


def station_cells(stations: Stations, location: Location | None) -> Cells:
    """In the file's order, with their places as written. `location` places a lone series."""
    lat, lon = stations.lat, stations.lon
    if location is not None and len(stations) == 1:
        lat, lon = np.array([location.lat]), np.array([location.lon])
    return Cells(station_ids(stations.key), lat, lon, np.ones(len(stations)), stations.name)


def misplaced(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Off the globe, or at (0, 0), which archives write for an unknown place."""
    return (np.abs(lat) > 90) | (np.abs(lon) > 360) | ((lat == 0) & (lon == 0))


def gauges_in_area(record: Observed, area: Area, domain: Domain, quantity: Quantity, origin: str) -> Observed:
    """The stations in the area or, with a `resolution`, its grid cells from all stations, even outside."""
    resolution = domain.resolution
    needs_places = area.limited or resolution is not None
    if needs_places and np.isnan(record.cells.lat + record.cells.lon).all():
        raise InputError(
            f"{origin} does not say where its stations are, and [domain] needs that. Add lat and lon "
            "columns, set `location` for a lone series, or remove [domain]."
        )
    record = _placed(record, needs_places=needs_places)
    gauges = record.cells
    if not len(gauges):
        raise InputError(f"{origin}: no station is at a possible place. Give lat and lon in decimal degrees.")
    if resolution is None:
        inside, regions = area.locate(gauges.lat, gauges.lon)
        return _take(replace(record, cells=replace(gauges, regions=regions)), np.flatnonzero(inside))
    _require_sound(record, quantity, origin)
    everywhere = Box(south=-90, north=90, west=-180, east=180)
    cells = area.lattice(resolution, everywhere if area.limited else extent(gauges.lat, gauges.lon))
    return _gridded(record, cells, domain.gridding, quantity.least)


def gauges_on_cells(record: Observed, cells: Cells) -> Observed:
    """At given cells: the station of the same code or name, or else by inverse distance."""
    out = np.full((len(record.month), len(cells)), np.nan)
    _, theirs, ours = np.intersect1d(record.cells.id, cells.id, return_indices=True)
    if len(ours):
        out[:, ours] = record.values[:, theirs]
    elif (placed := np.isfinite(cells.lat + cells.lon)).any():
        out[:, placed] = _gridded(_placed(record, needs_places=True), cells.take(placed)).values
    return replace(record, cells=cells, values=out)


def _placed(record: Observed, *, needs_places: bool) -> Observed:
    """In order of id, less the stations at impossible places, which become findings."""
    cells = record.cells
    wrong = misplaced(cells.lat, cells.lon) | (np.isnan(cells.lat + cells.lon) & needs_places)
    findings = tuple(
        Finding("misplaced_station", f"{name} is at latitude {lat:g}, longitude {lon:g}, and is left out")
        for name, lat, lon in zip(
            np.asarray(cells.name)[wrong], cells.lat[wrong], cells.lon[wrong], strict=True
        )
    )
    record = replace(record, cells=replace(cells, lon=wrap(cells.lon)), findings=record.findings + findings)
    return _take(record, np.flatnonzero(~wrong)[np.argsort(cells.id[~wrong])])


def _take(record: Observed, which: np.ndarray) -> Observed:
    daily_values = None if record.daily_values is None else record.daily_values[:, which]
    return replace(
        record, cells=record.cells.take(which), values=record.values[:, which], daily_values=daily_values
    )


def _require_sound(record: Observed, quantity: Quantity, origin: str) -> None:
    """Gridding would blend a bad value into its neighbours, where no later check could find it."""
    low, high = quantity.plausible
    # A total may be a season's.
    high *= 3 if quantity.over_time == "sum" else 1
    for period, gauge in np.argwhere((record.values < low) | (record.values > high))[:1]:
        raise InputError(
            f"{origin}: {np.asarray(record.cells.name)[gauge]} has "
            f"{record.values[period, gauge]:g} {quantity.unit} in "
            f"{label(int(record.month[period]))}. Correct it or, if it is a code, list it under `missing`."
        )


def _gridded(
    record: Observed, cells: Cells, gridding: str = "inverse-distance", least: float = 0
) -> Observed:
    def spread(values: np.ndarray) -> np.ndarray:
        if gridding == "kriging":
            from ..space.kriging import kriging

            return kriging(values, record.cells.lat, record.cells.lon, cells, least=least)
        return inverse_distance(values, record.cells.lat, record.cells.lon, cells)

    daily_values = None if record.daily_values is None else spread(record.daily_values)
    return replace(record, cells=cells, values=spread(record.values), daily_values=daily_values)
