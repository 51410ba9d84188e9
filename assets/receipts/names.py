"""The names of the units of work, which steps use to read one another's output."""

from collections.abc import Iterable
from typing import Any

from ...models.base import Model, Needs
from ...studies.seasons import Task
from ...studies.study import Study
from ...warehouse.receipts import Unit, hash_of

STUDY = ("study",)
RAINFALL = ("source", "rainfall")
COMPARED = ("source", "compared")
IMPUTED = ("flags", "imputed")


def index(name: str) -> Unit:
    return ("source", "index", name)


def field(name: str) -> Unit:
    return ("source", "field", name)


def system(name: str) -> Unit:
    return ("source", "dynamical", name)


def check(source: Unit) -> Unit:
    return ("check", *source[1:])


def dry(task: Task) -> Unit:
    return ("flags", "dry", task.season.name)


def of_task(step: str, task: Task, model: str | None = None) -> Unit:
    return (step, *([model] if model else []), task.season.name, str(task.lead))


def sources(study: Study, needs: Needs) -> list[Unit]:
    """The landed sources behind what a model needs: a computed index stands for its fields."""
    fields = {*needs.fields, *(name for wanted in needs.indices for name in study.indices[wanted].fields)}
    return [
        RAINFALL,
        *(index(name) for name in needs.indices if not study.indices[name].fields),
        *(field(name) for name in sorted(fields)),
        *(system(name) for name in needs.systems),
    ]


def everything(study: Study) -> Needs:
    return Needs(tuple(study.indices), tuple(study.fields), tuple(study.dynamical))


def rules(study: Study) -> dict[str, Any]:
    """The study's settings on which every fit depends."""
    return {
        "seed": study.seed,
        "target": study.target,
        "validation": study.validation.model_dump(),
        "drop_driest": study.domain.drop_driest,
        "dry_mm": study.quality.dry_mm,
        "keep_imputed": study.quality.keep_imputed,
    }


def index_settings(study: Study, names: Iterable[str]) -> dict[str, Any]:
    return {
        name: study.indices[name].model_dump(exclude={"path", "url"}, exclude_none=True) for name in names
    }


def model_settings(model: Model[Any]) -> dict[str, Any]:
    """All that defines a model: its kind and settings, its indices' definitions, and its members'."""
    return {
        "kind": type(model).__name__,
        "settings": model.settings.model_dump(mode="json"),
        "indices": index_settings(model.study, model.needs().indices),
        "members": {name: model_settings(member) for name, member in model.members.items()},
        "tasks": [str(task) for task in model.study.tasks] if model.shared else None,
    }


def identity(model: Model[Any]) -> str:
    """A hash of what a model's skill is a statement about. New months of data leave it as it is."""
    study = model.study
    data = [study.rainfall.model_dump(exclude={"path", "url"}), study.domain.model_dump(exclude={"regions"})]
    return hash_of(rules(study), model_settings(model), data)[:16]
