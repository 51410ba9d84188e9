"""The ROC area of a region from pairs of cases in one cell.

A positive anomaly is rarer in dry cells, and knowing only that must earn nothing.
"""

from collections.abc import Mapping

import numpy as np
from duckdb import DuckDBPyConnection

from ..intervals import Bootstrap
from ..scores.frames import Part
from ..scores.ranking import round_ties
from ..scores.series import ratio
from ..tiles import Bounds, add_sums, over_tiles, read_tile


def roc_within_cells(con: DuckDBPyConnection, bootstraps: Mapping[str, Bootstrap]) -> dict[str, Part]:
    """`value`, `low` and `high` for each region of `bootstraps`, of the event that is scored as `above`."""
    years = np.unique(con.table("hindcasts").project("year").distinct().fetchnumpy()["year"])

    def pairs_of_tile(con: DuckDBPyConnection, bounds: Bounds) -> dict[str, np.ndarray] | None:
        """`(3, year, year)` by region: the weight of the pairs in order, of all pairs, and of the cases."""
        if (tile := read_tile(con, bounds, ("p_above", "category"))) is None:
            return None
        [cases] = tile.cases.values()
        key, category, year = (
            round_ties(cases["p_above"]),
            cases["category"],
            np.searchsorted(years, tile.years),
        )
        pairs = np.zeros((len(tile.regions), 3, len(years), len(years)))
        for at, own in enumerate(year):
            paired = (category[:, [at]] == 2) & (category < 2)
            ordered = paired * ((key[:, [at]] > key) + (key[:, [at]] == key) / 2)
            for kind, values in enumerate((ordered, paired, category >= 0)):
                pairs[:, kind, own, year[tile.year_starts]] += tile.by_year(tile.areas @ values)
        return dict(zip(tile.regions, pairs, strict=True))

    total = {region: np.zeros((3, len(years), len(years))) for region in bootstraps}
    for pairs in over_tiles(con, pairs_of_tile, None):
        add_sums(total, pairs)
    areas = {}
    for region, bootstrap in bootstraps.items():
        used = total[region][2].any(axis=0)
        resampled = ratio(*(bootstrap.pair_sums(sums[used][:, used]) for sums in total[region][:2]))
        areas[region] = dict(
            zip(("value", "low", "high"), bootstrap.interval(resampled, used.sum()), strict=True)
        )
    return areas
