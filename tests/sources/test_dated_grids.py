"""Grids without a time axis, GeoTIFF, HDF5 groups, folders, and paths that are not ASCII."""

import gzip
import sys
import zipfile
from datetime import date, timedelta

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from provider_files import LAT, LON, days, gridded, months, rainfall, random_rain, saved, source, written

from rainhouse.sources.formats.dated_names import NameDates
from rainhouse.sources.formats.times import frequency
from rainhouse.sources.inspection import inspect_file, verify_opens
from rainhouse.studies.errors import InputError

NAMES = {
    "monthly": [
        "chirps-v2.0.{0:%Y.%m}.tif",
        "rr_mon_{0:%Y%m}_ALL.nc",
        "CHELSA_pr_{0:%m_%Y}_V.2.1.tif",
        "wc2.1_2.5m_prec_{0:%Y-%m}.tif",
        "rain {0:%b %Y}.tif",
        "rain_0.05deg_{0.year}_{0.month}.tif",
        "3B-MO.MS.MRG.3IMERG.{0:%Y%m%d}-S000000-E235959.{0:%m}.V07B.tif",
        "made20240131_{0:%Y%m}.nc",
    ],
    "dekadal": [
        "rr_mrg_{0:%Y%m}{1}.nc",
        "chirps-v2.0.{0:%Y.%m}.{1}.tif",
        "rfe{0:%Y_%m}-dk{1}.v3.nc",
        "r{0:%Y%m%d}.tif",
    ],
    "pentadal": ["rr_{0:%Y%m}{1}.nc", "chirps-v3.0.{0:%Y.%m}.{1}.tif.gz", "rfe{0:%Y_%m}-pt{1}.v3.1.nc"],
    "daily": [
        "chirps-v2.0.{0:%Y.%m.%d}.tif",
        "rr_mrg_{0:%Y%m%d}.nc",
        "rfe_{0:%Y%j}.tif",
        "rain_{0:%d%m%Y}.nc",
        "rain_{0:%m-%d-%Y}.nc",
        "rain_{0:%d%b%Y}.nc",
        "p_{0.year}_{0.month}_{0.day}.nc",
    ],
}
FIRST_DAYS = {
    "monthly": [1],
    "dekadal": [1, 11, 21],
    "pentadal": [1, 6, 11, 16, 21, 26],
    "daily": range(1, 32),
}


def named(kind, form, first, count):
    """Each step's first day and name, for `count` whole months."""
    every = (first + timedelta(n) for n in range(31 * count))
    within = [day for day in every if (day.year - first.year) * 12 + day.month - first.month < count]
    starts = list(FIRST_DAYS[kind])
    return [(day, form.format(day, starts.index(day.day) + 1)) for day in within if day.day in starts]


@pytest.mark.parametrize(("kind", "form"), [(kind, form) for kind in NAMES for form in NAMES[kind]])
@given(year=st.integers(1901, 2030), month=st.integers(1, 12), count=st.integers(2, 4))
def test_names_give_their_dates_and_the_length_of_a_step(kind, form, year, month, count):
    steps = named(kind, form, date(year, month, 1), count)
    dates = NameDates([name for _, name in steps], source())
    found = dates.of([name for _, name in steps], "a")
    assert found.dates.tolist() == [day for day, _ in steps]
    assert frequency(dates.of([steps[-1][1]], "a"), "a") == kind


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["mask.nc"], "no time axis"),
        (["rain_2001.tif", "rain_2002.tif"], 'season = "OND"'),
        (["normal_1981-2010_01.tif", "normal_1981-2010_02.tif"], "no time axis"),
        ([f"ea2001{dekad:02}.tif" for dekad in range(1, 37)], "no time axis"),
        (["r_01022001.nc", "r_01032001.nc"], "date_order"),
    ],
)
def test_names_that_give_no_sure_date_are_refused(names, message):
    with pytest.raises(InputError, match=message):
        NameDates(names, source()).of(names[:1], "a")


