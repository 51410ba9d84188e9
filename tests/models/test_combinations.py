import io
from dataclasses import replace

import numpy as np
import pytest
from ensembles import first_fit, system_study, weights_of, with_runs, without_skill
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from worlds import grid_cells, hindcast, make_record, rpss

from rainhouse.models.combined.blend import signals_of
from rainhouse.models.combined.mixture import AmountOnly, Mixture
from rainhouse.models.combined.neighbourhoods import Neighbourhoods, coherence_km
from rainhouse.models.combined.stacking import Design, learn_stack, stack
from rainhouse.models.distributions import Ensemble, Normal
from rainhouse.models.folds.record import Monthly
from rainhouse.models.forecasting import fitted
from rainhouse.models.registry import build_model
from rainhouse.studies.errors import InputError

MEMBERS = ["mlr", "a_fit", "b_fit"]
MODELS = {
    "mlr": {},
    "a_fit": {"kind": "calibrated", "dynamical": "a"},
    "b_fit": {"kind": "calibrated", "dynamical": "b"},
    "mapped": {"kind": "calibrated", "method": "quantile_mapping"},
    "cca": {"dynamical": "a", "fields": "sst", "x_modes": [1, 3], "y_modes": [1, 2]},
    "mme": {"members": MEMBERS},
    "blend": {"members": MEMBERS},
    "hybrid": {"kind": "mme", "members": ["mlr", "a"]},
    "systems": {"kind": "blend", "members": ["a", "b"]},
    "nested": {"kind": "blend", "members": ["hybrid", "cca", "mapped", "climatology"], "folds": 3},
}
STUDY = system_study(MODELS)
RECORD = make_record(STUDY)
LONG = system_study(MODELS, validation={"scheme": "split", "train": [1982, 2011], "test": [2012, 2080]})


def late(record, *names):
    for name in names:
        record = with_runs(record, name, lambda year, run: None if year == 2012 else run)
    return record


def weights_in_2012(forecasts):
    return {
        term.name: term.weight for term in forecasts.terms if term.target_start == forecasts.target_start[2]
    }


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.floats(-50, 900), st.floats(1, 200)), min_size=1, max_size=4))
def test_a_mixtures_quantiles_invert_the_mean_of_its_distribution_functions(bells):
    absent = Normal(np.full((1, 2), np.nan), np.ones((1, 2)))
    parts = [Normal(np.array([[centre, np.nan]]), np.full((1, 2), scale)) for centre, scale in bells]
    levels = np.array([0.001, 0.05, 0.3, 0.62, 0.999])
    quantiles = Mixture([*parts, absent]).quantiles(levels)[:, 0]
    chance = np.mean([stats.norm.cdf(quantiles[:, 0], *bell) for bell in bells], axis=0)
    wet = quantiles[:, 0] > 0
    assert (chance > levels - 0.02).all()
    np.testing.assert_allclose(chance[wet], levels[wet], atol=0.02)
    assert np.isnan(quantiles[:, 1]).all()


def test_equal_weights_average_the_members_amounts_and_probabilities():
    members = [hindcast(STUDY, RECORD, name).columns for name in MEMBERS]
    pooled = hindcast(STUDY, RECORD, "mme").columns
    for column in ("forecast_mm", "forecast_z", "p_below", "p_normal", "p_above"):
        np.testing.assert_allclose(pooled[column], np.mean([member[column] for member in members], axis=0))


def test_an_ensemble_mean_adds_its_anomaly_to_a_pool_but_no_probabilities():
    record = with_runs(RECORD, "a", lambda year, run: run.mean(axis=0, keepdims=True))
    hybrid, mlr, raw = (hindcast(STUDY, record, name).columns for name in ("hybrid", "mlr", "a"))
    np.testing.assert_allclose(hybrid["forecast_z"], (mlr["forecast_z"] + raw["forecast_z"]) / 2)
    np.testing.assert_allclose(hybrid["p_above"], mlr["p_above"])
    assert hybrid["note"][0, 0] == "probabilities without a"


