import numpy as np
import pytest
from sklearn.linear_model import MultiTaskElasticNet, MultiTaskElasticNetCV

from rainhouse.models.fields.elastic_net import degrees_of_freedom, penalty_path, tuned_elastic_net


def problem(features):
    rng = np.random.default_rng(3)
    x = rng.standard_normal((30, features)) + 0.7 * rng.standard_normal((30, 1))
    return x, x[:, :2] @ rng.standard_normal((2, 4)) + 1.5 * rng.standard_normal((30, 4))


@pytest.mark.parametrize("features", [6, 50])
@pytest.mark.parametrize("ratio", [1.0, 0.4])
def test_the_path_agrees_with_scikit_learn(features, ratio):
    x, y = problem(features)
    penalties = np.array([50, 1.5, 0.6, 0.2])
    for penalty, found in zip(penalties, penalty_path(x, y, penalties, ratio), strict=True):
        peer = MultiTaskElasticNet(penalty, l1_ratio=ratio, fit_intercept=False, tol=1e-12, max_iter=10**5)
        assert found == pytest.approx(peer.fit(x, y).coef_.T, abs=1e-4)


def test_tuning_chooses_the_penalty_and_ratio_that_scikit_learn_does():
    x, y = problem(8)
    held_out = [np.arange(30) // 2 % 5 == k for k in range(5)]
    folds = [(np.flatnonzero(~out), np.flatnonzero(out)) for out in held_out]
    peer = MultiTaskElasticNetCV(
        l1_ratio=[1, 0.3], alphas=40, eps=0.01, fit_intercept=False, cv=folds, tol=1e-10, max_iter=10**5
    ).fit(x, y)
    net = tuned_elastic_net(x, y, held_out, [1, 0.3])
    assert (net.penalty, net.ratio) == pytest.approx((peer.alpha_, peer.l1_ratio_))
    assert net.coefficients == pytest.approx(peer.coef_.T, abs=1e-4)


def test_degrees_of_freedom_are_the_trace_of_the_hat_matrix():
    x, _ = problem(5)
    assert degrees_of_freedom(x, 0) == 5
    assert degrees_of_freedom(x[:, :0], 0) == 0
    assert degrees_of_freedom(x, 7) == pytest.approx(
        np.trace(x @ np.linalg.inv(x.T @ x + 7 * np.eye(5)) @ x.T)
    )
