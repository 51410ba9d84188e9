"""Nothing is learned outside the fold, for every kind of model in the registry."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from daily_worlds import FIRST_DAY, daily_world, hindcast_regions, in_halves, with_days
from worlds import FIRST, make_record, make_study

from rainhouse.models.cases import Training
from rainhouse.models.folds.record import IndexSeries, Monthly, Published, System
from rainhouse.models.folds.schemes import Plan
from rainhouse.models.forecasting import fit_state, hindcast_fold
from rainhouse.models.registry import KINDS, build_model
from rainhouse.studies.months import days_in

pytestmark = pytest.mark.slow

# Small settings, so that the test is quick. A kind that is not listed runs with its defaults.
SETTINGS = {
    "eann": {"epochs": 50},
    "telnet": {"resamples": 1, "hidden": 8, "epochs": 3, "ensemble_size": 6, "learning_rate": 0.01},
    "sklearn": {"estimator": "RandomForestRegressor", "params": {"n_estimators": 3}, "inner_folds": 2},
    "dynamical": {"dynamical": ["system"]},
    "calibrated": {"dynamical": ["system"]},
    "cca": {"dynamical": ["system"]},
    "mme": {"members": ["mlr", "calibrated", "stepwise"]},
    "blend": {"members": ["mlr", "calibrated", "eof_lasso", "stepwise"]},
}
FORECAST = ("forecast_mm", "forecast_z", "p_below", "p_normal", "p_above", "quantiles_mm")
BASELINE = ("baseline_value", "baseline_p_below", "baseline_p_above", "trend_shift")
KINDS_AND_QUANTITIES = [(kind, "rain") for kind in KINDS] + [
    (kind, quantity)
    for kind in ("auto", "persistence", "trend", "calibrated", "stepwise")
    for quantity in ("flow", "temperature")
]
SCHEMES = {
    "leave-one-year-out": {},
    "leave-window-out": {},
    "expanding": {},
    "split": {"train": [1981, 2003]},
}


def setting(kind, scheme, *, detrend=False, **keys):
    if kind == "telnet":
        pytest.importorskip("jax")
    study = make_study(
        {name: SETTINGS.get(name, {}) for name in KINDS},
        seasons=["NDJ"],
        indices={"driver": {"path": "driver.data", "forecasts": "driver.nc"}, "noise": "noise.data"},
        dynamical={"system": "system.nc"},
        fields={"sst": "sst.nc"},
        domain={"drop_driest": 0.25 * (keys.get("quantity", "rain") == "rain")},
        validation={"scheme": scheme, "test": [2005, 2005], "detrend": detrend, **SCHEMES[scheme]},
        **keys,
    )
    record, model = make_record(study, years=30), build_model(study, kind)
    (fold,) = Plan(study, record, study.tasks[0], shared=model.shared).hindcast_folds()
    return model, record, fold


def disturbed(series, where):
    values = series.values.copy()
    values[where] *= np.random.default_rng(1).uniform(0.1, 4, values[where].shape)
    return Monthly(series.first, values)


def assert_same_forecast(one, other):
    assert np.isfinite(one.columns["forecast_mm"]).any()
    for name in (*FORECAST, *(one.columns.keys() & BASELINE)):
        np.testing.assert_array_equal(one.columns[name], other.columns[name], err_msg=name)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("kind", "quantity"), KINDS_AND_QUANTITIES)
def test_changing_a_held_out_season_leaves_its_hindcast_unchanged(kind, quantity, scheme):
    model, record, fold = setting(kind, scheme, quantity=quantity)
    start = fold.task.season.start(2005) - FIRST
    before = hindcast_fold(model, record, fold)
    after = hindcast_fold(
        model, replace(record, monthly=disturbed(record.monthly, slice(start, start + 3))), fold
    )
    assert_same_forecast(before, after)
    assert not np.allclose(before.columns["observed_mm"], after.columns["observed_mm"])


@pytest.mark.parametrize(("kind", "quantity"), KINDS_AND_QUANTITIES)
def test_under_expanding_nothing_from_the_issue_month_on_matters_and_earlier_months_do(kind, quantity):
    model, record, fold = setting(kind, "expanding", quantity=quantity)
    issue = fold.task.season.start(2005) - fold.task.lead
    later = slice(issue - FIRST, None)
    runs = {
        key: run * (1 if key[0] - key[2] <= issue else 3)
        for key, run in record.systems["system"].runs.items()
    }
    changed = replace(
        record,
        monthly=disturbed(record.monthly, later),
        indices={
            name: IndexSeries(Published(disturbed(one.learn.series, later)))
            for name, one in record.indices.items()
        },
        fields={
            name: replace(one, series=disturbed(one.series, later)) for name, one in record.fields.items()
        },
        systems={"system": System(runs)},
        index_forecasts={
            name: replace(one, values=one.values + 3 * (one.start > issue)[:, None])
            for name, one in record.index_forecasts.items()
        },
    )
    before = hindcast_fold(model, record, fold)
    assert_same_forecast(before, hindcast_fold(model, changed, fold))
    earlier = hindcast_fold(model, replace(record, monthly=disturbed(record.monthly, slice(60, 200))), fold)
    assert not np.allclose(before.columns["climatology_mm"], earlier.columns["climatology_mm"])


@pytest.mark.parametrize(
    ("kind", "target"),
    [(kind, "onset") for kind in KINDS]
    + [
        (kind, target)
        for kind in ("auto", "blend")
        for target in ("cessation", "wet_days", "longest_dry_spell")
    ],
)
def test_changing_the_days_that_a_held_out_target_reads_leaves_its_hindcasts_unchanged(kind, target):
    model, _, fold = setting(kind, "leave-one-year-out", target=target)
    record, mm = daily_world(model.study, years=30, wet=0.45)
    # An onset reads on into February.
    first, end = date(2005, 11, 1), date(2006, 2, 24 if target == "onset" else 1)
    changed = mm.copy()
    changed[(first - FIRST_DAY).days : (end - FIRST_DAY).days] = mm[: (end - first).days]
    before, after = (with_days(model.study, in_halves(record), days) for days in (mm, changed))
    for forecast in (
        lambda record: hindcast_fold(model, record, fold),
        lambda record: hindcast_regions(model, record, [fold])[1],
    ):
        one, other = forecast(before), forecast(after)
        assert_same_forecast(one, other)
        assert np.isfinite(one.columns["p_below"]).any()
        assert not np.allclose(one.columns["observed_mm"], other.columns["observed_mm"])


UPDATING = [one for one in KINDS_AND_QUANTITIES if one[0] != "telnet"]


@pytest.mark.parametrize(("kind", "quantity"), UPDATING)
@pytest.mark.parametrize(("scheme", "lead", "delay"), [("leave-one-year-out", -1, 0), ("expanding", -2, 1)])
def test_a_season_under_way_reads_the_months_seen_and_no_later_one(kind, quantity, scheme, lead, delay):
    observed = {"path": "rain.nc", "delay": delay}
    model, record, fold = setting(kind, scheme, quantity=quantity, leads=[lead], rainfall=observed)
    start = fold.task.season.start(2005) - FIRST
    unseen = slice(start + 1, None if scheme == "expanding" else start + 3)
    before, after, other = (
        hindcast_fold(model, replace(record, monthly=disturbed(record.monthly, months)), fold)
        for months in (slice(0), unseen, slice(start, start + 1))
    )
    assert_same_forecast(before, after)
    assert not np.allclose(before.columns["observed_mm"], after.columns["observed_mm"])
    assert not np.allclose(before.columns["baseline_value"], other.columns["baseline_value"])
    np.testing.assert_array_equal(before.columns["lower_tercile_mm"], other.columns["lower_tercile_mm"])
    assert np.isfinite(before.columns["p_below"]).any()


@pytest.mark.parametrize("target", ["total", "onset", "cessation", "wet_days", "longest_dry_spell"])
def test_no_day_from_the_issue_on_reaches_the_update_of_a_cell_or_a_region(target):
    model, _, fold = setting("auto", "expanding", target=target, leads=[-1])
    record, mm = daily_world(model.study, years=26, shape=(2, 4), wet=0.35)
    mm[:2000, 1] = np.nan
    changed, issue = mm.copy(), (date(2005, 12, 1) - FIRST_DAY).days
    changed[issue:] = 30
    forecasts = []
    for days in (mm, changed):
        months = Monthly(FIRST, np.add.reduceat(days, np.r_[0, days_in(record.monthly.months).cumsum()[:-1]]))
        own = in_halves(replace(record, monthly=months))
        own = own if target == "total" else with_days(model.study, own, days)
        forecasts.append([hindcast_fold(model, own, fold), hindcast_regions(model, own, [fold])[1]])
    for one, other in zip(*forecasts, strict=True):
        assert_same_forecast(one, other)
        np.testing.assert_array_equal(one.columns["so_far_value"], other.columns["so_far_value"])
    assert not np.allclose(*(cells.columns["observed_mm"] for cells, _ in forecasts))


def test_an_onset_that_the_issue_month_would_confirm_is_not_learned_from():
    study = make_study(target="onset", seasons=["NDJ"], leads=[9], validation={"scheme": "expanding"})
    record = with_days(study, *daily_world(study, years=16))
    fold = Plan(study, record, study.tasks[0]).hindcast_folds()[-1]
    known = np.isfinite(Training.of(record, fold).observed).any(axis=1)
    assert fold.train[-1] == fold.test[0] - 1
    assert known[:-1].all() and not known[-1]


@pytest.mark.parametrize(("kind", "quantity"), KINDS_AND_QUANTITIES)
@pytest.mark.parametrize("scheme", ["leave-one-year-out", "expanding"])
def test_hidden_months_reach_no_trend_and_no_regional_forecast_though_gauges_have_gaps(
    kind, quantity, scheme
):
    model, record, fold = setting(kind, scheme, detrend=True, quantity=quantity)
    values = record.monthly.values.copy()
    values[:60, 3] = values[200:230, 15] = np.nan
    record = in_halves(replace(record, monthly=Monthly(FIRST, values)))
    start = fold.task.season.start(2005) - FIRST
    hidden = slice(start - fold.task.lead, None) if scheme == "expanding" else slice(start, start + 3)
    before, after = (
        hindcast_regions(model, replace(record, monthly=rain), [fold])[1]
        for rain in (record.monthly, disturbed(record.monthly, hidden))
    )
    assert_same_forecast(before, after)
    assert np.isfinite(before.columns["p_below"]).all()
    assert not np.allclose(before.columns["observed_mm"], after.columns["observed_mm"])


@pytest.mark.parametrize(("kind", "quantity"), KINDS_AND_QUANTITIES)
def test_a_stored_fit_forecasts_identically_after_reloading(kind, quantity, tmp_path):
    model, record, fold = setting(kind, "split", quantity=quantity)
    np.savez(tmp_path / "fit.npz", **fit_state(model, record, fold))
    state = dict(np.load(tmp_path / "fit.npz", allow_pickle=False))
    assert_same_forecast(hindcast_fold(model, record, fold), hindcast_fold(model, record, fold, state=state))


@pytest.mark.parametrize("kind", KINDS)
def test_a_block_of_cells_gets_the_numbers_of_the_whole_domain(kind):
    model, record, fold = setting(kind, "leave-one-year-out")
    if not model.per_cell:
        pytest.skip("the model fits the whole field at once")
    whole, block = hindcast_fold(model, record, fold), hindcast_fold(model, record, fold, block=slice(7, 12))
    assert_same_forecast(
        replace(whole, columns={name: one[:, 7:12] for name, one in whole.columns.items()}), block
    )
