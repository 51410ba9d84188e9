"""Every name that a release offered still works. Names are added here, and never taken out."""

import subprocess
import sys
from importlib import import_module

import pytest
from studies_on_disk import OnDisk

IMPORTS = {
    "assets.fits": "forecast_from_fit",
    "products.bulletin": "write_bulletin",
    "products.export": "export_forecasts",
    "studies.months": "parse_month",
    "studies.study": "load_study",
    "orchestration.cli": "main",
    # What a model written after `mlr` imports.
    "studies.seasons": "Task",
    "studies.section": "Names",
    "models.base": "IndexSettings Model Needs Settings",
    "models.cases": "Cases Training",
    "models.distributions": "Distribution Normal or_climatology",
    "models.least_squares": "fit_least_squares predict_least_squares",
    "models.predictors": "Predictor Term",
    "models.mlr": "Mlr Regression RegressionSettings",
    "models.registry": "KINDS",
}
ASSETS = """rainfall rainfall_compared index/ocean field/sst dynamical/coupled quality_flags features fits/mlr
    hindcasts/mlr skill/mlr fits/coupled leaderboard subseasonal_skill forecasts forecast_skill catalogue
    regional/mlr thresholds/mlr bulletin exports"""
EVERYTHING = """
[quality]
compare = "rain.nc"
[fields.sst]
path = "rain.nc"
[dynamical.coupled]
path = "coupled.nc"
[thresholds]
dry = { below_percentile = 20 }
[subseasonal]
target_week = "04-18"
start_months = [4]
hindcast = [1996, 2015]
realtime = [2016, 2016]
[models.mlr]"""


@pytest.mark.parametrize("module", IMPORTS)
def test_an_import_path_leads_to_its_names(module):
    assert set(IMPORTS[module].split()) <= set(vars(import_module(f"rainhouse.{module}")))


@pytest.mark.parametrize(
    "name", ["hindcast", "score", "forecast", "read", "open_study", "InputError", "chance", "compare"]
)
def test_the_package_has_its_python_interface(name):
    assert callable(getattr(import_module("rainhouse"), name))


def test_a_moved_module_is_the_very_same_one():
    assert import_module("rainhouse.models.mlr") is import_module("rainhouse.models.regression.mlr")


def test_the_workspace_has_its_assets_checks_jobs_and_partitions(tmp_path, monkeypatch):
    study = OnDisk.write(tmp_path)
    study.edit("[models.mlr]", EVERYTHING)
    monkeypatch.setenv("RAINHOUSE_STUDY", str(study.study))
    monkeypatch.setenv("RAINHOUSE_WAREHOUSE", str(study.warehouse))
    monkeypatch.delitem(sys.modules, "rainhouse.orchestration.workspace", raising=False)
    defs = import_module("rainhouse.orchestration.workspace").defs
    defs.validate_loadable(defs)
    graph = defs.resolve_asset_graph()
    assert set(ASSETS.split()) <= {key.to_user_string() for key in graph.get_all_asset_keys()}
    checks = "expectations no_imputed no_dry no_gap no_outlier no_stale no_misplaced_station no_disagreement"
    assert set(checks.split()) <= {key.name for key in graph.asset_check_keys}
    assert defs.resolve_job_def("land").partitions_def is None
    for job, key in {"hindcast": "1|OND", "subseasonal": "4", "issue": "2019-09"}.items():
        assert key in defs.resolve_job_def(job).partitions_def.get_partition_keys()
    assert defs.resolve_schedule_def("monthly").job_name == defs.resolve_sensor_def("new_data").job_name
    assert defs.resolve_sensor_def("dead_runs")
    assert "scheduler" in defs.resources["project"].model_dump()


def test_importing_rainhouse_loads_no_heavy_library():
    script = "import rainhouse, sys; assert not {'numpy', 'dagster', 'duckdb', 'xarray'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
