"""From a study's paths to files on disk, and what each file is by its content."""

import glob
import re
import zipfile
from pathlib import Path
from types import ModuleType

from ...studies.errors import InputError, suggest
from ...studies.keys.sources import Source
from ...studies.paths import require_short
from .grads_control import described_by, is_control

# What downloads, editors and cfgrib leave beside the data.
_LEFTOVERS = re.compile(r"^(\.|~\$)|\.(part|tmp|idx|crdownload|lock)$|^(thumbs\.db|desktop\.ini)$", re.I)
NOT_DATA = re.compile(
    r"(^|/)(__MACOSX/|\.[^/.]|readme|leia-?me|licen[cs]e|thumbs\.db)"
    r"|\.(pdf|md|png|jpe?g|json|xml|html?|docx?|tfw|ovr|prj|toml)$",
    re.I,
)
"""What comes with the data in a folder or an archive."""
SHAPEFILE_PARTS = (".dbf", ".prj", ".cpg")
_MAGIC = (
    (b"CDF\x01", "netcdf"),
    (b"CDF\x02", "netcdf"),
    (b"CDF\x05", "netcdf"),
    (b"\x89HDF\r\n\x1a\n", "netcdf"),
    (b"II*\0", "geotiff"),
    (b"MM\0*", "geotiff"),
    (b"II+\0", "geotiff"),
    (b"MM\0+", "geotiff"),
    (b"PAR1", "parquet"),
    (b"\xd0\xcf\x11\xe0", "workbook"),
    (b"PK\x03\x04", "zip"),
    (b"PK\x05\x06", "zip"),
    (b"\x1f\x8b", "gzip"),
)
_FOREIGN = (
    (b"\x0e\x03\x13\x01", "HDF4", "Convert it to NetCDF"),
    (b"%PDF", "a PDF document", "Check the path"),
    (b"7z\xbc\xaf", "a 7-Zip archive", "Unpack it first"),
    (b"Rar!", "a RAR archive", "Unpack it first"),
    (b"\xfd7zXZ", "an xz archive", "Unpack it first"),
    (b"BZh9", "a bzip2 archive", "Unpack it first"),
    (b"version https://git-lfs", "a Git LFS pointer", "Fetch the data with `git lfs pull`"),
)
_WEB_PAGE = re.compile(rb"\s*(<(!doctype|html|head|body|\?xml|!--|script|meta|title|h1)|(error\s*)?\{)", re.I)
_BINARY_SUFFIXES = (".nc", ".nc4", ".grib", ".grb", ".grib2", ".grb2", ".parquet", ".zip")


def find_files(source: Source) -> list[Path]:
    """The files that `source.path` names, each once. A glob's or a folder's files are in order of name.

    After them come the binary files that a GrADS control file among them describes.
    """
    try:
        named = [file for pattern in source.path for file in _expand(Path(pattern))]
        return list(dict.fromkeys([*named, *(data for file in named for data in described_by(file))]))
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{', '.join(source.path)[:300]}: {cause}. Correct the path.") from None


