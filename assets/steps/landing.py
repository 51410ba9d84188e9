"""Landing: providers' files in, Parquet out."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...models.folds.record import Monthly, Published
from ...sources.records import Rainfall, Run
from ...studies.cells import Cells
from ...studies.keys.sources import Source
from ...studies.months import first_day, to_dates, to_numbers
from ...studies.study import Role, Study
from ...warehouse.receipts import Unit, hash_of
from ...warehouse.writer import Writer
from ..receipts import names
from ..receipts.code import code_version
from ..receipts.systems import source_settings
from ..receipts.work import Work
from ..resources.project import Project
from .loading import load_cells

Land = Callable[[Project, Sequence[Path], Writer], dict[str, Any]]
"""Writes a source's tables, and returns its row of `sources`."""


class Landing(NamedTuple):
    """How one source lands. A source `on_cells` is regridded to the cells of the rain."""

    unit: Unit
    role: Role
    source: Source
    land: Land
    on_cells: bool = False


def landings(study: Study) -> dict[Unit, Landing]:
    found = [Landing(names.RAINFALL, "rainfall", study.rainfall, _land_rainfall)]
    if other := study.quality.compare:
        found.append(Landing(names.COMPARED, "rainfall", other, partial(_land_compared, other), True))
    for name, index in study.indices.items():
        if not index.fields:
            found.append(Landing(names.index(name), "index", index, partial(_land_index, name)))
    for name, field in study.fields.items():
        found.append(Landing(names.field(name), "field", field, partial(_land_field, name)))
    for name, system in study.dynamical.items():
        found.append(Landing(names.system(name), "dynamical", system, partial(_land_runs, name), True))
    return {landing.unit: landing for landing in found}


def landing_version(study: Study, unit: Unit) -> str:
    """A hash of the code and the settings that land a source. It opens no input file."""
    _, role, source, *_ = landings(study)[unit]
    settings: list[Any] = [source_settings(source)]
    if role in ("rainfall", "dynamical"):
        settings.append(study.subseasonal is not None)
    if unit == names.RAINFALL:
        settings.append(study.domain.model_dump(exclude={"regions", "drop_driest"}))
    return hash_of(code_version(__name__), settings)[:16]


def study_work(project: Project) -> Work:
    study = project.study
    row = {
        "name": study.name,
        "synthetic": study.synthetic,
        "target": study.target,
        "scheme": study.validation.scheme,
        "settings": json.dumps(_without_places(study.model_dump(mode="json", exclude_none=True))),
    }

    def do(writer: Writer) -> None:
        writer.add("study", {name: [value] for name, value in row.items()})
        writer.info["name"] = study.name

    return Work(names.STUDY, do, settings=row)


def _without_places(settings: Any) -> Any:
    """Paths say nothing on another machine, and an address may hold a password."""
    if not isinstance(settings, dict):
        return settings
    return {key: _without_places(v) for key, v in settings.items() if key not in ("path", "url", "regions")}


def landing_work(project: Project, unit: Unit) -> Work:
    study, name = project.study, unit[-1]
    _, role, source, land, on_cells = landings(study)[unit]
    files = project.files(source, role, name)
    hashes = [project.hash_input(file) for file in files]
    settings: list[Any] = [[file.name for file in files], hashes]
    if unit == names.RAINFALL:
        settings.append(study.domain.regions and project.hash_input(Path(study.domain.regions)))
    elif on_cells:
        # New months of rain leave the cells, and so the regridded runs, as they are.
        rain = project.warehouse.receipt(names.RAINFALL)
        settings.append(rain and rain.info["cells_hash"])

    def do(writer: Writer) -> None:
        about = land(project, files, writer)
        months = about.pop("months")
        row = about | {
            "source": " ".join(unit[1:]),
            "kind": role,
            "name": name,
            "files": files[0].name + (f" to {files[-1].name} ({len(files)} files)" if files[1:] else ""),
            "sha256": hashes[0] if len(hashes) == 1 else hash_of(hashes),
            "first_month": first_day(min(months)) if len(months) else None,
            "last_month": first_day(max(months)) if len(months) else None,
        }
        writer.add("sources", {column: [value] for column, value in row.items()})
        writer.info |= row

    return Work(unit, do, settings=settings, code=landing_version(study, unit))


def _years(dates: np.ndarray) -> np.ndarray:
    return dates.astype("datetime64[Y]").astype(int) + 1970


def _add_by_year(writer: Writer, table: str, cells: Cells, mm: np.ndarray, **periods: np.ndarray) -> None:
    """`mm` is `(period, cell)`. The first of `periods` holds dates."""
    years = _years(next(iter(periods.values())))
    for year in np.unique(years):
        rows = years == year
        columns = {name: np.repeat(values[rows], len(cells)) for name, values in periods.items()}
        columns |= {"cell_id": np.tile(cells.id, rows.sum()), "mm": mm[rows].ravel()}
        writer.add(table, columns, year=int(year))


