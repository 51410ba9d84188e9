"""A researcher's own models, their scores by cell and region, comparisons and chances."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from provider_files import gridded, months
from scipy import stats
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import rainhouse as rh
from rainhouse.models.base import Model, Settings
from rainhouse.models.distributions import Ensemble

pytestmark = pytest.mark.slow
TIME, RANDOM = months("1991-01", 12 * 30), np.random.default_rng(0)
INDEX = pd.Series(np.repeat(RANDOM.normal(size=30), 12), TIME)
# The index drives the rain at 1N only.
SIGNAL = np.exp(0.3 * INDEX.to_numpy()[:, None, None] * np.array([[0], [1]]))
RAIN = gridded(TIME, lat=[0.0, 1.0], lon=[10.0, 11.0], values=SIGNAL * RANDOM.gamma(12, 8, (360, 2, 2)))
SPLIT = {"scheme": "split", "train": [1991, 2005], "test": [2006, 2020]}


def hindcast(model, **more):
    return rh.hindcast(RAIN, indices={"x": INDEX}, season="OND", model=model, **{"validation": SPLIT} | more)


@pytest.fixture(scope="module")
def past():
    return hindcast("mlr")


class RecentSettings(Settings):
    years: int = 5


class Recent(Model[RecentSettings]):
    settings_type = RecentSettings

    def fit(self, training):
        self.state = {"rain": training.observed[-self.settings.years :]}

    def predict(self, cases):
        return Ensemble(np.repeat(self.state["rain"][:, None], len(cases), axis=1))


class Hoarder(Recent):
    """It has a constructor of its own, and would notice having seen another fold."""

    def __init__(self, years):
        super().__init__(years=years)
        self.seen = []

    def fit(self, training):
        assert not self.seen
        self.seen.append(training)
        super().fit(training)


def totals(first, last):
    return (
        RAIN.sel(time=slice(str(first), str(last))).where(RAIN.time.dt.month > 9).groupby("time.year").sum()
    )


@pytest.mark.parametrize(("model", "years"), [(Recent(), 5), (Recent, 5), (Recent(years=8), 8)])
def test_a_model_of_ones_own_is_fitted_on_the_training_years(model, years):
    found = hindcast(model)
    np.testing.assert_allclose(found["forecast_mm"][0], totals(2006 - years, 2005).mean("year"), rtol=1e-6)
    assert found.attrs["model"] == "recent"


def test_each_fold_gets_a_fresh_copy_of_a_model_and_so_does_a_forecast():
    model = Hoarder(3)
    found = hindcast(model, validation={"scheme": "expanding", "min_years": 27})
    np.testing.assert_allclose(found["forecast_mm"][-1], totals(2017, 2019).mean("year"), rtol=1e-6)
    outlook = rh.forecast(RAIN, season="OND", issued="2020-09", model=model)
    np.testing.assert_allclose(outlook["forecast_mm"][0], found["forecast_mm"][-1], rtol=1e-6)
    assert not model.seen and not model.state


def test_a_regressor_gives_what_its_name_gives_and_a_pipeline_works_too():
    named = hindcast("sklearn", settings={"estimator": "Ridge", "params": {"alpha": 30}})
    ridge = Ridge(alpha=30)
    for model in (ridge, make_pipeline(FunctionTransformer(lambda x: -x), ridge)):
        np.testing.assert_allclose(hindcast(model)["p_below"], named["p_below"], atol=1e-9)
    assert not hasattr(ridge, "coef_")


@pytest.mark.parametrize(
    ("model", "message"),
    [(["mlr", "auto"], "one model at a time"), (LogisticRegression(), "not a model"), (Ridge, "as in Ridge")],
)
def test_what_is_no_model_is_refused_with_a_remedy(model, message):
    with pytest.raises(rh.InputError, match=message):
        hindcast(model)


def test_scores_by_cell_stand_at_their_places(past):
    maps = rh.score(past, by="cell")
    error = abs(past["forecast_mm"] - past["observed_mm"]).mean("target_start")
    xr.testing.assert_allclose(maps["mae"], error)
    assert maps["anomaly_correlation_significant"].values.tolist() == [[False, False], [True, True]]
    masked = rh.score(past.where(past["lon"] == 11), by="cell")["mae"]
    xr.testing.assert_allclose(masked, error.where(past["lon"] == 11))


def test_scores_by_region_are_those_of_its_cells_from_masks_or_outlines(past, tmp_path):
    ring = [[9, 0.5], [12, 0.5], [12, 2], [9, 2], [9, 0.5]]
    north = {"type": "Feature", "properties": {"name": "north"}}
    north["geometry"] = {"type": "Polygon", "coordinates": [ring]}
    (file := tmp_path / "north.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [north]})
    )
    alone = rh.score(past.sel(lat=[1]))
    for found in (
        rh.score(past, by="region", regions={"north": past["lat"] > 0.5}),
        rh.score(past, by="region", regions=file),
        rh.score(hindcast("mlr", domain={"regions": str(file)}), by="region"),
    ):
        own = found.query("region == 'north'").reset_index(drop=True)
        pd.testing.assert_frame_equal(own[alone.columns], alone)
        assert own.set_index("metric").beats_climatology["rpss"]
    with pytest.raises(rh.InputError, match="give regions="):
        rh.score(past, by="region")


def test_a_comparison_is_the_paired_t_test_on_the_years_that_both_have(past):
    other = hindcast("climatology").isel(target_start=slice(2, None))
    found = rh.compare(past, other).set_index("metric").loc["mae_skill"]
    ours, theirs = (
        abs(one["forecast_mm"] - one["observed_mm"]).weighted(one["area"]).mean(["lat", "lon"])[-13:]
        for one in (past, other)
    )
    assert found.value == pytest.approx(float(1 - ours.mean() / theirs.mean()))
    assert found.p_value == pytest.approx(stats.ttest_rel(ours, theirs).pvalue)
    assert found.low < found.value < found.high and found.years == 13
    with pytest.raises(rh.InputError, match="different observations"):
        rh.compare(past, other.assign(observed_value=other["observed_value"] * 2))


def test_a_chance_is_read_from_the_forecasts_distribution(past):
    np.testing.assert_allclose(rh.chance(past, below=past["lower_tercile_mm"]), past["p_below"], atol=0.01)
    normal = rh.chance(past, above=past["lower_tercile_mm"], below=past["upper_tercile_mm"])
    np.testing.assert_allclose(normal, past["p_normal"], atol=0.015)
    one = past.isel(target_start=0, lat=1, lon=0)
    expected = np.interp(300, one["quantiles_mm"], one["quantile"])
    assert (rh.chance(one, below=300), rh.chance(one, above=300)) == pytest.approx((expected, 1 - expected))
    assert (
        rh.chance(one, below=0) == 0
        and rh.chance(past.where(past["lat"] > 0), below=300)[:, 0].isnull().all()
    )
    for wrong in ({}, {"below": "400"}, {"below": 200, "above": 300}, {"below": past["forecast_mm"][:, :1]}):
        with pytest.raises(rh.InputError, match=r"rh\.chance"):
            rh.chance(past, **wrong)


def test_a_forecast_of_months_has_every_month_of_the_season():
    arguments = {"indices": {"x": INDEX}, "season": "OND", "issued": "2020-09", "model": "mlr"}
    outlook = rh.forecast(RAIN, target="months", **arguments)
    assert outlook["target_start"].dt.month.values.tolist() == [10, 11, 12]
    assert outlook["lead"].values.tolist() == [1, 2, 3]
    december = rh.forecast(RAIN, target="months", lead=3, **arguments)
    np.testing.assert_allclose(outlook["forecast_mm"][2:], december["forecast_mm"])
