"""The study file's keys for a gridded predictor, observed or forecast."""

from pydantic import Field

from .domain import Box
from .sources import Source


class FieldSource(Source):
    forecast: bool = Field(
        default=False, description="The files hold a dynamical system's runs, on the system's own grid."
    )
    box: Box | None = Field(default=None, description="Keep only this part of the grid.")
