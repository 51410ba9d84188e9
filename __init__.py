"""Seasonal rainfall forecasts, with honest verification, on a warehouse.

`hindcast`, `score`, `compare`, `forecast` and `chance` work on xarray objects, `read` opens a data file, and
`open_study` runs and queries a study. Each loads on first use, so that importing Rainhouse is quick.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._moved import MovedModules

if TYPE_CHECKING:
    from .api import chance, compare, forecast, hindcast, open_study, read, score
    from .studies.errors import InputError

__version__ = "0.3.0"
__all__ = ["InputError", "chance", "compare", "forecast", "hindcast", "open_study", "read", "score"]

sys.meta_path.append(MovedModules())


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(".studies.errors" if name == "InputError" else ".api", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
