"""Flow and temperature come from every format, in m3/s and degrees Celsius, as means over time."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from provider_files import days, gridded, months, on_cells, rainfall, saved, written

import rainhouse as rh
from rainhouse.sources.inspection import inspect_file
from rainhouse.studies.errors import InputError

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2001-01-01", "2002-12-31")
CYCLE = np.sin(2 * np.pi * np.arange(len(DAYS)) / 365)
TRUE = pd.DataFrame(
    {
        "flow": 50 * np.exp(CYCLE + np.convolve(RNG.normal(0, 0.1, len(DAYS) + 19), np.ones(20), "valid")),
        "temperature": 3 + 12 * CYCLE + RNG.normal(0, 2, len(DAYS)),
        "rain": RNG.gamma(0.8, 9, len(DAYS)) * (RNG.random(len(DAYS)) < 0.3),
    },
    DAYS.rename("date"),
).round(1)
MEANS = TRUE.resample("MS").mean()
IN_UNITS = [
    ("flow", "m³/s", lambda x: x),
    ("flow", "m3 s-1", lambda x: x),
    ("flow", "l/s", lambda x: 1000 * x),
    ("flow", "ML/day", lambda x: 86.4 * x),
    ("flow", "cfs", lambda x: 35.3146667 * x),
    ("temperature", "°C", lambda x: x),
    ("temperature", "K", lambda x: x + 273.15),
    ("temperature", "degrees Fahrenheit", lambda x: 1.8 * x + 32),
]


def table(folder, frame, title=""):
    return written(folder / "a.csv", title + frame.to_csv(lineterminator="\n"))


@pytest.mark.parametrize(("quantity", "units", "stored"), IN_UNITS, ids=[one[1] for one in IN_UNITS])
@pytest.mark.parametrize("said_by", ["header", "title", "key", "NetCDF"])
def test_days_in_any_unit_give_monthly_means(tmp_path, quantity, units, stored, said_by):
    frame, keys = TRUE.assign(**{quantity: stored(TRUE[quantity])}), {}
    if said_by == "header":
        path = table(tmp_path, frame.rename(columns={quantity: f"{quantity} ({units})"}))
    elif said_by == "title":
        path = table(tmp_path, frame, f"Daily {quantity} in {units}\n")
    elif said_by == "key":
        path, keys = table(tmp_path, frame), {"units": units}
    else:
        data = gridded(DAYS, values=frame[quantity].to_numpy()[:, None, None], units=units, name="x")
        path = saved(xr.merge([data, gridded(DAYS)]), tmp_path / "a.nc")
    found = rainfall(path, quantity=quantity, **keys)
    np.testing.assert_allclose(found.values[:, 0], MEANS[quantity], rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(
    "names", [("Vazão", "Temperatura", "Chuva"), ("Q", "T", "P"), ("inflow", "tmean", "prcp")]
)
def test_the_right_column_is_found_among_the_others(tmp_path, names):
    path = table(tmp_path, TRUE.set_axis(names, axis=1).assign(tmax=TRUE.temperature + 5))
    for quantity in ("flow", "temperature"):
        np.testing.assert_allclose(rainfall(path, quantity=quantity).values[:, 0], MEANS[quantity])


@pytest.mark.parametrize("quantity", ["flow", "temperature"])
def test_rain_is_not_read_as_another_quantity(tmp_path, quantity):
    for path in (table(tmp_path, TRUE[["rain"]]), saved(gridded(months("2001-01", 12)), tmp_path / "a.nc")):
        with pytest.raises(InputError, match=f"rain, not {quantity}"):
            rainfall(path, quantity=quantity, units={"flow": "m3/s", "temperature": "degC"}[quantity])


def test_dekads_weigh_by_their_days_and_a_month_may_lack_some(tmp_path):
    dekads = TRUE.flow.groupby(
        DAYS - pd.to_timedelta(DAYS.day - 1 - 10 * np.minimum((DAYS.day - 1) // 10, 2), "D")
    )
    found = rainfall(table(tmp_path, dekads.mean().rename_axis("date")), quantity="flow")
    np.testing.assert_allclose(found.values[:, 0], MEANS.flow)
    holed = TRUE.flow.mask(DAYS.day == 15, -999)
    found = rainfall(table(tmp_path, holed), quantity="flow", missing_days=1)
    np.testing.assert_allclose(found.values[:, 0], holed.replace(-999, np.nan).resample("MS").mean())


def test_hours_of_temperature_are_averaged(tmp_path):
    hours = pd.date_range("2001-01-01", periods=31 * 4, freq="6h")
    data = gridded(hours, values=np.tile([280, 284, 290, 286], 31)[:, None, None], units="K", name="t2m")
    assert rainfall(saved(data, tmp_path / "a.nc"), quantity="temperature").values[0, 0] == pytest.approx(
        11.85
    )


def test_the_codes_and_checks_of_rain_leave_other_quantities_alone(tmp_path):
    river = MEANS.flow.mask(MEANS.index.year == 2001, 0) * 100
    river.iloc[-4:] = [9999, 888, -3, -12]
    found = rainfall(table(tmp_path, river), quantity="flow")
    assert (found.values[:, 0].tolist(), found.findings) == (pytest.approx(river.tolist()), ())
    winter = MEANS.temperature.copy()
    winter.iloc[:3] = [-9, -9.9, -99.9]
    assert str(rainfall(table(tmp_path, winter), quantity="temperature").values[:3, 0]) == "[-9.  -9.9  nan]"


def test_a_negative_flow_that_repeats_is_asked_about(tmp_path):
    with pytest.raises(InputError, match="missing = -1"):
        rainfall(table(tmp_path, TRUE.flow.mask(DAYS.day == 15, -1)), quantity="flow")


@pytest.mark.parametrize(("units", "stored"), [("K", 298.15), ("degF", 77), ("0.1 degC", 250)])
def test_an_impossible_temperature_is_refused_with_the_units_that_fit(tmp_path, units, stored):
    data = gridded(days("2001-01-01", 31), units="degC", name="tas")
    path = saved(
        data.copy(data=stored + np.linspace(-1, 1, data.size).reshape(data.shape)), tmp_path / "a.nc"
    )
    with pytest.raises(InputError, match=f'units = "{units}" for a mean of 25.0 °C') as refusal:
        rainfall(path, quantity="temperature")
    assert " mm" not in str(refusal.value)


def test_a_trace_counts_as_nothing(tmp_path):
    rain = TRUE.rain.mask(TRUE.rain == 0, -1)
    with pytest.raises(InputError, match="trace = -1"):
        rainfall(table(tmp_path, rain))
    totals = TRUE.rain.resample("MS").sum()
    np.testing.assert_allclose(rainfall(table(tmp_path, rain), trace=-1).values[:, 0], totals)
    np.testing.assert_allclose(
        rainfall(table(tmp_path, rain.replace(-1, "gt")), trace="gt").values[:, 0], totals
    )


def test_python_and_inspect_read_a_quantity(tmp_path):
    path = table(tmp_path, TRUE)
    flow = rh.read(path, quantity="flow")
    assert (flow.name, flow.units, flow.values[:, 0].tolist()) == ("flow", "m3 s-1", TRUE.flow.tolist())
    assert inspect_file(path, quantity="temperature")["values"].endswith(f"{MEANS.temperature.mean():.5g} °C")


@pytest.mark.parametrize("name", ["flow/brazil_ons_monthly.csv", "temperature/berkeley_tropics.csv"])
def test_real_tables_of_flow_and_temperature_read_as_they_are(reference_data, name):
    found = rainfall(reference_data / name, quantity=name.split("/")[0])
    rows = pd.read_csv(reference_data / name).set_index(["station", "year"])
    for at, station in enumerate(found.cells.name):
        expected = rows.loc[station].to_numpy(float).ravel()
        np.testing.assert_array_equal(
            found.values[np.isfinite(found.values[:, at]), at], expected[np.isfinite(expected)]
        )
    assert len(found.cells) == len(rows.index.levels[0])


def test_a_real_grid_of_temperature_reads_as_it_is(reference_data):
    found = rainfall(reference_data / "temperature/ncep_africa.nc", quantity="temperature")
    with xr.open_dataset(reference_data / "temperature/ncep_africa.nc") as file:
        np.testing.assert_allclose(found.values, on_cells(file.air.load(), found.cells), atol=1e-5)


FLOW = TRUE.flow
ARCHIVES = {
    "GRDC": "# GRDC-No.: 1234\n# River: TANA\n# Station: GARISSA\n"
    "# Latitude (DD): -0.45\n# Longitude (DD): 39.7\n"
    "# Catchment area (km²): 42220.0\n# Altitude (m ASL): 130\n# Unit of measure: m³/s\n# "
    "DATA\nYYYY-MM-DD;hh:mm; Value\n"
    + "".join(f"{day:%Y-%m-%d};--:--; {flow:10.3f}\n" for day, flow in FLOW.items()),
    "USGS": "# U.S. Geological Survey\n#  123  00060  00003  Discharge, cubic feet per second (Mean)\n#\n"
    "agency_cd\tsite_no\tdatetime\t123_00060_00003\t123_00060_00003_cd\n5s\t15s\t20d\t14n\t10s\n"
    + "".join(f"USGS\t0123\t{day:%Y-%m-%d}\t{flow * 35.3146667:.6f}\tA\n" for day, flow in FLOW.items()),
    "HidroWeb": "EstacaoCodigo;NivelConsistencia;Data;Maxima;Media;"
    + ";".join(f"Vazao{day:02}{end}" for end in ("", "Status") for day in range(1, 32))
    + "".join(
        f"\n4001;{level};{month:%d/%m/%Y};9;9;"
        + ";".join(
            [
                *(f"{flow * (3 - level):.1f}".replace(".", ",") for flow in own),
                *[""] * (31 - len(own)),
                *"1" * 31,
            ]
        )
        for month, own in FLOW.resample("MS")
        for level in (1, 2)
    ),
    "CPT": "xmlns:cpt=http://iri.columbia.edu/CPT/v10/\ncpt:nfields=1\n"
    "cpt:field=flow, cpt:nrow=24, cpt:ncol=1, cpt:row=T, cpt:col=station, cpt:units=m3/s, "
    "cpt:missing=-999\n\tTana\n" + "".join(f"{month:%Y-%m}\t{flow}\n" for month, flow in MEANS.flow.items()),
}


@pytest.mark.parametrize("name", ARCHIVES)
def test_the_archives_of_rivers_need_no_key(tmp_path, name):
    found = rainfall(written(tmp_path / "a.txt", ARCHIVES[name]), quantity="flow")
    np.testing.assert_allclose(found.values, MEANS[["flow"]], rtol=1e-6)
    with pytest.raises(InputError, match=r"not rain|like rain"):
        rainfall(tmp_path / "a.txt")
