"""The catalogue of providers, and the entry that a study's table chooses from it."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ...studies.errors import InputError, suggest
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

    def address(self, **parts: object) -> str:
        """One file's address. An override that names a folder keeps the provider's file names."""
        template = self.own_url or self.url
        if self.own_url and (urlsplit(template).path or "/").endswith("/"):
            template = f"{template.rstrip('/')}/{self.url.rpartition('/')[2]}"
        values = {"code": self.code, "version": self.version, **parts}
        named = set(re.findall(r"{(.*?)}", template))
        if unknown := sorted(named - set(values)):
            raise InputError(f"{self.place}: url has {{{unknown[0]}}}. {suggest(unknown[0], values)}")
        return re.sub(r"{(.*?)}", lambda found: str(values[found[1]]), template)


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
    for key in ("product", "version", "grid", "years"):
        if getattr(source, key) is not None and key not in keys:
            raise InputError(f"{place}: {key} has no effect with provider '{provider}'. Remove it.")

    table |= _product(table, source, name, place)
    table["version"] = source.version or table.get("version", "")
    if versions := table.get("versions"):
        if table["version"] not in versions:
            raise InputError(f"{place}: {provider} has no such version. Choose from: {', '.join(versions)}.")
        table |= versions[table["version"]]
    elif "version" in keys and not table["version"]:
        raise InputError(f"{place}: give the number of the centre's forecast system, as in version = 51.")
    if source.grid is not None:
        if source.grid not in table.get("grids", [source.grid]):
            raise InputError(f"{place}: there is no grid of {source.grid:g}. Choose from: {table['grids']}.")
        table["grid"] = source.grid

    first, last = [*table.get("years", [1000]), 2999][:2]
    wanted = source.years or (first, last)
    table["years"] = max(first, wanted[0]), min(last, wanted[1])
    if table["years"][0] > table["years"][1]:
        span = f"begins in {first}" if wanted[1] < first else f"ends in {last}"
        raise InputError(f"{place}: years is {list(wanted)}, but this record {span}. Change years.")
    settings = {key: value for key, value in table.items() if key in Entry.__dataclass_fields__}
    return Entry(place=place, own_url=source.url, **settings)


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
