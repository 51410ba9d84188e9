"""`auto` with forecasts of indices and with systems, on synthetic worlds."""

from dataclasses import replace

import numpy as np
import pytest
from fits import fit_once, index_values, split_study, with_index
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import FIRST, forecasts_of, hindcast, make_record, make_study, red_noise, rpss

from rainhouse.models.folds.forecast_field import ForecastField
from rainhouse.models.folds.index_forecasts import IndexForecasts
from rainhouse.models.folds.record import System
from rainhouse.models.folds.schemes import Plan
from rainhouse.models.forecasting import hindcast_fold, missing_predictors
from rainhouse.models.registry import build_model
from rainhouse.studies.errors import InputError
from rainhouse.studies.seasons import Season, Task

FORECAST = {"driver": {"path": "driver.data", "forecasts": "driver.nc"}, "noise": "noise.data"}
SST = {"sst": {"path": "sst.nc", "forecast": True}}


def ocean_world(settings=None, *, seed=0, last=2070, error=0.3, **keys):
    """Rain follows `driver` in its own months. At lead 6 little of that persists, but it is forecast."""
    study = split_study("auto", settings, last=last, **{"indices": FORECAST, "leads": [6], **keys})
    record = make_record(study, years=last - 1978, signal=0, seed=seed, shape=(3, 3))
    driver = index_values(record, "driver")
    record.monthly.values[:] += 15 * driver[:, None]
    return study, replace(record, index_forecasts={"driver": forecasts_of(driver, error, seed=seed)})


def skill(study, record):
    return rpss(hindcast(study, record, "auto"))


def mean_skill(make, seeds=4):
    return np.mean([skill(*make(seed)) for seed in range(seeds)])


def test_a_forecast_of_an_index_gives_the_skill_that_its_last_month_lacks():
    assert mean_skill(lambda seed: ocean_world({"version": 1}, seed=seed)) < 0.04
    assert mean_skill(lambda seed: ocean_world(seed=seed)) > 0.25


def test_ten_years_of_forecasts_are_enough_since_the_rain_is_fitted_on_all_years():
    def short(seed):
        study, record = ocean_world(seed=seed)
        forecasts = forecasts_of(index_values(record, "driver"), 0.3, first=18 * 12)
        return study, replace(record, index_forecasts={"driver": forecasts})

    assert mean_skill(short) > 0.22


def test_a_useless_forecast_costs_little():
    def useless(seed):
        study, record = ocean_world(seed=seed, leads=[0])
        noise = red_noise(np.random.default_rng(99 + seed), len(record.monthly.values))
        return study, replace(record, index_forecasts={"driver": forecasts_of(noise, 0.3)})

    without = mean_skill(lambda seed: ocean_world({"version": 1}, seed=seed, leads=[0]))
    assert mean_skill(useless) > without - 0.015 > 0.05


@pytest.mark.parametrize("keys", [{}, {"target": "months"}])
def test_with_forecasts_the_80_per_cent_range_holds(keys):
    pit = [hindcast(*ocean_world(seed=seed, **keys), "auto").columns["pit"] for seed in range(6)]
    assert (np.abs(np.concatenate(pit) - 0.5) < 0.4).mean() == pytest.approx(0.8, abs=0.05)


def test_a_late_forecast_is_named_and_gives_the_numbers_of_a_study_without_it():
    study, record = ocean_world(last=2012)
    whole = record.index_forecasts["driver"]
    kept = np.where(whole.start[:, None] < FIRST + 30 * 12, whole.values, np.nan)
    record = replace(record, index_forecasts={"driver": replace(whole, values=kept)})
    late, without = (
        hindcast(one, record, "auto") for one in (study, ocean_world({"version": 1}, last=2012)[0])
    )
    np.testing.assert_allclose(late.columns["p_above"][1], without.columns["p_above"][1], atol=1e-6)
    assert not np.allclose(late.columns["p_above"][0], without.columns["p_above"][0], atol=1e-3)
    assert late.columns["note"][:, 0].tolist() == [None, "without driver_forecast"]
    model, _, cases = fit_once(study, record)
    assert missing_predictors(model, cases, 1) == ["the run of driver_forecast for 2011-08"]


def test_the_forecast_of_a_late_index_is_still_used():
    study, record = ocean_world()
    driver = index_values(record, "driver").copy()
    driver[29 * 12 :] = np.nan
    assert skill(study, with_index(record, "driver", driver)) > 0.15


