"""Scoring on connections, as the steps call it."""

from typing import Any

from ..cases import Weights
from ..significance.intervals import Bootstrap
from ..tables import skill


def score_issued(con: Any, *, seed: int, confidence: float) -> Any:
    rows, name = con.table("forecast_outcomes").to_arrow_table(), "forecast_skill"
    return {name: skill.skill_table(name, rows, Weights.read(con), Bootstrap(seed, confidence))}
