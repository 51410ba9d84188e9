"""CHIRPS and TAMSAT, of which only the study's box is kept. GDAL writes the files that are served."""

import re
import time
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from download_users import geotiff
from hypothesis import given
from hypothesis import strategies as st
from providers import Provider

from rainhouse.sources.download import web
from rainhouse.sources.download.boxes import preliminary_dates
from rainhouse.sources.download.ranges import RemoteFile
from rainhouse.sources.download.tiff import read_window
from rainhouse.sources.download.windows import Bounds
from rainhouse.sources.observed.reader import read_observed
from rainhouse.studies.errors import InputError

pytest.importorskip("rasterio")

V3 = "/data.chc.ucsb.edu/products/CHIRPS/v3.0"
LAT, LON = np.arange(59.5, -60, -1), np.arange(-179.5, 180)
BOX = "[domain]\nbox = { south = -5, north = 5, west = 34, east = 42 }\n"
TILED = {"tiled": True, "blockxsize": 32, "blockysize": 32}


def world(month, *, sea=-9999):
    rain = np.random.default_rng(month).gamma(4, 20, (120, 360)).astype("float32")
    rain[:, LON == 41.5] = sea
    return rain


def final(month):
    return f"{V3}/monthly/global/cogs/chirps-v3.0.2024.{month:02}.cog"


def early(month):
    return f"{V3}/prelim/monthly/global/tifs/chirps-v3.0.2024.{month:02}.tif"


def in_box(*grids):
    """`(month, cell)` at the cells on land, in no particular order of cells."""
    inside = np.ix_(np.abs(LAT) < 5, (LON > 34) & (LON < 41))
    return np.sort([grid[inside].ravel() for grid in grids])


def read(user, files, **options):
    return read_observed(files, user.source, user.study.domain, **options)


@pytest.fixture
def chirps(mirrored, provider):
    provider.files |= {final(month): geotiff(world(month), **TILED) for month in (1, 2, 3, 4)}
    mirrored.write("rainfall", "rainfall", 'provider = "chirps"\nyears = [2024, 2099]', url=None, rest=BOX)
    return mirrored


@pytest.fixture(scope="module")
def layouts():
    server = Provider()
    for name, options in {
        "cog": {"driver": "COG", "blocksize": 128},
        "tiles": TILED | {"compress": "deflate", "predictor": 3},
        "big": TILED | {"bigtiff": "yes"},
        "rows": {"blockysize": 1},
        "strips": {"blockysize": 7, "compress": "none"},
    }.items():
        server.files[f"/{name}"] = geotiff(world(0), **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "*")
        with web.client() as client:
            yield server, client
    server.stop()


@given(
    layout=st.sampled_from(["cog", "tiles", "big", "rows", "strips"]),
    south=st.integers(-65, 58),
    west=st.integers(-180, 179),
    height=st.integers(6, 40),
    width=st.integers(1, 200),
)
def test_any_window_of_any_layout_has_the_values_that_were_written(
    layouts, layout, south, west, height, width
):
    server, client = layouts
    file = RemoteFile(f"{server.url}/{layout}", client, lambda _: None)
    window = read_window(file, Bounds(south + height, west, south, west + width))
    whole = xr.DataArray(world(0, sea=np.nan), {"lat": LAT, "lon": LON})
    lon = west + 0.5 + np.arange(width)
    expected = whole.sortby("lat").sel(lat=slice(south, south + height), lon=(lon + 180) % 360 - 180)
    np.testing.assert_array_equal(window.values, expected)
    assert (window.lat.tolist(), window.lon.tolist()) == (expected.lat.values.tolist(), lon.tolist())


def test_only_the_box_is_fetched_and_slowly_enough_for_the_host(chirps, provider, waits):
    provider.least_gap, provider.clock = 0.5, lambda: time.monotonic() + sum(waits)
    files = chirps.fetch()
    rain = read(chirps, files)
    np.testing.assert_array_equal(np.sort(rain.values), in_box(*map(world, (1, 2, 3, 4))))
    assert provider.sent < 0.1 * sum(map(len, provider.files.values()))
    assert not provider.banned
    assert (chirps.fetch(), provider.asked) == (files, [])
    written = files[0].stat().st_mtime_ns
    chirps.fetch(refresh=True)
    assert (provider.asked, files[0].stat().st_mtime_ns) == ([(final(5), 404), (early(5), 404)], written)


