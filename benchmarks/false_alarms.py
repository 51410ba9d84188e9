"""How often verification finds skill in synthetic worlds.

Usage: python benchmarks/false_alarms.py [WORLDS [MODEL ...]]

Each world has 12 cells, 30 years and three indices, and is hindcast by leaving one year out.
"""

import sys
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from rainhouse.sql import query

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from small_worlds import MODELS, fresh_correlation, scored_worlds

# The tests were designed on the worlds before this one.
FIRST_SEED = 1000


def per_cent(happened: pd.Series) -> str:
    return f"{100 * happened.eq(True).mean():.1f}%"


def adjusted_verdicts(skill: pd.DataFrame) -> pd.DataFrame:
    """Whether any model beats climatology in each world, before and after allowing for the models tried."""
    with duckdb.connect() as con:
        con.register("skill", skill.assign(region=skill.world, period=skill.season))
        con.execute("CREATE VIEW shared_skill AS FROM skill WHERE false")
        board = con.sql(query("skill/leaderboard")).df()
    return board.groupby("region")[["beats_climatology", "beats_climatology_adjusted"]].any()


def rates(skill: pd.DataFrame, tests: pd.DataFrame) -> dict[str, str]:
    """One model's column of the table."""
    of = dict(list(skill.groupby("metric")))
    anomaly = of["anomaly_correlation"]
    column = {
        "Mean `anomaly_correlation`": f"{anomaly.value.fillna(0).mean():+.3f}",
        "Its 90% interval misses 0": per_cent((anomaly.low > 0) | (anomaly.high < 0)),
        "Its interval lies above 0": per_cent(anomaly.low > 0),
        **{
            f"Mean `{name}`": f"{of[name].value.mean():+.2f}"
            for name in ("pearson", "roc_below", "roc_above")
        },
        **{
            f"`beats_climatology`, `{name}`": per_cent(of[name].beats_climatology)
            for name in ("rpss", "msss", "crpss")
        },
    }
    for metric, rows in tests.groupby("metric"):
        maps = rows.significant.eq(True).groupby(rows.world).any()
        column[f"`{metric}`: cells, maps"] = f"{per_cent(rows.p_value < 0.05)}, {per_cent(maps)}"
    return column


def main() -> None:
    worlds = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    models = sys.argv[2:] or list(MODELS)
    for count, options in (
        (worlds, {}),
        (worlds, {"persistence": 0.7}),
        (max(worlds // 5, 1), {"signal": 0.5}),
    ):
        seeds = range(FIRST_SEED, FIRST_SEED + count)
        skill, tests = scored_worlds(seeds, models, **options)
        table = pd.DataFrame(
            {name: rates(skill[skill.model == name], tests[tests.model == name]) for name in models}
        )
        if "signal" in options:
            fresh = (np.mean([fresh_correlation(seed, name, **options) for seed in seeds]) for name in models)
            table.loc["Correlation on fresh years"] = [f"{one:+.3f}" for one in fresh]
        print(f"\n{count} synthetic worlds, {options or 'without a signal'}\n")
        print(f"| | {' | '.join(models)} |\n{'|---' * (1 + len(models))}|")
        print("\n".join(f"| {name} | {' | '.join(row)} |" for name, row in table.iterrows()))
        alone, adjusted = (per_cent(verdicts) for _, verdicts in adjusted_verdicts(skill).items())
        print(
            f"\nSome model beats climatology in {alone} of the worlds, and in {adjusted} once adjusted.",
            flush=True,
        )


if __name__ == "__main__":
    main()
