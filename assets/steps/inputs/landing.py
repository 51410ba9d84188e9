"""Landing: providers' files in, Parquet out."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....models.folds.record import Monthly, Published
from ....sources.glance import glance, mean_year, monthly_sums
from ....sources.records import Run
from ....studies.errors import InputError
from ....studies.keys.sources import Source
from ....studies.months import DAYS, first_day, to_dates, to_numbers
from ....studies.study import Role, Study
from ....warehouse.receipts import Unit, hash_of
from ....warehouse.writer import Writer
from ...receipts import names
from ...receipts.systems import source_settings
from ...resources.project import Project
from ..loading import load_cells
from ..loading_days import OLDEST_RUN
from ..tiles import tiles_of
from .landing_rain import add_findings, land_compared, land_rainfall, years_of

Land = Callable[[Project, Sequence[Path], Writer], dict[str, Any]]
"""Writes a source's tables, and returns its row of `sources`."""
_DAYS_LATE = 2


class Landing(NamedTuple):
    """How one source lands. A source `on_cells` is regridded to the cells of the rain."""

    unit: Unit
    role: Role
    source: Source
    land: Land
    on_cells: bool = False


def landings(study: Study) -> dict[Unit, Landing]:
    found = [Landing(names.RAINFALL, "rainfall", study.observed, land_rainfall)]
    if other := study.quality.compare:
        found.append(Landing(names.COMPARED, "rainfall", other, partial(land_compared, other), True))
    for name, index in study.indices.items():
        if not index.fields:
            found.append(Landing(names.index(name), "index", index, partial(_land_index, name)))
    for name, runs in study.index_forecasts.items():
        write = partial(_land_index_forecasts, name)
        found.append(Landing(names.index_forecasts(name), "index_forecasts", runs, write))
    for name, field in study.fields.items():
        found.append(Landing(names.field(name), "field", field, partial(_land_field, name)))
    for name, system in study.dynamical.items():
        found.append(Landing(names.system(name), "dynamical", system, partial(_land_runs, name), True))
    return {landing.unit: landing for landing in found}


def study_row(project: Project) -> dict[str, Any]:
    study = project.study
    return {
        "name": study.name,
        "synthetic": study.synthetic,
        "target": study.target,
        **names.quantity_of(study),
        "scheme": study.validation.scheme,
        "settings": json.dumps(_without_places(study.model_dump(mode="json", exclude_none=True))),
    }


def describe_study(project: Project, writer: Writer, **row: Any) -> None:
    writer.add("study", {name: [value] for name, value in row.items()})
    writer.info["name"] = row["name"]


def _without_places(settings: Any) -> Any:
    """Paths say nothing on another machine, and an address may hold a password."""
    if not isinstance(settings, dict):
        return settings
    places = ("path", "url", "regions", "coordinates", "logo", "translations")
    return {key: _without_places(value) for key, value in settings.items() if key not in places}


def files_and_settings(project: Project, unit: Unit) -> list[Any]:
    """All that decides how a source lands. Asking for it downloads what the source's provider has."""
    study = project.study
    _, role, source, _, on_cells = landings(study)[unit]
    files = project.files(source, role, unit[-1])
    others = [Path(source.coordinates)] if source.coordinates else []
    settings: list[Any] = [source_settings(source), [file.name for file in files]]
    if unit == names.RAINFALL:
        settings += [
            study.needs_daily_rain,
            study.domain.model_dump(exclude={"regions", "drop_driest", "weights"}),
        ]
        settings += ["weights by area"] * (study.domain.weights == "area")
        if study.domain.regions:
            from ....sources.space.domain import region_files

            others += region_files(study.domain)
    elif role == "dynamical":
        settings.append(study.subseasonal is not None)
    if study.weekly and role in ("dynamical", "index"):
        settings.append(_windows(study, unit[-1]) if role == "dynamical" else "days")
    if (unit == names.RAINFALL or on_cells) and names.quantity_of(study):
        settings.append(names.quantity_of(study))
    if on_cells:
        # New months of rain leave the cells, and so the regridded runs, as they are.
        rain = project.store.receipt(names.RAINFALL)
        settings.append(rain and rain.info["cells_hash"])
    return [settings, [project.hash_input(file) for file in (*files, *others)]]


