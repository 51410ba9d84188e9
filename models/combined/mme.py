"""The multi-model ensemble: equal weights on any models, as in Pinheiro and Ouarda (2023)."""

from ...studies.seasons import Task
from ..cases import Cases, Training
from ..distributions import Distribution
from ..predictors import Term
from .combination import Combination, CombinationSettings, equal_pool


class Mme(Combination[CombinationSettings]):
    version = 1

    def fit(self, training: Training) -> None:
        self.state = self.fit_members(training)

    def predict(self, cases: Cases) -> Distribution:
        return equal_pool(self.member_forecasts(cases), cases)

    def terms(self, task: Task) -> list[Term]:
        return [Term(name, 1 / len(self.members), "member", name) for name in self.members]
