"""Scoring 4 million synthetic hindcasts, against xskillscore. Usage: python benchmarks/scoring.py [CELLS]

Each side runs in a process of its own, and reads the same Parquet file.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from rainhouse.verification.cases import Weights
from rainhouse.verification.significance.intervals import Bootstrap
from rainhouse.verification.tables.skill import model_tables

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from scored_cases import TERCILES, as_arrow, hindcasts, with_domain

YEARS, CHUNK = 40, 5_000


def peak_gb() -> float:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e9
    import resource

    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def write(path: Path, cells: int) -> None:
    with pq.ParquetWriter(path, as_arrow(hindcasts()).schema) as writer:
        for first in range(0, cells, CHUNK):
            frame = hindcasts(cells=min(CHUNK, cells - first), years=YEARS, shared=0.3, seed=first)
            writer.write_table(as_arrow(frame.assign(cell_id=frame.cell_id + first)))


def areas(cells: int) -> np.ndarray:
    return np.cos(np.linspace(-1, 1, cells))


def rainhouse(path: Path, cells: int) -> dict[str, float]:
    con = with_domain(duckdb.connect(), np.arange(cells), area=areas(cells))
    con.read_parquet(str(path)).create_view("hindcasts")
    began = time.process_time()

    # A run writes each tile's scores out, and keeps none.
    def tiles(function: Callable[[pa.Table], Any]) -> Any:
        for first in range(0, cells, CHUNK):
            where = f"cell_id between {first} and {first + CHUNK - 1}"
            yield function(con.sql(f"from hindcasts where {where}").to_arrow_table())

    [skill] = [
        table for name, table in model_tables(tiles, Weights.read(con), Bootstrap()) if name == "skill"
    ]
    found = {"seconds": time.process_time() - began, "gb": peak_gb()}
    found |= dict(zip(skill["metric"].to_pylist(), skill["value"].to_pylist(), strict=True))

    # `skill` has as many rows for a small grid as for a large one. These are a large study's.
    pq.write_table(pa.concat_tables([skill] * 5000), path.with_name("skill.parquet"))
    began = time.process_time()
    con.read_parquet(str(path.with_name("skill.parquet"))).filter(
        "region = 'all' AND metric = 'rpss'"
    ).fetchall()
    return found | {"query": time.process_time() - began}


def peer_scores(data: Any, dim: str | list[str], weights: Any) -> dict[str, Any]:
    """The scores that xskillscore has. Its ROC area is from 20 bins, where Rainhouse's is exact."""
    import xarray as xr
    import xskillscore as xs

    f, o, options = data.forecast_mm, data.observed_mm, {"dim": dim, "weights": weights}
    chances = xr.concat([data[f"p_{name}"] for name in TERCILES], "category")
    happened = xr.concat([data.category_number == k for k in range(3)], "category")
    rps, thirds = (
        xs.rps(happened * 1.0, p, None, input_distributions="p", **options)
        for p in (chances, xr.full_like(chances, 1 / 3))
    )
    anomalies = f - f.mean("year"), o - o.mean("year")
    found = {
        "bias": xs.me(f, o, **options),
        "mae": xs.mae(f, o, **options),
        "rmse": xs.rmse(f, o, **options),
        "mae_z": xs.mae(data.forecast_z, data.observed_z, **options),
        "rmse_z": xs.rmse(data.forecast_z, data.observed_z, **options),
        "msss": 1 - xs.mse(f, o, **options) / xs.mse(data.climatology_mm, o, **options),
        "pearson": xs.pearson_r(*anomalies, **options),
        "spearman": xs.spearman_r(*anomalies, **options),
        "rps": rps,
        "rpss": 1 - rps / thirds,
    }
    for k, name in enumerate(TERCILES):
        found[f"brier_{name}"] = xs.brier_score(happened[k], chances[k], **options)
        found[f"roc_{name}"] = xs.roc(happened[k] * 1, chances[k], np.linspace(0, 1, 21), dim=dim)
    return found


def xskillscore(path: Path, cells: int) -> dict[str, float]:
    import xarray as xr

    warnings.simplefilter("ignore")
    began = time.process_time()
    names = "forecast_mm, observed_mm, climatology_mm, forecast_z, observed_z, p_below, p_normal, p_above"
    category = f"list_position({TERCILES}, observed_category) - 1 AS category_number"
    columns = duckdb.connect().read_parquet(str(path)).project(f"{names}, {category}").fetchnumpy()
    data = xr.Dataset({name: (("cell", "year"), v.reshape(cells, YEARS)) for name, v in columns.items()})
    peer_scores(data, "year", None)
    by_cell = time.process_time()
    weights = xr.DataArray(areas(cells), dims="cell").broadcast_like(data.forecast_mm)
    found = {name: float(value) for name, value in peer_scores(data, ["cell", "year"], weights).items()}
    ended = time.process_time()
    return found | {"seconds": ended - began, "region": ended - by_cell, "gb": peak_gb()}


def alone(function: Callable[[Path, int], Any], path: Path, cells: int) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
        return process.submit(function, path, cells).result()


def main() -> None:
    cells = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "hindcasts.parquet"
        _, ours, theirs = (alone(step, path, cells) for step in (write, rainhouse, xskillscore))
    for metric in ("mae", "rmse", "msss", "rpss", "brier_above"):
        np.testing.assert_allclose(ours[metric], theirs[metric], atol=1e-6)
    resampled = theirs["seconds"] + 1000 * theirs["region"]
    print(f"{cells * YEARS:,} synthetic hindcasts\n")
    print("| | CPU seconds | Times Rainhouse's | Peak GB |\n|---|---|---|---|")
    for name, seconds, gb in (
        ("Rainhouse: 42 scores, intervals, tests and diagrams", ours["seconds"], ours["gb"]),
        ("xskillscore: 16 of those scores, without intervals", theirs["seconds"], theirs["gb"]),
        ("xskillscore with intervals: its regional pass counted 1,001 times", resampled, theirs["gb"]),
    ):
        print(f"| {name} | {seconds:,.1f} | {seconds / ours['seconds']:,.1f} | {gb:.1f} |")
    print(f"\nA regional query on 210,000 rows of `skill`: {1000 * ours['query']:.0f} ms")


if __name__ == "__main__":
    main()
