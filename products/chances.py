"""One forecast's chances in many places or regions, with the lean that the map and the words both show."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ..warehouse.views import Connection, frame
from .confidence import NONE, TENTATIVE, cells_of_task
from .palette import BLANK, NO_LEAN, NO_SKILL, Scale, rgba_of
from .places import Places

LEAN_FROM = 40
# Where whole days tie, a tercile's usual chance is not a third, and a lean must exceed it by as much.
_LEAST_EXCESS = LEAN_FROM - 34
COLUMNS = """p_below, p_normal, p_above, climatology_p_below, climatology_p_above, flag,
    baseline_p_below, baseline_p_above"""
THIS_FORECAST = "model = $model and issued = $issued and season = $season and lead = $lead"


def read_cells(con: Connection, places: Places, issued: date, task: dict[str, Any]) -> pl.DataFrame:
    """One issued forecast with its scores and `confidence`: a row for each place, in order."""
    sql = f"""select cell_id, {COLUMNS}, by_people
        from forecasts inner join (select model, issued, version, by_people from issuances)
        using (model, issued, version) where {THIS_FORECAST}"""
    rows = frame(con, sql, task | {"issued": issued})
    return places.align(rows.join(cells_of_task(con, places, task), on="cell_id", how="left"))


def whole_per_cents(shares: np.ndarray) -> np.ndarray:
    """`(row, 3)`, rounded so that each row adds up to 100. NaN stays NaN."""
    exact = 100 * shares / shares.sum(axis=1, keepdims=True)
    whole = np.floor(exact + 1e-9)
    # Among equals the middle tercile gains first, so that climatology reads 33, 34, 33.
    remainder = (exact - whole).round(6) + np.array([0, 1e-7, 0])
    place = np.argsort(np.argsort(-remainder, axis=1, kind="stable"), axis=1)
    return whole + (place < 100 - whole.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Chances:
    """`per_cent` and climatology's, `usual`, are whole numbers `(row, 3)`. The masks are `(row,)`.

    An outlook `by_people` is not verified, since it has no hindcasts, and needs no warning of that.
    """

    per_cent: np.ndarray
    usual: np.ndarray
    dry: np.ndarray
    masked: np.ndarray
    tentative: np.ndarray
    verified: bool
    by_people: bool = False

    @classmethod
    def of(cls, rows: pl.DataFrame, *, verified: bool | None = None) -> "Chances":
        """From rows with the `COLUMNS`, and a `confidence` that is null where nothing was scored."""
        verified = rows["confidence"].is_not_null().any() if verified is None else verified
        confidence = rows["confidence"].fill_null(NONE)
        below, above = pl.col("climatology_p_below"), pl.col("climatology_p_above")
        usual = rows.select(below, (1 - below - above).alias("normal"), above).fill_null(1 / 3)
        return cls(
            whole_per_cents(rows.select("p_below", "p_normal", "p_above").cast(pl.Float64).to_numpy()),
            whole_per_cents(usual.to_numpy()),
            rows["flag"].eq_missing("dry").to_numpy(),
            (confidence == NONE).to_numpy() & verified,
            (confidence == TENTATIVE).to_numpy(),
            verified,
            "by_people" in rows and rows["by_people"].any(),
        )

    @property
    def unverified(self) -> bool:
        return not (self.verified or self.by_people)

    @cached_property
    def absent(self) -> np.ndarray:
        return np.isnan(self.per_cent).any(axis=1) & ~self.dry

    @cached_property
    def shown(self) -> np.ndarray:
        return ~(self.dry | self.masked | self.absent)

    @cached_property
    def striped(self) -> np.ndarray:
        """Shown, but with skill that is tentative or unknown."""
        return self.shown & (self.tentative | self.unverified)

    @cached_property
    def lean(self) -> np.ndarray:
        """The likeliest tercile from 0, or -1 where it is not shown, is tied or does not stand out."""
        _, second, first = np.sort(self.per_cent, axis=1).T
        likeliest = self.per_cent.argmax(axis=1)
        usual = self.usual[np.arange(len(first)), likeliest]
        stands_out = (first >= LEAN_FROM) & (first >= usual + _LEAST_EXCESS) & (first > second)
        return np.where(self.shown & stands_out, likeliest, -1)

    def rgba(self, scales: tuple[Scale, ...]) -> np.ndarray:
        colours = rgba_of(NO_LEAN).repeat(len(self.dry), axis=0)
        for tercile, scale in enumerate(scales):
            rows = self.lean == tercile
            colours[rows] = scale.rgba(self.per_cent[rows, tercile])
        colours[self.masked] = rgba_of(NO_SKILL)
        colours[self.absent | self.dry] = rgba_of(BLANK)
        return colours