def _expand(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    require_short(path)
    # The study's own folder may have brackets in its name, so what exists is taken literally.
    root = next((folder for folder in (path, *path.parents) if folder.is_dir()), Path())
    folder = root == path
    rest = "*" if folder else str(path.relative_to(root))
    # A folder without data of its own may have a folder for each year.
    for pattern in (rest, "*/*", "*/*/*") if folder else (rest, rest.replace("[", "[[]")):
        names = glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207
        matches = [root / name for name in names if not (folder and NOT_DATA.search(Path(name).as_posix()))]
        for file in matches:
            require_short(file)
        if files := sorted(file for file in matches if file.is_file() and not _LEFTOVERS.search(file.name)):
            return files
    fault = "no file matches" if "*" in rest or "?" in rest else "no such file"
    hint = suggest(Path(rest).parts[0], (Path(name).name for name in glob.glob("*", root_dir=root)))  # noqa: PTH207
    raise InputError(
        f"{path}: {fault}. {hint + ' ' if hint.startswith('Did') else ''}"
        "Correct the path (in a study, it is relative to the study file), or put the file there."
    )


def read_bytes(path: Path, name: str, size: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{name}: {getattr(error, 'strerror', error)}. Check the path and its permissions."
        ) from None


def sniff(path: Path, name: str) -> str:
    """`netcdf`, `grib`, `geotiff`, `grads`, `parquet`, `workbook`, `zip`, `gzip`, `tar`, `cpt` or `text`."""
    head = read_bytes(path, name, 2048)
    if not head:
        raise InputError(f"{name} is empty. Download or copy it again.")
    for magic, kind in _MAGIC:
        if head.startswith(magic):
            return "workbook" if kind == "zip" and _is_workbook(path, head) else kind
    for magic, what, remedy in _FOREIGN:
        if head.startswith(magic):
            raise InputError(f"{name} is {what}, which Rainhouse does not read. {remedy}.")
    if outlines := _outline_magic(head):
        raise InputError(f"{name} is a {outlines}, not a record. Give it as `regions` under [domain].")
    if head[257:262] == b"ustar":
        return "tar"
    if re.search(rb"GRIB...[\x01\x02]", head[:200], re.S):
        return "grib"
    letters = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if _WEB_PAGE.match(letters):
        raise InputError(
            f"{name} is a web page or a server's reply, not data: probably a login or error page saved "
            "under the file's name. Sign in to the provider or accept its licence, and download it again."
        )
    if re.search(rb"xmlns:cpt|cpt:(nrow|field|nfields|ncats)\s*=", letters, re.I):
        return "cpt"
    if is_control(head):
        return "grads"
    if name.lower().endswith((".grd", ".gra", ".bin")) and b"\0" in head:
        raise InputError(
            f"{name} is a binary grid, which says nothing of its layout. Give its GrADS .ctl file."
        )
    if name.lower().endswith(_BINARY_SUFFIXES) and letters.count(b"\n") < 3:
        start = head[:60].decode("latin-1")
        raise InputError(f"{name} is not what its name says: it begins {start!a}. Download it again.")
    return "text"


def _zipped_names(path: Path) -> list[str]:
    """In lower case; none for a file that is no sound zip."""
    try:
        with zipfile.ZipFile(path) as archive:
            return [name.lower().replace("\\", "/") for name in archive.namelist()]
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return []


def _is_workbook(path: Path, head: bytes) -> bool:
    return b"opendocument.spreadsheet" in head or bool(
        {"xl/workbook.xml", "xl/workbook.bin"} & set(_zipped_names(path))
    )


def _outline_magic(head: bytes) -> str | None:
    if head.startswith(b"SQLite format 3"):
        return "GeoPackage"
    return "shapefile" if head.startswith(b"\0\0\x27\x0a") else None


def outline_format(path: Path) -> str | None:
    """`shapefile`, `GeoPackage` or `GeoJSON` for a file of outlines; None for any other."""
    head = read_bytes(path, str(path), 2048)
    if head.startswith(b"PK") and any(name.endswith(".shp") for name in _zipped_names(path)):
        return "shapefile"
    geojson = path.suffix.lower() == ".geojson" or re.search(
        rb'"type"\s*:\s*"(Feature|(Multi)?Polygon)', head
    )
    return _outline_magic(head) or ("GeoJSON" if geojson else None)


def shapefile_parts(path: Path) -> list[Path]:
    """The file and, beside a `.shp`, those that hold its fields, coordinate system and code page."""
    beside = path.parent.iterdir() if path.suffix.lower() == ".shp" and path.is_file() else ()
    return [
        path,
        *sorted(file for file in beside if file.stem == path.stem and file.suffix.lower() in SHAPEFILE_PARTS),
    ]


def import_rasterio(need: str, otherwise: str) -> ModuleType:
    try:
        import rasterio
    except ImportError:
        raise InputError(
            f'{need}, which needs an extra: pip install "rainhouse[gis]". Or {otherwise}.'
        ) from None
    return rasterio
