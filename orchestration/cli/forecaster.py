"""The commands `record` and `review`."""

from pathlib import Path
from typing import Annotated

import typer

from ...assets.resources.stopping import stopping_promptly
from ...studies.errors import InputError
from .options import Folder, InLanguage, Model, Month, Offline, Out, StudyFile, project_of


def record(
    study: StudyFile,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV file, a workbook or polygons.")],
    month: Month,
    name: Annotated[
        str, typer.Option(help="The name under which it is kept, as a model's is.")
    ] = "consensus",
    draft: Annotated[
        bool,
        typer.Option("--draft", help="Record nothing, and write a model's forecast to FILE for you to edit."),
    ] = False,
    model: Model = None,
    warehouse: Folder = None,
    offline: Offline = False,
) -> None:
    """Record an outlook that people have made, as an issued forecast.

    FILE has the columns region (or station, cell_id, or lat and lon), season, p_below, p_normal and p_above.
    """
    project = project_of(study, warehouse, offline=offline)
    number = project.study.clock.parse(month)
    if draft:
        from ...products.exports.draft import write_draft

        write_draft(project.study, project.warehouse.path, file, month=number, model=model)
        print(f"Wrote {file}. Edit its chances, then give the same command without --draft.")
        return
    if not file.is_file():
        raise InputError(
            f"{file} does not exist. Check the path, or start from the model's forecast with --draft."
        )
    with stopping_promptly():
        from ..runner import record_issue

        done = record_issue(project, file, name, number)
    print(f"Recorded {name} for {month}: {done}. `report` and `export` show it with --model {name}.")


def review(
    study: StudyFile,
    season: Annotated[str, typer.Option(metavar="NAME", help="The season, as in OND.")],
    year: Annotated[int, typer.Option(min=1000, max=2999, help="The year in which it began.")],
    out: Out,
    warehouse: Folder = None,
    language: InLanguage = None,
) -> None:
    """Write a page on a past season: what was forecast, and what came."""
    from ...assets.steps.observing import what_came
    from ...products.review import write_review
    from ..runner import choose_tasks

    project = project_of(study, warehouse, offline=True)
    if not project.study.seasons:
        raise InputError(
            f"{study} has no seasons to review. Its issued forecasts are scored in forecast_skill."
        )
    task = choose_tasks(project.study, season, None)[0]
    write_review(
        project.study,
        project.warehouse.path,
        out,
        season=task.season.name,
        year=year,
        observe=lambda: what_came(project, task, year),
        language=language and language.value,
    )
    print(f"Wrote {out}")
