"""Weekly anomalies and probabilities, each against a climatology that leaves its own year out."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

import numpy as np

from ...models.folds.terciles import CATEGORIES, tercile_bounds, tercile_of, too_dry
from ...studies.keys.subseasonal import Event
from ..scores.losses import ratio
from .starts import FEWEST_YEARS, Sample


def _mean(values: np.ndarray, fewest: int = 1) -> np.ndarray:
    count = np.isfinite(values).sum(axis=0)
    return ratio(np.nansum(values, axis=0), np.where(count >= fewest, count, 0))


def _happens(event: Event, mm: np.ndarray, mean: np.ndarray, climate: np.ndarray) -> np.ndarray:
    if event == "positive":
        happens = mm > mean + 1e-9
    else:
        happens = tercile_of(mm, *tercile_bounds(climate)) == CATEGORIES.index(event)
    return np.where(np.isnan(mm + mean), np.nan, happens)


def _too_dry(event: Event, climate: np.ndarray, dry_mm: float) -> np.ndarray:
    if event == "positive":
        return _mean(climate) < dry_mm
    lower, upper = tercile_bounds(climate)
    return upper < dry_mm if event == "above" else too_dry(lower, upper, dry_mm)


def weekly_forecasts(
    sample: Sample,
    ensembles: Mapping[date, np.ndarray],
    observed: Mapping[date, np.ndarray],
    *,
    event: Event,
    dry_mm: float,
) -> dict[str, np.ndarray]:
    """`(start, cell)` columns, in order of start, from totals `(member, cell)` and `(cell,)` by start.

    The system's members are set against its own climatology, and the observation against the observed
    one, which takes out the system's drift. `dry` marks where the event cannot be told from no rain.
    """
    means = {start: _mean(members) for start, members in ensembles.items()}
    columns: dict[str, list[np.ndarray]] = defaultdict(list)
    for start in sorted(sample):
        others = sample[start]
        past = np.stack([observed[other] for other in others])
        observed_mean = _mean(past, FEWEST_YEARS)
        model_mean = _mean(np.stack([means[other] for other in others]), FEWEST_YEARS)
        members = np.concatenate([ensembles[other] for other in others])
        # All the hindcasts of one day share their dryness, or their own rain would pick the cases.
        whole = [*others, start] if start in sample.get(others[0], ()) else others
        row = {
            "members": np.isfinite(ensembles[start]).sum(axis=0),
            "forecast_mm": means[start],
            "forecast_anomaly_mm": means[start] - model_mean,
            "probability": _mean(_happens(event, ensembles[start], model_mean, members)),
            "observed_mm": observed[start],
            "observed_anomaly_mm": observed[start] - observed_mean,
            "happened": _happens(event, observed[start], observed_mean, past),
            "dry": _too_dry(event, np.stack([observed[other] for other in whole]), dry_mm),
        }
        for name, values in row.items():
            columns[name].append(values)
    return {name: np.stack(rows) for name, rows in columns.items()}
