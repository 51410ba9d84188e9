"""An onset study on a synthetic daily grid, from its files to the bulletin and the exports."""

import numpy as np
import polars as pl
import pytest
import xarray as xr
from studies_on_disk import SMALL, OnDisk, redone

from rainhouse.assets.steps import tiles
from rainhouse.sources.synthetic import QUIET_REGION, SIGNAL_REGION

pytestmark = pytest.mark.slow

LAT, LON = np.arange(-17.5, -13), np.arange(-22.5, -17)
YEARS = range(2001, 2025)
SEASON_DAYS = 92


@pytest.fixture(scope="module")
def planted():
    """The onset `(year, lat, lon)` in OND: from that day on, every day has 8 mm. One cell's fails in 2020."""
    onsets = np.random.default_rng(0).integers(10, 50, (len(YEARS), len(LAT), len(LON)))
    onsets[YEARS.index(2020), 0, 0] = SEASON_DAYS + 1
    return onsets


@pytest.fixture(scope="module")
def study(tmp_path_factory, planted):
    text = SMALL.replace("leads = [1]", 'leads = [1]\ntarget = "onset"').replace("rain.nc", "days.nc")
    study = OnDisk.write(
        tmp_path_factory.mktemp("onset"), text + '[thresholds]\nlate = { after = "11-05" }\n'
    )
    days = np.arange("2001-01-01", "2025-02-01", dtype="datetime64[D]")
    mm = np.random.default_rng(1).uniform(0, 0.9, (len(days), len(LAT), len(LON))).round(1)
    for year, onset in zip(YEARS, planted, strict=True):
        day = (days - np.datetime64(f"{year}-09-30")).astype(int)[:, None, None]
        mm += 8 * ((day >= onset) & (day < 120))
    coords = {"time": days.astype("datetime64[ns]"), "lat": LAT, "lon": LON}
    xr.DataArray(mm, coords, name="precip", attrs={"units": "mm/day"}).to_netcdf(study.folder / "days.nc")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiles, "TILE_CELLS", 15)
        study.do("run")
        study.do("issue", "--month", "2024-09")
        yield study


def test_hindcasts_and_outcomes_hold_the_planted_onsets_as_days_and_never_as_millimetres(study, planted):
    for table, years in (("hindcasts", slice(-9, -1)), ("forecast_outcomes", slice(-1, None))):
        rows = study.sql(f"from {table} where model = 'mlr' order by year, cell_id")
        assert rows["observed_value"].to_list() == planted[years].ravel().tolist()
        assert rows.select(pl.col("^.*_mm$").count()).sum_horizontal().item() == 0
        assert rows["forecast_value"].is_between(1, SEASON_DAYS + 1).all()
    failed = study.sql(
        f"select distinct observed_category from hindcasts where observed_value > {SEASON_DAYS}"
    )
    assert failed.item() == "above"


def test_each_region_s_own_mean_is_hindcast_scored_and_issued(study, planted):
    west = planted[-9:-1, :, LON < -20].mean(axis=2) @ np.cos(np.radians(LAT)) / np.cos(np.radians(LAT)).sum()
    rows = study.sql(
        f"from regional_hindcasts where model = 'mlr' and region = '{SIGNAL_REGION}' order by year"
    )
    np.testing.assert_allclose(rows["observed_value"], west)
    regions = {"all", SIGNAL_REGION, QUIET_REGION}
    assert set(study.sql("from regional_forecasts where model = 'mlr' and p_below > 0")["region"]) == regions
    reference = study.sql("from regional_skill where model = 'climatology' and metric = 'rpss'")
    assert set(reference["region"]) == regions and (reference["value"] == 0).all()


def test_threshold_chances_are_those_of_the_issued_quantiles_and_triggers_count_every_year(study, planted):
    for table, place, count in (("forecasts", "cell_id", 30), ("regional_forecasts", "region", 3)):
        rows = study.sql(
            "select probability, chance_above(quantiles_value, threshold_value) as in_sql "
            f"from threshold_forecasts join {table} using (model, {place}) where model = 'mlr'"
        )
        assert len(rows) == count
        np.testing.assert_allclose(rows["probability"], rows["in_sql"], atol=1e-6)
    past = study.sql("from threshold_hindcasts where model = 'mlr' and region is null order by year, cell_id")
    assert past["happened"].to_list() == (planted[-9:-1] > 31 + 5).ravel().tolist()
    assert (
        study.sql(
            "select distinct hits + misses + false_alarms + correct_negatives from trigger_skill"
        ).item()
        == 8
    )


def test_the_bulletin_and_the_exports_speak_of_the_onset(study):
    study.do("report", "--out", study.folder / "bulletin.html")
    assert "onset" in (study.folder / "bulletin.html").read_text(encoding="utf-8").lower()
    study.do(
        "export", "--month", "2024-09", "--format", "csv", "--model", "mlr", "--out", study.folder / "a.csv"
    )
    issued = study.sql("from forecasts where model = 'mlr'")["forecast_value"].sort()
    np.testing.assert_allclose(
        pl.read_csv(study.folder / "a.csv")["forecast_value"].sort(), issued, atol=0.06
    )


def test_a_new_threshold_refits_nothing_and_is_issued_as_a_new_version(study):
    study.edit("[thresholds]", "[thresholds]\nearly = { below_percentile = 20 }")
    assert {work.split()[0] for work in redone(study.do("run"))} == {"study", "threshold_hindcasts"}
    study.do("issue", "--month", "2024-09")
    issued = study.sql("select distinct version, threshold from threshold_forecasts order by all")
    assert issued.rows() == [(2, "early"), (2, "late")]
