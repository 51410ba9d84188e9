"""A window of a remote GeoTIFF, from only those of its tiles or strips that the window touches."""

import io
import struct
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np
from PIL import Image, TiffImagePlugin

from .pieces import FailedError
from .ranges import RemoteFile
from .windows import Bounds, Window

# Tags of TIFF 6.0 and GeoTIFF 1.1.
_WIDTH, _HEIGHT, _BITS, _COMPRESSION, _PHOTOMETRIC = 256, 257, 258, 259, 262
_STRIP_OFFSETS, _BANDS, _STRIP_ROWS, _STRIP_SIZES, _PREDICTOR = 273, 277, 278, 279, 317
_TILE_WIDTH, _TILE_HEIGHT, _TILE_OFFSETS, _TILE_SIZES, _FORMAT = 322, 323, 324, 325, 339
_PIXEL_SIZE, _TIE_POINT, _GEO_KEYS, _NO_DATA = 33550, 33922, 34735, 42113
_FLOAT = 3
_TIE_POINT_IS_CENTRE = (1025, 0, 1, 2)
# Blocks that lie this close in the file are fetched in one request.
_GAP_BYTES = 4096


def read_window(file: RemoteFile, bounds: Bounds) -> Window:
    """The first image's pixels whose centres lie in the bounds. It must be one band of 32-bit floats."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return _window(file, _tags(file), bounds)
    except (OSError, SyntaxError, LookupError, TypeError, ValueError, struct.error) as error:
        file.forget()
        raise FailedError(f"the reply is not a usable GeoTIFF ({error})", tries=2) from None


def _tags(file: RemoteFile) -> Mapping[int, Any]:
    file.seek(0)
    header = file.read(16)
    if header[:4] not in (b"II*\0", b"II+\0"):
        raise ValueError(f"it begins {header.decode('latin-1')!a}")
    tags = TiffImagePlugin.ImageFileDirectory_v2(header if header[2:3] == b"+" else header[:8])
    file.seek(tags.next)
    tags.load(cast(Any, file))
    if (tags.get(_BANDS, 1), tags.get(_BITS), tags.get(_FORMAT)) != (1, (32,), (_FLOAT,)):
        raise ValueError("it is not one band of 32-bit floats")
    return tags


def _centres(tags: Mapping[int, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The latitude of each row and the longitude of each column."""
    column, row, _, west, north, _ = tags[_TIE_POINT][:6]
    keys = np.reshape(tags.get(_GEO_KEYS, ()), (-1, 4)).tolist()
    half = 0 if list(_TIE_POINT_IS_CENTRE) in keys else 0.5
    lat = north - tags[_PIXEL_SIZE][1] * (np.arange(tags[_HEIGHT]) - row + half)
    return lat, west + tags[_PIXEL_SIZE][0] * (np.arange(tags[_WIDTH]) - column + half)


def _window(file: RemoteFile, tags: Mapping[int, Any], bounds: Bounds) -> Window:
    lat, lon = _centres(tags)
    rows, columns = bounds.select(lat, lon)
    if tiled := _TILE_OFFSETS in tags:
        height, width, offsets, sizes = (
            tags[n] for n in (_TILE_HEIGHT, _TILE_WIDTH, _TILE_OFFSETS, _TILE_SIZES)
        )
    else:
        height, width = min(tags.get(_STRIP_ROWS, len(lat)), len(lat)), len(lon)
        offsets, sizes = tags[_STRIP_OFFSETS], tags[_STRIP_SIZES]
    across = -(-len(lon) // width)
    touched = [
        down * across + over for down in np.unique(rows // height) for over in np.unique(columns // width)
    ]
    # A file may leave out a block that has no data.
    blocks = [int(block) for block in touched if sizes[block]]
    for start, end in _joined((offsets[block], offsets[block] + sizes[block]) for block in blocks):
        file.fetch(start, end)
    values = np.full((len(rows), len(columns)), np.nan, "float32")
    for block in blocks:
        down, over = divmod(block, across)
        # The last strip ends with the image, but a tile is always whole.
        shape = (height if tiled else min(height, len(lat) - down * height), width)
        pixels = _decode(file.fetch(offsets[block], offsets[block] + sizes[block]), shape, tags)
        here = np.flatnonzero(rows // height == down), np.flatnonzero(columns // width == over)
        values[np.ix_(*here)] = pixels[np.ix_(rows[here[0]] % height, columns[here[1]] % width)]
    values[values == np.float32(tags.get(_NO_DATA, "nan"))] = np.nan
    return bounds.window(lat[rows], lon[columns], values)


def _joined(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for start, end in sorted(spans):
        if joined and start - joined[-1][1] <= _GAP_BYTES:
            start = joined.pop()[0]
        joined.append((start, end))
    return joined


def _decode(block: bytes, shape: tuple[int, int], tags: Mapping[int, Any]) -> np.ndarray:
    """Pillow decompresses only whole files, so the block gets a header and becomes a TIFF of one strip."""
    fields = {
        _WIDTH: shape[1],
        _HEIGHT: shape[0],
        _BITS: 32,
        _COMPRESSION: tags.get(_COMPRESSION, 1),
        _PHOTOMETRIC: 1,
        _STRIP_OFFSETS: 8,
        _STRIP_ROWS: shape[0],
        _STRIP_SIZES: len(block),
        _PREDICTOR: tags.get(_PREDICTOR, 1),
        _FORMAT: _FLOAT,
    }
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in fields.items())
    directory = struct.pack("<H", len(fields)) + entries + bytes(4)
    with Image.open(io.BytesIO(b"II*\0" + struct.pack("<I", 8 + len(block)) + block + directory)) as image:
        return np.asarray(image)
