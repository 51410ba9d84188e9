"""Orders in a data store's queue. Each has a ticket on disk, with which a later run collects it."""

import json
import re
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import TypeVar

from .cds import DataStore
from .pieces import Order, OutageError, QueueFullError

T = TypeVar("T")
_LONGEST_PAUSE = 30
_SECONDS_BETWEEN_REPORTS = 600
# An order that is not placed yet has no place in the queue to lose, so its run need not be held up.
_OUTAGE_BEFORE_PLACING = 10
_OUTAGE_WHILE_QUEUED = 3600
# Seconds between tries at a full queue: they grow to five minutes, and end after about a day.
_WAITS_FOR_ROOM = (15, 30, 60, 120, *[300] * 288)


@dataclass(frozen=True)
class Ticket:
    """The data store's id for a `request`, which was made on the day `placed`."""

    job_id: str
    request: str
    placed: str

    @classmethod
    def read(cls, file: Path, order: Order) -> "Ticket | None":
        """None if there is none, or if it is for another request."""
        try:
            ticket = cls(**json.loads(file.read_bytes()))
            valid = re.fullmatch(r"[\w-]+", ticket.job_id) and ticket.request == _described(order)
        except (OSError, TypeError, ValueError):
            return None
        return ticket if valid else None


@dataclass(frozen=True)
class Queue:
    """Places orders and waits for them, through outages of the store."""

    store: DataStore
    report: Callable[[str], None]

    def place(self, order: Order, file: Path, today: date) -> Ticket:
        job_id = self._outlasting(_OUTAGE_BEFORE_PLACING, lambda: self.store.place(order))
        ticket = Ticket(job_id, _described(order), str(today))
        file.write_text(json.dumps(asdict(ticket)), encoding="utf-8")
        return ticket

    def wait(self, order: Order, ticket: Ticket, name: str) -> str:
        """The address of the result. A queue may take hours, so there is no limit while the store answers."""
        waited = 0
        while not (
            url := self._outlasting(_OUTAGE_WHILE_QUEUED, lambda: self.store.result(order, ticket.job_id))
        ):
            pause = min(1 + waited // 4, _LONGEST_PAUSE)
            time.sleep(pause)
            waited += pause
            if waited % _SECONDS_BETWEEN_REPORTS < pause:
                self.report(f"{name} has waited {waited // 60} minutes in the data store's queue.")
        return url

    def wait_for_room(self, full: QueueFullError, refusals: int, name: str) -> None:
        """Pause before an order is placed again that the store has refused `refusals` times before."""
        if refusals >= len(_WAITS_FOR_ROOM):
            raise full
        if refusals % 6 == 0:
            self.report(f"{full}. {name} will be ordered when there is room.")
        time.sleep(_WAITS_FOR_ROOM[refusals])

    def _outlasting(self, seconds: float, ask: Callable[[], T]) -> T:
        """Ask again and again while the store is down, for this long."""
        waited = 0.0
        while True:
            try:
                return ask()
            except OutageError as outage:
                pause = max(min(waited + 1, _LONGEST_PAUSE), outage.wait)
                if waited + pause > seconds:
                    raise
                if not waited:
                    self.report(f"{outage}. Trying again.")
                time.sleep(pause)
                waited += pause


def _described(order: Order) -> str:
    return json.dumps([order.dataset, order.request], sort_keys=True)
