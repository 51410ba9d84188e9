"""The level of intervals, and years that persist."""

import numpy as np
import pytest
from scored_cases import frames, hindcasts, scored
from statsmodels.tsa.stattools import acf

from rainhouse.verification.significance.intervals import Bootstrap
from rainhouse.verification.significance.persistence import persistence


def persistent(correlation, years, series):
    values = np.random.default_rng(0).normal(size=(years, series))
    for year in range(1, years):
        values[year] = correlation * values[year - 1] + np.sqrt(1 - correlation**2) * values[year]
    return values


def coverage(bootstrap, samples):
    _, low, high = bootstrap.interval(bootstrap.sums(samples) / len(samples), len(samples))
    return ((low < 0) & (high > 0)).mean()


@pytest.mark.parametrize(
    ("years", "confidence", "covered"), [(3, 0.9, 0.75), (10, 0.9, 0.9), (30, 0.95, 0.95), (30, 0.5, 0.5)]
)
def test_intervals_cover_the_truth_as_often_as_asked_given_enough_years(years, confidence, covered):
    assert coverage(Bootstrap(0, confidence), persistent(0, years, 2000)) == pytest.approx(covered, abs=0.025)


def test_blocks_restore_the_coverage_that_persistence_takes():
    samples = persistent(0.5, 40, 1500)
    blocks = Bootstrap().for_persistence(0.7, 40)
    assert (blocks.draws(40).sum(axis=1) == 40).all()
    assert coverage(Bootstrap(), samples) < 0.7
    assert coverage(blocks, samples) > 0.85


def test_persistence_is_the_corrected_autocorrelation_where_that_is_significant():
    samples = persistent(0.6, 40, 500).T
    found, r = persistence(samples), np.array([acf(series, nlags=1)[1] for series in samples])
    kept = (found > 0) & (found < 0.9)
    np.testing.assert_allclose(found[kept], (r + (1 + 3 * r) / 40)[kept])
    assert found.mean() == pytest.approx(0.6, abs=0.03)
    assert 0.03 < (persistence(persistent(0, 40, 2000).T) > 0).mean() < 0.07
    assert persistence(np.full(40, 0.1)) == persistence(np.arange(9.0)) == 0


def test_a_regions_intervals_follow_the_confidence_and_its_rains_persistence():
    frame = hindcasts(years=30, shared=0.5)
    slow = frame.assign(observed_z=np.sin(frame.year / 3))

    def rpss(rows, **options):
        tables = frames(scored(rows, seed=0, **options))
        return next(tables["skill"].query("metric == 'rpss'").itertuples())

    usual, wide, blocks = rpss(frame), rpss(frame, confidence=0.99), rpss(slow)
    assert wide.low < usual.low < usual.value == wide.value < usual.high < wide.high
    assert (usual.confidence, wide.confidence, usual.block_years, blocks.block_years) == (0.9, 0.99, 1, 6)
    assert blocks.value == usual.value and blocks.p_value > usual.p_value


def test_the_percentiles_for_boxplots_are_those_of_the_resampled_years():
    frame = hindcasts(cells=1)
    found = frames(scored(frame, seed=4))["skill_resamples"].set_index("metric").loc["bias"]
    resampled = Bootstrap(4).draws(20)[1:] @ (frame.forecast_mm - frame.observed_mm) / 20
    expected = np.quantile(resampled, [0.05, 0.25, 0.5, 0.75, 0.95])
    assert list(found[["q05", "q25", "median", "q75", "q95"]]) == pytest.approx(expected, abs=0.05)
