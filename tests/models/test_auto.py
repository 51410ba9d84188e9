"""`auto` on synthetic worlds, and its closed forms against scikit-learn."""

from dataclasses import replace

import numpy as np
import pytest
from fits import fit_once, index_values, split_study, with_index
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct
from worlds import FIRST, hindcast, make_record, make_study, red_noise, rpss

from rainhouse.models.auto.neighbours import Neighbours
from rainhouse.models.auto.ridge import average_over_priors
from rainhouse.models.folds.forecast_field import ForecastField
from rainhouse.models.folds.record import Monthly, System
from rainhouse.models.forecasting import describe
from rainhouse.studies.seasons import Season, Task

USELESS = {f"useless{i}": "useless.data" for i in range(10)}


def world_of(keys=None, *, last=2080, **world):
    """Trained on 28 years, and tested on many fresh ones."""
    study = split_study("auto", last=last, **(keys or {}))
    return study, make_record(study, years=last - 1979, **world)


def skill(study, record):
    return rpss(hindcast(study, record, "auto"))


def test_one_prior_gives_the_posterior_mean_of_a_linear_gaussian_process():
    rng = np.random.default_rng(0)
    x, variances = rng.standard_normal((30, 3)), np.array([0.5, 0.1, 0.02])
    y = x @ [1, -0.5, 0] + rng.standard_normal(30)
    y = (y - y.mean()) / y.std()
    one = Neighbours.of(y[:, None], np.ones(1), np.ones(1, bool))
    found = average_over_priors(x, np.stack([variances] * 2), one, None, np.zeros(2, "float32"))
    process = GaussianProcessRegressor(DotProduct(0, "fixed"), alpha=1).fit(x * np.sqrt(variances), y)
    np.testing.assert_allclose(
        found["coefficients"][0], process.predict(np.diag(np.sqrt(variances))), atol=1e-5
    )


def test_it_finds_the_driver_among_useless_indices_where_least_squares_overfits():
    keys = {"indices": {"driver": "driver.data", **USELESS}}
    worlds = [world_of(keys, seed=seed, shape=(3, 3)) for seed in range(6)]
    told, untold = (
        np.mean(
            [
                rpss(hindcast(split_study("mlr", own, last=2080, **keys), record, "mlr"))
                for _, record in worlds
            ]
        )
        for own in ({"indices": ["driver"]}, {})
    )
    assert np.mean([skill(*world) for world in worlds]) > told - 0.04 > untold + 0.05


def test_without_a_signal_it_stays_near_climatology():
    assert np.mean([skill(*world_of(signal=0, seed=seed)) for seed in range(8)]) == pytest.approx(
        0, abs=0.015
    )


@pytest.mark.parametrize("keys", [{}, {"target": "months"}, {"seasons": ["Feb"]}])
@pytest.mark.parametrize("shape", [(1, 1), (4, 5)])
def test_its_80_per_cent_range_holds_for_totals_months_and_a_lone_place(keys, shape):
    worlds = [hindcast(*world_of(keys, shape=shape, seed=seed), "auto") for seed in range(8)]
    pit = np.concatenate([world.columns["pit"] for world in worlds])
    assert (np.abs(pit - 0.5) < 0.4).mean() == pytest.approx(0.8, abs=0.05)
    assert np.mean([rpss(world) for world in worlds]) > 0.1


@pytest.mark.parametrize("source", ["dynamical", "fields"])
def test_a_system_or_a_field_is_enough(source):
    assert skill(*world_of({"indices": {}, source: {"source": "source.nc"}})) > 0.15


def test_with_no_predictor_it_follows_the_trend():
    study, record = world_of({"indices": {}}, signal=0, last=2016)
    rain = record.monthly.values
    wetter = replace(record, monthly=Monthly(FIRST, rain + np.arange(len(rain))[:, None] / 12))
    assert hindcast(study, wetter, "auto").columns["p_above"].mean() > 0.6


def test_a_useless_system_beside_a_good_one_gets_little_weight():
    study, record = world_of({"indices": {}, "dynamical": {"good": "a.nc", "bad": "b.nc"}}, last=2016)
    runs = record.systems["bad"].runs
    shuffled = System(dict(zip(runs, np.random.default_rng(0).permutation(list(runs.values())), strict=True)))
    model, *_ = fit_once(study, replace(record, systems={**record.systems, "bad": shuffled}))
    weight = {term.name: np.mean(term.weight) for term in model.terms(study.tasks[0])}
    assert weight["good"] > 0.5 > 10 * weight["bad"]


