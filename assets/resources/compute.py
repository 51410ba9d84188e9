"""Where fits run: in this process, or on a Dask cluster. Workers take arrays and return arrays."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from ...models.folds.record import Record
from ...studies.errors import InputError, MachineError

T = TypeVar("T")
R = TypeVar("R")
_CELLS_PER_BLOCK = 250


class Local:
    def map(self, function: Callable[..., R], record: Record, calls: Sequence[dict[str, Any]]) -> Iterator[R]:
        """`function(record=record, **call)` for each call, in order."""
        return (_call(function, record, call) for call in calls)

    def each(self, function: Callable[[T], R], partitions: Sequence[T]) -> list[R]:
        return [function(partition) for partition in partitions]

    def blocks(self, cells: int) -> list[slice | None]:
        return [None]

    def close(self) -> None:
        """Nothing is held."""


class Cluster(Local):
    """Workers need Rainhouse installed, but no access to the warehouse or the input files."""

    def __init__(self, address: str) -> None:
        try:
            from dask.distributed import Client
        except ImportError:
            raise InputError('--scheduler needs Dask. Install it: pip install "rainhouse[cluster]"') from None
        try:
            self._client = Client(address, timeout="15s", set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, check the "
                "address, or leave --scheduler out."
            ) from None
        self._address = address

    def map(self, function: Callable[..., R], record: Record, calls: Sequence[dict[str, Any]]) -> Iterator[R]:
        from dask.distributed import KilledWorker

        # A task's result, unlike scattered data, is made again if the worker that holds it dies.
        shared = self._client.submit(_Parcel(record).open, pure=False)
        futures = [self._client.submit(_Parcel(call).call, function, shared, pure=False) for call in calls]
        try:
            while futures:
                yield futures.pop(0).result()
        except KilledWorker as error:
            raise MachineError(f"Workers of {self._address} keep dying, perhaps of memory: {error}") from None

    def each(self, function: Callable[[T], R], partitions: Sequence[T]) -> list[R]:
        """Several partitions at once, so that every worker has something to do."""
        threads = sum(self._client.nthreads().values())  # pyright: ignore[reportAttributeAccessIssue]
        pool = ThreadPoolExecutor(min(max(2, threads), 32))
        try:
            return list(pool.map(function, partitions))
        finally:
            pool.shutdown(cancel_futures=True)

    def blocks(self, cells: int) -> list[slice | None]:
        # Even blocks: NumPy would sum a leftover single cell in another order.
        count = -(-cells // _CELLS_PER_BLOCK)
        return [slice(cells * at // count, cells * (at + 1) // count) for at in range(count)]

    def close(self) -> None:
        self._client.close()


class _Parcel:
    """Keeps Dask from searching a value for tasks, which rebuilds tuples, dicts and dataclasses."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def open(self) -> Any:
        return self._value

    def call(self, function: Callable[..., R], record: Record) -> R:
        # For good: a worker's threads share BLAS, and one that finishes must not lift another's limit.
        _thread_pools(len(sys.modules)).limit(limits=1, user_api="blas")
        return function(record=record, **self._value)


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding the loaded libraries takes as long as a small fit, so it is done again only after an import."""
    return ThreadpoolController()


def _call(function: Callable[..., R], record: Record, call: dict[str, Any]) -> R:
    # Threaded BLAS sums in an order that depends on the number of threads. Our own kernels do the threading.
    with _thread_pools(len(sys.modules)).limit(limits=1, user_api="blas"):
        return function(record=record, **call)
