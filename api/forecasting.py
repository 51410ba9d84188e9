"""Hindcasts and forecasts from arrays, by the steps of the pipeline."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..assets import plan
from ..assets.receipts import names
from ..assets.resources.progress import OnlyWarnings
from ..assets.resources.project import Project
from ..assets.steps.monthly import issuing
from ..models.registry import build_model
from ..studies.errors import InputError
from ..studies.months import in_year, label
from ..studies.section import validate
from ..studies.study import Role, Study
from ..warehouse.memory import Memory
from ..warehouse.receipts import Unit
from ..warehouse.views import frame
from .arguments import Month, month_number_of, season_of
from .inputs import Data, as_source
from .layout import forecast_dataset
from .models import as_table

Sources = Mapping[str, Data] | None
Table = Mapping[str, Any] | None

_TABLES: dict[str, Role] = {"indices": "index", "fields": "field", "dynamical": "dynamical"}
_STUDY_KEYS = ("quantity", "target", "daily", "domain", "quality", "seed", "models")


def hindcast(
    rain: Data,
    *,
    season: str,
    lead: int = 1,
    model: Any = "auto",
    indices: Sources = None,
    fields: Sources = None,
    dynamical: Sources = None,
    validation: Table = None,
    settings: Table = None,
    **study: Any,
) -> xr.Dataset:
    """Forecast each past season with a fit that has not seen it.

    Any source may also be given as its table in a study file, with the array under `data`, as in
    `{"data": tna, "delay": 3}` or, for an index computed from a field, `{"field": "sst"}`.
    An index's `"forecasts"` are an array over `start`, `lead` and perhaps `member` and `model`.

    Args:
        rain: The observations, of rain or of `quantity`: monthly or daily, with a `units` attribute, on
            `(time, lat, lon)` or `(time, station)`.
        season: Month initials, as in "OND", or one month, as in "Feb".
        lead: Months from the issue to the season's first month. At -1, one month of it has passed.
        model: A kind of model, as in "mlr"; the name of one of `dynamical`; a scikit-learn regressor, as in
            `Ridge(alpha=10)`; or a `rainhouse.models.base.Model` of your own.
        indices: Monthly series by name, as pandas Series or DataArrays.
        fields: Monthly predictors by name, on `(time, lat, lon)`.
        dynamical: Systems' forecasts of the same by name, on `(start, lead, member, lat, lon)`.
        validation: The keys of `[validation]`. By default, each year is left out in turn.
        settings: The keys of the model's table. For a regressor, those of the kind `sklearn`.
        **study: `quantity` (`"flow"` or `"temperature"`), `target`, `daily`, `domain`, `quality`, `seed`,
            and `models` for a combination's members.

    Returns:
        The variables of the table `hindcasts`, on `(target_start, lat, lon)` or `(target_start, station)`.

    Raises:
        InputError: An array or a setting is wrong. The message says which.

    Example:
        >>> past = rh.hindcast(rain, indices={"nino34": nino}, season="OND", lead=1, model="mlr")
        >>> past["p_below"].dims
        ('target_start', 'lat', 'lon')
    """
    sources = {"indices": indices, "fields": fields, "dynamical": dynamical}
    project = _project("rh.hindcast", rain, sources, season, [lead], model, validation, settings, study)
    unit = names.of_task("hindcasts", project.study.tasks[0], *project.chosen)
    _make(project, unit)
    return _as_dataset(project, "hindcasts", unit)


def forecast(
    rain: Data,
    *,
    season: str,
    issued: Month,
    lead: int | None = None,
    model: Any = "auto",
    indices: Sources = None,
    fields: Sources = None,
    dynamical: Sources = None,
    validation: Table = None,
    settings: Table = None,
    **study: Any,
) -> xr.Dataset:
    """Forecast one season from what was known before the month of issue. Later data is ignored.

    Args:
        rain, season: As for `hindcast`.
        issued: The month of issue, as in "2016-09".
        lead: By default, the months from `issued` to the season's next beginning. To update a season
            under way, give a negative one: -1 for FMA issued in March.
        model, indices, fields, dynamical, validation, settings, **study: As for `hindcast`.

    Returns:
        The variables of the table `forecasts`, laid out as by `hindcast`, for one `target_start`. With
        `target="months"`, each month of the season is one, and has its `lead` as a coordinate.

    Raises:
        InputError: An array or a setting is wrong, or a predictor does not reach the month of issue.

    Example:
        >>> outlook = rh.forecast(rain, indices={"nino34": nino}, season="OND", issued="2016-09", model="mlr")
        >>> outlook.attrs["lead"]
        1
    """
    month = month_number_of(issued)
    lead = in_year(season_of(season).start(1970) - month) if lead is None else lead
    leads: list[Any] = [lead]
    if study.get("target") == "months" and isinstance(lead, int | np.integer):
        # Each month is a target of its own, one lead after the month before it.
        period = season_of(season)
        leads += range(lead + 1, lead + period.length - in_year(month + lead - period.start(1970)))
    sources = {"indices": indices, "fields": fields, "dynamical": dynamical}
    project = _project("rh.forecast", rain, sources, season, leads, model, validation, settings, study)
    if not issuing.tasks_issued_in(project.study, month):
        raise InputError(
            f"rh.forecast: {season} does not begin {lead} months after {label(month)}. Leave lead out."
        )
    _make(project, ("issue", label(month)))
    (version,) = issuing.versions(project.store)
    rows = "forecast_versions, (select provisional from issuances)"
    return _as_dataset(project, rows, version.unit)


def _project(
    caller: str,
    rain: Data,
    sources: Mapping[str, Sources],
    season: str,
    leads: list[int],
    model: Any,
    validation: Table,
    settings: Table,
    keys: Mapping[str, Any],
) -> Project:
    """The study that the arguments describe, on a store in memory."""
    if unknown := [key for key in keys if key not in _STUDY_KEYS]:
        raise TypeError(f"{caller}() got an unexpected keyword argument '{unknown[0]}'")
    leads = [int(lead) if isinstance(lead, np.integer) else lead for lead in leads]
    table = {"name": "arrays", "seasons": season_of(season).name, "leads": leads, **keys}
    table["validation"] = dict(validation or {})
    table["observed"], part = as_source(rain, "rainfall", str(keys.get("quantity", "rain")))
    parts = [part]
    for key, role in _TABLES.items():
        given, table[key] = sources[key], {}
        if given is None:
            continue
        # A DataFrame or a Dataset maps names to arrays too, but a lone Series does not.
        if not hasattr(given, "items") or hasattr(given, "dtype"):
            raise InputError(f'{caller}: {key} must map names to arrays, as in {key}={{"name": array}}.')
        for name, data in given.items():
            table[key][name], part = as_source(data, role, f"{key}['{name}']")
            parts.append(part)
            if (runs := table[key][name].get("forecasts")) is not None:
                table[key][name]["forecasts"], part = as_source(runs, role, f"the forecasts of '{name}'")
                parts.append(part)
    table["models"] = {
        name: one if isinstance(one, Mapping) else as_table(one, None, caller)[1]
        for name, one in (keys.get("models") or {}).items()
    }
    model, settings = as_table(model, settings, caller)
    if settings or model not in (*table["dynamical"], *table["models"]):
        table["models"][model] = settings
    study = validate(Study, table, file=Path(caller))
    study._file = Path(caller)
    project = Project(
        study, Memory(), refresh=False, arrays={str(Path(one.name)): one for one in parts if one}
    )
    project.chosen, project.progress = {model: build_model(study, model)}, OnlyWarnings()
    project.check()
    return project


def _make(project: Project, unit: Unit) -> None:
    for work in plan.with_upstream(project, [unit]):
        work.ensure()


def _as_dataset(project: Project, table: str, unit: Unit) -> xr.Dataset:
    with project.connect(unit, names.RAINFALL) as con:
        return forecast_dataset(con, frame(con, f"from {table}"), project.study)
