"""Outlines from shapefiles and GeoPackages, and the stated limits."""

import json
import sqlite3
import struct
import zipfile
from contextlib import closing

import netCDF4
import numpy as np
import pytest
import shapefile
import shapely
from provider_files import gridded, months, rainfall, saved, written

from rainhouse.sources.formats.cube import Grid
from rainhouse.sources.inspection import inspect_file
from rainhouse.sources.space.domain import Area, region_files
from rainhouse.sources.space.regions import read_regions
from rainhouse.studies.errors import InputError
from rainhouse.studies.keys.domain import Domain

HOLED = shapely.box(9.5, -1.5, 12.5, 1.5) - shapely.box(10.5, -0.5, 11.5, 0.5)
OUTLINES = {"Ségou": HOLED, "Côte": shapely.box(12.5, -1.5, 13.5, -0.5) | shapely.box(12.5, 0.5, 13.5, 1.5)}


def shp(folder, outlines=OUTLINES, *, encoding="utf-8", cpg=None):
    with shapefile.Writer(folder / "area", encoding=encoding) as file:
        file.field("ADM1_PCODE", "C")
        file.field("ADM1_FR", "C")
        for number, (name, outline) in enumerate(outlines.items()):
            file.shape(shapely.geometry.mapping(outline))
            file.record(f"ML{number}", name)
    if cpg:
        written(folder / "area.cpg", cpg)
    return folder / "area.shp"


def zipped(folder):
    shp(folder)
    with zipfile.ZipFile(folder / "all.zip", "w") as archive:
        for file in folder.glob("area.*"):
            archive.write(file, f"mali/{file.name}")
    return folder / "all.zip"


def gpkg(folder, layers=('ADM "1"',)):
    """The tables and the geometry header of OGC 12-128."""
    with closing(sqlite3.connect(folder / "why? #1.gpkg")) as con, con:
        con.execute("create table gpkg_spatial_ref_sys as select 4326 as srs_id, 'GEOGCS[]' as definition")
        con.execute(
            "create table gpkg_geometry_columns (table_name, column_name, geometry_type_name, srs_id)"
        )
        for layer in layers:
            table = '"' + layer.replace('"', '""') + '"'
            con.execute("insert into gpkg_geometry_columns values (?, 'geom', 'GEOMETRY', 4326)", [layer])
            con.execute(f"create table {table} (fid integer primary key, geom, ADM1_PCODE, ADM1_FR)")
            for number, (name, outline) in enumerate(OUTLINES.items()):
                header = struct.pack("<2sBBi4d", b"GP", 0, 3, 4326, *np.take(outline.bounds, [0, 2, 1, 3]))
                con.execute(
                    f"insert into {table} values (?, ?, 'ML', ?)", [number, header + outline.wkb, name]
                )
    return folder / "why? #1.gpkg"


@pytest.mark.parametrize("write", [shp, zipped, gpkg])
def test_regions_keep_their_holes_parts_and_names(tmp_path, write):
    path, data = write(tmp_path), saved(gridded(months("2001-01", 12)), tmp_path / "a.nc")
    with pytest.raises(InputError, match=r"ADM1_FR \('Ségou'\).*name_field = "):
        rainfall(data, domain={"regions": str(path)})
    with pytest.raises(InputError, match="Did you mean 'ADM1_FR'"):
        read_regions(path, "ADM1_EN")
    cells = rainfall(data, domain={"regions": str(path), "name_field": "adm1_fr"}).cells
    assert {name: mask.sum() for name, mask in cells.regions.items()} == {"Ségou": 8, "Côte": 2}
    assert inspect_file(path, name_field="ADM1_FR")["regions"] == "Ségou, Côte"


def test_one_of_several_layers_is_chosen_by_name(tmp_path):
    path = gpkg(tmp_path, ("ADM_0", "ADM_1"))
    with pytest.raises(InputError, match='layer = "ADM_1"'):
        read_regions(path, "ADM1_FR")
    assert dict(read_regions(path, "ADM1_FR", "ADM_1"))["Ségou"].equals(HOLED)


