"""The ROC area of a region from pairs of cases in one cell.

A positive anomaly is rarer in dry cells, and knowing only that must earn nothing.
"""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from ..cases import Weights, cases_by_model
from ..scores.losses import ratio
from ..scores.ranking import round_ties
from ..significance.intervals import Bootstrap
from ..tables.parts import Part
from ..tables.sums import add_sums, over_tiles


def roc_within_cells(
    rows: pa.Table, weights: Weights, bootstraps: Mapping[str, Bootstrap]
) -> dict[str, Part]:
    """`value`, `low` and `high` for each region of `bootstraps`, of the event that is scored as `above`."""
    years = np.unique(rows["year"].to_numpy())

    def pairs_of_tile(tile: pa.Table) -> dict[str, np.ndarray]:
        """`(3, year, year)` by region: the weight of the pairs in order, of all pairs, and of the cases."""
        [cases] = cases_by_model(tile).values()
        key, category, year = (
            round_ties(cases.chances[2]),
            cases.category,
            np.searchsorted(years, cases.years),
        )
        areas = weights.on(cases.places).areas
        pairs = np.zeros((len(weights.regions), 3, len(years), len(years)))
        for at, own in enumerate(year):
            paired = (category[:, [at]] == 2) & (category < 2)
            ordered = paired * ((key[:, [at]] > key) + (key[:, [at]] == key) / 2)
            for kind, values in enumerate((ordered, paired, category >= 0)):
                pairs[:, kind, own, year[cases.year_starts]] += cases.by_year(areas @ values)
        return dict(zip(weights.regions, pairs, strict=True))

    total = {region: np.zeros((3, len(years), len(years))) for region in bootstraps}
    for pairs in over_tiles(rows, pairs_of_tile):
        add_sums(total, pairs)
    areas = {}
    for region, bootstrap in bootstraps.items():
        used = total[region][2].any(axis=0)
        resampled = ratio(*(bootstrap.pair_sums(sums[used][:, used]) for sums in total[region][:2]))
        areas[region] = dict(
            zip(("value", "low", "high"), bootstrap.interval(resampled, used.sum()), strict=True)
        )
    return areas
