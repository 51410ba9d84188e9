"""Issued forecasts. Each is made from what was known before it, and none is ever replaced.

A `month` of issue is a step of the study's clock, so in a weekly study it is a day.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from .... import __version__
from ....models.base import Model
from ....models.cases import Cases, Training
from ....models.folds.schemes import Fold
from ....models.forecasting import Issued
from ....studies.errors import MissingPredictorError
from ....studies.months import MONTHS, Clock, clock_of
from ....studies.seasons import Task
from ....studies.study import Study
from ....warehouse.receipts import Receipt, hash_of
from ....warehouse.record.places import add_places
from ....warehouse.store import Store
from ....warehouse.views import frame
from ....warehouse.writer import Rows, Writer
from ...receipts import names
from ...receipts.systems import fold_settings, model_settings, system_of
from ...resources.project import Project
from .. import fits
from ..decisions.issue import Decisions, issue_decisions
from ..loading import load_cells, load_record, plan_of
from ..rows import forecast_rows, term_rows
from ..scenarios import issue_scenarios, scenario_model
from ..tiles import tiles_of

_VERSIONS = "forecast"


@dataclass
class Made:
    """One model's forecasts of a month, and the tasks that it could not forecast, with the reason.

    They are `provisional` if they went without a predictor that the model's hindcasts had.
    """

    model: Model[Any]
    forecasts: dict[Task, Issued]
    decisions: dict[Task, Decisions]
    lacking: list[str]
    provisional: bool = False
    scenarios: Sequence[dict[str, Any]] = ()


def tasks_issued_in(study: Study, month: int) -> list[Task]:
    return [task for task in study.tasks if task.year_of(month + task.lead) is not None]


def versions(store: Store, *month_and_model: str) -> list[Receipt]:
    """The receipts of issued forecasts: all, one month's, or one month's of one model."""
    return store.receipts(_VERSIONS, *month_and_model)


def whole_versions(store: Store, *month_and_model: str) -> list[Receipt]:
    """As `versions`, less any whose files are lost for good."""
    return [one for one in versions(store, *month_and_model) if store.receipt(one.unit)]


def issued_months(store: Store, clock: Clock = MONTHS) -> set[int]:
    """The months whose issue ran to its end. One that was killed may have stored some models only."""
    started = {receipt.unit[1] for receipt in versions(store) if clock_of(receipt.unit[1]) == clock}
    return {clock.parse(month) for month in started if store.receipt(("issue", month))}


def provisional_models(store: Store, label: str) -> list[str]:
    """The models whose newest version of an issue went without a late predictor."""
    newest = {one.unit[2]: one for one in sorted(versions(store, label), key=lambda one: int(one.unit[3]))}
    return [name for name, receipt in newest.items() if _is_provisional(store, receipt)]


def _is_provisional(store: Store, version: Receipt) -> bool:
    if "provisional" in version.info or not store.receipt(version.unit):
        return version.info.get("provisional", False)
    with store.connect([version], also=(), only=["issuances"], cells=None, threaded=False) as con:
        return frame(con, "select provisional from issuances").item()


def issue_settings(project: Project, month: int) -> list[Any]:
    study = project.study
    return [
        [str(task) for task in study.tasks],
        study.model_dump(include={"thresholds", "scenarios"}),
        project.only_new,
    ]


def issue(project: Project, month: int, writer: Writer) -> None:
    label = project.study.clock.label(month)
    if not tasks_issued_in(project.study, month):
        writer.info["issued"] = f"Nothing: the study has no forecast due in {label}."
        return
    kept = {one.unit[2] for one in versions(project.store, label) if project.only_new}
    waiting = kept.intersection(provisional_models(project.store, label))
    models = [model for name, model in project.chosen.items() if name not in kept - waiting]
    tracked = project.progress.track(models, f"models for {label}", len(models))
    made = [make(project, model, month) for model in tracked]
    warnings = [
        f"{one.model.name} for {label}{' is provisional' * one.provisional}: {note}"
        for one in made
        if (note := _common_notes(one))
    ]
    # The schedule adds one version to a provisional issue: the complete one.
    made = [one for one in made if not (one.model.name in waiting and one.provisional)]
    lacking = [f"{one.model.name} is {reason}" for one in made for reason in dict.fromkeys(one.lacking)]
    wanted = {project.study.operation.model} & project.chosen.keys() or project.chosen.keys() - {
        "climatology"
    }
    if wanted and not wanted & {*kept, *(one.model.name for one in made if one.forecasts)}:
        raise MissingPredictorError(
            f"{project.study.file}: nothing was issued for {label}: {'; '.join(lacking)}. Update "
            "those sources, or issue it again once they are published."
        )
    before = project.store.receipt(("issue", label))
    # For each model, its newest version and the last system that gave those very numbers.
    confirmed = writer.info["confirmed"] = dict(before.info.get("confirmed", {})) if before else {}
    outcomes = dict.fromkeys(sorted(kept), "issued already")
    for one in made:
        if one.forecasts:
            version, outcomes[one.model.name] = _record(project, one, month)
            confirmed[one.model.name] = [version, system_of(project, one.model)]
    writer.info["issued"] = "; ".join(f"{name}: {outcome}" for name, outcome in outcomes.items())
    writer.info |= {"lacking": lacking, "scheduled": project.only_new}
    writer.info["provisional"] = provisional_models(project.store, label)
    writer.info["warnings"] = [f"Not issued for {label}: {reason}." for reason in lacking] + warnings
    project.progress.say(f"Issued for {label}: {writer.info['issued']}")


def make(project: Project, model: Model[Any], month: int) -> Made:
    model.check()
    made, state = Made(model, {}, {}, []), None
    for task in tasks_issued_in(project.study, month):
        issued = fits.issue(project, model, task, month, state)
        state = issued.shared_state
        columns = issued.forecasts.columns
        if np.isfinite(columns["forecast_value"]).any():
            fold = plan_of(project, task, shared=model.shared).issue_fold(month)
            made.forecasts[task] = issued
            made.provisional |= bool(issued.missing) and _lacks_a_usual_predictor(project, model, fold)
            made.decisions[task] = issue_decisions(project, model, fold, issued.forecasts)
        else:
            made.provisional |= _awaits_observations(project, task, month)
            made.lacking.append(issued.missing or f"without a forecast: {columns['note'][0, 0]}")
    if made.forecasts and project.study.scenarios and model.name == scenario_model(project).name:
        made.scenarios = issue_scenarios(project, month)
    return made


def _awaits_observations(project: Project, task: Task, month: int) -> bool:
    """Whether a season under way has months that should have been observed by now, and have not landed."""
    seen, last = (
        task.observed(project.study.observed.delay),
        project.receipt(names.RAINFALL).info["last_month"],
    )
    return bool(seen) and str(last)[:7] < MONTHS.label(month + task.lead + seen - 1)


def _lacks_a_usual_predictor(project: Project, model: Model[Any], fold: Fold) -> bool:
    """One that the training years lack too, such as a system with no runs for this season, is not late."""
    record = load_record(project, model.needs(), fold.task, fold.before, tile=tiles_of(project, model)[0])
    training = Training.of(record, fold)
    cases = training.forecasting(training.record, np.array([fold.before + fold.task.lead])).rest

    def rows_known(rows: Cases) -> np.ndarray:
        read = [*map(rows.values, model.predictors(cases)), *map(rows.field_anomaly, model.needs().fields)]
        return np.array([np.isfinite(one).reshape(len(rows), -1).any(axis=1).sum() for one in read])

    return bool(((rows_known(cases) == 0) & (rows_known(training.rest) >= fold.fewest_years)).any())


def _common_notes(made: Made) -> str | None:
    """What is missing although a forecast could be made, as when a combination lacks a member."""
    return "; ".join(dict.fromkeys(one.missing for one in made.forecasts.values() if one.missing)) or None


def _record(project: Project, made: Made, month: int) -> tuple[int, str]:
    settings, numbers = model_settings(made.model), hashlib.sha256(load_cells(project).id.tobytes())
    for issued in made.forecasts.values():
        for column in ("forecast_value", "p_below", "p_above"):
            numbers.update(np.nan_to_num(issued.forecasts.columns[column].round(6) + 0.0, nan=-1).tobytes())
    for rows in made.scenarios:
        numbers.update(rows["value"].round(3).tobytes())
    decided = {str(task): one.digest for task, one in made.decisions.items()}
    fingerprint = hash_of(fold_settings(project.study), settings, decided, numbers.hexdigest())
    sources = [project.receipt(unit).info for unit in fits.inputs(made.model) if unit != names.IMPUTED]
    about = {
        "inputs": json.dumps({source["source"]: source["sha256"] for source in sources}),
        "note": _common_notes(made),
        "provisional": made.provisional,
        "system": json.dumps(system_of(project, made.model)),
    }
    return add_version(
        project, made.model.name, month, fingerprint, settings, about, tables_of(project, made)
    )


def tables_of(project: Project, made: Made) -> Iterator[tuple[Task | None, str, Rows]]:
    """The rows of each task's forecasts, with the name of their table."""
    cells = load_cells(project)
    for task, issued in made.forecasts.items():
        yield task, "forecast_versions", forecast_rows(issued.forecasts, task, cells, np.array(-1))
        yield task, "forecast_terms", term_rows(issued.forecasts.terms, cells, task.clock)
        yield task, "forecast_predictors", issued.predictors
        yield from ((task, table, rows) for table, rows in made.decisions[task].tables)
    yield from ((None, "scenario_versions", rows) for rows in made.scenarios)


