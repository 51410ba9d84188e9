from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scores.probability import crps_for_ensemble
from worlds import grid_cells

from rainhouse.models.networks.telnet.ranking import rank_by_partial_information
from rainhouse.models.networks.telnet.samples import Canvas, Samples

jax = pytest.importorskip("jax")
network = pytest.importorskip("rainhouse.models.networks.telnet.network")


@pytest.mark.parametrize("seed", range(4))
def test_a_nonlinear_driver_ranks_first_and_its_noisy_copy_below_an_independent_driver(seed):
    driver, blur, independent, idle, noise = np.random.default_rng(seed).standard_normal((5, 300))
    candidates = np.column_stack([idle, driver + 0.4 * blur, independent, driver])
    target = driver**2 + 0.5 * independent + 0.3 * noise
    assert list(rank_by_partial_information(candidates, target, seed)[:2]) == [3, 2]


def test_constant_and_doubled_candidates_rank_last():
    driver, other, noise = np.random.default_rng(0).standard_normal((3, 200))
    candidates = np.column_stack([np.zeros(200), driver, driver, other])
    ranking = rank_by_partial_information(candidates, 2 * driver + other + 0.3 * noise, 0)
    assert ranking[0] in (1, 2)
    assert ranking[1] == 3


def test_the_loss_is_the_area_weighted_crps_of_the_scores_library():
    rng = np.random.default_rng(0)
    # Rounding makes ties among the members.
    members, observed = rng.standard_normal((20, 9, 5)).round(1), rng.standard_normal((9, 5))
    observed[2, 3], area = np.nan, np.cos(np.radians([0, 20, 40, 60, 80]))
    total, weight = jax.jit(network.weighted_crps)(members, observed, area)
    expected = crps_for_ensemble(
        xr.DataArray(members, dims=("member", "row", "cell")),
        xr.DataArray(observed, dims=("row", "cell")),
        "member",
        method="ecdf",
        weights=xr.DataArray(area, dims="cell"),
    )
    assert float(total / weight) == pytest.approx(float(expected), rel=1e-5)


def test_the_gradient_of_the_loss_is_that_of_the_pairwise_formula():
    members = np.random.default_rng(0).standard_normal(7)
    expected = np.sign(members - 0.2) / 7 - np.sign(members[:, None] - members).sum(axis=1) / 49
    assert np.asarray(jax.jit(jax.grad(network.crps))(members, 0.2)) == pytest.approx(expected, abs=1e-6)


def test_a_partial_convolution_rescales_what_it_sees_and_ignores_what_is_masked():
    weights = {"layer.w": np.array([[1.0], [2], [3], [4]]), "layer.b": np.array([0.5])}
    image = np.array([[1, 1, 1, 1e9, np.nan, 7], [1, 1, -1e9, 2, 7, 7]])[..., None]
    mask = np.array([[1, 1, 1, 0, 0, 0], [1, 1, 0, 1, 0, 0]], dtype=bool)
    found, seen = jax.jit(lambda *given: network.partial_convolution(weights, "layer", *given, (2, 2)))(
        image, mask
    )
    assert found.ravel().tolist() == [10.5, (1 + 4 * 2) * 4 / 2 + 0.5, 0]
    assert seen.ravel().tolist() == [True, True, False]


def test_no_month_of_a_validation_season_is_left_in_training():
    issued = np.arange(120)
    samples = Samples(issued, 3, np.zeros((120, 2, 1)), np.zeros((120, 2, 1)), np.zeros((120, 6, 1)))
    learn, validate = samples.split(np.array([1974]), first_scored=3)

    def months(starts):
        return {start + k for start in starts.ravel() for k in range(3)}

    scored = months(validate.target_starts[np.isfinite(validate.targets[..., 0])])
    learned = months(learn.target_starts[np.isfinite(learn.targets[..., 0])]) | months(learn.input_starts)
    assert scored == set(range(48, 62))
    assert learned == set(range(-4, 125)) - scored


def test_a_grid_across_the_date_line_is_drawn_in_one_piece():
    cells = grid_cells(1, 3)
    cells = replace(cells, lon=np.array([-180.0, -179, 179]), grid_lon=np.array([179.0, -180, -179]))
    np.testing.assert_equal(Canvas.of(cells).draw(np.array([1, 2, 3]))[0], [3, 1, 2, np.nan])
