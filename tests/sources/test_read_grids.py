import gzip
import json
import zipfile

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from provider_files import (
    cells_at,
    days,
    gridded,
    months,
    on_cells,
    rainfall,
    random_rain,
    saved,
    source,
    written,
)

from rainhouse.sources.formats.cube import Grid
from rainhouse.sources.indices.fields import read_field
from rainhouse.sources.observed.reader import read_observed_on
from rainhouse.sources.observed.units.conversion import parse_rain_units
from rainhouse.sources.space.domain import Area
from rainhouse.sources.space.regrid import bilinear
from rainhouse.studies.errors import InputError
from rainhouse.studies.keys.domain import Box

YEAR = months("2000-01", 12)


@pytest.mark.parametrize(
    ("units", "february_mm"),
    [
        ("mm", 1), ("mm/month", 1), ("mm per month", 1), ("kg m-2", 1), ("Inches", 25.4), ("mm/day", 29),
        ("mm d-1", 29), ("mm.day^-1", 29), ("m/day", 29_000), ("mm/hr", 29 * 24),
        ("kg m**-2 s**-1", 29 * 86400), ("kg/m^2/s", 29 * 86400), ("m s**-1", 29 * 86_400_000),
    ],
)  # fmt: skip
def test_units_use_the_real_length_of_a_leap_february(units, february_mm):
    assert parse_rain_units(units).to_mm(29, 1) == pytest.approx(february_mm)


def test_axis_order_direction_and_longitude_convention_change_nothing(tmp_path):
    clean = gridded(YEAR, lon=(-2, -1, 0, 1))
    other = clean.assign_coords(lon=clean.lon % 360).sortby("lon").isel(lat=slice(None, None, -1))
    other = other.isel(time=slice(None, None, -1)).transpose("lon", "time", "lat").rename(lat="Y", lon="X")
    rain = rainfall(saved(other, tmp_path / "no suffix"))
    assert np.array_equal(rain.values, clean.values.reshape(12, -1))
    assert rain.cells.grid_lon.tolist() == [-2, -1, 0, 1]
    assert rain.month.tolist() == list(range(360, 372))


@given(west=st.integers(-180, 359), span=st.integers(5, 200), first=st.sampled_from([-180, 0, 20]))
def test_a_box_holds_the_columns_east_of_its_west_edge(west, span, first):
    grid = Grid.of(np.array([0.0]), np.arange(first, first + 360, 5) + 2.5)
    cells, points = Area(Box(south=-1, north=1, west=west, east=(west + span + 180) % 360 - 180)).cut(grid)
    expected = [(x + 180) % 360 - 180 for x in np.arange(-177.5, 720, 5) if west <= x <= west + span]
    assert cells.grid_lon.tolist() == expected
    assert grid.lon[points].tolist() == cells.lon.tolist() == sorted(expected)


@pytest.mark.parametrize(("west", "east"), [(-12, 12), (170, -170)])
def test_a_box_across_the_files_seam_reads_the_right_values(tmp_path, west, east):
    data = gridded(YEAR, lon=np.arange(0, 360, 5) if west < 0 else np.arange(-180, 180, 5))
    rain = rainfall(
        saved(data, tmp_path / "a.nc"), domain={"box": {"south": 0, "north": 1, "west": west, "east": east}}
    )
    assert len(rain.cells) == 10
    assert np.array_equal(rain.values, on_cells(data, rain.cells))


