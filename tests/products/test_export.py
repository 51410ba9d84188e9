import csv
import errno

import altered_demos as demos
import netCDF4
import numpy as np
import pytest
import xarray as xr
from altered_demos import AWKWARD, ISSUED, WEST, altered

from rainhouse.products.exports.forecasts import export_forecasts
from rainhouse.products.output import replacing
from rainhouse.sources.formats.archives import unpacked
from rainhouse.sources.formats.cpt.blocks import parse_blocks, parse_period
from rainhouse.sources.formats.cpt.cubes import open_cpt
from rainhouse.sources.observed.units.variables import wanted
from rainhouse.studies.errors import InputError
from rainhouse.studies.keys.sources import Source
from rainhouse.warehouse.catalogue import open_catalogue
from rainhouse.warehouse.views import frame

pytestmark = pytest.mark.slow

EMPTY_ROW = "insert into grid_axes select 'lat', -1, min(degrees) - 1 from grid_axes where axis = 'lat'"
SECOND_SEASON = """insert into forecast_versions
    select * replace ('DJF' as season, 3 as lead, date '2024-12-01' as target_start,
        2 * forecast_mm as forecast_mm, 2 * forecast_value as forecast_value,
        p_above as p_below, p_below as p_above)
    from forecast_versions"""
REISSUED = """insert into forecast_versions select * replace (2 as version,
        7 as forecast_mm, 7 as forecast_value)
    from forecast_versions where model = 'mlr';
    insert into issuances select * replace (2 as version) from issuances where model = 'mlr'"""


def read_blocks(path):
    return parse_blocks(path.read_text(encoding="utf-8"), path.name)


class Exports:
    def __init__(self, demo, folder, *statements):
        self.study, self.warehouse = altered(demo, folder, *statements)
        self.folder = folder

    def write(self, form, model=None, **options):
        out = self.folder / "new folder" / form
        options |= {"month": ISSUED, "form": form, "model": model, "say": print}
        assert export_forecasts(self.study, self.warehouse, out, **options) == [out]
        return out

    def stored(self, model="blend", season="OND"):
        with open_catalogue(self.warehouse) as con:
            rows = frame(con, "from forecasts join cells using (cell_id) order by name, cell_id")
        return rows.filter(model=model, season=season)


@pytest.fixture(scope="module")
def grid(demo_warehouse, tmp_path_factory):
    statements = (EMPTY_ROW, SECOND_SEASON, REISSUED, demos.WITHOUT_CHANCES, demos.DATE_LINE)
    return Exports(demo_warehouse, tmp_path_factory.mktemp("grid"), *statements)


@pytest.fixture(scope="module", params=[demos.STATIONS, demos.BASINS], ids=["stations", "basins"])
def stations(demo_warehouse, tmp_path_factory, request):
    return Exports(demo_warehouse, tmp_path_factory.mktemp("stations"), request.param, SECOND_SEASON)


def read_csv(file):
    with file.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_netcdf_puts_every_value_at_its_place_on_the_full_grid(grid):
    data = xr.load_dataset(grid.write("netcdf"))
    assert data.model.values.tolist() == ["blend", "calibrated", "climatology", "mlr"]
    assert data.version.values.tolist() == [1, 1, 1, 2]
    assert (np.diff(data.lon) == 1).all()
    assert data.forecast_mm.isel(lat=0).isnull().all()
    for target, season in enumerate(("OND", "DJF")):
        rows = grid.stored(season=season)
        at = {
            name: xr.DataArray(values.to_numpy())
            for name, values in (("lat", rows["lat"]), ("lon", rows["lon"] % 360))
        }
        found = data.sel(model="blend").isel(target=target).sel(at)
        for name in ("forecast_mm", "p_below", "p_above", "upper_tercile_mm"):
            np.testing.assert_allclose(found[name], rows[name], rtol=1e-6)
        np.testing.assert_array_equal(found.dry, rows["flag"].eq_missing("dry"))


def test_netcdf_describes_its_times_units_and_origin(grid):
    data = xr.load_dataset(grid.write("netcdf", "blend"))
    bounds = data.time_bounds.values.astype("datetime64[D]").astype(str).tolist()
    assert bounds == [["2024-10-01", "2025-01-01"], ["2024-12-01", "2025-03-01"]]
    assert data.issued.values == np.datetime64("2024-09-01")
    assert (data.sizes["model"], data.forecast_mm.units, data.lat.units) == (1, "mm", "degrees_north")
    assert data.Conventions.startswith("CF-")
    assert "SYNTHETIC" in data.title
    skilful = data.skilful.isel(target=0)
    assert (skilful.sel(lon=slice(None, 180)).mean(), skilful.sel(lon=slice(180, None)).max()) == (1, 0)
    assert data.skilful.isel(target=1).isnull().all()


