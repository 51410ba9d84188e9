"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, release the GIL, and keep the machine code for later runs.

    Sums may be reordered so that they vectorise; infinities and NaN keep their meaning.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
    try:
        return cast(F, njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the installation nor the user's cache folder can be written.
        return cast(F, njit(**options)(function))
