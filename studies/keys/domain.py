"""The study file's keys for places: a point, a box, and the domain that sources are cut to."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..section import AnyCase, FilePath, Section

# A centre on a box's edge is inside, also after a trip through single precision.
_SLACK = 1e-4


class Location(Section):
    """A point, as in `{ lat = 51.1, lon = -3.5 }`."""

    lat: float = Field(ge=-90, le=90, description="Degrees north.")
    lon: float = Field(ge=-180, le=360, description="Degrees east.")


class Box(Section):
    """A box runs from `west` eastwards to `east`, so it may cross Greenwich or the date line."""

    south: float = Field(ge=-90, le=90, description="The southern edge, in degrees north.")
    north: float = Field(ge=-90, le=90, description="The northern edge, in degrees north.")
    west: float = Field(ge=-360, le=360, description="The western edge, in degrees east.")
    east: float = Field(ge=-360, le=360, description="The eastern edge, in degrees east.")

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
    """The places to forecast for, and their regions."""

    regions: FilePath | None = Field(
        default=None, description="The regions' outlines: GeoJSON, a shapefile or a GeoPackage."
    )
    layer: str | None = Field(default=None, description="The layer of `regions`, if the file has several.")
    name_field: str | None = Field(default=None, description="The field that holds each region's name.")
    box: Box | None = Field(default=None, description="Keep only the places in this box.")
    resolution: float | None = Field(
        default=None, ge=0.01, le=30, description="Put the observations on a grid of this many degrees."
    )
    gridding: Annotated[Literal["inverse-distance", "kriging"], AnyCase] = Field(
        default="inverse-distance", description="How stations are put on that grid."
    )
    weights: Annotated[Literal["centre", "area"], AnyCase] = Field(
        default="centre",
        description='A region takes cells by their centre or, with "area", by their share inside it.',
    )
    drop_driest: float = Field(
        default=0, ge=0, lt=1, description="Count this share of the cells, the driest, as dry."
    )
