"""Regions as places of their own, so that any model can forecast a region's area mean."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..studies.cells import Cells, station_ids
from ..studies.months import MONTHS, days_in, in_year
from .base import Model, Settings
from .cases import Cases, Training
from .distributions import Distribution, NormalScores, Tabulated, or_climatology
from .folds.climate import moments
from .folds.record import Endings, Monthly, Record, System, Targets
from .folds.schemes import Fold
from .forecasting import STORED_LEVELS

WHOLE_DOMAIN = "all"
# A region's mean is missing unless this share of its area has a value.
_LEAST_SHARE = 0.5
# A place's own past reaches at most this many steps before an issue.
_LONGEST_LAG = 60


@dataclass(frozen=True)
class Regions:
    """`places` has a cell for each distinct region, named after the first that has those cells.

    `names` lists every region, `place` `(name,)` says which place it is, and `size` `(place,)` counts cells.
    """

    places: Cells
    names: tuple[str, ...]
    place: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, cells: Cells) -> "Regions":
        shares = {name: _share(cells, name) for name in (WHOLE_DOMAIN, *sorted(cells.regions))}
        first: dict[bytes, str] = {}
        same_as = [
            first.setdefault(share.astype("float32").tobytes(), name) for name, share in shares.items()
        ]
        ids, at, place = np.unique(station_ids(same_as), return_index=True, return_inverse=True)
        names = np.array(same_as, dtype=object)[at]
        # Longitudes are averaged as directions, since a region may cross the date line.
        terms = np.stack([np.ones(len(cells)), cells.lat, np.exp(1j * np.radians(cells.lon))]) * cells.area
        area, lat, east = np.stack([_within(terms, cells, name).sum(axis=1) for name in names], axis=1)
        places = Cells(
            ids, lat.real / area.real, np.angle(east, deg=True), area.real / area.real.mean(), names
        )
        return cls(places, tuple(shares), place, np.array([np.count_nonzero(shares[name]) for name in names]))

    def sums(self, cells: Cells, values: np.ndarray) -> np.ndarray:
        """`(..., place)`: the area-weighted sum of the known `values` `(..., cell)` in these `cells`."""
        weighted = np.where(np.isfinite(values), values, 0) * cells.area
        parts = (_within(weighted, cells, name) for name in np.asarray(self.places.name))
        return np.stack([part.sum(axis=-1) for part in parts], axis=-1)

    def sums_and_areas(self, cells: Cells, values: np.ndarray) -> np.ndarray:
        """`(2, ..., place)`: `sums`, and the area that has a value. Their ratio is the mean."""
        return np.stack([self.sums(cells, values), self.sums(cells, np.isfinite(values))])


def _share(cells: Cells, region: str) -> np.ndarray:
    return np.ones(len(cells)) if region == WHOLE_DOMAIN else cells.share_in(region)


def _within(values: np.ndarray, cells: Cells, region: str) -> np.ndarray:
    """`values` `(..., cell)` of the region's cells, each times its share."""
    if region == WHOLE_DOMAIN:
        return values
    inside = cells.regions[region]
    return values.compress(inside, axis=-1) * cells.share_in(region)[inside]


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 0, below, np.nan)


def for_regions(fold: Fold) -> Fold:
    """The same fold for regions, none of which is left out for being among the driest."""
    return replace(fold, rules=replace(fold.rules, drop_driest=0))


def regional_sums(regions: Regions, record: Record, folds: Sequence[Fold]) -> dict[Any, np.ndarray]:
    """What the cells of `record` add to the regions' months, targets and runs."""
    task, (starts, steps) = folds[0].task, _span(folds)
    targets, observed = record.target(starts, task.length), record.totals(steps)
    years, months = task.years(starts), task.clock.convert(steps, MONTHS)
    training = [
        np.isin(years, fold.train) & ~fold.visible(record).hides(starts, task.length + record.reach)
        for fold in folds
    ]
    sums: dict[Any, np.ndarray] = {
        "targets": _by_fold(regions, record.cells, targets, starts, training, folds)
    }
    if record.step is not None and folds[0].seen:
        for fold, rows in zip(folds, training, strict=True):
            sums |= _sums_of_endings(regions, record, fold, targets[rows])
    if _has_plain_months(record, folds[0]):
        sums["monthly"] = regions.sums_and_areas(record.cells, observed)
    else:
        # Where the latest months are most of the skill, a gauge's gap must not look like a change in them.
        training = [np.isin(months, fold.learnable) for fold in folds]
        sums["monthly"] = _by_fold(regions, record.cells, observed, steps, training, folds)
    for name, system in record.systems.items():
        members = {(name, key, at): one for key, run in system.runs.items() for at, one in enumerate(run)}
        runs = np.reshape(list(members.values()), (len(members), len(record.cells)))
        sums.update(zip(members, regions.sums_and_areas(record.cells, runs).swapaxes(0, 1), strict=True))
    return sums


