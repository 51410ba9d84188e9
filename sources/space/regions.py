"""Named outlines from GeoJSON, a shapefile (zipped or not) or a GeoPackage."""

import codecs
import io
import json
import logging
import re
import sqlite3
import struct
import warnings
import zipfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import mapping, shape
from shapely.geometry.base import BaseGeometry

from ...studies.errors import InputError, suggest
from ...studies.text import decode
from ..formats.archives import DAMAGE, unpack_limit_gb
from ..formats.files import SHAPEFILE_PARTS, import_rasterio, outline_format, read_bytes, shapefile_parts
from ..limits import LONGEST_NAME, require_at_most

Regions = tuple[tuple[str, BaseGeometry], ...]

_NAME_FIELDS = ("name", "nome", "nombre", "nom", "region", "shapename", "admin", "name_1", "name_0")
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, ShapelyError, struct.error)
# The bytes of a GeoPackage geometry's envelope, by the code in its header.
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)


@dataclass(frozen=True)
class _Layer:
    """Each feature's fields and outline, and the coordinate system's definition if the file has one."""

    features: list[tuple[dict[str, Any], BaseGeometry]]
    crs: str = ""


@np.errstate(invalid="ignore")
def read_regions(path: Path, name_field: str | None = None, layer: str | None = None) -> Regions:
    """In degrees of longitude and latitude. Features that share a name make one region."""
    fields, outlines = read_features(path, layer)
    parts: dict[str, list[BaseGeometry]] = {}
    for name, outline in zip(_names(fields, name_field, path), outlines, strict=True):
        parts.setdefault(name, []).append(outline)
    regions = tuple((name, shapely.union_all(own)) for name, own in parts.items())
    if not regions or not all(outline.area > 0 for _, outline in regions):
        raise InputError(f"{path}: a region must be a polygon. Export outlines, not points or lines.")
    if "all" in parts:
        raise InputError(f"{path}: the name 'all' stands for the whole domain. Rename that region.")
    return regions


@np.errstate(invalid="ignore")
def read_features(path: Path, layer: str | None = None) -> tuple[list[dict[str, Any]], list[BaseGeometry]]:
    """Each feature's fields, and its outline in degrees."""
    kind = outline_format(path) or "GeoJSON"
    try:
        if kind == "GeoJSON":
            found = _geojson(path)
        else:
            found = _geopackage(path, layer) if kind == "GeoPackage" else _shapefile(path, layer)
        outlines = [
            shapely.make_valid(_unbroken(outline, f"feature {number}", path))
            for number, outline in enumerate(_in_degrees(found, path), 1)
        ]
    except (*_MALFORMED, *DAMAGE, RecursionError, sqlite3.Error) as error:
        cause = "it is nested too deep" if isinstance(error, RecursionError) else str(error)[:200]
        what = kind if kind == "GeoJSON" else f"a sound {kind}"
        raise InputError(
            f"{path} is not {what} ({cause}). Export the regions as GeoJSON, a shapefile or a GeoPackage."
        ) from None
    return [fields for fields, _ in found.features], outlines


def _names(features: list[dict[str, Any]], asked: str | None, path: Path) -> list[str]:
    rows = [
        {key.lower(): str(value).strip() for key, value in fields.items() if value not in (None, "")}
        for fields in features
    ]
    fields = {key: value for feature in reversed(features) for key, value in feature.items()}
    if asked is not None and asked.lower() not in map(str.lower, fields):
        hint = suggest(asked, fields) if fields else "It has no fields: a shapefile keeps them in its .dbf."
        raise InputError(f"{path} has no field '{asked}'. {hint}")
    wanted = (asked.lower(),) if asked else _NAME_FIELDS
    texts = [key for key, value in fields.items() if isinstance(value, str)]
    if not asked and len(rows) > 1 and len(texts) == 1:
        wanted = (*wanted, texts[0].lower())
    names = [next((row[key] for key in wanted if row.get(key)), "") for row in rows]
    if names == [""]:
        return [path.stem]
    if names and not any(names) and fields:
        examples = ", ".join(f"{key} ('{str(value)[:30]}')" for key, value in list(fields.items())[:20])
        raise InputError(
            f"{path} has no `name` property, but {examples}. Say which holds the regions' names, as in "
            f'name_field = "{(texts or list(fields))[0]}" under [domain].'
        )
    if "" in names:
        raise InputError(
            f"{path}: feature {names.index('') + 1} has no `{asked or 'name'}` property. Give each a name; "
            "a shapefile keeps them in its .dbf."
        )
    longest = max(map(len, names), default=0)
    remedy = "Shorten it, or choose another field with `name_field`."
    require_at_most(longest, LONGEST_NAME, f"{path}: a region's name has {{}} characters", remedy)
    return names


