"""What a model may ask to know about a forecast, and what it says that it learned."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

TermKind = Literal[
    "coefficient", "intercept", "selected", "pattern", "selection", "resample", "member", "driver"
]


def forecast_name(index: str) -> str:
    """What the forecasts of an index are called, as a predictor and as a source."""
    return f"{index}_forecast"


@dataclass(frozen=True)
class Predictor:
    """An index, a forecast of an index for the target's months, the place's own monthly anomaly (the kind
    `rain`, whatever the quantity), or a dynamical system's ensemble-mean anomaly.

    `source` names the index or system. `lag` counts months back from the target's first month; None is
    the newest month known at the issue. `months` averages that many months, ending there. With `change`,
    the value of one month earlier is subtracted. For a window, a place's own past and a daily index
    count days in place of months. `component` is 1 for the second of the MJO's two.
    """

    kind: Literal["index", "forecast", "rain", "system"]
    source: str = "rain"
    lag: int | None = None
    months: int = 1
    change: bool = False
    component: int = 0

    @property
    def name(self) -> str:
        return (
            (forecast_name(self.source) if self.kind == "forecast" else self.source)
            + (f"_{self.component + 1}" if self.component else "")
            + (f"_lag{self.lag}" if self.lag is not None else "")
            + (f"_mean{self.months}" if self.months > 1 else "")
            + ("_change" if self.change else "")
        )


@dataclass(frozen=True)
class Term:
    """Rows of `model_terms`. `weight` is `(cell,)`, with NaN for no row, or one number for the domain.

    `source` is the index, system, field or member behind the term, or the quantity. `target_start` is set
    where the weight belongs to one forecast.
    """

    name: str
    weight: np.ndarray | float
    kind: TermKind = "coefficient"
    source: str | None = None
    target_start: int | None = None
