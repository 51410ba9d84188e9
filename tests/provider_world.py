"""One synthetic climate, served in each provider's layout at its own address under a mirror.

Rain and the sea follow one made-up El Niño, which the forecast systems know with some error.
"""

import re
import zlib
from datetime import UTC, date, datetime
from functools import cache

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from download_users import geotiff

from rainhouse.studies.months import NAMES

NOW = pd.Period(datetime.now(UTC).date(), "M")
_ALL = pd.period_range("1930-01", NOW + 12)
ENSO = pd.Series(np.random.default_rng(0).normal(size=len(_ALL)), _ALL).rolling(9, min_periods=1).sum() / 3
SEEN = ENSO["1940" : str(NOW - 1)]
_NMME = "/ftp.cpc.ncep.noaa.gov/International/nmme"
_UNITS = {"sst": "K", "t2m": "K", "msl": "Pa", "z": "m**2 s**-2", "u": "m s**-1", "v": "m s**-1"}
_ERA5 = {
    "sea_surface_temperature": ("sst", 298, 1),
    "2m_temperature": ("t2m", 298, 1),
    "mean_sea_level_pressure": ("msl", 101_000, 100),
    "geopotential": ("z", 30_000, 100),
    "10m_u_component_of_wind": ("u10", 0, 1),
    "10m_v_component_of_wind": ("v10", 0, 1),
    "u_component_of_wind": ("u", 0, 1),
}


def _random(*key):
    return np.random.default_rng(zlib.crc32(repr(key).encode()))


def _netcdf(name, units, values, **axes):
    data = xr.DataArray(values.astype("float32"), axes, tuple(axes), name, {"units": units})
    return bytes(data.to_netcdf(engine="scipy"))


def _rain(enso, shape, random):
    """Millimetres a day, `(*enso.shape, *shape)`."""
    enso = np.asarray(enso)
    return np.exp(0.3 * enso)[(..., *[None] * len(shape))] * random.gamma(8, 0.4, (*enso.shape, *shape))


def _anomalies(enso, lat, lon, random):
    tongue = np.exp(-((lat[:, None] / 12) ** 2) - ((lon - 215) / 40) ** 2)
    return np.asarray(enso)[:, None, None] * tongue + random.normal(0, 0.3, (len(enso), *tongue.shape))


def _globe(step):
    return np.arange(90, -90.1, -step), np.arange(0, 360, step, dtype=float)