def _has_plain_months(record: Record, fold: Fold) -> bool:
    return record.quantity.baseline == "climatology" and not fold.seen


def _forecast_starts(fold: Fold) -> list[int]:
    return fold.task.starts(fold.test).tolist() if fold.test else [fold.before + fold.task.lead]


def _sums_of_endings(regions: Regions, record: Record, fold: Fold, past: np.ndarray) -> dict[Any, np.ndarray]:
    """The arguments of `_adjusted_mean` for each target so far and its endings. `past` gives the normals."""
    assert record.targets
    sums, years = {}, np.arange(fold.climatology[0], fold.climatology[-1] + 1)
    for start in _forecast_starts(fold):
        own = record.targets.endings[start, fold.task.length, fold.seen]
        values = np.vstack([own.so_far, own.by_year.at(years)])
        values[:, record.is_imputed(np.array(start), fold.seen)] = np.nan
        rows = np.arange(len(past) + len(values))
        terms = _terms(np.vstack([past, values]), 0 * rows, rows < len(past), fold.fewest_samples)
        sums["endings", start] = regions.sums(record.cells, terms[:, len(past) :])
    return sums


def _endings(sums: np.ndarray, fold: Fold, *, is_date: bool) -> Endings:
    """A region's mean date has come only when it has come in all its places."""
    means, known_area = _adjusted_mean(*sums, in_proportion=True), sums[1]
    waiting = is_date & (known_area[0] < known_area.max(axis=0) - 1e-9)
    return Endings(np.where(waiting, np.nan, means[0]), Monthly(fold.climatology[0], means[1:]))


def records_from_sums(
    regions: Regions, record: Record, parts: Iterable[dict[Any, np.ndarray]], folds: Sequence[Fold]
) -> list[Record]:
    """For each fold of one task, `record` with regions in place of cells, from each tile's `regional_sums`.

    Cells that lack a year are taken to be as far from their normal as the others, so that a
    wet gauge that closes does not make a drought. The normals come from the fold's training years, which is
    why each fold has a record of its own.
    """
    task, (starts, months) = folds[0].task, _span(folds)
    totals: dict[Any, Any] = defaultdict(int)
    for part in parts:
        for key, sums in part.items():
            totals[key] += sums
    # A temperature has no true zero, so no ratio of two means anything.
    adjusted = partial(_adjusted_mean, in_proportion=record.quantity.least > -np.inf)
    targets, monthly = [adjusted(*sums) for sums in totals.pop("targets")], totals.pop("monthly")
    plain = _has_plain_months(record, folds[0])
    monthly = [_ratio(*monthly)] * len(folds) if plain else [adjusted(*sums) for sums in monthly]
    step, most = None, np.inf
    if record.step is not None:
        step, most = 1 / regions.size, record.quantity.most(0) + days_in(starts, task.length)[:, None]
    keys = [(int(start), task.length) for start in starts]
    endings = {
        (start, task.length, fold.seen): _endings(sums, fold, is_date=record.quantity.is_date)
        for fold in folds
        for start in _forecast_starts(fold)
        if (sums := totals.pop(("endings", start), None)) is not None
    }
    shared = replace(
        record, cells=regions.places, seasonal={}, systems=_systems(record, totals), imputed=None
    )
    return [
        replace(
            shared,
            monthly=Monthly(int(months[0]), observed, task.clock),
            targets=Targets(
                dict(zip(keys, np.minimum(means, most), strict=True)), step, record.reach, endings
            ),
        )
        for means, observed in zip(targets, monthly, strict=True)
    ]


def _span(folds: Sequence[Fold]) -> tuple[np.ndarray, np.ndarray]:
    """The starts of the folds' targets and pools, and all the steps that a model may read."""
    task, years = folds[0].task, {year for one in folds for year in (*one.train, *one.climatology, *one.test)}
    starts = np.union1d(task.starts(years), task.pool(years))
    # A fold that issues a forecast has no test year.
    last = max(starts[-1] + task.length * bool(task.seen), 0 if folds[-1].test else folds[-1].before)
    return starts, np.arange(starts[0] - task.lead - _LONGEST_LAG, last + 1)


