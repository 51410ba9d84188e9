"""Which stored hindcasts and skill verified the system that made each issued forecast, and which did not."""

import json
from collections.abc import Callable, Iterator
from typing import Any

from ....models.base import Model
from ....studies.months import clock_of
from ....studies.seasons import Task
from ....warehouse.issue_view import KEPT
from ....warehouse.receipts import Unit, hash_of, unit_name
from ....warehouse.views import frame
from ....warehouse.writer import Writer
from ...receipts.systems import System, fold_settings, model_settings, system_of
from ...receipts.versions import is_source_hash, same_version
from ...resources.project import Project
from .issuing import whole_versions
from .samples import has_same_regions, is_same_data, keep_regions

# Every model of format 1 gave the numbers of its first version, and so stands for any hash of source text.
_FORMAT_1_CODE = "0" * 16
Verdict = tuple[str, int, str | None, str | None]
"""A season and lead whose stored skill is not an issue's, why not, and the folder of any that is."""


def stored_systems(project: Project, is_fresh: Callable[[Model[Any], Task], bool]) -> dict[str, Any]:
    """The system behind each stored result, and the later systems that gave an issue's very numbers.

    `is_fresh` says whether a model's hindcasts are up to date.
    """
    store, results = project.store, []
    tasks = {(task.season.name, str(task.lead)): task for task in project.study.tasks}
    present = {name: system_of(project, model) for name, model in project.models.items()}
    stored = {
        (name, *receipt.unit[-2:], json.dumps(system, sort_keys=True))
        for receipt in store.receipts()
        if receipt.rows and receipt.unit[0] not in ("fits", "shared_fits") and len(receipt.unit) > 2
        for name, system in receipt.info.get("about", {}).items()
    }
    for name, season, lead, text in sorted(stored):
        now, task = present.get(name), tasks.get((season, lead))
        # Hindcasts outlast any change in the months after theirs, and then hold for the changed data.
        if (
            now
            and task
            and difference(project, now, json.loads(text)) == "data"
            and is_fresh(project.models[name], task)
        ):
            text = json.dumps(now, sort_keys=True)
        results.append((name, season, lead, text))
    confirmed = {one.unit[1]: one.info.get("confirmed", {}) for one in store.receipts("issue")}
    kept = {"/".join(one.unit): one.info for one in store.receipts(KEPT) if store.receipt(one.unit)}
    return {"results": results, "confirmed": confirmed, "kept": kept}


def find_unverified(
    project: Project, writer: Writer, *, results: list[Any], confirmed: dict[str, Any], kept: dict[str, Any]
) -> None:
    """Fills `unverified_issues` and `kept_skill`. The samples of the landed sources must have been kept."""
    newest: dict[Unit, Unit] = {}
    for receipt in sorted(whole_versions(project.store), key=lambda one: int(one.unit[3])):
        newest[receipt.unit[1:3]] = receipt.unit
    before = project.store.receipt(("unverified",))
    # An issue is judged again only when the results have changed, so a long record costs little.
    earlier, verdicts = before.info.get("verdicts", {}) if before else {}, {}
    basis = hash_of(results, kept)
    rows: dict[str, list[dict[str, Any]]] = {"unverified_issues": [], "kept_skill": []}
    for (label, model), unit in sorted(newest.items()):
        version, later = confirmed.get(label, {}).get(model, (None, None))
        later = later if version == int(unit[3]) else None
        key = hash_of(unit_name(unit), later, basis)[:16]
        own = [result[1:] for result in results if result[0] == model]
        verdicts[key] = earlier[key] if key in earlier else [*_judge(project, unit, later, own, kept)]
        clock = clock_of(label)
        issue = {"model": model, "issued": clock.date(clock.parse(label)), "version": int(unit[3])}
        for season, lead, reason, folder in verdicts[key]:
            table, why = (
                ("kept_skill", {"folder": folder}) if folder else ("unverified_issues", {"reason": reason})
            )
            rows[table].append(issue | {"season": season, "lead": lead} | why)
    for table, own in rows.items():
        writer.add(table, {column: [row[column] for row in own] for column in (own[0] if own else ())})
    writer.info["verdicts"] = verdicts


def _judge(
    project: Project, unit: Unit, later: System | None, results: list[Any], kept: dict[str, Any]
) -> Iterator[Verdict]:
    """`later` is a system that gave the very same forecast, and so made it as much as the first did."""
    with project.connect(unit, only=["issuances"]) as con:
        issue = frame(con, "from issuances").row(0, named=True)
    systems = [json.loads(issue["system"]) if issue["system"] else None, *([later] if later else [])]
    if systems[0]:
        # Format 2 kept no sample of the regions, but each of its forecasts has them.
        keep_regions(project, systems[0]["data"]["rainfall"]["rows"], unit, "issued_cell_regions")

    def reason(verified: System | str) -> str | None:
        reasons = [
            difference(project, one, verified) if one else _difference_of_format_1(project, issue, verified)
            for one in systems
        ]
        return "provisional" if issue["provisional"] else reasons[0] if all(reasons) else None

    found = {(season, lead): why for season, lead, text in results if (why := reason(json.loads(text)))}
    for (season, lead), why in found.items():
        own = (
            folder
            for folder, one in kept.items()
            if one["model"] == issue["model"] and [season, lead] in one["tasks"] and not reason(one["system"])
        )
        yield season, int(lead), why, next(own, None)


def difference(project: Project, issued: System, verified: System | str) -> str | None:
    """Why one system's skill is not another's: `settings`, `code`, `data`, `regions`, or None if it is."""
    if isinstance(verified, str):
        # The results of format 1 do not say what data they are of.
        return "code"
    if issued["settings"] != verified["settings"]:
        return "settings"
    if not same_version(issued["code"], verified["code"]):
        return "code"
    then, now = verified["data"], issued["data"]
    if then.keys() != now.keys() or not all(
        then[name]["delay"] == now[name]["delay"]
        and is_same_data(project, then[name]["rows"], now[name]["rows"])
        for name in now
    ):
        return "data"
    return None if has_same_regions(project, then["rainfall"]["rows"], now["rainfall"]["rows"]) else "regions"


def _difference_of_format_1(project: Project, issue: dict[str, Any], verified: System | str) -> str | None:
    """A forecast of format 1 names its settings and the hashes of its files, and is judged by those."""
    model = project.models.get(issue["model"])
    now = model and {"study": fold_settings(project.study), "model": model_settings(model)}
    if not _agrees(json.loads(issue["settings"]), json.loads(json.dumps(now, default=str))):
        return "settings"
    if isinstance(verified, str):
        return None
    if not (is_source_hash(verified["code"]) or same_version(_FORMAT_1_CODE, verified["code"])):
        return "code"
    files = {name: source["files"] for name, source in verified["data"].items()}
    return None if files == json.loads(issue["inputs"]) else "data"


def _agrees(then: Any, now: Any) -> bool:
    """Whether the settings that both name have the same values."""
    if isinstance(then, dict) and isinstance(now, dict):
        return all(_agrees(then[key], now[key]) for key in then.keys() & now.keys())
    return then == now
