"""Downloads for `provider = ...`, into a cache that any number of studies and processes may share."""

from collections.abc import Callable
from datetime import UTC, date, datetime
from pathlib import Path

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ...studies.study import Role, Study
from ..formats.files import sniff
from ..indices.published import read_index
from ..inspection import verify_opens
from . import boxes, cds, nmme, orders, pieces
from .catalogue import choose
from .delays import replaced
from .host import Host
from .store import Store

__all__ = ["Role", "check_provider", "fetch"]

# The layouts whose pieces are known without asking the provider. The two others are `nmme`, whose pieces
# are read from its folders' pages, and `box`, which keeps a part of each file.
LAYOUTS = {
    "single": pieces.single,
    "yearly": pieces.yearly,
    "monthly": pieces.monthly,
    "decades": pieces.decades,
    "reanalysis": orders.reanalysis,
    "seasonal": orders.seasonal,
    "seasonal_daily": orders.seasonal_daily,
    "s2s": orders.s2s,
}


def _today() -> date:
    return datetime.now(UTC).date()


def check_provider(source: Source, role: Role, name: str, study: Study) -> None:
    """Raise `InputError` for whatever would stop a download and shows without the network."""
    if source.provider is None:
        return
    entry = choose(source, role, name, study)
    if entry.layout in LAYOUTS:
        LAYOUTS[entry.layout](entry, study, _today())
    elif entry.layout == "box":
        boxes.box_of(entry, study, name)
        boxes.address(entry, boxes.steps_of(entry, _today())[0])
    else:
        nmme.targets(entry, study)
    if entry.environment:
        cds.check_access(entry)


def fetch(
    source: Source,
    *,
    role: Role,
    name: str,
    study: Study,
    cache: Path,
    refresh: bool,
    report: Callable[[str], None],
) -> list[Path]:
    """The source's files in `cache`, downloading those that are missing.

    With `refresh`, the provider is also asked what has grown, been revised or appeared. A file that has not
    changed keeps its modification time. If the provider fails, cached copies serve, and `report` is told.
    """

    def verify(file: Path) -> None:
        if role == "index":
            read_index([file], source, source.product or name)
            return
        verify_opens(file)
        # An error message of a few lines can pass for a table, but no provider sends its grids as one.
        if sniff(file, str(file)) == "text" and file.suffix not in (".csv", ".tsv"):
            raise InputError(f"{file} is plain text, not a grid.")

    entry = choose(source, role, name, study)
    host = Host(entry, cache, report)
    store = Store(host, refresh, _today(), verify)
    if entry.successor and refresh:
        host.say(replaced(entry))
    if entry.layout == "box":
        record = boxes.Record(host, boxes.box_of(entry, study, name), store.today)
        whole = _whole_files(source, name, study, store) if record.checked is None else {}
        cached = [path for path in whole if path.exists()]
        if cached and not refresh and all(piece.optional or path in cached for path, piece in whole.items()):
            return cached
        return record.files(refresh=refresh, whole_files=cached)
    layout = LAYOUTS.get(entry.layout)
    wanted = layout(entry, study, store.today) if layout else nmme.listed(study, store)
    files = [path for at, piece in enumerate(wanted) if (path := store.obtain(piece, wanted[at + 1 :]))]
    if not files:
        cause = store.unreachable or f"{entry.provider} has published nothing for these years yet"
        raise InputError(f"{entry.place}: nothing could be downloaded: {cause}.")
    return files


def _whole_files(source: Source, name: str, study: Study, store: Store) -> dict[Path, pieces.Piece]:
    """Where an earlier release kept the global files of monthly CHIRPS."""
    if (source.provider, store.entry.step, source.url) != ("chirps", "month", None):
        return {}
    whole = choose(source.model_copy(update={"product": "global"}), "rainfall", name, study)
    return {store.path(piece): piece for piece in pieces.yearly(whole, study, store.today)}
