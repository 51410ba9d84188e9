"""The study file's keys for scenarios."""

from pydantic import Field

from ..section import Section


class Scenarios(Section):
    """Equally likely paths through the months, for all places together."""

    months: int = Field(
        default=6, ge=1, le=24, description="The months in a path, from the month of issue on."
    )
    members: int = Field(default=200, ge=10, le=5000, description="The number of paths.")
    model: str | None = Field(
        default=None,
        description="The model that forecasts each month. By default `operation.model`, `auto` or the first.",
    )