def _add_months(writer: Writer, table: str, rain: Rainfall) -> dict[str, Any]:
    _add_by_year(writer, table, rain.cells, rain.mm, month=to_dates(rain.month), months=rain.months)
    known = np.isfinite(rain.mm).any(axis=1)
    return {"months": [*rain.month[known], *(rain.month + rain.months - 1)[known]]}


def _land_rainfall(project: Project, files: Sequence[Path], writer: Writer) -> dict[str, Any]:
    from ...sources.rainfall.reader import read_rainfall

    study = project.study
    rain = read_rainfall(files, study.rainfall, study.domain, daily=study.subseasonal is not None)
    cells = rain.cells
    columns = {"cell_id": cells.id, "lat": cells.lat, "lon": cells.lon, "area": cells.area}
    writer.add("cells", columns if cells.name is None else columns | {"name": cells.name.tolist()})
    writer.add("cell_regions", {})
    for region, inside in cells.regions.items():
        writer.add("cell_regions", {"cell_id": cells.id[inside]}, region=region)
    for axis, degrees in (("lat", cells.grid_lat), ("lon", cells.grid_lon)):
        writer.add("grid_axes", {"position": np.arange(len(degrees)), "degrees": degrees}, axis=axis)
    if rain.day is not None and rain.daily_mm is not None:
        _add_by_year(writer, "rainfall_daily", cells, rain.daily_mm, day=rain.day)
    findings = {name: [getattr(one, name) for one in rain.findings] for name in ("cell_id", "flag", "detail")}
    writer.add("quality_flags", findings, found_by="reader")
    writer.info["cells"] = len(cells)
    writer.info["cells_hash"] = hash_of([column.tolist() for column in columns.values()])
    return _add_months(writer, "rainfall", rain)


def _land_compared(source: Source, project: Project, files: Sequence[Path], writer: Writer) -> dict[str, Any]:
    from ...sources.rainfall.reader import read_rainfall_on

    return _add_months(writer, "rainfall_compared", read_rainfall_on(files, source, load_cells(project)))


def _land_index(name: str, project: Project, files: Sequence[Path], writer: Writer) -> dict[str, Any]:
    from ...sources.indices.published import read_index

    source = project.study.indices[name]
    index = read_index(files, source, name)
    anomaly = Published(Monthly.gather(index.month, index.value), index.raw)(index.month).at(index.month)
    writer.add(
        "indices", {"month": to_dates(index.month), "value": index.value, "anomaly": anomaly}, name=name
    )
    delay = index.delay if source.delay is None else source.delay
    return {"months": index.month, "delay": int(delay), "raw": bool(index.raw)}


def _land_field(name: str, project: Project, files: Sequence[Path], writer: Writer) -> dict[str, Any]:
    from ...sources.indices.fields import read_field

    field = read_field(files, project.study.fields[name])
    dates = to_dates(field.month)
    for year in np.unique(_years(dates)):
        rows = _years(dates) == year
        values = field.values[rows].astype("float32")
        month, lat, lon = known = np.nonzero(np.isfinite(values))
        columns = {"month": dates[rows][month], "lat": field.lat[lat], "lon": field.lon[lon]}
        writer.add("fields", columns | {"value": values[known]}, field=name, year=int(year))
    writer.info |= {"units": field.units, "axes": {"lat": field.lat.tolist(), "lon": field.lon.tolist()}}
    return {"months": field.month}


def _land_runs(name: str, project: Project, files: Sequence[Path], writer: Writer) -> dict[str, Any]:
    from ...sources.dynamical.runs import read_runs

    cells, study = load_cells(project), project.study
    runs = read_runs(files, study.dynamical[name], cells, daily=study.subseasonal is not None)
    starts, anomaly = [], False
    for run in project.progress.track(runs, f"starts of {name}"):
        _add_run(writer, "dynamical", name, run, cells, run.mm, lead=run.lead, months=run.months)
        if run.daily_mm is not None:
            days = np.arange(1, len(run.daily_mm) + 1)
            _add_run(writer, "dynamical_daily", name, run, cells, run.daily_mm, day=days)
        starts.append(run.start)
        anomaly = bool(run.anomaly)
    return {"months": to_numbers(starts), "anomaly": anomaly}


def _add_run(
    writer: Writer, table: str, system: str, run: Run, cells: Cells, mm: np.ndarray, **periods: np.ndarray
) -> None:
    period, member, cell = known = np.nonzero(np.isfinite(mm))
    columns = {name: values[period] for name, values in periods.items()}
    columns |= {"member": member, "cell_id": cells.id[cell], "mm": mm[known].astype("float32")}
    start = run.start.astype("datetime64[D]").item()
    writer.add(table, columns, system=system, start=start, year=start.year)
