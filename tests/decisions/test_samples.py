"""The NumPy forms of a climatology's quantiles, against the compiled one and against NumPy's own."""

import numpy as np
from scipy.special import ndtr, ndtri

from rainhouse.models.folds.climate import Climate
from rainhouse.models.folds.samples import amounts_at_levels, levels_of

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


def test_quantiles_at_shared_levels_are_those_of_the_compiled_kernel_and_of_numpy():
    sample, climate, arrays = gappy_climate()
    amounts = amounts_at_levels(*arrays, LEVELS)
    np.testing.assert_allclose(amounts, climate.at_score(ndtri(LEVELS)[:, None, None]), rtol=1e-12)
    np.testing.assert_allclose(amounts[3:6, :, 1:], np.nanquantile(sample[..., 1:], LEVELS[3:6], axis=0))
    assert np.isnan(amounts[..., 0]).all()


def test_levels_invert_quantiles_and_ties_share_their_middle_level():
    _, _, arrays = gappy_climate()
    levels, beyond = levels_of(*arrays, amounts_at_levels(*arrays, LEVELS))
    found = ndtr(ndtri(levels) + beyond)
    np.testing.assert_allclose(found[..., 1:], np.broadcast_to(LEVELS[:, None, None], found[..., 1:].shape))
    assert np.isnan(found[..., 0]).all()
    tied = Climate.learn(np.array([1.0, 5, 5, 5, 9])[:, None, None])
    assert levels_of(tied.ordered, tied.position, tied.count, tied.sd, np.array([[5.0]]))[0] == 0.5