def land(project: Project, unit: Unit, writer: Writer) -> None:
    _, role, source, write, _ = landings(project.study)[unit]
    files = project.files(source, role, unit[-1])
    hashes = [project.hash_input(file) for file in files]
    about = write(project, files, writer)
    months = about.pop("months")
    line = glance(about.pop("places", ""), months, about.pop("mean year", ""))
    project.progress.say(f"{names.in_words(project.study, unit[1:])}: {line}")
    row = about | {
        "source": names.in_words(project.study, unit[1:]),
        "kind": names.in_words(project.study, (role,)),
        "name": names.in_words(project.study, unit[1:]) if unit == names.RAINFALL else unit[-1],
        "files": files[0].name + (f" to {files[-1].name} ({len(files)} files)" if files[1:] else ""),
        "sha256": hashes[0] if len(hashes) == 1 else hash_of(hashes),
        "first_month": first_day(min(months)) if len(months) else None,
        "last_month": first_day(max(months)) if len(months) else None,
    }
    writer.add("sources", {column: [value] for column, value in row.items()})
    writer.info |= row | {"years": _spans({first_day(month).year for month in set(months)})}


def _spans(years: set[int]) -> str:
    """As in `1981 to 1995, 1997 to 2024`."""
    firsts, lasts = (sorted(year for year in years if year + step not in years) for step in (-1, 1))
    spans = (f"{one} to {end}" if end > one else str(one) for one, end in zip(firsts, lasts, strict=True))
    return ", ".join(spans) or "none"


def _land_index(name: str, project: Project, files: Sequence[Path], writer: Writer) -> dict[str, Any]:
    from ....sources.download.delays import published_delay
    from ....sources.indices.published import read_index

    source = project.study.indices[name]
    index = read_index(files, source, name)
    anomaly = Published(Monthly.gather(index.month, index.value), index.raw)(index.month).at(index.month)
    writer.add(
        "indices", {"month": to_dates(index.month), "value": index.value, "anomaly": anomaly}, name=name
    )
    known_late = max(index.delay, published_delay(project.study, "index", name, source))
    if project.study.weekly and index.day is not None and index.daily_values is not None:
        components = dict(zip(("value", "second_value"), index.daily_values.T, strict=False))
        writer.add("indices_daily", {"day": index.day, **components}, name=name)
        # A provider's daily index is a day or two behind.
        known_late = _DAYS_LATE * bool(source.provider)
    delay = known_late if source.delay is None else source.delay
    year = mean_year(index.month, np.ones_like(index.month), monthly_sums(index.value), "")
    return {"months": index.month, "mean year": year, "delay": int(delay), "raw": bool(index.raw)}


def _land_index_forecasts(
    name: str, project: Project, files: Sequence[Path], writer: Writer
) -> dict[str, Any]:
    from ....sources.dynamical.index_forecasts import read_index_forecasts

    source, warnings = project.study.index_forecasts[name], []
    found = read_index_forecasts(files, source, name, warn=warnings.append)
    columns = {column.name: column.to_numpy() for column in found.rows}
    writer.add("index_forecasts", columns | {"start": to_dates(columns["start"])}, name=name)
    add_findings(project, writer, [], warnings)
    writer.info["raw_systems"] = list(found.raw)
    return {"months": columns["start"], "delay": source.delay or 0, "raw": bool(found.raw)}


def _land_field(name: str, project: Project, files: Sequence[Path], writer: Writer) -> dict[str, Any]:
    from ....sources.dynamical.fields import read_forecast_field
    from ....sources.indices.fields import read_field

    source, warnings = project.study.fields[name], []
    if source.forecast:
        field = read_forecast_field(files, source, warn=warnings.append)
        table, months = "forecast_fields", field.start
        periods = {"start": to_dates(months), "lead": field.lead, "months": field.months}
    else:
        field = read_field(files, source, warn=warnings.append)
        table, months = "fields", field.month
        periods = {"month": to_dates(months)}
    years = years_of(to_dates(months))
    for year in np.unique(years):
        values = field.values[years == year].astype("float32")
        period, lat, lon = known = np.nonzero(np.isfinite(values))
        columns = {column: each[years == year][period] for column, each in periods.items()}
        columns |= {"lat": field.lat[lat], "lon": field.lon[lon], "value": values[known]}
        writer.add(table, columns, field=name, year=int(year))
    add_findings(project, writer, [], warnings)
    writer.info |= {"units": field.units, "axes": {"lat": field.lat.tolist(), "lon": field.lon.tolist()}}
    valid, length = months + periods.get("lead", 0), periods.get("months", np.ones_like(months))
    year = mean_year(valid, length, monthly_sums(field.values), field.units)
    return {"months": months, "places": f"{len(field.lat)} x {len(field.lon)} points", "mean year": year}


