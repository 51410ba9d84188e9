"""`auto` for flow and temperature, where a place's own recent values are most of the skill."""

from collections.abc import Sequence

import numpy as np

from ..baselines import OwnPast
from ..cases import Cases, Training
from ..combined.combination import absence_notes
from ..distributions import Distribution
from ..predictors import Predictor
from .inputs import Inputs
from .model import Auto, AutoSettings, _drivers, predictors_of

# Penalties on the latest 1, 3 and 12 months, by baseline. A river's last month says far more than the air's.
_OWN = {"persistence": {1: 2.0, 3: 10.0, 12: 10.0}, "trend": {1: 15.0, 3: 15.0, 12: 15.0}}
# The indices share one prior, as do their forecasts and the systems: the more, the more each is shrunk.
_PER_SERIES, _PER_SYSTEM = 60 / 7, 3.0


class AutoRecent(OwnPast[AutoSettings]):
    """It goes on without whatever has not arrived, and says how far each source moved a forecast."""

    settings_type = AutoSettings
    version = 1
    optional_sources = True
    per_cell = False
    needs, read_field = Auto.needs, Auto.read_field  # pyright: ignore

    def check(self) -> None:
        super().check()
        if self.settings.version == 1:
            raise self.fault("version = 1 is the earlier method for rain. Remove the key.")

    @property
    def has_trend(self) -> bool:
        return self.study.quantity.baseline == "trend"

    @property
    def penalties(self) -> dict[int, float]:
        return _OWN[self.study.quantity.baseline]

    def predictors(self, cases: Cases) -> list[Predictor]:
        return [cases.own_past(), *predictors_of(self.needs())]

    def named(self) -> list[tuple[str, str]]:
        inputs = Inputs(self.needs(), self.state)
        columns = [inputs.columns[at] for group in _columns_read(inputs) for at in group]
        return [
            *super().named(),
            *((name, str(source)) for name, source in columns),
            *((name, name) for name in inputs.needs.systems),
        ]

    def others(self, cases: Cases) -> tuple[np.ndarray, Sequence[float]]:
        inputs = Inputs(self.needs(), self.state)
        groups, shape = _columns_read(inputs), (len(cases), len(cases.cells))
        systems = np.reshape([cases.ensemble_anomaly(name) for name in inputs.needs.systems], (-1, *shape))
        known = inputs.known(cases).T[[at for group in groups for at in group], :, None]
        penalties = [_PER_SERIES * max(len(group), 2) for group in groups for _ in group]
        penalties += [_PER_SYSTEM * len(systems)] * len(systems)
        return np.concatenate([np.broadcast_to(known, (len(known), *shape)), systems]), penalties

    def fit(self, training: Training) -> None:
        self.state = dict(Inputs.learn(self.needs(), training, derive=True).state)
        super().fit(training)

    def predict(self, cases: Cases) -> Distribution:
        shifts, sources = self.shifts(cases), np.array([source for _, source in self.named()])
        names = list(dict.fromkeys(sources.tolist()))
        # A source has arrived if its first predictor has: the latest month, or the leading EOF.
        present = np.isfinite(shifts.by_predictor[[sources.tolist().index(name) for name in names]])
        by_source = [np.nansum(shifts.by_predictor[sources == name], axis=0) for name in names]
        forecast = self.distribution(shifts, cases.climate)
        note = absence_notes([*names, "trend"], np.concatenate([present, np.ones_like(present[:1])]))
        forecast.note = (
            note if forecast.note is None else np.where(forecast.note.astype(bool), forecast.note, note)
        )
        counted = np.vstack([present.any(axis=2), np.full(len(cases), self.has_trend)])
        moves = np.where(cases.climate.varies, np.stack([*by_source, shifts.line]), np.nan)
        forecast.terms = _drivers(names, moves, counted, cases)
        return forecast


def _columns_read(inputs: Inputs) -> tuple[list[int], list[int]]:
    """The columns of the observed series' newest months, and those of the forecasts."""
    observed = [at for at, (_, source) in enumerate(inputs.series) if source >= 0]
    return observed, list(range(2 * len(inputs.series), len(inputs.columns)))