def test_a_late_index_gives_the_forecast_of_a_study_without_it_and_a_note():
    study, record = world_of(last=2012)
    driver = index_values(record, "driver").copy()
    driver[(2011 - 1981) * 12 + 11 :] = np.nan
    late = hindcast(study, with_index(record, "driver", driver), "auto")
    without = hindcast(split_study("auto", {"indices": ["noise"]}, last=2012), record, "auto")
    np.testing.assert_allclose(late.columns["p_above"][1], without.columns["p_above"][1], atol=1e-5)
    np.testing.assert_allclose(
        late.columns["p_above"][0], hindcast(study, record, "auto").columns["p_above"][0]
    )
    assert late.columns["note"][:, 0].tolist() == [None, "without driver"]


def test_the_drivers_add_up_to_the_forecast_and_name_the_true_one():
    study, record = world_of({"dynamical": {"system": "system.nc"}})
    model, _, cases = fit_once(study, record)
    forecast = model.predict(replace(cases, fold=replace(cases.fold, test=())))
    maps = {}
    for term in forecast.terms:
        if np.ndim(term.weight):
            maps.setdefault(term.name, []).append(term.weight)
    np.testing.assert_allclose(np.sum(list(maps.values()), axis=0), forecast.centre, atol=1e-5)
    size = {name: np.abs(shifts).mean() for name, shifts in maps.items()}
    assert size["driver"] + size["system"] > 5 * size["noise"]


def test_gaps_dry_cells_and_short_or_constant_indices_cost_only_themselves():
    study, record = world_of({"indices": dict.fromkeys(["driver", "short", "flat"], "any.data")})
    rng, rain = np.random.default_rng(0), record.monthly.values
    rain[rng.random(rain.shape) < 0.05] = np.nan
    rain[:, 0], rain[:, 1] = 0, np.nan
    index_values(record, "short")[: 26 * 12] = np.nan
    index_values(record, "flat")[:] = 1
    index_values(record, "driver")[100:130] = np.nan
    forecasts = hindcast(study, record, "auto")
    assert rpss(forecasts) > 0.2
    assert np.isfinite(forecasts.columns["p_below"][:, 2:]).all()
    assert forecasts.columns["note"][0, :3].tolist() == [
        "climatology: rain never varies",
        "too few years of rain in this cell",
        "without short",
    ]


def test_five_years_of_a_desert_give_climatology():
    study = make_study({"auto": {}}, validation={"min_years": 5})
    record = make_record(study, years=7)
    assert np.isfinite(hindcast(study, record, "auto").columns["p_below"]).all()
    record.monthly.values[:] = 0
    assert (hindcast(study, record, "auto").columns["forecast_mm"] == 0).all()


def test_cells_beyond_the_anchors_and_the_first_block_learn_their_own_sign():
    study, record = world_of(shape=(40, 40), last=2020)
    record.monthly.values[:, 1100:] = 200 - record.monthly.values[:, 1100:]
    model, _, cases = fit_once(study, record)
    slope = next(term.weight for term in model.terms(study.tasks[0]) if term.name == "driver")
    assert slope[:1100].min() > 0 > slope[1100:].max()
    assert np.isfinite(describe(model, cases, model.predict(cases)).columns["p_below"]).all()


def forecast_field(signal, leads):
    """Monthly runs of a pattern that follows `signal` `(month,)` in the month that they forecast."""
    rng = np.random.default_rng(0)
    start, lead = (axis.ravel() for axis in np.meshgrid(np.arange(len(signal) - 12), leads))
    values = np.outer(signal[start + lead], np.sin(np.arange(30))) + rng.normal(0, 0.3, (len(start), 30))
    return ForecastField(FIRST + start, lead, np.ones_like(lead), 27 + values, np.zeros(30), np.arange(30.0))


@pytest.mark.parametrize("kind", ["auto", "cca"])
def test_a_forecast_field_gives_skill_that_nothing_observed_has(kind):
    study = split_study(kind, last=2050, indices={}, fields={"sst": {"path": "sst.nc", "forecast": True}})
    record = make_record(study, years=72, signal=0)
    signal = red_noise(np.random.default_rng(5), 72 * 12, memory=0)
    record.monthly.values[:] += 20 * signal[:, None]
    assert (
        rpss(hindcast(study, replace(record, fields={"sst": forecast_field(signal, range(5))}), kind)) > 0.2
    )


def test_a_forecast_field_uses_the_newest_run_started_by_the_issue_and_no_later_one():
    field = forecast_field(np.zeros(60), [0, 2, 3, 4])
    field.values[:] = (100 * (field.start - FIRST) + field.lead)[:, None]
    february = np.array([FIRST + 13, FIRST + 1])
    found = field.of_targets(Task(Season.parse("FMA"), 1), february)[:, 0]
    np.testing.assert_array_equal(found, [100 * 11 + 3, np.nan])
    assert np.isnan(field.of_targets(Task(Season.parse("FMA"), 3), february)).all()
