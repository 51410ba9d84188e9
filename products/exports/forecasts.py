"""Issued forecasts as CF NetCDF, CPT version 10 or CSV."""

import csv
from collections.abc import Callable
from pathlib import Path

import polars as pl

from ...studies.errors import InputError, suggest
from ...studies.study import Study
from ...warehouse.catalogue import open_catalogue
from ...warehouse.views import frame
from ..confidence import CELL_TRUST
from ..output import replacing
from ..places import Places
from ..selection import choose_leader, is_synthetic, models_of, require_issue, require_model
from ..targets import targets_of
from .cpt import write_cpt
from .issue import Issue
from .netcdf import write_netcdf
from .spreadsheet import as_text

_ROWS = f"""
    select model, issued, version, season, lead, target_start, cell_id, name, lat, lon,
        (select string_agg(region, '; ' order by region) from cell_regions where cell_id = cells.cell_id)
            as region,
        forecast_mm, p_below, p_normal, p_above,
        quantile_mm(quantiles_mm, 0.1) as q10_mm,
        quantile_mm(quantiles_mm, 0.5) as q50_mm,
        quantile_mm(quantiles_mm, 0.9) as q90_mm,
        climatology_mm, lower_tercile_mm, upper_tercile_mm, rpss, skilful,
        flag is not distinct from 'dry' as dry, note
    from forecasts
    inner join cells using (cell_id)
    left join {CELL_TRUST} using (model, season, lead, cell_id)
    where issued = $issued and model = coalesce($model, model)
    order by model, target_start, season, cell_id
"""


def export_forecasts(
    study: Study, warehouse: Path, out: Path, *, month: int, form: str, model: str | None = None
) -> list[Path]:
    """Write the newest version of a month's forecasts to the file `out`.

    Without `model`, NetCDF and CSV hold every model, and CPT the one that leads the bulletin.
    """
    if form not in _WRITERS:
        raise InputError(f"--format: '{form}' is not a format. {suggest(form, _WRITERS)}")
    with open_catalogue(warehouse) as con:
        issued = require_issue(con, study, warehouse, month)
        if model is not None:
            require_model(model, models_of(con, issued), study, issued)
        elif form == "cpt":
            leader = choose_leader(con, study, issued, None)
            model = leader.model if leader else min(models_of(con, issued))
        rows = frame(con, _ROWS, {"issued": issued, "model": model})
        synthetic = study.synthetic or is_synthetic(con)
        issue = Issue(study.name, issued, synthetic, Places.read(con), targets_of(con, rows), rows)
    with replacing(out) as partial:
        _WRITERS[form](issue, partial)
    return [out]


def _write_csv(issue: Issue, file: Path) -> None:
    months = {target.season: target.months for target in issue.targets}
    rows = issue.rows.with_columns(pl.col(pl.Float64).round(6), synthetic=issue.synthetic)
    rows.insert_column(rows.columns.index("cell_id"), rows["season"].replace_strict(months).alias("months"))
    rows = rows.with_columns(pl.col(pl.Boolean).cast(pl.String))
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(rows.columns)
        writer.writerows(map(as_text, row) for row in rows.iter_rows())


_WRITERS: dict[str, Callable[[Issue, Path], None]] = {
    "netcdf": write_netcdf,
    "cpt": write_cpt,
    "csv": _write_csv,
}