@pytest.mark.parametrize(("name", "encoding", "cpg"), [("Ségou", "cp1252", None), ("Ош", "cp1251", "1251")])
def test_a_shapefiles_names_are_read_in_its_code_page(tmp_path, name, encoding, cpg):
    path = shp(tmp_path, {name: HOLED}, encoding=encoding, cpg=cpg)
    assert read_regions(path, "ADM1_FR")[0][0] == name
    assert {file.suffix for file in region_files(Domain(regions=str(path)))} >= {".shp", ".dbf"}


def test_projected_outlines_are_put_in_degrees(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    path = shp(tmp_path, {"a": shapely.box(0, 0, 6378137 * np.pi / 180, 6378137 * np.arcsinh(1))})
    with pytest.raises(InputError, match="not in degrees"):
        read_regions(path)
    written(tmp_path / "area.prj", rasterio.CRS.from_epsg(3857).to_wkt())
    assert read_regions(path)[0][1].bounds == pytest.approx((0, 0, 1, 45), abs=1e-6)


def test_bad_outlines_are_refused_in_words(tmp_path):
    feature = {"properties": {"name": "x" * 201}, "geometry": shapely.geometry.mapping(HOLED)}
    for text, message in (
        ("[" * 100_000, "not GeoJSON"),
        (json.dumps(feature), "201 characters.*limit is 200"),
    ):
        with pytest.raises(InputError, match=message):
            read_regions(written(tmp_path / "a.geojson", text))
    for path in (shp(tmp_path), gpkg(tmp_path)):
        with pytest.raises(InputError, match="Give it as `regions`"):
            rainfall(path)
        path.write_bytes(path.read_bytes()[:150])
        with pytest.raises(InputError, match="is not a sound"):
            read_regions(path, "ADM1_FR")


@pytest.mark.parametrize("resolution", [None, 2])
@pytest.mark.parametrize("corner", [(0, -32), (40, 10), (40, -32), (0.2, 10.2)])
def test_a_box_that_misses_the_grid_gives_its_extent(tmp_path, corner, resolution):
    box = {"south": corner[0], "north": corner[0] + 0.5, "west": corner[1], "east": corner[1] + 0.5}
    path = saved(gridded(months("2001-01", 12)), tmp_path / "a.nc")
    with pytest.raises(InputError, match="latitude -1 to 1, longitude 10 to 13"):
        rainfall(path, domain={"box": box, "resolution": resolution})


def empty_file(path, **sizes):
    """A few kilobytes that declare a large variable."""
    with netCDF4.Dataset(path, "w") as file:
        for dim, size in ({"time": 12, "lat": 2, "lon": 2} | sizes).items():
            file.createDimension(dim, size)
            axis = file.createVariable(dim, "f8", [dim], zlib=True)
            if size < 100_000:
                axis[:] = np.arange(size) * (31 if dim == "time" else 0.01) - 90 * (dim == "lat")
        file["time"].units = "days since 2001-01-01"
        file.createVariable("precip", "f4", list(file.dimensions), zlib=True).units = "mm"
    return path


@pytest.mark.parametrize(
    ("sizes", "domain", "message"),
    [
        ({"lat": 18_000, "lon": 36_000}, {}, r"648,000,000 cells.*\[domain\]"),
        ({"lat": 18_000, "lon": 36_000}, {"resolution": 1}, r"648,000,000 points.*\[domain\]"),
        ({"time": 3_000_000}, {}, "3,000,000 time steps"),
        ({"time": 2_000_000_000}, {}, "2,000,000,000 values"),
        ({"member": 20_000}, {}, "20,000 members"),
    ],
)
def test_a_size_past_a_limit_is_refused_before_it_is_read(tmp_path, sizes, domain, message):
    with pytest.raises(InputError, match=message):
        rainfall(empty_file(tmp_path / "a.nc", **sizes), domain=domain)


def test_a_box_of_a_huge_grid_and_half_a_million_cells_are_within_the_limits(tmp_path):
    path = empty_file(tmp_path / "a.nc", lat=18_000, lon=36_000, time=1)
    with netCDF4.Dataset(path, "a") as file:
        file["precip"][0, 9000, 100] = 80
    rain = rainfall(path, domain={"box": {"south": 0, "north": 1, "west": 1, "east": 2}})
    assert (rain.values.tolist(), *rain.cells.lat, *rain.cells.lon) == ([[80]], 0, 1)
    assert len(Area().cut(Grid.of(np.arange(500) / 20, np.arange(1000) / 20))[0]) == 500_000
