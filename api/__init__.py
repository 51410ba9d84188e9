"""The Python interface: xarray in, xarray out. Each name loads what it needs when it is first used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .chances import chance
    from .forecasting import forecast, hindcast
    from .opened_study import OpenStudy, open_study
    from .reading import read
    from .scoring import compare, score

__all__ = ["OpenStudy", "chance", "compare", "forecast", "hindcast", "open_study", "read", "score"]

_MODULES = {
    "chance": "chances",
    "compare": "scoring",
    "forecast": "forecasting",
    "hindcast": "forecasting",
    "OpenStudy": "opened_study",
    "open_study": "opened_study",
    "read": "reading",
    "score": "scoring",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
