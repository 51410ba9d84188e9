"""The study file's keys for a data source."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..section import AnyCase, FilePath, OneOrMany
from .domain import Location
from .providers import ProviderKeys


class Source(ProviderKeys):
    """Where data comes from, and how to read it where the file is ambiguous or wrong."""

    path: Annotated[tuple[FilePath, ...], OneOrMany] = ()
    variable: str | None = None
    units: str | None = None
    location: Location | None = None
    level: float | None = None
    missing: Annotated[tuple[float, ...], OneOrMany] = ()
    date_order: Annotated[Literal["dmy", "mdy", "ymd"], AnyCase] | None = None
    decimal: Literal[".", ","] | None = None
    season: str | None = None
    lead: int | None = Field(default=None, ge=0, le=23)
    unpack_limit_gb: float | None = Field(default=None, gt=0)

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str | list) else given

    def origins(self) -> dict[str, bool]:
        """The keys that can say where the data comes from, and whether each is set."""
        return {"path": bool(self.path), "provider": self.provider is not None}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        origins = self.origins()
        if sum(origins.values()) != 1:
            raise ValueError(f"give exactly one of these keys: {', '.join(origins)}")
        return self
