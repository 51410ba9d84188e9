"""One month's forecasts, as the exports take them."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from ..places import Places
from ..targets import Target


@dataclass(frozen=True)
class Issue:
    """`rows` has one for each model, target and cell that was forecast."""

    study: str
    issued: date
    synthetic: bool
    places: Places
    targets: list[Target]
    rows: pl.DataFrame

    def values(self, model: str, target: Target, columns: list[str]) -> np.ndarray:
        """`(cell, column)`, NaN where there is none."""
        cells = self.places.align(target.among(self.rows).filter(model=model))
        return cells.select(pl.col(columns).cast(pl.Float64)).to_numpy()
