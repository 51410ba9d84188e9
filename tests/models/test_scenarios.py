"""Scenarios keep each month's distribution, and the dependence between months and places."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import xarray as xr
from gauge_study import write_gauge_study, write_regions
from hypothesis import given
from hypothesis import strategies as st
from properscoring import crps_ensemble
from scipy.stats import norm
from worlds import FIRST, make_record, make_study

from rainhouse.models.folds.record import Monthly
from rainhouse.models.folds.schemes import Plan
from rainhouse.models.registry import build_model
from rainhouse.models.scenarios import paths_of, running, shuffle
from rainhouse.studies.months import month_number
from rainhouse.studies.quantities import FLOW, RAIN
from rainhouse.studies.seasons import Season, Task
from rainhouse.verification.tables.scenarios import score_paths

pytestmark = pytest.mark.slow

NORMAL = norm.ppf((np.arange(2000) + 0.5) / 2000)


@given(st.integers(0, 2**31), st.floats(-0.9, 0.9))
def test_the_paths_keep_each_distribution_and_take_the_correlation_of_the_errors(seed, correlation):
    errors = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 40)
    quantiles = np.stack([NORMAL, 10 + 3 * NORMAL], axis=1)
    paths = shuffle(quantiles, errors, [seed])
    np.testing.assert_array_equal(np.sort(paths, axis=0), quantiles)
    assert np.corrcoef(paths.T)[0, 1] == pytest.approx(np.corrcoef(errors.T)[0, 1], abs=0.08)


def test_six_independent_months_have_a_dry_total_far_above_the_sum_of_their_dry_ends():
    errors = np.random.default_rng(0).normal(size=(4000, 6, 1))
    totals = running(shuffle(np.tile(200 + 50 * NORMAL[:, None, None], (6, 1)), errors, [0]), 0, RAIN)
    assert np.quantile(totals[:, -1], 0.1) == pytest.approx(1200 + 50 * np.sqrt(6) * norm.ppf(0.1), abs=12)


def test_a_mean_weighs_each_month_by_its_days():
    means = running(np.array([[10.0], [20.0]]), month_number(2023, 1), FLOW)
    assert means[:, 0] == pytest.approx([10, (31 * 10 + 28 * 20) / 59])


def test_the_scores_of_paths_match_another_library():
    rng = np.random.default_rng(0)
    paths, observed = rng.normal(size=(200, 2, 2000)), rng.normal(size=(2, 2000))
    observed[0, 0] = np.nan
    cases, inside, crps = score_paths(paths, observed)
    assert np.nansum(cases) == 3999 and np.nanmean(inside) == pytest.approx(0.8, abs=0.03)
    np.testing.assert_allclose(crps[1, :20], crps_ensemble(observed[1, :20], paths[:, 1, :20].T))


@pytest.mark.parametrize("scheme", ["leave-one-year-out", "expanding"])
def test_the_months_of_a_path_do_not_leak_into_it(scheme):
    study = make_study({"mlr": {}}, validation={"scheme": scheme, "test": [2005, 2006]})
    record, issue = make_record(study, years=30), month_number(2005, 11)
    tasks = [Task(Season(month, 1), lead) for lead, month in enumerate((11, 12, 1))]
    folds = [Plan(study, record, task).hindcast_folds()[task.lead // 2] for task in tasks]
    changed = record.monthly.values.copy()
    changed[issue - FIRST : issue - FIRST + 3] *= 3
    before, after = (
        paths_of(build_model(study, "mlr"), [(one, fold) for fold in folds], issue, 20)
        for one in (record, replace(record, monthly=Monthly(record.monthly.first, changed)))
    )
    assert np.isfinite(before).any()
    np.testing.assert_array_equal(before, after)


def test_scenarios_are_scored_issued_shown_and_exported(tmp_path):
    study = write_gauge_study(tmp_path)
    write_regions(tmp_path, ["North", "South"])
    study.edit("[models.mlr]", '[domain]\nregions = "regions.geojson"\n[scenarios]\nmonths = 4\n[models.mlr]')
    study.do("run")
    study.do("issue", "--month", "2019-09")
    skill = study.sql("from scenario_skill where months = 4 and region = 'all'")
    scores = {(model, metric): value for model, metric, value in skill["model", "metric", "value"].rows()}
    # The index moves every month and both gauges alike, so climatology's paths must move together to hold.
    for model in ("mlr", "climatology"):
        assert 0.6 < scores[model, "coverage_80"] <= 1 and 0.6 < scores[model, "coverage_80_of_mean"] <= 1
    assert scores["mlr", "crpss"] > 0.4 and scores["climatology", "crpss"] == 0

    rows = study.sql("from scenarios")
    assert len(rows) == 200 * 4 * (2 + 3) and str(rows["month"].min()) == "2019-09-01"
    cells = rows.drop_nulls("cell_id").group_by("scenario", "month").agg(pl.mean("value"))
    whole = cells.join(rows.filter(region="all"), on=["scenario", "month"])
    np.testing.assert_allclose(whole["value"], whole["value_right"], rtol=1e-5)

    for name in ("paths.csv", "paths.xlsx", "paths.nc"):
        study.do("export", "--scenarios", "--out", tmp_path / name)
    north = rows.filter(region="North").sort("scenario", "month")["value"].to_numpy()
    sheet = pl.read_excel(tmp_path / "paths.xlsx", sheet_name="places")
    assert sheet.schema["month"] == pl.Date
    for written in (
        pl.read_csv(tmp_path / "paths.csv").filter(name="Upper")["value"],
        sheet["Upper"],
        xr.load_dataset(tmp_path / "paths.nc")["rain"].sel(station="Upper").values.ravel(),
    ):
        np.testing.assert_allclose(written, north, rtol=1e-5)
    study.do("report", "--out", tmp_path / "page.html")
    low = np.quantile(north.reshape(200, 4).sum(axis=1), 0.1)
    assert f'"Low (10%)" class="number">{low:.0f}<' in (tmp_path / "page.html").read_text(encoding="utf-8")
