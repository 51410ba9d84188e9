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
        32,
    )
    dropout: Annotated[tuple[Annotated[float, Field(ge=0, lt=1)], ...], OneOrMany, _SOME] = (0.25,)
    epochs: Annotated[tuple[Annotated[int, Field(ge=1)], ...], OneOrMany, _SOME] = (40,)
    learning_rate: Annotated[tuple[Annotated[float, Field(gt=0, le=1)], ...], OneOrMany, _SOME] = (0.01,)
    top_indices: Annotated[tuple[Annotated[int, Field(ge=1)], ...], OneOrMany, _SOME] = (4,)
    time_steps: Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], OneOrMany, _SOME] = (2,)
    ensemble_size: int = Field(default=20, ge=2, le=200)
    resamples: int = Field(default=6, ge=1)
    validation_years: int | None = Field(default=None, ge=1)
    patience: int = Field(default=8, ge=1)
    batch: int = Field(default=32, ge=1, le=4096)
    anomalies: Annotated[Literal["normal_scores", "standardised"], AnyCase] = "normal_scores"

    @property
    def grid(self) -> list[Choice]:
        values = (dict.fromkeys(getattr(self, name)) for name in Choice._fields)
        return [Choice(*point) for point in product(*values)]
