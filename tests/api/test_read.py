import numpy as np
import pytest
import xarray as xr
from provider_files import days, gridded, months, random_rain, runs, saved, written

import rainhouse as rh
from rainhouse.api.inputs import as_source


def test_monthly_rain_comes_in_millimetres_on_ascending_axes_across_the_date_line(tmp_path):
    rate = gridded(months("2000-01", 3), lat=[1.0, 0.0], lon=[179.0, 180.0, 181.0], units="mm/day", mean=3)
    rate[0, 0, 0] = -999
    rain = rh.read(saved(rate, tmp_path / "rain.nc"))
    expected = (rate.where(rate >= 0) * xr.DataArray([31, 29, 31], dims="time")).sortby("lat")
    xr.testing.assert_allclose(rain, expected)
    assert rain.attrs["units"] == "mm"


def test_daily_files_stay_daily(tmp_path):
    whole = gridded(days("2000-01-01", 31), mean=3)
    for day in range(31):
        saved(whole[day : day + 1], tmp_path / f"{day}.nc")
    xr.testing.assert_allclose(rh.read(tmp_path / "*.nc"), whole)


def test_seasons_at_stations_keep_their_length_and_can_be_hindcast(tmp_path):
    totals = random_rain(14, 2, mean=300).round()
    rows = "".join(f"{2001 + at}-12/{2002 + at}-02\t{a}\t{b}\n" for at, (a, b) in enumerate(totals))
    head = "cpt:field=prcp, cpt:nrow=14, cpt:ncol=2, cpt:row=T, cpt:col=station, cpt:units=mm"
    text = f"xmlns:cpt=http://iri.columbia.edu/CPT/v10/\n{head}\n\tA\tB\ncpt:X\t30\t31\ncpt:Y\t-5\t-6\n{rows}"
    rain = rh.read(written(tmp_path / "rain.tsv", text))
    assert (rain.dims, int(rain["months"]), float(rain["lat"].sel(station="B"))) == (
        ("time", "station"),
        3,
        -6,
    )
    past = rh.hindcast(rain, season="DJF", model="climatology")
    np.testing.assert_array_equal(past["observed_mm"], totals)


@pytest.mark.parametrize("daily", [False, True])
def test_runs_that_were_read_are_the_same_runs_as_their_file(tmp_path, daily):
    lead = ("L", 24.0 * np.arange(1, 63), {"units": "hours"}) if daily else ("L", [2.5], {"pointwidth": 3})
    axes = {"S": months("2000-01", 25)[::12], "L": lead, "M": [1, 2], "lat": [-1.0, 1.0], "lon": [10.0, 12.0]}
    values = random_rain(3, len(lead[1]), 2, 2, 2, mean=3)
    file = saved(xr.DataArray(values, axes, tuple(axes), "prec", {"units": "mm/day"}), tmp_path / "runs.nc")
    array = rh.read(file)
    assert array.dims == ("start", "lead", "member", "lat", "lon")
    for ours, theirs in zip(runs(as_source(array, "dynamical", "x")[1]), runs(file), strict=True):
        assert (ours.start, *ours.lead, *ours.months) == (theirs.start, *theirs.lead, *theirs.months)
        np.testing.assert_allclose(ours.mm, theirs.mm)


def test_a_field_keeps_its_units_and_mislabelled_rain_its_values(tmp_path):
    sst = gridded(months("2000-01", 3), values=300.0, units="K", name="sst")
    found = rh.read(saved(sst, tmp_path / "sst.nc"))
    xr.testing.assert_allclose(found, sst)
    assert found.attrs["units"] == "K"
    totals = gridded(months("2000-01", 24), units="mm/day", mean=300)
    with pytest.warns(UserWarning, match="implausibly wet"):
        xr.testing.assert_allclose(rh.read(saved(totals, tmp_path / "rain.nc")), totals)


def test_a_centred_index_brings_its_delay(tmp_path):
    rows = "".join(f"{year}{' 0.50 -0.25' * 6}\n" for year in (2000, 2001))
    index = rh.read(written(tmp_path / "oni.data", f"2000 2001\n{rows} -99.99\n"))
    assert index.values.tolist() == [0.5, -0.25] * 12
    assert as_source(index, "index", "enso")[0]["delay"] == 1
