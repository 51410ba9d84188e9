"""Which stored hindcasts and skill verified the system that made each issued forecast, and which did not."""

import json
from typing import Any

from ....warehouse.views import frame
from ....warehouse.writer import Writer
from ...receipts.systems import System, fold_settings, model_settings
from ...receipts.versions import same_version
from ...resources.project import Project
from .issuing import whole_versions
from .samples import is_same_data

_NEWEST = "from issuances qualify version = max(version) over (partition by model, issued) order by all"


def stored_systems(project: Project) -> dict[str, Any]:
    """The system behind each stored result, and the later systems that gave an issue's very numbers."""
    store = project.store
    results = sorted(
        (name, *receipt.unit[-2:], json.dumps(system, sort_keys=True))
        for receipt in store.receipts()
        if receipt.rows and receipt.unit[0] not in ("fits", "shared_fits") and len(receipt.unit) > 2
        for name, system in receipt.info.get("about", {}).items()
    )
    confirmed = {one.unit[1]: one.info.get("confirmed", {}) for one in store.receipts("issue")}
    return {"results": list(dict.fromkeys(results)), "confirmed": confirmed}


def difference(project: Project, issued: System, verified: System | str) -> str | None:
    """What keeps one system's skill from being another's: `settings`, `code`, `data` or nothing."""
    if isinstance(verified, str):
        # The results of format 1, whose code has changed since.
        return "code"
    if issued["settings"] != verified["settings"]:
        return "settings"
    if not same_version(issued["code"], verified["code"]):
        return "code"
    then, now = verified["data"], issued["data"]
    same = then.keys() == now.keys() and all(
        then[name]["delay"] == now[name]["delay"]
        and is_same_data(project, then[name]["rows"], now[name]["rows"])
        for name in now
    )
    return None if same else "data"


def find_unverified(
    project: Project, writer: Writer, *, results: list[Any], confirmed: dict[str, Any]
) -> None:
    """Fills `unverified_issues`. The samples of the landed sources must have been kept."""
    units = [receipt.unit for receipt in whole_versions(project.store)]
    with project.connect(*units, also=["issuances"]) as con:
        issuances = frame(con, _NEWEST).to_dicts()
    rows: dict[tuple[Any, ...], str] = {}
    for issue in issuances:
        model = issue["model"]
        systems = [json.loads(issue["system"])] if issue["system"] else []
        # A later system that gave the very same forecast made it as much as the first did.
        version, later = confirmed.get(f"{issue['issued']:%Y-%m}", {}).get(model, (None, None))
        systems += [later] if version == issue["version"] else []
        for season, lead, text in (result[1:] for result in results if result[0] == model):
            verified = json.loads(text)
            reasons = [difference(project, system, verified) for system in systems]
            reasons += [] if issue["system"] else [_difference_of_format_1(project, issue, verified)]
            if all(reasons):
                rows[model, issue["issued"], issue["version"], season, int(lead)] = str(reasons[0])
    columns = zip(("model", "issued", "version", "season", "lead"), zip(*rows, strict=True), strict=False)
    writer.add(
        "unverified_issues", {name: list(values) for name, values in columns} | {"reason": [*rows.values()]}
    )


def _difference_of_format_1(project: Project, issue: dict[str, Any], verified: System | str) -> str | None:
    """A forecast of format 1 names its settings and the hashes of its files, and is judged by those."""
    model = project.models.get(issue["model"])
    now = model and {"study": fold_settings(project.study), "model": model_settings(model)}
    if not _agrees(json.loads(issue["settings"]), json.loads(json.dumps(now, default=str))):
        return "settings"
    if isinstance(verified, str):
        return None
    files = {name: source["files"] for name, source in verified["data"].items()}
    return None if files == json.loads(issue["inputs"]) else "data"


def _agrees(then: Any, now: Any) -> bool:
    """Whether the settings that both name have the same values."""
    if isinstance(then, dict) and isinstance(now, dict):
        return all(_agrees(then[key], now[key]) for key in then.keys() & now.keys())
    return then == now
