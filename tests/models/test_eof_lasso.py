from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from worlds import FIRST, hindcast, make_record, make_study, rpss

from rainhouse.models.cases import Training
from rainhouse.models.fields.eof_lasso import normal_scores, screened
from rainhouse.models.folds.record import IndexSeries, Monthly, Published
from rainhouse.models.folds.schemes import Plan
from rainhouse.models.forecasting import fitted, hindcast_fold
from rainhouse.models.registry import build_model
from rainhouse.studies.errors import InputError

DIPOLE = np.linspace(-0.6, 1.2, 20)
SST = {"fields": {"sst": "sst.nc"}}


def study_of(settings=None, **keys):
    return make_study({"eof_lasso": settings or {}}, **keys)


def index(record, name):
    return record.indices[name].learn(None).values


def forced(record, by_month):
    """The record with `DIPOLE` added to its rain, as strong as `by_month` was in the December before."""
    strength = np.r_[np.zeros(12), np.repeat(by_month[11:-1:12], 12)]
    return with_rain(record, record.monthly.values + 15 * np.outer(strength, DIPOLE))


def with_rain(record, rain):
    return replace(record, monthly=Monthly(FIRST, rain))


def final_training(study, record):
    return Training.of(record, Plan(study, record, study.tasks[0]).final_fold())


def final_terms(study, record):
    model = fitted(build_model(study, "eof_lasso"), final_training(study, record))
    return {term.name: term for term in model.terms(study.tasks[0])}


def strongest(terms):
    """The feature with the largest coefficient for the first EOF."""
    first = {name.removesuffix(":eof1"): term for name, term in terms.items() if name.endswith(":eof1")}
    return max(first, key=lambda name: abs(first[name].weight))


def test_a_planted_pattern_and_its_index_are_recovered():
    study = study_of()
    record = make_record(study, signal=0)
    terms = final_terms(study, forced(record, index(record, "driver")))
    assert np.corrcoef(terms["eof1"].weight, DIPOLE)[0, 1] > 0.95
    assert strongest(terms) == terms["driver"].source == "driver"
    # Three months of 15 mm for each deviation of the index.
    assert terms["driver"].weight == pytest.approx(45 * DIPOLE, abs=15)


def test_a_tendency_is_found_where_the_level_tells_little():
    study = study_of({"tendencies": ["driver"]})
    record = make_record(study, signal=0)
    change = np.diff(index(record, "driver"), prepend=0)
    assert strongest(final_terms(study, forced(record, 2 * change))) == "driver_change"


def test_the_trend_needs_no_screening():
    study = study_of()
    record = make_record(study, signal=0)
    assert strongest(final_terms(study, forced(record, np.linspace(-2, 2, 432)))) == "trend"


def test_an_index_that_acts_only_while_another_is_high_becomes_an_interaction():
    study = study_of({"interactions": True, "screening": 1})
    record = make_record(study, signal=0, years=60)
    effect = 3 * index(record, "driver") * (index(record, "noise") > 0.43)
    assert strongest(final_terms(study, forced(record, effect))) == "driver_if_noise_above"


@pytest.mark.parametrize(
    ("settings", "keys"),
    [
        ({}, {}),
        ({"l1_ratio": 0.5}, {}),
        ({"l1_ratio": "tuned"}, {}),
        ({"indices": [], "fields": "sst"}, SST),
        ({}, {"target": "months"}),
    ],
)
def test_each_variant_has_skill_on_a_signal_and_none_on_noise(settings, keys):
    study = study_of(settings, **keys)
    assert rpss(hindcast(study, make_record(study), "eof_lasso")) > 0.2
    assert -0.04 < rpss(hindcast(study, make_record(study, signal=0), "eof_lasso")) < 0.01


def test_the_central_80_percent_holds_about_80_percent_of_outcomes():
    study = study_of()
    pit = hindcast(study, make_record(study, years=50), "eof_lasso").columns["pit"]
    assert (np.abs(pit - 0.5) < 0.4).mean() == pytest.approx(0.8, abs=0.06)


def test_with_no_feature_the_forecast_is_climatology():
    study = study_of({"trend": False, "screening": 1e-9})
    columns = hindcast(study, make_record(study, signal=0), "eof_lasso").columns
    assert np.stack([columns["p_below"], columns["p_above"]])[:, 1:] == pytest.approx(1 / 3)


def test_the_error_covariance_loses_a_degree_of_freedom_for_each_active_feature_and_one_more():
    study = study_of({"indices": "driver", "trend": False})
    record = make_record(study)
    training = final_training(study, record)
    state = fitted(build_model(study, "eof_lasso"), training).state
    scores, sd = normal_scores(training)
    loadings = (scores * sd * state["rain_weight"])[1:] @ state["rain_patterns"].T
    errors = (
        loadings - stats.zscore(index(record, "driver")[11:-1:12], ddof=1)[:, None] @ state["coefficients"]
    )
    assert state["covariance"] == pytest.approx(errors.T @ errors / (35 - 2))


