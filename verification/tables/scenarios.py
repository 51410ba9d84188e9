"""The scores of scenarios: whether their range holds the outcome, and whether they beat a reference."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...models.distributions import Ensemble
from ..significance.intervals import Bootstrap

_RANGE = np.array([0.1, 0.9])
TERMS = ("cases", "inside", "crps")


def score_paths(paths: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """`(term, months, place)`: the `TERMS` of `paths` `(member, months, place)`; NaN where either is missing.

    An outcome on the edge of the 80% range counts as half inside, which matters where most paths are zero.
    """
    forecast = Ensemble(paths).within(-np.inf)
    low, high = forecast.quantiles(_RANGE)
    inside = (np.sign(observed - low) + np.sign(high - observed)) / 2
    inside = np.where((low == high) & (observed == low), np.diff(_RANGE), inside)
    return np.stack([np.ones_like(inside), inside, forecast.crps(observed)]) + 0 * inside


def scenario_scores(
    yearly: Mapping[str, np.ndarray], references: Mapping[str, str], bootstrap: Bootstrap
) -> Iterator[dict[str, Any]]:
    """For each model and metric, the `value`, `low`, `high` and `years`, each `(months, region)`.

    Args:
        yearly: For each model, sums of `score_paths` over the same cases, `(year, term, months, region)`.
        references: The name of each skill score, with the model that it is measured against.
        bootstrap: How to resample the years.
    """
    sums = {name: np.moveaxis(bootstrap.sums(own), 1, 0) for name, own in yearly.items()}
    for name, (cases, inside, crps) in sums.items():
        years = (yearly[name][:, 0] > 0).sum(axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            scores = {"coverage_80": inside / cases, "crps": crps / cases}
            scores |= {metric: 1 - crps / sums[other][-1] for metric, other in references.items()}
        for metric, resampled in scores.items():
            ends = dict(zip(("value", "low", "high"), bootstrap.interval(resampled, years), strict=True))
            yield {"model": name, "metric": metric, "years": years} | ends
