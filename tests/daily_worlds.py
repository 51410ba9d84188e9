"""Synthetic records of daily rain, and hindcasts of regions, without files."""

from dataclasses import replace
from datetime import date

import numpy as np
from worlds import FIRST, FIRST_YEAR, make_record

from rainhouse.assets.steps.daily import daily_targets, with_targets
from rainhouse.models.base import Settings
from rainhouse.models.folds.record import Monthly
from rainhouse.models.forecasting import Forecasts, hindcast_fold
from rainhouse.models.regions import (
    MeanOfCells,
    Regions,
    fits_regions,
    for_regions,
    records_from_sums,
    regional_sums,
)
from rainhouse.studies.months import days_in

FIRST_DAY = date(FIRST_YEAR, 1, 1)


def daily_world(study, *, wet=0.3, strength=1.0, seed=0, **options):
    """A record and its days `(day, cell)`. The wetter months of `make_record` have more wet days."""
    record, rng = make_record(study, seed=seed, **options), np.random.default_rng(seed)
    chance = wet * (1 + strength * (record.monthly.values / 100 - 1))
    chance = np.repeat(chance, days_in(record.monthly.months), axis=0)
    return record, (rng.random(chance.shape) < chance) * rng.gamma(0.9, 10, chance.shape)


def with_days(study, record, mm):
    """The record of this daily rain, with the study's target."""

    def read(first, days):
        day = (first - FIRST_DAY).days + np.arange(days)
        return np.where(((day >= 0) & (day < len(mm)))[:, None], mm[day % len(mm)], np.nan)

    lengths = days_in(record.monthly.months)
    record = replace(record, monthly=Monthly(FIRST, np.add.reduceat(mm, lengths.cumsum() - lengths)))
    return with_targets(record, daily_targets(study, record, read), study.quantity)


def in_halves(record):
    """With the regions `south` and `north`."""
    south = record.cells.lat < np.median(record.cells.lat)
    return replace(record, cells=replace(record.cells, regions={"south": south, "north": ~south}))


def regional_records(regions, tiles, folds):
    return records_from_sums(regions, tiles[0], [regional_sums(regions, one, folds) for one in tiles], folds)


def hindcast_regions(model, record, folds, *, from_cells=False):
    """The regions, and the forecasts of their means with a column for each of `regions.places`."""
    regions, parts = Regions.of(record.cells), []
    for fold, regional in zip(folds, regional_records(regions, [record], folds), strict=True):
        fitted, state = model, None
        if from_cells or not fits_regions(model):
            quantiles = hindcast_fold(model, record, fold).columns["quantiles_mm"]
            fitted = MeanOfCells(model.name, Settings(), model.study)
            state = fitted.scenarios(regions, record, fold, quantiles)
        parts.append(hindcast_fold(fitted, regional, for_regions(fold), state=state))
    return regions, Forecasts.join(parts, axis=0)
