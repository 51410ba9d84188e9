from dataclasses import replace

import numpy as np
import pytest
from ensembles import first_fit, system_study, weights_of, with_runs, without_skill
from statsmodels.multivariate.cancorr import CanCorr
from worlds import hindcast, make_record, rpss

from rainhouse.models.fields.canonical import canonical_slopes
from rainhouse.models.folds.record import Monthly
from rainhouse.models.registry import build_model
from rainhouse.studies.errors import InputError

LONG = {"scheme": "split", "train": [1982, 2011], "test": [2012, 2060]}
MODELS = {
    "cca": {"dynamical": "a"},
    "from_sst": {"kind": "cca", "fields": "sst"},
    "best": {"kind": "cca", "dynamical": "a", "selection": "best"},
    "fixed": {"kind": "cca", "dynamical": "a", "x_modes": 3, "y_modes": 2, "cca_modes": 1},
}
STUDY = system_study(MODELS, validation=LONG)
RECORD = make_record(STUDY, years=82)


@pytest.mark.parametrize("choice", [(5, 4, 4), (5, 4, 2), (3, 4, 1), (4, 2, 1), (2, 2, 1)])
def test_every_truncation_agrees_with_statsmodels(choice):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((40, 5)) @ rng.standard_normal((5, 5))
    y = x @ rng.standard_normal((5, 4)) + 3 * rng.standard_normal((40, 4))
    x, y = x - x.mean(axis=0), y - y.mean(axis=0)
    x_modes, y_modes, cca_modes = choice
    variates = x[:, :x_modes] @ CanCorr(y[:, :y_modes], x[:, :x_modes]).x_cancoef[:, :cca_modes]
    expected = variates @ np.linalg.lstsq(variates, y * (np.arange(4) < y_modes))[0]
    np.testing.assert_allclose(
        x @ canonical_slopes(x, y, np.array([(2, 2, 2), choice]))[1], expected, atol=1e-6
    )


@pytest.mark.parametrize("name", list(MODELS))
def test_a_planted_signal_is_found_with_a_fitting_spread(name):
    forecasts = hindcast(STUDY, RECORD, name)
    assert rpss(forecasts) > 0.25
    assert np.mean(np.abs(forecasts.columns["pit"] - 0.5) < 0.4) == pytest.approx(0.8, abs=0.1)


def test_a_displaced_signal_is_moved_to_where_the_rain_falls():
    study = system_study({"cca": {"dynamical": "a"}, "calibrated": {"dynamical": "a"}}, validation=LONG)
    rng = np.random.default_rng(0)
    # The system has the signal in five cells only.
    record = with_runs(
        RECORD, "a", lambda y, run: np.where(np.arange(20) < 5, run, rng.normal(390, 40, run.shape))
    )
    assert rpss(hindcast(study, record, "cca")) > rpss(hindcast(study, record, "calibrated")) + 0.15


def test_a_system_without_skill_costs_little_on_average():
    skill = [rpss(hindcast(STUDY, without_skill(RECORD, "a", seed), "cca")) for seed in range(12)]
    assert -0.03 < np.mean(skill) < 0.005


def test_the_modes_in_use_are_among_the_terms():
    terms = weights_of(first_fit(STUDY, RECORD, "fixed")[0])
    assert [terms[f"a:{name}"] for name in ("x_modes", "y_modes", "cca_modes")] == [3, 2, 1]
    assert (terms["a:eof1"] > 0.4).all()


def test_land_points_and_a_missing_month_of_the_field():
    sst = RECORD.fields["sst"]
    values = sst.series.values.copy()
    values[:, :7] = np.nan
    values[12 * (2014 - 1981) - 1] = np.nan
    record = replace(RECORD, fields={"sst": replace(sst, series=Monthly(sst.series.first, values))})
    forecasts = hindcast(STUDY, record, "from_sst")
    assert np.flatnonzero(np.isnan(forecasts.columns["forecast_mm"]).any(axis=1)).tolist() == [2]
    assert forecasts.columns["note"][2, 0] == "missing the field sst for 2013-12"
    assert rpss(forecasts) > 0.25


def test_a_system_with_too_few_years_gives_no_forecast_and_says_so():
    columns = hindcast(STUDY, with_runs(RECORD, "a", lambda y, run: run if y > 2008 else None), "cca").columns
    assert np.isnan(columns["forecast_mm"]).all()
    assert columns["note"][0, 0] == "too few years with both a and rain"


@pytest.mark.parametrize("modes", [0, [4, 2], [1, 50]])
def test_impossible_numbers_of_modes_are_refused(modes):
    with pytest.raises(InputError, match=r"models.cca.x_modes.*not a range"):
        build_model(system_study({"cca": {"x_modes": modes}}), "cca")
