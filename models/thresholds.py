"""Thresholds as amounts in each place, and a forecast's chance of passing them."""

import numpy as np
from scipy.special import digamma, gammaincinv, ndtr, polygamma

from ..studies.keys.decisions import Threshold
from ..studies.months import first_day
from ..studies.quantities import day_of_season
from .cases import Cases
from .distributions import Tabulated
from .folds.record import mean_of_known
from .folds.terciles import between_steps
from .forecasting import STORED_LEVELS, climatological

_TINY = 1e-9


def threshold_value(threshold: Threshold, cases: Cases) -> np.ndarray:
    """`(row, cell)` in the target's unit. A normal, a percentile or an SPI comes from the fold's climatology.

    A threshold in days lies between two possible values. NaN where nothing can fall below it.
    """
    climate, given = cases.climate, getattr(threshold, threshold.key)
    if threshold.key.endswith("percent_of_normal"):
        normal = cases.with_trend(climate.mean)
        return np.where(normal > 0, given / 100 * normal, np.nan)
    if threshold.key == "below_spi":
        value = rain_at_spi(climate.ordered, given)[climate.position]
    elif threshold.key.endswith("percentile"):
        value = climate.at_levels(np.array([given / 100]))[0]
        if climate.step is not None:
            value = between_steps(value, climate.step, cases.task.season.days)
    else:
        if isinstance(given, str):
            given = np.array([[day_of_season(first_day(start), given)] for start in cases.target_start])
        margin = 0 if climate.step is None else climate.step / (-2 if threshold.is_below else 2)
        return np.full(climate.mean.shape, given + margin, dtype=float)
    return cases.with_trend(
        np.where((value > cases.quantity.observed.least) | (not threshold.is_below), value, np.nan)
    )


def threshold_chances(threshold: Threshold, cases: Cases, quantiles: np.ndarray) -> dict[str, np.ndarray]:
    """The `(row, cell)` columns of `threshold_forecasts`, from forecasts' `quantiles` `(row, cell, level)`.

    The chances are those that `chance_below` and `chance_above` give in SQL.
    """
    value = threshold_value(threshold, cases)

    def chance(by_level: np.ndarray) -> np.ndarray:
        forecast = Tabulated(STORED_LEVELS, by_level.astype(float))
        return forecast.cdf(value) if threshold.is_below else 1 - forecast.cdf(value + _TINY)

    return {
        "probability": chance(np.moveaxis(quantiles, -1, 0)),
        "climatology_probability": chance(cases.with_trend(climatological(cases).quantiles(STORED_LEVELS))),
        "threshold_value": value,
    }


def rain_at_spi(sample: np.ndarray, spi: float | np.ndarray) -> np.ndarray:
    """The rain that has this Standardised Precipitation Index, in a `sample` `(year, ...)` with gaps.

    The climatology is the share of years with no rain, and a gamma distribution fitted to the others by
    maximum likelihood. The result is 0 where years with no rain are too common for so low an index.
    """
    wet = np.where(sample > 0, sample, np.nan)
    mean = mean_of_known(wet)
    spread = np.log(mean) - mean_of_known(np.log(wet))
    spread = np.where(spread > _TINY, spread, np.nan)
    # Thom's approximation, and then Newton's steps on log(shape) - digamma(shape) = spread.
    shape = (1 + np.sqrt(1 + 4 * spread / 3)) / (4 * spread)
    for _ in range(4):
        shape -= (np.log(shape) - digamma(shape) - spread) / (1 / shape - polygamma(1, shape))
    wet_share = mean_of_known(np.where(np.isnan(sample), np.nan, sample > 0))
    level = 1 - ndtr(-spi) / np.maximum(wet_share, _TINY)
    return gammaincinv(shape, np.maximum(level, 0)) * mean / shape
