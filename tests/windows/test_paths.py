"""Accents, long paths, network shares, and names that Windows takes for others."""

import sqlite3
from contextlib import closing
from datetime import date
from pathlib import PureWindowsPath

import duckdb
import netCDF4
import numpy as np
import pytest
import shapely
from gauge_study import write_gauge_study

from rainhouse.orchestration.instance import open_instance
from rainhouse.sources import synthetic
from rainhouse.sources.download.windows import Window, dates_in, read_netcdf, write_netcdf
from rainhouse.sources.formats.files import find_files
from rainhouse.sources.formats.netcdf.library import open_netcdf
from rainhouse.sources.inspection import inspect_file
from rainhouse.sources.space.regions import read_features
from rainhouse.studies import paths
from rainhouse.studies.errors import InputError
from rainhouse.studies.keys.sources import Source
from rainhouse.studies.study import load_study
from rainhouse.warehouse import catalogue
from rainhouse.warehouse.store import Warehouse
from rainhouse.warehouse.views import connect

ACCENTED = "São João 降水"


class AsOnWindows(netCDF4.Dataset):
    """Not local to a test: netCDF4 crashes if a class is collected together with one of its datasets."""

    def __init__(self, name, *arguments, **options):
        assert str(name).isascii()
        super().__init__(name, *arguments, **options)


@pytest.fixture
def accented(tmp_path, monkeypatch):
    monkeypatch.setattr(netCDF4, "Dataset", AsOnWindows)
    (tmp_path / ACCENTED).mkdir()
    return tmp_path / ACCENTED


@pytest.fixture
def limited(monkeypatch):
    monkeypatch.setattr(paths, "has_path_limit", lambda: True)


def of_length(parent, letters):
    return parent / ("x" * (letters - len(str(parent)) - 1))


def write_index(warehouse, name):
    with warehouse.locked(print), warehouse.write(("source", name), "") as writer:
        writer.add("indices", {"month": [date(2000, 1, 1)], "value": [1.0]}, name=name)


def test_the_demo_s_files_are_written_in_an_accented_folder(accented):
    synthetic.write_world(accented)
    with open_netcdf(accented / "rain.nc") as rain, open_netcdf(accented / "coupled.nc") as runs:
        assert rain["precip"]._FillValue == pytest.approx(-99999.99)
        assert (rain.title, runs.title) == ("Synthetic monthly precipitation", "Synthetic seasonal forecasts")


def test_downloads_are_written_read_and_replaced_in_an_accented_folder(accented):
    file, steps = accented / "chirps.nc", {}
    for month in (1, 2):
        steps[date(2000, month, 1)] = Window(np.arange(2.0), np.arange(3.0), np.full((2, 3), 10.0 * month))
        write_netcdf(file, steps, per="month", title="Synthetic")
        assert dates_in(file) == list(steps)
    assert [step.values.mean() for step in read_netcdf(file, "precip")] == [10, 20]
    assert dates_in(accented / "none.nc") == []


@pytest.mark.parametrize("size", [0, 100, 5_000_000])
def test_a_damaged_download_can_be_deleted_while_its_error_is_at_hand(accented, size):
    file = accented / "broken.nc"
    file.write_bytes(b"x" * size)
    with pytest.raises(OSError, match="NetCDF"):
        try:
            open_netcdf(file)
        finally:
            file.unlink()


def test_geotiff_is_read_from_an_accented_folder(accented):
    rasterio = pytest.importorskip("rasterio")
    layout = {"count": 1, "height": 2, "width": 2, "dtype": "float32", "crs": "EPSG:4326"}
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", transform=rasterio.Affine(1, 0, 30, 0, -1, 5), **layout) as raster:
            raster.write(np.full((1, 2, 2), 80, "float32"))
        for month in (1, 2, 3):
            (accented / f"chirps-v2.0.2001.0{month}.tif").write_bytes(bytes(memory.getbuffer()))
    assert inspect_file(accented)["period"] == "2001-01 to 2001-03"


def read_geopackage(folder):
    outline = shapely.box(0, 0, 1, 1)
    with closing(sqlite3.connect(file := folder / "zonas #1 100%.gpkg")) as con, con:
        con.execute("create table gpkg_spatial_ref_sys as select 4326 as srs_id, 'GEOGCS[]' as definition")
        con.execute(
            "create table gpkg_geometry_columns (table_name, column_name, geometry_type_name, srs_id)"
        )
        con.execute("insert into gpkg_geometry_columns values ('zones', 'geom', 'POLYGON', 4326)")
        con.execute(
            "create table zones as select 'Sertão' as name, ? as geom", [b"GP" + bytes(6) + outline.wkb]
        )
    fields, [found] = read_features(file)
    assert (fields, found.area) == ([{"name": "Sertão"}], 1)


