"""The providers' own files, against xarray and against figures read off the files."""

import numpy as np
import pytest
import xarray as xr
from provider_files import cells_at, index, on_cells, rainfall, runs, source

from rainhouse.sources.indices.fields import read_field
from rainhouse.sources.inspection import inspect_file
from rainhouse.studies.errors import InputError

pytestmark = pytest.mark.slow

DESCRIBED = {
    "formats/bom_soi.txt": "BoM index | 1876-01 to 2020-12",
    "formats/cds_lagged_starts_t2m.grib": "temperature | 1, 2021-09-01 | members: 124 | leads: 0, 1, 2",
    "formats/cds_new_rain_anomaly.nc": "rain anomaly, forecast | 1, 2025-03-01 | leads: 0, 1, 2, 3, 4, 5",
    "formats/cds_old_tprate.nc": "rain, forecast | 1, 1993-01-01 | members: 25 | leads: 0, 1",
    "formats/cds_rain_anomaly.grib": "GRIB | rain anomaly, forecast | 3, 2025-01-01 to 2025-03-01",
    "formats/cpc_nmme_realtime.nc": "rain, forecast | 1, 2024-07-01 | 2024-07 to 2025-03",
    "formats/cpc_oni.ascii.txt": "CPC index | delay = 1 | 1950-01 to 2026-05",
    "formats/cpc_soi.txt": "CPC index | variable: standardized | 1951-01 to 2026-06",
    "formats/cpc_sstoi.indices": "CPC index | NINO3.4 | 1982-01 to 2013-08",
    "formats/cpt_grid_hindcast.tsv": 'CPT grid | 42, 1980-05-01 | leads: 1 | JJAS | set units = "mm"',
    "formats/cpt_grid_observed.tsv": 'CPT grid | 33 x 30 | 1979-06 to 2020-09 | set units = "mm"',
    "formats/cpt_probabilities.txt": "quantity: probability | categories: 3 | 2020-06 to 2020-09",
    "formats/cpt_stations.tsv": "CPT stations | stations: 115 | 1981-06 to 1995-09",
    "formats/era5_land_monthly_tp.nc": "metres a day | 2024-01 to 2024-12",
    "formats/iri_chirps_month.nc": "690 x 601 points, 0.05-degree | 2021-01 to 2021-01",
    "formats/iri_spear_unsorted_leads.nc": "1, 1991-01-01 | leads: 0, 2, 3, 4 | twice",
    "formats/knmi_nino34.dat": "KNMI | 1854-01 to 2020-02 | gaps: none",
    "formats/ncep_wind10m.nc": "quantity: wind | longitude 150 to -85 | 1991-01 to 2021-12",
    "formats/psl_ersst_v5.nc": "sea surface temperature | 2010-01 to 2020-08",
    "formats/seas5_daily_19810101.nc": "variable: tp | 1, 1981-01-01 | members: 25 | 215 days",
    "rain/chirps_horn_ond.nc": "1981-10 to 2020-12, Oct, Nov, Dec only | gaps: none",
    "rain/chirps_south_asia_jja.nc": 'JJA only | set units = "mm"',
    "rain/chirps_tanzania_ond.nc": "1982-10 to 2018-12, OND only | 1,301 of",
    "rain/england_daily.csv": "variable: Rain | step: daily | 1980-01 to 2015-12",
    "rain/gpcc_africa.nc": "longitude -23.75 to 58.75 | 635 of",
    "rain/gpcc_ethiopia.nc": "0.5-degree | 1891-01 to 2015-12",
    "rain/gpcp_brazil.nc": '1980-01 to 2020-12 | set units = "mm/day"',
    "dynamical/england_seas5_daily.nc": "456, 1981-01-01 to 2018-12-01 | members: 25 | 46 days",
    "dynamical/south_asia_cansips.nc": '30, 1991-05-01 | members: 20 | leads: 1 | set units = "mm"',
    "dynamical/south_asia_ccsm4.nc": 'members: 10 | JJA only | set units = "mm"',
    "dynamical/tanzania_flor_a06_hindcast.nc": "37, 1982-09-01 to 2018-09-01 | leads: 1 | OND only",
    "dynamical/tanzania_ccsm4_forecast.nc": "2, 2019-09-01 to 2020-09-01",
    "sst/ersst_v3b_40s40n.nc": "sea surface temperature | 41 x 180 | 1960-01 to 2016-12",
    "indices/nina34.data": "PSL index | raw values | 1950-01 to 2024-08",
    "indices/oni.data": "delay = 1",
}


