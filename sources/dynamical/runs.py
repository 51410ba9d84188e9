"""Dynamical forecasts, a start at a time, on the study's cells."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...studies.cells import Cells
from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ...studies.months import days_in, to_numbers
from ...studies.quantities import RAIN, Quantity
from ..formats.archives import Part
from ..formats.cube import Cube, Grid
from ..formats.duplicates import merge
from ..observed.opening import Warn, open_cubes, warned
from ..observed.units.conversion import RainUnits, without_fills
from ..observed.units.magnitudes import looks_like_anomalies, too_dry, too_wet, wet_somewhere, wrong_units
from ..observed.units.variables import require_quantity, variable_kind
from ..records import Run
from ..space.geometry import describe_extent, is_wide
from ..space.regrid import Regridder, bilinear, nearest
from .climate import Climate, SystemClimate
from .days import Days, is_accumulated
from .starts import with_starts

Fields = dict[tuple[float, int], dict[int, tuple[str, np.ndarray]]]
"""By (lead, months) or (hours, 0) or (hours, -days), then by member: the file and the values `(cell,)`."""
Windows = Sequence[tuple[int, int]]
"""The first and last day of each, where day 1 is a run's start date."""


def read_runs(
    files: Sequence[Path | Part],
    source: Source,
    cells: Cells,
    *,
    daily: bool = False,
    windows: Windows = (),
    of: Quantity = RAIN,
    observed: Climate | None = None,
    warn: Warn | None = None,
) -> Iterator[Run]:
    """One run for each start, in order of start. With `daily`, its days too, or else its `windows`.

    `warn` gets the assumptions made and, after the last run, a mean that is far from the `observed` one.
    """
    climate = SystemClimate(observed or [None] * 12)
    with ExitStack() as keep:
        cubes = list(warned(open_cubes(files, source, "runs", keep, quantity=of), warn))
        onto = partial(_onto, cells=cells)
        for run in runs_of(cubes, source, onto, daily=daily, wide=is_wide(cells), windows=windows, of=of):
            climate.add(run)
            yield _single_days(run, cubes[0].origin) if daily else run
    if warn and of is RAIN and (warning := climate.warning(cubes[0].origin)):
        warn(warning)


def read_starts(files: Sequence[Path], source: Source, of: Quantity) -> np.ndarray:
    """The dates on which the runs in these files started, without reading their values."""
    cubes = open_cubes(files, source, "runs", quantity=of)
    return np.unique(np.concatenate([np.asarray(with_starts(cube, source).steps.start) for cube in cubes]))


def _single_days(run: Run, origin: str) -> Run:
    assert run.windows is not None
    assert run.daily_mm is not None
    if not (single := run.windows[:, 0] == run.windows[:, 1]).any():
        raise InputError(
            f"{origin} has steps of several days, and [subseasonal] needs each day. Use [weekly]."
        )
    return replace(run, daily_mm=run.daily_mm[single], windows=run.windows[single])


