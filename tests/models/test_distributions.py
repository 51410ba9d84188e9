import numpy as np
import properscoring
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainhouse.models import distributions as d
from rainhouse.models.folds.climate import Climate
from rainhouse.models.forecasting import STORED_LEVELS

seeds = st.integers(0, 10_000)


def climate_of(rng):
    sample = rng.gamma(8, 40, (25, 1, 6))
    sample[rng.random(sample.shape) < 0.1] = np.nan
    return Climate.learn(sample), sample


@given(seeds)
def test_a_climate_has_numpy_s_statistics_and_its_two_maps_are_inverses(seed):
    climate, sample = climate_of(np.random.default_rng(seed))
    np.testing.assert_allclose([climate.lower, climate.upper], np.nanquantile(sample, [1 / 3, 2 / 3], axis=0))
    np.testing.assert_allclose(climate.sd, np.nanstd(sample, axis=0, ddof=1))
    levels = np.array([0.03, 0.2, 1 / 3, 0.5, 2 / 3, 0.9, 0.999])[:, None, None]
    mm = climate.quantile(levels)
    np.testing.assert_allclose(mm[[2, 4]], [climate.lower, climate.upper])
    np.testing.assert_allclose(np.where(mm > 0, climate.level(mm) - levels, 0), 0, atol=1e-7)


def test_tied_amounts_share_one_level():
    climate = Climate.learn(np.array([1, 2, 5, 5, 5, 8, 9.0])[:, None, None])
    assert climate.level(np.array([[5.0]])).item() == pytest.approx(0.5)


@given(seeds, st.integers(0, 3))
def test_terciles_quantiles_and_chances_tell_one_story(seed, which):
    rng = np.random.default_rng(seed)
    climate, shift = climate_of(rng)[0], rng.normal(0, 0.7, (1, 6))
    forecast = [
        d.Normal(climate.mean + shift * climate.sd, climate.sd, df=np.arange(5, 11)),
        d.NormalScores(shift, np.full((1, 6), 0.8), climate),
        d.Reweighted(rng.dirichlet([4, 4, 4], (1, 6)).transpose(2, 0, 1), climate),
        d.Climatological(climate),
    ][which]
    chances, quantiles = forecast.terciles(climate), forecast.quantiles(STORED_LEVELS)
    np.testing.assert_allclose(chances.sum(axis=0), 1)
    np.testing.assert_allclose(
        [chances[0], 1 - chances[2]], [forecast.cdf(climate.lower), forecast.cdf(climate.upper)]
    )
    assert (np.diff(quantiles, axis=0) >= 0).all()
    assert quantiles.min() >= 0
    for level, mm in zip(STORED_LEVELS, quantiles, strict=True):
        np.testing.assert_allclose(forecast.cdf(mm)[mm > 0], level, atol=1e-6)


@given(seeds)
def test_the_crps_agrees_with_properscoring(seed):
    rng = np.random.default_rng(seed)
    observed, members = rng.normal(500, 50, (2, 3)), rng.normal(500, 50, (9, 2, 3))
    members[7:, 0] = np.nan
    np.testing.assert_allclose(
        d.Ensemble(members).crps(observed), properscoring.crps_ensemble(observed, members, axis=0)
    )
    normal = d.Normal(np.full((2, 3), 500.0), np.full((2, 3), 50.0))
    expected = properscoring.crps_gaussian(observed, 500, 50)
    np.testing.assert_allclose(normal.crps(observed), expected, rtol=0.005)
    stored = d.Tabulated(STORED_LEVELS, normal.quantiles(STORED_LEVELS))
    np.testing.assert_allclose(stored.crps(observed), expected, rtol=0.01)


def test_the_pit_of_a_true_forecast_is_uniform_even_where_no_rain_is_likely():
    rng = np.random.default_rng(0)
    shape = (1, 20_000)
    observed, uniform = np.maximum(rng.normal(2, 10, shape), 0), rng.random(shape)
    for forecast in (
        d.Normal(np.full(shape, 2.0), np.full(shape, 10.0)),
        d.Ensemble(rng.normal(2, 10, (5, *shape))),
    ):
        shares = np.histogram(forecast.pit(observed, uniform), 10, (0, 1))[0] / observed.size
        np.testing.assert_allclose(shares, 0.1, atol=0.01)


@given(seeds)
def test_the_quantiles_are_numpy_s_interpolation_of_the_sample(seed):
    rng = np.random.default_rng(seed)
    climate, sample = climate_of(rng)
    levels = rng.uniform(0.1, 0.9, 7)
    for cell, years in enumerate(sample[:, 0].T):
        edge = 1 / (np.isfinite(years).sum() + 1)
        expected = np.nanquantile(
            years, np.interp(levels, [edge, 1 / 3, 2 / 3, 1 - edge], [0, 1 / 3, 2 / 3, 1])
        )
        np.testing.assert_allclose(climate.quantile(levels[:, None, None])[:, 0, cell], expected)
