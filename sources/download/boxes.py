"""Rain that is published as a wide grid for each month or day. Only the study's box is kept.

The cache has a NetCDF file for each year of months, or for each month of days. Preliminary values follow
in a file of their own, and leave it as the final ones come.
"""

import hashlib
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path

import httpx
import numpy as np
from filelock import FileLock
from rich.filesize import decimal

from ...studies.errors import InputError
from ...studies.months import first_day, label, month_number, month_of
from ...studies.study import Study
from ..records import Finding
from . import web
from .catalogue import Entry
from .host import Host
from .pieces import AbsentError, FailedError, unwritable
from .ranges import RemoteFile
from .tiff import read_window
from .windows import Bounds, OutsideError, Window, bounds_of, dates_in, read_netcdf, write_netcdf

_PRELIMINARY = ".preliminary.nc"
# Degrees. The coarsest product's cells, so that a finer preliminary product fills them exactly.
_EDGE_STEP = 0.25
# Half a cell of the coarsest rain that a second product is likely to be compared with.
_COMPARED_MARGIN = 1.25


def box_of(entry: Entry, study: Study, name: str) -> Bounds:
    """The domain, and enough around it to fill the cells on its edge."""
    least = _COMPARED_MARGIN if name == "compared" else _EDGE_STEP
    return bounds_of(entry, study, step=_EDGE_STEP, margin=max(study.domain.resolution or 0, least))


def steps_of(entry: Entry, today: date) -> list[date]:
    """The first day of each month or day of the study's years that has ended."""
    first, last = entry.years
    if entry.step == "month":
        months = range(month_number(first, 1), min(month_number(last + 1, 1), month_of(today)))
        steps = [first_day(month) for month in months]
    else:
        start = date(first, 1, 1)
        steps = [start + timedelta(day) for day in range((min(date(last + 1, 1, 1), today) - start).days)]
    if not steps:
        raise InputError(f"{entry.place}: nothing is published yet for {first}. Change years.")
    return steps


def address(entry: Entry, step: date, *, preliminary: bool = False) -> str:
    template = entry.preliminary if preliminary else entry.url
    return entry.address(template, year=step.year, month=f"{step:%m}", day=f"{step:%d}")


def preliminary_dates(files: Iterable[Path]) -> list[date]:
    """The first day of each month or day that is preliminary in these downloaded files."""
    return [day for file in files if file.name.endswith(_PRELIMINARY) for day in dates_in(file)]


def preliminary_findings(files: Sequence[Path]) -> list[Finding]:
    """The flag for `quality_flags`, if the files end with preliminary rain."""
    if not (months := [month_of(day) for day in preliminary_dates(files)]):
        return []
    detail = f"Rain from {label(min(months))} on is preliminary. A later run replaces it with final values"
    return [Finding("preliminary", detail, None, min(months), max(months))]


