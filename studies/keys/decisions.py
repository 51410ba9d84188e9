"""The study file's keys for targets from daily rain, and for thresholds."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ..section import Section
from .subseasonal import MonthAndDay

_Percentile = Annotated[float, Field(ge=1, le=99)]
_Days = Annotated[int, Field(ge=1, le=366)]


class Daily(Section):
    """The rules that turn a season's daily rain into a target. `docs/how-to/decisions.md` defines each."""

    wet_mm: float = Field(default=1.0, gt=0)
    onset_mm: float = Field(default=20.0, gt=0)
    onset_days: int = Field(default=3, ge=1, le=30)
    dry_spell_days: int = Field(default=7, ge=1, le=60)
    watch_days: int = Field(default=21, ge=0, le=90)
    soil_mm: float = Field(default=70.0, gt=0)
    loss_mm: float = Field(default=5.0, gt=0)
    cessation_from: MonthAndDay | None = None


class Threshold(Section):
    """An event whose chance is forecast. Exactly one key is set, and every bound is strict."""

    below_mm: float | None = Field(default=None, gt=0)
    above_mm: float | None = Field(default=None, ge=0)
    below_percentile: _Percentile | None = None
    above_percentile: _Percentile | None = None
    below_spi: float | None = Field(default=None, ge=-3, le=3)
    below_days: _Days | None = None
    above_days: Annotated[int, Field(ge=0, le=366)] | None = None
    before: MonthAndDay | None = None
    after: MonthAndDay | None = None

    @model_validator(mode="after")
    def _one_key(self) -> Self:
        if len(self.model_dump(exclude_none=True)) != 1:
            raise ValueError(f"give exactly one of these keys: {', '.join(type(self).model_fields)}")
        return self

    @property
    def key(self) -> str:
        """The key that is set, as in `below_mm`."""
        return next(iter(self.model_dump(exclude_none=True)))

    @property
    def is_below(self) -> bool:
        return self.key.startswith(("below", "before"))
