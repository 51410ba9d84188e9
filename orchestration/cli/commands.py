"""The command line. Each command imports what it needs, so that a query does not wait for Dagster."""

import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ... import __version__
from ...assets.resources.stopping import stopping_promptly
from ...studies.errors import InputError
from .failures import explained
from .forecaster import record, review
from .initialising import init
from .inspecting import inspect
from .options import (
    Date,
    Folder,
    Form,
    InLanguage,
    Model,
    Models,
    Newest,
    Offline,
    Out,
    Period,
    Scheduler,
    StudyFile,
    issue_of,
    project_of,
)
from .output import Format, print_rows
from .process import tune_process

app = typer.Typer(
    help="Seasonal forecasts of rain, flow and temperature, with honest verification. Start with `demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Weights(StrEnum):
    AREA = "area"
    NONE = "none"


class StatusFormat(StrEnum):
    TABLE = "table"
    JSON = "json"


class ExportFormat(StrEnum):
    NETCDF = "netcdf"
    CPT = "cpt"
    CSV = "csv"
    XLSX = "xlsx"
    GEOTIFF = "geotiff"
    PNG = "png"
    SVG = "svg"


def _print_version(asked: bool) -> None:
    if asked:
        print(f"rainhouse {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    warehouse: Folder = None,
    inputs: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Run nothing, and write the tutorials' data here.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="With --inputs, the last month of that data.")
    ] = None,
) -> None:
    """Run a small study on synthetic data, and write its bulletin."""
    from .demo import run_demo, write_inputs

    if inputs:
        return write_inputs(inputs, until)
    if until:
        raise InputError("--until needs --inputs DIR, the folder for the data.")
    with stopping_promptly():
        run_demo(warehouse or Path("runs/demo"))


app.command()(init)
app.command()(inspect)


@app.command()
def run(
    study: StudyFile,
    models: Models = None,
    season: Period = None,
    lead: Annotated[int | None, typer.Option(metavar="N", help="Only this lead.")] = None,
    scheduler: Scheduler = None,
    warehouse: Folder = None,
    offline: Offline = False,
    force: Annotated[bool, typer.Option("--force", help="Also redo work that is up to date.")] = False,
) -> None:
    """Check the data, hindcast past years, and print the skill.

    Only what is missing or out of date is done, so use it again after any change.
    """
    with stopping_promptly():
        from ..runner import run_study
        from .querying import print_summary

        project = project_of(study, warehouse, models, scheduler, offline, force)
        run_study(project, season=season, lead=lead)
    print_summary(project.warehouse.path, len(project.study.tasks))


@app.command()
def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="A query in DuckDB's SQL.")],
    form: Form = Format.TABLE,
    warehouse: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The warehouse; by default the newest in runs/.")
    ] = None,
) -> None:
    """Query a study's results. Nothing is changed.

    Example: rainhouse sql "from leaderboard where region = 'all'"
    """
    from .querying import default_warehouse, print_query

    print_query(warehouse or default_warehouse(), query, form)


@app.command()
def ui(
    study: StudyFile,
    port: Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="The port of the UI.")] = 3000,
    scheduler: Scheduler = None,
    warehouse: Folder = None,
    offline: Offline = False,
) -> None:
    """Start the Dagster UI and its schedules, for this computer only."""
    from .ui import serve

    raise typer.Exit(serve(project_of(study, warehouse, None, scheduler, offline), port))


@app.command()
def issue(
    study: StudyFile,
    month: Annotated[
        str | None,
        typer.Option(
            metavar="YYYY-MM", help="The month of issue. Without it, all that are due are published."
        ),
    ] = None,
    date: Date = None,
    through: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="Issue a range, up to this month or date.")
    ] = None,
    models: Models = None,
    scheduler: Scheduler = None,
    warehouse: Folder = None,
    offline: Offline = False,
    publish: Annotated[
        bool, typer.Option("--publish", help="Also write the bulletin and exports, in the warehouse.")
    ] = False,
) -> None:
    """Issue a forecast, and score the earlier ones.

    Example: rainhouse issue study.toml --month 2024-09
    """
    if through and not (month or date):
        raise InputError("--through needs the first month too. Add --month YYYY-MM, or --date for weeks.")
    with stopping_promptly():
        from ..runner import issue_due_months, issue_months

        project = project_of(study, warehouse, models, scheduler, offline)
        if (first := issue_of(project.study, month, date)) is not None:
            last = project.study.clock.parse(through) if through else first
            issue_months(project, first, last, publish=publish)
        else:
            issue_due_months(project)


@app.command()
def status(
    study: StudyFile,
    form: Annotated[
        StatusFormat, typer.Option("--format", case_sensitive=False, help="How to print the result.")
    ] = StatusFormat.TABLE,
    warehouse: Folder = None,
) -> None:
    """Say what is out of date, and what can be issued next.

    The exit status is 3 if a month is due and has not been issued.
    """
    from ..status import status_of
    from .status import print_status

    found = status_of(project_of(study, warehouse, offline=True))
    print_status(found, as_json=form == StatusFormat.JSON)
    raise typer.Exit(3 if found.missing else 0)


