"""Issued forecasts as CF NetCDF, CPT version 10 or CSV."""

from collections.abc import Callable
from pathlib import Path

from ...studies.errors import InputError, suggest
from ...studies.months import first_day
from ...studies.study import Study
from ...warehouse.catalogue import open_catalogue
from ...warehouse.issue_view import as_issued
from ..output import replacing
from ..selection import choose_leader, models_of, require_issue, require_model
from .cpt import write_cpt
from .issue import Issue
from .netcdf import write_netcdf
from .table import write_csv

_WRITERS: dict[str, Callable[[Issue, Path], None]] = {
    "netcdf": write_netcdf,
    "cpt": write_cpt,
    "csv": write_csv,
}


def export_forecasts(
    study: Study,
    warehouse: Path,
    out: Path,
    *,
    month: int,
    form: str,
    model: str | None = None,
    regions: bool = False,
) -> list[Path]:
    """Write the newest version of a month's forecasts to the file `out`.

    Without `model`, NetCDF and CSV hold every model, and CPT the one that leads the bulletin. With `regions`,
    CSV and CPT hold the forecasts of the regions' own means in place of the cells'. NetCDF always has both.
    """
    if form not in _WRITERS:
        raise InputError(f"--format: '{form}' is not a format. {suggest(form, _WRITERS)}")
    with open_catalogue(warehouse) as con:
        unverified = as_issued(con, first_day(month))
        issued = require_issue(con, study, warehouse, month)
        if model is not None:
            require_model(model, models_of(con, issued), study, issued)
        elif form == "cpt":
            leader = choose_leader(con, study, issued, None)
            model = leader.model if leader else min(models_of(con, issued))
        issue = Issue.read(con, study, issued, model, unverified)
    if regions and issue.regions is None:
        raise InputError(
            f"--regions: the issue of {issued:%Y-%m} has no forecasts of regions. Add regions under [domain] "
            "and issue it again, or leave --regions out."
        )
    with replacing(out) as partial:
        _WRITERS[form](issue.regions if issue.regions and regions and form != "netcdf" else issue, partial)
    return [out]
