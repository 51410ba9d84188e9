"""scikit-learn's own regressors, built from their names in a study file.

A name is looked up in scikit-learn's list of regressors and never imported, so a study cannot run other code.
"""

from collections.abc import Mapping
from functools import cache
from inspect import signature
from typing import Any

from ...studies.errors import suggest


@cache
def _regressors() -> dict[str, type]:
    from sklearn.utils import all_estimators

    return dict(all_estimators(type_filter="regressor"))


def build_regressor(name: Any, params: Any, seed: int) -> Any:
    """The regressor, unfitted, with `seed` as each `random_state` not given. Raises `ValueError` if wrong."""
    known = _regressors()
    if not isinstance(name, str) or name not in known:
        raise ValueError(f"{name!r} is not one of scikit-learn's regressors. {suggest(str(name), known)}")
    if not isinstance(params, Mapping):
        raise ValueError(f"the params of {name} must be a table, as in params = {{ alpha = 1.0 }}")
    accepted = signature(known[name]).parameters
    for key in params:
        if key not in accepted:
            raise ValueError(f"{name} has no parameter '{key}'. {suggest(key, accepted)}")
    if "n_jobs" in params:
        raise ValueError(
            "n_jobs would make the results depend on threads, and Rainhouse uses them. Remove it"
        )
    if lacking := [key for key, one in accepted.items() if one.default is one.empty and key not in params]:
        raise ValueError(f"{name} needs '{lacking[0]}' in its params")
    seeded = {"random_state": seed} if "random_state" in accepted else {}
    return known[name](**seeded | {key: _value(value, seed) for key, value in params.items()})


def _value(given: Any, seed: int) -> Any:
    """A table with `estimator` is a regressor, and a list of a name and such a table is a named member."""
    if isinstance(given, Mapping):
        if "estimator" not in given:
            return {key: _value(value, seed) for key, value in given.items()}
        if extra := set(given) - {"estimator", "params"}:
            raise ValueError(f"'{min(extra)}' belongs in the params of {given['estimator']}")
        return build_regressor(given["estimator"], given.get("params", {}), seed)
    if isinstance(given, list | tuple):
        values = [_value(one, seed) for one in given]
        return tuple(values) if len(given) == 2 and isinstance(given[0], str) else values
    return given
