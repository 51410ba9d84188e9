"""Feeds the readers of grids, indices and regions damaged files, as `fuzz_tables.py` does for tables.

    python tests/soak/fuzz_grids.py --minutes 5 [--seed N] [--keep FOLDER]

CPT, index and GeoJSON text is changed at random, NetCDF gets odd axes and attributes, and shapefiles,
GeoPackages and GeoTIFFs get wrong bytes and odd names.
"""

import json
import re
import sys
from functools import partial
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import shapely
import xarray as xr
from fuzz_tables import damaged, fuzz

# isort: split
import test_dated_grids
import test_pycpt
import test_read_tables
import test_regions
from provider_files import gridded, index, months, rainfall, random_rain, runs, source

from rainhouse.sources.dynamical.fields import read_forecast_field
from rainhouse.sources.indices.fields import read_field
from rainhouse.sources.inspection import inspect_file
from rainhouse.sources.space.domain import Area
from rainhouse.studies.keys.domain import Domain

NUMBERS = ("0", "-1", "1", "13", "00", "9999", "1e308", "1e-308", "nan", "inf", "9" * 30, "1.5", "", "-999")
TAGS = (
    "cpt:M=2", "cpt:C=1", "cpt:row=T", "cpt:row=X", "cpt:S=2001-02-31", "cpt:T=1999", "cpt:T=0000-01",
    "cpt:T=2001-01-05/01-11", "cpt:T=2001-01/2999-01", "cpt:field=x", "cpt:units=m/s", "cpt:col=index",
)  # fmt: skip
ATTRIBUTES = (
    "units", "calendar", "pointwidth", "bounds", "scale_factor", "add_offset", "missing_value", "missing",
    "standard_name", "long_name", "cf_role", "_Unsigned",
)  # fmt: skip
VALUES = (
    "", "x", "lat", "months", "hours", "mm/day", "K", "360", "months since 1960-01-01", "years since 2000",
    "days since 0000-00-00", "julian day", "time", 0, -3, 1e30, np.nan, [1, 2],
)  # fmt: skip
AXES = ("time", "T", "S", "L", "M", "lat", "Ti", "Tf", "step", "level", "year", "month", "hdate", "expver")
KEYS = (
    *[{}] * 6,
    {"season": "OND"},
    {"lead": 1},
    {"units": "mm"},
    {"season": "JAS", "lead": 0},
    {"level": 850},
)
BOX = {"south": 0, "north": 2, "west": 10, "east": 12}
READERS = (
    rainfall,
    partial(rainfall, domain={"box": BOX, "resolution": 2}),
    runs,
    partial(runs, daily=True),
    index,
    inspect_file,
    inspect_file,
    lambda file, **keys: read_field([file], source(**keys)),
    lambda file, **keys: read_forecast_field([file], source(**keys)),
)
YEARS = range(1951, 1956)
ROW = "".join(f"{value:6.1f}" for value in [0.5, -1.2] * 6)
INDICES = (
    test_read_tables.psl([[0.5, -1.25] * 6] * 4),
    "".join(
        f"{title}\nYEAR JAN FEB\n" + "".join(f"{y}{ROW}\n" for y in YEARS)
        for title in ("ANOMALY", "STANDARDIZED")
    ),
    "YR MON NINO3 ANOM NINO3.4 ANOM\n" + "".join(f"1982 {m} 25.8 0.{m} 26.7 -0.{m}\n" for m in range(1, 13)),
    "# from climexp.knmi.nl\n" + "".join(f"{1950 + m / 12:.4f} {m % 5 - 2}\n" for m in range(30)),
    "".join(f"1950{m:02},{m - 6}.5\n" for m in range(1, 13)),
)


def renumbered(text, dice):
    """One of the numbers changed, most often an early one, or a tag added."""
    found = list(re.finditer(r"\d+", text))
    at = found[min(int(dice.expovariate(0.05)), len(found) - 1)]
    if "cpt:" in text and dice.random() < 0.4:
        return text.replace("cpt:missing", f"{dice.choice(TAGS)}, cpt:missing", dice.choice([1, 99]))
    return text[: at.start()] + dice.choice(NUMBERS) + text[at.end() :]


