"""Grids whose metadata mark values, contradict each other or leave a step open; and flat binary grids."""

import json

import numpy as np
import pandas as pd
import pytest
from known_weather import with_advice
from provider_files import days, gridded, months, rainfall, random_rain, saved, written

from rainhouse.sources.formats.files import find_files
from rainhouse.sources.inspection import inspect_file
from rainhouse.studies.errors import InputError
from rainhouse.studies.keys.sources import Source

YEARS = months("2001-01", 36)
TOTALS = random_rain(36, 3, 4).round(1)
LENGTHS = pd.DatetimeIndex(YEARS).days_in_month.to_numpy()[:, None, None]


def advised(path, key, nth=0):
    with pytest.raises(InputError) as refusal:
        rainfall(path)
    return rainfall(path, **with_advice(refusal.value, key, nth))


@pytest.mark.parametrize(
    ("stored", "attrs", "nth"),
    [
        (TOTALS, {"units": "mm/day", "cell_methods": "time: sum"}, 0),
        (TOTALS, {"units": "mm d-1", "long_name": "Monthly total precipitation"}, 0),
        (
            TOTALS / 86_400,
            {"units": "kg m-2 s-1", "cell_methods": "area: mean time: sum (interval: 1 day)"},
            0,
        ),
        (TOTALS / LENGTHS, {"units": "mm", "cell_methods": "time: sum within days time: mean over days"}, 1),
    ],
)
def test_units_that_contradict_the_method_are_asked_about(tmp_path, stored, attrs, nth):
    path = saved(gridded(YEARS, values=stored).assign_attrs(attrs), tmp_path / "a.nc")
    np.testing.assert_allclose(advised(path, "units", nth).values, TOTALS.reshape(36, -1))


def test_a_method_that_fits_needs_no_key_and_a_maximum_is_no_total(tmp_path):
    data = gridded(YEARS, values=TOTALS / LENGTHS, units="mm/day").assign_attrs(cell_methods="time: mean")
    np.testing.assert_allclose(rainfall(saved(data, tmp_path / "a.nc")).values, TOTALS.reshape(36, -1))
    with pytest.raises(InputError, match="maximum"):
        rainfall(saved(gridded(YEARS).assign_attrs(cell_methods="time: maximum"), tmp_path / "b.nc"))


@pytest.mark.parametrize(
    ("mark", "attrs", "packed"),
    [
        (3000, {"valid_range": [0.0, 2000.0]}, False),
        (-1, {"valid_min": 0.0}, False),
        (3200, {"valid_max": np.int16(20_000)}, True),
        (3200, {"valid_range": np.float32([0, 2000])}, True),
    ],
)
def test_values_outside_the_valid_range_are_missing(tmp_path, mark, attrs, packed):
    marked = TOTALS > 200
    data = gridded(YEARS, values=np.where(marked, mark, TOTALS)).assign_attrs(attrs)
    encoding = {"precip": {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -32768}} if packed else None
    found = rainfall(saved(data, tmp_path / "a.nc", encoding=encoding))
    np.testing.assert_allclose(found.values, np.where(marked, np.nan, TOTALS).reshape(36, -1))


def test_a_range_left_over_from_the_days_takes_no_wet_month_away(tmp_path):
    data = gridded(YEARS, values=TOTALS).assign_attrs(valid_range=[0.0, 150.0])
    np.testing.assert_allclose(rainfall(saved(data, tmp_path / "a.nc")).values, TOTALS.reshape(36, -1))


