"""Maps, workbooks and hindcasts as files, each read back by a library that did not write it."""

import re
import zipfile
from datetime import date
from xml.etree import ElementTree

import altered_demos as demos
import numpy as np
import polars as pl
import pytest
import rasterio
import xarray as xr
from altered_demos import AWKWARD, ISSUED, WEST, altered
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from rainhouse.products.bulletin import write_bulletin
from rainhouse.products.exports import cpt, spreadsheet
from rainhouse.products.exports.forecasts import export_forecasts
from rainhouse.products.places import Places
from rainhouse.studies.errors import InputError
from rainhouse.warehouse.catalogue import open_catalogue
from rainhouse.warehouse.views import frame

pytestmark = pytest.mark.slow

SECOND_SEASON = """insert into forecast_versions
    select * replace ('DJF' as season, 3 as lead, date '2024-12-01' as target_start, p_above as p_below,
        p_below as p_above)
    from forecast_versions"""
# Rows that lie ever further apart, and columns half as wide as before.
UNEVEN = """update cells set lat = lat + lat ** 2 / 50, lon = lon / 2;
    update grid_axes set degrees = if(axis = 'lat', degrees + degrees ** 2 / 50, degrees / 2)"""


class Exporter:
    def __init__(self, demo, folder, *statements):
        self.study, self.warehouse = altered(demo, folder, *statements)
        self.folder, self.said = folder, []

    def __call__(self, name, **options):
        return export_forecasts(
            self.study, self.warehouse, self.folder / name, say=self.said.append, **options
        )

    def table(self, name, model="blend", season="OND"):
        with open_catalogue(self.warehouse) as con:
            rows = frame(con, f"from {name} join cells using (cell_id) order by target_start, name, cell_id")
        return rows.filter(model=model, season=season)


@pytest.fixture(scope="module")
def grid(demo_warehouse, tmp_path_factory):
    return Exporter(demo_warehouse, tmp_path_factory.mktemp("grid"), SECOND_SEASON)


@pytest.fixture(scope="module")
def gauges(demo_warehouse, tmp_path_factory):
    formulas = "update cells set name = '{=1+1}' where name = '$x$'"
    return Exporter(demo_warehouse, tmp_path_factory.mktemp("gauges"), demos.STATIONS, formulas)


def sampled(file, rows):
    """Each band's values at the rows' coordinates, as GDAL finds them."""
    with rasterio.open(file) as raster:
        assert raster.crs.to_epsg() == 4326
        west = raster.bounds.left
        values = np.array(
            list(raster.sample(zip((rows["lon"] - west) % 360 + west, rows["lat"], strict=True)))
        )
        return dict(zip(raster.descriptions, values.T, strict=True))


def test_gdal_finds_the_tables_values_at_their_places_in_a_file_for_each_period(grid):
    files = grid("map.tif", month=ISSUED)
    assert [file.name for file in files] == ["map.tif", "map_DJF_2024-12.tif"]
    for file, season in zip(files, ("OND", "DJF"), strict=True):
        rows = grid.table("forecasts", season=season)
        bands = sampled(file, rows)
        for name in ("p_below", "p_normal", "p_above", "forecast_mm"):
            np.testing.assert_allclose(bands[name], rows[name], rtol=1e-6)
    bands, west = sampled(files[0], rows), rows["lon"].to_numpy() < -20
    assert (np.median(bands["lean"][west]), np.median(bands["lean"][~west])) == (3, 0)
    with rasterio.open(files[0]) as raster:
        edges = (
            rows["lon"].min() - 0.5,
            rows["lat"].min() - 0.5,
            rows["lon"].max() + 0.5,
            rows["lat"].max() + 0.5,
        )
        assert (tuple(raster.bounds), raster.res) == (edges, (1, 1))
        assert raster.tags()["synthetic"] == "true"


@pytest.mark.parametrize("move", [demos.DATE_LINE, UNEVEN], ids=["date line", "uneven"])
def test_a_geotiff_of_an_awkward_grid_has_each_value_at_its_place(demo_warehouse, tmp_path, move):
    export = Exporter(demo_warehouse, tmp_path, move)
    rows = export.table("forecasts")
    np.testing.assert_allclose(sampled(*export("a.tif"), rows)["forecast_mm"], rows["forecast_mm"], rtol=1e-6)
    assert bool(export.said) == (move is UNEVEN)


def test_gdal_places_the_netcdf_too(grid):
    (file,), rows = grid("a.nc", model="blend", season="ond"), grid.table("forecasts")
    with rasterio.open(f"netcdf:{file}:forecast_mm") as raster:
        assert raster.crs.to_epsg() == 4326
        found = [value for (value,) in raster.sample(rows.select("lon", "lat").iter_rows())]
    np.testing.assert_allclose(found, rows["forecast_mm"], rtol=1e-6)


def test_gauges_get_no_geotiff_and_are_told_what_they_can_have(gauges):
    with pytest.raises(InputError, match=r"\.csv file.*QGIS.*resolution"):
        gauges("a.tif")
    assert not (gauges.folder / "a.tif").exists()


def test_a_picture_says_what_it_shows_and_who_made_it(grid):
    (png,), (svg,) = grid("a.png", season="OND"), grid("a.svg", season="OND", language="pt")
    assert Image.open(png).width > 1500
    words = " ".join(ElementTree.parse(svg).getroot().itertext())
    for expected in ("outubro a dezembro de 2024", "Modelo blend", "setembro de 2024", "SINTÉTICOS", WEST):
        assert expected in words


