"""PyCPT's files as they come, the units that labels get wrong, and forecasts as fields."""

import re

import numpy as np
import pytest
import xarray as xr
from provider_files import (
    LAT,
    LON,
    cells_at,
    gridded,
    months,
    rainfall,
    random_rain,
    runs,
    saved,
    source,
    written,
)

from rainhouse.sources.dynamical.climate import observed_climate
from rainhouse.sources.dynamical.fields import read_forecast_field
from rainhouse.sources.dynamical.runs import read_runs
from rainhouse.sources.indices.fields import read_field
from rainhouse.sources.inspection import inspect_file
from rainhouse.sources.observed.units.conversion import RainUnits, parse_rain_units
from rainhouse.studies.errors import InputError
from rainhouse.studies.keys.fields import FieldSource

YEARS = 15
FIRSTS = np.datetime64("1996-01") + 12 * np.arange(YEARS)


def seasons(mean, spread=0.25, count=YEARS):
    return np.random.default_rng(1).gamma(spread**-2, mean * spread**2, (count, len(LAT), len(LON))).round(2)


def netcdf(path, values, first, length, start=None, *, units="mm", name="prec", inclusive=True):
    """PyCPT 2's layout. `first` and `start` are each step's month."""
    begin, end = (edge.astype("datetime64[ns]") for edge in (first, first + length))
    last = end - np.timedelta64(int(inclusive), "D")
    coords = {
        "T": begin + (last - begin) / 2,
        "Y": list(LAT),
        "X": list(LON),
        "Ti": ("T", begin),
        "Tf": ("T", last),
    }
    if start is not None:
        coords["S"] = ("T", start.astype("datetime64[ns]"))
    return saved(xr.DataArray(values, coords, ("T", "Y", "X"), name, {"units": units}), path)


def text(path, values, first, length, start=None, *, units="mm"):
    """PyCPT 1's layout."""
    lines = ["xmlns:cpt=http://iri.columbia.edu/CPT/v10/", "cpt:nfields=1"]
    for at, block in enumerate(values):
        started = "" if start is None else f"cpt:S={start[at]}-01T00:00, "
        lines += [
            f"cpt:field=prec, {started}cpt:T={first[at]}/{first[at] + length - 1}, cpt:nrow=3, cpt:ncol=4, "
            f"cpt:row=Y, cpt:col=X, cpt:units={units}, cpt:missing=-999",
            "\t".join(["", *map(str, LON)]),
            *("\t".join(map(str, [lat, *row])) for lat, row in zip(LAT, block, strict=True)),
        ]
    return written(path, "\n".join(lines))


layouts = pytest.mark.parametrize("write", [netcdf, text])


@pytest.mark.parametrize(
    ("month", "length", "inclusive"), [(7, 3, True), (12, 3, True), (6, 4, False), (2, 1, True)]
)
def test_a_season_runs_from_ti_to_tf_and_starts_at_s(tmp_path, month, length, inclusive):
    values, first = seasons(250), FIRSTS + month - 1
    rain = rainfall(netcdf(tmp_path / "obs.nc", values, first, length, inclusive=inclusive))
    assert rain.month.tolist() == first.astype(int).tolist() and set(rain.months) == {length}
    np.testing.assert_allclose(rain.values, values.reshape(YEARS, -1))
    past = netcdf(tmp_path / "past.nc", values[:-1], first[:-1], length, first[:-1] - 2, inclusive=inclusive)
    now = netcdf(tmp_path / "now.nc", values[-1:], first[-1:], length, first[-1:] - 2, inclusive=inclusive)
    found = runs(past, now)
    assert [run.start for run in found] == (first - 2).astype("datetime64[D]").tolist()
    assert {(*run.lead, *run.months) for run in found} == {(2, length)}
    np.testing.assert_allclose([run.mm.item() for run in found], values[:, 1, 1])
    assert inspect_file(now)["leads"] == "2"


def test_weeks_between_ti_and_tf_do_not_pass_for_months(tmp_path):
    first = FIRSTS.astype("datetime64[D]")
    with pytest.raises(InputError, match="7 days that are not whole calendar months"):
        rainfall(netcdf(tmp_path / "a.nc", seasons(50), first, 7))


