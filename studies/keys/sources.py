"""The study file's keys for a data source."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..section import AnyCase, FilePath, Names, OneOrMany
from .domain import Location
from .providers import ProviderKeys


def _code_page(name: str) -> str:
    try:
        b"0".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f"'{name}' is no code page. Give one such as cp1251, gbk or utf-8") from None
    return name


class Source(ProviderKeys):
    """Where data comes from, and how to read it where the file is ambiguous or wrong.

    `coordinates` is a second file: a table of the stations' latitudes and longitudes.
    """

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
    place_column: str | None = None
    station_columns: Names = ()
    columns: Names = ()
    sheet: Names = ()
    encoding: Annotated[str, AfterValidator(_code_page)] | None = None
    first_year: int | None = Field(default=None, ge=1000, le=2999)
    coordinates: FilePath | None = None
    missing_days: int = Field(default=0, ge=0, le=10)
    keep_zero_runs: bool = False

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