def geotiff(path, values, *, crs="EPSG:4326", names=None, scale=1.0, **options):
    """`values` is `(band, lat, lon)` on the usual axes, and is written north up."""
    rasterio = pytest.importorskip("rasterio")
    place = rasterio.Affine(1, 0, LON[0] - 0.5, 0, -1, LAT[-1] + 0.5)
    size = {"count": len(values), "height": len(LAT), "width": len(LON), "dtype": values.dtype}
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=place, **size, **options) as file:
        file.write(values[:, ::-1])
        file.scales = [scale] * len(values)
        file.descriptions = names or file.descriptions
    return path


@pytest.mark.parametrize("kind", ["netcdf", "geotiff", "gzip", "zip"])
def test_a_folder_of_dekads_adds_up_to_months(tmp_path, kind):
    values = random_rain(6, 3, 4, mean=30).astype("float32")
    values[4, 0, 0] = -9999
    files = []
    for (_, name), step in zip(named("dekadal", "rr_{0:%Y%m}{1}", date(2001, 1, 1), 2), values, strict=True):
        if kind == "netcdf":
            files.append(saved(gridded([0], values=step)[0].drop_vars("time"), tmp_path / name))
        else:
            files.append(geotiff(tmp_path / name, step[None], compress="lzw"))
        if kind == "gzip":
            files[-1].write_bytes(gzip.compress(files[-1].read_bytes()))
    written(tmp_path / "README.txt", "Dekads of 2001")
    assert inspect_file(tmp_path)["step"] == inspect_file(tmp_path / "rr_*")["step"] == "dekadal"
    if kind == "zip":
        with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
            for file in files:
                archive.write(file, f"2001/{file.name}")
        files = [tmp_path / "all.zip"]
    rain = rainfall(*files)
    values[4, 0, 0] = np.nan
    np.testing.assert_allclose(rain.values, values.reshape(2, 3, -1).sum(axis=1), rtol=1e-6)
    assert (rain.month.tolist(), rain.cells.lat[0], rain.cells.lon[0]) == ([372, 373], LAT[0], LON[0])
    assert any("gives no units" in warning for warning in rain.warnings) == (kind != "netcdf")


def test_pentads_zipped_one_by_one_are_not_taken_for_dekads(tmp_path):
    files = [tmp_path / f"rr_200101{pentad}.zip" for pentad in range(1, 7)]
    for file in files:
        with zipfile.ZipFile(file, "w") as archive:
            archive.write(geotiff(tmp_path / "a", np.full((1, 3, 4), 10.0)), f"{file.stem}.tif")
    assert rainfall(*files).values.tolist() == [[60] * 12]


def test_bands_are_dated_by_their_names_and_unpacked(tmp_path):
    tenths = (10 * random_rain(12, 3, 4)).astype("int16")
    tenths[3, 1, 2] = -1
    names = [f"2001{month:02}01_precipitation" for month in range(1, 13)]
    path = geotiff(tmp_path / "export.tif", tenths, names=names, scale=0.1, nodata=-1)
    rain = rainfall(path, domain={"box": {"south": 0, "north": 1, "west": 12, "east": 13}})
    np.testing.assert_allclose(
        rain.values, np.where(tenths < 0, np.nan, tenths / 10)[:, 1:, 2:].reshape(12, 4)
    )


def test_a_geotiff_that_cannot_be_read_says_why(tmp_path, monkeypatch):
    values = random_rain(2, 3, 4)
    with pytest.raises(InputError, match="no dates for names"):
        rainfall(geotiff(tmp_path / "a_200101.tif", values))
    with pytest.raises(InputError, match="EPSG:4326"):
        rainfall(geotiff(tmp_path / "a_200101.tif", values[:1], crs="EPSG:32633"))
    path = geotiff(tmp_path / "a_200101.tif", values[:1])
    verify_opens(path)
    path.write_bytes(path.read_bytes()[:100])
    for read in (rainfall, verify_opens):
        with pytest.raises(InputError, match="cut off or damaged"):
            read(path)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"rainhouse\[gis\]"):
        rainfall(path)


