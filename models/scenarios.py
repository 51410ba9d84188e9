"""Equally likely paths through the months, for all places together.

Each month and place takes evenly spaced quantiles of its own forecast, so it keeps its distribution. A
Gaussian copula puts them in order. Its correlations are those of the model's errors in the training years,
since those of the observations would count the predictable part twice.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..studies.months import days_in
from ..studies.quantities import Quantity
from .base import Model
from .cases import Training
from .distributions import Tabulated
from .folds.record import Record, mean_of_known
from .folds.schemes import Fold
from .forecasting import STORED_LEVELS, fitted, tie_breakers

# No error counts as rarer than this, so that one wild year does not decide every correlation.
_RAREST = 0.005


def paths_of(
    model: Model[Any], months: Sequence[tuple[Record, Fold]], issue: int, members: int
) -> np.ndarray:
    """`(member, month, cell)`, NaN where a month has no forecast.

    Args:
        model: The model, unfitted.
        months: For each month from the issue on, the record and the fold of that single month at its lead.
        issue: The month of issue.
        members: The number of paths.
    """
    levels, quantiles, errors = (np.arange(members) + 0.5) / members, [], []
    for record, fold in months:
        training = Training.of(record, fold)
        fit, least = fitted(model, training), record.quantity.least
        cases = training.forecasting(record, np.array([issue + fold.task.lead]))
        stored = cases.with_trend(fit.predict(cases).within(least).quantiles(STORED_LEVELS))
        quantiles.append(Tabulated(STORED_LEVELS, stored).quantiles(levels)[:, 0])
        uniform = tie_breakers(record.cells.id, training.target_start[:, None])
        ranks = fit.predict(training.of_years(fold.train)).within(least).pit(training.observed, uniform)
        errors.append(
            dict(zip(training.issued.tolist(), ndtri(ranks.clip(_RAREST, 1 - _RAREST)), strict=True))
        )
    unknown = np.full(quantiles[0].shape[1], np.nan)
    by_issue = np.array([[own.get(past, unknown) for own in errors] for past in sorted(set().union(*errors))])
    return shuffle(np.stack(quantiles, axis=1), by_issue, [months[0][1].rules.seed, issue % 2**31])


def shuffle(quantiles: np.ndarray, errors: np.ndarray, seed: Sequence[int]) -> np.ndarray:
    """Reorder sorted `quantiles` `(member, ...)`, so that they vary together as `errors` `(year, ...)` do."""
    centred = np.nan_to_num(errors - mean_of_known(errors)).reshape(len(errors), -1)
    # A random mixture of the years has their covariance, however many months and places there are.
    draws = centred.T @ np.random.default_rng(seed).standard_normal((len(errors), len(quantiles)))
    paths = np.empty_like(draws)
    np.put_along_axis(paths, draws.argsort(axis=1), quantiles.reshape(len(quantiles), -1).T, axis=1)
    return paths.T.reshape(quantiles.shape)


def running(paths: np.ndarray, issue: int, quantity: Quantity) -> np.ndarray:
    """`paths` `(..., month, place)` as the sum, or the mean by days, of their first 1, 2, ... months."""
    if quantity.over_time == "sum":
        return paths.cumsum(axis=-2)
    days = days_in(issue + np.arange(paths.shape[-2]))[:, None]
    return (paths * days).cumsum(axis=-2) / days.cumsum(axis=0)
