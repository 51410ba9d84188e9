"""Small generated files in the providers' layouts, for the readers' tests."""

import numpy as np
import xarray as xr

from rainhouse.sources.dynamical.runs import read_runs
from rainhouse.sources.indices.published import read_index
from rainhouse.sources.observed.reader import read_observed
from rainhouse.studies.cells import Cells, grid_ids
from rainhouse.studies.keys.domain import Domain
from rainhouse.studies.keys.sources import Source
from rainhouse.studies.quantities import QUANTITIES

LAT, LON = (-1.0, 0.0, 1.0), (10.0, 11.0, 12.0, 13.0)


def months(first, count):
    return (np.datetime64(first, "M") + np.arange(count)).astype("datetime64[ns]")


def days(first, count):
    return (np.datetime64(first, "D") + np.arange(count)).astype("datetime64[ns]")


def random_rain(*shape, mean=90.0, seed=0):
    return np.random.default_rng(seed).gamma(2, mean / 2, shape)


def gridded(time, *, lat=LAT, lon=LON, values=None, units="mm", name="precip", mean=90.0):
    """A CF variable over `(time, lat, lon)`."""
    shape = (len(time), len(lat), len(lon))
    values = random_rain(*shape, mean=mean) if values is None else np.broadcast_to(values, shape).copy()
    coords = {"time": time, "lat": list(lat), "lon": list(lon)}
    return xr.DataArray(values, coords, tuple(coords), name, {"units": units})


def saved(data, path, **options):
    data.to_netcdf(path, **options)
    return path


def written(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def source(**keys):
    return Source(path=("unused",), **keys)


def rainfall(*files, domain=None, daily=False, quantity="rain", **keys):
    return read_observed(
        files, source(**keys), Domain(**domain or {}), quantity=QUANTITIES[quantity], daily=daily
    )


def index(*files, name="x", **keys):
    return read_index(files, source(**keys), name)


def cells_at(lat, lon):
    lat, lon = np.atleast_1d(lat).astype(float), np.atleast_1d(lon).astype(float)
    return Cells(grid_ids(lat, lon), lat, lon, np.ones(len(lat)))


def runs(*files, cells=None, daily=False, **keys):
    return list(read_runs(files, source(**keys), cells or cells_at(0, 11), daily=daily))


def on_cells(data, cells, lat="lat", lon="lon"):
    """xarray's own values at the cells, with `cell` as the last dimension."""
    data = data.assign_coords({lon: (data[lon] + 180) % 360 - 180}).sortby(lon)
    at = {lat: xr.DataArray(cells.lat, dims="cell"), lon: xr.DataArray(cells.lon, dims="cell")}
    return data.sel(at, method="nearest", tolerance=1e-3).transpose(..., "cell")
