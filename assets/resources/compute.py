"""Where work runs: on this machine's threads, or on a Dask cluster."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from threadpoolctl import ThreadpoolController

from ...models.folds.record import Record
from ...studies.errors import InputError, MachineError

if TYPE_CHECKING:
    from .project import Project

T = TypeVar("T")
R = TypeVar("R")
_CELLS_PER_BLOCK = 250
# Each thread holds a tile, and beyond this many they mostly wait for Python's lock.
_MOST_THREADS = 8
_THREAD = threading.local()


def local_threads() -> int:
    """`RAINHOUSE_THREADS`, or else one for each core that this process may use."""
    if chosen := os.environ.get("RAINHOUSE_THREADS"):
        if not chosen.isdecimal() or not int(chosen):
            raise InputError(f"RAINHOUSE_THREADS is '{chosen}'. Set it to a whole number, such as 4.")
        return int(chosen)
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, _MOST_THREADS)


def in_pool() -> bool:
    """Whether this thread is one of several that already share out the cores."""
    return getattr(_THREAD, "pooled", False)


def join_pool() -> None:
    _THREAD.pooled = True


class Local:
    def __init__(self) -> None:
        self._interrupted = False

    def map(self, function: Callable[..., R], record: Record, calls: Sequence[dict[str, Any]]) -> Iterator[R]:
        """`function(record=record, **call)` for each call, in order."""
        for call in calls:
            if self._interrupted:
                raise KeyboardInterrupt
            with _ONE_BLAS_THREAD.held():
                result = function(record=record, **call)
            yield result

    def each(self, function: Callable[[T], R], partitions: Sequence[T]) -> list[R]:
        """`function` of each partition, several at once."""
        return list(self._in_threads(function, partitions, local_threads()))

    def spread(
        self, project: "Project", calls: Sequence[Callable[["Project"], R]], *, files: Iterable[Path] = ()
    ) -> Iterator[R]:
        """The result of each call, in order. A call reads the warehouse itself, and perhaps input `files`."""
        return self._in_threads(lambda call: call(project), calls, local_threads())

    def blocks(self, cells: int) -> list[slice | None]:
        """The blocks of cells in which to `map` a model that fits cells apart."""
        return [None]

    def close(self) -> None:
        """Nothing is held."""

    def _in_threads(self, function: Callable[[T], R], items: Sequence[T], threads: int) -> Iterator[R]:
        """Few results wait to be taken, and a thread starts no threads, so that memory stays bounded."""
        if min(threads, len(items)) <= 1 or in_pool():
            yield from (function(item) for item in items)
            return
        pool = ThreadPoolExecutor(threads, initializer=join_pool)
        waiting: deque[Future[R]] = deque()
        try:
            with _ONE_BLAS_THREAD.held():
                for item in items:
                    waiting.append(pool.submit(function, item))
                    if len(waiting) > threads:
                        yield waiting.popleft().result()
                while waiting:
                    yield waiting.popleft().result()
        except BaseException as error:
            self._interrupted = not isinstance(error, Exception | GeneratorExit)
            raise
        finally:
            pool.shutdown(cancel_futures=True)
            self._interrupted = False


class Cluster(Local):
    """Workers need Rainhouse installed. Those that do not see the warehouse's disk take the fits alone."""

    def __init__(self, address: str) -> None:
        super().__init__()
        try:
            from dask.distributed import Client
        except ImportError:
            raise InputError('--scheduler needs Dask. Install it: pip install "rainhouse[cluster]"') from None
        try:
            self._client: Any = Client(address, timeout="15s", set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, check the "
                "address, or leave --scheduler out."
            ) from None
        self._address = address
        self._sharing: dict[tuple[Path, ...], bool] = {}
        self._asking = threading.Lock()

    def map(self, function: Callable[..., R], record: Record, calls: Sequence[dict[str, Any]]) -> Iterator[R]:
        # A task's result, unlike scattered data, is made again if the worker that holds it dies.
        shared = self._client.submit(_Parcel(record).open, pure=False)
        return self._gather([_Parcel(partial(_on_record, function, call)) for call in calls], shared)

    def each(self, function: Callable[[T], R], partitions: Sequence[T]) -> list[R]:
        return list(self._in_threads(function, partitions, min(max(2, self._threads()), 32)))

    def spread(
        self, project: "Project", calls: Sequence[Callable[["Project"], R]], *, files: Iterable[Path] = ()
    ) -> Iterator[R]:
        if not self._shares_disk(project, tuple(file.absolute() for file in files)):
            return super().spread(project, calls)
        visit = _Visit(project)
        return self._gather([_Parcel(partial(visit.do, call)) for call in calls])

    def blocks(self, cells: int) -> list[slice | None]:
        # Even blocks: NumPy would sum a leftover single cell in another order.
        count = -(-cells // _CELLS_PER_BLOCK)
        return [slice(cells * at // count, cells * (at + 1) // count) for at in range(count)]

    def close(self) -> None:
        self._client.close()

    def _threads(self) -> int:
        return sum(self._client.nthreads().values())

    def _gather(self, parcels: Sequence["_Parcel"], *arguments: Any) -> Iterator[Any]:
        from dask.distributed import KilledWorker

        futures = deque(self._client.submit(parcel.call, *arguments, pure=False) for parcel in parcels)
        try:
            while futures:
                yield futures.popleft().result()
        except KilledWorker as error:
            raise MachineError(f"Workers of {self._address} keep dying, perhaps of memory: {error}") from None
        finally:
            self._client.cancel(list(futures))

    def _shares_disk(self, project: "Project", files: tuple[Path, ...]) -> bool:
        """Whether every worker sees a folder that has just been made in the warehouse, and these files."""
        with self._asking:
            if files not in self._sharing:
                with project.warehouse.scratch() as folder:
                    sizes = {file: file.stat().st_size for file in files}
                    check = partial(_Visit(project).sees, folder, sizes)
                    answers = self._client.run(check, on_error="ignore").values()
                self._sharing[files] = bool(answers) and all(answers)
                if not self._sharing[files]:
                    what = "the input files, so they land" if files else "the warehouse, so all but fits run"
                    project.progress.say(f"Not every worker sees {what} on this machine.")
            return self._sharing[files]


class _Parcel:
    """Keeps Dask from searching a value for tasks, which rebuilds tuples, dicts and dataclasses."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def open(self) -> Any:
        return self._value

    def call(self, *arguments: Any) -> Any:
        with _ONE_BLAS_THREAD.held():
            return self._value(*arguments)


def _on_record(function: Callable[..., R], call: dict[str, Any], record: Record) -> R:
    return function(record=record, **call)


class _Visit:
    """What a worker needs to open the project. It keeps it, with what it has read, until another run."""

    def __init__(self, project: "Project") -> None:
        self._open = partial(type(project), project.study, project.warehouse.path, refresh=False)
        self._run = project.run

    def sees(self, folder: Path, sizes: dict[Path, int]) -> bool:
        same = all(file.is_file() and file.stat().st_size == size for file, size in sizes.items())
        return same and folder.is_dir() and os.access(folder, os.W_OK)

    def do(self, call: Callable[["Project"], R]) -> R:
        if (project := _VISITED.get(self._run)) is None:
            _VISITED.clear()
            project = _VISITED.setdefault(self._run, self._open())
        return call(project)


_VISITED: dict[str, "Project"] = {}


class _BlasLimit:
    """Threaded BLAS sums in an order that depends on its threads. The limit is the whole process's, so it is
    lifted only when the last of our own threads lets go.
    """

    def __init__(self) -> None:
        self._lock, self._holders, self._limit = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._limit.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limit.close()


_ONE_BLAS_THREAD = _BlasLimit()


@cache
def _thread_pools() -> ThreadpoolController:
    """Found once: the search takes as long as a small fit, and can deadlock with another thread's import."""
    # SciPy brings a BLAS of its own beside NumPy's.
    import_module("scipy.linalg")
    return ThreadpoolController()
