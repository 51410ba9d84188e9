"""Runs and issues killed at random points lose nothing. RAINHOUSE_KILLS sets how many."""

import os
import random
import shutil
import time

import forked
from gauge_study import rain, write_gauge_study, write_rain
from studies_on_disk import OnDisk

KILLS = int(os.environ.get("RAINHOUSE_KILLS", "200"))
RESULTS = ("hindcasts", "skill", "skill_by_cell", "regional_skill", "model_terms", "quality_flags")


def test_no_kill_loses_or_changes_a_forecast_and_the_last_run_gives_the_clean_results(tmp_path):
    study, rng, seen, kills = write_gauge_study(tmp_path / "study"), random.Random(0), {}, 0
    where, log, seconds = (study.study, "--warehouse", study.warehouse), tmp_path / "log", {}
    while kills < KILLS:
        # A revision now and then, so that there is always work to interrupt.
        table = rain(0)
        table.loc[table["date"] == "1995-10-01", "rain"] += kills // 4
        write_rain(study.folder, table)
        verb = rng.choice(["run", "issue"])
        month = ("--month", f"{rng.randrange(2017, 2021)}-09") if verb == "issue" else ("--force",)
        began, process = time.monotonic(), forked.start(forked.command, verb, *where, *month, log=log)
        process.join(rng.uniform(0, 1.1 * seconds[verb]) if verb in seconds else None)
        if process.is_alive():
            process.kill()
            process.join()
            kills += 1
        else:
            assert process.exitcode == 0, log.read_text()[-3000:]
            seconds[verb] = max(time.monotonic() - began, seconds.get(verb, 0) * 0.9)
        # Every stored issue, and not only those that reached the catalogue.
        stored = {
            file: file.read_bytes() for file in study.warehouse.glob("tables/forecast_versions/*/*/*/*")
        }
        assert seen.items() <= stored.items()
        seen = stored
        assert set(study.sql("select count(distinct year) from hindcasts group by model").to_series()) <= {14}
    assert "lost or damaged" not in study.do("run").err + log.read_text()
    assert study.sql("select count(*) from issuances").item() == len(seen) > 0
    clean = OnDisk(
        shutil.copytree(study.folder, tmp_path / "clean", ignore=shutil.ignore_patterns("warehouse"))
    )
    clean.do("run")
    for name in RESULTS:
        assert study.sql(f"from {name} order by all").equals(clean.sql(f"from {name} order by all")), name
    print(f"{kills} kills, {len(seen)} versions issued")
