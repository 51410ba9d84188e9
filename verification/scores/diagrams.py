"""Reliability, sharpness, ROC curves and the PIT histogram, from probabilities counted into bins."""

import numpy as np

from ..significance.intervals import Bootstrap
from .losses import ratio

Columns = dict[str, np.ndarray]
BINS = 10
STEPS = 20
"""The steps of a ROC curve. Two of them make a bin."""
WEIGHTED = 3
"""The rows of a tally that scores are made of. The last row only counts."""


def tally(
    probability: np.ndarray, happened: np.ndarray | None, weight: np.ndarray, group: np.ndarray, groups: int
) -> np.ndarray:
    """`(group, 4, STEPS + 1)`: each step's weight, probability, events and count of cases.

    `weight` and `group` are broadcast to the shape of `probability`, where NaN is a missing case. Without
    `happened`, the tally is a histogram, and has only weights and counts.
    """
    # The nudge keeps 0.3, which is a little less in binary, in the step from 0.3.
    # Missing cases go to a further step, which is dropped.
    step = np.fmin(probability * STEPS + 1e-9, STEPS + 1).astype("int64")
    slot, sums = (group * (STEPS + 2) + step).ravel(), np.zeros((4, groups * (STEPS + 2)))
    sums[0] = np.bincount(slot, np.broadcast_to(weight, step.shape).ravel(), sums.shape[1])
    sums[3] = np.bincount(slot, minlength=sums.shape[1])
    if happened is not None:
        sums[1:3] = [
            np.bincount(slot, (weight * one).ravel(), sums.shape[1]) for one in (probability, happened)
        ]
    return sums.reshape(4, groups, -1).swapaxes(0, 1)[..., :-1]


def _binned(tallies: np.ndarray) -> np.ndarray:
    """`(row, group, BINS)`. Certainty joins the last bin."""
    bins = tallies[..., 0:STEPS:2] + tallies[..., 1:STEPS:2]
    bins[..., -1] += tallies[..., STEPS]
    return bins.swapaxes(0, 1)


def brier_parts(tallies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`(group,)`: the reliability and resolution terms of the Brier score (Murphy 1973)."""
    weight, forecast, events = _binned(tallies[:, :WEIGHTED])
    total = weight.sum(axis=1)
    expected = weight * ratio(events.sum(axis=1), total)[:, None]
    occupied = np.where(weight > 0, weight, 1)
    reliability = ((forecast - events) ** 2 / occupied).sum(axis=1)
    resolution = ((events - expected) ** 2 / occupied).sum(axis=1)
    return ratio(reliability, total), ratio(resolution, total)


def _edges() -> Columns:
    number = np.arange(BINS)
    return {"bin": number + 1, "bin_low": number / BINS, "bin_high": (number + 1) / BINS}


def _with_interval(name: str, resamples: np.ndarray, years: int, bootstrap: Bootstrap) -> Columns:
    return dict(zip((name, f"{name}_low", f"{name}_high"), bootstrap.interval(resamples, years), strict=True))


def reliability(resampled: np.ndarray, yearly: np.ndarray, bootstrap: Bootstrap) -> Columns:
    """From the tallies of each resample and of each year."""
    (weight, forecast, events), count = _binned(resampled), _binned(yearly)[-1]
    # A bin that few years reach has no interval, however many cells fill it.
    frequency, low, high = bootstrap.interval(ratio(events, weight), (count > 0).sum(axis=0))
    return {
        **_edges(),
        "probability": ratio(forecast[0], weight[0]),
        "frequency": frequency,
        "low": low,
        "high": high,
        **_with_interval("share", ratio(weight, weight.sum(axis=1, keepdims=True)), len(yearly), bootstrap),
        "n": count.sum(axis=0),
    }


def roc_curve(resampled: np.ndarray, years: int, bootstrap: Bootstrap) -> Columns:
    columns = {"threshold": np.arange(STEPS + 2) / STEPS}
    events = resampled[:, 2]
    for name, cases in (("hit_rate", events), ("false_alarm_rate", resampled[:, 0] - events)):
        warned = np.zeros((len(cases), STEPS + 2), order="F")
        warned[:, :-1] = np.cumsum(cases[:, ::-1], axis=1)[:, ::-1]
        columns |= _with_interval(name, ratio(warned, warned[:, :1]), years, bootstrap)
    return columns


def pit_histogram(yearly: np.ndarray, bootstrap: Bootstrap) -> Columns:
    """From each year's tallies of the PIT values."""
    weight, _, _, count = _binned(yearly)
    weight = bootstrap.sums(weight)
    share, low, high = bootstrap.interval(ratio(weight, weight.sum(axis=1, keepdims=True)), len(yearly))
    return {**_edges(), "share": share, "low": low, "high": high, "n": count.sum(axis=0)}
