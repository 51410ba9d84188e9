"""A forecast system: a model's settings and version, and its data. Skill belongs to one system."""

from collections.abc import Iterable
from typing import Any

from ...models.base import Model
from ...studies.keys.sources import Source
from ...studies.section import Section
from ...studies.study import Study
from ...warehouse.receipts import hash_of
from ..resources.project import Project
from . import names
from .versions import model_version

System = dict[str, Any]
# Release 0.2.1 always hashed these keys. Others count only where set, so that a new key refits nothing.
_ALWAYS_HASHED = """alpha_enter alpha_remove amount anomalies batch bias boxes cca_modes climatology coef0
    cost degree detrend dropout dynamical ensemble_size eofs epochs epsilon estimator field_eofs fields
    folds gamma hidden index_lags indices inner_folds interactions kernel l1_ratio learning_rate
    max_predictors members method min_correlation min_years months params patience penalty pooled
    pooled_cells probabilities rain_lags rate resamples scheme screening selection tendencies test
    time_steps tolerance top_indices train trend validation_years window x_modes y_modes"""


def system_of(project: Project, model: Model[Any]) -> System:
    """`data` has, for each source that has landed, the hashes of its files and of its rows, and its delay."""
    landed = map(project.store.receipt, names.sources(model.study, model.needs()))
    data = {
        " ".join(one.unit[1:]): {
            "files": one.info["sha256"],
            "rows": one.digest,
            "delay": one.info.get("delay"),
        }
        for one in landed
        if one
    }
    if (key := ("system", model.name)) not in project.memory:
        project.memory[key] = {"settings": settings_hash(model), "code": model_version(model)}
    return project.memory[key] | {"data": data}


def settings_hash(model: Model[Any]) -> str:
    """A hash of every setting that a model's forecasts depend on."""
    study = model.study
    domain = study.domain.model_dump(exclude={"regions"}, exclude_defaults=True)
    return hash_of(fold_settings(study), model_settings(model), source_settings(study.observed), domain)[:16]


def fold_settings(study: Study) -> dict[str, Any]:
    """The study's settings on which every fit depends."""
    settings = {
        "seed": study.seed,
        "target": study.target,
        "validation": _stable(study.validation, exclude={"confidence"}),
        "drop_driest": study.domain.drop_driest,
        "dry_mm": study.quality.dry_mm,
        "keep_imputed": study.quality.keep_imputed,
    }
    if study.weekly:
        dates = {"weekdays"} if study.dynamical else set()
        settings["weekly"] = study.weekly.model_dump(mode="json", exclude=dates) | {
            "first": [*study.dynamical][:1]
        }
    return settings | names.quantity_of(study) | study.model_dump(include={"daily"}, exclude_defaults=True)


def source_settings(source: Source) -> dict[str, Any]:
    """How a source is read, apart from where its files are. An index's forecasts are another source."""
    apart = {"path", "url", "coordinates", "forecasts"}
    return source.model_dump(mode="json", exclude=apart, exclude_defaults=True)


def index_settings(study: Study, indices: Iterable[str]) -> dict[str, Any]:
    return {name: source_settings(study.indices[name]) for name in indices}


def model_settings(model: Model[Any]) -> dict[str, Any]:
    """All that defines a model: its kind and settings, its indices' definitions, and its members'."""
    return {
        "kind": type(model).__name__,
        "settings": _stable(model.settings, mode="json"),
        "indices": index_settings(model.study, model.needs().indices),
        "members": {name: model_settings(member) for name, member in model.members.items()},
        "tasks": [str(task) for task in model.study.tasks] if model.shared else None,
    }


def _stable(settings: Section, **options: Any) -> dict[str, Any]:
    """The settings, less any later key that has its default."""
    every = settings.model_dump(**options)
    if not type(settings).__module__.startswith("rainhouse."):
        return every
    counted = {*_ALWAYS_HASHED.split(), *settings.model_dump(exclude_defaults=True)}
    return {key: value for key, value in every.items() if key in counted}
