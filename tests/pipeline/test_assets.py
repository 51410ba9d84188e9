"""What Dagster is told is true: the edges, the code versions and the data versions."""

from collections import defaultdict

import dagster as dg
import numpy as np
import pytest
from gauge_study import ocean, write_ocean
from studies_on_disk import redone

from rainhouse.assets import plan
from rainhouse.assets.receipts.work import Work
from rainhouse.assets.resources.project import Project
from rainhouse.assets.steps import features
from rainhouse.orchestration.definitions import build_definitions
from rainhouse.studies.study import load_study
from rainhouse.warehouse.store import Warehouse

pytestmark = pytest.mark.slow


def definitions(study):
    return build_definitions(Project(load_study(study.study), study.warehouse))


def test_an_edge_stands_where_one_asset_reads_another_and_nowhere_else(fresh, monkeypatch):
    fresh.edit(
        "[validation]",
        '[dynamical.coupled]\npath = "coupled.nc"\n[thresholds]\ndry = {below_mm = 300}\n[validation]',
    )
    monkeypatch.setenv("RAINHOUSE_THREADS", "1")
    read, ensure, connect, doing = defaultdict(set), Work.ensure, Warehouse.connect, []

    def watched_ensure(work):
        # What an earlier step has left in memory would hide a read.
        work.project.memory.clear()
        doing.append(plan.key_of(work.unit))
        try:
            return ensure(work)
        finally:
            doing.pop()

    def watched_connect(warehouse, receipts, **options):
        receipts = list(receipts)
        if doing:
            read[doing[-1]] |= {plan.key_of(receipt.unit) for receipt in receipts}
        return connect(warehouse, receipts, **options)

    monkeypatch.setattr(Work, "ensure", watched_ensure)
    monkeypatch.setattr(Warehouse, "connect", watched_connect)
    fresh.do("run")
    fresh.do("issue", "--month", "2020-09")
    graph = definitions(fresh).resolve_asset_graph()
    for key in graph.get_all_asset_keys():
        own = tuple(key.path)
        if graph.get(key).group_name != "published":
            # A hindcast reads its fit as arrays, and the map of an issue reads the leaderboard.
            found = read[own] - {own} | ({("fits", own[1])} if own[0] == "hindcasts" else set())
            found |= {("leaderboard",)} if own == ("forecasts",) else set()
            assert {tuple(parent.path) for parent in graph.get(key).parent_keys} == found, own


def test_no_job_but_the_issue_has_an_asset_upstream_that_it_does_not_make(issued_once):
    defs = definitions(issued_once)
    graph = defs.resolve_asset_graph()
    for name in ("land", "hindcast"):
        own = defs.resolve_job_def(name).asset_layer.executable_asset_keys
        assert {parent for key in own for parent in graph.get(key).parent_keys} <= own


def test_the_fits_read_their_predictors_from_the_feature_tables(issued, monkeypatch):
    slope = "select sum(weight) from model_terms where term = 'ocean'"
    before, add = issued.sql(slope).item(), features.Writer.add

    def doubled(writer, name, rows, /, **constants):
        add(
            writer, name, rows | {"value": 2 * rows["value"]} if "feature" in constants else rows, **constants
        )

    monkeypatch.setattr(features.Writer, "add", doubled)
    assert {"source rainfall", "fits mlr OND 1"} <= redone(issued.do("run", "--force"))
    assert issued.sql(slope).item() == pytest.approx(before / 2)


def test_a_fit_refuses_features_that_are_older_than_their_index(issued):
    write_ocean(issued.folder, ocean(1))
    job = definitions(issued).resolve_job_def("hindcast")
    keys = [dg.AssetKey(["index", "ocean"]), dg.AssetKey(["fits", "mlr"])]
    with pytest.raises(Exception, match="Materialise `features` first"):
        job.execute_in_process(partition_key="1|OND", asset_selection=keys)


def test_a_data_version_follows_the_content_and_the_launchpad_can_force(issued):
    def land(**settings):
        project = {"study": str(issued.study), "warehouse": str(issued.warehouse), **settings}
        job = definitions(issued).resolve_job_def("land")
        result = job.execute_in_process(run_config={"resources": {"project": {"config": project}}})
        made = (event.materialization for event in result.get_asset_materialization_events())
        return {one.asset_key.path[-1]: one for one in made}

    first, forced = land(), land(force=True)
    assert (first["rainfall"].metadata["reused"].value, forced["rainfall"].metadata["reused"].value) == (
        True,
        False,
    )
    assert first["rainfall"].metadata["years"].value == "1991 to 2019"
    write_ocean(issued.folder, np.roll(ocean(0), 1))
    versions = [
        {key: one.tags["dagster/data_version"] for key, one in run.items()} for run in (first, forced, land())
    ]
    assert versions[0] == versions[1]
    assert {key for key in versions[0] if versions[0][key] != versions[2][key]} == {"ocean"}


@pytest.mark.parametrize(
    ("declared", "changed"),
    [
        ("rainhouse.models.regression.mnlr.Mnlr.version", set()),
        ("rainhouse.models.regression.mlr.Mlr.version", {"mlr"}),
        ("rainhouse.assets.receipts.versions.FOLDS_VERSION", {"mlr", "climatology"}),
    ],
)
def test_a_fit_s_version_follows_its_model_s_declared_version(issued_once, monkeypatch, declared, changed):
    def versions():
        graph = definitions(issued_once).resolve_asset_graph()
        return {name: graph.get(dg.AssetKey(["fits", name])).code_version for name in ("mlr", "climatology")}

    before = versions()
    monkeypatch.setattr(declared, 99)
    assert {name for name, version in versions().items() if version != before[name]} == changed