@layouts
@pytest.mark.parametrize(
    ("years", "repeated"), [(slice(None), 0), (slice(None), -1), (slice(2), 0), (slice(-1, None), 0)]
)
def test_a_start_that_stands_for_every_year_is_given_to_each(tmp_path, write, years, repeated):
    first = (FIRSTS + 11)[years]
    path = write(tmp_path / "a", seasons(250)[years], first, 3, np.full(len(first), FIRSTS[repeated] + 10))
    assert [(run.start, *run.lead) for run in runs(path)] == [(month - 1, 1) for month in first]
    assert "is given for several years" in inspect_file(path)["warnings"]


def test_tags_may_be_set_apart_by_any_number_of_tabs(tmp_path):
    path = text(tmp_path / "a", seasons(250), FIRSTS, 3)
    written(path, path.read_text().replace(", cpt:ncol", "\t" * 20_000 + "x cpt:ncol", 1))
    with pytest.raises(InputError, match="must be numbers"):
        rainfall(path)
    written(path, path.read_text().replace("x cpt:ncol", "cpt:ncol"))
    np.testing.assert_allclose(rainfall(path).values, seasons(250).reshape(YEARS, -1))


@layouts
def test_a_true_run_of_over_a_year_keeps_its_start(tmp_path, write):
    first = FIRSTS[0] + np.arange(YEARS)
    (run,) = runs(write(tmp_path / "a", seasons(90), first, 1, np.full(YEARS, first[0])))
    assert run.lead.tolist() == list(range(YEARS))


@layouts
@pytest.mark.parametrize(("mean", "spread"), [(600, 0.25), (70, 0.3), (28, 0.35), (16, 0.3), (5, 1.6)])
def test_totals_labelled_per_day_are_read_as_totals_or_refused_with_that_advice(
    tmp_path, write, mean, spread
):
    values = seasons(mean, spread)
    path = write(tmp_path / "a", values, FIRSTS + 11, 3, units="mm/day")
    try:
        rain = rainfall(path)
        assert "read as totals" in rain.warnings[0]
    except InputError as error:
        assert f'set units = "mm" (totals) for a mean of {values.mean():.1f} mm a season' in str(error)
        rain = rainfall(path, units="mm")
    np.testing.assert_allclose(rain.values, values.reshape(YEARS, -1))


@layouts
def test_true_rates_stay_rates_with_a_warning_that_units_silences(tmp_path, write):
    values = seasons(6)
    path = write(tmp_path / "a", values, FIRSTS + 6, 3, units="mm/day")
    rain = rainfall(path)
    np.testing.assert_allclose(rain.values, 92 * values.reshape(YEARS, -1))
    assert 'units = "mm"' in rain.warnings[0]
    assert rainfall(path, units="mm/day").warnings == ()


@layouts
def test_a_dry_corner_and_a_dry_year_are_judged_with_the_rest(tmp_path, write):
    values, first = seasons(90), FIRSTS + 11
    values[:, 1, 1] /= 30
    values[-1] /= 7
    past = write(tmp_path / "b", values[:-1], first[:-1], 3, first[:-1], units="mm/day")
    now = write(tmp_path / "a", values[-1:], first[-1:], 3, first[-1:], units="mm/day")
    np.testing.assert_allclose([run.mm.item() for run in runs(now, past)], values[:, 1, 1])


@pytest.mark.parametrize(
    ("label", "mm", "per"),
    [
        ("0.1 mm", 0.1, "step"),
        ("0,1mm", 0.1, "step"),
        ("1/10 mm", 0.1, "step"),
        ("tenths of mm", 0.1, "step"),
        ("mm/10", 0.1, "step"),
        ("hundredths of an inch", 0.254, "step"),
        ("0.1 mm/day", 0.1, "day"),
        ("1e-3 m", 1, "step"),
    ],
)
def test_units_may_have_a_factor(label, mm, per):
    assert parse_rain_units(label) == RainUnits(pytest.approx(mm), per)


