"""Scoring on connections, as the steps call it."""

from functools import partial
from typing import Any

from ..cases import COLUMNS, Weights
from ..significance.intervals import Bootstrap
from ..tables import skill
from ..tables.skill import metrics_table as metrics_table


def _read(function: Any, con: Any) -> Any:
    present = con.table("hindcasts").columns
    return function(con.table("hindcasts").select(*(c for c in COLUMNS if c in present)).to_arrow_table())


def tiles(each_tile: Any) -> Any:
    return lambda function: each_tile(partial(_read, function))


def model_tables(con: Any, *, seed: int, confidence: float, each_tile: Any, partition: Any) -> Any:
    labels: Any = dict(zip(("model", "season", "lead"), partition, strict=True))
    options = (Weights.read(con), Bootstrap(seed, confidence))
    return skill.model_tables(tiles(each_tile), *options, horizon=skill.horizon_of(labels), **labels)


def score_issued(con: Any, *, seed: int, confidence: float) -> Any:
    rows, name = con.table("forecast_outcomes").to_arrow_table(), "forecast_skill"
    return {name: skill.skill_table(name, rows, Weights.read(con), Bootstrap(seed, confidence))}


def score_regional_means(con: Any, *, seed: int, confidence: float) -> Any:
    rows, name = con.table("regional_hindcasts").to_arrow_table(), "regional_skill"
    return {name: skill.skill_table(name, rows, None, Bootstrap(seed, confidence))}
