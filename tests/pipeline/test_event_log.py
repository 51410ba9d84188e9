import dagster as dg
import pytest
import sqlalchemy

from rainhouse.orchestration.event_log import kept_open

PARTITIONS = dg.StaticPartitionsDefinition([str(number) for number in range(20)])
ALL = {"dagster/asset_partition_range_start": "0", "dagster/asset_partition_range_end": "19"}


@dg.asset(partitions_def=PARTITIONS, backfill_policy=dg.BackfillPolicy.single_run())
def parts() -> dg.MaterializeResult:
    return dg.MaterializeResult()


@pytest.fixture
def connections():
    """The SQLite connections that are open, and a count of all that were."""
    found = {"open": 0, "ever": 0}

    def opened(*_):
        found["open"] += 1
        found["ever"] += 1

    def closed(*_):
        found["open"] -= 1

    for name, listener in (("connect", opened), ("close", closed)):
        sqlalchemy.event.listen(sqlalchemy.Pool, name, listener)
    yield found
    for name, listener in (("connect", opened), ("close", closed)):
        sqlalchemy.event.remove(sqlalchemy.Pool, name, listener)


def test_another_reader_sees_the_same_events_at_once_from_far_fewer_connections(tmp_path, connections):
    home = str(tmp_path)
    with dg.DagsterInstance.local_temp(home) as instance, dg.DagsterInstance.local_temp(home) as reader:
        counts = [connections["ever"]]
        plain = dg.materialize([parts], instance=instance, tags=ALL)
        counts.append(connections["ever"])
        with kept_open(instance):
            kept = dg.materialize([parts], instance=instance, tags=ALL)
            counts.append(connections["ever"])
            first, second = (
                [event.dagster_event_type for event in reader.all_logs(run.run_id)] for run in (plain, kept)
            )
            assert reader.get_latest_materialization_event(parts.key).run_id == kept.run_id
    assert first == second
    assert first.count(dg.DagsterEventType.ASSET_MATERIALIZATION) == 20
    # Each partition is planned and materialised, and each event goes to the run's file and to the index.
    assert (counts[1] - counts[0]) - (counts[2] - counts[1]) >= 20 * 2 * 2


def test_many_runs_hold_two_files_and_none_afterwards(tmp_path, connections):
    with dg.DagsterInstance.local_temp(str(tmp_path)) as instance:
        with kept_open(instance):
            runs = [dg.materialize([parts], instance=instance, partition_key=key) for key in "012"]
            assert connections["open"] == 2
        assert connections["open"] == 0
        assert all(instance.all_logs(run.run_id) for run in runs)


@pytest.mark.parametrize("change", ["a later release", "a method gone"])
def test_an_event_log_that_is_not_the_tested_one_is_left_alone(tmp_path, monkeypatch, change):
    with dg.DagsterInstance.local_temp(str(tmp_path)) as instance:
        storage = instance.event_log_storage
        with monkeypatch.context() as patch:
            if change == "a later release":
                patch.setattr(dg, "__version__", "1.99.0")
            else:
                patch.setattr(type(storage), "has_table", None)
            with kept_open(instance):
                assert "run_connection" not in vars(storage)
        with kept_open(instance):
            assert "run_connection" in vars(storage)