@pytest.mark.parametrize("name", ["mme", "blend"])
def test_a_combination_goes_on_without_a_late_member_and_says_so(name):
    forecasts = hindcast(STUDY, late(RECORD, "b"), name)
    assert np.isfinite(forecasts.columns["p_below"]).all()
    assert forecasts.columns["note"][:, 0].tolist() == [None, None, "without b_fit", None, None, None]
    weights, usual = weights_in_2012(forecasts), weights_in_2012(hindcast(STUDY, RECORD, name))
    assert weights["b_fit"] == 0
    assert weights["a_fit"] > usual["a_fit"]
    assert sum(weights.values()) == pytest.approx(1)


def test_a_blend_is_null_only_when_every_member_is_absent():
    columns = hindcast(STUDY, late(RECORD, "a", "b"), "systems").columns
    assert np.flatnonzero(np.isnan(columns["forecast_mm"]).any(axis=1)).tolist() == [2]
    assert columns["note"][2, 0] == "missing the run of a for 2012-01; the run of b for 2012-01"


@pytest.mark.parametrize(("name", "good", "useless"), [("blend", "a_fit", "b_fit"), ("systems", "a", "b")])
def test_a_blend_sets_aside_a_member_without_skill(name, good, useless):
    record = without_skill(make_record(LONG, years=101), "b")
    weights = weights_of(first_fit(LONG, record, name)[0])
    assert weights[useless].mean() < weights[good].mean() / 2
    skill = {model: rpss(hindcast(LONG, record, model)) for model in (name, "mme", "a_fit")}
    assert skill[name] > max(skill["mme"], skill["a_fit"] - 0.01)


@pytest.mark.parametrize("seed", range(3))
def test_on_pure_noise_a_blend_is_nearly_climatology(seed):
    record = make_record(LONG, years=101, signal=0, seed=seed)
    assert abs(rpss(hindcast(LONG, record, "blend"))) < 0.015
    assert weights_of(first_fit(LONG, record, "blend")[0])["climatology"].mean() > 0.5


@pytest.mark.parametrize("name", ["mlr", "a_fit", "mapped", "cca", "mme"])
def test_a_signal_is_the_mean_normal_score_of_the_forecast(name):
    model, _, cases = first_fit(STUDY, late(RECORD, "a"), name)
    forecast = model.predict(cases)
    expected = cases.climate.normal_score(forecast.slices).mean(axis=0)
    np.testing.assert_allclose(signals_of({name: forecast}, cases.climate)[0], expected, atol=0.15)


def test_weights_follow_the_skill_from_place_to_place():
    rng, cells = np.random.default_rng(0), grid_cells(4, 30)
    signals = rng.normal(0, 0.7, (2, 40, len(cells)))
    west = cells.lon < cells.lon.mean()
    observed = np.where(west, *signals) + rng.normal(0, 0.7, signals.shape[1:])
    state = learn_stack(signals, observed, np.arange(40), cells, Design())
    first, second = stack(state, signals, cells, Design()).weights[:, 0]
    assert min((first - second)[west].mean(), (second - first)[~west].mean()) > 0.2


def test_copies_of_one_cell_add_no_evidence():
    rng = np.random.default_rng(0)
    signals, observed = rng.standard_normal((1, 60, 1)), rng.standard_normal((60, 1))
    one, many = (
        learn_stack(signals.repeat(n, -1), observed.repeat(n, -1), np.arange(60), grid_cells(1, n), Design())
        for n in (1, 50)
    )
    assert many["cases"] == pytest.approx(one["cases"])
    assert 30 < one["cases"] <= 60


def test_the_coherence_of_rain_is_found_and_smoothing_keeps_a_constant():
    rng, cells = np.random.default_rng(0), grid_cells(10, 10)
    km = 111 * np.hypot(cells.lat - cells.lat[:, None], cells.lon - cells.lon[:, None])
    rain = rng.multivariate_normal(np.zeros(100), 0.5 ** (km / 400), 300)
    assert coherence_km(cells, rain) == pytest.approx(400, rel=0.2)
    values = np.where(rng.random(100) < 0.2, np.nan, 7.0)
    np.testing.assert_allclose(Neighbourhoods.of(cells, 200).smooth(values), 7)


