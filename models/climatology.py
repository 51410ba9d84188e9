"""The reference that every model must beat."""

from .base import Model, Settings
from .cases import Cases, Training
from .distributions import Climatological, Distribution


class Climatology(Model[Settings]):
    version = 1

    def fit(self, training: Training) -> None:
        """Nothing to learn: every fold brings its own climatology."""

    def predict(self, cases: Cases) -> Distribution:
        return Climatological(cases.climate)
