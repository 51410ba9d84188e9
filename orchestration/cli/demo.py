"""The demo: writes a synthetic study, runs it, issues a forecast, and says what to try next."""

import shutil
from pathlib import Path

from ...assets.resources.project import Project
from ...sources import synthetic
from ...studies.errors import InputError
from ...studies.months import MONTHS, month_number
from ...studies.study import load_study
from ...warehouse.catalogue import open_catalogue
from ..runner import issue_months, run_study
from .output import print_rows
from .querying import print_summary

ISSUED = month_number(synthetic.LAST_YEAR, 9)
_BY_REGION = """
    select
        season,
        region,
        round(max(value) filter (where metric = 'anomaly_correlation'), 2) as anomaly_correlation,
        round(max(value) filter (where metric = 'rpss'), 2) as rpss
    from skill
    where model = 'auto' and region <> 'all'
    group by all
    order by all
"""


def write_demo_study(folder: Path) -> Path:
    synthetic.write_world(folder)
    return Path(shutil.copyfile(Path(__file__).with_suffix(".toml"), folder / "study.toml"))


def write_inputs(folder: Path, until: str | None) -> None:
    """Write the data alone, for a tutorial. A note marks the folder as one whose files may be replaced."""
    last = None if until is None else MONTHS.parse(until)
    if last is not None and last < month_number(synthetic.FIRST_YEAR, 1):
        raise InputError(f"--until: the synthetic data begins in {synthetic.FIRST_YEAR}. Give a later month.")
    note = folder / "SYNTHETIC.txt"
    if folder.is_file() or (any(folder.glob("*")) and not note.exists()):
        raise InputError(f"--inputs: {folder} holds other files, which could be lost. Name a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    note.write_text("This data is synthetic. `rainhouse demo --inputs` replaces it.\n", encoding="utf-8")
    synthetic.write_world(folder, until=last)
    print(f"Wrote the synthetic data of an invented island to {folder}")


def run_demo(warehouse: Path) -> None:
    from ...products.bulletin.page import write_bulletin

    file = warehouse / "inputs" / "study.toml"
    # The study is there to be edited, so a second demo keeps it.
    project = Project(load_study(file if file.is_file() else write_demo_study(file.parent)), warehouse)
    run_study(project)
    issue_months(project, ISSUED, ISSUED)
    bulletin = warehouse / "bulletin.html"
    write_bulletin(project.study, warehouse, bulletin, month=ISSUED)

    print_summary(warehouse, len(project.study.tasks))
    print(f"\nauto against the correlation planted, {synthetic.PLANTED_CORRELATION} west and 0 east\n")
    with open_catalogue(warehouse) as con:
        result = con.execute(_BY_REGION)
        print_rows([column[0] for column in result.description], result.fetchall())
    where = "" if warehouse == project.study.default_warehouse else f" --warehouse {warehouse}"
    print(
        "\nAll of this is synthetic. Try next:\n"
        f"  open {bulletin} in a browser\n"
        f"  rainhouse sql \"from leaderboard where region = 'all'\"{where}\n"
        f"  rainhouse ui {file}{where}\n"
        "  rainhouse init my-study"
    )
