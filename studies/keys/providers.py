"""The study file's keys for data that Rainhouse downloads."""

from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..section import AnyCase, Section, Years


def _web_address(url: str) -> str:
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
    """`product` is what to take from the provider: an index, a variable or a model. `grid` is in degrees."""

    provider: Annotated[str, AnyCase] | None = None
    product: str | None = None
    version: Annotated[str | None, BeforeValidator(_version)] = None
    grid: float | None = Field(default=None, ge=0.25, le=10)
    url: Annotated[str, AfterValidator(_web_address)] | None = None
    years: Years | None = None

    @model_validator(mode="after")
    def _has_provider(self) -> Self:
        given = [key for key in ProviderKeys.model_fields if getattr(self, key) is not None]
        if given and self.provider is None:
            raise ValueError(f"{given[0]} is for a download. Remove it, or give provider")
        return self
