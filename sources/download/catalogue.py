"""The catalogue of providers, and the entry that a study's table chooses from it."""

import os
import re
import tomllib
import unicodedata
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ...studies.errors import InputError, suggest
from ...studies.keys.providers import web_address
from ...studies.keys.sources import Source
from ...studies.study import Role, Study

_TABLES = {"rainfall": "rainfall", "index": "indices", "field": "fields", "dynamical": "dynamical"}


@dataclass(frozen=True)
class Entry:
    """An entry of `catalogue.toml` with the study's choices made. `place` opens messages about it.

    `code` is the provider's own name for the product. `own_url` is the study's override of `url`.
    """

    place: str
    provider: str
    layout: str
    url: str
    years: tuple[int, int]
    own_url: str | None = None
    code: str = ""
    version: str = ""
    grid: float = 1
    level: int | None = None
    late: int = 0
    delay: int = 0
    day: int = 10
    stopped: bool = False
    instead: str = ""
    pause: float = 0.5
    environment: str | None = None
    datasets: dict[str, str] = field(default_factory=dict)
    variable: str = ""
    step: str = "month"
    preliminary: str = ""
    ban_hours: int = 0
    began: str = ""
    ended: str = ""
    successor: str = ""

    def address(self, usual: str = "", /, **parts: object) -> str:
        """One file's address, from `usual` or else `url`. An override that names a folder keeps the names."""
        usual = usual or self.url
        template = self.own_url or usual
        if _is_folder(self.own_url):
            template = f"{template.rstrip('/')}/{usual.rpartition('/')[2]}"
        values = {"code": self.code, "version": self.version, **parts}
        named = set(re.findall(r"{(.*?)}", template))
        if unknown := sorted(named - set(values)):
            raise InputError(f"{self.place}: url has {{{unknown[0]}}}. {suggest(unknown[0], values)}")
        return re.sub(r"{(.*?)}", lambda found: str(values[found[1]]), template)


def _is_folder(url: str | None) -> bool:
    return url is not None and (urlsplit(url).path or "/").endswith("/")


@cache
def _entries() -> list[dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name("catalogue.toml").read_text(encoding="utf-8"))["entry"]


def choose(source: Source, role: Role, name: str, study: Study) -> Entry:
    """Raises `InputError` if the catalogue has nothing for the table, or the table has keys to no purpose."""
    place = f"{study.file}: in {_TABLES[role]}{'' if role == 'rainfall' else f'.{name}'}"
    offered = {entry["provider"]: entry for entry in _entries() if role in entry["roles"]}
    provider = source.provider or ""
    if provider not in offered:
        raise InputError(
            f"{place}: '{provider}' is not a provider for [{_TABLES[role]}]. {suggest(provider, offered)}"
        )
    table = dict(offered[provider])
    keys = table.pop("keys", [])
    for key in ("product", "version", "grid", "years", "preliminary"):
        if getattr(source, key) is not None and key not in keys:
            raise InputError(f"{place}: {key} has no effect with provider '{provider}'. Remove it.")

    if "whole" in table and not _box_will_do(source, study):
        table["product"] = table["whole"]
    if role == "field" and "suffixes" in table:
        table |= _forecast_field(table, source, name, place)
    else:
        table |= _product(table, source, name, place)
    if role in ("rainfall", "dynamical"):
        table["variable"] = _variable(table, role, study, place)
    table |= _version(table, source, place)
    if source.grid is not None:
        if source.grid not in table.get("grids", [source.grid]):
            raise InputError(f"{place}: there is no grid of {source.grid:g}. Choose from: {table['grids']}.")
        if source.grid < table.get("finest", 0):
            raise InputError(f"{place}: the finest grid is {table['finest']:g} degrees. Raise grid.")
        table["grid"] = source.grid
        table["url"] = table.get("grid_urls", {}).get(f"{source.grid:g}", table["url"])
    # An address of the study's own can hold preliminary files only if it is a folder.
    if source.preliminary is False or not (source.url is None or _is_folder(source.url)):
        table |= {"preliminary": ""} | table.get("final_only", {})
    if "environment" not in table:
        table |= {key: _mirrored(table[key]) for key in ("url", "preliminary") if table.get(key)}

    first, last = [*table.get("years", [1000]), 2999][:2]
    wanted = source.years or (first, last)
    table["years"] = max(first, wanted[0]), min(last, wanted[1])
    if table["years"][0] > table["years"][1]:
        span = f"begins in {first}" if wanted[1] < first else f"ends in {last}"
        raise InputError(f"{place}: years is {list(wanted)}, but this record {span}. Change years.")
    settings = {key: value for key, value in table.items() if key in Entry.__dataclass_fields__}
    return Entry(place=place, own_url=source.url, **settings)