class World:
    """`land` is the outline where rain is known. CHIRPS has cells of `chirps` degrees in tiles of `tile`
    cells, and NMME has cells of `nmme` degrees. Its last month is preliminary until `final_to` is raised."""

    def __init__(self, provider, land, *, chirps=0.05, tile=512, nmme=1.0):
        self.land, self.chirps, self.tile, self.nmme = land, chirps, tile, nmme
        self.final_to = NOW - 2
        self._land_window = cache(self._land_window)
        self.file = cache(self.file)
        provider.made, provider.result = self.file, self.order
        for model in ("nmme", "cfsv2", "cmc1", "cmc2", "ncar_ccsm4"):
            for variable in ("precip", "sst", "tmp2m"):
                provider.files |= dict.fromkeys(self._nmme_names(f"{model}_{variable}"))

    def file(self, path):
        name = path.rpartition("/")[2]
        if found := re.fullmatch(r"chirps-v3\.0\.(\d{4})\.(\d\d)\.(cog|tif)", name):
            return self._chirps(pd.Period(f"{found[1]}-{found[2]}"), preliminary="/prelim/" in path)
        if found := re.fullmatch(r"precip\.(\d{4})\.nc", name):
            return self._cpc_days(found[1])
        if path.startswith(_NMME):
            return self._nmme(name)
        if name == "sst.mnmean.nc":
            lat, lon = _globe(10)
            values = 25 + _anomalies(SEEN, lat, lon, _random(name))
            return _netcdf("sst", "degC", values, time=SEEN.index.to_timestamp(), lat=lat, lon=lon)
        if name == "air.mon.mean.nc":
            lat, lon = self._over_land(0.5)
            values = 295 + np.log(_rain(SEEN, (len(lat), len(lon)), _random(name)))
            return _netcdf("air", "degK", values, time=SEEN.index.to_timestamp(), lat=lat, lon=lon)
        return _index(name).encode()

    def order(self, dataset, request):
        random, (variable,) = _random(dataset, request), request["variable"]
        if dataset.startswith("s2s"):
            return self._s2s(request, random)
        months = pd.PeriodIndex([f"{y}-{m}" for y in request["year"] for m in request["month"]], freq="M")
        if dataset.startswith("seasonal"):
            lat, lon = self._over_land(1, margin=1)
            leads = np.array(request["leadtime_month"], int)
            enso = np.array([ENSO[months + int(lead) - 1] for lead in leads]).T + random.normal(
                0, 0.6, (3, 1, 1)
            )
            rain = _rain(enso, (len(lat), len(lon)), random)
            axes = {
                "number": [0, 1, 2],
                "forecast_reference_time": months.to_timestamp(),
                "forecastMonth": leads,
            }
            return _netcdf("tprate", "m s**-1", rain / 86_400_000, **axes, latitude=lat, longitude=lon)
        enso = SEEN[months[months < NOW]]
        axes = {"valid_time": enso.index.to_timestamp()}
        if variable == "total_precipitation":
            lat, lon = self._over_land(0.25)
            return _netcdf(
                "tp",
                "m",
                _rain(enso, (len(lat), len(lon)), random) / 1000,
                **axes,
                latitude=lat,
                longitude=lon,
            )
        (name, mean, scale), (lat, lon) = _ERA5[variable], _globe(10)
        values = mean + scale * _anomalies(enso, lat, lon, random)
        if levels := request.get("pressure_level"):
            axes["pressure_level"], values = np.array(levels, float), values[:, None]
        return _netcdf(name, _UNITS[name.removesuffix("10")], values, **axes, latitude=lat, longitude=lon)

    def _over_land(self, step, margin=0):
        west, south, east, north = self.land.buffer(margin).bounds
        return np.arange(north - step / 2, south, -step), np.arange(west + step / 2, east, step)

    def _land_window(self):
        """The rows and columns of CHIRPS that hold the land, and where in them it is."""
        west, south, east, north = np.array(self.land.bounds) / self.chirps
        rows = np.arange(int(60 / self.chirps - north), int(np.ceil(60 / self.chirps - south)))
        columns = np.arange(int(180 / self.chirps + west), int(np.ceil(180 / self.chirps + east)))
        lat, lon = 60 - (rows + 0.5) * self.chirps, (columns + 0.5) * self.chirps - 180
        window = (int(rows[0]), int(rows[-1]) + 1), (int(columns[0]), int(columns[-1]) + 1)
        return window, shapely.contains_xy(self.land, lon, lat[:, None])

    def _chirps(self, month, *, preliminary):
        """Tiles without land are left out of the file, which saves time and changes no request."""
        if month > (NOW - 1 if preliminary else self.final_to):
            return None
        window, land = self._land_window()
        random = _random(month, preliminary)
        rain = _rain(ENSO[month], land.shape, random) * month.days_in_month * random.gamma(12, 1 / 12)
        layout = (
            {"blockysize": 1}
            if preliminary
            else {"tiled": True, "blockxsize": self.tile, "blockysize": self.tile}
        )
        size = {"height": round(120 / self.chirps), "width": round(360 / self.chirps)}
        values = np.where(land, rain, -9999)
        return geotiff(
            values, step=self.chirps, window=window, sparse_ok=True, nodata=-9999, **size, **layout
        )

    def _cpc_days(self, year):
        days = pd.date_range(f"{year}-01-01", min(pd.Timestamp(f"{year}-12-31"), pd.Timestamp(date.today())))
        (lat, lon), random = self._over_land(0.5), _random(year)
        rain = _rain(ENSO[days.to_period("M")], (len(lat), len(lon)), random)
        wet = 2 * (random.random(len(days)) < 0.5)[:, None, None]
        return _netcdf("precip", "mm", rain * wet, time=days, lat=lat, lon=lon % 360)

    def _nmme_names(self, series):
        for start in (pd.Period(f"1991-{month}") for month in range(1, 13)):
            for lead in (1, 2):
                first, last = start + lead, start + lead + 2
                middle = f"{NAMES[start.month - 1][:3]}ic_{first.month}-{last.month}"
                folder = f"{_NMME}/seasonal_nmme_%s_in_cpt_format/{series}_%s_{middle}"
                yield f"{folder % ('hindcast', 'hcst')}_{first.year}-{last.year + 29}.txt"
                for later in range(30, (NOW - start).n // 12 + 1):
                    yield f"{folder % ('forecast', 'fcst')}_{first.year + later}-{last.year + later}.txt"

    def _nmme(self, name):
        variable, kind, start, month, year = re.search(
            r"_(\w+?)_(.)cst_(\w{3})ic_(\d+)-\d+_(\d+)", name.replace("ncar_", "")
        ).groups()
        firsts = pd.period_range(f"{year}-{month}", periods=360 if kind == "h" else 1, freq="M")[::12]
        (lat, lon), random = _globe(self.nmme), _random(name)
        enso = ENSO[firsts + 1] + random.normal(0, 0.5, len(firsts))
        if variable == "precip":
            units, values = "mm/day", _rain(enso, (len(lat), len(lon)), random)
        else:
            units, values = "K", 298 + _anomalies(enso, lat, lon, random)
        lines, row = (
            ["xmlns:cpt=http://iri.columbia.edu/CPT/v10/", "cpt:nfields=1"],
            "%g" + "\t%10.5f" * len(lon),
        )
        for first, grid in zip(firsts, values, strict=True):
            began = first - (first.month - 1 - [name[:3] for name in NAMES].index(start)) % 12
            lines.append(
                f"cpt:field={variable}, cpt:T={first}/{first + 2}, cpt:S={began}-01T00:00, "
                f"cpt:nrow={len(lat)}, cpt:ncol={len(lon)}, cpt:row=Y, cpt:col=X, cpt:units={units}, "
                "cpt:missing=-999"
            )
            lines.append("".join(f"\t{east:g}" for east in lon))
            lines += [row % (north, *along) for north, along in zip(lat, grid.tolist(), strict=True)]
        return "\n".join([*lines, ""]).encode()

    def _s2s(self, request, random):
        """GRIB 2, in kg/m2 since the start: the control run, or one perturbed member."""
        import eccodes

        control = request["forecast_type"] == "control_forecast"
        lat, lon = self._over_land(1.5, margin=1.5)
        message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
        keys = {
            "productDefinitionTemplateNumber": 61 if "hyear" in request else 11,
            "paramId": 228228,
            "typeOfProcessedData": 3 if control else 4,
            "number": int(not control),
            "Ni": len(lon),
            "Nj": len(lat),
            "latitudeOfFirstGridPointInDegrees": float(lat[0]),
            "latitudeOfLastGridPointInDegrees": float(lat[-1]),
            "longitudeOfFirstGridPointInDegrees": float(lon[0] % 360),
            "longitudeOfLastGridPointInDegrees": float(lon[-1] % 360),
            "iDirectionIncrementInDegrees": 1.5,
            "jDirectionIncrementInDegrees": 1.5,
            "dataTime": 0,
        }
        for key, value in keys.items():
            eccodes.codes_set(message, key, value)
        messages, hours, (month,), (day,) = [], request["leadtime_hour"], request["month"], request["day"]
        for year in request.get("hyear", request["year"]):
            eccodes.codes_set(message, "dataDate", int(f"{year}{month}{day}"))
            rain = _rain(ENSO[f"{year}-{month}"], (len(hours), len(lat) * len(lon)), random)
            for hour, total in zip(hours, rain.cumsum(axis=0) - rain[0], strict=True):
                eccodes.codes_set(message, "stepRange", f"0-{hour}")
                eccodes.codes_set_values(message, total)
                messages.append(eccodes.codes_get_message(message))
        eccodes.codes_release(message)
        return b"".join(messages)


def _index(name):
    """PSL's row a year, or one of CPC's tables. Only the Pacific's indices follow El Niño."""
    random, enso = _random(name), SEEN["1950":]
    pacific = bool(re.search("nina|oni|sstoi.indices", name))

    def series():
        return pacific * enso + random.normal(0, 0.3, len(enso))

    if name.endswith(".data"):
        table = series().reindex(pd.period_range("1950-01", f"{NOW.year}-12", freq="M")).fillna(-99.99)
        rows = (
            f"{year}" + "".join(f"{x:8.2f}" for x in row) for year, row in table.groupby(table.index.year)
        )
        return "\n".join([f"1950 {NOW.year}", *rows, "-99.99", "A synthetic index", ""])
    if name == "oni.ascii.txt":
        seasons = ["DJFMAMJJASONDJ"[first : first + 3] for first in range(12)]
        rows = (
            f"  {seasons[at.month - 1]} {at.year} {27 + x:6.2f} {x:6.2f}" for at, x in series()[:-1].items()
        )
        return "\n".join([" SEAS  YR   TOTAL   ANOM", *rows, ""])
    if "dmi" in name:
        header, west, east = "  Year   Month     WTIO      SETIO       DMI", series(), series()
        columns = [west, east, west - east]
    else:
        regions = ["NINO1+2", "NINO3", "NINO4", "NINO3.4"] if pacific else ["NATL", "SATL", "TROP"]
        header = "YR   MON " + "".join(f" {region:>8}    ANOM" for region in regions)
        columns = [column for anomaly in (series() for _ in regions) for column in (26 + anomaly, anomaly)]
    rows = (
        f"{at.year}{at.month:4}" + "".join(f"{x:8.2f}" for x in row)
        for at, row in zip(enso.index, np.column_stack(columns), strict=True)
    )
    return "\n".join([header, *rows, ""])