def _in_degrees(layer: _Layer, path: Path) -> list[BaseGeometry]:
    def beyond(outlines: list[BaseGeometry]) -> bool:
        return not (np.abs(shapely.get_coordinates(outlines)) <= [360, 90]).all()

    outlines = [outline for _, outline in layer.features]
    if layer.crs and (beyond(outlines) or re.match(r"\s*PROJ", layer.crs, re.I)):
        import_rasterio(f"{path} is in projected coordinates", "export it in EPSG:4326")
        from rasterio.warp import transform_geom

        try:
            outlines = [shape(transform_geom(layer.crs, "EPSG:4326", mapping(one))) for one in outlines]
        except Exception as error:  # GDAL's errors have no public base class.
            raise InputError(f"{path} cannot be put in degrees ({error}). Export it in EPSG:4326.") from None
    if beyond(outlines):
        raise InputError(
            f"{path} is not in degrees of longitude and latitude, and does not say what it is in. Export it "
            "in EPSG:4326, or keep a shapefile's .prj beside it."
        )
    return outlines


def _unbroken(outline: BaseGeometry, name: str, path: Path) -> BaseGeometry:
    """With longitudes past 180 where an edge jumps the date line, as from 177 to -178, or Greenwich."""
    if outline.geom_type not in ("Polygon", "MultiPolygon"):
        return outline
    parts = []
    for part in shapely.get_parts(outline):
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
        edges = np.diff(rings[0][:, 0]) if rings else np.zeros(1)
        # An edge round the whole earth, or an outline round a pole, is meant as it stands.
        jumps = np.sign(edges) * ((np.abs(edges) > 180) & (np.abs(edges) < (360 if len(edges) > 4 else 358)))
        if not jumps.any() or jumps.sum():
            parts.append(part)
            continue
        if np.abs(edges[jumps != 0]).max() < 270:
            raise InputError(
                f"{path}: {name} has an edge of {np.abs(edges).max():g} degrees, which may run east or west. "
                "Add a point half way along it. Across the date line, write longitudes past 180, as 200 for "
                "-160."
            )
        middle = np.unwrap(rings[0][:, 0], period=360)
        middle = middle.mean() - 360 * np.floor((middle.min() + 180) / 360)
        for ring in rings:
            ring[:, 0] -= 360 * np.rint((ring[:, 0] - middle) / 360)
        parts.append(shapely.Polygon(rings[0], rings[1:]))
    return shapely.MultiPolygon(parts) if len(parts) != 1 else parts[0]


def _geojson(path: Path) -> _Layer:
    content = json.loads(decode(read_bytes(path, str(path)), str(path)))
    features = [
        (dict(feature.get("properties") or {}), shape(geometry))
        for feature in content.get("features", [content])
        if (geometry := feature.get("geometry", feature)) is not None
    ]
    code = re.search(r"EPSG:+(\d+)", str(content.get("crs")))
    return _Layer(features, f"EPSG:{code[1]}" if code else "")


def _choose_layer(layers: list[str], asked: str | None, path: Path) -> str:
    chosen = [name for name in layers if asked is None or Path(name).name.lower() == asked.lower()]
    if len(chosen) == 1:
        return chosen[0]
    if not layers:
        raise InputError(f"{path} holds no outlines. Check the path.")
    names = [Path(name).name for name in layers]
    raise InputError(
        f"{path} has the layers {', '.join(names[:20])}. Choose one under [domain], as in "
        f'layer = "{names[-1]}".'
    )