@app.command()
def report(
    studies: Annotated[
        list[Path], typer.Argument(metavar="STUDY.toml...", help="One study file, or several for one page.")
    ],
    out: Out,
    month: Newest = None,
    date: Date = None,
    model: Model = None,
    warehouse: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="The warehouse, once for each study; by default runs/<study name>."),
    ] = None,
    language: InLanguage = None,
    interactive: Annotated[
        bool, typer.Option("--interactive", help="Add a map that gives the chance of any amount.")
    ] = False,
    title: Annotated[str | None, typer.Option(help="The page's title; by default the study's.")] = None,
) -> None:
    """Write the bulletin, as one HTML file.

    Example: rainhouse report study.toml --out bulletin.html --language fr
    """
    from ...products.bulletin.page import write_bulletin
    from ...studies.study import load_study

    loaded = [load_study(file) for file in studies]
    folders = warehouse or [study.default_warehouse for study in loaded]
    if len(folders) != len(loaded):
        raise InputError("Give --warehouse once for each study, in the same order, or not at all.")
    first, *others = zip(loaded, folders, strict=True)
    write_bulletin(
        *first,
        out,
        month=issue_of(loaded[0], month, date),
        model=model,
        language=language and language.value,
        interactive=interactive,
        others=others,
        title=title,
    )
    print(f"Wrote {out}")


@app.command()
def export(
    study: StudyFile,
    out: Out,
    month: Newest = None,
    date: Date = None,
    form: Annotated[
        ExportFormat | None,
        typer.Option(
            "--format", case_sensitive=False, help="The format; by default the suffix of --out chooses."
        ),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Only this model. By default all; but maps, CPT files and hindcasts have the leading one.",
        ),
    ] = None,
    warehouse: Folder = None,
    regions: Annotated[
        bool, typer.Option("--regions", help="In CSV and CPT, the regions' own means in place of the cells.")
    ] = False,
    hindcasts: Annotated[
        bool, typer.Option("--hindcasts", help="The hindcasts, in place of an issue.")
    ] = False,
    scenarios: Annotated[
        bool, typer.Option("--scenarios", help="The scenarios, as .csv, .xlsx or .nc.")
    ] = False,
    season: Period = None,
    lead: Annotated[int | None, typer.Option(metavar="N", help="Only this lead.")] = None,
    split: Annotated[bool, typer.Option("--split", help="In CPT, a file for each field.")] = False,
    language: InLanguage = None,
) -> None:
    """Write forecasts as a table, a map, NetCDF or CPT.

    The file's suffix chooses: .csv or .xlsx; .png, .svg or .tif; .nc; .tsv for CPT.

    Example: rainhouse export study.toml --out map.png
    """
    from ...products.exports.forecasts import export_forecasts
    from ...studies.study import load_study

    loaded = load_study(study)
    for file in export_forecasts(
        loaded,
        warehouse or loaded.default_warehouse,
        out,
        month=issue_of(loaded, month, date),
        form=form and form.value,
        model=model,
        regions=regions,
        hindcasts=hindcasts,
        scenarios=scenarios,
        season=season,
        lead=lead,
        split=split,
        language=language and language.value,
        say=lambda remark: print(f"note: {remark}", file=sys.stderr),
    ):
        print(f"Wrote {file}")


app.command()(record)
app.command()(review)


@app.command()
def verify(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The forecasts: a table or a CPT file.")],
    weights: Annotated[
        Weights, typer.Option(case_sensitive=False, help="How cells are weighted.")
    ] = Weights.AREA,
    form: Form = Format.TABLE,
    observed: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The outcomes, if FILE lacks them.")
    ] = None,
) -> None:
    """Score forecasts made elsewhere."""
    from ...assets.resources.progress import Progress
    from ...verification.outside import verify_file

    scores = verify_file(file, weights=weights.value, warn=Progress().warn, observed=observed)
    print_rows(scores.column_names, [tuple(row.values()) for row in scores.to_pylist()], form)


@app.command()
def diff(
    first: Annotated[Path, typer.Argument(metavar="WAREHOUSE", help="One warehouse's folder.")],
    second: Annotated[Path, typer.Argument(metavar="WAREHOUSE", help="The other's.")],
    tolerance: Annotated[
        float, typer.Option(min=0, help="Ignore smaller differences. For numbers above 1, it is a share.")
    ] = 1e-6,
    form: Form = Format.TABLE,
) -> None:
    """Say which tables of two warehouses differ, and by how much.

    The exit status is 0 if none does, and 1 otherwise.
    """
    from ...warehouse.differences import Difference, differences

    found = differences(first, second, tolerance)
    if found or form != Format.TABLE:
        print_rows(Difference._fields, found, form)
    else:
        print("No table differs beyond rounding.")
    raise typer.Exit(1 if found else 0)


def main() -> None:
    tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    with explained():
        # On Windows, Click would expand the stars of a path and the per cent signs of SQL.
        app(prog_name="rainhouse", windows_expand_args=False)