def _box_will_do(source: Source, study: Study) -> bool:
    """Whether the study has a domain, and no address of its own for the files of whole years."""
    limited = study.domain.box is not None or study.domain.regions is not None
    return limited and (source.url is None or "{month}" in source.url)


def _mirrored(url: str) -> str:
    """`https://host/path` is `MIRROR/host/path` where the environment names a mirror."""
    if not (mirror := os.environ.get("RAINHOUSE_MIRROR", "").strip()):
        return url
    try:
        return f"{web_address(mirror).rstrip('/')}/{url.partition('://')[2]}"
    except ValueError as error:
        raise InputError(f"In the environment variable RAINHOUSE_MIRROR: {error}.") from None


def _variable(table: dict[str, Any], role: Role, study: Study, place: str) -> str:
    """The provider's name for the study's quantity."""
    quantity = study.quantity.observed
    if quantity.name in (variables := table.get("variables", {"rain": ""})):
        return variables[quantity.name]
    others = [
        entry["provider"]
        for entry in _entries()
        if role in entry["roles"] and quantity.name in entry.get("variables", ["rain"])
    ]
    remedy = f"Providers of it: {', '.join(others)}." if others else "Give a file of your own as path."
    raise InputError(f"{place}: this product of {table['provider']} has no {quantity.noun}. {remedy}")


def _forecast_field(table: dict[str, Any], source: Source, name: str, place: str) -> dict[str, Any]:
    """A model and one of its variables, as in `cfsv2_sst`. A model alone stands for the first variable."""
    if not getattr(source, "forecast", False):
        raise InputError(f"{place}: {table['provider']} gives forecasts. Add forecast = true.")
    model, _, suffix = (wanted := source.product or name).rpartition("_")
    if (variable := table["suffixes"].get(suffix.lower())) is None:
        model, variable = wanted, next(iter(table["suffixes"].values()))
    model = model or table["provider"]
    chosen = source.model_copy(update={"product": source.product and model})
    return _product(table, chosen, model, place) | {"variable": variable}


def _version(table: dict[str, Any], source: Source, place: str) -> dict[str, Any]:
    version, versions = source.version or table.get("version", ""), table.get("versions", {})
    if table.get("any_version"):
        if not version:
            running = " or ".join(key for key, system in versions.items() if "successor" not in system)
            raise InputError(f"{place}: this centre runs several systems. Choose one: version = {running}.")
    elif versions and version not in versions:
        raise InputError(
            f"{place}: {table['provider']} has no such version. Choose from: {', '.join(versions)}."
        )
    return {"version": version} | versions.get(version, {})


def _product(table: dict[str, Any], source: Source, name: str, place: str) -> dict[str, Any]:
    products = table.get("products")
    if not products:
        return {}
    wanted = source.product or table.get("product", name)
    spellings = {product: product for product in products} | table.get("aliases", {})
    for spelling, product in spellings.items():
        if _plain(spelling) == _plain(wanted.removesuffix(".data")):
            return {"code": product} | products[product]
    # A product that is asked for in so many words, or by its address, need not be one that we list.
    if table.get("any_product") and (source.product or source.url):
        return {"code": wanted.removesuffix(".data") if table["url"].endswith(".data") else wanted}
    raise InputError(
        f"{place}: {table['provider']} has no '{wanted}' in the catalogue. {suggest(wanted, products)} "
        'To keep a name of your own, add product = "..." with the provider\'s.'
    )


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())
