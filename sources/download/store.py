"""The cache: a piece enters it whole and verified, or not at all."""

import filecmp
import hashlib
import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import date
from functools import cached_property
from itertools import count
from pathlib import Path
from urllib.parse import unquote, urlsplit

from filelock import FileLock, Timeout
from rich.filesize import decimal

from ...studies.errors import InputError
from ...studies.paths import patiently, require_short
from . import web
from .catalogue import Entry
from .cds import DataStore
from .host import Host
from .pieces import (
    AbsentError,
    FailedError,
    LostError,
    Order,
    OutageError,
    Piece,
    QueueFullError,
    RefusedError,
    TooLargeError,
    UnreachableError,
    unwritable,
)
from .tickets import Queue, Ticket

# The data stores let a user queue about this many orders.
_QUEUED_AT_ONCE = 5


@dataclass(frozen=True)
class Receipt:
    """What the provider last said about a piece, on the day `asked`. `size` is None if it had none."""

    asked: str
    size: int | None
    conditions: dict[str, str] = field(default_factory=dict)


@dataclass
class Store:
    """One fetch's use of the cache. `verify` raises `InputError` for a file that is not good data."""

    host: Host
    refresh: bool
    today: date
    verify: Callable[[Path], object]
    unreachable: UnreachableError | None = None
    _placed: set[Path] = field(default_factory=set)
    _ahead: int = _QUEUED_AT_ONCE - 1

    @property
    def entry(self) -> Entry:
        return self.host.entry

    def path(self, piece: Piece) -> Path:
        """The provider's file name, in a folder named for where it came from: versions share file names."""
        parts = urlsplit(piece.url)
        parent, _, own_name = parts.path.rpartition("/")
        origin = piece.url if piece.order else f"{parts.netloc}{parent}?{parts.query}"
        name = re.sub(r"[^\w.-]", "_", piece.name or unquote(own_name)).strip(".")[-120:] or "download"
        return self.host.cache / self.entry.provider / hashlib.sha256(origin.encode()).hexdigest()[:10] / name

    @cached_property
    def _queue(self) -> Queue:
        return Queue(DataStore(self.entry), self.host.say)

    def obtain(self, piece: Piece, later: Sequence[Piece] = ()) -> Path | None:
        """The piece's file, downloaded if need be. None for an optional piece that is not to be had.

        While an order waits, those among the `later` pieces are queued too.
        """
        path = self.path(piece)
        if self._settled(piece, path):
            return path if path.exists() else None
        require_short(
            path.with_name(f".partial-{path.name}.mark"), "Give --warehouse a folder with a shorter path"
        )
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(_beside(path, "lock")):
                # Another process may have fetched it while this one waited.
                if not self._settled(piece, path):
                    self._update(piece, path, later)
        except OSError as error:
            raise unwritable(path, error) from None
        return path if path.exists() else None

    def _settled(self, piece: Piece, path: Path) -> bool:
        receipt = _read_receipt(path)
        if receipt is None:
            return False
        if receipt.size is None:
            return piece.optional and not self.refresh
        return not self.refresh or (piece.order is not None and receipt.asked >= str(piece.order.final))

    def _update(self, piece: Piece, path: Path, later: Sequence[Piece]) -> None:
        what, told = _shown(piece), self.unreachable is not None
        try:
            if self.unreachable:
                raise self.unreachable
            if piece.order:
                self._collect(piece.order, piece, path, later)
            else:
                more = sum(not (other.optional or self.path(other).exists()) for other in later)
                self._with_retries(piece, piece.url, path, str(self.today), more)
        except FailedError as failure:
            if isinstance(failure, UnreachableError):
                self.unreachable = failure
            has_copy = path.exists() and self._flaw(piece, path) is None
            if not has_copy and (not piece.optional or isinstance(failure, TooLargeError)):
                raise InputError(
                    f"{self.entry.place}: {what} could not be downloaded: {str(failure).rstrip('.')}. "
                    f"{_order_advice(failure) if piece.order else self.host.advice(failure)}"
                ) from None
            if not has_copy:
                path.unlink(missing_ok=True)
            if isinstance(failure, AbsentError) and not has_copy:
                _write_receipt(path, Receipt(str(self.today), None))
                self.host.say(f"{path.name} is not published yet.")
            elif not (told and has_copy):
                instead = "with the cached copy" if has_copy else "without it"
                self.host.say(f"{what}: {str(failure).rstrip('.')}. Going on {instead}.")

    def _order_ahead(self, pieces: Sequence[Piece]) -> None:
        """Queue orders behind the one that is waited for. A failure shows again when their turn comes."""
        for piece in pieces:
            path = self.path(piece)
            if self.unreachable or piece.order is None:
                return
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                with suppress(Timeout), FileLock(_beside(path, "lock"), timeout=0):
                    if not self._settled(piece, path):
                        self._ticket(piece.order, piece, path)
            except QueueFullError:
                self._ahead = 0
                return
            except FailedError:
                return

    def _ticket(self, order: Order, piece: Piece, path: Path) -> Ticket:
        """The ticket of the piece's order, which is placed unless it is waiting already."""
        file = _beside(path, "order")
        if ticket := Ticket.read(file, order):
            return ticket
        self.host.say(
            f"ordering {piece.name}." + " The data store's queue can take hours." * (not self._placed)
        )
        self.host.pace(piece.url)
        self._placed.add(path)
        return self._queue.place(order, file, self.today)

    def _collect(self, order: Order, piece: Piece, path: Path, later: Sequence[Piece]) -> None:
        """Download the order's result. While the user's queue is full, wait and order it again."""
        for refusals in count():
            try:
                return self._collect_once(order, piece, path, later)
            except QueueFullError as full:
                self._ahead = 0
                self._queue.wait_for_room(full, refusals, piece.name)

    def _collect_once(self, order: Order, piece: Piece, path: Path, later: Sequence[Piece]) -> None:
        """Wait for the order and download its result. An order that the store has lost is placed again."""
        for last_try in (False, True):
            ticket = self._ticket(order, piece, path)
            inherited = path not in self._placed
            self._order_ahead(later[: self._ahead])
            url = ""
            try:
                url = self._queue.wait(order, ticket, piece.name)
                self._with_retries(piece, url, path, ticket.placed)
            except FailedError as failure:
                expired = url and isinstance(failure, AbsentError | RefusedError)
                if isinstance(failure, UnreachableError) and not expired:
                    raise
                _beside(path, "order").unlink()
                again = expired or inherited or isinstance(failure, LostError)
                if last_try or not again or isinstance(failure, QueueFullError):
                    raise
            else:
                _beside(path, "order").unlink()
                # An order of an earlier day may lack what has been published since.
                if ticket.placed >= str(min(order.final, self.today)):
                    return

    def _with_retries(self, piece: Piece, url: str, path: Path, asked: str, more: int = 0) -> None:
        """`more` is the number of files like this one that are still to be downloaded."""
        # The name keeps its ending, and the lock makes it this process's own.
        partial = web.Partial(path.with_name(f".partial-{path.name}"))
        try:
            self.host.retrying(
                url,
                _shown(piece),
                lambda: self._download(piece, url, path, partial, asked, more),
                lambda: partial.kept(url)[0],
            )
        except FailedError:
            if not partial.kept(url)[0]:
                partial.discard()
            raise
        partial.discard()

    def _download(
        self, piece: Piece, url: str, path: Path, partial: web.Partial, asked: str, more: int
    ) -> None:
        receipt = _read_receipt(path)
        if not piece.order:
            self.host.pace(url)
        conditions = web.get(
            url,
            partial,
            receipt.conditions if receipt else {},
            lambda size: self.host.announce(size, 1 + more),
        )
        if conditions is None:
            return
        if not (receipt and receipt.size and filecmp.cmp(partial.file, path, shallow=False)):
            if flaw := self._flaw(piece, partial.file):
                partial.discard()
                raise FailedError(f"the reply is not usable data ({flaw})", tries=2)
            verb = "updated" if path.exists() else "downloaded"
            patiently(lambda: partial.file.replace(path))
            self.host.say(f"{verb} {path.name} ({decimal(path.stat().st_size)}).")
        _write_receipt(path, Receipt(asked, path.stat().st_size, {} if piece.order else conditions))

    def _flaw(self, piece: Piece, file: Path) -> str | None:
        if piece.listing:
            return None if re.search(rb"_[hf]cst_", file.read_bytes()) else "the page lists no forecast files"
        try:
            self.verify(file)
        except InputError as error:
            # The first sentence is the cause. The rest is advice for a file of one's own.
            return str(error).replace(str(file), "it").removeprefix("it: ").split(". ")[0].rstrip(".")
        return None


def _order_advice(failure: FailedError) -> str:
    if isinstance(failure, TooLargeError):
        return "Your key and licence are not at fault. Ask for fewer years, or for a smaller domain."
    if isinstance(failure, OutageError | QueueFullError):
        return "Run again later: the next run collects the orders that are queued."
    return "Correct that and run again, or download the data yourself and give its path."


def _shown(piece: Piece) -> str:
    return piece.name if piece.order else web.shown(piece.url)


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name}.{ending}")


def _read_receipt(path: Path) -> Receipt | None:
    """None if there is none, or if it does not describe the file that is there."""
    try:
        receipt = Receipt(**json.loads(_beside(path, "json").read_bytes()))
        return receipt if receipt.size == (path.stat().st_size if path.exists() else None) else None
    except (OSError, TypeError, ValueError):
        return None


def _write_receipt(path: Path, receipt: Receipt) -> None:
    # A receipt that is cut short reads as none, and costs only a new download.
    _beside(path, "json").write_text(json.dumps(asdict(receipt)), encoding="utf-8")