def test_systems_of_raw_values_that_come_and_go_do_not_bring_their_biases():
    study, record = ocean_world()
    forecasts = forecasts_of(index_values(record, "driver"), 0.3, offsets=(24, 29))
    year = forecasts.start // 12
    forecasts.values[year % 3 == 0, 0] = forecasts.values[year % 3 == 1, 1] = np.nan
    assert skill(study, replace(record, index_forecasts={"driver": forecasts})) > 0.2


@pytest.mark.parametrize("observed", [True, False])
def test_the_indices_of_a_forecast_field_are_used_with_or_without_their_observations(observed):
    study, record = ocean_world(
        {"indices": ["driver", "noise"][not observed :]}, indices=dict.fromkeys(FORECAST, "x"), fields=SST
    )
    own = forecasts_of(index_values(record, "driver"), 0.3, offsets=(27,))
    noise = np.random.default_rng(0).standard_normal((len(own.start), 9))
    field = ForecastField(
        own.start, own.lead, own.months, noise, np.zeros(9), np.arange(9.0), {"nino34": own}
    )
    indices = {**record.indices, "driver": replace(record.indices["driver"], usual="nino34")}
    record = replace(record, fields={"sst": field}, indices=indices)
    assert skill(study, record) > 0.2
    model, *_ = fit_once(study, record)
    strongest = max(model.terms(study.tasks[0]), key=lambda term: np.mean(term.weight))
    assert (strongest.name, strongest.source) == ("sst_driver" if observed else "sst_nino34", "sst")


@pytest.mark.parametrize("scheme", ["expanding", "leave-one-year-out"])
@pytest.mark.parametrize("delay", [0, 1])
def test_no_run_that_the_issue_could_not_have_had_reaches_its_hindcast(scheme, delay):
    study = make_study({"auto": {}}, indices=FORECAST, validation={"scheme": scheme, "test": [2005, 2005]})
    record = make_record(study, years=30)
    own = replace(forecasts_of(index_values(record, "driver"), 0.3, offsets=(0, 27)), delay=delay)
    (fold,) = Plan(study, record, study.tasks[0]).hindcast_folds()
    newest = FIRST + 24 * 12 - delay

    def with_changed(starts):
        changed = replace(own, values=own.values + 3 * starts[:, None])
        known = replace(record, index_forecasts={"driver": changed})
        return hindcast_fold(build_model(study, "auto"), known, fold).columns["p_above"]

    # Leaving one year out learns from the runs of later years.
    unknown = (own.start > newest) & ((own.start < newest + 12) | (scheme == "expanding"))
    before = with_changed(own.start < 0)
    np.testing.assert_array_equal(before, with_changed(unknown))
    assert not np.allclose(before, with_changed(own.start == newest), atol=1e-3)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(1, 12), st.integers(1, 5), st.integers(0, 5), st.integers(0, 2), st.sampled_from([1, 3]))
def test_a_target_gets_the_newest_known_run_and_the_periods_at_its_middle(first, length, lead, delay, months):
    start, ahead = (axis.ravel() for axis in np.meshgrid(np.arange(48), np.arange(14)))
    values = np.column_stack([start, start + ahead + months / 2]).astype(float)
    forecasts = IndexForecasts(start, ahead, np.full_like(start, months), values, np.zeros(2, bool), delay)
    target = 24 + first - 1
    ((run, middle),) = forecasts.of_targets(Task(Season(first, length), lead), np.array([target]))
    assert run == target - lead - delay
    # A run has no season that begins before it starts.
    assert middle == target + length / 2 or (lead + delay < months - length and middle - target < months)


def test_an_older_run_serves_only_where_the_system_has_no_newer_start_in_any_year():
    start, lead = (axis.ravel() for axis in np.meshgrid(5 + 12 * np.arange(4), np.arange(6)))
    june = IndexForecasts(start, lead, np.ones_like(lead), (100.0 * start + lead)[:, None], np.zeros(1, bool))

    def found(season, lead):
        return june.of_targets(Task(Season.parse(season), lead), np.array([Season.parse(season).start(1971)]))

    assert found("SON", 1) == 1704
    assert found("OND", 4) == 1704.5
    assert np.isnan(found("SON", 4)) and np.isnan(found("DJF", 1))


