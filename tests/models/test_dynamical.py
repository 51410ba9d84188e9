import numpy as np
import pytest
import statsmodels.api as sm
from ensembles import first_fit, runs_of, system_study, weights_of, with_runs
from scipy import stats
from worlds import hindcast, make_record, make_study, rpss

from rainhouse.models.registry import build_model
from rainhouse.studies.errors import InputError

STUDY = system_study(
    {
        "calibrated": {"dynamical": "a"},
        "both": {"kind": "calibrated"},
        "mapped": {"kind": "calibrated", "dynamical": "a", "method": "quantile_mapping"},
    }
)
RECORD = make_record(STUDY)
TRAIN, TEST = range(1982, 2010), range(2010, 2016)


def means_only(record):
    return with_runs(record, "a", lambda year, run: run.mean(axis=0, keepdims=True))


def test_a_system_keeps_its_raw_amounts_and_counts_members_against_its_own_terciles():
    columns = hindcast(STUDY, RECORD, "a").columns
    past, new = runs_of(RECORD, "a", TRAIN), runs_of(RECORD, "a", TEST)
    lower, upper = np.quantile(past, [1 / 3, 2 / 3], axis=(0, 1))
    np.testing.assert_allclose(columns["forecast_mm"], new.mean(axis=1))
    np.testing.assert_allclose(columns["p_below"], (new < lower).mean(axis=1))
    np.testing.assert_allclose(columns["p_above"], (new > upper).mean(axis=1))


def test_anomalies_are_standardised_without_the_year_itself():
    study = system_study(validation={"train": [1982, 2009], "test": [1990, 1990]})
    others = runs_of(RECORD, "a", set(TRAIN) - {1990}).mean(axis=1)
    expected = (runs_of(RECORD, "a", [1990]).mean(axis=1) - others.mean(axis=0)) / others.std(axis=0, ddof=1)
    np.testing.assert_allclose(hindcast(study, RECORD, "a").columns["forecast_z"], expected)


def test_each_year_is_counted_by_its_own_ensemble_size():
    columns = hindcast(STUDY, with_runs(RECORD, "a", lambda y, run: run[: 3 + y % 2 * 4]), "a").columns
    counts = columns["p_below"] * np.array([3, 7] * 3)[:, None]
    np.testing.assert_allclose(counts, counts.round(), atol=1e-9)
    np.testing.assert_allclose(columns["p_below"] + columns["p_normal"] + columns["p_above"], 1)


@pytest.mark.parametrize("name", ["a", "mapped"])
def test_an_ensemble_mean_alone_gives_an_amount_and_no_distribution(name):
    columns = hindcast(STUDY, means_only(RECORD), name).columns
    assert np.isfinite(columns["forecast_mm"]).all()
    assert np.isfinite(columns["forecast_z"]).all()
    for column in ("p_below", "p_normal", "p_above", "quantiles_mm", "crps", "pit"):
        assert np.isnan(columns[column]).all()
    assert "ensemble mean alone" in columns["note"][0, 0]


def test_members_are_not_counted_against_a_climate_of_ensemble_means():
    record = with_runs(
        RECORD, "a", lambda year, run: run if year in TEST else run.mean(axis=0, keepdims=True)
    )
    columns = hindcast(STUDY, record, "a").columns
    assert np.isnan(columns["p_below"]).all()
    assert "no terciles of a" in columns["note"][0, 0]


def test_a_system_that_is_mostly_dry_gets_no_counted_probabilities():
    columns = hindcast(STUDY, with_runs(RECORD, "a", lambda y, run: np.maximum(run - 420, 0)), "a").columns
    assert np.isnan(columns["p_below"]).all()
    assert np.isfinite(columns["forecast_mm"]).all()


def test_a_system_of_anomalies_is_added_to_the_observed_mean():
    record = with_runs(RECORD, "a", lambda year, run: run - 390, anomaly=True)
    anomalies, totals = hindcast(STUDY, record, "a").columns, hindcast(STUDY, RECORD, "a").columns
    expected = anomalies["climatology_mm"] + totals["forecast_mm"] - 390
    np.testing.assert_allclose(anomalies["forecast_mm"], expected)
    np.testing.assert_allclose(anomalies["p_above"], totals["p_above"])
    for name in ("calibrated", "mapped"):
        shifted, usual = (hindcast(STUDY, r, name).columns["forecast_mm"] for r in (record, RECORD))
        np.testing.assert_allclose(shifted, usual)


