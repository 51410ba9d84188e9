"""One download, and the layouts of providers that publish plain files."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from ...studies.errors import InputError, MachineError
from ...studies.months import first_day, in_year, month_number, month_of
from ...studies.seasons import Season, Task, Window
from ...studies.study import Study
from .catalogue import Entry


@dataclass(frozen=True)
class Order:
    """A request to a data store. A reply to it that was made on the day `final` or later will not change."""

    dataset: str
    request: Mapping[str, object]
    final: date


@dataclass(frozen=True)
class Piece:
    """The file at `url`, or the reply of the data store at `url` to an `order`, to be kept as `name`.

    An `optional` piece may not have been published yet. A `listing` is a folder's page, not data.
    """

    url: str
    name: str = ""
    order: Order | None = None
    optional: bool = False
    listing: bool = False


class FailedError(Exception):
    """A download failed. The message is the cause, and `tries` is how many tries it deserves in all."""

    def __init__(self, cause: str, *, tries: int = 1, wait: float = 0) -> None:
        super().__init__(cause)
        self.tries, self.wait = tries, wait


class AbsentError(FailedError):
    """The provider answers that it has no such thing."""


class UnreachableError(FailedError):
    """The provider does not answer, or is in trouble: asking it for other pieces is of no use."""


class RefusedError(UnreachableError):
    """The provider does not let us in."""


class OutageError(UnreachableError):
    """A data store is down for now. The orders in its queue are still there when it comes back."""


class LostError(FailedError):
    """A data store has dropped an order or its result, so the order has to be placed again."""


class QueueFullError(FailedError):
    """A data store takes no more orders until some in the user's queue have finished."""


class TooLargeError(FailedError):
    """A data store refuses an order for its size."""


def unwritable(path: Path, error: OSError) -> MachineError:
    return MachineError(
        f"{path} cannot be written: {error.strerror}. Free some space, check the folder's permissions, "
        "and close any program that has the file open."
    )


def seasonal_tasks(study: Study) -> list[Task]:
    """What the study forecasts in whole months. Of a season under way, that is what has not been observed."""
    rests = (task.part(task.observed(study.observed.delay)) for task in study.tasks)
    # Months that are over but not yet observed take the run that started with them.
    return [replace(task, lead=max(task.lead, 0)) for task in rests if isinstance(task.season, Season)]


def issue_months(study: Study) -> set[int]:
    """The calendar months, 1 to 12, in which the study issues, and so needs a system's runs to start."""
    months = {
        month for task in study.tasks if isinstance(task.season, Window) for month in task.season.start_months
    }
    return months | {
        in_year(first - task.lead) + 1 for task in seasonal_tasks(study) for first in task.target_starts(1970)
    }


def single(entry: Entry, study: Study, today: date) -> list[Piece]:
    return [Piece(entry.address())]


def yearly(entry: Entry, study: Study, today: date) -> list[Piece]:
    return _dated(
        entry, today, {month: {"year": first_day(month).year} for month in _months(entry, today)[::12]}
    )


def monthly(entry: Entry, study: Study, today: date) -> list[Piece]:
    days = {month: first_day(month) for month in _months(entry, today) if month < month_of(today)}
    return _dated(entry, today, {month: {"year": d.year, "month": f"{d:%m}"} for month, d in days.items()})


def decades(entry: Entry, study: Study, today: date) -> list[Piece]:
    """GPCC's decades run from 1891 to 1900, and its grids are written 025, 05 and 10."""
    grid = str(float(entry.grid)).replace(".", "")
    firsts = range((entry.years[0] - 1) // 10 * 10 + 1, entry.years[1] + 1, 10)
    parts = {month_number(first, 1): {"first": first, "last": first + 9, "grid": grid} for first in firsts}
    return _dated(entry, today, parts)


def _months(entry: Entry, today: date) -> range:
    first, last = entry.years
    return range(month_number(first, 1), min(month_number(last, 12), month_of(today)) + 1)


def _dated(entry: Entry, today: date, parts: Mapping[int, Mapping[str, object]]) -> list[Piece]:
    """From each file's first month and the parts of its address. An override may name one file for all."""
    pieces: dict[str, Piece] = {}
    for month, part in parts.items():
        url = entry.address(**part)
        pieces.setdefault(url, Piece(url, optional=month + entry.late > month_of(today)))
    if not pieces:
        raise InputError(f"{entry.place}: nothing is published yet for {entry.years[0]}. Change years.")
    return list(pieces.values())
