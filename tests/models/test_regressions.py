from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression
from worlds import hindcast, make_record, make_study, rpss

from rainhouse.models.regression.correlations import spearman
from rainhouse.models.regression.least_squares import fit_least_squares, predict_least_squares
from rainhouse.models.regression.mnlr import fit_multinomial

seeds = st.integers(0, 10_000)


@given(seeds, st.booleans(), st.sampled_from([0, 0.15]))
def test_least_squares_agrees_with_statsmodels(seed, shared, gaps):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(5, [1, 100, 0.01], (31, 1 if shared else 4, 3)), rng.normal(size=(30, 4))
    y[rng.random(y.shape) < gaps] = np.nan
    fit = fit_least_squares(x[:30], y)
    centre, scale = predict_least_squares(fit, x[30:])
    for cell in range(4):
        design = sm.add_constant(x[:, 0 if shared else cell])
        theirs = sm.OLS(y[:, cell], design[:30], missing="drop").fit()
        prediction = theirs.get_prediction(design[30:])
        expected = (prediction.predicted_mean[0], prediction.se_obs[0], theirs.df_resid)
        assert (centre[0, cell], scale[0, cell], fit["df"][cell]) == pytest.approx(expected, abs=1e-6)


def test_a_copied_or_constant_predictor_changes_no_forecast():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(30, 1, 2)), rng.normal(size=(30, 3))
    padded = np.concatenate([x, 2 * x[..., :1], np.full((30, 1, 1), 0.1)], axis=-1)
    expected = predict_least_squares(fit_least_squares(x, y), x)
    np.testing.assert_allclose(
        predict_least_squares(fit_least_squares(padded, y), padded), expected, atol=1e-9
    )


@given(seeds, st.sampled_from([0.0, 0.3, 5.0]))
def test_the_multinomial_fit_agrees_with_scikit_learn_and_statsmodels(seed, penalty):
    rng = np.random.default_rng(seed)
    x = sm.add_constant(rng.normal(size=(60, 2)))
    category = np.digitize(x[:, 1] + rng.normal(size=60), [-0.6, 0.6])
    weights = fit_multinomial(x[:, None], (category[:, None] == np.arange(3))[:, None], penalty)[0]
    if penalty:
        expected = (
            LogisticRegression(C=1 / penalty, tol=1e-10).fit(x[:, 1:], category).predict_proba(x[:, 1:])
        )
    else:
        expected = sm.MNLogit(category, x).fit(disp=False).predict(x)
    np.testing.assert_allclose(softmax(x @ weights, axis=1), expected, atol=1e-5)


@given(seeds)
def test_spearman_agrees_with_scipy_through_ties_and_gaps(seed):
    rng = np.random.default_rng(seed)
    x, y = (np.where(rng.random((25, 3)) < 0.1, np.nan, rng.integers(0, 8, (25, 3))) for _ in range(2))
    expected = [[stats.spearmanr(a, b, nan_policy="omit").statistic for b in y.T] for a in x.T]
    np.testing.assert_allclose(spearman(x, y)[0], expected, atol=1e-12)


@pytest.mark.parametrize("name", ["mlr", "mnlr"])
def test_a_signal_gives_skill_and_noise_gives_none(name):
    study = make_study({name: {}})
    assert rpss(hindcast(study, make_record(study), name)) > 0.2
    assert -0.12 < rpss(hindcast(study, make_record(study, signal=0), name)) < 0


@pytest.mark.parametrize("name", ["climatology", "mlr", "mnlr"])
def test_awkward_cells_give_climatology_or_null_with_a_reason(name):
    study = make_study({name: {}}, validation={"test": [2000, 2002]})
    record = make_record(study)
    rain = record.monthly.values.copy()
    rain[:, 0], rain[:, 1], rain[:, 2], rain[60:, 3] = 0, 80, np.nan, np.nan
    columns = hindcast(study, replace(record, monthly=replace(record.monthly, values=rain)), name).columns
    np.testing.assert_array_equal(columns["forecast_mm"][0, :4], [0, 240, np.nan, np.nan])
    assert np.isnan(columns["p_below"][:, :4]).all()
    assert columns["note"][:, 2 if name == "climatology" else 0 : 4].all()
    assert np.isfinite(columns["p_below"][:, 4:]).all()
