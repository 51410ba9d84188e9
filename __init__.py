"""Seasonal rainfall forecasts, with honest verification, on a warehouse."""

import sys

from ._moved import MovedModules

__version__ = "0.1.0"

sys.meta_path.append(MovedModules())
