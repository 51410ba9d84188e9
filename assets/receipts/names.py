"""The names of the units of work, which steps use to read one another's output."""

from ...models.base import Needs
from ...studies.quantities import RAIN
from ...studies.seasons import Task
from ...studies.study import Study
from ...warehouse.receipts import Unit

STUDY = ("study",)
RAINFALL = ("source", "rainfall")
COMPARED = ("source", "compared")
IMPUTED = ("flags", "imputed")
UNVERIFIED = ("unverified",)
METRICS = ("metrics",)
CATALOGUE = ("catalogue",)
OUTCOMES = ("forecast_skill",)


def quantity_of(study: Study) -> dict[str, str]:
    """The study's quantity as a setting. Rain and what comes of it have none, so older results stay valid."""
    return {} if study.quantity.observed is RAIN else {"quantity": study.quantity.name}


def in_words(study: Study, unit: Unit) -> str:
    """A unit's name for people. The observations are called `rainfall` only if they are."""
    own = {"rainfall": study.quantity.name} if quantity_of(study) else {}
    return " ".join(own.get(word, word) for word in unit)


def index(name: str) -> Unit:
    return ("source", "index", name)


def index_forecasts(name: str) -> Unit:
    return ("source", "index_forecasts", name)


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
    """The landed sources behind what a model needs: a computed index stands for its fields.

    Every model of a weekly study is issued on the dates of the first system.
    """
    systems = dict.fromkeys([*list(study.dynamical)[: bool(study.weekly)], *needs.systems])
    fields = {*needs.fields, *(name for wanted in needs.indices for name in study.indices[wanted].fields)}
    return [
        RAINFALL,
        *(index(name) for name in needs.indices if not study.indices[name].fields),
        *(index_forecasts(name) for name in needs.forecasts),
        *(field(name) for name in sorted(fields)),
        *(system(name) for name in systems),
    ]


def everything(study: Study) -> Needs:
    return Needs(
        tuple(study.indices), tuple(study.fields), tuple(study.dynamical), tuple(study.index_forecasts)
    )


def landed(study: Study) -> list[Unit]:
    """Every source that the study lands."""
    return sources(study, everything(study)) + [COMPARED] * bool(study.quality.compare)
