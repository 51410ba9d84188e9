"""`auto` for flow and temperature, where a place's own recent values are most of the skill."""

from collections.abc import Sequence

import numpy as np

from ..baselines import OwnPast
from ..cases import Cases, Training
from ..combined.combination import absence_notes
from ..distributions import Distribution
from ..predictors import Predictor
from .inputs import Inputs
from .model import Auto, AutoSettings, _drivers

# Penalties on the latest 1, 3 and 12 months, by baseline. A river's last month says far more than the air's.
_OWN = {"persistence": {1: 2.0, 3: 10.0, 12: 10.0}, "trend": {1: 15.0, 3: 15.0, 12: 15.0}}
# The indices share one prior, and so do the systems: the more there are, the more each is shrunk.
_PER_SERIES, _PER_SYSTEM = 60 / 7, 3.0


class AutoRecent(OwnPast[AutoSettings]):
    """It goes on without whatever has not arrived, and says how far each source moved a forecast."""

    settings_type = AutoSettings
    version = 1
    optional_sources = True
    per_cell = False
    needs = Auto.needs  # pyright: ignore

    @property
    def has_trend(self) -> bool:
        return self.study.quantity.baseline == "trend"

    @property
    def penalties(self) -> dict[int, float]:
        return _OWN[self.study.quantity.baseline]

    def predictors(self, cases: Cases) -> list[Predictor]:
        needs = self.needs()
        indices = [Predictor("index", name) for name in needs.indices]
        return [cases.own_past(), *indices, *(Predictor("system", name) for name in needs.systems)]

    def named(self) -> list[tuple[str, str]]:
        needs = self.needs()
        return [
            *super().named(),
            *Inputs(needs, self.state).series,
            *((name, name) for name in needs.systems),
        ]

    def others(self, cases: Cases) -> tuple[np.ndarray, Sequence[float]]:
        inputs = Inputs(self.needs(), self.state)
        count, systems = len(inputs.series), inputs.systems(cases)
        series = np.broadcast_to(inputs.known(cases).T[:count, :, None], (count, *systems.shape[1:]))
        penalties = [_PER_SERIES * max(count, 2)] * count + [_PER_SYSTEM * len(systems)] * len(systems)
        return np.concatenate([series, systems]), penalties

    def fit(self, training: Training) -> None:
        self.state = dict(Inputs.learn(self.needs(), training).state)
        super().fit(training)

    def predict(self, cases: Cases) -> Distribution:
        shifts, sources = self.shifts(cases), np.array([source for _, source in self.named()])
        names, first = [], []
        for at, source in enumerate(sources.tolist()):
            if source not in names:
                names.append(source)
                first.append(at)
        present = np.isfinite(shifts.by_predictor[first])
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
