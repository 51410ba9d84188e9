"""`kind = "sklearn"`, on synthetic worlds."""

from dataclasses import replace

import numpy as np
import pytest
from fits import fit_once, split_study
from sklearn.linear_model import Ridge
from worlds import FIRST, hindcast, make_record, make_study, rpss

from rainhouse.models.folds.record import Monthly
from rainhouse.models.registry import build_model
from rainhouse.studies.errors import InputError


def study_of(estimator, params=None, last=2050, **settings):
    return split_study("sklearn", {"estimator": estimator, "params": params or {}, **settings}, last=last)


def world(study, **keys):
    return make_record(study, **{"years": 72, "shape": (2, 3)} | keys)


def test_the_centre_is_the_estimator_s_own_forecast_times_the_calibration():
    study = study_of("Ridge", {"alpha": 10.0})
    model, training, cases = fit_once(study, world(study))
    x, new = (rows.table(model.inputs)[:, 0] for rows in (training, cases))
    y = training.observed[:, 0]
    y = (y - y.mean()) / y.std(ddof=1)
    own = Ridge(alpha=10.0).fit((x - x.mean(0)) / x.std(0), y).predict((new - x.mean(0)) / x.std(0))
    slope = model.predict(cases).centre[:, 0] / np.clip(own, y.min(), y.max())
    assert 0.5 < slope[0] <= 1.05
    np.testing.assert_allclose(slope, slope[0])


@pytest.mark.parametrize("pooled", [False, True])
def test_a_tree_that_memorises_gets_skill_from_a_signal_and_claims_none_without(pooled):
    study = study_of("DecisionTreeRegressor", pooled=pooled)
    assert rpss(hindcast(study, world(study, signal=0.9), "sklearn")) > 0.15
    noise = hindcast(study, world(study, signal=0), "sklearn")
    # Taken at its word, the tree would score about -1.
    assert rpss(noise) > -0.06
    # Its 80% range holds as many of these outcomes as climatology's, which is right for noise.
    usual = hindcast(study, world(study, signal=0), "climatology")
    ours, right = ((np.abs(one.columns["pit"] - 0.5) < 0.4).mean() for one in (noise, usual))
    assert ours == pytest.approx(right, abs=0.05)


def test_pooled_cells_that_copy_each_other_cannot_pass_for_skill():
    study = study_of("KNeighborsRegressor", {"n_neighbors": 1}, pooled=True)
    record = world(study, signal=0)
    record.monthly.values[:] = record.monthly.values[:, :1]
    assert rpss(hindcast(study, record, "sklearn")) > -0.1


def test_a_pooled_fit_is_blind_to_the_held_out_season_and_forecasts_cells_outside_its_sample():
    settings = {"estimator": "ExtraTreeRegressor", "pooled": True, "pooled_cells": 3}
    study = make_study({"sklearn": settings}, validation={"test": [2000, 2000]})
    record = world(study, years=30)
    rain = record.monthly.values.copy()
    rain[19 * 12 + 1 : 19 * 12 + 4] *= 3
    one, other = (
        hindcast(study, r, "sklearn").columns for r in (record, replace(record, monthly=Monthly(FIRST, rain)))
    )
    assert np.isfinite(one["p_below"]).all()
    assert (one["observed_mm"] != other["observed_mm"]).all()
    np.testing.assert_array_equal(one["quantiles_mm"], other["quantiles_mm"])


def test_nested_regressors_are_seeded_by_the_study():
    members = [
        ["tree", {"estimator": "ExtraTreeRegressor"}],
        ["line", {"estimator": "Ridge", "params": {"alpha": 2}}],
    ]
    study = study_of("VotingRegressor", {"estimators": members}, inner_folds=2)
    record = world(study, shape=(1, 2))
    first, again, other = (
        hindcast(study.model_copy(update={"seed": seed}), record, "sklearn").columns["forecast_mm"]
        for seed in (0, 0, 1)
    )
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("estimator", ["GammaRegressor", "MultiTaskLassoCV"])
def test_regressors_that_want_a_positive_target_or_a_table_of_them_run_too(estimator):
    study = study_of(estimator, inner_folds=2)
    assert rpss(hindcast(study, world(study, shape=(1, 2)), "sklearn")) > 0.05


@pytest.mark.parametrize("pooled", [False, True])
def test_a_record_without_rain_gives_climatology(pooled):
    study = study_of("Ridge", pooled=pooled)
    record = world(study)
    record.monthly.values[:] = 0
    assert (hindcast(study, record, "sklearn").columns["note"] == "climatology: rain never varies").all()


@pytest.mark.parametrize(
    ("estimator", "params", "message"),
    [
        ("RandomForestRegresor", {}, "not one of scikit-learn's regressors.*RandomForestRegressor"),
        ("os.system", {}, "not one of scikit-learn's regressors"),
        ("sklearn.linear_model.Ridge", {}, "not one of scikit-learn's regressors"),
        ("LogisticRegression", {}, "not one of scikit-learn's regressors"),
        ("BaggingRegressor", {"estimator": {"estimator": "Pipeline"}}, "'Pipeline' is not one of"),
        ("VotingRegressor", {"estimators": [["a", {"estimator": "builtins.print"}]]}, "is not one of"),
        ("VotingRegressor", {}, "needs 'estimators'"),
        ("Ridge", {"alpa": 1}, "no parameter 'alpa'.*alpha"),
        ("RandomForestRegressor", {"n_jobs": 4}, "n_jobs"),
    ],
)
def test_a_study_can_name_nothing_but_a_regressor_and_its_parameters(estimator, params, message):
    with pytest.raises(InputError, match=f"study.toml: in models.sklearn.*{message}"):
        build_model(study_of(estimator, params), "sklearn")


@pytest.mark.parametrize(
    ("estimator", "params"), [("Ridge", {"alpha": -1}), ("BaggingRegressor", {"estimator": "Ridge"})]
)
def test_a_value_that_the_estimator_refuses_is_explained(estimator, params):
    study = study_of(estimator, params)
    with pytest.raises(InputError, match=f"models.sklearn: {estimator} cannot be fitted"):
        hindcast(study, world(study), "sklearn")
