"""The study file's keys for a climate index, published or computed from a field."""

from typing import Self

from pydantic import Field, model_validator

from ..section import Names
from .domain import Box
from .sources import Source

_OWN_DEFINITION = ("box", "minus", "eof", "mca", "positive")
_COMPUTED_ONLY = (*_OWN_DEFINITION, "index", "paired", "standardise", "detrend")


class IndexForecastSource(Source):
    """Forecasts of an index, by start and lead, of one or several systems."""

    months: int | None = Field(
        default=None,
        ge=1,
        le=12,
        description="The months that each value covers, where the file does not say. By default 1, or 3 if "
        "a table's dates are headed as seasons.",
    )

    @model_validator(mode="after")
    def _is_a_file(self) -> Self:
        if self.provider is not None:
            raise ValueError(
                "forecasts of an index are not downloaded. Give path, or download a system's sea "
                "temperature under [fields], with forecast = true"
            )
        return self


class IndexSource(Source):
    """With `field`, the index is a named one (`index`, or else its own name) or is defined by `box`."""

    field: str | None = Field(
        default=None, description="The `[fields]` table that the index is computed from, in place of a file."
    )
    index: str | None = Field(
        default=None,
        description="The known definition to compute, such as `nino34`. By default, the table's own name.",
    )
    box: Box | None = Field(
        default=None, description="The box whose mean anomaly is the index, or in which its mode is found."
    )
    minus: tuple[Box, ...] = Field(default=(), description="Boxes whose mean is taken from that of `box`.")
    eof: int | None = Field(
        default=None, ge=1, le=10, description="The index is this EOF of the field in `box`, from 1."
    )
    mca: int | None = Field(
        default=None,
        ge=1,
        le=10,
        description="The index is this mode of maximum covariance with the `paired` fields, from 1.",
    )
    paired: Names = Field(
        default=(), description="The other fields of a maximum covariance analysis, such as the two winds."
    )
    positive: Box | None = Field(
        default=None,
        description="A box in which the mode is positive. It fixes the sign, and modes after the first "
        "need it.",
    )
    standardise: bool | None = Field(
        default=None,
        description="Whether each box mean is divided by its deviation in the calendar month. By default, "
        "as the definition says.",
    )
    detrend: bool | None = Field(
        default=None, description="Whether a straight line is taken out. By default, as the definition says."
    )
    forecasts: IndexForecastSource | None = Field(
        default=None,
        description="Forecasts of this index, which `auto` reads: a path, or a table with a source's keys.",
    )

    def origins(self) -> dict[str, bool]:
        return {**super().origins(), "field": self.field is not None}

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the `[fields]` that the index is computed from; none for a published index."""
        return () if self.field is None else (self.field, *self.paired)

    @model_validator(mode="before")
    @classmethod
    def _one_box_to_subtract(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        return {
            key: [value] if key.lower() == "minus" and isinstance(value, dict) else value
            for key, value in given.items()
        }

    @model_validator(mode="after")
    def _one_definition(self) -> Self:
        given = [key for key in _COMPUTED_ONLY if getattr(self, key) not in (None, ())]
        if self.field is None:
            if given:
                raise ValueError(
                    f"{given[0]} is for an index computed from a field. Remove it, or give field"
                )
            return self
        if misplaced := [key for key in ("variable", "units") if getattr(self, key)]:
            raise ValueError(f"{misplaced[0]} describes the field. Move it to [fields.{self.field}]")
        own = [key for key in given if key in _OWN_DEFINITION]
        if own and self.index:
            raise ValueError(f"index names a ready definition, so {own[0]} has no effect. Keep one of them")
        if own and self.box is None:
            raise ValueError(f"{own[0]} needs box = {{ south = ..., north = ..., west = ..., east = ... }}")
        if len(kinds := [key for key in own if key in ("minus", "eof", "mca")]) > 1:
            raise ValueError(f"{kinds[0]} and {kinds[1]} define different indices. Keep one")
        mode = self.eof or self.mca
        if self.positive and not mode:
            raise ValueError("positive sets the sign of a mode. Add eof or mca, or remove it")
        if mode and mode > 1 and self.positive is None:
            raise ValueError(
                f"mode {mode} has lobes of both signs, and could flip from fold to fold. "
                "Add positive = { south = ..., north = ..., west = ..., east = ... } around one lobe"
            )
        return self
