"""Import paths that a release offered, and where each module now lives."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "rainhouse.models.climate": "rainhouse.models.folds.climate",
    "rainhouse.models.dynamical.forecast_field": "rainhouse.models.folds.forecast_field",
    "rainhouse.models.folds.forecasting": "rainhouse.models.forecasting",
    "rainhouse.models.folds.out_of_sample": "rainhouse.models.regression.out_of_sample",
    "rainhouse.models.folds.regions": "rainhouse.models.regions",
    "rainhouse.models.folds.thresholds": "rainhouse.models.thresholds",
    "rainhouse.models.least_squares": "rainhouse.models.regression.least_squares",
    "rainhouse.models.mlr": "rainhouse.models.regression.mlr",
    "rainhouse.models.record": "rainhouse.models.folds.record",
    "rainhouse.products.export": "rainhouse.products.exports.forecasts",
    "rainhouse.studies.targets": "rainhouse.studies.quantities",
}


class MovedModules(MetaPathFinder, Loader):
    """Makes an old path import the very same module as the new one."""

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
