"""Targets from daily rain, against published values, xclim, and a day-by-day reading of each rule."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from rainhouse.sources.daily.rules import cessation, days_after_season, onset, season_value
from rainhouse.studies.keys.decisions import Daily

RULES = Daily()


def one(rule, *runs, **options):
    """A rule's value for one place, whose rain is given as runs of `(days, mm)`."""
    mm = np.concatenate([np.full(days, mm, dtype=float) for days, mm in runs])
    return rule(mm[:, None], RULES, **options)[0]


@pytest.mark.parametrize(
    ("station", "target", "month", "days", "expected"),
    [
        ("Niamey_Aero", "onset", 5, 153, {1950: 67, 1960: 52, 1968: 32, 1973: 76}),
        ("Niamey_Aero", "wet_days", 7, 92, {1950: 40, 1960: 31, 1968: 31, 1973: 23}),
        ("Niamey_Aero", "longest_dry_spell", 7, 92, {1950: 7, 1960: 11, 1968: 15, 1973: 12}),
        ("Agades", "onset", 5, 153, {1960: 154}),
    ],
)
def test_the_gauges_of_niger_give_the_reference_values(
    reference_data, station, target, month, days, expected
):
    table = pl.read_csv(reference_data / "daily" / "niger_stations.csv", try_parse_dates=True)
    rain = dict(table.filter(station=station).select("date", "rain").iter_rows())
    for year, value in expected.items():
        start = date(year, month, 1)
        mm = [[rain.get(start + timedelta(day))] for day in range(days + days_after_season(target, RULES))]
        assert season_value(target, np.array(mm, dtype=float), start, RULES) == [value]


def test_wet_days_and_dry_spells_are_those_of_xclim():
    indices = pytest.importorskip("xclim.indices")
    rng = np.random.default_rng(0)
    mm = (rng.gamma(0.5, 8, (365, 60)) * (rng.random((365, 60)) < np.linspace(0, 1, 60))).round(1)
    time = xr.date_range("2001-01-01", periods=365)
    rain = xr.DataArray(mm, coords={"time": time}, dims=("time", "cell"), attrs={"units": "mm/d"})
    for target, theirs in (
        ("wet_days", indices.wetdays(rain, thresh="1 mm/d")),
        ("longest_dry_spell", indices.maximum_consecutive_dry_days(rain, thresh="1 mm/d")),
    ):
        np.testing.assert_array_equal(
            season_value(target, mm, date(2001, 1, 1), RULES), theirs.squeeze("time")
        )


def plain_onset(mm, rules, length):
    for day in range(length):
        watched = mm[day + rules.onset_days :][: rules.watch_days]
        spell = "d" * rules.dry_spell_days in "".join("d" if rain < rules.wet_mm else "w" for rain in watched)
        if mm[day] >= rules.wet_mm and sum(mm[day:][: rules.onset_days]) >= rules.onset_mm and not spell:
            return day + 1
    return length + 1


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 10), st.integers(0, 25))
def test_onset_follows_its_rule_and_a_gap_never_changes_it(seed, onset_days, dry_spell_days, watch_days):
    rules = Daily(onset_days=onset_days, dry_spell_days=dry_spell_days, watch_days=watch_days)
    rng, shape = np.random.default_rng(seed), (40 + days_after_season("onset", rules), 12)
    mm = rng.gamma(0.6, 14, shape).round() * (rng.random(shape) < rng.random(12))
    expected = np.array([plain_onset(series, rules, 40) for series in mm.T])
    np.testing.assert_array_equal(onset(mm, rules), expected)
    gappy = np.where(rng.random(shape) < 0.02, np.nan, mm)
    for found, complete in ((onset(gappy, rules), expected), (cessation(gappy, rules), cessation(mm, rules))):
        assert (np.isnan(found) | (found == complete)).all()


def test_a_season_is_missing_only_if_it_lacks_a_day_that_its_onset_needs():
    assert one(onset, (10, 0), (24, 8), (1, np.nan), (48, 8)) == 11
    assert np.isnan(one(onset, (10, 0), (23, 8), (1, np.nan), (49, 8)))
    assert np.isnan(one(onset, (1, np.nan), (9, 0), (73, 8)))
    assert one(onset, (60, 0), (23, np.nan)) == 61
    assert np.isnan(one(onset, (59, 0), (1, 25), (23, np.nan)))


def test_tenths_that_add_up_to_the_onset_s_amount_reach_it():
    assert one(onset, (5, 0), (1, 1.1), (1, 2.3), (1, 16.6), (75, 1)) == 6


def test_the_rains_end_when_the_soil_store_has_run_out():
    # A full store of 70 mm lasts 14 days at 5 mm a day. The early shower's end is not the rains' end.
    assert one(cessation, (1, 30), (19, 0), (40, 10), (30, 0)) == 60 + 14
    assert one(cessation, (10, 7), (80, 0)) == 10 + 4
    assert one(cessation, (10, 20), (30, 0), (20, 10), (30, 0), earliest=45) == 60 + 14
    assert one(cessation, (90, 10)) == 91
    assert one(cessation, (90, 2)) == 0
    assert one(cessation, (20, 10), (14, 0), (56, np.nan)) == 34
    assert np.isnan(one(cessation, (20, 10), (13, 0), (57, np.nan)))