def test_a_preliminary_month_is_marked_adds_no_cell_and_is_replaced(chirps, provider):
    provider.files[early(5)] = geotiff(world(50, sea=7), blockysize=1)
    files = chirps.fetch()
    assert preliminary_dates(files) == [date(2024, 5, 1)]
    np.testing.assert_array_equal(np.sort(read(chirps, files).values)[-1:], in_box(world(50)))
    assert chirps.fetch() == files
    provider.files[final(5)] = geotiff(world(5), **TILED)
    files = chirps.fetch(refresh=True)
    assert (preliminary_dates(files), chirps.data_files()) == ([], files)
    np.testing.assert_array_equal(np.sort(read(chirps, files).values)[-1:], in_box(world(5)))


def test_a_study_can_wait_for_the_final_values(chirps, provider):
    provider.files[early(5)] = geotiff(world(50))
    chirps.fetch()
    keys = 'provider = "chirps"\nyears = [2024, 2099]\npreliminary = false'
    chirps.write("rainfall", "rainfall", keys, url=None, rest=BOX)
    assert len(read(chirps, chirps.fetch(refresh=True)).month) == 4


def test_a_dropped_connection_costs_no_byte_twice(chirps, provider):
    provider.faults[final(2)] = ["cut"] * 5 + ["pass"] + ["cut"] * 6
    provider.files |= dict.fromkeys(map(final, (1, 2, 3, 4)), provider.files[final(1)])
    rain = read(chirps, chirps.fetch())
    np.testing.assert_array_equal(np.sort(rain.values), in_box(*[world(1)] * 4))
    with_cuts, provider.sent, chirps.cache = provider.sent, 0, chirps.folder / "another"
    chirps.fetch()
    assert with_cuts < provider.sent + 8192


def test_a_file_that_changes_between_two_requests_is_not_spliced(chirps, provider):
    versions = [provider.files.pop(final(1)), geotiff(world(9), **TILED)]
    provider.made = lambda path: (
        (versions.pop(0) if versions[1:] else versions[0]) if path == final(1) else None
    )
    np.testing.assert_array_equal(np.sort(read(chirps, chirps.fetch()).values)[:1], in_box(world(9)))


def test_a_ban_stops_all_requests_and_the_next_run_goes_on_more_slowly(chirps, provider, waits):
    provider.faults[final(3)] = [403]
    with pytest.raises(InputError, match=r"403 Forbidden.*about 4 hours"):
        chirps.fetch()
    assert provider.asked[-1] == (final(3), 403)
    waits.clear()
    assert len(read(chirps, chirps.fetch()).month) == 4
    assert provider.asked[0][0] == final(3)
    assert max(waits) > 0.6
    provider.banned = True
    assert len(read(chirps, chirps.fetch(refresh=True)).month) == 4
    assert len(provider.asked) == 1
    assert "Going on with the cached data" in chirps.told[-1]


@pytest.mark.parametrize("fault", [404, b"<html>Please log in</html>", b"II*\0" + bytes(range(200))], ids=str)
def test_a_month_that_should_exist_is_never_skipped(chirps, provider, fault):
    provider.faults[final(2)] = [fault] * 4
    with pytest.raises(InputError, match=re.escape("2024.02.cog could not be downloaded")):
        chirps.fetch()


def test_a_provider_that_has_stopped_leaves_the_record_in_use(chirps, today):
    files = chirps.fetch()
    today(2025, 6, 15)
    assert chirps.fetch(refresh=True) == chirps.fetch(refresh=True) == chirps.fetch() == files


def test_a_damaged_file_is_fetched_again_and_a_smaller_domain_needs_no_download(chirps, provider):
    (file,) = chirps.fetch()
    file.write_bytes(file.read_bytes()[:3000])
    assert len(read(chirps, chirps.fetch(refresh=True)).month) == 4
    keys = 'provider = "chirps"\nyears = [2024, 2099]'
    chirps.write("rainfall", "rainfall", keys, url=None, rest=BOX.replace("-5", "-2"))
    assert (chirps.fetch(), provider.asked) == ([file], [])


def test_a_server_without_ranges_serves_too(chirps, provider):
    provider.serves_ranges = False
    np.testing.assert_array_equal(np.sort(read(chirps, chirps.fetch()).values)[:1], in_box(world(1)))


