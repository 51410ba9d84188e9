"""Models of windows of days find a planted signal, claim none that is not there, and see no later day."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit
from weekly_worlds import FIRST_DAY, World, start_days, weekly_study
from worlds import hindcast, rpss

from rainhouse.models.cases import Training
from rainhouse.models.dynamical.elr import fit_logistic
from rainhouse.models.dynamical.signal import learn_signal, signal
from rainhouse.models.folds.record import Monthly, Published, System
from rainhouse.models.folds.schemes import Plan
from rainhouse.models.forecasting import hindcast_fold, issue_forecast
from rainhouse.models.registry import FOR_WINDOWS, build_model
from rainhouse.studies.errors import InputError
from rainhouse.studies.months import DAYS, MONTHS

pytestmark = pytest.mark.slow

MODELS = {"auto": {}, "elr": {}}
FORECAST = ("forecast_mm", "p_below", "p_above", "quantiles_mm")


def coverage(forecasts):
    return np.mean(np.abs(forecasts.columns["pit"][np.isfinite(forecasts.columns["pit"])] - 0.5) < 0.4)


def test_the_climatology_is_that_of_the_windows_within_a_week_in_the_other_years():
    study, world = weekly_study(validation={"train": [2001, 2014]}), World.make()
    task, record = study.tasks[1], world.record(study)
    (fold,) = (one for one in Plan(study, record, task).hindcast_folds() if one.test == (2005,))
    found = hindcast_fold(build_model(study, "climatology"), record, fold)
    row = found.target_start.tolist().index(DAYS.parse("2006-01-05") + 14)
    firsts = [DAYS.parse(f"{y + 1}-01-05") + 14 + k for y in fold.train for k in (-6, -3, 0, 3, 6)]
    totals = np.array([world.values[first - FIRST_DAY :][:14].sum(axis=0) for first in firsts])
    assert 2005 not in fold.train
    np.testing.assert_allclose(found.columns["lower_tercile_mm"][row], np.quantile(totals, 1 / 3, axis=0))
    observed = world.values[DAYS.parse("2006-01-19") - FIRST_DAY :][:14].sum(axis=0)
    np.testing.assert_allclose(found.columns["observed_mm"][row], observed)


@pytest.mark.parametrize("quantity", ["rain", "temperature"])
def test_a_biased_ensemble_is_calibrated_to_near_the_best_possible_forecast(quantity):
    study, world = weekly_study(MODELS, quantity=quantity), World.make(quantity=quantity)
    record, task = world.record(study), study.tasks[0]
    found = {name: hindcast(study, record, name) for name in (*MODELS, "system")}
    # The best is a very large ensemble of the true process.
    members = world.runs(start_days(), members=200, seed=9)[:, :, :7] * 3 / 4
    members = members.sum(axis=2) if quantity == "rain" else members.mean(axis=2)
    columns = found["auto"].columns
    chances = {
        "p_below": (members < columns["lower_tercile_mm"][:, None]).mean(axis=1),
        "p_above": (members > columns["upper_tercile_mm"][:, None]).mean(axis=1),
    }
    best = rpss(replace(found["auto"], columns=columns | chances))
    assert found["auto"].target_start.tolist() == (start_days() + task.lead).tolist()
    for name in MODELS:
        assert rpss(found["system"]) < rpss(found[name]) < best
        assert rpss(found[name]) > 0.65 * best > 0.1
    assert coverage(found["auto"]) == pytest.approx(0.8, abs=0.03)
    # The logistic regression makes no allowance for the error of its own coefficients.
    assert 0.73 < coverage(found["elr"]) < 0.82


@pytest.mark.parametrize("quantity", ["rain", "temperature"])
def test_useless_runs_and_indices_give_climatology_in_spite_of_the_annual_cycle(quantity):
    study = weekly_study(MODELS, indices={"mjo": "-", "a": "-", "b": "-"}, quantity=quantity)
    record = World.make(signal=0, quantity=quantity).record(study)
    assert -0.015 < rpss(hindcast(study, record, "auto", study.tasks[1])) < 0.015
    assert -0.05 < rpss(hindcast(study, record, "elr", study.tasks[1])) < 0.015


def test_without_an_ensemble_the_mjo_s_two_components_foretell_its_next_phase():
    models = {"auto": {}, "blind": {"kind": "auto", "indices": []}}
    study = weekly_study(
        models, {"periods": {"week2": [8, 14]}}, dynamical={}, indices={"mjo": "-", "a": "-"}
    )
    record = World.make(signal=0, wave=0.5).record(study)
    found = hindcast(study, record, "auto")
    assert {day.weekday() for day in DAYS.dates(found.target_start).tolist()} == {0}
    assert rpss(found) > max(rpss(hindcast(study, record, "blind")), 0) + 0.08


def test_a_second_system_adds_skill_and_a_row_that_lacks_it_is_forecast_from_the_first():
    models = {"auto": {}, "one": {"kind": "auto", "dynamical": ["system"]}}
    study, world = weekly_study(models, dynamical={"system": "-", "other": "-"}), World.make()
    record = world.record(study)
    assert rpss(hindcast(study, record, "auto")) > rpss(hindcast(study, record, "one")) + 0.01
    early = {
        key: run for key, run in record.systems["other"].runs.items() if key[0] < DAYS.parse("2014-06-01")
    }
    record = replace(record, systems=record.systems | {"other": System(early)})
    fold = Plan(study, record, study.tasks[0]).hindcast_folds()[-1]
    both, one = (hindcast_fold(build_model(study, name), record, fold).columns for name in models)
    assert set(both["note"].ravel()) == {"without other"}
    np.testing.assert_allclose(both["p_below"], one["p_below"], atol=1e-4)


def test_a_real_time_run_on_a_new_date_with_more_members_is_issued_and_trusted_more():
    study, world, day = weekly_study(MODELS), World.make(), DAYS.parse("2015-11-11")
    record, task, days = world.record(study), study.tasks[0], start_days([2015], "Wed Sat")[:-6]
    runs = record.systems["system"].runs | world.system(study, days, members=100).runs
    record = replace(record, systems={"system": System(runs)})
    fold = Plan(study, record, task).issue_fold(day)
    issued = issue_forecast(build_model(study, "auto"), record, fold)
    assert not issued.missing
    assert np.isfinite(issued.forecasts.columns["p_below"]).all()
    training = Training.of(record, fold)
    state, cases = learn_signal("system", training), training.forecasting(record, days)
    plain = signal("system", state | {"noise": 0}, cases)
    # What is left of a mean's variance without its noise is its squared correlation with an endless ensemble.
    few, many = (world.runs(start_days(), members=m, seed=m)[:, :, :7].sum(axis=2) ** 0.5 for m in (5, 100))
    cycle = np.sin(2 * np.pi * (start_days() - FIRST_DAY + 3) / 365.25)
    few, many = (sm.OLS(one.mean(axis=1), sm.add_constant(cycle)).fit().resid.ravel() for one in (few, many))
    expected = few.var() / many.var()
    assert np.median(signal("system", state, cases) / plain) == pytest.approx(expected, rel=0.05)


def test_the_logistic_fit_is_that_of_statsmodels():
    rng, g = np.random.default_rng(0), np.array([-0.7, 0.7])[:, None, None]
    x = rng.standard_normal((300, 3))
    under = rng.random(x.shape) < expit(0.2 + 1.3 * g - 0.8 * x)
    x[:20, 1] = np.nan
    found = fit_logistic(x, under, g, prior=0)
    for cell in range(3):
        design = np.column_stack([np.ones(600), g.repeat(300), np.tile(x[:, cell], 2)])
        known = np.isfinite(design[:, 2])
        expected = sm.Logit(under[..., cell].ravel()[known], design[known]).fit(disp=0).params
        np.testing.assert_allclose(found[cell], expected, atol=1e-5)


def test_a_kind_that_counts_in_months_is_refused_with_those_that_do_not():
    with pytest.raises(InputError, match=r"'svm' forecasts seasons only.*auto.*elr"):
        build_model(weekly_study({"svm": {}}), "svm")


def disturbed(series, first, end=None):
    values, where = series.values.copy(), slice(first - series.first, end and end - series.first)
    values[where] += np.random.default_rng(1).uniform(1, 9, values[where].shape)
    return Monthly(series.first, values, series.clock)


def leak_setting(kind, scheme, delay, quantity="rain"):
    study = weekly_study(
        {name: {"members": ["auto", "elr"]} if name == "mme" else {} for name in FOR_WINDOWS},
        indices={"mjo": "-", "ocean": "-"},
        rainfall={"path": "-", "delay": delay},
        quantity=quantity,
        validation={
            "scheme": scheme,
            "window": 3,
            "test": [2012, 2012],
            "train": [2001, 2011 if scheme == "split" else 2014],
        },
    )
    record = World.make(wave=0.4, quantity=quantity).record(study)
    return build_model(study, kind), record, Plan(study, record, study.tasks[1])


@pytest.mark.parametrize("kind", FOR_WINDOWS)
@pytest.mark.parametrize(("scheme", "delay"), [("expanding", 0), ("expanding", 4), ("split", 0)])
def test_nothing_from_the_date_of_issue_on_changes_its_hindcast_or_its_issue(kind, scheme, delay):
    model, record, plan = leak_setting(kind, scheme, delay, "temperature" if kind == "trend" else "rain")
    day, (fold,) = DAYS.parse("2012-12-13"), plan.hindcast_folds()
    firsts = {"mjo": day, "ocean": MONTHS.parse("2012-12")}
    changed = replace(
        record,
        monthly=disturbed(record.monthly, day - delay),
        indices={
            name: replace(one, learn=Published(disturbed(one.learn.series, firsts[name])))
            for name, one in record.indices.items()
        },
        systems={
            "system": System(
                {k: run * (1 + (k[0] - k[2] > day)) for k, run in record.systems["system"].runs.items()}
            )
        },
    )
    before, after = (hindcast_fold(model, one, fold) for one in (record, changed))
    known = before.target_start - fold.task.lead <= day
    issued = [issue_forecast(model, one, plan.issue_fold(day)).forecasts for one in (record, changed)]
    for name in FORECAST:
        np.testing.assert_array_equal(before.columns[name][known], after.columns[name][known], err_msg=name)
        np.testing.assert_array_equal(*(one.columns[name] for one in issued), err_msg=name)
    assert np.isfinite(issued[0].columns["forecast_mm"]).all()
    if kind == "auto":
        newest = replace(record, monthly=disturbed(record.monthly, day - delay - 1, day - delay))
        last = known.sum() - 1
        assert (
            hindcast_fold(model, newest, fold).columns["p_below"][last] != before.columns["p_below"][last]
        ).all()


@pytest.mark.parametrize("kind", FOR_WINDOWS)
@pytest.mark.parametrize("scheme", ["leave-one-year-out", "leave-window-out"])
def test_no_window_of_a_held_out_year_reaches_the_fit(kind, scheme):
    model, record, plan = leak_setting(kind, scheme, 0, "temperature" if kind == "trend" else "rain")
    (fold,) = plan.hindcast_folds()
    changed = replace(
        record, monthly=disturbed(record.monthly, DAYS.parse("2012-11-15"), DAYS.parse("2013-02-28"))
    )
    before, after = (hindcast_fold(model, one, fold) for one in (record, changed))
    # Later issues rightly see the year's earlier days.
    known = before.target_start - fold.task.lead <= DAYS.parse("2012-11-15")
    for name in FORECAST:
        np.testing.assert_array_equal(before.columns[name][known], after.columns[name][known], err_msg=name)
    assert not np.allclose(before.columns["observed_mm"][known], after.columns["observed_mm"][known])
