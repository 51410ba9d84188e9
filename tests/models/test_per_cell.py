"""What holds for stepwise regression, the SVM and the networks alike."""

import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numba
import numpy as np
import pytest
from fits import fit_once, index_values, split_study, with_index
from hypothesis import given
from hypothesis import strategies as st
from numba.core.caching import CacheImpl
from worlds import FIRST, hindcast, make_record, make_study, rpss

from rainhouse.models.folds.record import Monthly
from rainhouse.models.forecasting import Forecasts, hindcast_fold
from rainhouse.models.kernels.compiling import kernel
from rainhouse.models.registry import KINDS
from rainhouse.models.regression.out_of_sample import blocks_of_years

SELECTING = ["stepwise", "svm"]
MODELS = [*SELECTING, "eann"]


def quick_study(name, settings=None, **keys):
    return split_study(name, ({"epochs": 200} if name == "eann" else {}) | (settings or {}), **keys)


def assert_same(first, second):
    for name, column in first.columns.items():
        np.testing.assert_array_equal(column, second.columns[name], err_msg=name)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("target", ["total", "months"])
@pytest.mark.parametrize(("signal", "least", "most"), [(0, -0.03, 0.01), (0.7, 0.1, 0.4)])
def test_probabilities_are_reliable_with_a_signal_and_without(name, target, signal, least, most):
    study = quick_study(name, target=target, last=2070)
    forecasts = hindcast(study, make_record(study, years=90, shape=(5, 8), signal=signal), name)
    assert least < rpss(forecasts) < most
    pit = forecasts.columns["pit"]
    assert ((pit > 0.1) & (pit < 0.9)).mean() == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize("name", MODELS)
def test_threads_blocks_and_a_stored_state_all_give_the_same_numbers(name, monkeypatch):
    study = quick_study(name, target="months", last=2012)
    # More cells than one thread takes at a time.
    record = make_record(study, shape=(10, 11) if name == "eann" else (20, 11), signal=0.4)
    record.monthly.values[np.random.default_rng(0).random(record.monthly.values.shape) < 0.004] = np.nan
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    model, training, _ = fit_once(study, record)
    stored = io.BytesIO()
    np.savez(stored, **model.state)
    stored.seek(0)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    whole = hindcast_fold(model, record, training.fold)
    with ThreadPoolExecutor(3) as pool:
        blocks = slice(0, 7), slice(7, 60), slice(60, None)
        parts = list(pool.map(lambda block: hindcast_fold(model, record, training.fold, block=block), blocks))
    assert_same(whole, Forecasts.join(parts, axis=1))
    monkeypatch.setattr(type(model), "fit", None)
    assert_same(whole, hindcast_fold(model, record, training.fold, state=np.load(stored, allow_pickle=False)))


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("target", ["total", "months"])
def test_awkward_cells_get_climatology_or_null_with_a_reason(name, target):
    study = quick_study(name, target=target)
    record = make_record(study, shape=(1, 6))
    rain = record.monthly.values
    rain[:, 0], rain[:, 1], rain[:, 2], rain[: 12 * 26, 3] = 0, 55.5, np.nan, np.nan
    rain[:, 4] *= np.random.default_rng(0).random(len(rain)) < 0.03
    columns = hindcast(study, record, name).columns
    notes = [set(cell) for cell in columns["note"].T]
    assert notes[:4] == 2 * [{"climatology: rain never varies"}] + 2 * [
        {"too few years of rain in this cell"}
    ]
    np.testing.assert_allclose(columns["forecast_mm"][:, 1], 55.5 * study.tasks[0].months)
    assert np.isfinite(columns["forecast_mm"][:, 4:]).all()
    assert np.isfinite(columns["quantiles_mm"][:, 4:]).all()
    assert np.isfinite(columns["p_below"][:, 5]).all()


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("stepwise", "no predictor selected"),
        ("svm", "no predictor selected"),
        ("eann", "no predictor varies"),
    ],
)
def test_constant_indices_give_climatology(name, reason):
    study = quick_study(name, {"rain_lags": 0} if name in SELECTING else {})
    record = make_record(study, shape=(1, 2))
    for index in study.indices:
        index_values(record, index)[:] = 0.1
    columns = hindcast(study, record, name).columns
    assert set(columns["note"].ravel()) == {f"climatology: {reason}"}
    np.testing.assert_array_equal(columns["forecast_mm"], columns["climatology_mm"])


@pytest.mark.parametrize("name", SELECTING)
def test_a_lead_beyond_every_lag_gives_climatology(name):
    study = quick_study(name, leads=[12])
    notes = hindcast(study, make_record(study, shape=(1, 2)), name).columns["note"]
    assert set(notes.ravel()) == {"climatology: no predictor selected"}


def test_lags_count_from_the_target_and_respect_the_lead_and_the_delay():
    study = quick_study("stepwise", leads=[4], dynamical={"system": "runs.nc"})
    record = make_record(study, shape=(1, 1))
    model, training, _ = fit_once(study, with_index(record, "noise", index_values(record, "noise"), delay=1))
    assert [candidate.name for candidate in model.predictors(training)] == [
        *("driver_lag5", "driver_lag6", "driver_lag7", "noise_lag6", "noise_lag7"),
        *(f"rain_lag{lag}" for lag in range(5, 13)),
        "system",
    ]


