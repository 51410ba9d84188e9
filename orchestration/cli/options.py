"""The arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...studies.errors import InputError
from .output import Format

if TYPE_CHECKING:
    from ...assets.resources.project import Project
    from ...studies.study import Study


class Language(StrEnum):
    EN = "en"
    PT = "pt"
    FR = "fr"
    ES = "es"


StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.", show_default=False)]
Folder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The warehouse; by default runs/<study name>.")
]
Models = Annotated[str | None, typer.Option(metavar="A,B", help="Only these models, and climatology.")]
Model = Annotated[
    str | None, typer.Option(metavar="NAME", help="The model; by default the bulletin's leading one.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Work on the Dask cluster at this address.")
]
Offline = Annotated[
    bool, typer.Option("--offline", help="Use the downloads as they are, and fetch no updates.")
]
Month = Annotated[str, typer.Option(metavar="YYYY-MM", help="The month of issue.")]
Newest = Annotated[
    str | None, typer.Option(metavar="YYYY-MM", help="The month of issue; by default the newest.")
]
InLanguage = Annotated[
    Language | None, typer.Option(case_sensitive=False, help="The language; by default the study's.")
]
Date = Annotated[
    str | None, typer.Option(metavar="YYYY-MM-DD", help="The date of issue, for a weekly study.")
]
Period = Annotated[
    str | None, typer.Option("--season", "--period", metavar="NAME", help="Only this season or period.")
]
Form = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print the result.")]
Out = Annotated[Path, typer.Option(metavar="PATH", help="The file to write.")]


def project_of(
    study: Path,
    warehouse: Path | None,
    models: str | None = None,
    scheduler: str | None = None,
    offline: bool = False,
    force: bool = False,
) -> "Project":
    from ...assets.resources.project import Project
    from ...studies.study import load_study

    chosen = None if models is None else [name.strip() for name in models.split(",") if name.strip()]
    return Project(
        load_study(study), warehouse, chosen=chosen, scheduler=scheduler, refresh=not offline, force=force
    )


def issue_of(study: "Study", month: str | None, date: str | None) -> int | None:
    """The month or the date that was asked for, as a step of the study's clock."""
    if study.weekly and month:
        raise InputError(f"--month: {study.file} is weekly, and is issued on dates. Use --date YYYY-MM-DD.")
    if date and not study.weekly:
        raise InputError(f"--date: {study.file} has no [weekly] table, and is issued by month. Use --month.")
    asked = date if month is None else month
    return None if asked is None else study.clock.parse(asked)
