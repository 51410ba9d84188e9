"""A climatology's quantiles and levels, against each other and against NumPy's own."""

import numpy as np
from scipy.special import ndtr, ndtri

from rainhouse.models.folds.climate import Climate
from rainhouse.models.folds.samples import amounts_at_levels, scores_of

LEVELS = np.array([0.001, 0.02, 0.2, 1 / 3, 0.5, 2 / 3, 0.9, 0.97, 0.999])


def gappy_climate():
    rng = np.random.default_rng(0)
    sample = 500 + rng.gamma(2, 30, (20, 3, 50))
    sample[rng.random(sample.shape) < 0.05] = np.nan
    sample[2:, :, 0] = np.nan
    climate = Climate.learn(sample).rows(np.array([2, 0, 1, 0]))
    return (
        sample[:, climate.position],
        climate,
        (climate.ordered, climate.position, climate.count, climate.sd),
    )


def test_quantiles_at_shared_levels_are_those_at_each_cell_s_own_scores_and_numpy_s():
    sample, climate, arrays = gappy_climate()
    amounts = amounts_at_levels(*arrays, LEVELS)
    np.testing.assert_allclose(amounts, climate.at_score(ndtri(LEVELS)[:, None, None]), rtol=1e-12)
    np.testing.assert_allclose(amounts[3:6, :, 1:], np.nanquantile(sample[..., 1:], LEVELS[3:6], axis=0))
    assert np.isnan(amounts[..., 0]).all()


def test_levels_invert_quantiles_and_ties_share_their_middle_level():
    _, _, arrays = gappy_climate()
    found = ndtr(scores_of(*arrays, amounts_at_levels(*arrays, LEVELS)))
    np.testing.assert_allclose(found[..., 1:], np.broadcast_to(LEVELS[:, None, None], found[..., 1:].shape))
    assert np.isnan(found[..., 0]).all()
    tied = Climate.learn(np.array([1.0, 5, 5, 5, 9])[:, None, None])
    assert tied.level(np.array([[5.0]])) == 0.5
