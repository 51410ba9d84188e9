"""Periods, ranges and keys as `rainhouse inspect` words them."""

import json

import numpy as np

from ...studies.keys.sources import Source
from ...studies.months import in_year, label
from ...studies.seasons import Season
from ..formats.tables.account import counted
from ..formats.tables.words import listed

Lines = dict[str, str]
"""Labels and values, in the order to print them."""


def span(month: np.ndarray, months: np.ndarray) -> Lines:
    """The span of ascending periods, and the gaps in it. Months that no year has are not gaps."""
    every = np.arange(month[0], month[-1] + 1)
    held = np.unique(in_year(month))
    period = f"{label(month[0])} to {label(month[-1] + max(months[-1], 1) - 1)}"
    if len(held) < 12 and len(every) > 12:
        period += f", {', '.join(Season(int(first) + 1, int(max(months[0], 1))).name for first in held)} only"
        every = every[np.isin(in_year(every), held)]
    missing = np.setdiff1d(every, month)
    stretches = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1) if len(missing) else []
    named = [label(run[0]) + (f" to {label(run[-1])}" if len(run) > 1 else "") for run in stretches]
    return {
        "period": period,
        "gaps": f"{counted(len(missing), 'month')}: {listed(named, 12)}" if named else "none",
    }


def summary(values: np.ndarray) -> str:
    known = values[np.isfinite(values)].astype(float)
    if not known.size:
        return "none"
    return f"{known.min():.5g} to {known.max():.5g}, mean {known.mean():.5g}"


def keys_to_paste(table: str, source: Source, *, before: str = "", after: str = "") -> Lines:
    """The study file's `table` for this source, with the lines that go `before` and `after` it."""
    keys = source.model_dump(mode="json", exclude_defaults=True)
    lines = [before, table, *(f"{key} = {_toml(value)}" for key, value in keys.items()), after]
    return {"keys": "\n".join(filter(None, lines))}


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_toml(key)} = {_toml(one)}' for key, one in value.items())} }}"
    if isinstance(value, list) and len(value) == 1:
        return _toml(value[0])
    return json.dumps(value, ensure_ascii=False)
