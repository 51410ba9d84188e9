"""The study file's keys for a gridded predictor, observed or forecast."""

from .domain import Box
from .sources import Source


class FieldSource(Source):
    """With `forecast`, the files hold a dynamical system's runs, of any variable, on the system's own grid.

    `box` keeps only that part of the grid.
    """

    forecast: bool = False
    box: Box | None = None
