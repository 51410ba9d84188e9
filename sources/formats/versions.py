"""Which version of a product a file holds. Versions differ in their climate, so a record should have one."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from .cube import Cube

_ATTRIBUTES = ("product_version", "version", "dataset_version", "version_id")
_TITLES = ("title", "dataset_title", "fileheader")
_MARKED = r"(?:version[ =:]*v?|(?<![a-z])v\.?)"
# In `v2.0.1981` and `v3.1981`, the year is no part of the version.
_NUMBER = r"(\d{1,4})(?!\d)(?:[.p](\d)(?!\d))?"


def version_in(text: str, *, marked: bool = True) -> str:
    """`2.0` from `CHIRPS Version 2.0` or `chirps-v2`; empty if there is none. `marked` demands the `v`."""
    found = re.search(_MARKED + _NUMBER, text, re.I) or (None if marked else re.match(_NUMBER, text.strip()))
    if not found:
        return ""
    return found[1] if len(found[1]) == 4 else f"{int(found[1])}.{found[2] or 0}"


def version_of(attributes: Mapping[Any, Any]) -> str:
    """From a file's global attributes."""
    given = {str(key).lower(): str(value) for key, value in attributes.items()}
    found = [version_in(given.get(key, ""), marked=False) for key in _ATTRIBUTES]
    found += [version_in(given.get(key, "").rpartition("ProductVersion")[2]) for key in _TITLES]
    return next(filter(None, found), "")


def noting_versions(cubes: Iterable[Cube]) -> Iterator[Cube]:
    """The same cubes. The first of each further version has a note that names both."""
    seen: dict[str, str] = {}
    for cube in cubes:
        if cube.version and seen and cube.version not in seen:
            version, origin = next(iter(seen.items()))
            note = (
                f"version {cube.version} of the product is joined to version {version} in {origin}. A change "
                "of version can pass for a change of climate: narrow `path` to one version"
            )
            cube = replace(cube, notes=(*cube.notes, note))
        if cube.version:
            seen.setdefault(cube.version, cube.origin)
        yield cube
