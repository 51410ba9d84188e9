"""The study file's keys for data that Rainhouse downloads."""

from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..section import AnyCase, Section, Years


def web_address(url: str) -> str:
    """The address without spaces around it. Raises `ValueError` if it is none."""
    # The messages leave the address out, since it may hold a password.
    parts = urlsplit(url.strip())
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError("it must begin with https:// or http:// and a host. For a file on disk, use path")
    if parts.username is not None:
        raise ValueError("it holds a user name or password, which would show in logs. Take that out")
    return url.strip()


def _version(given: object) -> object:
    """`5`, `5.0` and `"V5"` are all `5`."""
    return str(given).strip().lower().removeprefix("v").removesuffix(".0") if given is not None else None


class ProviderKeys(Section):
    """The keys of a source that is downloaded. Each provider takes some of them."""

    provider: Annotated[str, AnyCase] | None = Field(
        default=None, description="Download the data from this provider, in place of `path`."
    )
    product: str | None = Field(
        default=None, description="The provider's index, variable, model or time step."
    )
    version: Annotated[str | None, BeforeValidator(_version)] = Field(
        default=None, description="The product's version, or the number of a forecast system."
    )
    grid: float | None = Field(default=None, ge=0.05, le=10, description="The grid to fetch, in degrees.")
    url: Annotated[str, AfterValidator(web_address)] | None = Field(
        default=None, description="Another address for the provider's files."
    )
    years: Years | None = Field(default=None, description="The years to fetch, as `[first, last]`.")
    preliminary: bool | None = Field(
        default=None,
        description="With `false`, wait for CHIRPS's final values. By default preliminary ones come first.",
    )

    @model_validator(mode="after")
    def _has_provider(self) -> Self:
        given = [key for key in ProviderKeys.model_fields if getattr(self, key) is not None]
        if given and self.provider is None:
            raise ValueError(f"{given[0]} is for a download. Remove it, or give provider")
        return self