@pytest.mark.parametrize("name", ["a", "calibrated", "mapped"])
def test_a_missing_run_gives_a_null_forecast_that_names_it(name):
    columns = hindcast(STUDY, with_runs(RECORD, "a", lambda y, run: None if y == 2012 else run), name).columns
    assert np.isnan(columns["forecast_mm"]).all(axis=1).tolist() == [year == 2012 for year in TEST]
    assert columns["note"][2, 0] == "missing the run of a for 2012-01"


def test_calibration_is_the_regression_of_normal_scores_on_the_ensemble_mean():
    model, training, cases = first_fit(STUDY, RECORD, "calibrated")
    scores = training.climate.normal_score(training.observed)[:, 3]
    past, new = (runs_of(RECORD, "a", years)[..., 3].mean(axis=1) for years in (TRAIN, TEST))
    fit = sm.OLS(scores, sm.add_constant(past)).fit()
    prediction = fit.get_prediction(sm.add_constant(new))
    below = stats.t.cdf(stats.norm.ppf(1 / 3), fit.df_resid, prediction.predicted_mean, prediction.se_obs)
    np.testing.assert_allclose(model.predict(cases).terciles(cases.climate)[0, :, 3], below)
    assert weights_of(model)["a"][3] == pytest.approx(fit.params[1] * past.std(ddof=1))


@pytest.mark.parametrize("name", ["calibrated", "mapped"])
def test_calibration_removes_the_wet_bias_and_keeps_the_skill(name):
    forecasts = hindcast(STUDY, RECORD, name)
    assert abs((forecasts.columns["forecast_mm"] - forecasts.columns["observed_mm"]).mean()) < 20
    assert rpss(forecasts) > 0.15


def test_quantile_mapping_undoes_any_rising_distortion():
    def distorted(year, run):
        rain = RECORD.totals(np.array([12 * (year - 1970) + 1]), 3)
        return np.repeat(rain**2 / 100, 2, axis=0)

    columns = hindcast(STUDY, with_runs(RECORD, "a", distorted), "mapped").columns
    assert np.median(np.abs(columns["forecast_mm"] - columns["observed_mm"])) < 2


def test_several_systems_are_calibrated_apart_and_one_can_be_late():
    record = with_runs(RECORD, "b", lambda year, run: None if year == 2012 else run)
    both, alone = (hindcast(STUDY, record, name).columns for name in ("both", "calibrated"))
    np.testing.assert_allclose(both["p_below"][2], alone["p_below"][2])
    assert both["note"][:, 0].tolist() == [None, None, "without b", None, None, None]


def test_a_system_that_never_varies_is_calibrated_to_climatology():
    columns = hindcast(STUDY, with_runs(RECORD, "a", lambda year, run: 0 * run), "calibrated").columns
    np.testing.assert_allclose(columns["p_below"], 1 / 3)
    assert columns["note"][0, 0].startswith("climatology: ")


@pytest.mark.parametrize("kind", ["calibrated", "cca"])
def test_a_model_without_a_system_says_what_to_add(kind):
    with pytest.raises(InputError, match=r"no predictor. Add a table \[dynamical.NAME\]"):
        build_model(make_study({kind: {}}), kind).check()


def test_removing_the_bias_shifts_the_amounts_by_the_mean_error_and_keeps_the_chances():
    study = system_study({"corrected": {"kind": "dynamical", "dynamical": "a", "bias": "remove"}})
    raw, corrected = (hindcast(study, RECORD, name).columns for name in ("a", "corrected"))
    bias = runs_of(RECORD, "a", TRAIN).mean(axis=(0, 1)) - raw["climatology_mm"]
    np.testing.assert_allclose(corrected["forecast_mm"], raw["forecast_mm"] - bias)
    np.testing.assert_array_equal(corrected["p_below"], raw["p_below"])
