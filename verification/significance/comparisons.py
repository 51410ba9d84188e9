"""Comparing on connections, as the steps call it."""

from typing import Any

from ..cases import Weights
from ..scores.seasonal import tiles
from ..tables import comparisons
from ..tables.skill import horizon_of
from .intervals import Bootstrap


def compare_models(con: Any, *, seed: int, confidence: float, each_tile: Any) -> Any:
    found = con.sql("select season, lead from hindcasts limit 1").to_arrow_table().to_pylist()
    labels, options = found[0] if found else {}, (Weights.read(con), Bootstrap(seed, confidence))
    return comparisons.compare_models(tiles(each_tile), *options, horizon=horizon_of(labels), **labels)