@pytest.mark.parametrize("name", DESCRIBED)
def test_inspect_describes_the_file(reference_data, name):
    text = "\n".join(f"{label}: {value}" for label, value in inspect_file(reference_data / name).items())
    assert [part for part in DESCRIBED[name].split(" | ") if part not in text] == []
    assert ("set units" in text) == ("set units" in DESCRIBED[name])


def test_every_psl_index_has_the_values_of_its_rows_and_no_code(reference_data):
    for file in (reference_data / "indices").iterdir():
        first, last = map(int, file.read_text("latin-1").split()[:2])
        rows = np.loadtxt(file, skiprows=1, max_rows=last - first + 1, encoding="latin-1")[:, 1:].ravel()
        found = index(file)
        assert np.array_equal(found.value, rows[found.month - (first - 1970) * 12]), file
        dropped = np.delete(rows, found.month - (first - 1970) * 12)
        assert np.abs(found.value).max() < 30 and (np.abs(dropped) >= 9.9).all(), file
        assert found.raw == (file.name == "nina34.data")
        assert found.delay == {"oni": 1, "tni": 2}.get(file.stem, 0)


def test_psls_tni_draws_on_the_two_months_after_its_own(reference_data):
    tni, east, west = (
        index(reference_data / f"indices/{name}.data") for name in ("tni", "nina1.anom", "nina4.anom")
    )
    month = np.arange(-200, 500)
    lagged = [
        part.value[np.searchsorted(part.month, month + ahead)]
        for part in (east, west)
        for ahead in range(-3, 4)
    ]
    weights = np.linalg.lstsq(
        np.column_stack([*lagged, month**0]), tni.value[np.searchsorted(tni.month, month)]
    )[0]
    assert (weights[:7] > 0.1).tolist() == [False, True, True, True, True, True, False]


@pytest.mark.parametrize(
    ("name", "variable", "axes", "units", "per_day"),
    [
        ("rain/gpcc_africa.nc", "precip", ("lat", "lon"), None, 0),
        ("rain/gpcc_ethiopia.nc", "precip", ("lat", "lon"), None, 0),
        ("rain/gpcp_brazil.nc", "precip", ("lat", "lon"), "mm/day", 1),
        ("rain/chirps_horn_ond.nc", "precip", ("lat", "lon"), None, 1),
        ("formats/era5_land_monthly_tp.nc", "tp", ("latitude", "longitude"), None, 1000),
    ],
)
def test_monthly_rain_matches_xarray(reference_data, name, variable, axes, units, per_day):
    rain = rainfall(reference_data / name, units=units)
    with xr.open_dataset(reference_data / name) as file:
        data = on_cells(file[variable], rain.cells, *axes)
        time = data[data.dims[0]]
        np.testing.assert_allclose(
            rain.values, data * time.dt.days_in_month * per_day if per_day else data, rtol=1e-6
        )
        assert np.array_equal(rain.month, time.values.astype("datetime64[M]").astype(int))


