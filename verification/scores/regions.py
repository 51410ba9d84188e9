"""Scores and diagrams of a region, with intervals."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pyarrow as pa

from ..intervals import discrimination, interval, resample
from . import diagrams
from .frames import Part, calculate, to_columns
from .metrics import SEASONAL, TERCILES
from .ranking import round_ties, tercile_order


@dataclass
class RegionScores:
    """Parts of the tables of the same names."""

    skill: list[Part] = field(default_factory=list)
    reliability: list[Part] = field(default_factory=list)
    roc_curves: list[Part] = field(default_factory=list)
    pit_histogram: list[Part] = field(default_factory=list)


class Pool:
    """Some cases of one region, with their weights and their years numbered from 0."""

    def __init__(self, cases: pa.Table, rows: np.ndarray, weight: np.ndarray, needs: str) -> None:
        known = cases[needs].is_valid().to_numpy()[rows]
        self._cases, self._rows, self.weight = cases, rows[known], weight[known]
        year = self["year"]
        year = year - year.min(initial=10_000)
        present = np.bincount(year) > 0
        self.year, self.years = (np.cumsum(present) - 1).astype("int32")[year], int(present.sum())

    def __getitem__(self, column: str) -> np.ndarray:
        return self._cases[column].take(self._rows).to_numpy()

    def tally(self, probability: np.ndarray, happened: np.ndarray) -> np.ndarray:
        return diagrams.tally(probability, happened, self.weight, self.year, self.years)

    def discrimination(
        self, key: np.ndarray, outcome: np.ndarray, seed: int, *, within_cells: bool = False
    ) -> np.ndarray:
        within = self["cell_id"] if within_cells else None
        return discrimination(key, outcome, self.weight, self.year, seed=seed, within=within)


def region_rows(cases: pa.Table, members: pa.Table) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each region with its rows of `cases`, which are in order of cell, and their weights."""
    cells, member = cases["cell_id"].to_numpy(), to_columns(members)
    for region, within in runs(member["region"]):
        first, end = (np.searchsorted(cells, member["cell_id"][within], side) for side in ("left", "right"))
        counts = end - first
        rows = np.repeat(end - np.cumsum(counts), counts) + np.arange(counts.sum())
        yield region, rows, np.repeat(member["area"][within], counts)


def runs(names: np.ndarray) -> Iterator[tuple[str, slice]]:
    """Each run of one name, and where it stands."""
    edges = [0, *(np.flatnonzero(names[1:] != names[:-1]) + 1), len(names)] if len(names) else [0]
    for first, end in pairwise(edges):
        yield names[first], slice(first, end)


def score_regions(sums: pa.Table, pooled: pa.Table, members: pa.Table, *, seed: int) -> RegionScores:
    names = sums.column_names[3:]
    matrix = np.column_stack([sums[name].to_numpy() for name in names])
    years, targets = sums["year"].to_numpy(), dict(runs(sums["region"].to_numpy()))
    scores = RegionScores()
    for region, rows, weight in region_rows(pooled, members):
        within = targets.get(region, slice(0))
        distinct, which = np.unique(years[within], return_inverse=True)
        yearly = np.zeros((len(distinct), len(names)))
        np.add.at(yearly, which, matrix[within])
        resampled = pa.table(dict(zip(names, resample(yearly, seed).T, strict=True)))
        metrics = to_columns(calculate("scores", sums=resampled))
        metrics |= _pool_terciles(Pool(pooled, rows, weight, "category"), region, scores, seed)
        _pool_pit(Pool(pooled, rows, weight, "pit"), region, scores, seed)

        counts = yearly[:, [names.index(f"n_{metric.family}") for metric in SEASONAL]]
        span = (counts > 0).sum(axis=0)
        value, low, high = interval(np.column_stack([metrics[metric.name] for metric in SEASONAL]), span)
        scores.skill.append(
            {
                "region": region,
                "metric": np.array([metric.name for metric in SEASONAL]),
                "value": value,
                "low": low,
                "high": high,
                "n": counts.sum(axis=0),
                "years": span,
            }
        )
    return scores


def _pool_terciles(pool: Pool, region: str, scores: RegionScores, seed: int) -> dict[str, np.ndarray]:
    """Add the region's diagrams to `scores`, and give the resamples of the metrics that go with them."""
    category = pool["category"].astype("int8")
    metrics = {"groc": pool.discrimination(tercile_order(pool["p_below"], pool["p_above"]), category, seed)}
    for number, event in enumerate(TERCILES):
        chance, happened = pool[f"p_{event}"], category == number
        metrics[f"roc_{event}"] = pool.discrimination(round_ties(chance), happened, seed)
        yearly = pool.tally(chance, happened)
        resampled = resample(yearly, seed)
        metrics[f"reliability_{event}"], metrics[f"resolution_{event}"] = diagrams.brier_parts(resampled)
        if pool.years:
            labels = {"region": region, "event": event}
            scores.reliability.append(labels | diagrams.reliability_diagram(resampled, yearly))
            scores.roc_curves.append(labels | diagrams.roc_curve(resampled, pool.years))
    return metrics


def _pool_pit(pool: Pool, region: str, scores: RegionScores, seed: int) -> None:
    if pool.years:
        resampled = resample(pool.tally(pool["pit"], np.zeros(1)), seed)
        scores.pit_histogram.append({"region": region} | diagrams.pit_histogram(resampled, pool.years))
