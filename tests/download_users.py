"""A study with one downloaded source, and what its provider may serve."""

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
        assert self.source.url.startswith("http://127.0.0.1:")
        self.provider.asked.clear()
        self.told.clear()
        context = {"role": self.role, "name": self.name, "study": self.study, "cache": self.cache}
        return fetch(self.source, **context, refresh=refresh, report=self.told.append)

    def check(self):
        check_provider(self.source, self.role, self.name, self.study)

    def data_files(self):
        files = (file for file in self.cache.rglob("*") if file.is_file())
        return sorted(file for file in files if file.name[0] != ".")