def test_netcdf_has_no_text_as_a_coordinate_variable_which_cf_forbids(grid):
    with netCDF4.Dataset(grid.write("netcdf")) as file:
        axes = [variable for name, variable in file.variables.items() if variable.dimensions == (name,)]
        assert [axis.name for axis in axes if axis.dtype == float] == [axis.name for axis in axes] != []


class AsOnWindows(netCDF4.Dataset):
    """Not local to its test: netCDF4 crashes if a class is collected together with one of its datasets."""

    def __init__(self, name, *arguments, **options):
        assert str(name).isascii()
        super().__init__(name, *arguments, **options)


def test_netcdf_is_written_where_the_library_cannot_open_the_path(grid, tmp_path, monkeypatch):
    out = tmp_path / "João" / "previsão.nc"
    with monkeypatch.context() as patch:
        patch.setattr(netCDF4, "Dataset", AsOnWindows)
        export_forecasts(grid.study, grid.warehouse, out, month=ISSUED, form="netcdf")
    xr.testing.assert_identical(xr.load_dataset(out), xr.load_dataset(grid.write("netcdf")))


def test_netcdf_holds_stations_by_name(stations):
    data, rows = xr.load_dataset(stations.write("netcdf")), stations.stored()
    assert data.station_name.values.tolist() == rows["name"].to_list()
    np.testing.assert_array_equal(data.lon, rows["lon"])
    np.testing.assert_allclose(data.p_above.sel(model="blend")[0], rows["p_above"], rtol=1e-6)


def test_cpt_probabilities_of_a_grid_read_back(grid):
    blocks = read_blocks(grid.write("cpt"))
    assert [(b.tags["t"], b.tags["c"]) for b in blocks] == [
        (t, c) for t in ("2024-10/12", "2024-12/2025-02") for c in "123"
    ]
    assert "synthetic" in blocks[0].tags["field"]
    # cpt-io wants a start of its own for each target, or none.
    assert not any("s" in block.tags for block in blocks)
    for block, season, name in ((blocks[0], "OND", "p_below"), (blocks[5], "DJF", "p_above")):
        rows = grid.stored(season=season)
        lat, lon = [float(x) for x in block.rows], [float(x) for x in block.columns]
        assert lat == sorted(lat, reverse=True)
        assert np.isnan(block.values[-1]).all()
        found = [
            block.values[lat.index(y), lon.index(x % 360)] for y, x in rows.select("lat", "lon").iter_rows()
        ]
        np.testing.assert_allclose(found, 100 * rows[name].to_numpy(), atol=1e-5)


def test_cpt_of_one_target_names_its_start(demo_warehouse, tmp_path):
    block = read_blocks(Exports(demo_warehouse, tmp_path, demos.STATIONS).write("cpt"))[0]
    assert (parse_period(block.tags["s"], "").month, block.tags["t"]) == (ISSUED, "2024-10/12")


def test_cpt_holds_amounts_for_a_model_without_probabilities(grid):
    block = read_blocks(grid.write("cpt", "mlr"))[0]
    assert (block.tags["units"], np.nanmax(block.values)) == ("mm", 7)


def test_cpt_stations_read_back_under_distinct_names(stations):
    file = stations.write("cpt")
    with unpacked(file) as (part,):
        (cube,) = open_cpt(part, Source(path=(str(file),)), wanted("any"))
    values = cube.read(np.arange(2), np.arange(len(AWKWARD)))
    assert "Sao_Joao" in cube.places.key
    assert file.read_bytes().isascii()
    # The one layout of several targets at stations that cpt-io reads.
    assert [(b.tags["c"], b.rows, b.tags.keys() & {"s", "t"}) for b in read_blocks(file)] == [
        (category, ["2024-10/12", "2024-12/2025-02"], set()) for category in "123"
    ]
    np.testing.assert_array_equal(cube.places.lat, stations.stored()["lat"])
    for step, season in enumerate(("OND", "DJF")):
        chances = stations.stored(season=season).select("p_below", "p_normal", "p_above").to_numpy()
        np.testing.assert_allclose(values[step].T, 100 * chances, atol=1e-5)


def test_csv_has_the_newest_version_of_every_model_and_season(grid):
    rows, stored = read_csv(grid.write("csv")), grid.stored(season="DJF")
    assert len(rows) == 4 * 2 * len(stored)
    assert {(row["version"], row["forecast_mm"]) for row in rows if row["model"] == "mlr"} == {("2", "7.0")}
    assert {(row["synthetic"], row["months"]) for row in rows} == {("true", "3")}
    found = [float(row["forecast_mm"]) for row in rows if (row["model"], row["season"]) == ("blend", "DJF")]
    np.testing.assert_allclose(found, stored["forecast_mm"], atol=1e-6)