def test_a_workbook_has_numbers_as_numbers_dates_as_dates_and_names_as_text(gauges):
    (file,), stored = gauges("a.XLSX", model="blend"), gauges.table("forecasts")
    rows = pl.read_excel(file, sheet_name="places")
    assert (rows["issued"][0], rows["target_start"][0]) == (date(2024, 9, 1), date(2024, 10, 1))
    np.testing.assert_allclose(
        rows.sort("lat", "lon")["p_above"], stored.sort("lat", "lon")["p_above"], atol=1e-6
    )
    assert set(rows["name"]) >= {"=1+1", "{=1+1}", "<script>", "北京"}
    assert sorted(map(int, rows["cell_id"])) == sorted(stored["cell_id"])
    assert WEST in pl.read_excel(file, sheet_name="regions")["region"]
    with zipfile.ZipFile(file) as book:
        sheet = book.read("xl/worksheets/sheet1.xml").decode()
    assert "<f" not in sheet
    lat = chr(ord("A") + rows.columns.index("lat"))
    assert re.search(f'<c r="{lat}2"><v>-', sheet)


def test_a_table_too_long_for_a_workbook_is_refused(tmp_path):
    with pytest.raises(InputError, match="1,048,576 rows"):
        spreadsheet.save_workbook({"long": pl.DataFrame({"a": np.zeros(2**20)})}, tmp_path / "a.xlsx")


@pytest.mark.parametrize("name", ["b.pdf", "b", "b.xls"])
def test_a_suffix_that_names_no_format_is_refused(grid, name):
    with pytest.raises(InputError, match=r"names no format.*\.xlsx"):
        grid(name)
    assert not (grid.folder / name).exists()


def test_the_flag_still_chooses_the_format_whatever_the_suffix(gauges):
    assert gauges("b.nc", form="csv")[0].read_text(encoding="utf-8").startswith("model,issued")
    assert "holds csv" in gauges.said[-1]


def test_a_bulletin_is_not_written_under_the_name_of_a_pdf(grid):
    with pytest.raises(InputError, match="print the page from a browser"):
        write_bulletin(grid.study, grid.warehouse, grid.folder / "b.pdf")


def blocks(file):
    """Each block of a CPT file: its tags, and its lines as lists."""
    found = []
    for line in file.read_text(encoding="ascii").splitlines():
        if line.startswith("cpt:field"):
            found.append((dict(re.findall(r"cpt:(\w+)=([^,]*)", line)), []))
        elif found:
            found[-1][1].append(line.split("\t"))
    return found


def test_hindcasts_of_a_grid_have_a_start_for_each_year(grid):
    stored, found = grid.table("hindcasts"), blocks(*grid("past.tsv", hindcasts=True))
    assert [(tags["S"], tags["T"]) for tags, _ in found[::3]] == [
        (f"{year}-09-01T00:00", f"{year}-10/12") for year in stored["year"].unique().sort()
    ]
    (_, *lons), *lines = found[-1][1]
    values = {
        (float(lat), float(lon)): float(one)
        for lat, *row in lines
        for lon, one in zip(lons, row, strict=True)
    }
    last = stored.filter(year=stored["year"].max()).drop_nulls("p_above")
    np.testing.assert_allclose(
        [values[at] for at in last["lat", "lon"].iter_rows()], 100 * last["p_above"], atol=1e-5
    )


def test_hindcasts_come_with_what_was_observed(gauges):
    stored = gauges.table("hindcasts").sort("target_start", "cell_id")
    rows = pl.read_csv(*gauges("past.csv", hindcasts=True)).sort("target_start", "cell_id")
    np.testing.assert_allclose(rows["observed_mm"], stored["observed_mm"], atol=1e-6)
    data = xr.load_dataset(*gauges("past.nc", hindcasts=True))
    assert float(data.observed_mm.sum()) == pytest.approx(stored["observed_mm"].sum(), rel=1e-5)
    assert set(data.issued.dt.month.values) == {9}
    with pytest.raises(InputError, match="There are: OND at lead 1"):
        gauges("past.csv", hindcasts=True, month=ISSUED + 1)


def test_each_cpt_field_can_have_its_own_file(demo_warehouse, tmp_path):
    second = "insert into hindcasts select * replace (2 as lead) from hindcasts"
    export = Exporter(demo_warehouse, tmp_path, demos.POINT, second)
    assert "cpt:nfields=2" in export("all.tsv", hindcasts=True)[0].read_text()
    assert "--split" in export.said[0]
    files = export("one.tsv", hindcasts=True, split=True)
    assert [{tags["field"] for tags, _ in blocks(file)} for file in files] == [
        {f"synthetic_prcp_OND_lead{lead}"} for lead in (1, 2)
    ]


def test_a_name_that_cpt_cannot_take_is_reported(gauges):
    (file,) = gauges("names.tsv")
    assert "'北京' is place" in gauges.said[-1]
    changed = pl.read_csv(file.with_name("names_names.csv"))
    assert len(changed) == len(AWKWARD)
    assert set(changed["cpt_name"]) == set(blocks(file)[0][1][0][1:])


@given(
    st.lists(st.text("aA _2Жé", max_size=3) | st.just("a" * 16) | st.just("a" * 20), min_size=1, max_size=30)
)
def test_cpt_names_are_short_plain_and_distinct_and_a_good_one_is_kept(names):
    nowhere = np.full(len(names), np.nan)
    written = cpt._names(Places(np.arange(len(names)), nowhere, nowhere, names, np.empty(0), np.empty(0)))
    assert all(re.fullmatch(r"[\w.-]{1,16}", name, re.ASCII) for name in written)
    assert len({name.lower() for name in written}) == len(names)
    for name, new in zip(names, written, strict=True):
        alone = [other.lower() for other in names].count(name.lower()) == 1
        if alone and re.fullmatch(r"_*[aA2][aA2_]{0,15}", name):
            assert new == name
