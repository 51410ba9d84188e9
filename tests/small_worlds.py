"""Small synthetic worlds, hindcast through the real folds, for measuring how often verification misleads."""

import numpy as np
import pandas as pd
import pyarrow as pa
from scored_cases import scored
from worlds import FIRST, FIRST_YEAR, grid_cells, hindcast, make_study

from rainhouse.models.folds.record import IndexSeries, Monthly, Published, Record
from rainhouse.models.folds.terciles import CATEGORIES
from rainhouse.studies.months import to_dates

INDICES = ("driver", "second", "third")
MODELS = {
    "auto": {},
    "mlr": {},
    "eof_lasso": {"eofs": 3},
    "blend": {"members": ["mlr", "eof_lasso"], "folds": 4},
}


def world(seed, *, signal=0.0, persistence=0.0, years=30, shape=(3, 4), shared=0.5, fresh=0, **keys):
    """A study of FMA at lead 1, and its record: skewed rain and three indices.

    Each cell's rain correlates about `signal` with the index `driver`. The cells have the share `shared`
    of their noise in common. Every series correlates `persistence` with its value a year before.
    With `fresh`, the models are fitted once on the same `years`, and tested on that many later ones.
    """
    cells, length = grid_cells(*shape), years + fresh + 1
    noise = np.random.default_rng(seed).standard_normal((length, len(INDICES) + 1 + len(cells)))
    for year in range(1, length):
        noise[year] = persistence * noise[year - 1] + np.sqrt(1 - persistence**2) * noise[year]
    indices, common, own = np.split(noise, [len(INDICES), len(INDICES) + 1], axis=1)
    weather = np.sqrt(shared) * common + np.sqrt(1 - shared) * own
    anomaly = signal * indices[:, :1] + np.sqrt(1 - signal**2) * weather

    def monthly(yearly):
        """A year's value holds from July to June, and so over both the issue and the season."""
        return Monthly(FIRST - 6, np.repeat(yearly[:-1], 12, axis=0))

    if fresh:
        last = FIRST_YEAR + years - 1
        keys["validation"] = {
            "scheme": "split",
            "train": [FIRST_YEAR, last],
            "test": [last + 1, last + fresh],
        }
    study = make_study(keys.pop("models", MODELS), indices=dict.fromkeys(INDICES, "index.data"), **keys)
    series = {name: IndexSeries(Published(monthly(indices[:, at]))) for at, name in enumerate(INDICES)}
    return study, Record(cells, monthly(100 * np.exp(0.25 * anomaly)), indices=series)


def hindcast_table(study, record, model):
    """The rows of `hindcasts` for one model, with the columns that are scored."""
    forecasts = hindcast(study, record, model)
    starts, cells = forecasts.target_start, record.cells
    columns = {
        name: pa.array(values.ravel(), from_pandas=True)
        for name, values in forecasts.for_table(forecasts.columns).items()
        if values.ndim == 2 and values.dtype.kind == "f"
    }
    category = forecasts.columns["observed_category"].ravel()
    rows = len(category)
    return pa.table(
        columns
        | {
            "model": [model] * rows,
            "season": ["FMA"] * rows,
            "lead": pa.array([1] * rows, pa.int32()),
            "target_start": np.repeat(to_dates(starts), len(cells)),
            "year": np.repeat(1970 + starts // 12, len(cells)).astype("int32"),
            "cell_id": np.tile(cells.id, len(starts)),
            "observed_category": pa.array(CATEGORIES).take(pa.array(category, mask=category < 0)),
            "flag": pa.nulls(rows, pa.string()),
        }
    )


def scored_worlds(seeds, models, **options):
    """`skill` and `significance` of these models in each world, as frames with the column `world`."""
    found = {"skill": [], "significance": []}
    for seed in seeds:
        study, record = world(seed, **options)
        for model in models:
            tables = scored(hindcast_table(study, record, model), seed=seed, area=record.cells.area)
            for name, parts in found.items():
                parts.append(tables[name].to_pandas().assign(world=seed))
    return tuple(pd.concat(parts, ignore_index=True) for parts in found.values())


def fresh_correlation(seed, model, **options):
    """The plain correlation, averaged over cells, that one fit on the world's years reaches on 300 more."""
    columns = hindcast(*world(seed, fresh=300, **options), model).columns
    pairs = zip(columns["forecast_mm"].T, columns["observed_mm"].T, strict=True)
    return np.mean([np.corrcoef(f, o)[0, 1] if np.ptp(f) > 1e-6 else 0 for f, o in pairs])