@pytest.mark.parametrize(
    ("label", "true", "scale"),
    [("mm", "in", 1 / 25.4), ("mm", "m", 1e-3), ("mm", "0.1 mm", 10), ("m", "mm", 1), ("mm/s", "mm", 1)],
)
def test_advice_offers_the_true_units_and_each_offer_gives_its_mean(tmp_path, label, true, scale):
    mm = random_rain(24, 3, 4, mean=200 if scale > 1 else 90)
    path = saved(gridded(months("2001-01", 24), values=mm * scale, units=label), tmp_path / "a.nc")
    with pytest.raises(InputError) as refusal:
        rainfall(path)
    offers = dict(re.findall(r'units = "([^"]+)"[^"]*? a mean of ([\d.]+) mm', str(refusal.value)))
    assert float(offers[true]) == pytest.approx(mm.mean(), abs=0.06)
    for units, mean in offers.items():
        assert rainfall(path, units=units).values.mean() == pytest.approx(float(mean), rel=0.02)


@pytest.mark.parametrize(("times", "word"), [(1.6, None), (3, "wetter"), (1 / 3, "drier")])
def test_a_system_far_from_the_observed_climate_is_warned_of(tmp_path, times, word):
    wet_summers = np.tile([5, 5, 5, 5, 5, 5, 150, 150, 150, 5, 5, 5], 2)[:, None, None]
    rain = rainfall(saved(gridded(months("2001-01", 24), values=wet_summers), tmp_path / "rain.nc"))
    path, warnings = netcdf(tmp_path / "a.nc", seasons(450 * times), FIRSTS + 6, 3, FIRSTS + 5), []
    list(read_runs([path], source(), cells_at(0, 11), observed=observed_climate(rain), warn=warnings.append))
    assert [word in warning and "observed 4.89" in warning for warning in warnings] == [True] * bool(word)


@pytest.mark.parametrize(
    ("names", "attributes", "differ"),
    [
        (("a.nc", "b.nc"), ({"version": "Version 2.0"}, {"title": "CHIRPS Version 3.0"}), True),
        (("chirps-v2.0.2001.nc", "chirps-v3.0.2002.nc"), ({}, {}), True),
        (("chirps-v2.0.2001.nc", "b.nc"), ({}, {"product_version": 2}), False),
        (("rfe.v3.2001.nc", "rfe.v3.2002.nc"), ({}, {}), False),
    ],
)
def test_joined_versions_of_a_product_are_warned_of(tmp_path, names, attributes, differ):
    files = [
        saved(gridded(months(f"{year}-01", 12)).to_dataset().assign_attrs(about), tmp_path / name)
        for year, name, about in zip((2001, 2002), names, attributes, strict=True)
    ]
    assert ["3.0" in note and "version 2.0" in note for note in rainfall(*files).warnings] == [True] * differ


def test_a_forecast_field_is_the_ensemble_mean_in_its_box(tmp_path):
    kelvin = 300 + np.random.default_rng(0).normal(size=(2, 2, 5, 3, 4))
    axes = {
        "S": ("S", [432.0, 444.0], {"units": "months since 1960-01-01"}),
        "L": ("L", [2.5, 5.5], {"units": "months", "pointwidth": 3}),
        "M": range(5),
        "Y": list(LAT[::-1]),
        "X": list(LON),
    }
    path = saved(xr.DataArray(kelvin, axes, tuple(axes), "sst", {"units": "K"}), tmp_path / "a.nc")
    keys = FieldSource(path="a", forecast=True, box={"south": 0, "north": 5, "west": 11, "east": 12})
    field = read_forecast_field([path, path], keys)
    assert (field.start.tolist(), field.lead.tolist()) == ([312, 312, 324, 324], [1, 4, 1, 4])
    assert (field.lat.tolist(), field.lon.tolist(), field.units) == ([0, 1], [11, 12], "degC")
    expected = kelvin.mean(axis=2)[:, :, [1, 0], 1:3].reshape(4, 2, 2) - 273.15
    np.testing.assert_allclose(field.values, expected, rtol=1e-6)
    with pytest.raises(InputError, match="forecast = true"):
        read_field([path], source())
    with pytest.raises(InputError, match="latitude -1 to 1, longitude 10 to 13"):
        read_forecast_field(
            [path], FieldSource(path="a", box={"south": 0, "north": 5, "west": 50, "east": 60})
        )
