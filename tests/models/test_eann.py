import numpy as np
import pytest
from fits import fit_once, index_values, split_study
from sklearn.neural_network import MLPRegressor
from worlds import hindcast, make_record, rpss

from rainhouse.models.kernels.networks import train
from rainhouse.models.networks.eann import _bootstrap

PENALTY = 0.01


def problem(inputs=2, hidden=3, members=1):
    rng = np.random.default_rng(3)
    x = rng.standard_normal((25, inputs))
    y = np.sin(x.sum(axis=1)) + 0.2 * rng.standard_normal(25)
    draws = rng.multinomial(25, np.full(25, 1 / 25), members)
    return x, y, draws, rng.normal(0, 0.5, (members, hidden * (inputs + 2) + 1)).astype("float32")


def descend(x, y, draws, start, *, rate=0.1, tolerance=0.0, epochs=1):
    shape = (0,) * x.shape[1], (0,) * (start.shape[1] // (x.shape[1] + 2))
    weights, taken = train(
        x[None], y[None], draws[None], start[None], shape, rate, PENALTY, tolerance, epochs
    )
    return weights[0].astype(float), taken[0]


def layers(weights, inputs):
    units = weights[:-1].reshape(-1, inputs + 2).astype(float)
    return units[:, :inputs].T, units[:, inputs], units[:, -1], weights[-1]


def answer(weights, x):
    inner, bias, outer, last = layers(weights, x.shape[1])
    return np.tanh(x @ inner + bias) @ outer + last


def loss(weights, x, y, draws):
    inner, _, outer, _ = layers(weights, x.shape[1])
    size = (inner**2).sum() + (outer**2).sum()
    return np.average((answer(weights, x) - y) ** 2, weights=draws) + PENALTY * size


def finite_differences(weights, *data):
    steps = 1e-6 * np.eye(len(weights))
    return np.array([loss(weights + step, *data) - loss(weights - step, *data) for step in steps]) / 2e-6


@pytest.mark.parametrize(("inputs", "hidden"), [(2, 3), (7, 40)])
def test_a_step_follows_the_gradient_by_finite_differences(inputs, hidden):
    x, y, draws, start = problem(inputs, hidden)
    after, _ = descend(x, y, draws, start, rate=0.01)
    expected = finite_differences(start[0].astype(float), x, y, draws[0])
    np.testing.assert_allclose((start[0] - after[0]) / 0.01, expected, atol=2e-4 * np.abs(expected).max())


def test_descent_matches_scikit_learn_on_the_resampled_rows():
    x, y, draws, start = problem()
    sample = np.repeat(x, draws[0], axis=0), np.repeat(y, draws[0])
    peer = MLPRegressor(hidden_layer_sizes=(3,), activation="tanh", solver="sgd", momentum=0)
    peer.set_params(learning_rate_init=0.2, alpha=PENALTY * 25).partial_fit(*sample)
    for array, values in zip(
        (peer.coefs_[0], peer.intercepts_[0], peer.coefs_[1].T, peer.intercepts_[1]),
        layers(start[0], 2),
        strict=True,
    ):
        array[:] = values
    for _ in range(200):
        peer.partial_fit(*sample)
    np.testing.assert_allclose(
        answer(descend(x, y, draws, start, epochs=200)[0][0], x), peer.predict(x), atol=1e-3
    )


def test_each_network_stops_at_its_own_small_gradient_whatever_trains_beside_it():
    x, y, draws, start = problem(members=40)
    weights, epochs = descend(x, y, draws, start, tolerance=0.01, epochs=10_000)
    assert epochs.min() < epochs.max() < 10_000
    for member in range(0, 40, 3):
        assert 0.009 < np.linalg.norm(finite_differences(weights[member], x, y, draws[member])) < 0.0101
        alone, _ = descend(x, y, draws[[member]], start[[member]], tolerance=0.01, epochs=10_000)
        np.testing.assert_array_equal(alone[0], weights[member])


def test_a_rate_too_high_for_a_wide_network_is_lowered_until_it_learns():
    x, y, draws, start = problem(7, 40)
    weights, _ = descend(x, y, draws, start, rate=5.0, epochs=1000)
    assert np.average((answer(weights[0], x) - y) ** 2, weights=draws[0]) < 0.3 * y.var()


def test_the_bootstrap_draws_whole_seasons_evenly_from_the_years_that_a_cell_has():
    year = np.repeat(np.arange(2000, 2010), 3)
    rows = ~np.isin(year, (2000, 2004))[None]
    draws = _bootstrap(np.arange(2000, dtype="uint64")[None] * np.uint64(100), rows, year)[0].reshape(
        -1, 10, 3
    )
    assert (draws == draws[..., :1]).all()
    assert (draws.sum(axis=1) == 8).all()
    np.testing.assert_allclose(draws[..., 0].mean(axis=0), rows[0, ::3], atol=0.07)


def test_counted_probabilities_are_the_shares_of_members_beyond_the_papers_terciles():
    study = split_study("eann", {"probabilities": "counted", "epochs": 300}, last=2015)
    model, training, cases = fit_once(study, make_record(study, shape=(1, 2)))
    past, new = (rows.table(model.inputs)[:, 0] for rows in (training, cases))
    x = (new - past.mean(axis=0)) / past.std(axis=0, ddof=1)
    z = np.array([answer(weights, x) for weights in model.state["weights"][1]])
    forecast, climate = model.predict(cases), cases.climate
    below, _, above = forecast.terciles(climate)[..., 1]
    np.testing.assert_allclose([below, above], [(z < -0.43).mean(axis=0), (z > 0.43).mean(axis=0)])
    np.testing.assert_allclose(climate.standardise(forecast.amount())[:, 1], z.mean(axis=0))


def test_on_noise_counting_is_overconfident_and_calibration_is_not():
    scores = {}
    for way in ("counted", "calibrated"):
        study = split_study("eann", {"probabilities": way, "epochs": 1000}, last=2060)
        scores[way] = rpss(hindcast(study, make_record(study, years=80, signal=0), "eann"))
    assert scores["counted"] < -0.1
    assert scores["calibrated"] > -0.03


def test_the_networks_learn_a_curve_that_no_line_can():
    study = split_study("eann", last=2040)
    record = make_record(study, years=60, shape=(1, 4), signal=0)
    december = index_values(record, "driver")[11:-12:12]
    record.monthly.values[13::12] += 150 * np.abs(december)[:, None]
    assert rpss(hindcast(study, record, "eann")) > 0.3


def test_terms_give_the_planted_slope():
    study = split_study("eann", {"epochs": 1000})
    record = make_record(study, signal=0)
    record.monthly.values[13::12] += 100 + 40 * index_values(record, "driver")[11:-12:12, None]
    slopes = {term.name: term.weight.mean() for term in fit_once(study, record)[0].terms(study.tasks[0])}
    assert slopes == pytest.approx({"driver": 40, "noise": 0}, abs=6)
