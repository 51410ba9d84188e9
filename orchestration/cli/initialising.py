"""The command `init`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from ...studies.errors import InputError
from .output import print_rows


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write study.toml.")] = Path(),
    template: Annotated[
        str | None, typer.Option(metavar="NAME", help="The template; by default basic. `list` shows them.")
    ] = None,
    country: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write a study of this country that is ready to run.")
    ] = None,
) -> None:
    """Write a new study file, with comments.

    Example: rainhouse init kenya --country Kenya
    """
    from ...studies.template import template_names, write_template

    if country is not None:
        if template is not None:
            raise InputError("--country writes a study of its own. Remove --template, or --country.")
        _init_country(country, folder)
    elif template == "list":
        print_rows(["template", "description"], template_names().items())
    else:
        file = write_template("basic" if template is None else template, folder)
        print(f"Wrote {file}. Edit it, then use `rainhouse run {file}`.")


def _init_country(name: str, folder: Path) -> None:
    from ...studies.countries import find_country
    from ...studies.country_study import first_download_bytes, write_country_study

    country, today = find_country(name), date.today()
    file = write_country_study(country, folder, today)
    print(
        f"Wrote {file} for {country.name}: {', '.join(country.seasons) or 'all twelve seasons'}.\n"
        f"The first run downloads roughly {first_download_bytes(country, today.year) / 1e9:.1f} GB. Next:\n"
        f"  rainhouse run {file}\n"
        f"  rainhouse issue {file}\n"
        f"  rainhouse report {file} --out bulletin.html"
    )