def _onto(cube: Cube, cells: Cells) -> Regridder:
    places = cube.places
    if isinstance(places, Grid) and len(places) > 1:
        regrid = bilinear(places, cells.lat, cells.lon)
    else:
        regrid = nearest(places, cells)
    if not len(regrid.points):
        if np.isnan(cells.lat).all():
            raise InputError(
                f"{cube.origin} cannot be put on stations that have no place. Give them lat and lon "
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
    offset: float
    last: bool


def runs_of(
    cubes: list[Cube],
    source: Source,
    onto: Callable[[Cube], Regridder],
    *,
    daily: bool,
    wide: bool,
    windows: Windows = (),
    of: Quantity = RAIN,
) -> Iterator[Run]:
    """`onto` gives the way from a cube's places to the cells. For `wide`, see `geometry.is_wide`."""
    pieces = _by_start(cubes, source, onto, of, daily=daily or bool(windows))
    assembler = _Assembler(cubes, source, of, windows, daily=daily)
    judged: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    piece = None
    for start in sorted(pieces):
        run = assembler.run(start, pieces[start])
        if run is None:
            continue
        piece = pieces[start][0]
        if of.over_time == "mean":
            run = _as_means(run)
        elif source.units is None and len(run.lead):
            month, sample = to_numbers(start) + run.lead, np.abs(run.mm[:, 0, :: 1 + run.mm.shape[2] // 200])
            judged.append((sample, month, run.months))
            if too_wet(sample, days_in(month, run.months), wide=wide):
                raise wrong_units(
                    piece.cube, piece.units, *judged[-1], daily=piece.cube.steps.hours is not None
                )
        yield run
    if piece is None:
        raise InputError(
            f"{cubes[0].origin} has no {'day' if daily or windows else 'whole calendar month'} of {of.name} "
            "at the study's cells. Check `variable` and `missing`, or download it again."
        )
    if judged and not assembler.anomaly and piece.cube.steps.hours is None:
        mm, month, months = (np.concatenate(arrays) for arrays in zip(*judged, strict=True))
        factor = float(piece.units.to_mm(30 * months.max(), months.max()))
        if too_dry(mm, piece.units) and not any(wet_somewhere(cube, factor) for cube in cubes[:3]):
            raise wrong_units(piece.cube, piece.units, mm, month, months, daily=False)


def _as_means(run: Run) -> Run:
    """What is a mean over time is added up as a rate is, and so has to be divided by its days."""
    monthly = run.mm / days_in(to_numbers(run.start) + run.lead, run.months)[:, None, None]
    if run.daily_mm is None or run.windows is None:
        return replace(run, mm=monthly)
    return replace(run, mm=monthly, daily_mm=run.daily_mm / (np.diff(run.windows)[..., None] + 1))


def _conversion(cube: Cube, source: Source, of: Quantity) -> tuple[RainUnits, float]:
    """The scale and the offset that give the quantity's unit. A mean over time counts as a rate a day."""
    units = require_quantity(cube, source.units, of, anomalies=True)
    if isinstance(units, RainUnits):
        return units, 0
    return RainUnits(units.scale, "day"), units.offset * (
        "anomaly" not in variable_kind(cube.variable, cube.title)
    )


def _by_start(
    cubes: list[Cube], source: Source, onto: Callable[[Cube], Regridder], of: Quantity, *, daily: bool
) -> dict[np.datetime64, list[_Piece]]:
    regridders: dict[tuple[object, ...], Regridder] = {}
    pieces: dict[np.datetime64, list[_Piece]] = {}
    for given in cubes:
        units = _conversion(given, source, of)
        cube = with_starts(given, source)
        steps, start = cube.steps, np.asarray(cube.steps.start)
        if daily and steps.hours is None:
            raise InputError(f"{cube.origin} has monthly steps, and the study needs days. Give daily runs.")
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
            piece = _Piece(cube, chosen, regridders[cube.places.signature], *units, day == starts[-1])
            pieces.setdefault(day, []).append(piece)
    return pieces


class _Assembler:
    """Makes runs of pieces. What the first run shows of anomalies and accumulation holds for all."""

    def __init__(
        self, cubes: list[Cube], source: Source, of: Quantity, windows: Windows, *, daily: bool
    ) -> None:
        self.source, self.is_rain, self.windows, self.daily = source, of is RAIN, windows, daily
        labelled = {"anomaly" in variable_kind(cube.variable, cube.title): cube.origin for cube in cubes}
        if len(labelled) > 1:
            raise InputError(
                f"{labelled[True]} holds anomalies and {labelled[False]} totals. Narrow `path` to one."
            )
        self.anomaly: bool | None = True if True in labelled else None if self.is_rain else False
        self.accumulated: bool | None = None if self.is_rain else False

    @property
    def _signed(self) -> bool:
        return bool(self.anomaly) or not self.is_rain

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
        if (months > 0).all():
            return Run(
                start, position.astype("int64"), months.astype("int64"), self._floored(values), self.anomaly
            )
        if (months > 0).any():
            raise InputError(
                f"{pieces[0].cube.origin}: daily and monthly runs are mixed. Narrow `path` to one kind."
            )
        return self._from_days(start, position, -months.astype("int64"), values, pieces[0])

    def _gather(self, start: np.datetime64, pieces: list[_Piece]) -> Fields:
        """Monthly periods in mm; shorter steps in mm, or mm a day if the file gives rates."""
        fields: Fields = {}
        for piece in pieces:
            cube, points = piece.cube, piece.regrid.points
            for batch in cube.batches(piece.steps, points):
                steps = cube.steps.take(batch)
                values = piece.regrid(
                    without_fills(cube.read(batch, points), self.source.missing, signed=self._signed)
                )
                values += piece.offset / piece.units.mm
                if steps.hours is None:
                    values *= piece.units.to_mm(days_in(steps.month, steps.months), steps.months)[
                        :, None, None
                    ]
                    keys = list(zip(steps.month - to_numbers(start), steps.months, strict=True))
                else:
                    values *= piece.units.to_mm(1, 12 / 365.25)
                    days = np.zeros(len(steps), "int64") if steps.days is None else steps.days
                    keys = list(zip(steps.hours.round(2), -days, strict=True))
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
        return mm if self._signed else np.where((mm < 0) & (mm > -1), 0, mm)

    def _from_days(
        self, start: np.datetime64, hours: np.ndarray, lengths: np.ndarray, values: np.ndarray, piece: _Piece
    ) -> Run | None:
        days = self._days(hours, lengths, values, piece)
        # A weekly study has no use for months.
        lead, months = (one[: 0 if self.windows else None] for one in days.whole_months(start))
        mm = days.totals(months)
        whole = np.isfinite(mm).any(axis=(1, 2))
        run = Run(start, lead[whole], np.ones_like(lead[whole]), self._floored(mm[whole]), bool(self.anomaly))
        if not (self.daily or self.windows):
            return run if whole.any() else None
        windows = days.windows if self.daily else np.array(self.windows)
        totals = days.totals(windows)
        return replace(run, daily_mm=totals if self._signed else np.maximum(totals, 0), windows=windows)

    def _days(self, hours: np.ndarray, lengths: np.ndarray, values: np.ndarray, piece: _Piece) -> Days:
        rates = piece.units.per != "step"
        if self.accumulated is None and not self.anomaly:
            # Steps with a stated length are their own totals, unless very many rises show otherwise.
            self.accumulated = is_accumulated(values) if values.size > 100 or not lengths.any() else False
        if self.accumulated or (self.accumulated is None and not rates and not lengths.any()):
            return Days.from_accumulated(hours, values)
        if lengths.all():
            return Days.from_windows(hours, lengths, values, rates=rates)
        if self.windows and len(hours) > 1 and np.diff(hours).min() > 24:
            raise InputError(
                f"{piece.cube.origin} has steps {np.diff(hours).min() / 24:g} days apart, and does not "
                "say which days each covers. Number them along an axis named `week`, or give each day."
            )
        return Days.from_steps(hours, values, rates=rates)