def _windows(study: Study, system: str) -> list[tuple[int, int]]:
    """The days of a run that a weekly study reads. Later systems' runs may be older than the issue."""
    ages = range(1 if system == next(iter(study.dynamical)) else OLDEST_RUN + 1)
    periods = study.weekly.periods.values() if study.weekly else ()
    return sorted({(first + age, last + age) for first, last in periods for age in ages})


def _land_runs(name: str, project: Project, files: Sequence[Path], writer: Writer) -> dict[str, Any]:
    from ....sources.dynamical.runs import read_runs

    cells, study, tiles = load_cells(project), project.study, tiles_of(project)
    starts, anomaly, warnings, column = set(), False, [], study.quantity.observed.suffix
    sums: list[tuple[np.ndarray, ...]] = []
    read = partial(
        read_runs,
        files,
        study.dynamical[name],
        cells,
        of=study.quantity.observed,
        observed=project.receipt(names.RAINFALL).info.get("climate"),
        warn=warnings.append,
    )

    def add(table: str, run: Run, column: str, values: np.ndarray, **periods: np.ndarray) -> None:
        start = run.start.astype("datetime64[D]").item()
        for tile in tiles:
            period, member, cell = known = np.nonzero(np.isfinite(values[..., tile.cells]))
            rows = {key: each[period] for key, each in periods.items()}
            rows |= {"member": member, "cell_id": cells.id[tile.cells][cell]}
            rows[column] = values[..., tile.cells][known].astype("float32")
            writer.add(table, rows, system=name, start=start, year=start.year)

    if study.subseasonal or not study.weekly:
        for run in project.progress.track(read(daily=bool(study.subseasonal)), f"starts of {name}"):
            add("dynamical", run, column, run.mm, lead=run.lead, months=run.months)
            if run.daily_mm is not None and run.windows is not None:
                add("dynamical_daily", run, column, run.daily_mm, day=run.windows[:, 0])
            starts.add(run.start)
            anomaly = bool(run.anomaly)
            sums.append((to_numbers(run.start) + run.lead, run.months, monthly_sums(run.mm)))
    if windows := _windows(study, name):
        (first, last), filled, starts = np.array(windows).T, np.zeros(len(windows), bool), set()
        for run in project.progress.track(read(windows=windows), f"starts of {name}"):
            if run.daily_mm is not None and (known := np.isfinite(run.daily_mm).any(axis=(1, 2))).any():
                add("dynamical_windows", run, "value", run.daily_mm, first_day=first, last_day=last)
                starts.add(run.start)
                filled, anomaly = filled | known, bool(run.anomaly)
        warnings += _unfilled(study, name, [one for one, known in zip(windows, filled, strict=True) if known])
        writer.info["starts"] = DAYS.numbers(sorted(starts)).tolist()
        writer.info["sizes"] = [[file.name, file.stat().st_size] for file in files if isinstance(file, Path)]
    add_findings(project, writer, [], warnings)
    about = {"months": to_numbers(sorted(starts)), "places": f"{len(starts):,} starts", "anomaly": anomaly}
    if sums:
        month, months, totals = (np.hstack(part) for part in zip(*sums, strict=True))
        about["mean year"] = mean_year(month, months, totals, study.quantity.observed.unit)
    return about


def _unfilled(study: Study, system: str, filled: list[tuple[int, int]]) -> list[str]:
    """A warning for the periods that no run has. It is an error if no run has any."""
    periods = study.weekly.periods if study.weekly else {}
    lacking = [
        f"{name} (days {days[0]} to {days[1]})" for name, days in periods.items() if days not in filled
    ]
    text = (
        f"[dynamical.{system}] has no run whose steps fill {' or '.join(lacking)}. A period must end within "
        "the run, and begin and end with its steps: see them with `rainhouse inspect`."
    )
    if not filled:
        raise InputError(f"{study.file}: {text}")
    return [text] if lacking else []
