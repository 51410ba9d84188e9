"""The study file's keys for a data source."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..section import AnyCase, FilePath, Names, OneOrMany
from .domain import Location
from .providers import ProviderKeys

Role = Literal["date", "year", "month", "dekad", "pentad", "day", "doy", "code", "station", "lat", "lon"]
Label = Annotated[str, BeforeValidator(lambda cell: str(cell) if isinstance(cell, int | float) else cell)]
Labels = Annotated[tuple[Label, ...], OneOrMany]


def _code_page(name: str) -> str:
    try:
        b"0".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f"'{name}' is no code page. Give one such as cp1251, gbk or utf-8") from None
    return name


class Source(ProviderKeys):
    """Where data comes from, and how to read it where the file is ambiguous or wrong."""

    path: Annotated[tuple[FilePath, ...], OneOrMany] = Field(
        default=(), description="A file, a folder or a glob, or a list of them."
    )
    variable: str | None = Field(default=None, description="The variable or the column to read.")
    units: str | None = Field(default=None, description="The units, where the file has none or wrong ones.")
    location: Location | None = Field(default=None, description="The `lat` and `lon` of a lone series.")
    level: float | None = Field(default=None, description="The level of a field, in hPa or metres.")
    missing: Annotated[tuple[float, ...], OneOrMany] = Field(
        default=(), description="Codes for a missing value, besides the usual ones such as -999."
    )
    trace: Annotated[tuple[float | str, ...], OneOrMany] = Field(
        default=(), description="The code or the mark for a trace of rain, which counts as 0."
    )
    delay: int | None = Field(
        default=None,
        ge=0,
        le=24,
        description="The months by which values are late. A weekly study counts daily ones by day.",
    )
    date_order: Annotated[Literal["dmy", "mdy", "ymd"], AnyCase] | None = Field(
        default=None, description="The order of day, month and year in dates such as 01/02/03."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    season: str | None = Field(
        default=None, description='The season that each value covers, or several: "DJF, MAM".'
    )
    lead: int | None = Field(
        default=None, ge=0, le=23, description="The lead of forecasts that give no start."
    )
    unpack_limit_gb: float | None = Field(
        default=None, gt=0, description="The most that an archive may unpack to."
    )
    place_column: str | None = Field(
        default=None, description='The column that names the place, or "file" for a station in each file.'
    )
    station_columns: Names = Field(default=(), description='The columns that are stations, or "*" for all.')
    columns: Names = Field(default=(), description="A name for every column, in order.")
    ignore_columns: Names = Field(default=(), description="The columns to leave out.")
    header_line: int | None = Field(default=None, ge=1, description="The line of the columns' names.")
    last_line: int | None = Field(default=None, ge=1, description="The last line to read.")
    rows: dict[str, Labels] = Field(
        default={}, description='The rows to read, by what a column says, as in { Element = "PRECIP" }.'
    )
    down: dict[Annotated[Role, AnyCase], Label] = Field(
        default={}, description='The columns that give the time and the place, as in { year = "Mwaka" }.'
    )
    across: Annotated[Literal["stations", "years", "months", "dekads", "pentads", "days"], AnyCase] | None = (
        Field(default=None, description="What the columns of values stand for, from left to right.")
    )
    year_is: Annotated[Literal["first", "last", "calendar"], AnyCase] | None = Field(
        default=None, description="Which year a table names, where its months run across the new year."
    )
    day_shift: int | None = Field(
        default=None, ge=-1, le=1, description="Days to add to each date: -1 if a value is the day before's."
    )
    sheet: Names = Field(default=(), description="The sheets to read of a workbook.")
    encoding: Annotated[str, AfterValidator(_code_page)] | None = Field(
        default=None, description="The code page of a text file, such as cp1251."
    )
    first_year: int | None = Field(
        default=None, ge=1000, le=2999, description="The first year, where years have two digits."
    )
    coordinates: FilePath | None = Field(
        default=None, description="A second file: a table of the stations' latitudes and longitudes."
    )
    missing_days: int = Field(default=0, ge=0, le=10, description="The days that a month may lack.")
    keep_zero_runs: bool = Field(default=False, description="Keep a rain gauge's seasons of false zeros.")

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