def test_the_transform_keeps_order_and_deviation_and_ties_and_caps_records():
    study = study_of(validation={"climatology": [1981, 2008]})
    record = make_record(study)
    rain = record.monthly.values**3 / 1e4
    rain[12:24], rain[-12:] = rain[:12], 1e5
    training = final_training(study, with_rain(record, rain))
    scores, sd = normal_scores(training)
    assert sd == pytest.approx(training.observed[:28].std(axis=0, ddof=1))
    assert (stats.rankdata(scores[:28], axis=0) == stats.rankdata(training.observed[:28], axis=0)).all()
    assert np.abs(stats.skew(scores[:28])).max() < 0.3
    assert scores[-1] == pytest.approx(stats.norm.ppf(29 / 30))


def test_screening_applies_the_papers_levels_to_pearsons_test():
    rng = np.random.default_rng(0)
    candidates, loadings, variance = rng.normal(size=(25, 200)), rng.normal(size=(25, 3)), np.array([9, 3, 1])
    p = stats.pearsonr(candidates[:, :, None], loadings[:, None], axis=0).pvalue
    expected = (p < 0.1 * np.sqrt(variance / 13)).any(axis=1)
    assert 0 < expected.sum() < 200
    assert (screened(candidates, loadings, variance, 0.1) == expected).all()


def test_each_box_of_a_field_has_its_own_loadings_and_an_empty_one_is_refused():
    boxes = {"west": {"south": -5, "north": 0, "west": 350, "east": 32}}
    study = study_of({"indices": [], "fields": "sst", "boxes": boxes}, **SST)
    terms = final_terms(study, make_record(study))
    assert (strongest(terms), terms["sst_west_eof1"].source) == ("sst_west_eof1", "sst")
    boxes["far"] = {"south": 50, "north": 60, "west": 0, "east": 360}
    study = study_of({"fields": "sst", "boxes": boxes}, **SST)
    with pytest.raises(InputError, match="sst_far has no data"):
        final_terms(study, make_record(study))


def test_stations_with_gaps_are_forecast_and_dry_or_short_ones_get_climatology_with_the_reason():
    study = study_of()
    record = make_record(study)
    rain = np.where(np.random.default_rng(0).random((432, 20)) < 0.04, np.nan, record.monthly.values)
    rain[:, 0], rain[:240, 1] = 0, np.nan
    nowhere = np.full(20, np.nan)
    cells = replace(record.cells, lat=nowhere, lon=nowhere, area=np.ones(20), grid_lat=np.empty(0))
    forecasts = hindcast(study, replace(with_rain(record, rain), cells=cells), "eof_lasso")
    assert rpss(forecasts) > 0.2
    notes = ["climatology: too dry for the EOFs", "climatology: too many gaps for the EOFs", None]
    assert list(forecasts.columns["note"][-1, :3]) == notes


def test_a_missing_index_is_named_and_a_short_one_gives_climatology():
    study = study_of()
    record = make_record(study)

    def last_forecast(months):
        short = IndexSeries(Published(Monthly(FIRST, index(record, "noise")[:months])))
        columns = hindcast(
            study, replace(record, indices=record.indices | {"noise": short}), "eof_lasso"
        ).columns
        return columns["p_below"][-1, 0], columns["note"][-1, 0]

    chance, note = last_forecast(400)
    assert np.isnan(chance)
    assert note == "missing noise for 2015-12"
    assert last_forecast(48) == (1 / 3, "climatology: too few complete years")


def test_held_out_rain_changes_nothing_and_a_reloaded_fit_forecasts_the_same(tmp_path):
    study = study_of({"fields": "sst", "interactions": True}, **SST)
    record, model = make_record(study), build_model(study, "eof_lasso")
    fold = Plan(study, record, study.tasks[0]).hindcast_folds()[20]
    rain = record.monthly.values.copy()
    rain[fold.hidden - FIRST] *= 5
    np.savez(tmp_path / "fit.npz", **fitted(model, Training.of(with_rain(record, rain), fold)).state)
    with np.load(tmp_path / "fit.npz") as state:
        reloaded = hindcast_fold(model, record, fold, state=state).columns["quantiles_mm"]
    assert (reloaded == hindcast_fold(model, record, fold).columns["quantiles_mm"]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tendencies": "drivr"}, "Did you mean 'driver'"),
        ({"fields": "sst"}, r"'sst' is not in \[fields\]"),
        ({"indices": []}, "no predictor"),
        ({"l1_ratio": "best"}, "'best' is not a ratio"),
        ({"boxes": {"a": {"south": 0, "north": 1, "west": 0, "east": 1}}}, "none is named"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        build_model(study_of(settings), "eof_lasso").check()
