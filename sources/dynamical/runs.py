"""Dynamical forecasts, a start at a time, on the study's cells."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...studies.cells import Cells
from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ...studies.months import days_in, to_numbers
from ..formats.archives import Part
from ..formats.cube import Cube, Grid
from ..formats.duplicates import merge
from ..observed.opening import Warn, open_cubes, warned
from ..observed.units.conversion import RainUnits, without_fills
from ..observed.units.magnitudes import looks_like_anomalies, too_dry, too_wet, wet_somewhere, wrong_units
from ..observed.units.variables import quantity, require_rain
from ..records import Run
from ..space.geometry import describe_extent, is_wide
from ..space.regrid import Regridder, bilinear, nearest
from .climate import Climate, SystemClimate
from .days import from_accumulated, from_steps, is_accumulated, whole_months
from .starts import with_starts

Fields = dict[tuple[float, int], dict[int, tuple[str, np.ndarray]]]
"""By (lead, months) or (hours, 0), then by member: the file and the values `(cell,)`."""


def read_runs(
    files: Sequence[Path | Part],
    source: Source,
    cells: Cells,
    *,
    daily: bool = False,
    observed: Climate | None = None,
    warn: Warn | None = None,
) -> Iterator[Run]:
    """One run for each start, in order of start. With `daily`, its days too.

    `warn` gets the assumptions made and, after the last run, a mean that is far from the `observed` one.
    """
    climate = SystemClimate(observed or [None] * 12)
    with ExitStack() as keep:
        cubes = list(warned(open_cubes(files, source, "runs", keep), warn))
        for run in runs_of(cubes, source, lambda cube: _onto(cube, cells), daily=daily, wide=is_wide(cells)):
            climate.add(run)
            yield run
    if warn and (warning := climate.warning(cubes[0].origin)):
        warn(warning)


def _onto(cube: Cube, cells: Cells) -> Regridder:
    places = cube.places
    if isinstance(places, Grid) and len(places) > 1:
        regrid = bilinear(places, cells.lat, cells.lon)
    else:
        regrid = nearest(places, cells)
    if not len(regrid.points):
        if np.isnan(cells.lat).all():
            raise InputError(
                f"{cube.origin} cannot be put on stations that have no place. Give the rainfall lat and lon "
                "columns or, for a lone series, `location`."
            )
        raise InputError(
            f"{cube.origin} does not reach the study's cells: it lies at {describe_extent(places)}, and they "
            f"at {describe_extent(Grid(cells.lat, cells.lon))}. Download an area that covers the domain."
        )
    return regrid


@dataclass(frozen=True)
class _Piece:
    """The steps of one cube that belong to one start."""

    cube: Cube
    steps: np.ndarray
    regrid: Regridder
    units: RainUnits
    last: bool


def runs_of(
    cubes: list[Cube], source: Source, onto: Callable[[Cube], Regridder], *, daily: bool, wide: bool
) -> Iterator[Run]:
    """`onto` gives the way from a cube's places to the cells. For `wide`, see `geometry.is_wide`."""
    pieces = _by_start(cubes, source, onto, daily=daily)
    assembler = _Assembler(cubes, source, daily=daily)
    judged: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    piece = None
    for start in sorted(pieces):
        run = assembler.run(start, pieces[start])
        if run is None:
            continue
        piece = pieces[start][0]
        if source.units is None and len(run.lead):
            month, sample = to_numbers(start) + run.lead, np.abs(run.mm[:, 0, :: 1 + run.mm.shape[2] // 200])
            judged.append((sample, month, run.months))
            if too_wet(sample, days_in(month, run.months), wide=wide):
                raise wrong_units(
                    piece.cube, piece.units, *judged[-1], daily=piece.cube.steps.hours is not None
                )
        yield run
    if piece is None:
        raise InputError(
            f"{cubes[0].origin} has no {'day' if daily else 'whole calendar month'} of rain at the "
            "study's cells. Check the file with `rainhouse inspect`."
        )
    if judged and not assembler.anomaly and piece.cube.steps.hours is None:
        mm, month, months = (np.concatenate(arrays) for arrays in zip(*judged, strict=True))
        factor = float(piece.units.to_mm(30 * months.max(), months.max()))
        if too_dry(mm, piece.units) and not any(wet_somewhere(cube, factor) for cube in cubes[:3]):
            raise wrong_units(piece.cube, piece.units, mm, month, months, daily=False)


def _by_start(
    cubes: list[Cube], source: Source, onto: Callable[[Cube], Regridder], *, daily: bool
) -> dict[np.datetime64, list[_Piece]]:
    regridders: dict[tuple[object, ...], Regridder] = {}
    pieces: dict[np.datetime64, list[_Piece]] = {}
    for given in cubes:
        units = require_rain(given, source.units, anomalies=True)
        cube = with_starts(given, source)
        steps, start = cube.steps, np.asarray(cube.steps.start)
        if daily and steps.hours is None:
            raise InputError(
                f"{cube.origin} has monthly steps, and [subseasonal] needs days. Give daily runs."
            )
        if cube.places.signature not in regridders:
            regridders[cube.places.signature] = onto(cube)
        usable = (
            (steps.months > 0) & (steps.month >= to_numbers(start))
            if steps.hours is None
            else steps.hours >= 0
        )
        starts = np.unique(start[usable])
        for day in starts:
            chosen = np.flatnonzero(usable & (start == day))
            piece = _Piece(cube, chosen, regridders[cube.places.signature], units, day == starts[-1])
            pieces.setdefault(day, []).append(piece)
    return pieces


class _Assembler:
    """Makes runs of pieces. What the first run shows of anomalies and accumulation holds for all."""

    def __init__(self, cubes: list[Cube], source: Source, *, daily: bool) -> None:
        self.source, self.daily = source, daily
        labelled = {"anomaly" in quantity(cube.variable, cube.title): cube.origin for cube in cubes}
        if len(labelled) > 1:
            raise InputError(
                f"{labelled[True]} holds anomalies and {labelled[False]} totals. Narrow `path` to one."
            )
        self.anomaly: bool | None = True if True in labelled else None
        self.accumulated: bool | None = None

    def run(self, start: np.datetime64, pieces: list[_Piece]) -> Run | None:
        """None for a start without data, as providers' files have where a run was not made."""
        fields = self._gather(start, pieces)
        if not fields:
            return None
        keys = sorted(fields)
        members = sorted({member for found in fields.values() for member in found})
        size = len(next(iter(fields[keys[0]].values()))[1])
        values = np.full((len(keys), len(members), size), np.nan)
        for row, key in enumerate(keys):
            for member, (_, field) in fields.pop(key).items():
                values[row, members.index(member)] = field
        position, months = np.array(keys).T
        if self.anomaly is None:
            self.anomaly = looks_like_anomalies(values)
        if months.all():
            return Run(
                start, position.astype("int64"), months.astype("int64"), self._floored(values), self.anomaly
            )
        if months.any():
            raise InputError(
                f"{pieces[0].cube.origin}: daily and monthly runs are mixed. Narrow `path` to one kind."
            )
        return self._from_days(start, position, values, pieces[0])

    def _gather(self, start: np.datetime64, pieces: list[_Piece]) -> Fields:
        """Monthly periods in mm; shorter steps in mm, or mm a day if the file gives rates."""
        fields: Fields = {}
        for piece in pieces:
            cube, points = piece.cube, piece.regrid.points
            for batch in cube.batches(piece.steps, points):
                steps = cube.steps.take(batch)
                values = piece.regrid(
                    without_fills(cube.read(batch, points), self.source.missing, signed=bool(self.anomaly))
                )
                if steps.hours is None:
                    values *= piece.units.to_mm(days_in(steps.month, steps.months), steps.months)[
                        :, None, None
                    ]
                    keys = list(zip(steps.month - to_numbers(start), steps.months, strict=True))
                else:
                    values *= piece.units.to_mm(1, 12 / 365.25)
                    keys = [(round(hours, 2), 0) for hours in steps.hours]
                for row, column in np.argwhere(np.isfinite(values).any(axis=2)):
                    found, member, field = (
                        fields.setdefault(keys[row], {}),
                        cube.members[column],
                        values[row, column],
                    )
                    if member in found:
                        what = f"Member {member} of the run of {start}"
                        field = merge(found[member][1], field, what, (found[member][0], cube.origin))
                    found[member] = cube.origin, field
            if piece.last:
                cube.close()
        return fields

    def _floored(self, mm: np.ndarray) -> np.ndarray:
        """Packing leaves a dry month slightly below zero."""
        return mm if self.anomaly else np.where((mm < 0) & (mm > -1), 0, mm)

    def _from_days(
        self, start: np.datetime64, hours: np.ndarray, values: np.ndarray, piece: _Piece
    ) -> Run | None:
        amounts = piece.units.per == "step"
        if self.accumulated is None and not self.anomaly:
            self.accumulated = is_accumulated(values)
        if self.accumulated or (self.accumulated is None and amounts):
            totals = from_accumulated(hours, values)
            days = np.diff(totals, axis=0)
            spans = whole_months(start, len(days))
            mm = [totals[span.stop] - totals[span.start] for _, span in spans]
        else:
            days = from_steps(hours, values, RainUnits(1, "step" if amounts else "day"))
            spans = whole_months(start, len(days))
            mm = [days[span].sum(axis=0) for _, span in spans]
        whole = [at for at, total in enumerate(mm) if np.isfinite(total).any()]
        if not whole and not self.daily:
            return None
        lead = np.array([spans[at][0] for at in whole], dtype="int64")
        monthly = self._floored(np.array([mm[at] for at in whole]).reshape(len(whole), *values.shape[1:]))
        daily_mm = (days if self.anomaly else np.maximum(days, 0)) if self.daily else None
        return Run(start, lead, np.ones_like(lead), monthly, bool(self.anomaly), daily_mm)