def test_no_held_out_rain_reaches_the_weights():
    study = system_study(MODELS, validation={"test": [1995, 1995]})
    rain = RECORD.monthly.values.copy()
    rain[12 * (1995 - 1981) + 1 :][:3] *= 5
    changed = replace(RECORD, monthly=Monthly(RECORD.monthly.first, rain))
    before, after = (hindcast(study, record, "nested").columns for record in (RECORD, changed))
    assert (after["observed_mm"] > before["observed_mm"]).all()
    np.testing.assert_array_equal(after["quantiles_mm"], before["quantiles_mm"])


def test_a_stored_fit_forecasts_the_same():
    model, training, cases = first_fit(STUDY, RECORD, "nested")
    stored = io.BytesIO()
    np.savez(stored, **model.state)
    stored.seek(0)
    again = fitted(model, training, dict(np.load(stored, allow_pickle=False)))
    np.testing.assert_array_equal(again.predict(cases).amount(), model.predict(cases).amount())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a", "a_fit", "mapped", "cca", "mme", "nested"])
@pytest.mark.parametrize("target", ["total", "months"])
def test_stations_without_places_and_with_gaps_or_no_rain(name, target):
    study = system_study(MODELS, target=target)
    record = make_record(study, shape=(2, 4))
    rain = record.monthly.values.copy()
    rain[:, 0], rain[60:, 1], rain[100:200, 2] = 0, np.nan, np.nan
    rain[:, 3] = np.maximum(rain[:, 3] - 115, 0)
    nowhere = np.where(np.arange(8) % 2, np.nan, 0)
    cells = replace(record.cells, lat=record.cells.lat + nowhere, lon=record.cells.lon + nowhere)
    forecasts = hindcast(
        study, replace(record, cells=cells, monthly=Monthly(record.monthly.first, rain)), name
    )
    columns = forecasts.columns
    assert np.isnan(columns["forecast_mm"]).any(axis=0).tolist() == [cell == 1 for cell in range(8)]
    assert np.isnan(columns["p_below"][:, :2]).all()
    np.testing.assert_allclose((columns["p_below"] + columns["p_normal"] + columns["p_above"])[:, 4:], 1)
    assert (np.diff(columns["quantiles_mm"][:, 2:], axis=-1) >= 0).all()
    assert rpss(forecasts) > 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wet", [True, False])
def test_a_lone_station_is_forecast_even_if_it_never_rains(wet):
    record = make_record(STUDY, shape=(1, 1))
    record = replace(record, monthly=Monthly(record.monthly.first, record.monthly.values * wet))
    for name in ("cca", "mme", "nested"):
        amounts = hindcast(STUDY, record, name).columns["forecast_mm"]
        assert (amounts > 100).all() if wet else (amounts == 0).all()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"members": []}, r'no model to combine.*members = \["mlr"'),
        ({"members": ["a", "a"]}, "'a' is listed twice"),
    ],
)
def test_a_faulty_list_of_members_is_explained(table, message):
    with pytest.raises(InputError, match=message):
        build_model(system_study({"mlr": {}, "blend": table}), "blend").check()


def test_a_combination_without_a_list_takes_the_study_s_other_models():
    study = system_study({"mlr": {}, "calibrated": {}, "mme": {}, "blend": {}})
    assert set(build_model(study, "blend").members) == {"mlr", "calibrated"}


def test_a_pool_of_counted_ensembles_is_as_noisy_as_one_of_their_harmonic_size():
    small, large = Ensemble(np.ones((10, 1, 1))), Ensemble(np.ones((40, 1, 1)))
    # The variance of the mean of two shares is (1/10 + 1/40) / 4 = 1/32 of one member's.
    assert Mixture([small, large, AmountOnly(np.ones((1, 1)))]).members_counted() == pytest.approx(32)
    assert np.isnan(Mixture([small, Normal(np.ones((1, 1)), np.ones((1, 1)))]).members_counted())
