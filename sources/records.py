"""What the readers return, whatever the file looked like. Months are numbers (see `studies.months`)."""

from dataclasses import dataclass

import numpy as np

from ..studies.cells import Cells


@dataclass(frozen=True)
class Finding:
    """Something that a reader left out or changed, for the `quality_flags` table and the user.

    `first_month` and `last_month` are the months affected, where it is not the whole record.
    """

    flag: str
    detail: str
    cell_id: int | None = None
    first_month: int | None = None
    last_month: int | None = None


@dataclass(frozen=True)
class Observed:
    """Observations in their quantity's unit: each period's total, or its mean.

    `month` and `months` are `(period,)`: each period's first month and its length. `values` is
    `(period, cell)`, NaN where missing. `day` (`datetime64[D]`) and `daily_values` `(day, cell)` are set only
    when days were asked for. `account` has a line for each kind of file on how it was read, and `warnings`
    the assumptions that a user should check. Both are for the run's log.
    """

    cells: Cells
    month: np.ndarray
    months: np.ndarray
    values: np.ndarray
    day: np.ndarray | None = None
    daily_values: np.ndarray | None = None
    findings: tuple[Finding, ...] = ()
    account: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Index:
    """A monthly series as published, `(month,)`, without its missing months.

    `raw` says that the values carry a seasonal cycle and are not anomalies. `delay` is the months by which
    a recognised centred mean is known late. A daily index also has `day` (`datetime64[D]`) and
    `daily_values` `(day, component)`. Only the MJO has two components.
    """

    month: np.ndarray
    value: np.ndarray
    raw: bool = False
    delay: int = 0
    day: np.ndarray | None = None
    daily_values: np.ndarray | None = None


@dataclass(frozen=True)
class Field:
    """A gridded monthly predictor: `values` is `(month, lat, lon)`, NaN where missing.

    `month`, `lat` and `lon` ascend, and `lon` runs from -180 to 180.
    """

    month: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    values: np.ndarray
    units: str = ""


@dataclass(frozen=True)
class Run:
    """One start of a dynamical system, on the study's cells.

    `lead` and `months` are `(period,)`: months from the start's month to each period, and its length.
    `mm` is `(period, member, cell)`; an ensemble mean is one member. With `anomaly`, values are departures
    from the system's own climate. `daily_mm` is `(window, member, cell)`, set only when days were asked for.
    `windows` `(window, 2)` has the first and last day of each, where day 1 is the start date. A quantity
    other than rain is in its own unit.
    """

    start: np.datetime64
    lead: np.ndarray
    months: np.ndarray
    mm: np.ndarray
    anomaly: bool = False
    daily_mm: np.ndarray | None = None
    windows: np.ndarray | None = None
