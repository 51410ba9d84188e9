"""A study cut into many tiles and bands gives the tables of the study worked on whole."""

import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal
from studies_on_disk import OnDisk

from rainhouse.assets import plan
from rainhouse.assets.fits import forecast_from_fit
from rainhouse.assets.opened import opened
from rainhouse.assets.resources import compute
from rainhouse.assets.resources.project import Project
from rainhouse.assets.steps import tiles
from rainhouse.assets.steps.inputs import expectations, landing_rain
from rainhouse.studies.study import load_study
from rainhouse.warehouse import catalogue

pytestmark = pytest.mark.slow

SAME = ("cells", "cell_regions", "grid_axes", "rainfall", "quality_flags", "features", "index_correlations",
        "model_terms", "hindcasts", "skill_by_cell", "significance", "skill_by_year", "comparisons",
        "shared_skill", "reliability", "forecast_versions", "forecast_terms",
        "forecast_predictors")  # fmt: skip


def cut_small(patch):
    patch.setattr(tiles, "TILE_CELLS", 25)
    patch.setattr(landing_rain, "_BAND_CELLS", 60)
    patch.setattr(landing_rain, "_ONE_BAND_BYTES", 0)
    patch.setattr(expectations, "_MOST_ROWS_READ", 1000)
    patch.setattr(expectations, "_PART_ROWS", 8000)
    patch.setattr(catalogue, "_MOST_ROWS_COPIED", 1000)


@pytest.fixture(scope="module")
def whole_and_tiled(tmp_path_factory):
    """The first tile lacks a year that the others have, and the second model fits the whole field."""
    whole = OnDisk.write(tmp_path_factory.mktemp("whole"))
    whole.edit(
        'indices = ["ocean"]', 'dynamical = ["coupled"]\n[models.mme]\nmembers = ["mlr", "climatology"]'
    )
    whole.edit("[indices]", '[dynamical.coupled]\npath = "coupled.nc"\n[indices]')
    whole.edit("[domain]", "[domain]\ndrop_driest = 0.25")
    with whole.editing_rain() as rain:
        rain.loc[{"time": "2018", "lat": rain.lat < -16}] = np.nan
    tiled = OnDisk(shutil.copytree(whole.folder, tmp_path_factory.mktemp("tiled") / "study"))
    with pytest.MonkeyPatch.context() as patch:
        for study in (whole, tiled):
            study.do("run")
            study.do("issue", "--month", "2024-09")
            cut_small(patch)
    return whole, tiled


@pytest.mark.parametrize("table", SAME)
def test_tiles_give_the_numbers_of_the_whole(whole_and_tiled, table):
    whole, tiled = (study.sql(f"from {table} order by all") for study in whole_and_tiled)
    assert len(whole) > 0
    assert_frame_equal(tiled, whole, rel_tol=1e-6, abs_tol=1e-9)


def test_regional_scores_differ_only_by_the_rounding_of_pooled_probabilities(whole_and_tiled):
    whole, tiled = (study.sql("from skill order by all") for study in whole_and_tiled)
    assert_frame_equal(tiled, whole, abs_tol=2e-3)


def test_a_bell_curve_is_stored_as_its_parameters(whole_and_tiled):
    files = list((whole_and_tiled[1].warehouse / "tables/hindcasts/model=mlr").rglob("*.parquet"))
    rows = [pq.read_table(file) for file in files]
    assert len(files) == 6
    assert sum(one["quantiles_mm"].null_count for one in rows) > 0.9 * sum(map(len, rows))


def test_the_stored_fits_of_tiles_forecast_every_cell(whole_and_tiled, monkeypatch):
    found = []
    for study in whole_and_tiled:
        found.append(forecast_from_fit(study.study, "mlr", "OND", 1, 2024, warehouse=study.warehouse))
        cut_small(monkeypatch)
    assert_frame_equal(*found)


def test_a_summary_catches_one_bad_row_of_a_large_table_and_it_is_named(fresh, monkeypatch):
    cut_small(monkeypatch)
    with fresh.editing_rain() as rain:
        rain.loc[{"time": "2019-03-01", "lat": -11.5, "lon": 340.5}] = 99_000
    outcome = fresh.attempt("run")
    assert outcome.status != 0
    assert "1 row breaks that: 99000.0 at latitude -11.5, longitude -19.5 on 2019-03-01" in outcome.err
    assert fresh.sql("select expectation from check_results where not passed").rows() == [
        ("values from 0 to 30000",)
    ]


@pytest.mark.parametrize("shared_disk", [True, False])
def test_workers_give_the_very_numbers_of_a_local_run(whole_and_tiled, tmp_path, monkeypatch, shared_disk):
    """The workers are threads here. `benchmarks/pipeline_cluster.py` starts processes, and kills one."""
    distributed = pytest.importorskip("dask.distributed")
    local, said = whole_and_tiled[1], []
    study = OnDisk(shutil.copytree(local.folder, tmp_path / "study"))
    cut_small(monkeypatch)
    monkeypatch.setattr(compute, "_VISITED", {})
    if not shared_disk:
        monkeypatch.setattr(compute.os, "access", lambda path, mode: ".staging" not in str(path))
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_port": 0,
        "protocol": "tcp",
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **options) as cluster:
        project = Project(
            load_study(study.study), study.warehouse, scheduler=cluster.scheduler_address, force=True
        )
        project.progress.log = said.append
        with project.computing(), opened(project) as warehouse:
            warehouse.update(*plan.works(project, *plan.INPUTS))
            *_, scored = warehouse.update(*plan.with_upstream(project, [("skill", "mlr", "OND", "1")]))
            assert not scored.reused
    assert bool(compute._VISITED) == shared_disk
    assert any("Not every worker sees" in line for line in said) != shared_disk
    for table in ("rainfall", "quality_flags", "hindcasts", "skill", "skill_by_cell"):
        assert study.sql(f"from {table} order by all").equals(local.sql(f"from {table} order by all")), table