@pytest.mark.parametrize("name", SELECTING)
def test_an_index_that_starts_late_costs_no_rows(name):
    study = quick_study(name)
    record = make_record(study, shape=(1, 4))
    index_values(record, "noise")[: 12 * 20] = np.nan
    assert_same(
        hindcast(study, record, name), hindcast(quick_study(name, {"indices": "driver"}), record, name)
    )


@pytest.mark.parametrize("name", SELECTING)
def test_a_source_of_seasonal_totals_does_without_lagged_rain(name):
    study = quick_study(name)
    record = make_record(study, shape=(1, 4))
    totals = {(int(start), 3): record.totals(start[None], 3)[0] for start in FIRST + 1 + 12 * np.arange(36)}
    seasonal = replace(record, monthly=Monthly(0, np.empty((0, 4))), seasonal=totals)
    assert_same(hindcast(study, seasonal, name), hindcast(quick_study(name, {"rain_lags": 0}), record, name))


def test_the_row_whose_lagged_rain_is_held_out_is_dropped():
    study = make_study({"svm": {}}, validation={"train": [1983, 2010], "test": [1995, 1995]})
    model, training, _ = fit_once(study, make_record(study, shape=(1, 1)))
    assert list(training.year[~model.state["rows"][0]]) == [1996]


@pytest.mark.parametrize("name", SELECTING)
def test_a_gap_nulls_only_the_cells_that_selected_it(name):
    study = quick_study(name, target="months")
    record = make_record(study, signal=0.3)
    index_values(record, "noise")[12 * 32 :] = np.nan
    terms = fit_once(study, record)[0].terms(study.tasks[0])
    reads_it = np.isfinite([term.weight for term in terms if term.source == "noise"]).any(axis=0)
    columns = hindcast(study, record, name).columns
    assert 0 < reads_it.sum() < len(reads_it)
    np.testing.assert_array_equal(np.isnan(columns["forecast_mm"][-1]), reads_it)
    assert all("missing noise" in note for note in columns["note"][-1, reads_it])


@pytest.mark.parametrize("name", SELECTING)
@pytest.mark.parametrize("target", ["total", "months"])
def test_a_skilful_system_is_selected_and_its_raw_error_and_bias_are_beaten(name, target):
    study = quick_study(
        name, target=target, indices={"noise": "noise.data"}, dynamical={"system": "runs.nc"}, last=2039
    )
    record = make_record(study, years=60)
    model, _, cases = fit_once(study, record)
    assert np.isfinite({term.name: term.weight for term in model.terms(cases.task)}["system"]).all()
    observed = record.totals(cases.target_start, cases.task.months)
    ours, raw = model.predict(cases).amount() - observed, cases.ensemble_mean("system") - observed
    assert np.abs(ours).mean() < 0.6 * np.abs(raw).mean()
    assert abs(ours.mean()) < 0.2 * abs(raw.mean())
    assert np.abs(ours).mean() < np.abs(cases.climate.mean - observed).mean()


def test_a_system_with_a_short_hindcast_is_kept_at_the_cost_of_rows():
    study = quick_study("svm", dynamical={"system": "runs.nc"})
    record = make_record(study, shape=(1, 2))
    runs = record.systems["system"].runs
    for key in [key for key in runs if key[0] < FIRST + 12 * 13]:
        del runs[key]
    model, training, _ = fit_once(study, record)
    assert list(training.year[model.state["rows"][0]]) == list(range(1994, 2011))
    assert "system" in {term.name for term in model.terms(training.task)}


def test_the_calibrated_amount_sheds_most_of_the_error_of_overfitting():
    errors = {}
    for amount in ("fitted", "calibrated"):
        study = quick_study("stepwise", {"amount": amount}, last=2060)
        columns = hindcast(study, make_record(study, years=80, signal=0), "stepwise").columns
        errors[amount] = ((columns["forecast_z"] - columns["observed_z"]) ** 2).mean()
    assert errors["calibrated"] < 1.05 * (columns["observed_z"] ** 2).mean() < errors["fitted"]


@given(st.lists(st.booleans(), min_size=30, max_size=30), st.integers(2, 12))
def test_inner_folds_hold_out_every_row_once_and_never_split_a_season(rows, folds):
    year = np.repeat(np.arange(10), 3)
    masks = np.array(blocks_of_years(np.array([rows]), year, folds))[:, 0]
    assert list(masks.sum(axis=0)) == rows
    sizes = [len(set(year[mask])) for mask in masks]
    assert sum(sizes) == len(set(year[rows]))
    assert max(sizes) - min(sizes) <= 1


def test_a_kernel_compiles_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    with pytest.raises(RuntimeError):
        numba.njit(cache=True)(lambda x: 2 * x)
    assert kernel(lambda x: 2 * x)(21) == 42


def test_naming_the_models_does_not_load_the_compiler():
    modules = ", ".join(f"rainhouse.models.{KINDS[name].partition(':')[0]}" for name in MODELS)
    script = f"import sys, {modules}; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
