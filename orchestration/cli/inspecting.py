"""`rainhouse inspect`. Its flags are the keys of a source in a study file, which a refusal may ask for."""

from pathlib import Path
from typing import Annotated

import typer

Text = str | None
Texts = list[str] | None


def inspect(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Files, folders or globs.", show_default=False)
    ],
    variable: Annotated[Text, typer.Option(help="The variable, as in a study file.")] = None,
    units: Annotated[Text, typer.Option(help="The units, where the file's are wrong.")] = None,
    missing: Annotated[list[float] | None, typer.Option(help="A missing code; repeatable.")] = None,
    missing_days: Annotated[int | None, typer.Option(help="The days that a month may lack.")] = None,
    place_column: Annotated[Text, typer.Option(help="The column that names the place.")] = None,
    station_columns: Annotated[Texts, typer.Option(help="A column that is a station; repeatable.")] = None,
    columns: Annotated[Texts, typer.Option(help="A column's name, with no header; repeatable.")] = None,
    coordinates: Annotated[Text, typer.Option(help="A table of the stations' coordinates.")] = None,
    sheet: Annotated[Texts, typer.Option(help="A sheet of the workbook; repeatable.")] = None,
    encoding: Annotated[Text, typer.Option(help="The code page, such as cp1251.")] = None,
    decimal: Annotated[Text, typer.Option(help="The decimal mark.")] = None,
    date_order: Annotated[Text, typer.Option(help="dmy, mdy or ymd.")] = None,
    first_year: Annotated[int | None, typer.Option(help="The first year, for two-digit years.")] = None,
    season: Annotated[Text, typer.Option(help="The season, where the file does not say.")] = None,
    lead: Annotated[int | None, typer.Option(help="The lead, where the file does not say.")] = None,
    level: Annotated[float | None, typer.Option(help="The level of a field.")] = None,
    name_field: Annotated[Text, typer.Option(help="The field that names the regions.")] = None,
    layer: Annotated[Text, typer.Option(help="The layer of a GeoPackage.")] = None,
) -> None:
    """Say how data files are understood: format, layout, variable, units, grid, period, gaps."""
    keys = {key: value for key, value in locals().items() if key != "files" and value not in (None, [])}
    from ...sources.inspection import inspect_file

    lines = inspect_file(files, **keys)
    width = max(map(len, lines)) + 2
    for name, value in lines.items():
        print(f"{name + ':':<{width}}{value}")