def pycpt(write, path, dice):
    first, units = test_pycpt.FIRSTS[: dice.choice([1, 2, 12])] + 6, dice.choice(["mm", "mm/day"])
    values = test_pycpt.seasons(dice.choice([5, 250]), count=len(first))
    return write(path, values, first, dice.choice([1, 3]), dice.choice([None, first - 1]), units=units)


def text_file(path, dice):
    text = dice.choice(
        [*[pycpt(test_pycpt.text, path, dice).read_text()] * 5, test_read_tables.CPT, *INDICES]
    )
    for _ in range(dice.randint(0, 3)):
        text = renumbered(text, dice)
    path.write_bytes(damaged(text, dice) if dice.random() < 0.5 else text.encode())
    return path


def netcdf_file(path, dice):
    if dice.random() < 0.5:
        pycpt(test_pycpt.netcdf, path, dice)
    else:
        data = gridded(months("2001-01", dice.choice([1, 3, 12])))
        (data.expand_dims(L=[0.5, 1.5]).rename(time="S") if dice.random() < 0.4 else data).to_netcdf(path)
    dataset = xr.load_dataset(path, decode_cf=False)
    for _ in range(dice.randint(1, 3)):
        name, axis, kind = dice.choice(list(dataset.variables)), dice.choice(AXES), dice.randrange(7)
        found = dataset.variables[name]
        if kind < 2:
            key, value = dice.choice(ATTRIBUTES), dice.choice(VALUES)
            found.attrs[key] = str(value) if key == "bounds" else value
        elif kind == 2 and axis not in dataset and axis not in dataset.dims:
            dataset = dataset.rename({name: axis})
        elif kind == 3 and found.size and found.dtype.kind in "if":
            values = found.values.astype(float)
            values.flat[dice.choice([0, -1, slice(None)])] = float(dice.choice(NUMBERS) or "nan")
            dataset[name] = found.dims, values, found.attrs
        elif kind == 4 and found.dims and found.size:
            dataset = dataset.isel(
                {found.dims[0]: dice.choice([slice(0), slice(1), slice(None, None, -1), [0, 0]])}
            )
        elif kind == 5 and axis not in dataset and axis not in dataset.dims:
            dataset = dataset.expand_dims({axis: dice.choice([[1], [1, 2], ["a", "b"]])})
        elif len(dataset.variables) > 1:
            dataset = dataset.drop_vars(name)
    for found in dataset.variables.values():
        found.attrs.pop("_FillValue", None)
    dataset.drop_encoding().to_netcdf(
        path, encoding={name: {"_FillValue": None} for name in dataset.variables}
    )
    return path


def with_wrong_bytes(path, dice):
    data = bytearray(path.read_bytes())
    for _ in range(dice.choice([1, 2, 8])):
        data[dice.randrange(len(data))] = dice.choice([0, 255, dice.randrange(256)])
    path.write_bytes(data[: dice.choice([None, None, dice.randrange(len(data))])])


def geotiff_file(path, dice):
    path = path.with_name(renumbered("r_2001.01.3.tif", dice))
    test_dated_grids.geotiff(path, random_rain(1, 3, 4), compress=dice.choice([None, "lzw"]))
    with_wrong_bytes(path, dice)
    return path


def regions_file(path, dice):
    if dice.random() < 0.4:
        feature = {"properties": {"ADM1_FR": "a"}, "geometry": shapely.geometry.mapping(test_regions.HOLED)}
        path.write_bytes(damaged(renumbered(json.dumps({"features": [feature]}, indent=1), dice), dice))
        return path
    path = dice.choice([test_regions.shp, test_regions.zipped, test_regions.gpkg])(path.parent)
    with_wrong_bytes(dice.choice([path, path.with_suffix(".dbf")]) if path.suffix == ".shp" else path, dice)
    return path


def grid_case(dice, folder):
    make = dice.choice([*[text_file] * 8, *[netcdf_file] * 2, geotiff_file, regions_file])
    file = make(Path(mkdtemp(dir=folder), "damaged"), dice)
    if make is regions_file:
        domain = Domain(regions=str(file), name_field="ADM1_FR")
        return file, lambda: Area.of(domain).locate(np.zeros(2), np.full(2, 10.0))
    return file, partial(dice.choice(READERS), file, **dice.choice(KEYS))


if __name__ == "__main__":
    sys.exit(fuzz(grid_case))
