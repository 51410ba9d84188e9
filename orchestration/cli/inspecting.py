"""`rainhouse inspect`. Its flags are the keys of a source in a study file, which a refusal may ask for."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

Text = str | None
Texts = list[str] | None


def inspect(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Files, folders or globs.", show_default=False)
    ],
    quantity: Annotated[Text, typer.Option(help="What it holds: rain, flow or temperature.")] = None,
    variable: Annotated[Text, typer.Option(help="The variable or the column to read.")] = None,
    units: Annotated[Text, typer.Option(help="The units, where the file's are wrong.")] = None,
    missing: Annotated[list[float] | None, typer.Option(help="A missing code; repeatable.")] = None,
    trace: Annotated[Texts, typer.Option(help="The code or the mark for a trace; repeatable.")] = None,
    missing_days: Annotated[int | None, typer.Option(help="The days that a month may lack.")] = None,
    place_column: Annotated[Text, typer.Option(help="The column that names the place.")] = None,
    station_columns: Annotated[Texts, typer.Option(help="A column that is a station; repeatable.")] = None,
    columns: Annotated[Texts, typer.Option(help="A column's name, with no header; repeatable.")] = None,
    ignore_columns: Annotated[Texts, typer.Option(help="A column to leave out; repeatable.")] = None,
    rows: Annotated[Texts, typer.Option(help="COLUMN=LABEL: the rows to read; repeatable.")] = None,
    down: Annotated[Texts, typer.Option(help="ROLE=COLUMN, as in year=Mwaka; repeatable.")] = None,
    across: Annotated[
        Text, typer.Option(help="The columns are stations, years, months, dekads, pentads or days.")
    ] = None,
    header_line: Annotated[int | None, typer.Option(help="The line of the columns' names.")] = None,
    last_line: Annotated[int | None, typer.Option(help="The last line to read.")] = None,
    year_is: Annotated[
        Text, typer.Option(help="For years that cross January: first, last or calendar.")
    ] = None,
    day_shift: Annotated[int | None, typer.Option(help="Days to add to each date: -1, 0 or 1.")] = None,
    coordinates: Annotated[Text, typer.Option(help="A table of the stations' coordinates.")] = None,
    sheet: Annotated[Texts, typer.Option(help="A sheet of the workbook; repeatable.")] = None,
    encoding: Annotated[Text, typer.Option(help="The code page, such as cp1251.")] = None,
    decimal: Annotated[Text, typer.Option(help="The decimal mark.")] = None,
    date_order: Annotated[Text, typer.Option(help="The order in dates: dmy, mdy or ymd.")] = None,
    first_year: Annotated[int | None, typer.Option(help="The first year, for two-digit years.")] = None,
    season: Annotated[Text, typer.Option(help="The season, where the file does not say.")] = None,
    lead: Annotated[int | None, typer.Option(help="The lead, where the file does not say.")] = None,
    level: Annotated[float | None, typer.Option(help="The level of a field.")] = None,
    name_field: Annotated[Text, typer.Option(help="The field that names the regions.")] = None,
    layer: Annotated[Text, typer.Option(help="The layer of a GeoPackage.")] = None,
) -> None:
    """Show how a data file is read.

    It prints the places, the period, the mean year, and the keys to copy into a study file.
    """
    keys: dict[str, Any] = {
        key: value for key, value in locals().items() if key != "files" and value not in (None, [])
    }
    from ...sources.inspection import inspect_file

    keys["trace"] = [float(code) if re.fullmatch(r"-?\d*\.?\d+", code) else code for code in trace or ()]
    keys["down"] = {role: column for role, _, column in (pair.partition("=") for pair in down or ())}
    keys["rows"] = {}
    for column, _, label in (pair.partition("=") for pair in rows or ()):
        keys["rows"].setdefault(column, []).append(label)
    lines = inspect_file(files, **keys)
    width = max(map(len, lines)) + 2
    for name, value in lines.items():
        print(f"{name + ':':<{width}}{value}".replace("\n", "\n" + " " * width))