def test_a_variable_is_found_in_its_group_with_its_parents_axes(tmp_path):
    data, path = (
        gridded(months("2001-01", 12), name="precipitation").transpose("time", "lon", "lat"),
        tmp_path / "a.h5",
    )
    expected = data.transpose("time", "lat", "lon").values.reshape(12, -1)
    saved(data, path, group="Grid")
    bare = data.drop_vars(["time", "lat", "lon"])
    saved(
        bare.copy(data=2 * data.values).rename("MWprecipitation"), path, group="Grid/Intermediate", mode="a"
    )
    verify_opens(path)
    np.testing.assert_allclose(rainfall(path).values, expected)
    np.testing.assert_allclose(
        rainfall(path, variable="/Grid/Intermediate/MWprecipitation").values, 2 * expected
    )
    saved(data.copy(data=3 * data.values), path, group="Late", mode="a")
    with pytest.raises(InputError, match=r"Grid/precipitation \(rain\).*Late/precipitation"):
        rainfall(path)
    np.testing.assert_allclose(rainfall(path, variable="Late/precipitation").values, 3 * expected)


def test_plain_hdf5_takes_its_dimensions_from_nasas_attribute(tmp_path):
    values = random_rain(1, 3, 3)
    with netCDF4.Dataset(tmp_path / "a.h5", "w") as file:
        one, three = (file.createDimension(f"phony_dim_{size}", size) for size in (1, 3))
        for name, dims, names, data, units in (
            ("time", [one], "time", [0], "seconds since 2001-01-01 00:00:00 UTC"),
            ("lat", [three], "lat", LAT, "degrees_north"),
            ("lon", [three], "lon", LON[:3], "degrees_east"),
            ("precipitation", [one, three, three], "time,lon,lat", values, "mm/month"),
        ):
            variable = file.createVariable(name, "f8", dims)
            variable[:], variable.units, variable.DimensionNames = data, units, names
    np.testing.assert_allclose(rainfall(tmp_path / "a.h5").values[0], values[0].T.ravel())


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("side", [2, 220])
def test_the_library_never_sees_a_path_that_is_not_ascii(tmp_path, monkeypatch, kind, side):
    data = gridded(months("2001-01", 12), lat=np.arange(side) / 10, lon=np.arange(side) / 10)
    (tmp_path / "João").mkdir()
    path = saved(data, tmp_path / "a.nc", format=kind).rename(tmp_path / "João" / "降水.nc")
    library, held = netCDF4.Dataset, []

    class AsOnWindows(type):
        def __call__(cls, name, **options):
            assert str(name).isascii()
            held.append(type(getattr(options["memory"], "keeps_alive", options["memory"])).__name__)
            return library(name, **options)

        def __instancecheck__(cls, instance):
            return isinstance(instance, library)

    monkeypatch.setattr(netCDF4, "Dataset", AsOnWindows("Dataset", (), {}))
    np.testing.assert_allclose(rainfall(path).values, data.values.reshape(12, -1))
    assert set(held) == {"mmap" if side > 2 else "bytes"}


def test_one_day_of_a_folder_is_not_called_a_month(tmp_path):
    for year in ("2000", "2001"):
        (tmp_path / year).mkdir()
    for day in days("2000-12-01", 62):
        saved(gridded([day], values=2.0), tmp_path / str(day)[:4] / f"{str(day)[:10]}.nc")
    lines = inspect_file(tmp_path)
    assert (lines["step"], lines["period"]) == ("daily", "2000-12 to 2001-01")
    assert lines["values"] == "62 to 62, mean 62 mm a month"
    assert inspect_file(tmp_path / "2001" / "2001-01-18.nc")["values"] == "2 to 2, mean 2 mm"
