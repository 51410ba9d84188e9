"""Spread cells over threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np


def across_cells(
    work: Callable[[slice], dict[str, np.ndarray]], cells: int, *, at_a_time: int = 48
) -> dict[str, np.ndarray]:
    """Call `work` on runs of cells, on `NUMBA_NUM_THREADS` threads, and join its arrays along axis 0.

    The runs are cut in the same places whatever the number of threads.
    Numba's own pool is not used, since its default one aborts when two Python threads enter it.
    """
    from numba import config

    runs = [slice(first, first + at_a_time) for first in range(0, max(cells, 1), at_a_time)]
    with ThreadPoolExecutor(vars(config)["NUMBA_NUM_THREADS"]) as pool:
        parts = list(pool.map(work, runs))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
