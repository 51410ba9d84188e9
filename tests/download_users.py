"""A study with one downloaded source, and what its provider may serve."""

import os

import numpy as np
import pandas as pd
import xarray as xr

from rainhouse.sources.download import check_provider, fetch
from rainhouse.studies.study import load_study

TABLES = {"rainfall": "rainfall", "index": "indices", "field": "fields", "dynamical": "dynamical"}
BOX = "[domain]\nbox = { south = -8.2, north = -2.7, west = -41.5, east = -37.1 }\n"
FMA = f'seasons = ["FMA"]\nleads = [1]\n{BOX}'
WEEKS = f"""{BOX}[subseasonal]
target_week = "04-18"
start_months = [4]
hindcast = [1996, 2015]
realtime = [2016, 2016]
"""


def netcdf(year=2000, months=12):
    axes = {
        "time": pd.date_range(f"{year}-01", periods=months, freq="MS"),
        "lat": [-5, -4],
        "lon": [-40, -39],
    }
    rain = xr.DataArray(np.full((months, 2, 2), 80.0), axes, name="precip", attrs={"units": "mm/month"})
    return bytes(rain.to_netcdf(engine="scipy"))


def geotiff(values, *, north=60.0, step=1.0, west=-180.0, **options):
    """As GDAL writes it. With `window`, the values are only that part of a grid of `height` and `width`."""
    import rasterio

    window = options.pop("window", None)
    profile = {"driver": "GTiff", "height": values.shape[0], "width": values.shape[1], "compress": "lzw"}
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(step, 0, west, 0, -step, north)}
    with rasterio.MemoryFile() as memory:
        with memory.open(count=1, dtype="float32", **place, **profile | options) as file:
            file.write(values.astype("float32"), 1, window=window)
            if not options.get("tiled") and "driver" not in options:
                # Moves the index of the strips to the file's end, where CHIRPS has it.
                file.update_tags(note="synthetic")
        return memory.read()


class User:
    """Someone with a study file of one downloaded source, a cache and a provider on loopback."""

    def __init__(self, folder, provider):
        self.folder, self.provider, self.cache = folder, provider, folder / "cache"
        self.told = []

    def write(self, role, name, keys, *, url="/", rest=""):
        self.role, self.name = role, name
        table = "rainfall" if role == "rainfall" else f"{TABLES[role]}.{name}"
        address = "" if url is None else f'url = "{self.provider.url}{url}"'
        other = "" if role == "rainfall" else '[rainfall]\npath = "rain.nc"'
        (self.folder / "study.toml").write_text(f"{rest}\n{other}\n[{table}]\n{keys}\n{address}", "utf-8")
        self.study = load_study(self.folder / "study.toml")
        sources = getattr(self.study, TABLES[role])
        self.source = sources if role == "rainfall" else sources[name]

    def fetch(self, refresh=False):
        assert (self.source.url or os.environ["RAINHOUSE_MIRROR"]).startswith("http://127.0.0.1:")
        self.provider.asked.clear()
        self.told.clear()
        context = {"role": self.role, "name": self.name, "study": self.study, "cache": self.cache}
        return fetch(self.source, **context, refresh=refresh, report=self.told.append)

    def check(self):
        check_provider(self.source, self.role, self.name, self.study)

    def data_files(self):
        files = (file for file in self.cache.rglob("*") if file.is_file())
        return sorted(file for file in files if file.name[0] != ".")