def test_a_geopackage_is_read_from_an_accented_folder(accented):
    read_geopackage(accented)


def test_a_geopackage_is_read_from_a_share(share):
    read_geopackage(share)


@pytest.mark.parametrize(
    ("path", "expected"),
    [(r"\\server\share\a", True), (r"\\?\UNC\server\share\a", True), (r"C:\a", False), (r"\\?\C:\a", False)],
)
def test_a_share_is_known_by_its_name(path, expected):
    assert paths._names_a_share(PureWindowsPath(path)) is expected


def test_the_history_of_a_warehouse_on_a_share_stays_on_this_computer(tmp_path, monkeypatch):
    monkeypatch.setattr(paths, "is_on_a_share", lambda path: True)
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "local"))
    warehouse = Warehouse(tmp_path / "shared")
    with warehouse.locked(print), open_instance(warehouse, print) as instance:
        assert instance.get_runs() == []
    assert {file.relative_to(tmp_path).parts[0] for file in tmp_path.rglob("*.db")} == {"local"}


def test_a_study_runs_on_a_share(share, tmp_path, monkeypatch):
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path))
    monkeypatch.setattr(catalogue, "_MOST_ROWS_COPIED", 0)
    study = write_gauge_study(share / "Previsão [1]")
    study.do("run")
    count = "select count(*) from hindcasts where model = 'mlr'"
    assert study.sql(count).item() == 2 * 14
    with duckdb.connect(study.warehouse / "warehouse.duckdb", read_only=True) as client:
        assert client.execute(count).fetchone() == (2 * 14,)
    assert list(study.warehouse.rglob("*.db")) == [] != list(tmp_path.rglob("*.db"))
    with Warehouse(study.warehouse).locked(print):
        assert Warehouse(study.warehouse).is_in_use()
    assert not Warehouse(study.warehouse).is_in_use()


def test_the_limit_is_259_letters_for_a_file_and_247_for_a_folder(tmp_path, limited):
    paths.require_short(of_length(tmp_path, 259))
    paths.require_short(of_length(tmp_path, 247) / "a")
    for path in (of_length(tmp_path, 260), of_length(tmp_path, 248) / "a"):
        with pytest.raises(InputError, match=r"too long a path for Windows, by 1 .*LongPathsEnabled"):
            paths.require_short(path)


def test_a_warehouse_too_deep_is_refused_before_any_work(tmp_path, limited):
    with pytest.raises(InputError, match="Move the warehouse"):
        write_index(Warehouse(of_length(tmp_path, 150)), "soi")
    assert list(tmp_path.iterdir()) == []


def test_files_past_the_limit_are_neither_written_nor_taken_for_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(paths, "has_path_limit", lambda: False)
    warehouse = Warehouse(tmp_path / "w")
    write_index(warehouse, "n" * 200)
    monkeypatch.setattr(paths, "has_path_limit", lambda: True)
    with pytest.raises(InputError, match="too long a path"), warehouse.locked(print):
        pass
    other = Warehouse(tmp_path / "v")
    with pytest.raises(InputError, match="too long a path"):
        write_index(other, "n" * 200)
    assert (len(warehouse.receipts()), other.receipts()) == (1, [])


def test_an_input_past_the_limit_is_not_passed_over(tmp_path, limited):
    folder = of_length(tmp_path, 240)
    folder.mkdir()
    for name in ("2000.csv", "2001 as it was corrected later.csv"):
        (folder / name).write_text("1")
    with pytest.raises(InputError, match=r"later\.csv is too long a path"):
        find_files(Source(path=(str(folder),)))


def test_a_name_keeps_its_last_full_stop(tmp_path, monkeypatch):
    monkeypatch.setattr(paths, "ON_WINDOWS", True)
    write_index(warehouse := Warehouse(tmp_path), "Atl. Nino.")
    assert not any(path.name.endswith(".") for path in tmp_path.rglob("*"))
    with connect(tmp_path, warehouse.receipts()) as con:
        assert con.execute("select name from indices").fetchall() == [("Atl. Nino.",)]


def test_indices_that_would_share_a_folder_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(paths, "ON_WINDOWS", True)
    study = write_gauge_study(tmp_path)
    study.edit('ocean = "ocean.csv"', 'ocean = "ocean.csv"\nOCEAN = "ocean.csv"')
    with pytest.raises(InputError, match="'ocean' and 'OCEAN' are one name"):
        load_study(study.study)