@pytest.mark.parametrize("length", [2, 3, 6])
def test_steps_of_several_months_are_not_taken_for_one(tmp_path, length):
    path = saved(gridded(YEARS[(length - 1) // 2 :: length]), tmp_path / "a.nc")
    seasons = advised(path, "season")
    assert (seasons.month.tolist(), set(seasons.months)) == (list(range(372, 408, length)), {length})
    assert set(advised(path, "season", 1).months) == {1}


def test_bounds_that_contradict_the_step_are_refused(tmp_path):
    time = days("2001-01-01", 90)
    data = (
        gridded(time)
        .to_dataset()
        .assign(time_bnds=(("time", "n"), np.stack([time, days("2001-01-11", 90)], 1)))
    )
    data.time.attrs["bounds"] = "time_bnds"
    with pytest.raises(InputError, match="steps 1 days apart, but its bounds make each 10 days"):
        rainfall(saved(data, tmp_path / "a.nc", encoding={"time": {"units": "days since 2001-01-01"}}))


@pytest.mark.parametrize(("count", "attrs"), [(65, {"GRIB_stepType": "accum"}), (59, {})])
def test_days_stamped_at_their_end_are_asked_about(tmp_path, count, attrs):
    metres = random_rain(count, 3, 4, mean=0.003)
    data = gridded(days("2001-01-02", count), values=metres, units="m", name="tp").assign_attrs(attrs)
    found = advised(saved(data, tmp_path / "a.nc"), "day_shift")
    np.testing.assert_allclose(found.values[0], 1000 * metres[:31].sum(axis=0).ravel())


@pytest.mark.parametrize(
    ("west", "east", "lon"), [(177, -178, [178, 179, -180, -179]), (358, 3, [-1, 0, 1, 2])]
)
def test_an_outline_across_the_date_line_or_greenwich_is_the_small_one(tmp_path, west, east, lon):
    ring = [[west, -2], [east, -2], [east, 2], [west, 2], [west, -2]]
    regions = written(tmp_path / "a.geojson", json.dumps({"type": "Polygon", "coordinates": [ring]}))
    path = saved(gridded(YEARS, lon=np.arange(360.0)), tmp_path / "a.nc")
    assert rainfall(path, domain={"regions": str(regions)}).cells.grid_lon.tolist() == lon


def control(folder, *, dset="^rain.grd", options="little_endian", variables=("rf 0 99 rainfall (mm)",)):
    lines = [
        f"DSET {dset}",
        f"OPTIONS {options}",
        "UNDEF -999.0",
        "XDEF 4 LINEAR 10 1",
        "YDEF 3 LEVELS -1 0",
        " 1",
    ]
    lines += [
        "ZDEF 1 LINEAR 1 1",
        "TDEF 36 LINEAR 01jan2001 1mo",
        f"VARS {len(variables)}",
        *variables,
        "ENDVARS",
    ]
    return written(folder / "rain.ctl", "\n".join(lines))


@pytest.mark.parametrize(
    "way", ["plain", "big-endian, north first", "two variables", "a file a year", "sequential"]
)
def test_a_binary_grid_is_read_by_its_control_file(tmp_path, way):
    stored, data = np.where(TOTALS > 250, -999, TOTALS).astype("<f4"), tmp_path / "rain.grd"
    if way == "plain":
        path = control(tmp_path)
    elif way == "two variables":
        stored, path = (
            np.stack([stored * 0, stored], 1),
            control(tmp_path, variables=("t 0 99 temperature", "rf 0 99 rain")),
        )
    elif way == "a file a year":
        path, data = control(tmp_path, dset="^%y4.grd", options="template"), tmp_path / "unused"
        for year, part in enumerate(np.split(stored, 3), 2001):
            part.tofile(tmp_path / f"{year}.grd")
    elif way == "sequential":
        stored, path = (
            np.pad(stored.reshape(36, -1), [(0, 0), (1, 1)]),
            control(tmp_path, options="sequential"),
        )
    else:
        stored, path = (
            stored[:, ::-1].astype(">f4"),
            control(tmp_path, dset="D:\\data\\rain.grd", options="big_endian yrev"),
        )
    stored.tofile(data)
    files = find_files(Source(path=(str(path),)))
    assert len(files) > 1, "a changed binary file must make the source stale"
    np.testing.assert_allclose(
        rainfall(*files).values, np.where(TOTALS > 250, np.nan, TOTALS).reshape(36, -1), rtol=1e-6
    )
    assert inspect_file(path)["period"] == "2001-01 to 2003-12"


@pytest.mark.parametrize(
    ("stored", "cause"), [(TOTALS[1:].astype("<f4"), "describes 1,728"), (TOTALS.astype(">f4"), "byte order")]
)
def test_a_binary_grid_that_does_not_fit_its_control_file_is_refused(tmp_path, stored, cause):
    stored.tofile(tmp_path / "rain.grd")
    with pytest.raises(InputError, match=cause):
        rainfall(control(tmp_path))