@pytest.mark.parametrize(
    ("name", "variable", "units", "factor"),
    [
        ("rain/chirps_tanzania_ond.nc", "aprod", None, 92),
        ("rain/chirps_south_asia_jja.nc", "prcp", "mm", 1),
        ("formats/iri_chirps_month.nc", "precipitation", None, 1),
    ],
)
@pytest.mark.filterwarnings("ignore:variable .* multiple fill values")
def test_iri_rain_matches_xarray(reference_data, name, variable, units, factor):
    rain = rainfall(reference_data / name, units=units)
    with xr.open_dataset(reference_data / name, decode_times=False) as file:
        expected = on_cells(file[variable].load(), rain.cells, "Y", "X").values.reshape(rain.values.shape)
    np.testing.assert_allclose(rain.values, expected * factor, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "variable", "units", "select", "factor"),
    [
        ("formats/cds_old_tprate.nc", "tprate", None, {"time": 1}, 28 * 86_400_000),
        ("formats/cds_new_rain_anomaly.nc", "tpara", None, {"forecastMonth": 5}, 31 * 86_400_000),
        ("formats/cpc_nmme_realtime.nc", "fcst", None, {"target": 8}, 31 * 86_400),
        ("formats/iri_spear_unsorted_leads.nc", "prec", None, {"L": 4}, 31),
        ("dynamical/south_asia_cansips.nc", "prec", "mm", {"S": -1}, 1),
        ("dynamical/tanzania_ccsm4_hindcast.nc", "aprod", None, {"S": -1}, 92),
    ],
)
@pytest.mark.filterwarnings("ignore:variable .* multiple fill values")
def test_the_last_lead_of_the_last_run_matches_xarray(reference_data, name, variable, units, select, factor):
    with xr.open_dataset(reference_data / name, decode_times=False) as file:
        data = file[variable].isel(select).astype(float)
        at = {
            dim: float(data[dim][data.sizes[dim] // 2 :][:2].astype(float).mean()) + 0.1
            for dim in data.dims[-2:]
        }
        expected = data.interp(at).values.ravel() * factor
    run = runs(reference_data / name, cells=cells_at(*at.values()), units=units)[-1]
    np.testing.assert_allclose(run.mm[-1, :, 0], expected, rtol=1e-5)


def test_grib_matches_cfgrib(reference_data):
    pytest.importorskip("cfgrib")
    path = reference_data / "formats/cds_rain_anomaly.grib"
    run = runs(path, cells=cells_at(-5.5, -39.5))[1]
    with xr.open_dataset(path, engine="cfgrib", indexpath="", decode_timedelta=True) as file:
        rates = file.tpara[1].sel(latitude=-5.5, longitude=320.5).dropna("step").values
    np.testing.assert_allclose(run.mm.ravel(), rates * 86_400_000 * [28, 31, 30, 31, 30, 31], rtol=1e-5)
    assert run.anomaly


def test_daily_seas5_matches_xarray(reference_data):
    path = reference_data / "formats/seas5_daily_19810101.nc"
    (run,) = runs(path, cells=cells_at(51.1, -3.4), daily=True)
    with xr.open_dataset(path) as file:
        total = file.tp[:, :, 0, 1].values * 1000
    np.testing.assert_allclose(run.daily_mm[..., 0], np.diff(total, axis=0, prepend=0).clip(0), atol=1e-6)
    np.testing.assert_allclose(run.mm[1, :, 0], total[58] - total[30], atol=1e-6)


@pytest.mark.parametrize(("name", "variable"), [("psl_ersst_v5.nc", "sst"), ("ncep_wind10m.nc", "v")])
@pytest.mark.filterwarnings("ignore:variable .* multiple fill values")
def test_fields_match_xarray_and_do_not_pass_as_rain(reference_data, name, variable):
    path = reference_data / "formats" / name
    field = read_field([path], source(variable=variable))
    with xr.open_dataset(path) as file:
        expected = file[variable].sel(lat=field.lat, lon=field.lon % 360).transpose("time", "lat", "lon")
        np.testing.assert_allclose(field.values, expected, rtol=1e-6)
    with pytest.raises(InputError, match="not rain"):
        rainfall(path, variable=variable)


def test_ceara_gridded_from_the_gauges_has_the_known_wet_and_dry_years(reference_data):
    domain = {"regions": str(reference_data / "outlines/ceara.geojson"), "resolution": 0.15}
    rain = rainfall(reference_data / "rain/funceme_gauges.zip", domain=domain, keep_zero_runs=True)
    fma = [
        rain.values[np.isin(rain.month - (year - 1970) * 12, [1, 2, 3])].sum(axis=0).mean()
        for year in (1985, 1993, 2012)
    ]
    assert len(rain.cells) == 545
    assert fma == pytest.approx([1109, 245, 277], rel=0.01)
