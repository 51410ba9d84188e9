"""The one interface of every model."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

import numpy as np
from pydantic import Field

from ..studies.errors import InputError, suggest
from ..studies.seasons import Task
from ..studies.section import Names, Section, validate
from ..studies.study import Study
from .cases import Cases, Training
from .distributions import Distribution
from .predictors import Predictor, Term


class Settings(Section):
    """The keys of a `[models.NAME]` table, `kind` aside."""

    @property
    def member_names(self) -> tuple[str, ...]:
        """The study's models that this one combines."""
        return ()


class IndexSettings(Settings):
    indices: Names | None = Field(
        default=None, description="The indices to read. By default, all the study's."
    )
    months: int = Field(
        default=1, ge=1, le=12, description="How many of the newest months are averaged in each predictor."
    )


@dataclass(frozen=True)
class Needs:
    """The sources that a model reads besides the rain. A change in any other leaves it fresh.

    `forecasts` names the indices whose forecasts it reads.
    """

    indices: tuple[str, ...] = ()
    fields: tuple[str, ...] = ()
    systems: tuple[str, ...] = ()
    forecasts: tuple[str, ...] = ()

    @classmethod
    def of_all(cls, needs: Iterable["Needs"]) -> "Needs":
        each = [(one.indices, one.fields, one.systems, one.forecasts) for one in needs]
        return cls(*(tuple(sorted(set().union(*names))) for names in zip(*each, strict=True)))


S = TypeVar("S", bound=Settings)
FOLDS_VERSION = 1
"""Raise it when a change in loading, the folds or the distributions changes the numbers of every model."""


class Model(ABC, Generic[S]):
    """The constructor stores settings, `fit` learns into `state`, and `predict` reads nothing else.

    `state` holds plain arrays only, so that a fit is stored and reloaded as data.
    """

    settings_type: ClassVar[type[Settings]] = Settings
    """The keys of its table in a study file."""
    version: Any = 1
    """Raise it whenever the same data and settings give other numbers. Skill belongs to one version."""
    per_cell: bool = False
    """Whether cells are fitted apart, so that blocks of them can go to different workers."""
    by_tile: ClassVar[bool] = False
    """Whether it pools only nearby cells, so that a large domain can be fitted a tile at a time."""
    shared: ClassVar[bool] = False
    """Whether one fit serves every season and lead."""
    optional_sources: ClassVar[bool] = False
    """Whether it goes on without an index or field that has too few years, which is otherwise an error."""

    def __init__(
        self,
        name: str = "",
        settings: S | None = None,
        study: Any = None,
        members: Mapping[str, "Model[Any]"] | None = None,
        **keys: Any,
    ) -> None:
        """For `rh.hindcast`, give only the settings, as keywords. It supplies the name and the study."""
        self.name = name
        self.study: Study = study
        if settings is None:
            settings = cast(S, validate(self.settings_type, keys, file=Path(type(self).__name__)))
        self.settings: S = settings
        self.members = dict(members or {})
        self.state: dict[str, np.ndarray] = {}

    def clone(self) -> Self:
        """An unfitted model with the same settings."""
        members = {name: member.clone() for name, member in self.members.items()}
        return type(self)(self.name, self.settings, self.study, members)

    def needs(self) -> Needs:
        """The indices, fields and systems that it reads."""
        return Needs()

    def check(self) -> None:
        """Raise `InputError` if the model cannot run in this study or this installation."""
        self.check_sources()

    def check_sources(self) -> None:
        needs = self.needs()
        for table, names, known in (
            ("indices", needs.indices, self.study.indices),
            ("fields", needs.fields, self.study.fields),
            ("dynamical", needs.systems, self.study.dynamical),
        ):
            for name in names:
                if name not in known:
                    raise self.fault(f"'{name}' is not in [{table}]. {suggest(name, known)}")

    def predictors(self, cases: Cases) -> list[Predictor]:
        """The candidates that the model reads: they fill `features`, and a missing one is named."""
        return []

    def read_field(self, cases: Cases, name: str) -> np.ndarray:
        """`(row, value)`: what the model takes from a field. A row of NaN is named as missing."""
        return cases.field_anomaly(name)

    @abstractmethod
    def fit(self, training: Training) -> None:
        """Learn from the training years, and keep what is learned in `self.state`."""

    @abstractmethod
    def predict(self, cases: Cases) -> Distribution:
        """The forecast of each row and cell, from `cases` and `self.state` alone."""

    def terms(self, task: Task) -> list[Term]:
        """What the fit learned, for `model_terms`."""
        return []

    def chosen_indices(self, names: tuple[str, ...] | None) -> tuple[str, ...]:
        """The indices of an `indices` setting, which by default are all the study's."""
        return tuple(dict.fromkeys(self.study.indices if names is None else names))

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.study.file}: in models.{self.name}: {cause}")
