"""Synthetic hindcasts with a known signal, and short ways to score them."""

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import ndtr, ndtri

from rainhouse.sql import query
from rainhouse.verification.cases import Weights
from rainhouse.verification.significance.intervals import Bootstrap
from rainhouse.verification.tables.comparisons import compare_models
from rainhouse.verification.tables.skill import horizon_of, model_tables
from rainhouse.warehouse.tables.scored import VIEWS

TERCILES = ["below", "normal", "above"]


def hindcasts(*, cells=6, years=20, months=1, signal=0.6, noise=0.0, shared=0.0, seed=0, model="m"):
    """Calibrated forecasts whose correlation with the rain is `signal`, spoilt by `noise`.

    Cells and months differ widely in climate. `shared` is the part of the variance that a year's rows share.
    """
    rng = np.random.default_rng(seed)
    cell, year, month = (a.ravel() for a in np.indices((cells, years, months)))

    def draw():
        return np.sqrt(shared) * rng.normal(size=years)[year] + np.sqrt(1 - shared) * rng.normal(
            size=len(year)
        )

    known, spread = signal * draw(), np.sqrt(1 - signal**2)
    observed = known + spread * draw()
    forecast = known + noise * draw()
    mean, sd = 300.0 + 200 * (cell % 7) + 400 * month, 20.0 + 5 * (cell % 7)
    edge = ndtri(2 / 3)
    below, above = ndtr((-edge - forecast) / spread), ndtr((forecast - edge) / spread)
    return pd.DataFrame(
        {
            "model": model,
            "season": "FMA",
            "lead": 1,
            "target_start": ((year + 11) * 12 + month + 1).astype("datetime64[M]").astype("datetime64[s]"),
            "cell_id": cell,
            "year": (1981 + year).astype("int32"),
            "forecast_mm": mean + sd * forecast,
            "observed_mm": mean + sd * observed,
            "climatology_mm": mean,
            "forecast_z": forecast,
            "observed_z": observed,
            "p_below": below,
            "p_normal": 1 - below - above,
            "p_above": above,
            "observed_category": pd.Categorical.from_codes(
                (observed > -edge) * 1 + (observed > edge), TERCILES
            ),
            "crps": sd * _normal_crps(forecast, spread, observed),
            "climatology_crps": sd * _normal_crps(0, 1, observed),
            "pit": ndtr((observed - forecast) / spread),
            "flag": pd.Series(None, index=range(len(cell)), dtype="string"),
        }
    )


def _normal_crps(centre, scale, observed):
    z = (observed - centre) / scale
    return scale * (z * (2 * ndtr(z) - 1) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - np.pi**-0.5)


def as_arrow(frame):
    table = pa.Table.from_pandas(frame, preserve_index=False)
    for name, kind in (("target_start", pa.date32()), ("observed_category", pa.string())):
        table = table.set_column(table.column_names.index(name), name, table[name].cast(kind))
    return table


def domain_tables(ids, *, area=None, regions=None):
    """`cells` and `cell_regions`. `area` is by position in `ids`; `regions` maps a name to its cells."""
    cells = pa.table({"cell_id": ids, "area": np.ones(len(ids)) if area is None else area})
    pairs = [{"cell_id": cell, "region": name} for name, cells in (regions or {}).items() for cell in cells]
    return cells, pa.Table.from_pylist(pairs, pa.schema({"cell_id": pa.int64(), "region": pa.string()}))


def with_domain(con, ids, **domain):
    for name, table in zip(("cells", "cell_regions"), domain_tables(ids, **domain), strict=True):
        con.register(name, table)
    return con


def _arguments(rows, seed=0, confidence=0.9, tiles=None, **domain):
    rows = rows if isinstance(rows, pa.Table) else as_arrow(rows)
    weights = Weights.of(*domain_tables(np.unique(rows["cell_id"]), **domain))
    [labels] = rows.select(["model", "season", "lead"])[:1].to_pylist()
    return (tiles or rows, weights, Bootstrap(seed, confidence)), labels | {"horizon": horizon_of(labels)}


def scored(rows, **options):
    """Every table of one model's skill, whole."""
    (arguments, labels), pieces = _arguments(rows, **options), {}
    for name, table in model_tables(*arguments, **labels):
        pieces.setdefault(name, []).append(table)
    return {name: pa.concat_tables(tables) for name, tables in pieces.items()}


def compared(rows, **options):
    arguments, labels = _arguments(rows, **options)
    del labels["model"]
    return compare_models(*arguments, **labels)


def frames(tables):
    return {name: table.to_pandas() for name, table in tables.items()}


def catalogue(frame, *, target="total", **domain):
    """The tables and views of skill that a run on these hindcasts publishes."""
    tables = {}
    for _, task in frame.groupby(["season", "lead"]):
        for found in (*(scored(own, **domain) for _, own in task.groupby("model")), compared(task, **domain)):
            for name, table in found.items():
                tables.setdefault(name, []).append(table)
    con = with_domain(duckdb.connect(config={"threads": 1}), np.unique(frame["cell_id"]), **domain)
    con.register("stored", as_arrow(frame))
    for name, parts in tables.items():
        whole = pa.concat_tables(parts)
        con.register(name, whole.append_column("period", whole["season"]))
    con.register("study", pa.table({"target": [target]}))
    con.execute(
        "CREATE VIEW hindcasts AS SELECT *, season AS period, COLUMNS('(.*)_mm') AS '\\1_value', "
        "1 / 3 AS climatology_p_below, 1 / 3 AS climatology_p_above, NULL::FLOAT AS members FROM stored"
    )
    for view in VIEWS:
        if view.name != "predictor_shares":
            con.execute(f"CREATE VIEW {view.name} AS {query(view.file)}")
    return con
