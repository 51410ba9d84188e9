"""`rainhouse init`, `run` and `issue` this month, against synthetic files of the providers' sizes."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from provider_files import gridded
from providers import Provider
from studies_on_disk import command

import rainhouse as rh
from rainhouse.studies.seasons import Season

NOW = pd.Period(datetime.now(UTC).date(), "M")
MONTHS = pd.period_range("1854-01", NOW - 1)
RANDOM = np.random.default_rng(0)
ENSO = pd.Series(RANDOM.normal(size=len(MONTHS)), MONTHS).rolling(9, min_periods=1).sum() / 3


def psl_index(series):
    years = range(1950, NOW.year + 1)
    table = series.reindex(pd.period_range("1950-01", f"{NOW.year}-12", freq="M")).fillna(-99.99)
    rows = (
        f"{y}" + "".join(f"{x:8.2f}" for x in row)
        for y, row in zip(years, table.values.reshape(-1, 12), strict=True)
    )
    return "\n".join([f"1950 {NOW.year}", *rows, "-99.99", "A synthetic index", ""]).encode()


def cpc_dipole():
    notes = "Data sources for indices:\nERSST.V6 : A, B, et al.\n\nDMI  = WTIO - SETIO\n\n"
    rows = (
        f"{month.year:6}{month.month:6}{west:10.2f}{east:10.2f}{west - east:10.2f}\n"
        for month, (west, east) in zip(MONTHS, RANDOM.normal(size=(len(MONTHS), 2)), strict=True)
        if month.year >= 1950
    )
    return (notes + "  Year   Month     WTIO      SETIO       DMI\n" + "".join(rows)).encode()


def sea_temperature(file):
    lat, lon = np.arange(88.0, -89, -2), np.arange(0.0, 360, 2)
    tongue = np.exp(-((lat[:, None] / 10) ** 2) - ((lon - 215) / 40) ** 2)
    values = 20 + ENSO.values[:, None, None] * tongue + RANDOM.normal(0, 0.3, (len(MONTHS), *tongue.shape))
    values[:, :, (lon > 14) & (lon < 38)] = np.nan
    gridded(MONTHS.to_timestamp(), lat=lat, lon=lon, values=values, units="degC", name="sst").astype(
        "f4"
    ).to_netcdf(file)
    return file.read_bytes()


@pytest.fixture
def provider(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    server = Provider()
    yield server
    server.stop()


def test_the_default_template_issues_on_time_and_a_late_index_is_late_in_hindcasts_too(tmp_path, provider):
    provider.files |= {
        "/nina34.anom.data": psl_index(ENSO),
        "/tna.data": psl_index(ENSO[:-3]),
        "/mnth.ersstv6.clim19912020.dmi_current.txt": cpc_dipole(),
        "/sst.mnmean.nc": sea_temperature(tmp_path / "sst.nc"),
    }
    signal = np.exp(0.3 * ENSO.shift(3)["1981":])
    rain = signal.values[:, None, None] * RANDOM.gamma(8, 12, (len(signal), 3, 4))
    gridded(signal.index.to_timestamp(), values=rain).to_netcdf(tmp_path / "rain.nc")
    assert command("init", tmp_path).status == 0
    file, season = tmp_path / "study.toml", Season((NOW + 1).month, 3).name
    text = file.read_text("utf-8").replace('["OND"]', f'["{season}"]')
    text = text.replace("[indices]\n", '[indices]\nlate = { provider = "psl", product = "tna" }\n')
    file.write_text(text.replace("{ provider =", f'{{ url = "{provider.url}/", provider ='), "utf-8")

    for arguments in (["run"], ["issue", "--month", str(NOW)]):
        outcome = command(*arguments, file, "--warehouse", tmp_path / "warehouse")
        print(outcome.err, outcome.out)
        assert outcome.status == 0
        assert "should have reached" not in outcome.err
    study = rh.open_study(file, tmp_path / "warehouse")
    outlook = study.forecasts("auto")
    assert outlook["p_below"].notnull().all()
    assert (outlook["note"] == "").all()
    assert rh.score(study.hindcasts("auto")).set_index("metric").loc["rpss", "low"] > 0
    late = study.sql("select target_start, value from features where feature = 'late' and value is not null")
    # A lead of 1 and the usual month, then four months of delay.
    expected = ENSO[late["target_start"].dt.to_period("M") - 6]
    np.testing.assert_allclose(late["value"], expected, atol=0.006)
