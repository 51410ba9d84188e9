"""The study file's keys for targets from daily rain, and for thresholds."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ..section import Names, Section
from .subseasonal import MonthAndDay

_Percentile = Annotated[float, Field(ge=1, le=99)]
_NOT_THE_EVENT = {"seasons", "trigger"}
_Days = Annotated[int, Field(ge=1, le=366)]


class Daily(Section):
    """The rules that turn a season's daily rain into a target. `docs/how-to/decisions.md` defines each."""

    wet_mm: float = Field(default=1.0, gt=0, description="A wet day has at least this much rain, in mm.")
    onset_mm: float = Field(default=20.0, gt=0, description="The rain that starts the season, in mm.")
    onset_days: int = Field(default=3, ge=1, le=30, description="The days in which `onset_mm` must fall.")
    dry_spell_days: int = Field(
        default=7, ge=1, le=60, description="A dry spell of this many days makes an onset a false start."
    )
    watch_days: int = Field(
        default=21, ge=0, le=90, description="How long after an onset such a dry spell counts, in days."
    )
    soil_mm: float = Field(default=70.0, gt=0, description="The water that the soil can hold, in mm.")
    loss_mm: float = Field(default=5.0, gt=0, description="The water that the soil loses each day, in mm.")
    cessation_from: MonthAndDay | None = Field(
        default=None, description="The earliest end of the rains, as `MM-DD`."
    )


class Threshold(Section):
    """An event whose chance is forecast. Exactly one key defines it, and every bound is strict."""

    below: float | None = Field(default=None, description="Less than this, in the quantity's unit.")
    above: float | None = Field(default=None, description="More than this, in the quantity's unit.")
    below_mm: float | None = Field(default=None, gt=0, description="Less rain than this.")
    above_mm: float | None = Field(default=None, ge=0, description="More rain than this.")
    below_percentile: _Percentile | None = Field(
        default=None, description="Under this percentile of each place's climatology."
    )
    above_percentile: _Percentile | None = Field(
        default=None, description="Over this percentile of each place's climatology."
    )
    below_percent_of_normal: float | None = Field(
        default=None, ge=5, le=100, description="Under this per cent of each place's mean, as in 80."
    )
    above_percent_of_normal: float | None = Field(
        default=None, ge=100, le=900, description="Over this per cent of each place's mean, as in 120."
    )
    below_spi: float | None = Field(
        default=None, ge=-3, le=3, description="A Standardised Precipitation Index under this."
    )
    below_days: _Days | None = Field(default=None, description="Fewer days than this.")
    above_days: int | None = Field(default=None, ge=0, le=366, description="More days than this.")
    before: MonthAndDay | None = Field(default=None, description="Earlier than this date, as `MM-DD`.")
    after: MonthAndDay | None = Field(default=None, description="Later than this date, as `MM-DD`.")
    seasons: Names | None = Field(
        default=None, description="The seasons, or weekly periods, that it is for. By default all."
    )
    trigger: float | None = Field(
        default=None, gt=0, lt=1, description="The agreed chance at which to act, as a share such as 0.35."
    )

    @model_validator(mode="after")
    def _one_key(self) -> Self:
        if len(self.model_dump(exclude_none=True, exclude=_NOT_THE_EVENT)) != 1:
            keys = (key for key in type(self).model_fields if key not in _NOT_THE_EVENT)
            raise ValueError(f"give exactly one of these keys: {', '.join(keys)}")
        return self

    @property
    def key(self) -> str:
        """The key that defines the event, as in `below_mm`."""
        return next(iter(self.model_dump(exclude_none=True, exclude=_NOT_THE_EVENT)))

    def is_for(self, period: str) -> bool:
        """Whether it applies to the season or window of this name."""
        return self.seasons is None or period.lower() in (name.lower() for name in self.seasons)

    @property
    def is_below(self) -> bool:
        return self.key.startswith(("below", "before"))