def test_cells_belong_to_the_region_of_their_centre_and_empty_rows_stay_on_the_axes(tmp_path):
    def feature(name, west, east):
        ring = [[west, -2], [east, -2], [east, 2], [west, 2], [west, -2]]
        return {"properties": {"NAME": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    outlines = {"features": [feature("São", 9, 11), feature("East", 11, 12.5), feature("Far", 50, 51)]}
    regions = written(tmp_path / "r.geojson", json.dumps(outlines))
    data = gridded(YEAR)
    data[:, 0] = np.nan
    rain = rainfall(saved(data, tmp_path / "a.nc"), domain={"regions": str(regions)})
    assert {name: rain.cells.lon[mask].tolist() for name, mask in rain.cells.regions.items()} == {
        "São": [10, 11, 10, 11],
        "East": [12, 12],
    }
    assert rain.cells.grid_lat.tolist() == [-1, 0, 1]
    assert [finding.flag for finding in rain.findings] == ["empty_region"]


def test_an_empty_domain_says_where_the_data_lies(tmp_path):
    with pytest.raises(InputError, match=r"empty.*latitude -1 to 1, longitude 10 to 13"):
        rainfall(
            saved(gridded(YEAR), tmp_path / "a.nc"),
            domain={"box": {"south": 5, "north": 6, "west": 0, "east": 1}},
        )


def test_days_add_up_across_files_and_a_missing_day_voids_its_month(tmp_path):
    data = gridded(days("2000-01-01", 100), mean=3)
    data[40, 0, 0] = np.nan
    files = [saved(data[:45], tmp_path / "a.nc"), saved(data[43:], tmp_path / "b.nc")]
    rain = rainfall(*files, daily=True)
    expected = data[:91].resample(time="MS").sum(skipna=False).values.reshape(3, -1)
    np.testing.assert_allclose(rain.values, expected)
    assert np.isnan(rain.values).sum() == 1
    np.testing.assert_array_equal(rain.daily_values, data.values.reshape(100, -1))
    assert rain.day[59] == np.datetime64("2000-02-29")


@pytest.mark.parametrize(
    ("time", "expected"), [(days("2001-01-01", 59), [93, 84]), (months("2001-01", 2), [93, 84])]
)
def test_files_of_one_step_are_days_or_months_by_their_neighbours(tmp_path, time, expected):
    data = gridded(time, values=3.0, units="mm/day")
    files = [saved(data[[step]], tmp_path / f"{step}.nc") for step in range(len(time))]
    assert rainfall(*files).values[:, 0].tolist() == expected


def test_dekads_add_up_to_months(tmp_path):
    time = (months("2001-01", 2)[:, None] + np.array([0, 10, 20], dtype="timedelta64[D]")).ravel()
    assert rainfall(saved(gridded(time, values=2.0, units="mm/day"), tmp_path / "a.nc")).values[
        :, 0
    ].tolist() == [62, 56]


@pytest.mark.parametrize("calendar", ["360_day", "noleap"])
def test_a_model_calendar_gives_totals_for_the_real_months(tmp_path, calendar):
    time = xr.date_range("2000-01-01", "2000-03-01", calendar=calendar, inclusive="left")
    rain = rainfall(saved(gridded(time, values=2 / 86400, units="kg m-2 s-1"), tmp_path / "a.nc"))
    assert rain.values[:, 0] == pytest.approx([62, 58])


def test_time_bounds_outrank_a_stamp_at_the_periods_end(tmp_path):
    data = gridded(months("2000-02", 12)).to_dataset()
    data["time_bnds"] = ("time", "nv"), np.column_stack([YEAR, months("2000-02", 12)])
    data.time.attrs["bounds"] = "time_bnds"
    data.time.encoding["units"] = "days since 1990-01-01"
    assert rainfall(saved(data, tmp_path / "a.nc")).month[0] == 360


def test_old_era5_is_packed_metres_a_day_in_two_versions(tmp_path):
    data = gridded(YEAR, name="tp", units="m", mean=0.003)
    versions = xr.concat([data.where(data.time < YEAR[9]), data.where(data.time >= YEAR[9])], "expver")
    packing = {"dtype": "int16", "scale_factor": 4e-7, "add_offset": 0.01, "_FillValue": -32767}
    file = saved(versions.transpose("time", "expver", ...), tmp_path / "a.nc", encoding={"tp": packing})
    expected = (data * data.time.dt.days_in_month * 1000).values.reshape(12, -1)
    np.testing.assert_allclose(rainfall(file).values, expected, atol=0.01)


def test_a_zip_named_nc_gives_its_rain_and_skips_its_temperature(tmp_path):
    rain = gridded(YEAR)
    with zipfile.ZipFile(tmp_path / "reply.nc", "w") as archive:
        archive.write(saved(gridded(YEAR, name="t2m", units="K"), tmp_path / "t.nc"), "instant.nc")
        archive.writestr("../accum.nc.gz", gzip.compress(saved(rain, tmp_path / "r.nc").read_bytes()))
        archive.writestr("README.txt", "Terms of use")
    assert np.array_equal(rainfall(tmp_path / "reply.nc").values, rain.values.reshape(12, -1))


def test_undeclared_fills_go_and_other_bad_months_stay_for_the_checks(tmp_path):
    data = gridded(YEAR)
    data[3, 0] = [-9999, -99999.99, 9.96921e36, -5]
    assert (
        str(rainfall(saved(data.astype("float32"), tmp_path / "a.nc")).values[3, :4]) == "[nan nan nan -5.]"
    )


def test_a_negative_day_is_named_since_its_month_would_hide_it(tmp_path):
    data = gridded(days("2000-01-01", 31), mean=3)
    data[4, 0, 0] = -1
    file = saved(data, tmp_path / "a.nc")
    with pytest.raises(InputError, match="-1 on 2000-01-05"):
        rainfall(file)
    assert len(rainfall(file, missing=-1).cells) == 11


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gridded(YEAR, mean=4), 'set units = "mm/day"'),
        (gridded(YEAR, units="mm/day"), 'set units = "mm"'),
        (gridded(YEAR, units=""), "has no units"),
        (gridded(YEAR, name="t2m", units="K"), "temperature, not rain"),
        (gridded(YEAR, name="uwnd", units="m/s"), "wind, not rain"),
        (gridded(YEAR, values=random_rain(12, 3, 4) - 90), "anomalies"),
        (gridded(YEAR).expand_dims(number=3), "not observations"),
        (gridded(YEAR[0] + np.arange(9) * np.timedelta64(7, "D")), "7 days apart"),
    ],
)
def test_what_is_not_observed_rain_is_refused(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        rainfall(saved(data, tmp_path / "a.nc"))


def test_a_dry_domain_of_a_wet_file_keeps_its_units(tmp_path):
    data = gridded(YEAR)
    data[:, 0] /= 30
    rain = rainfall(
        saved(data, tmp_path / "a.nc"), domain={"box": {"south": -1, "north": -1, "west": 0, "east": 20}}
    )
    assert np.array_equal(rain.values, data[:, 0])


def test_coarsening_weights_by_area_and_needs_half_the_cell(tmp_path):
    data = gridded(YEAR, lat=(60.5, 61.5), lon=np.arange(6) + 0.5)
    data[:, :, 3] = np.nan
    data[:, :, 5] = data[:, 0, 4] = np.nan
    rain = rainfall(saved(data, tmp_path / "a.nc"), domain={"resolution": 2})
    expected = data.weighted(np.cos(np.radians(data.lat)))
    assert rain.cells.lon.tolist() == [1, 3]
    for cell, columns in enumerate(([0, 1], [2])):
        part = data.isel(lon=columns).weighted(expected.weights).mean(("lat", "lon"))
        np.testing.assert_allclose(rain.values[:, cell], part)


@given(st.floats(-9, 9), st.floats(-180, 179.9))
def test_bilinear_matches_scipy_round_the_globe(lat, lon):
    from scipy.interpolate import RegularGridInterpolator

    north, east, values = np.arange(10, -11, -5.0), np.arange(0, 360, 30.0), random_rain(5, 12)
    regrid = bilinear(Grid.of(north, east), np.array([lat]), np.array([lon]))
    oracle = RegularGridInterpolator((north, np.append(east, 360)), np.column_stack([values, values[:, 0]]))
    assert regrid(values.ravel()[regrid.points]) == pytest.approx(oracle([lat, lon % 360]), abs=1e-3)


def test_a_second_product_is_averaged_if_finer_and_interpolated_if_not(tmp_path):
    cells = rainfall(saved(gridded(YEAR), tmp_path / "a.nc")).cells
    fine = gridded(YEAR, lat=np.arange(-1.25, 1.5, 0.5), lon=np.arange(9.75, 13.5, 0.5))
    coarse = gridded(YEAR, lat=(-2, 2), lon=(9, 14))
    expected = fine.coarsen(lat=2, lon=2).mean(), coarse.interp(lat=cells.grid_lat, lon=cells.grid_lon)
    for product, values in zip((fine, coarse), expected, strict=True):
        rain = read_observed_on([saved(product, tmp_path / "b.nc")], source(), cells)
        np.testing.assert_allclose(rain.values, values.values.reshape(12, -1), rtol=1e-3)
    with pytest.raises(InputError, match="no rain at the study's cells"):
        read_observed_on([tmp_path / "b.nc"], source(), cells_at(50, 50))


def test_tiles_of_one_grid_join_and_other_grids_do_not(tmp_path):
    data = gridded(YEAR)
    west, east = saved(data[..., :2], tmp_path / "w.nc"), saved(data[..., 2:], tmp_path / "e.nc")
    assert np.array_equal(rainfall(east, west).values, data.values.reshape(12, -1))
    with pytest.raises(InputError, match="different grids"):
        rainfall(west, saved(gridded(YEAR, lon=(10.5, 11.5)), tmp_path / "shifted.nc"))


def test_cf_stations_keep_their_names_and_ignore_their_heights(tmp_path):
    along = {"name": ["Nairobi", "Lamu"], "lat": [-1.3, -2.3], "lon": [36.8, 40.9], "height": [1795, 6]}
    coords = {"time": YEAR} | {key: ("station", values) for key, values in along.items()}
    data = xr.DataArray(random_rain(2, 12), coords, ("station", "time"), "pr", {"units": "mm"})
    rain = rainfall(saved(data, tmp_path / "a.nc"))
    assert np.array_equal(rain.values[:, list(rain.cells.name).index("Lamu")], data[1])


def test_a_field_is_monthly_ascending_and_at_the_chosen_level(tmp_path):
    wind = gridded(days("2000-01-01", 70), lat=(5, 0), lon=(0, 180, 270), name="uwnd", units="m/s") - 99
    wind.attrs["units"] = "m s**-1"
    levels = xr.concat([wind, wind * 2], xr.DataArray([85000, 20000], dims="plev", attrs={"units": "Pa"}))
    file = saved(levels, tmp_path / "u.nc")
    field = read_field([file], source(level=200))
    assert (field.lat.tolist(), field.lon.tolist(), field.units) == ([0, 5], [-180, -90, 0], "m/s")
    expected = 2 * wind[:60].resample(time="MS").mean().values[:, ::-1][:, :, [1, 2, 0]]
    np.testing.assert_allclose(field.values, expected, rtol=1e-5)
    with pytest.raises(InputError, match="levels 850, 200"):
        read_field([file], source())


@pytest.mark.parametrize(
    ("name", "units", "value", "expected"),
    [("sst", "K", 300.15, 27), ("msl", "Pa", 101300, 1013), ("z", "m**2 s**-2", 9806.65, 1000)],
)
def test_fields_come_in_common_units(tmp_path, name, units, value, expected):
    file = saved(gridded(YEAR, name=name, units=units, values=value), tmp_path / "a.nc")
    assert read_field([file], source()).values == pytest.approx(expected)


def test_a_fine_field_is_averaged_to_one_degree_across_the_date_line(tmp_path):
    lat, lon = np.arange(-9.95, 10, 0.1), np.arange(160.05, 200, 0.1)
    data = gridded(YEAR[:1], lat=lat, lon=lon, name="sst", units="degC", values=lon)
    field = read_field([saved(data, tmp_path / "a.nc")], source())
    assert field.values.shape == (1, 20, 40)
    np.testing.assert_allclose(field.values[0, 3], field.lon % 360, rtol=1e-5)