def test_a_desert_is_not_taken_for_rain_in_wrong_units(chirps, provider):
    provider.made = lambda path: geotiff(world(0) / 30) if ".2023." in path else None
    chirps.write("rainfall", "rainfall", 'provider = "chirps"\nyears = [2023, 2023]', url=None, rest=BOX)
    assert read(chirps, chirps.fetch()).values.mean() == pytest.approx(80 / 30, rel=0.2)


def test_a_domain_outside_the_product_is_an_error(chirps):
    north = "[domain]\nbox = { south = 63, north = 67, west = -25, east = -13 }"
    chirps.write("rainfall", "rainfall", 'provider = "chirps"\nyears = [2024, 2099]', url=None, rest=north)
    with pytest.raises(InputError, match="outside chirps, which covers latitude -60 to 60"):
        chirps.fetch()


def test_global_files_in_the_cache_serve_offline_and_are_cut_in_place_of_a_new_download(chirps, provider):
    axes = {"time": pd.date_range("2024-01", periods=3, freq="MS"), "latitude": LAT[::-1], "longitude": LON}
    values = [world(month, sea=np.nan)[::-1] for month in (1, 2, 3)]
    year = xr.DataArray(values, axes, name="precip", attrs={"units": "mm/month"})
    address = f"{V3}/monthly/global/netcdf/by_year/chirps-v3.0.2024.monthly.nc"
    provider.files[address] = bytes(year.to_netcdf(engine="scipy"))
    keys = 'provider = "chirps"\nyears = [2024, 2099]'
    chirps.write("rainfall", "rainfall", f'{keys}\nproduct = "global"', url=None, rest=BOX)
    whole = chirps.fetch()
    chirps.write("rainfall", "rainfall", keys, url=None, rest=BOX)
    assert (chirps.fetch(), provider.asked) == (whole, [])
    before, after = read(chirps, whole), read(chirps, chirps.fetch(refresh=True))
    assert provider.asked[0][0] == final(4)
    np.testing.assert_array_equal(after.cells.id, before.cells.id)
    np.testing.assert_array_equal(after.values[:3], before.values)


def test_daily_chirps_ends_with_finer_preliminary_days_averaged_onto_its_grid(mirrored, provider, today):
    def made(path):
        month, day = map(int, path.split(".")[-3:-1])
        if "/rnl/p25/" in path and month == 1:
            return geotiff(np.full((16, 16), day), north=2, west=35, step=0.25)
        stripes = np.tile([0.0, 1, 2, 3, 4], (80, 16)) + day
        return (
            geotiff(stripes, north=2, west=35, step=0.05)
            if "prelim" in path and (month, day) < (2, 4)
            else None
        )

    provider.made = made
    today(2024, 2, 9)
    box = "[domain]\nbox = { south = -1, north = 1, west = 36, east = 38 }"
    mirrored.write(
        "rainfall", "r", 'provider = "chirps"\nproduct = "daily"\nyears = [2024, 2099]', url=None, rest=box
    )
    files = mirrored.fetch()
    rain = read(mirrored, files, daily=True)
    assert preliminary_dates(files) == [date(2024, 2, day) for day in (1, 2, 3)]
    assert rain.daily_values[:, 0].tolist() == [*range(1, 32), 3, 4, 5]
    assert rain.values.tolist() == [[sum(range(32))] * 64]


def test_tamsat_is_cut_to_the_box_and_its_filled_estimate_is_taken(mirrored, provider, today):
    today(2024, 3, 9)
    for month in (1, 2):
        axes = {"time": [np.datetime64(f"2024-0{month}-01", "ns")], "lat": LAT, "lon": LON}
        rain = xr.DataArray([world(month, sea=np.nan)], axes, attrs={"units": "mm"})
        address = f"/gws-access.jasmin.ac.uk/public/tamsat/rfe/data/v3.1/monthly/2024/0{month}"
        file = xr.Dataset({"rfe": rain * np.nan, "rfe_filled": rain}).to_netcdf(engine="scipy")
        provider.files[f"{address}/rfe2024_0{month}.v3.1.nc"] = bytes(file)
    provider.faults[next(iter(provider.files))] = ["cut", "pass"]
    mirrored.write("rainfall", "r", 'provider = "tamsat"\nyears = [2024, 2099]', url=None, rest=BOX)
    files = mirrored.fetch()
    np.testing.assert_array_equal(np.sort(read(mirrored, files).values), in_box(world(1), world(2)))
    assert sum(file.stat().st_size for file in mirrored.cache.rglob("*") if file.is_file()) < 50_000