def test_csv_keeps_names_as_text_and_negative_numbers_as_numbers(demo_warehouse, tmp_path):
    regions = "insert into cell_regions (cell_id, region) select cell_id, '=1+1' from cells"
    rows = read_csv(Exports(demo_warehouse, tmp_path, demos.STATIONS, regions).write("csv", "blend"))
    assert {row["name"] for row in rows} == {*AWKWARD, "'=1+1"} - {"=1+1"}
    assert {row["region"] for row in rows} == {"'=1+1"}
    assert all(float(row["lat"]) < 0 for row in rows)


def test_regions_and_thresholds_are_exported_as_they_were_issued(grid):
    with open_catalogue(grid.warehouse) as con:
        (west,) = frame(
            con, f"from regional_forecasts where model = 'blend' and region = '{WEST}'"
        ).to_dicts()
        chances = frame(con, "from threshold_forecasts where model = 'blend' order by cell_id")
    drought = chances.filter(region=WEST)["probability"].item()
    data = xr.load_dataset(grid.write("netcdf")).sel(model="blend", threshold="drought").isel(target=0)
    (row,) = (row for row in read_csv(grid.write("csv", "blend", regions=True)) if row["region"] == WEST)
    found = [
        data[f"regional_{name}"].sel(region=WEST).item() for name in ("p_above", "threshold_probability")
    ]
    assert found == pytest.approx([west["p_above"], drought])
    assert [float(row["p_above"]), float(row["chance_drought"])] == pytest.approx(found, abs=1e-6)
    assert (row["confidence"], data.regional_confidence.sel(region=WEST)) == ("established", 2)
    block = read_blocks(grid.write("cpt", "blend", regions=True))[2]
    assert block.values[0, block.columns.index("West_signal_")] == pytest.approx(100 * west["p_above"])
    by_cell = chances.drop_nulls(["cell_id", "probability"])["probability"]
    written = [row["chance_drought"] for row in read_csv(grid.write("csv", "blend"))]
    assert [float(chance) for chance in written if chance] == pytest.approx(by_cell.to_list(), abs=1e-6)
    assert float(data.threshold_probability.sum()) == pytest.approx(by_cell.sum(), rel=1e-5)


def test_an_unverified_model_says_why_and_has_no_skill(demo_warehouse, tmp_path):
    other_data = """insert into unverified_issues by name
        select distinct model, issued, version, period, season, lead, 'data' as reason
        from forecasts where model = 'mlr'"""
    exports = Exports(demo_warehouse, tmp_path, other_data)
    data = xr.load_dataset(exports.write("netcdf"))
    assert data.unverified.sel(model=["blend", "mlr"]).values.tolist() == ["", "data"]
    for name in ("rpss", "skilful", "confidence", "regional_rpss"):
        assert data[name].sel(model="mlr").isnull().all()
        assert data[name].sel(model="blend").max() > 0
    rows = read_csv(exports.write("csv", "mlr"))
    assert {(row["unverified"], row["rpss"], row["skilful"]) for row in rows} == {("data", "", "")}


def test_an_onset_is_exported_in_days_and_dates_whatever_the_study_says_now(demo_warehouse, tmp_path):
    # OND has 92 days, so the upper quantiles stand for a season without an onset.
    onset = """update issuances set settings = '{"study": {"target": "onset"}}';
        update forecast_versions set forecast_value = 40, quantiles_value =
            list_resize([5], 6, 5) || list_resize([33], 12, 33) || list_resize([93], 7, 93)"""
    exports = Exports(demo_warehouse, tmp_path, onset)
    row = read_csv(exports.write("csv", "blend"))[0]
    assert [row[f"q{level}_date"] for level in (10, 50, 90)] == ["2024-10-05", "2024-11-02", ""]
    assert (row["target"], row["unit"], row["forecast_value"]) == ("onset", "days", "40.0")
    data = xr.load_dataset(exports.write("netcdf", "blend"))
    assert (data.forecast_value.units, float(data.forecast_value.max())) == ("day", 40)
    assert "early" in data.p_below.long_name
    assert not [name for name in (*row, *data) if name.endswith("_mm")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"month": ISSUED + 1}, "rainhouse issue"),
        ({"model": "mnlr"}, "rainhouse issue"),
        ({"model": "blnd"}, "Did you mean 'blend'"),
        ({"form": "netcfd"}, "Did you mean 'netcdf'"),
    ],
)
def test_a_bad_request_names_the_remedy(grid, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        export_forecasts(
            grid.study, grid.warehouse, tmp_path / "out", **{"month": ISSUED, "form": "csv"} | options
        )
    assert not list(tmp_path.iterdir())


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    out = tmp_path / "out.csv"
    out.write_text("old")
    with pytest.raises(OSError, match="full"), replacing(out) as partial:
        partial.write_text("half")
        raise OSError(errno.ENOSPC, "full")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    for bad, message in ((tmp_path, "is a folder"), (out / "below", "cannot be written")):
        with pytest.raises(InputError, match=message), replacing(bad):
            pass