@dataclass
class Record:
    """One product's box in the cache. A box that is there already serves any study that lies inside it."""

    host: Host
    bounds: Bounds
    today: date
    _grid: Window | None = None
    _left: int = 0
    _received: int = 0
    _folder: Path = field(init=False)

    def __post_init__(self) -> None:
        entry = self.host.entry
        product = hashlib.sha256(address(entry, date(2000, 1, 1)).encode()).hexdigest()[:10]
        parent = self.host.cache / entry.provider / product
        for folder in sorted(parent.glob("N*_W*_S*_E*"), key=lambda box: -len(list(box.glob("*.nc")))):
            edges = re.findall(r"-?\d+(?:\.\d+)?", folder.name)
            if len(edges) == 4 and (cached := Bounds(*map(float, edges))).holds(self.bounds):
                self.bounds = cached
                break
        self._folder = parent / self.bounds.label

    @property
    def checked(self) -> date | None:
        """The last day on which the record was brought up to date."""
        try:
            return date.fromisoformat((self._folder / ".checked").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None

    def files(self, *, refresh: bool, whole_files: Sequence[Path] = ()) -> list[Path]:
        """Download what is missing and, with `refresh`, what is new. `whole_files` are cut first."""
        entry = self.host.entry
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with FileLock(self._folder / ".lock"), web.client() as client:
                client.event_hooks["response"].append(lambda reply: self.host.answered(str(reply.url)))
                if self.checked is None:
                    self._cut(whole_files)
                return self._updated(client, refresh or self.checked is None)
        except OSError as error:
            raise unwritable(self._folder, error) from None
        except OutsideError as covered:
            raise InputError(
                f"{entry.place}: the domain lies outside {entry.provider}, which covers {covered}. "
                'Choose a provider for the whole world, such as "gpcc" or "era5".'
            ) from None

    def _updated(self, client: httpx.Client, refresh: bool) -> list[Path]:
        entry, checked = self.host.entry, self.checked or self.today
        steps = steps_of(entry, self.today)
        files = list(dict.fromkeys(map(self._file, steps)))
        kept = {day for file in files for day in dates_in(file)}
        # The newest steps may not be published yet. Any other that is lacking would be a gap in the record.
        due = self._due(steps, checked)
        missing = [step for step in steps if step not in kept and (refresh or step in due)]
        self._left = len(missing)
        if kept and missing:
            with suppress(FailedError):
                self._grid = read_netcdf(self._file(max(kept)), "precip")[-1]
        failure = None
        try:
            for file, group in groupby(missing, self._file):
                self._extend(client, file, list(group), kept)
        except FailedError as error:
            failure = error
            lacking = next(step for step in missing if step not in kept)
            if lacking in due or not kept:
                raise InputError(
                    f"{entry.place}: {web.shown(address(entry, lacking))} could not be downloaded: {error}. "
                    f"{self.host.advice(error)}"
                ) from None
            if not isinstance(error, AbsentError):
                self.host.say(
                    f"{web.shown(address(entry, lacking))}: {error}. Going on with the cached data."
                )
        answering = refresh and isinstance(failure, AbsentError)
        # If the provider has stopped, the day stays as it is, and the record goes on serving.
        if refresh and self._due(steps, self.today) <= kept:
            (self._folder / ".checked").write_text(str(self.today), encoding="utf-8")
        if entry.preliminary and kept:
            files.append(self._preliminary(client, max(kept), steps, ask=answering))
        return [file for file in files if file.exists()]

    def _due(self, steps: list[date], day: date) -> set[date]:
        return {step for step in steps if month_of(step) + self.host.entry.late <= month_of(day)}

    def _extend(self, client: httpx.Client, file: Path, steps: list[date], kept: set[date]) -> None:
        """Add these steps to the file and to `kept`. Those that arrive are saved, even if one fails."""
        new: dict[date, Window] = {}
        try:
            for step in steps:
                new[step] = self._grid = self._download(client, address(self.host.entry, step))
        finally:
            if new:
                self._write(file, _windows(file) | new)
                kept.update(new)
                if not self._left or len(new) < len(steps) or max(new).month == 12:
                    self.host.say(
                        f"downloaded to {self._named(max(new))} ({decimal(self._received)} so far)."
                    )

    def _preliminary(self, client: httpx.Client, final: date, steps: list[date], *, ask: bool) -> Path:
        """The file with as many of the steps after the last `final` one as are to be had."""
        steps = [step for step in steps if step > final]
        file = self._folder / f"{self._stem}{_PRELIMINARY}"
        before = _windows(file)
        windows = {step: before[step] for step in steps if step in before}
        if replaced := [step for step in before if step <= final]:
            self.host.say(f"final values replace the preliminary ones to {self._named(max(replaced))}.")
        try:
            for step in (step for step in steps if ask and step not in windows):
                windows[step] = self._download(client, address(self.host.entry, step, preliminary=True))
                if self._grid:
                    # A cell that has only preliminary values must not join the study for a month.
                    windows[step].values[np.isnan(self._grid.values)] = np.nan
        except FailedError as error:
            if not isinstance(error, AbsentError):
                self.host.say(f"the newest preliminary rain could not be downloaded: {error}. Going on.")
        finally:
            if not windows:
                file.unlink(missing_ok=True)
            elif windows.keys() != before.keys():
                self._write(file, windows)
        return file

    def _download(self, client: httpx.Client, url: str) -> Window:
        host = self.host
        if web.shown(url).endswith(".nc"):
            window, size, requests = *self._from_netcdf(url), 1
        else:
            remote = RemoteFile(url, client, host.pace)
            window = host.retrying(
                url, web.shown(url), lambda: read_window(remote, self.bounds), lambda: remote.kept
            )
            size, requests = remote.received, remote.requests
        window = window.on_grid_of(self._grid) if self._grid else window
        host.announce(size, self._left, requests)
        self._left, self._received = max(self._left - 1, 0), self._received + size
        return window

    def _from_netcdf(self, url: str) -> tuple[Window, int]:
        """The box of a NetCDF file, which is fetched whole and then deleted, and the file's size."""
        partial = web.Partial(self._folder / ".partial-download.nc")

        def attempt() -> tuple[Window, int]:
            self.host.pace(url)
            web.get(url, partial, {})
            try:
                return read_netcdf(partial.file, self.host.entry.variable, self.bounds)[
                    0
                ], partial.file.stat().st_size
            finally:
                partial.discard()

        return self.host.retrying(url, web.shown(url), attempt, lambda: partial.kept(url)[0])

    def _cut(self, whole_files: Sequence[Path]) -> None:
        """Take the box from global files that are in the cache, so that their years are not fetched again."""
        newest = None
        for whole in whole_files:
            with suppress(FailedError):
                dates = [day.replace(day=1) for day in dates_in(whole)]
                if windows := dict(zip(dates, read_netcdf(whole, "precip", self.bounds), strict=False)):
                    newest = max(windows)
                    self._write(self._file(newest), windows)
        if newest:
            (self._folder / ".checked").write_text(str(newest), encoding="utf-8")
            self.host.say(f"from now on only the domain is fetched. You can delete {whole_files[0].parent}.")

    @property
    def _stem(self) -> str:
        entry = self.host.entry
        return f"{entry.provider}-v{entry.version}"

    def _file(self, step: date) -> Path:
        return self._folder / f"{self._stem}.{step:{'%Y' if self.host.entry.step == 'month' else '%Y.%m'}}.nc"

    def _write(self, file: Path, windows: dict[date, Window]) -> None:
        entry = self.host.entry
        kind = "preliminary" if file.name.endswith(_PRELIMINARY) else "final"
        write_netcdf(file, windows, per=entry.step, title=f"{entry.provider} version {entry.version}, {kind}")

    def _named(self, step: date) -> str:
        return f"{step:%Y-%m}" if self.host.entry.step == "month" else str(step)


def _windows(file: Path) -> dict[date, Window]:
    """A cached file's steps; none if it is missing or damaged."""
    try:
        return dict(zip(dates_in(file), read_netcdf(file, "precip"), strict=True))
    except (FailedError, ValueError):
        return {}