def add_version(
    project: Project,
    name: str,
    month: int,
    fingerprint: str,
    settings: dict[str, Any],
    about: dict[str, Any],
    tables: Iterable[tuple[Task | None, str, Rows]],
) -> tuple[int, str]:
    """Store a model's forecasts as a new version, unless the newest one has the same `fingerprint`.

    `settings` are the model's, and `about` has further columns of `issuances`. Returns the version, and what
    was done in words.
    """
    store, study = project.store, project.study
    label, kind = (
        study.clock.label(month),
        {key: about.get(key, False) for key in ("provisional", "by_people")},
    )
    last = max((int(one.unit[-1]) for one in versions(store, label, name)), default=0)
    newest = store.receipt((_VERSIONS, label, name, str(last)))
    if newest and newest.fingerprint == fingerprint and _is_provisional(store, newest) == kind["provisional"]:
        return last, f"unchanged since version {last}"
    place = {"model": name, "issued": study.clock.date(month), "version": last + 1}
    lengths = {task.season.name: task.length for task in tasks_issued_in(study, month)}
    about = about | {
        "made_at": datetime.now(UTC).replace(tzinfo=None),
        "rainhouse_version": __version__,
        "settings": json.dumps(
            {"study": fold_settings(study), "model": settings, "lengths": lengths}, default=str
        ),
        "fingerprint": fingerprint,
    }
    unit = (_VERSIONS, label, name, str(last + 1))
    with store.write(unit, fingerprint) as writer, project.connect(names.RAINFALL) as con:
        writer.info |= kind
        add_places(writer, con, place)
        writer.add("issuances", {column: [value] for column, value in about.items()}, **place)
        for task, table, rows in tables:
            writer.add(
                table, rows, **place, **({"season": task.season.name, "lead": task.lead} if task else {})
            )
    words = [
        f"version {last + 1}",
        "provisional" * kind["provisional"],
        "beside the earlier ones" * bool(last),
    ]
    return last + 1, ", ".join(filter(None, words))
