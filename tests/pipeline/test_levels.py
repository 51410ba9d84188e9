"""A step in units or level blocks a run, and the weather does not."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rainhouse as rh
from rainhouse.assets.steps.inputs.levels import find_step
from rainhouse.studies.quantities import RAIN, TEMPERATURE

pytestmark = pytest.mark.slow

MONTHS = np.arange(120, 600)
YEARS = 1970 + MONTHS // 12


def sample(values, months=MONTHS):
    month, series = np.nonzero(np.isfinite(values))
    return pl.DataFrame(
        {"series": series, "period": 1, "month": months[month], "value": values[month, series]}
    )


def world(seed, places=30):
    """Skewed rain with one wet season, and wet and dry years that the whole domain shares."""
    rng = np.random.default_rng(seed)
    usual = 20 + 180 * np.maximum(np.sin(MONTHS % 12 * np.pi / 6), 0)
    years = np.repeat(rng.lognormal(0, 0.2, 40), 12)
    return (usual * years)[:, None] * rng.gamma(3, 1 / 3, (len(MONTHS), places))


@given(st.integers(0, 2**31), st.sampled_from([1, 3, 30]))
def test_wet_and_dry_years_are_no_step(seed, places):
    assert find_step(sample(world(seed, places)), RAIN) is None


@given(st.integers(0, 2**31), st.integers(1980, 2019), st.sampled_from([10, 25.4, 1 / 30]))
def test_a_year_in_other_units_is_named_unless_it_is_accepted(seed, year, factor):
    wrong = sample(world(seed) * np.where(year == YEARS, factor, 1)[:, None])
    assert find_step(wrong, RAIN).startswith(f"In {year}, ")
    assert find_step(wrong, RAIN, [year]) is None


@pytest.mark.parametrize(
    ("wrong", "factor", "when"),
    [(YEARS >= 2008, 2.54, "From 2008 to 2019"), (MONTHS == 12 * 30 + 1, 10, "In February 2000")],
)
def test_a_lasting_change_of_level_and_a_single_month_are_found(wrong, factor, when):
    assert find_step(sample(world(1) * np.where(wrong, factor, 1)[:, None]), RAIN).startswith(when)


def test_a_year_in_fahrenheit_is_found_among_a_warming_trend():
    celsius = 8 + 0.04 * (YEARS - 1980)[:, None] + np.random.default_rng(0).normal(size=(len(MONTHS), 20))
    assert find_step(sample(celsius), TEMPERATURE) is None
    wrong = np.where((YEARS == 1999)[:, None], celsius * 1.8 + 32, celsius)
    assert "In 1999, the temperature of most places is about 39 °C above" in find_step(
        sample(wrong), TEMPERATURE
    )


@pytest.mark.parametrize("file", ["gpcc_ethiopia.nc", "gpcp_australia.nc", "imd_subdivisions.csv"])
def test_real_floods_and_droughts_pass(reference_data, file):
    rain = rh.read(reference_data / "rain" / file)
    values = rain.values.reshape(len(rain), -1)
    values = values[:, np.isfinite(values).any(axis=0)]
    months = rain[rain.dims[0]].values.astype("datetime64[M]").astype(int)
    assert find_step(sample(values[:, :: 1 + values.shape[1] // 64], months), RAIN) is None


def test_a_run_stops_at_the_step_publishes_none_of_it_and_can_be_overruled(rerun):
    before = rerun.sql("from skill order by all")
    with rerun.editing_rain() as rain:
        rain.loc["1997-01-01":"1997-12-01"] *= 10
    blocked = rerun.attempt("issue", "--month", "2024-09")
    assert blocked.status == 2 and "In 1997, the rainfall of most places" in blocked.err
    for table in ("rainfall", "forecasts"):
        assert rerun.sql(f"from {table}").is_empty()
    assert rerun.sql("from skill order by all").equals(before)
    rerun.edit("[models.mlr]", "[quality]\naccept_years = [1997]\n[models.mlr]")
    rerun.do("issue", "--month", "2024-09")
    assert not rerun.sql("from rainfall").is_empty()