def system_world(seed, settings, *, good=0, useless=0, first=1981, signal=0.6):
    """The indices and each good system see the same signal. The systems' runs begin in the year `first`."""
    names = [f"system{k}" for k in range(good + useless)]
    study = split_study("auto", settings, last=2070, dynamical=dict.fromkeys(names, "any.nc"))
    record, rng = make_record(study, years=92, signal=signal, seed=seed), np.random.default_rng(seed)
    systems = {}
    for number, (name, system) in enumerate(record.systems.items()):
        runs = list(system.runs.values())
        runs = [run + rng.normal(0, 30) for run in (runs if number < good else rng.permutation(runs))]
        systems[name] = System(dict(list(zip(system.runs, runs, strict=True))[first - 1981 :]))
    return study, replace(record, systems=systems)


@pytest.mark.slow
@pytest.mark.parametrize(
    "world", [{"good": 1}, {"good": 6}, {"useless": 1}, {"good": 1, "useless": 3}, {"good": 2, "first": 1998}]
)
def test_indices_and_systems_together_are_about_as_good_as_the_better_alone(world):
    both, *alone = (
        mean_skill(lambda seed, own=own: system_world(seed, own, **world))
        for own in ({}, {"indices": []}, {"dynamical": []})
    )
    assert both > max(alone) - 0.02 > 0.15


def test_systems_without_a_signal_give_no_skill():
    found = mean_skill(lambda seed: system_world(seed, {}, useless=3, signal=0), seeds=6)
    assert found == pytest.approx(0, abs=0.015)


def test_a_cell_that_no_system_covers_has_the_forecast_of_the_indices():
    study, record = system_world(0, {}, good=2)
    for system in record.systems.values():
        for run in system.runs.values():
            run[:, :3] = np.nan
    both, alone = (
        hindcast(one, record, "auto") for one in (study, system_world(0, {"dynamical": []}, good=2)[0])
    )
    np.testing.assert_allclose(both.columns["p_below"][:, :3], alone.columns["p_below"][:, :3], atol=1e-6)
    assert not np.allclose(both.columns["p_below"][:, 3:], alone.columns["p_below"][:, 3:], atol=1e-2)


@pytest.mark.parametrize(
    ("own", "keys", "version"),
    [
        ({}, {}, 1),
        ({}, {"fields": {"sst": "sst.nc"}}, 1),
        ({}, {"fields": SST}, 2),
        ({}, {"indices": FORECAST}, 2),
        ({"indices": ["noise"]}, {"indices": FORECAST}, 1),
        ({}, {"dynamical": {"system": "any.nc"}}, 2),
        ({"dynamical": []}, {"dynamical": {"system": "any.nc"}}, 1),
        ({"version": 1}, {"dynamical": {"system": "any.nc"}, "indices": FORECAST}, 1),
    ],
)
def test_the_version_is_2_only_where_the_numbers_can_differ(own, keys, version):
    assert build_model(make_study({"auto": own}, **keys), "auto").version == version


@pytest.mark.parametrize(("version", "missing"), [(1, ["the run of sst for 2010-08"]), (2, [])])
def test_a_field_whose_indices_cover_part_of_the_target_is_used_and_not_called_missing(version, missing):
    study, record = ocean_world({"version": version}, indices=dict.fromkeys(FORECAST, "x"), fields=SST)
    runs = forecasts_of(index_values(record, "driver"), 0.3, offsets=(27,))
    start, lead, months, values = (
        one[runs.lead < 8] for one in (runs.start, runs.lead, runs.months, runs.values)
    )
    indices = {"nino34": IndexForecasts(start, lead, months, values, runs.raw)}
    field = ForecastField(start, lead, months, values, np.zeros(1), np.zeros(1), indices)
    record = replace(record, fields={"sst": field})
    model, _, cases = fit_once(study, record)
    assert missing_predictors(model, cases, 0) == missing
    assert (skill(study, record) > 0.1) == (not missing)


def test_a_forecast_of_an_index_also_serves_temperature():
    def gain(seed):
        study, record = ocean_world(seed=seed, quantity="temperature")
        without = ocean_world(seed=seed, quantity="temperature", indices=dict.fromkeys(FORECAST, "x"))[0]
        return skill(study, record) - skill(without, record)

    assert np.mean([gain(seed) for seed in range(3)]) > 0.1


@pytest.mark.parametrize("table", ["fields", "dynamical"])
def test_a_delay_that_would_have_no_effect_is_refused(table):
    with pytest.raises(InputError, match="'late' has a delay"):
        make_study(**{table: {"late": {"path": "any.nc", "delay": 1}}})
