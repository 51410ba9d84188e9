"""How files are understood, in words, and whether a download is whole."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ...studies.quantities import Quantity, quantity_named
from ...studies.section import validate
from ..formats import geotiff
from ..formats.archives import Part, unpacked
from ..formats.cpt.blocks import parse_blocks
from ..formats.files import find_files, outline_format
from ..formats.grads_control import described_by
from ..formats.grib import message_places
from ..formats.netcdf.groups import open_groups
from ..formats.tables.account import counted
from ..formats.tables.text import TABLE_KINDS, columns, find_column, read_part, read_text
from ..formats.tables.words import listed
from ..glance import mean_year, monthly_sums
from ..indices.published import Published, read_index, read_published
from ..indices.year_rows import year_rows
from ..observed.tables.cubes import holds_rain
from ..observed.units.magnitudes import looks_like_anomalies
from ..observed.units.variables import variable_kind
from ..records import Index
from ..space.regions import read_regions
from .cubes import describe_cubes
from .words import Lines, keys_to_paste, span, summary

# Of a larger folder, the first files serve: enough for two months of days.
_MOST_BYTES, _FEWEST_FILES = 2_000_000_000, 62


def verify_opens(path: Path) -> None:
    """Raise `InputError` unless the file is whole and holds data. It reads no values of a NetCDF file."""
    with unpacked(path) as parts:
        for part in parts:
            if part.kind == "netcdf":
                groups, close = open_groups(part)
                close()
                if not any(found.size for group in groups.values() for found in group.variables.values()):
                    raise InputError(f"{part.name} holds no values. Download it again.")
            elif part.kind == "grib":
                message_places(part)
            elif part.kind == "geotiff":
                with geotiff.opened(part) as file:
                    file.checksum(file.count)
            elif part.kind == "cpt":
                parse_blocks(read_text(part), part.name)
            elif part.kind == "text":
                _verify_text(part)
            else:
                read_part(part)


def _verify_text(part: Part) -> None:
    text = read_text(part)
    if sum(any(character.isdigit() for character in line) for line in text.split("\n")[:500]) < 2:
        raise InputError(f"{part.name} holds a message, not data: {text.strip()[:80]!a}. Download it again.")
    year_rows(text, part.name, None)


def inspect_file(
    path: Path | Sequence[Path],
    *,
    quantity: str | None = None,
    name_field: str | None = None,
    layer: str | None = None,
    **keys: Any,
) -> Lines:
    """Labels and values, in the order to print them. What a study would be refused for is a warning here.

    `path` is one or more files, folders or globs. `keys` are those of a source in a study file, and
    `name_field` and `layer` those of its regions. Without a `quantity`, the file says what it holds.
    """
    paths = [path] if isinstance(path, Path | str) else path
    source = validate(Source, {"path": [str(one) for one in paths], **keys}, file=Path("inspect"))
    files = find_files(source)
    first, asked = files[0], observed_quantity(quantity)
    if len(files) > 1 + len(described_by(first)):
        return _describe_files(files, source, asked)
    if kind := outline_format(first):
        regions = dict(read_regions(first, name_field, layer))
        west, south, east, north = shapely.total_bounds(list(regions.values()))
        extent = f"latitude {south:g} to {north:g}, longitude {west:g} to {east:g}"
        return {"file": str(first), "format": kind, "regions": listed(list(regions)), "extent": extent}
    with unpacked(first, source.unpack_limit_gb) as parts:
        packed = {} if parts[0].path == first else {"archive": counted(len(parts), "file")}
        lines = None if asked else _describe_series(first, parts, source)
    return {"file": str(first), **packed, **(lines or describe_cubes(files, source, asked))}


def _describe_files(files: list[Path], source: Source, asked: Quantity | None) -> Lines:
    lines = {"files": f"{len(files):,}, {files[0]} to {files[-1]}"}
    within = int(np.searchsorted(np.cumsum([file.stat().st_size for file in files]), _MOST_BYTES))
    if (count := max(within, _FEWEST_FILES)) < len(files):
        lines["files"] += f"; what follows is of the first {count:,}"
    return lines | describe_cubes(files[:count], source, asked)


def observed_quantity(name: str | None) -> Quantity | None:
    try:
        return quantity_named(name).observed if name else None
    except ValueError as error:
        raise InputError(str(error)) from None


def as_index(path: Path, source: Source) -> Index | None:
    """The file's index; None for what may be rain or a field."""
    with unpacked(path, source.unpack_limit_gb) as parts:
        found = _index(path, parts[0], source) if _may_be_series(parts, source) else None
    return found[1] if found else None


def _may_be_series(parts: list[Part], source: Source) -> bool:
    return len(parts) == 1 and parts[0].kind in TABLE_KINDS and not holds_rain(parts[0], source)


def _index(path: Path, part: Part, source: Source) -> tuple[Published, Index] | None:
    # Where this fails, the reader of rain tables says what is wrong.
    with suppress(InputError):
        published = read_published(part, source, None)
        if _is_index(published, source):
            chosen = (
                source.model_copy(update={"variable": published.variable}) if published.others else source
            )
            return published, read_index([path], chosen, "")
    return None


def _is_index(published: Published, source: Source) -> bool:
    if not published.format.startswith(("table", "Parquet")):
        return True
    named = any(variable_kind(name) in ("rain", "flow") for name in (published.variable, *published.others))
    value = published.value[published.value > -99]
    # Rain is never negative, and varies far more than a temperature or a pressure does.
    if named or source.units or not value.size:
        return False
    return looks_like_anomalies(value) or 0 < value.std() < 0.15 * value.mean()


def _describe_series(path: Path, parts: list[Part], source: Source) -> Lines | None:
    """The lines for an index or a table of forecasts to verify; None for what may be rain."""
    part = parts[0]
    with suppress(InputError):
        table = read_part(part, source) if len(parts) == 1 and part.kind in TABLE_KINDS else None
        if table is not None and find_column(table, ["p_below", "forecast_mm"]):
            found = {"rows": f"{len(table):,}", "columns": listed(columns(table))}
            return {"format": "table of forecasts, for `rainhouse verify`", **found}
    if not _may_be_series(parts, source):
        return None
    if part.kind == "text":
        # A cut-off index is refused here, in its own terms.
        year_rows(read_text(part, source.encoding), part.name, None)
    if not (found := _index(path, part, source)):
        return None
    published, index = found
    return {
        "format": published.format,
        "variable": published.variable,
        **({"other variables": listed(published.others)} if published.others else {}),
        "quantity": "climate index, " + ("raw values with a seasonal cycle" if index.raw else "anomalies"),
        "step": "monthly" + (f", a centred mean, known late (delay = {index.delay})" if index.delay else ""),
        **span(index.month, np.ones_like(index.month)),
        "values": summary(index.value),
        "mean year": mean_year(index.month, np.ones_like(index.month), monthly_sums(index.value), ""),
        **keys_to_paste("[indices.NAME]", source),
    }
