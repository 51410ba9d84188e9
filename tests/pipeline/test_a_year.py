"""Fourteen months of the schedule, against a provider on loopback that is late, revises, and fails."""

import json
import random
from datetime import UTC, datetime

import forked
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from providers import Provider
from studies_on_disk import OnDisk

pytestmark = pytest.mark.slow

STUDY = """
name = "year"
synthetic = true
seasons = ["DJF", "MAM", "JJA", "SON"]
leads = [0, 1]

[rainfall]
provider = "cpc"
years = [2010, 2099]
url = "{url}/"

[indices]
nino34 = {{ provider = "psl", url = "{url}/" }}

[operation]
first_month = "2023-11"

[models.mlr]
"""
MONTHS = pd.date_range("2010-01", "2024-12", freq="MS")
PLAYED = MONTHS[-14:]
DUE = [month for month in PLAYED if month.month % 3 != 1]
INDEX = "/nina34.anom.data"
RNG = np.random.default_rng(0)
RAIN = xr.DataArray(
    RNG.gamma(9, 10, (len(MONTHS), 2, 2)).round(1),
    {"time": MONTHS, "lat": [-5, -4], "lon": [-40, -39]},
    name="precip",
    attrs={"units": "mm/month"},
)
NINO = RNG.normal(size=len(MONTHS))


def publish(provider, month, *, index_late=0, revision=0.0):
    """Everything observed before `month`."""
    known = RAIN[month > MONTHS]
    for year, rain in known.groupby("time.year"):
        provider.files[f"/precip.{year}.nc"] = bytes(rain.to_netcdf(engine="scipy"))
    values = np.where(np.arange(len(MONTHS)) < len(known) - index_late, NINO * (1 + revision), -99.99)
    rows = [
        f"{2010 + at} " + " ".join(f"{v:.2f}" for v in row) for at, row in enumerate(values.reshape(-1, 12))
    ]
    provider.files[INDEX] = "\n".join(["2010 2024", *rows, "-99.99", ""]).encode()


def test_every_due_month_is_issued_once_never_changes_and_is_verified(tmp_path):
    provider, study, rng, log = Provider(), OnDisk(tmp_path), random.Random(0), tmp_path / "log"
    study.study.write_text(STUDY.format(url=provider.url), encoding="utf-8")
    where, seen = (study.study, "--warehouse", study.warehouse), {}

    def status(now):
        out = tmp_path / f"status-{now:%Y-%m}"
        process = forked.start(forked.command, "status", *where, "--format", "json", now=now, log=out)
        process.join()
        return process.exitcode, json.loads(out.read_text(encoding="utf-8"))

    for number, month in enumerate(PLAYED):
        now = datetime(month.year, month.month, 20, 6, tzinfo=UTC)
        late, down, killed = number == 3, number == 7, number in (1, 4, 10)
        publish(provider, month, index_late=late, revision=0.02 * (number // 5))
        provider.faults[INDEX] = [503] * 100 if down else ["cut", 502] * (number == 6)
        # The daemon's months and cron's take turns.
        run = (forked.tick, study) if number % 2 else (forked.command, "issue", *where)
        process = forked.start(*run, now=now, log=log)
        if killed:
            receipt = study.warehouse / "receipts" / f"forecast+{month:%Y-%m}+climatology+1.json"
            while process.is_alive() and not receipt.exists():
                process.join(0.005)
            process.join(rng.uniform(0, 0.3) * (number > 1))
            process.kill()
        process.join()
        if late or down:
            code, report = status(now)
            assert (code, report["missing"]) == (3, [f"{month:%Y-%m}"]), log.read_text()
            assert "nino34" in report["late"][-1]
        for issued, rows in study.sql("from forecast_versions order by all").group_by("issued", "model"):
            assert seen.setdefault(issued, rows).equals(rows)
    provider.stop()

    assert status(now)[0] == 0, log.read_text()
    versions = study.sql(
        "select issued, list(version) from issuances where model = 'mlr' group by 1 order by 1"
    )
    assert versions.rows() == [(month.date(), [1]) for month in DUE]
    for month in DUE:
        assert (study.warehouse / "bulletins" / f"{month:%Y-%m}" / "bulletin.html").is_file()
        assert (study.warehouse / "bulletins" / f"{month:%Y-%m}" / "forecasts.nc").is_file()
    query = "select issued, sum(observed_mm) from forecast_outcomes where model = 'mlr' group by 1"
    starts = {month.date(): MONTHS.get_loc(month) + (month.month % 3 == 2) for month in DUE}
    fell = {
        month: round(float(RAIN[at : at + 3].sum()), 1)
        for month, at in starts.items()
        if at + 3 < len(MONTHS)
    }
    assert {month: round(total, 1) for month, total in study.sql(query).rows()} == fell
