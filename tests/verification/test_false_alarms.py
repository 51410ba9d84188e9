"""Skill that is not there is not found, in hindcasts made through the real folds.

`benchmarks/false_alarms.py` is the same study on hundreds of worlds. These few have cells with independent
weather, so that each cell is a trial.
"""

import numpy as np
import pytest
from scipy.stats import binom
from small_worlds import fresh_correlation, scored_worlds

INDEPENDENT = {"shape": (10, 10), "shared": 0}


@pytest.mark.parametrize("persistence", [0, 0.7])
@pytest.mark.parametrize(("model", "worlds"), [("mlr", 3), ("eof_lasso", 2), ("blend", 1)])
@pytest.mark.slow
def test_without_a_signal_tests_hold_their_level_and_the_correlation_is_near_zero(model, worlds, persistence):
    skill, tests = scored_worlds(range(worlds), [model], persistence=persistence, **INDEPENDENT)
    mean = skill.groupby("metric").value.mean()
    assert abs(mean.anomaly_correlation) < 0.05
    # It would be about 0.6.
    assert skill.query("metric == 'roc_normal'").value.isna().all()
    assert tests.query("metric == 'roc_normal'").value.isna().all()
    # The plain scores show that these worlds do mislead.
    assert mean.rpss > 0.02 if persistence else mean.pearson < -0.1
    assert not skill.query("metric == 'rpss'").beats_climatology.any()
    rates = (tests.p_value < 0.05).groupby(tests.metric).mean()
    assert (rates <= binom.ppf(0.99, 100 * worlds, 0.05) / (100 * worlds)).all(), rates
    assert tests.significant.eq(True).mean() < 0.002
    assert (tests.persistence > 0).mean() == pytest.approx(0.95 if persistence else 0.05, abs=0.06)


@pytest.mark.slow
def test_a_planted_signal_is_found_and_its_correlation_is_near_that_on_fresh_years():
    seeds, options = range(3), {"signal": 0.65, "years": 40, **INDEPENDENT}
    skill, tests = scored_worlds(seeds, ["mlr"], **options)
    fresh = np.mean([fresh_correlation(seed, "mlr", **options) for seed in seeds])
    assert skill.query("metric == 'anomaly_correlation'").value.mean() == pytest.approx(fresh, abs=0.08)
    assert skill.query("metric == 'rpss'").beats_climatology.all()
    assert tests.query("metric == 'anomaly_correlation'").significant.mean() > 0.9
