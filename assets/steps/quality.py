"""The checks over time, in SQL: imputation, dryness, gaps, outliers, stale sources and a second product."""

from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Any

import polars as pl

from ...models.base import Needs
from ...models.folds.schemes import Plan, target_starts
from ...sql import query
from ...studies.months import first_day, month_of, to_dates
from ...studies.seasons import ALL_SEASONS, Season, Task
from ...warehouse.receipts import Unit
from ...warehouse.views import Connection, frame
from ...warehouse.writer import Writer
from ..receipts import names
from ..receipts.code import code_version
from ..receipts.systems import fold_settings
from ..receipts.work import Work
from ..resources.project import Project
from .cell_checks import check_cells, find_imputed
from .landing import study_work
from .loading import load_record

# Two products that agree in fewer years than this are nearer to chance, a third, than to each other.
_LEAST_AGREEMENT = 0.5
# Each flag has an asset check, which passes when this holds.
CHECKS = {
    "imputed": "No cell repeats one seasonal cycle year after year, as GPCC does where its gauges stop.",
    "dry": "Every cell has distinct terciles in every season. Dry cells get no probabilities.",
    "gap": "No month is missing inside a cell's or an index's record.",
    "outlier": "No month is far wetter than its cell's usual wettest.",
    "stale": "Every source is up to date.",
    "misplaced_station": "No station stands at an impossible place.",
    "disagreement": "The two rainfall products give the same tercile in at least half of the years.",
}


def flag_counts(project: Project) -> Counter[str]:
    """How many cells, or sources, carry each flag."""
    receipts = [project.receipt(names.RAINFALL), *project.warehouse.receipts("flags")]
    with project.connect(*(receipt.unit for receipt in receipts)) as con:
        sql = "select flag, count(distinct coalesce(cell_id::text, detail)) from quality_flags group by 1"
        return Counter(dict(con.execute(sql).fetchall()))


def quality_work(project: Project) -> list[Work]:
    study = project.study
    series = names.sources(study, Needs(tuple(name for name, one in study.indices.items() if not one.fields)))
    stale = {"now": first_day(month_of(datetime.now(UTC))), "months": study.quality.stale_months}

    def by_query(
        unit: Unit, reads: list[Unit], find: Callable[[Connection], pl.DataFrame], settings: Any = None
    ) -> Work:
        def do(writer: Writer) -> None:
            with project.connect(*reads, also=["indices"]) as con:
                writer.add("quality_flags", find(con), found_by=unit[-1])

        return Work(unit, do, reads, settings, code_version(__name__))

    works = [
        study_work(project),
        by_query(names.IMPUTED, [names.RAINFALL], find_imputed),
        by_query(("flags", "gaps"), series, lambda con: check_cells(con, "gaps")),
        by_query(("flags", "outliers"), [names.RAINFALL], lambda con: check_cells(con, "outliers")),
        by_query(
            ("flags", "stale"),
            names.landed(study),
            lambda con: frame(con, query("checks/stale"), stale),
            stale,
        ),
    ]
    for task in {task.season: task for task in study.tasks}.values():
        # Only under `expanding` do a season's folds differ from lead to lead.
        settings = [fold_settings(study), study.leads if study.validation.scheme == "expanding" else None]
        reads, code = [names.RAINFALL, names.IMPUTED], code_version(__name__)
        works.append(Work(names.dry(task), partial(_flag_dry, project, task), reads, settings, code))
    if study.quality.compare:
        reads = [names.RAINFALL, names.COMPARED]
        works.append(
            Work(
                ("flags", "agreement"),
                partial(_compare, project),
                reads,
                study.seasons,
                code_version(__name__),
            )
        )
    return works


def _flag_dry(project: Project, task: Task, writer: Writer) -> None:
    study, record = project.study, load_record(project, Needs())
    plans = [Plan(study, record, other) for other in study.tasks if other.season == task.season]
    folds = {fold.climatology: fold for plan in plans for fold in (*plan.hindcast_folds(), plan.final_fold())}
    targets = pl.concat(
        pl.DataFrame({"target_start": to_dates(target_starts(task, years))}).with_columns(
            fold=number, fewest=fold.fewest_years
        )
        for number, (years, fold) in enumerate(folds.items())
    )
    parameters = {
        "calendar_months": [start % 12 + 1 for start in task.target_starts(1970)],
        "months": task.months,
        "dry_mm": study.quality.dry_mm,
        "drop_driest": study.domain.drop_driest,
        "keep_imputed": study.quality.keep_imputed,
    }
    with project.connect(names.RAINFALL, names.IMPUTED) as con:
        con.register("fold_targets", targets)
        con.execute(query("staging/season_totals"))
        flags = frame(con, query("checks/dry"), parameters)
    writer.add("quality_flags", flags, found_by="dry", season=task.season.name)


def _compare(project: Project, writer: Writer) -> None:
    with project.connect(names.RAINFALL, names.COMPARED) as con:
        con.execute(query("staging/season_totals"))
        for season in [Season.parse(name) for name in project.study.seasons] or ALL_SEASONS:
            shares = frame(con, query("checks/agreement"), {"first": season.first, "months": season.length})
            writer.add("product_agreement", shares, season=season.name)
            poor = shares.filter(pl.col("same") < _LEAST_AGREEMENT)
            details = [f"the products share a tercile in {same:.0%} of years" for same in poor["same"]]
            rows = {"cell_id": poor["cell_id"].to_numpy(), "detail": details}
            writer.add("quality_flags", rows, flag="disagreement", found_by="agreement", season=season.name)
