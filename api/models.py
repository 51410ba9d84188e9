"""A model given as an object, as the table that a study would hold for it."""

import re
from collections.abc import Mapping
from copy import deepcopy
from inspect import isabstract
from typing import Any

from ..models.base import Model
from ..studies.errors import InputError


def as_table(model: Any, settings: Mapping[str, Any] | None, caller: str) -> tuple[str, dict[str, Any]]:
    """The name and the table of a kind's name, a `Model` or its class, or a scikit-learn regressor."""
    table = dict(settings or {})
    if isinstance(model, str):
        return model, table
    if isinstance(model, type) and issubclass(model, Model) and not isabstract(model):
        return _name_of(model), table | {"kind": model}
    if isinstance(model, Model):
        if table:
            raise InputError(f"{caller}: give the settings to {type(model).__name__}(...), not as settings=.")
        own = model.settings.model_dump(exclude_unset=True)
        return model.name or _name_of(type(model)), own | {"kind": _copies_of(model)}
    if isinstance(model, list | tuple | set | Mapping):
        raise InputError(
            f"{caller} takes one model at a time. Call it once for each, and then rh.compare. To combine "
            'them, give model="blend" and models={"mlr": {}, "auto": {}}.'
        )
    from sklearn.base import BaseEstimator, is_regressor

    if isinstance(model, BaseEstimator) and is_regressor(model):
        from ..models.regression.scikit_learn import with_regressor

        return _name_of(type(model)), table | {"kind": with_regressor(model)}
    raise InputError(
        f'{caller}: {model!r} is not a model. Give a name, as in "mlr"; a scikit-learn regressor, as in '
        "Ridge(); or a rainhouse.models.base.Model that has fit and predict."
    )


def _name_of(kind: type) -> str:
    name = re.sub("[^a-z0-9_]", "", kind.__name__.lower()).lstrip("_0123456789") or "model"
    return "own_climatology" if name == "climatology" else name


def _copies_of(model: Model[Any]) -> type:
    """A kind whose models are copies of this one, so that no fold sees what another has learned."""

    def copy(self: Model[Any], *arguments: Any) -> None:
        vars(self).update(deepcopy(vars(model)))
        Model.__init__(self, *arguments)

    return type(type(model).__name__, (type(model),), {"__init__": copy})
