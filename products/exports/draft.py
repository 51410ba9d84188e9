"""A model's forecast as the sheet that people edit into their own outlook."""

from pathlib import Path

import polars as pl

from ...studies.errors import InputError
from ...studies.study import Study
from ...warehouse.catalogue import open_catalogue
from ...warehouse.issue_view import as_issued
from ..outlook import Line, outlooks
from ..output import replacing
from ..places import Places
from ..selection import choose_leader, require_issue
from .spreadsheet import save_csv, save_workbook

_CHANCES = ("p_below", "p_normal", "p_above")


def write_draft(study: Study, warehouse: Path, out: Path, *, month: int, model: str | None = None) -> None:
    """Write the bulletin's chances in per cent: a row for each region or, with no regions, for each station.

    Args:
        study: The study.
        warehouse: Its warehouse's folder.
        out: A `.csv` or `.xlsx` file that does not exist yet.
        month: The month of issue, from `parse_month`.
        model: By default the one that leads the bulletin.
    """
    if out.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{out}: a draft is a table. End its name in .csv or .xlsx.")
    if out.exists():
        raise InputError(f"{out} exists, and may hold your edits. Give the draft another name.")
    with open_catalogue(warehouse) as con:
        issued = require_issue(con, study, warehouse, month)
        as_issued(con, issued)
        places, leader = Places.read(con), choose_leader(con, study, issued, model)
        if leader is None:
            raise InputError(f"{warehouse}: no model of that issue gives chances to start from.")
        rows = [
            _place(line, places)
            | {"season": outlook.target.season, "lead": outlook.target.lead}
            | dict(zip(_CHANCES, line.chances or (None,) * 3, strict=True))
            | {"started_from": leader.model, "its_skill": outlook.entries(line)["skill"]}
            for outlook in outlooks(con, places, leader.model, issued, outcomes=False)
            for line in outlook.regions[1:] or outlook.stations or outlook.regions
        ]
    table = pl.DataFrame(rows, infer_schema_length=None)
    with replacing(out) as partial:
        save_csv(table, partial) if out.suffix.lower() == ".csv" else save_workbook(
            {"outlook": table}, partial
        )


def _place(line: Line, places: Places) -> dict[str, str]:
    if "region" in line.row:
        return {"region": line.row["region"]}
    return {"station": line.name, "cell_id": str(places.id[line.cells[0]])}
