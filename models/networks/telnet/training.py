"""Training one network with early stopping, and running it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
import optax
from jax import Array

from ....studies.months import in_year
from .network import Inputs, Weights, decode, dropout_shape, head, initial_weights, weighted_crps
from .ranking import rank_by_partial_information
from .samples import Anomalies, Canvas, Samples
from .settings import Choice, TelNetSettings

_FEWEST_SAMPLES = 5
_RATE_DECAY = 0.995
# Flattened, since it then compiles in a quarter of the time.
_OPTIMISER = optax.flatten(
    optax.chain(optax.clip_by_global_norm(0.01), optax.scale_by_adam(), optax.add_decayed_weights(1e-5))
)
# Forecasts run in batches of one size: it compiles once, and a row's result cannot depend on the others.
_FORECAST_BATCH = 16
_start = jax.jit(_OPTIMISER.init)


@dataclass(frozen=True)
class Trained:
    """The weights of the epoch with the lowest validation CRPS. Epoch 0 is climatology."""

    weights: dict[str, np.ndarray]
    epoch: int


@dataclass(frozen=True)
class Resample:
    """One division of the samples into training and validation `years`, scored from step `first_scored`."""

    samples: Samples
    years: np.ndarray
    first_scored: int
    canvas: Canvas
    area: np.ndarray
    settings: TelNetSettings
    seed: tuple[int, int]

    @property
    def usable(self) -> bool:
        learn, validate = self.samples.split(self.years, self.first_scored)
        return len(validate) > 0 and self._ranked_rows(learn).sum() >= _FEWEST_SAMPLES

    @cached_property
    def ranking(self) -> np.ndarray:
        """The indices, by what they tell of the domain's mean anomaly at the first scored step."""
        learn, _ = self.samples.split(self.years, self.first_scored)
        learn = learn.take(self._ranked_rows(learn))
        targets = learn.targets[:, self.first_scored]
        mean = np.nan_to_num(targets) @ self.area / (np.isfinite(targets) @ self.area)
        return rank_by_partial_information(learn.indices[:, -1], mean, self.seed[0])

    def train(self, choice: Choice) -> Trained:
        learn, validate = self._parts(choice)
        rng, area = np.random.default_rng(self.seed), self.area.astype("f4")
        weights = initial_weights(
            rng,
            hidden=choice.hidden,
            indices=learn.indices.shape[-1],
            canvas=self.canvas.shape,
            cells=len(area),
            members=self.settings.ensemble_size,
        )
        checks = list(_batches(validate, self.canvas, np.arange(len(validate)), _FORECAST_BATCH))

        def validation_loss(weights: Weights) -> float:
            return sum(float(_total_loss(weights, inputs, targets, area)) for inputs, targets in checks)

        moments = _start(weights)
        best, best_epoch, lowest = weights, 0, validation_loss(weights)
        for epoch in range(1, choice.epochs + 1):
            rate = choice.learning_rate * _RATE_DECAY ** (epoch - 1)
            order = rng.permutation(len(learn))
            for inputs, targets in _batches(learn, self.canvas, order, self.settings.batch):
                kept = rng.random(dropout_shape(weights, inputs)) >= choice.dropout
                keep = (kept / (1 - choice.dropout)).astype("f4")
                weights, moments = _descend(weights, moments, inputs, targets, area, keep, rate)
            if (loss := validation_loss(weights)) < lowest:
                best, best_epoch, lowest = weights, epoch, loss
            elif epoch - best_epoch >= self.settings.patience:
                break
        return Trained({name: np.asarray(values) for name, values in best.items()}, best_epoch)

    def validation_rps(self, choice: Choice, anomalies: Anomalies) -> float:
        """The area-weighted ranked probability score of a network trained with `choice`."""
        weights, validate = self.train(choice).weights, self._parts(choice)[1]
        total = count = 0.0
        for step in range(self.first_scored, validate.targets.shape[1]):
            members, _ = forecast(weights, validate, self.canvas, step)
            observed = validate.targets[:, step]
            weight = np.isfinite(observed) * self.area
            for bound in anomalies.terciles[:, in_year(validate.target_starts[:, step])]:
                total += (weight * ((members < bound).mean(axis=0) - (observed < bound)) ** 2).sum()
            count += weight.sum()
        return total / count

    def _parts(self, choice: Choice) -> tuple[Samples, Samples]:
        samples = self.samples.reading(self.ranking[: choice.top_indices], choice.time_steps)
        return samples.split(self.years, self.first_scored)

    def _ranked_rows(self, learn: Samples) -> np.ndarray:
        return np.isfinite(learn.targets[:, self.first_scored]).sum(axis=1) > 0


def forecast(
    weights: Mapping[str, np.ndarray], samples: Samples, canvas: Canvas, step: int
) -> tuple[np.ndarray, np.ndarray]:
    """One step's ensemble `(member, sample, cell)` and selection weights `(sample, 1 + index)`."""
    batches = _batches(samples, canvas, np.arange(len(samples)), _FORECAST_BATCH)
    members, selection = zip(*(_forecast(dict(weights), inputs, step) for inputs, _ in batches), strict=True)
    return np.concatenate(members, axis=1)[:, : len(samples)], np.concatenate(selection)[: len(samples)]


def _batches(samples: Samples, canvas: Canvas, order: np.ndarray, size: int) -> Iterator[tuple[Inputs, Any]]:
    """Inputs and targets. The last batch is filled with repeats that have no target."""
    for first in range(0, len(order), size):
        rows = order[first : first + size]
        batch = samples.take(np.resize(rows, size))
        batch.targets[len(rows) :] = np.nan
        seasons = in_year(np.hstack([batch.input_starts, batch.target_starts]))
        yield Inputs(canvas.draw(batch.rain), batch.indices.astype("f4"), seasons.astype("i4")), batch.targets


def _loss(weights: Weights, inputs: Inputs, targets: Array, area: Array, keep: Array | None) -> tuple:
    states, _ = decode(weights, inputs, keep)
    members = head(weights, states.reshape(-1, states.shape[-1]))
    return weighted_crps(members, targets.reshape(-1, len(area)), area)


@jax.jit
def _total_loss(weights: Weights, inputs: Inputs, targets: Array, area: Array) -> Array:
    return _loss(weights, inputs, targets, area, None)[0]


@jax.jit
def _descend(
    weights: Weights, moments: Any, inputs: Inputs, targets: Array, area: Array, keep: Array, rate: float
) -> tuple[dict[str, Array], Any]:
    gradient, count = jax.grad(_loss, has_aux=True)(weights, inputs, targets, area, keep)
    steps, moments = _OPTIMISER.update(jax.tree.map(lambda g: g / count, gradient), moments, dict(weights))
    return jax.tree.map(lambda weight, step: weight - rate * step, weights, steps), moments


@jax.jit
def _forecast(weights: Weights, inputs: Inputs, step: int) -> tuple[Array, Array]:
    states, selection = decode(weights, inputs)
    return head(weights, states[:, step]), selection[:, step]
