"""What combinations share: members fitted within one state, and a record of which took part."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from pydantic import Field, field_validator

from ...studies.section import Names
from ..base import Model, Needs, Settings
from ..cases import Cases, Training
from ..distributions import Distribution
from ..folds.record import mean_of_known
from ..forecasting import fitted
from ..predictors import Predictor, Term
from ..state import State, nest, unnest
from .mixture import Mixture


class CombinationSettings(Settings):
    members: Names = Field(
        default=(),
        description="The models to combine. By default, the study's other models, combinations aside, or "
        "else its systems.",
    )

    @field_validator("members")
    @classmethod
    def _each_once(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"'{twice[0]}' is listed twice. Keep one")
        return names

    @property
    def member_names(self) -> tuple[str, ...]:
        return self.members


C = TypeVar("C", bound=CombinationSettings)


class Combination(Model[C]):
    """A model of other models. It fits each one itself, on its own fold."""

    settings_type = CombinationSettings

    def needs(self) -> Needs:
        return Needs.of_all(member.needs() for member in self.members.values())

    def check(self) -> None:
        if not set(self.members) - {"climatology"}:
            others = [name for name in (*self.study.models, *self.study.dynamical) if name != self.name]
            example = ", ".join(f'"{name}"' for name in others[:3] or ["mlr"])
            raise self.fault(f"it has no model to combine. List some, as in members = [{example}].")
        for member in self.members.values():
            member.check()

    def predictors(self, cases: Cases) -> list[Predictor]:
        return list(dict.fromkeys(p for member in self.members.values() for p in member.predictors(cases)))

    def fit_members(self, training: Training) -> State:
        return nest({name: fitted(member, training).state for name, member in self.members.items()})

    def member_forecasts(self, cases: Cases) -> dict[str, Distribution]:
        forecasts = {}
        for name, member in self.members.items():
            clone = member.clone()
            clone.state = unnest(self.state, name)
            forecasts[name] = clone.predict(cases)
        return forecasts


def equal_pool(forecasts: Mapping[str, Distribution], cases: Cases) -> Distribution:
    """The mean of the forecasts that are present, saying which those were."""
    parts = [forecast.within(cases.quantity.observed.least) for forecast in forecasts.values()]
    if len(parts) == 1:
        return parts[0]
    names, pool = list(forecasts), Mixture(parts)
    present = np.isfinite(pool.amounts)
    counted = np.isfinite(np.stack([part.terciles(cases.climate)[0] for part in parts])) | ~present
    said = np.stack([np.full(present.shape[1:], None) if part.note is None else part.note for part in parts])
    # What all the members say alike, such as that they fell back on climatology, holds for the pool.
    note = np.where((said == said[0]).all(axis=0), said[0], np.array(None))
    for gap in (absence_notes(names, counted, "probabilities without"), absence_notes(names, present)):
        note = np.where(gap.astype(bool), gap, note)
    pool.note = note
    with np.errstate(invalid="ignore"):
        pool.terms = weights_used(names, present / present.sum(axis=0), cases)
    if any(part.anomaly is not None for part in parts):
        own = [
            cases.climate.standardise(amount) if part.anomaly is None else part.anomaly
            for part, amount in zip(parts, pool.amounts, strict=True)
        ]
        pool.anomaly = mean_of_known(np.stack(own))
    return pool


def absence_notes(names: Sequence[str], present: np.ndarray, words: str = "without") -> np.ndarray:
    """`(row, cell)` notes from `present` `(member, row, cell)`, wherever only some members are."""
    note = np.full(present.shape[1:], None, dtype=object)
    partly = present.any(axis=0) & ~present.all(axis=0)
    patterns, which = np.unique(present[:, partly].T, axis=0, return_inverse=True)
    texts = [f"{words} {', '.join(np.array(names)[~pattern])}" for pattern in patterns]
    note[partly] = np.array(texts, dtype=object)[which]
    return note


def weights_used(names: Sequence[str], weights: np.ndarray, cases: Cases) -> list[Term]:
    """Each forecast's weights `(member, row, cell)`, as a mean over the cells that have a forecast."""
    means = mean_of_known(np.where(np.isfinite(cases.climate.mean), weights, np.nan), axis=2)
    return [
        Term(name, float(weight), "member", name, int(start))
        for name, by_row in zip(names, means, strict=True)
        for start, weight in zip(cases.target_start, by_row, strict=True)
        if np.isfinite(weight)
    ]
