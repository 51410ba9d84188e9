"""Small synthetic records with a planted signal, for testing models without files."""

from pathlib import Path

import numpy as np

from rainhouse.models.folds.index_forecasts import IndexForecasts
from rainhouse.models.folds.record import FieldSeries, IndexSeries, Monthly, Published, Record, System
from rainhouse.models.folds.schemes import Plan
from rainhouse.models.forecasting import Forecasts, hindcast_fold
from rainhouse.models.registry import build_model
from rainhouse.studies.cells import Cells, grid_ids
from rainhouse.studies.months import month_number
from rainhouse.studies.section import validate
from rainhouse.studies.study import Study

FIRST_YEAR = 1981
FIRST = month_number(FIRST_YEAR, 1)


def make_study(models=None, **keys):
    """A study of FMA at lead 1 on the indices `driver` and `noise`. Its paths are never opened."""
    table = {
        "name": "synthetic",
        "seasons": ["FMA"],
        "leads": [1],
        "rainfall": "rain.nc",
        "indices": {"driver": "driver.data", "noise": "noise.data"},
        "models": models or {},
    }
    return validate(Study, table | keys, file=Path("study.toml"))


def grid_cells(rows, columns):
    lats, lons = np.arange(rows) - 5.0, np.arange(columns) + 30.0
    lat, lon = (axis.ravel() for axis in np.meshgrid(lats, lons, indexing="ij"))
    return Cells(grid_ids(lat, lon), lat, lon, np.cos(np.radians(lat)), grid_lat=lats, grid_lon=lons)


def red_noise(rng, months, memory=0.8):
    series = rng.standard_normal(months)
    for month in range(1, months):
        series[month] = memory * series[month - 1] + np.sqrt(1 - memory**2) * series[month]
    return series


def forecasts_of(series, error, *, first=0, offsets=(0,), seed=0):
    """Monthly runs, from the month `first` on, that see `series` 12 months ahead with an error each."""
    start, lead = (axis.ravel() for axis in np.meshgrid(np.arange(first, len(series) - 12), np.arange(12)))
    errors = np.random.default_rng(seed).normal(0, error, (len(series), len(offsets)))
    values = series[start + lead, None] + errors[start] + offsets
    return IndexForecasts(FIRST + start, lead, np.ones_like(lead), values, np.abs(offsets) > 10)


def make_record(study, *, years=36, shape=(4, 5), signal=0.7, seed=0):
    """Monthly rain of mean 100 and deviation 20, which correlates `signal` with `driver` two months before.

    Every field of the study carries `driver` as a pattern, and every system's 8 members see the signal
    through a wet bias. Any other index is noise.
    """
    rng = np.random.default_rng(seed)
    cells, months = grid_cells(*shape), years * 12
    driver = red_noise(rng, months)
    forced = signal * np.r_[0, 0, driver[:-2]]
    rain = 100 + 20 * (forced[:, None] + np.sqrt(1 - signal**2) * rng.standard_normal((months, len(cells))))
    series = {name: driver if name == "driver" else red_noise(rng, months) for name in study.indices}
    points = grid_cells(5, 6)
    fields = {
        name: FieldSeries(
            Monthly(FIRST, 25 + np.outer(driver, np.sin(points.lon)) + rng.normal(0, 0.3, (months, 30))),
            points.lat,
            points.lon,
        )
        for name in study.fields
    }
    systems = {}
    for name in study.dynamical:
        runs = {}
        for task in (one.part(one.observed(study.observed.delay)) for one in study.tasks):
            for year in range(FIRST_YEAR, FIRST_YEAR + years - 1):
                for start in task.target_starts(year):
                    centre = (130 + 20 * forced[start - FIRST :][: task.months]).sum()
                    runs[start, task.months, task.lead] = centre + rng.normal(0, 20, (8, len(cells)))
        systems[name] = System(runs)
    indices = {name: IndexSeries(Published(Monthly(FIRST, values))) for name, values in series.items()}
    return Record(
        cells,
        Monthly(FIRST, np.maximum(rain, 0)),
        indices=indices,
        fields=fields,
        systems=systems,
        quantity=study.quantity,
        index_forecasts={
            name: forecasts_of(series[name], 0.3, offsets=(0, 27)) for name in study.index_forecasts
        },
    )


def hindcast(study, record, name, task=None):
    """Every fold's forecasts of one model and task."""
    model = build_model(study, name)
    model.check()
    folds = Plan(study, record, task or study.tasks[0], shared=model.shared).hindcast_folds()
    return Forecasts.join([hindcast_fold(model, record, fold) for fold in folds], axis=0)


def rpss(forecasts):
    """Over all rows and cells that have probabilities, against equal chances."""
    columns = forecasts.columns
    known = (columns["observed_category"] >= 0) & np.isfinite(columns["p_below"])
    category = columns["observed_category"][known]
    below, above = category == 0, category == 2
    score = (columns["p_below"][known] - below) ** 2 + (columns["p_above"][known] - above) ** 2
    return 1 - score.sum() / ((1 / 3 - below) ** 2 + (1 / 3 - above) ** 2).sum()
