"""The keys of a TelNet table. A list in place of one of the six tuned values asks for a grid search."""

from itertools import product
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from ....studies.section import AnyCase, OneOrMany
from ...base import IndexSettings

_SOME = Field(min_length=1)


class Choice(NamedTuple):
    """One point of the grid."""

    hidden: int
    dropout: float
    epochs: int
    learning_rate: float
    top_indices: int
    time_steps: int


class TelNetSettings(IndexSettings):
    hidden: Annotated[tuple[Annotated[int, Field(ge=4, le=4096, multiple_of=4)], ...], OneOrMany, _SOME] = (
        Field(default=(32,), description="The layers' width, a multiple of 4. A list starts a grid search.")
    )
    dropout: Annotated[tuple[Annotated[float, Field(ge=0, lt=1)], ...], OneOrMany, _SOME] = Field(
        default=(0.25,), description="The share of units dropped in training. A list starts a grid search."
    )
    epochs: Annotated[tuple[Annotated[int, Field(ge=1)], ...], OneOrMany, _SOME] = Field(
        default=(40,), description="The most epochs that are run. A list starts a grid search."
    )
    learning_rate: Annotated[tuple[Annotated[float, Field(gt=0, le=1)], ...], OneOrMany, _SOME] = Field(
        default=(0.01,), description="Adam's first step size. A list starts a grid search."
    )
    top_indices: Annotated[tuple[Annotated[int, Field(ge=1)], ...], OneOrMany, _SOME] = Field(
        default=(4,), description="How many of the best indices a network reads. A list starts a grid search."
    )
    time_steps: Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], OneOrMany, _SOME] = Field(
        default=(2,), description="The input seasons, a month apart. A list starts a grid search."
    )
    ensemble_size: int = Field(
        default=20, ge=2, le=200, description="The members that each network forecasts."
    )
    resamples: int = Field(
        default=6, ge=1, description="Divisions into training and validation years. Each trains a network."
    )
    validation_years: int | None = Field(
        default=None,
        ge=1,
        description="The years that validate in each resample. By default, a sixth of them.",
    )
    patience: int = Field(
        default=8, ge=1, description="Training stops after this many epochs without a gain."
    )
    batch: int = Field(default=32, ge=1, le=4096, description="The samples in each step of training.")
    anomalies: Annotated[Literal["normal_scores", "standardised"], AnyCase] = Field(
        default="normal_scores",
        description="What the network learns: `normal_scores`, or `standardised` anomalies as in the paper.",
    )

    @property
    def grid(self) -> list[Choice]:
        values = (dict.fromkeys(getattr(self, name)) for name in Choice._fields)
        return [Choice(*point) for point in product(*values)]
