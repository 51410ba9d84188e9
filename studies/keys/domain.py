"""The study file's keys for places: a point, a box, and the domain that sources are cut to."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..section import AnyCase, FilePath, Section

# A centre on a box's edge is inside, also after a trip through single precision.
_SLACK = 1e-4


class Location(Section):
    lat: float = Field(ge=-90, le=90)
    lon: float = Field(ge=-180, le=360)


class Box(Section):
    """From `west` eastwards to `east`, so a box may cross Greenwich or the date line."""

    south: float = Field(ge=-90, le=90)
    north: float = Field(ge=-90, le=90)
    west: float = Field(ge=-360, le=360)
    east: float = Field(ge=-360, le=360)

    @model_validator(mode="after")
    def _south_of_north(self) -> Self:
        if self.south > self.north:
            raise ValueError(f"south ({self.south}) lies north of north ({self.north}). Swap them")
        return self

    @property
    def width(self) -> float:
        return 360.0 if self.east - self.west >= 360 else (self.east - self.west) % 360

    def within_lat(self, lat: np.ndarray) -> np.ndarray:
        return (lat >= self.south - _SLACK) & (lat <= self.north + _SLACK)

    def within_lon(self, lon: np.ndarray) -> np.ndarray:
        return (lon - self.west + _SLACK) % 360 <= self.width + 2 * _SLACK


class Domain(Section):
    """`layer` and `name_field` say where in `regions` the outlines and their names are."""

    regions: FilePath | None = None
    layer: str | None = None
    name_field: str | None = None
    box: Box | None = None
    resolution: float | None = Field(default=None, ge=0.01, le=30)
    gridding: Annotated[Literal["inverse-distance", "kriging"], AnyCase] = "inverse-distance"
    weights: Annotated[Literal["centre", "area"], AnyCase] = Field(
        default="centre",
        description='A region takes cells by their centre or, with "area", by their share inside it.',
    )
    drop_driest: float = Field(default=0, ge=0, lt=1)
