"""The kinds of model, and building a study's models from its file."""

from importlib import import_module
from importlib.metadata import entry_points
from inspect import isabstract
from typing import Any

from ..studies.errors import InputError, suggest
from ..studies.section import validate
from ..studies.study import Study
from .base import Model

# Kind: module and class. Modules load on first use, since some import a compiler.
KINDS = {
    "climatology": "climatology:Climatology",
    "auto": "auto:Auto",
    "persistence": "baselines:Persistence",
    "trend": "baselines:Trend",
    "mlr": "regression.mlr:Mlr",
    "mnlr": "regression.mnlr:Mnlr",
    "stepwise": "regression.stepwise:Stepwise",
    "svm": "regression.svm:Svm",
    "sklearn": "regression.scikit_learn:ScikitLearn",
    "eann": "networks.eann:Eann",
    "eof_lasso": "fields.eof_lasso:EofLasso",
    "telnet": "networks.telnet:TelNet",
    "dynamical": "dynamical.raw:Dynamical",
    "calibrated": "dynamical.calibrated:Calibrated",
    "elr": "dynamical.elr:Elr",
    "cca": "fields.cca:Cca",
    "mme": "combined.mme:Mme",
    "blend": "combined.blend:Blend",
}
ENTRY_POINTS = "rainhouse.models"
"""The group in which other packages offer kinds, each as `kind = "package.module:Class"`."""
FOR_WINDOWS = ("climatology", "auto", "elr", "dynamical", "calibrated", "mme", "persistence", "trend")
"""The kinds that forecast windows of days. The others, and other packages' kinds, count in months."""
_COMBINATIONS = ("mme", "blend")


def model_tables(study: Study) -> dict[str, dict[str, Any]]:
    """Each model's table: climatology, each dynamical system, then the study's own.

    `kind` is filled in, and so are a combination's `members`: the study's other models, or else its systems.
    """
    tables: dict[str, dict[str, Any]] = {"climatology": {}}
    if study.tasks:
        tables |= {name: {"kind": "dynamical", "dynamical": [name]} for name in study.dynamical}
    tables |= {name: {key.lower(): value for key, value in t.items()} for name, t in study.models.items()}
    for name, table in tables.items():
        # From Python, a kind may be a class.
        kind = table.get("kind", name)
        table["kind"] = kind if isinstance(kind, type) else str(kind).lower()
    single = [name for name in study.models if tables[name]["kind"] not in ("climatology", *_COMBINATIONS)]
    for table in tables.values():
        if table["kind"] in _COMBINATIONS:
            table.setdefault("members", single or list(study.dynamical))
    return tables


def build_model(study: Study, name: str, *, within: tuple[str, ...] = ()) -> Model[Any]:
    """The study's model `name`, unfitted, with its settings validated and its members built."""
    tables = model_tables(study)
    place = f"{study.file}: in models.{within[-1]}" if within else str(study.file)
    if name not in tables:
        raise InputError(f"{place}: there is no model '{name}'. {suggest(name, tables)}")
    if name in within:
        raise InputError(f"{place}: '{name}' is a member of itself. Take it out of members.")
    kind = tables[name].pop("kind")
    model_type: Any = kind if isinstance(kind, type) else _model_type(kind, f"{study.file}: in models.{name}")
    if study.weekly and kind not in FOR_WINDOWS:
        raise InputError(
            f"{study.file}: in models.{name}: the kind '{kind}' forecasts seasons only. "
            f"With [weekly], choose from: {', '.join(FOR_WINDOWS)}."
        )
    if kind == "auto" and study.weekly:
        model_type = _own_type("windows.model:AutoWindows")
    if kind == "auto" and study.seasons and study.quantity.baseline != "climatology":
        model_type = _own_type("auto.recent:AutoRecent")
    if model_type.shared and any(task.seen for task in study.tasks):
        raise InputError(
            f"{study.file}: in models.{name}: the kind '{kind}' has one fit for all seasons and leads, so "
            "cannot update a season under way. Give the negative leads a study of their own, without it."
        )
    if name == "climatology" and kind != name:
        raise InputError(f"{study.file}: models.climatology is the reference. Give your model another name.")
    settings = validate(model_type.settings_type, tables[name], file=study.file, place=("models", name))
    members = {other: build_model(study, other, within=(*within, name)) for other in settings.member_names}
    return model_type(name, settings, study, members)


def build_baseline(study: Study, kind: str) -> Model[Any]:
    """A model of one of our kinds with its default settings, whether or not the study lists it."""
    model_type = _own_type(KINDS[kind])
    return model_type(kind, model_type.settings_type(), study)


def _own_type(path: str) -> type[Model[Any]]:
    module, attribute = path.split(":")
    return getattr(import_module(f".{module}", __package__), attribute)


def _model_type(kind: str, place: str) -> type[Model[Any]]:
    """The class of one of our kinds, or else of one that an installed package offers."""
    if kind in KINDS:
        return _own_type(KINDS[kind])
    installed = entry_points(group=ENTRY_POINTS)
    offers = {point.value: point for point in installed if point.name.lower() == kind}
    if not offers:
        raise InputError(
            f"{place}: '{kind}' is not a kind of model. {suggest(kind, [*KINDS, *sorted(installed.names)])} "
            'A model with a name of your own needs a kind, as in kind = "mlr".'
        )
    if len(offers) > 1:
        raise InputError(f"{place}: both {' and '.join(sorted(offers))} offer '{kind}'. Uninstall one.")
    ((target, point),) = offers.items()
    try:
        found = point.load()
    except Exception as error:
        raise InputError(
            f"{place}: the kind '{kind}' is {target}, which fails to load: {error!r}. Reinstall its package."
        ) from error
    if not (isinstance(found, type) and issubclass(found, Model)) or isabstract(found):
        raise InputError(
            f"{place}: the kind '{kind}' is {target}, which must be a subclass of "
            "rainhouse.models.base.Model, with fit and predict."
        )
    return found