def _by_fold(
    regions: Regions,
    cells: Cells,
    values: np.ndarray,
    starts: np.ndarray,
    trainings: list[np.ndarray],
    folds: Sequence[Fold],
) -> np.ndarray:
    """`(fold, argument, row, place)`: the arguments of `_adjusted_mean`, from each fold's training rows."""
    gappy = np.isnan(values[np.isfinite(values).any(axis=1)]).sum(axis=0) > 0
    # A region's cells without gaps act as one cell, which spares a large grid the work for each fold.
    total, area = regions.sums_and_areas(cells, np.where(gappy, np.nan, values))
    mean, area = _ratio(total, area), area.max(axis=0)
    cells, values = cells.take(gappy), np.hstack([mean, values[:, gappy]])
    month, sums = in_year(folds[0].task.clock.convert(starts, MONTHS)), []
    for fold, training in zip(folds, trainings, strict=True):
        whole, own = np.split(_terms(values, month, training, fold.fewest_samples), [len(area)], axis=-1)
        sums.append(area * whole + regions.sums(cells, own))
    return np.stack(sums)


def _terms(values: np.ndarray, month: np.ndarray, training: np.ndarray, fewest: int) -> np.ndarray:
    """What each cell adds to those arguments. One with too few `training` rows for a normal adds nothing."""
    normals = np.empty(values.shape)
    for calendar in np.unique(month):
        normals[month == calendar] = moments(values[training & (month == calendar)], fewest)[1]
    has_normal, both = np.isfinite(normals), np.isfinite(values + normals)
    return np.nan_to_num(np.stack([values * both, both, normals * both, has_normal, normals]))


def _adjusted_mean(
    total: np.ndarray,
    known_area: np.ndarray,
    known_normal: np.ndarray,
    area: np.ndarray,
    normal: np.ndarray,
    *,
    in_proportion: bool,
) -> np.ndarray:
    """The normal-ratio or the anomaly estimate. Both are the plain area mean where no cell is missing."""
    if in_proportion:
        scale = np.where(known_normal > 0, _ratio(normal, known_normal), _ratio(area, known_area))
        mean = _ratio(total, area) * scale
    else:
        mean = _ratio(normal, area) + _ratio(total - known_normal, known_area)
    return np.where(known_area >= _LEAST_SHARE * area, mean, np.nan)


def _systems(record: Record, totals: dict[Any, Any]) -> dict[str, System]:
    members: dict[str, dict[Any, list[np.ndarray]]] = {name: defaultdict(list) for name in record.systems}
    for name, key, member in sorted(totals):
        members[name][key].append(_ratio(*totals[name, key, member]))
    return {
        name: System({key: np.stack(run) for key, run in runs.items()}, record.systems[name].anomaly)
        for name, runs in members.items()
    }


def fits_regions(model: Model[Any]) -> bool:
    """Whether a model can be fitted to regions. One that learns from the whole grid at once cannot."""
    return not model.shared and all(map(fits_regions, model.members.values()))


class MeanOfCells(Model[Settings]):
    """A region's forecast from its cells' forecasts, for a model that cannot be fitted to regions.

    Each training year gives a scenario, in which every cell takes the rank in its forecast that it had in
    that year (the Schaake shuffle). Cells then vary together as their observations do, the predictable part
    included, so the range errs wide.
    """

    @staticmethod
    def scenarios(
        regions: Regions, record: Record, fold: Fold, quantiles: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The state, from the cells' `record` and their forecasts' `quantiles` `(row, cell, level)`."""
        training = Training.of(record, fold)
        levels = np.nan_to_num(training.climate.level(training.observed), nan=0.5)
        forecast = Tabulated(STORED_LEVELS, np.moveaxis(quantiles, -1, 0))
        means = [_ratio(*regions.sums_and_areas(record.cells, forecast.at(level))) for level in levels]
        return {"scenarios": np.stack(means)}

    def fit(self, training: Training) -> None:
        raise TypeError("MeanOfCells takes its state from `scenarios`")

    def predict(self, cases: Cases) -> Distribution:
        climate = cases.climate
        scores = climate.normal_score(cases.record.without_trend(self.state["scenarios"], cases.target_start))
        forecast = NormalScores(scores.mean(axis=0), scores.std(axis=0, ddof=1), climate)
        return or_climatology(forecast, climate, {climate.never_varies: ~climate.varies})