def _shapefile(path: Path, layer: str | None) -> _Layer:
    import shapefile

    # Rings that run the wrong way round are taken for outlines, and need no remark.
    logging.getLogger("shapefile").setLevel(logging.ERROR)
    if zipfile.is_zipfile(path):
        parts = _unzipped(path, layer)
    else:
        parts = {file.suffix.lower(): read_bytes(file, str(file)) for file in shapefile_parts(path)[1:]}
        parts[".shp"] = read_bytes(path, str(path))
    streams: dict[str, Any] = {
        key: io.BytesIO(parts[f".{key}"]) for key in ("shp", "dbf") if f".{key}" in parts
    }
    if 2 * int.from_bytes(parts[".shp"][24:28]) > len(parts[".shp"]):
        raise ValueError("it is cut off")
    page = _code_page(parts.get(".cpg", b""))

    def text(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        data = value.encode("latin-1").replace(b"\0", b"")
        return data.decode(page, "replace") if page else decode(data, str(path))

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            shapefile.Reader(**streams, encoding="latin-1") as file,
        ):
            shapes = list(file.iterShapes())
            if "dbf" in streams and file.numRecords != len(shapes):
                raise ValueError(f"it has {len(shapes)} shapes and {file.numRecords} records")
            # A deleted record is None.
            records = [file.record(at) for at in range(len(shapes))] if "dbf" in streams else []
            rows = [row and row.as_dict() for row in records] if records else [{}] * len(shapes)
            features = [
                (
                    {text(key): text(value) for key, value in row.items()},
                    shape(dict(outline.__geo_interface__)),
                )
                for row, outline in zip(rows, shapes, strict=True)
                if isinstance(row, dict) and outline is not None and outline.points
            ]
    except shapefile.ShapefileException as error:
        raise ValueError(error) from None
    return _Layer(features, parts.get(".prj", b"").decode("latin-1"))


def _code_page(cpg: bytes) -> str | None:
    """The encoding that a `.cpg` file names, as `UTF-8`, `1252`, `ANSI 1251` or `88591`."""
    name = re.sub(r"^8859-?", "iso8859-", cpg.decode("latin-1").strip().upper().removeprefix("ANSI").strip())
    try:
        return codecs.lookup(f"cp{name}" if name.isdigit() else name).name
    except (LookupError, ValueError):
        return None


def _unzipped(path: Path, layer: str | None) -> dict[str, bytes]:
    """The parts of one of a zip's shapefiles, by suffix."""
    with zipfile.ZipFile(path) as archive:
        entries = [entry for entry in archive.infolist() if "__MACOSX" not in entry.filename]
        layers = [entry.filename[:-4] for entry in entries if entry.filename.lower().endswith(".shp")]
        stem = _choose_layer(layers, layer, path)
        wanted = [entry for entry in entries if entry.filename[:-4] == stem]
        wanted = [entry for entry in wanted if entry.filename[-4:].lower() in (".shp", *SHAPEFILE_PARTS)]
        size, limit = sum(entry.file_size for entry in wanted), int(unpack_limit_gb(path) * 1e9)
        require_at_most(size, limit, f"{path} unpacks to {{}} bytes", "Unpack it first.")
        try:
            return {entry.filename[-4:].lower(): archive.read(entry) for entry in wanted}
        except (RuntimeError, OSError) as error:
            raise InputError(f"{path} cannot be unpacked ({error}). Unpack it first.") from None


def _geopackage(path: Path, layer: str | None) -> _Layer:
    # In an ordinary file address, SQLite refuses the name of a network share's computer.
    address = f"file:{quote(bytes(path.absolute()), safe='')}?immutable=1"
    with closing(sqlite3.connect(address, uri=True)) as con:
        listed = con.execute(
            """
            select layers.table_name, layers.column_name, systems.definition
            from gpkg_geometry_columns as layers
            join sqlite_master on sqlite_master.name = layers.table_name and sqlite_master.type = 'table'
            left join gpkg_spatial_ref_sys as systems using (srs_id)
            where upper(layers.geometry_type_name) not like '%POINT'
                and upper(layers.geometry_type_name) not like '%LINESTRING'
            """
        )
        layers = {table: (column, crs) for table, column, crs in listed}
        table = _choose_layer(list(layers), layer, path)
        column, crs = layers[table]
        con.row_factory = sqlite3.Row
        quoted = table.replace('"', '""')
        rows = [dict(row) for row in con.execute(f'select * from "{quoted}"')]
    features = [
        (row, shapely.from_wkb(blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]))
        for row in rows
        if (blob := row.pop(column)) is not None
    ]
    return _Layer(features, "" if crs in (None, "undefined") else crs)
