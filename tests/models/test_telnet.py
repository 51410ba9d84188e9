"""JAX compiles for every shape, so the tests that train share one grid and one size of network."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from worlds import FIRST, make_record, make_study, rpss

from rainhouse.models.cases import Training
from rainhouse.models.folds.record import IndexSeries, Monthly, Published
from rainhouse.models.folds.schemes import Plan
from rainhouse.models.forecasting import fitted, hindcast_fold
from rainhouse.models.networks.telnet.model import most_often_best
from rainhouse.models.registry import build_model
from rainhouse.studies.errors import InputError

pytestmark = pytest.mark.slow

pytest.importorskip("jax")

SMALL = {"resamples": 1, "hidden": 8, "epochs": 15, "ensemble_size": 6, "learning_rate": 0.01}
SPLIT = {"scheme": "split", "train": [1981, 2007], "test": [2009, 2040]}
DIPOLE = np.linspace(-1, 1, 20)


def study_of(settings=None, **keys):
    return make_study({"telnet": SMALL | (settings or {})}, **({"validation": SPLIT} | keys))


def with_rain(record, rain):
    return replace(record, monthly=Monthly(FIRST, rain))


def driver(record):
    return record.indices["driver"].learn(None).values


def fold_of(study, record, task=0, number=0):
    return Plan(study, record, study.tasks[task], shared=True).hindcast_folds()[number]


def fit(study, record, fold=None):
    return fitted(build_model(study, "telnet"), Training.of(record, fold or fold_of(study, record)))


def forecasts(model, record, task=0):
    return hindcast_fold(model, record, fold_of(model.study, record, task), state=model.state)


def same_state(one, other):
    assert one.state["best_epochs"].all()
    np.testing.assert_equal(one.state, other.state)


@pytest.fixture(scope="module")
def record():
    """Rain follows `DIPOLE` times the driver of three months before."""
    noise = make_record(study_of(), signal=0, years=60)
    return with_rain(noise, noise.monthly.values + 25 * np.outer(np.roll(driver(noise), 3), DIPOLE + 0.3))


@pytest.fixture(scope="module")
def model(record):
    return fit(study_of({"resamples": 2}, seasons=["FMA", "NDJ"], leads=[0, 1, 3]), record)


def test_a_planted_pattern_and_its_index_are_recovered(model, record):
    found = forecasts(model, record, task=1)
    assert rpss(found) > 0.15
    response = np.polyfit(driver(record)[found.target_start - 2 - FIRST], found.columns["forecast_mm"], 1)[0]
    assert np.corrcoef(response, DIPOLE)[0, 1] > 0.95
    weight = {name: sum(t.weight for t in found.terms if t.source == name) for name in ("driver", "noise")}
    assert weight["driver"] > 1.5 * weight["noise"]
    assert {term.name: term.weight for term in model.terms(model.study.tasks[0])}["driver:rank"] == 1


def test_one_fit_serves_every_season_and_lead_and_skill_fades_with_lead(model, record):
    for first in (0, 3):
        assert rpss(forecasts(model, record, first)) > rpss(forecasts(model, record, first + 2)) + 0.05


def test_each_forecasts_selection_weights_sum_to_one(model, record):
    found = forecasts(model, record)
    for start in found.target_start:
        weights = {
            term.name: term.weight
            for term in found.terms
            if (term.target_start, term.kind) == (start, "selection")
        }
        assert list(weights) == ["rain", "driver", "noise"]
        assert sum(weights.values()) == pytest.approx(1, abs=1e-5)


def test_the_resamples_weights_differ_and_average_to_the_forecasts_weights(model, record):
    terms = [term for term in forecasts(model, record).terms if term.source == "driver"]
    by_resample, by_forecast = (
        [t.weight for t in terms if t.kind == kind] for kind in ("resample", "selection")
    )
    assert len(set(by_resample)) == model.settings.resamples > 1
    assert np.mean(by_resample) == pytest.approx(np.mean(by_forecast))


@pytest.mark.parametrize("anomalies", ["normal_scores", "standardised"])
def test_noise_gets_probabilities_near_climatology(anomalies):
    study = study_of({"resamples": 3, "anomalies": anomalies})
    noise = make_record(study, signal=0, years=60)
    found = forecasts(fit(study, noise), noise)
    assert -0.03 < rpss(found) < 0.01
    assert np.abs(found.columns["p_below"] - 1 / 3).mean() < 0.05


def test_a_reloaded_fit_forecasts_the_same(model, record, tmp_path):
    np.savez(tmp_path / "fit.npz", **model.state)
    clone = model.clone()
    with np.load(tmp_path / "fit.npz") as state:
        clone.state = dict(state)
    np.testing.assert_equal(forecasts(clone, record).columns, forecasts(model, record).columns)


def test_the_fit_depends_on_neither_its_task_nor_the_held_out_rain(record):
    study = study_of({"epochs": 2}, seasons=["FMA", "NDJ"], leads=[1, 3], validation={})
    first, last = fold_of(study, record, 0, 20), fold_of(study, record, 3, 20)
    rain = record.monthly.values.copy()
    rain[first.hidden - FIRST] *= 3
    same_state(fit(study, record, first), fit(study, with_rain(record, rain), last))


def test_nothing_from_the_issue_on_changes_an_expanding_hindcast(record):
    study = study_of({"epochs": 4}, validation={"scheme": "expanding"})
    fold = fold_of(study, record, number=15)
    later = np.arange(720) >= fold.before - FIRST
    changed = replace(
        with_rain(record, record.monthly.values + 50 * later[:, None]),
        indices=record.indices
        | {"driver": IndexSeries(Published(Monthly(FIRST, driver(record) + 9 * later)))},
    )
    models = [fit(study, one, fold) for one in (record, changed)]
    same_state(*models)
    pairs = zip(models, (record, changed), strict=True)
    np.testing.assert_equal(*(hindcast_fold(m, r, fold, state=m.state).columns["p_below"] for m, r in pairs))


def test_a_delayed_index_is_not_read_before_it_is_known(model, record):
    def first_forecast(changed_month):
        values = driver(record) + 3 * (np.arange(720) == changed_month)
        late = {"driver": IndexSeries(Published(Monthly(FIRST, values)), delay=1)}
        return forecasts(model, replace(record, indices=record.indices | late), task=1).columns[
            "forecast_mm"
        ][0]

    december = 12 * (2009 - 1981) - 1
    assert (first_forecast(december) == first_forecast(-1)).all()
    assert (first_forecast(december - 1) != first_forecast(-1)).any()


def test_dry_and_empty_cells_cannot_affect_the_others(record):
    study = study_of({"epochs": 3})
    results = []
    for drizzle in (0, np.random.default_rng(0).uniform(0, 0.2, 720), np.nan):
        rain = record.monthly.values.copy()
        rain[:, 7] = drizzle
        results.append(forecasts(fit(study, with_rain(record, rain)), with_rain(record, rain)).columns)
    assert results[0]["note"][0, 7] == "climatology: too dry for the network"
    for other in results[1:]:
        np.testing.assert_equal(*(np.delete(one["forecast_mm"], 7, axis=1) for one in (results[0], other)))


def test_missing_recent_rain_is_named_but_a_record_of_one_season_needs_none(model, record):
    rain = record.monthly.values.copy()
    rain[12 * (2009 - 1981) - 1] = np.nan
    columns = forecasts(model, with_rain(record, rain), task=1).columns
    assert columns["note"][0, 0] == "missing rain for 2008-12"
    assert np.isfinite(columns["p_below"][1:]).all()
    rain[~np.isin(np.arange(720) % 12, [1, 2, 3])] = np.nan
    only_fma = with_rain(record, rain)
    assert np.isfinite(forecasts(fit(study_of(), only_fma), only_fma).columns["p_below"]).all()


def test_an_index_too_short_to_train_on_gives_climatology(record):
    short = {"noise": IndexSeries(Published(Monthly(FIRST, np.arange(40.0))))}
    record = replace(record, indices=record.indices | short)
    assert forecasts(fit(study_of(), record), record).columns["note"][0, 0].endswith("too few complete years")


def test_the_grid_search_prefers_the_rate_that_learns(record):
    model = fit(study_of({"learning_rate": [1e-6, 0.01]}), record)
    assert {t.name: t.weight for t in model.terms(model.study.tasks[0])}["setting:learning_rate"] == 0.01
    assert model.state["validation_rps"][0, 0] == pytest.approx(4 / 9, abs=0.05)
    assert most_often_best(np.array([[1, 2], [1, 2], [9, 2]])) == 0
    assert most_often_best(np.array([[1, 2], [9, 2]])) == 1


@pytest.mark.parametrize(
    ("settings", "keys", "message"),
    [
        ({}, {"target": "months"}, "seasonal totals"),
        ({}, {"seasons": ["FMA", "JJAS"]}, "differ in length"),
        ({"indices": []}, {}, "no index"),
        ({"hidden": 30}, {}, "multiple of 4"),
        ({"dropout": []}, {}, "at least 1"),
    ],
)
def test_unsupported_studies_are_explained(settings, keys, message):
    with pytest.raises(InputError, match=message):
        build_model(study_of(settings, **keys), "telnet").check()


def test_stations_and_too_many_validation_years_are_explained(record):
    with pytest.raises(InputError, match="needs observations on a grid"):
        fit(study_of(), replace(record, cells=replace(record.cells, grid_lat=np.empty(0))))
    with pytest.raises(InputError, match="more than half of the 27"):
        fit(study_of({"validation_years": 14}), record)


def test_without_jax_the_model_loads_and_says_how_to_install_it(monkeypatch):
    script = "import sys; sys.modules['jax'] = sys.modules['optax'] = None\n"
    script += "import rainhouse.models.networks.telnet"
    subprocess.run([sys.executable, "-c", script], check=True)
    monkeypatch.setitem(sys.modules, "jax", None)
    with pytest.raises(InputError, match=r"pip install \"rainhouse\[telnet\]\""):
        build_model(study_of(), "telnet").check()
