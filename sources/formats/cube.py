"""What every format is opened as: one variable over steps, members and places, read on demand."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from .times import Steps

_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Want:
    """What the caller is after. A format knows no quantity, so the caller chooses among its variables.

    `choose` gets the file's variables as name: (title, units), the study's `variable` and the file's name.
    `forecast` settles a time axis that could be of either kind. With `anything`, the first level serves.
    """

    choose: Callable[[Mapping[str, tuple[str, str]], str | None, str], str]
    forecast: bool = False
    anything: bool = False


def wrap(lon: np.ndarray | float) -> np.ndarray:
    """Longitudes from -180 up to 180."""
    return ((np.asarray(lon, dtype=float) + 180).round(6) % 360 - 180).round(6)


@dataclass(frozen=True)
class Grid:
    """Axes in the file's own order. Points are numbered along the rows: `row * len(lon) + column`."""

    lat: np.ndarray
    lon: np.ndarray

    @classmethod
    def of(cls, lat: np.ndarray, lon: np.ndarray) -> "Grid":
        # Four decimals take off the noise of single precision.
        return cls(np.asarray(lat, dtype=float).round(4), wrap(np.asarray(lon, dtype=float).round(4)))

    def __len__(self) -> int:
        return len(self.lat) * len(self.lon)

    @property
    def signature(self) -> tuple[object, ...]:
        return self.lat.tobytes(), self.lon.tobytes()

    def points(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return (rows[:, None] * len(self.lon) + columns).ravel()


@dataclass(frozen=True)
class Stations:
    """Gauges, basins or the points of an irregular grid, `(point,)`. An unknown place is NaN."""

    key: np.ndarray
    name: np.ndarray
    lat: np.ndarray
    lon: np.ndarray

    @classmethod
    def nameless(cls, lat: np.ndarray, lon: np.ndarray) -> "Stations":
        """Points that go by their places."""
        lat, lon = lat.ravel().round(4), lon.ravel().round(4)
        names = np.array([f"{north:g}, {east:g}" for north, east in zip(lat, lon, strict=True)], dtype=object)
        return cls(names, names, lat, lon)

    def __len__(self) -> int:
        return len(self.key)

    @property
    def signature(self) -> tuple[object, ...]:
        return tuple(self.key), self.lat.tobytes(), self.lon.tobytes()


@dataclass(frozen=True)
class Cube:
    """`read(steps, points)` gives `(step, member, point)` in the file's units, NaN for declared fills.

    `origin` is the file as messages name it, and `title` whatever the file says the variable is. `members`
    are the file's own numbers for them. `notes` are warnings, for `rainhouse inspect` and the run's log.
    `account` says what became of a table's columns and rows. `pooled` `(step, point)` marks days that hold a
    share of one reading over several days. `version` is the product's, where the file gives it.
    `doubt` is why its `units` are refused as rain unless the study gives them. `method` is how the file
    says that a step was made: `sum`, `mean`, `maximum` and so on, or `accumulated` up to its time stamp.
    """

    origin: str
    format: str
    variable: str
    title: str
    units: str
    places: Grid | Stations
    steps: Steps
    read: Callable[[np.ndarray, np.ndarray], np.ndarray]
    members: tuple[int, ...] = (0,)
    others: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    account: str = ""
    pooled: np.ndarray | None = None
    version: str = ""
    doubt: str = ""
    method: str = ""
    close: Callable[[], None] = field(default=lambda: None)

    def batches(self, steps: np.ndarray, points: np.ndarray) -> Iterator[np.ndarray]:
        """`steps` in pieces that are small enough to read at these points."""
        size = max(1, _VALUES_AT_ONCE // max(1, len(points) * len(self.members)))
        return (steps[first : first + size] for first in range(0, len(steps), size))


def in_memory(values: np.ndarray) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """The `read` of a cube whose `(step, member, point)` values are at hand."""
    return lambda steps, points: values[steps][:, :, points]
