"""The verification of seasonal hindcasts: an overview of every season and lead, and a few in detail."""

import numpy as np
import polars as pl
from matplotlib.colors import to_hex

from ...studies.seasons import Season
from ...warehouse.views import Connection, frame
from ..confidence import RULE
from ..figures import diagrams
from ..figures.cell_map import Atlas
from ..figures.maps import Panel, small_maps
from ..figures.palette import CORRELATION, EVENT, ROC_AREA, SKILL, TERCILES
from ..language import DASH, number, with_interval
from ..selection import REFERENCE
from .blocks import Block, Picture, Section, Shaded, Table, counted, region_name
from .terms import term_blocks

MOST_IN_DETAIL = 3
_MOST_MAPS = 48
_TASK = "season = $season and lead = $lead"
_OWN = f"model = $model and {_TASK}"
_SCHEMES = {
    "leave-one-year-out": "Each year was forecast by a model fitted on the other years",
    "leave-window-out": "Each year was forecast by a model fitted without it and its neighbours",
    "expanding": "Each year was forecast by a model fitted on earlier years only",
    "split": "The test years were forecast by a model fitted on separate training years",
}
_MAPS = (
    ("rpss", "RPSS (probabilities)", SKILL),
    ("msss", "MSSS (amounts)", SKILL),
    ("spearman", "Rank correlation", CORRELATION),
    ("pearson", "Pearson correlation", CORRELATION),
    ("roc_below", "ROC area, below normal", ROC_AREA),
    ("roc_above", "ROC area, above normal", ROC_AREA),
)
_DOTS = "Dots mark skill that is significant at a false-discovery rate of 5% over the map."


def seasonal_sections(
    con: Connection, atlas: Atlas, model: str, issued: list[tuple[str, int]]
) -> list[Section]:
    """`issued` are the seasons and leads of the issue, which are the first to be shown in detail."""
    scored = frame(con, "select distinct season, lead from skill where model = $model", {"model": model})
    tasks = sorted(scored.iter_rows(), key=lambda task: (task[1], Season.parse(task[0])))
    if not tasks:
        return []
    first = [task for task in issued if task in tasks]
    if len(tasks) <= MOST_IN_DETAIL or not first:
        first += [task for task in tasks if task not in first]
    first = first[:MOST_IN_DETAIL]
    overview: list[Block] = [_method(con, model)]
    if len(tasks) > 1:
        overview += [*_by_season_and_lead(con, model), *_every_task(con, atlas, model, tasks)]
    if len(first) < len(tasks):
        overview.append(
            f"{len(first)} of the {len(tasks)} seasons and leads follow in detail. The tables "
            "skill and skill_by_cell hold them all."
        )
    details = [
        _detail(con, atlas, {"model": model, "season": season, "lead": lead}) for season, lead in first
    ]
    return [Section("How the forecasts were tested", overview), *details, *_issued_record(con, model)]


def _method(con: Connection, model: str) -> str:
    sql = "select min(year), max(year), (select scheme from study) from skill_by_year where model = $model"
    first, last, scheme = frame(con, sql, {"model": model}).row(0)
    return (
        f"Hindcasts of {model} cover {first} to {last}. {_SCHEMES[scheme]}. A skill score is 0 for "
        "climatology and 1 for a perfect forecast: RPSS scores the tercile probabilities, and MSSS the "
        "amounts. Regional scores are weighted by area, and 90% intervals come from resampling whole years. "
        f"{RULE}"
    )


def _shaded(value: float | None, proven: bool | None) -> str | Shaded:
    if value is None:
        return DASH
    if not proven:
        return number(value)
    rgba = SKILL.rgba(np.array([value]))[0]
    return Shaded(f"{number(value)}*", to_hex(tuple(rgba)), bool(rgba[:3].mean() < 0.55))


def _by_season_and_lead(con: Connection, model: str) -> list[Block]:
    board = frame(con, "from leaderboard where region = 'all' and model <> $skip", {"skip": REFERENCE})
    if board.is_empty():
        return []
    seasons, leads = sorted(set(board["season"]), key=Season.parse), sorted(set(board["lead"]))
    entries = {
        (name, season, lead): _shaded(rpss, proven)
        for name, season, lead, rpss, proven in board.select(
            "model", "season", "lead", "rpss", "beats_climatology"
        ).iter_rows()
    }
    rows = [
        [name, str(lead), *(entries.get((name, season, lead), DASH) for season in seasons)]
        for name in sorted(set(board.drop_nulls("rpss")["model"]), key=lambda name: (name != model, name))
        for lead in leads
    ]
    caption = (
        "RPSS over the whole area. Shaded and starred scores beat climatology at the 5% level, each tested "
        "alone, so about one useless entry in twenty may be starred by luck. The lead is in months."
    )
    return [Table("Skill by season and lead", ["Model", "Lead", *seasons], rows, caption)]


def _every_task(con: Connection, atlas: Atlas, model: str, tasks: list[tuple[str, int]]) -> list[Block]:
    if len(tasks) <= MOST_IN_DETAIL or not atlas.mapped:
        return []
    rows = frame(con, "from skill_by_cell where model = $model and metric = 'rpss'", {"model": model})
    panels = [
        Panel.of(f"{season}, lead {lead}", atlas, rows.filter(season=season, lead=lead), SKILL)
        for season, lead in tasks[:_MOST_MAPS]
    ]
    sheet = small_maps(atlas, panels, columns=4 if len(panels) <= 16 else 6)
    caption = f"The {_MOST_MAPS} shortest leads are shown." if len(tasks) > _MOST_MAPS else ""
    return [Picture(sheet, f"RPSS of {model} by season and lead", caption)]


def _detail(con: Connection, atlas: Atlas, keys: dict) -> Section:
    blocks = [
        *_leaderboard(con, keys),
        _by_region(con, keys),
        *(_skill_maps(con, atlas, keys) + _rivals(con, atlas, keys) if len(atlas.places) > 1 else []),
        *_diagrams(con, keys),
        *term_blocks(con, atlas, keys),
    ]
    return Section(f"{keys['season']}, issued {counted(keys['lead'], 'month')} ahead", blocks)


def _leaderboard(con: Connection, keys: dict) -> list[Block]:
    task = {"season": keys["season"], "lead": keys["lead"]}
    board = frame(con, f"from leaderboard where region = 'all' and {_TASK} order by rank, model", task)
    rows = [
        (
            row["model"] + (f" ({row['note']})" if row["note"] else ""),
            number(row["rank"], 0),
            with_interval(row["rpss"], row["rpss_low"], row["rpss_high"], 3),
            with_interval(row["msss"], row["msss_low"], row["msss_high"], 3),
            "Yes" if row["beats_climatology"] else DASH if row["model"] == REFERENCE else "No",
            str(row["years"]),
        )
        for row in board.iter_rows(named=True)
    ]
    head = ("Model", "Rank", "RPSS (90% interval)", "MSSS (90% interval)", "Beats climatology", "Years")
    return (
        [Table("Models compared", head, rows, "Whole area, on the cases that the models share.")]
        if rows
        else []
    )


def _by_region(con: Connection, keys: dict) -> Table:
    scores = frame(con, f"from skill where {_OWN} order by region <> 'all', region", keys)
    plain = {
        "mbss": "MBSS",
        "msss": "MSSS",
        "pearson": "Pearson",
        "groc": "GROC",
        "mae": "MAE, mm",
        "bias": "Bias, mm",
    }
    rows = []
    for (region,), own in scores.group_by("region", maintain_order=True):
        score = {metric: ends for metric, *ends in own.select("metric", "value", "low", "high").iter_rows()}
        values = (
            number(score.get(name, [None])[0], 0 if "mm" in title else 2) for name, title in plain.items()
        )
        rows.append([region_name(str(region)), with_interval(*score.get("rpss", [None] * 3)), *values])
    return Table(
        f"Scores of {keys['model']} by region", ["Region", "RPSS (90% interval)", *plain.values()], rows
    )


def _skill_maps(con: Connection, atlas: Atlas, keys: dict) -> list[Block]:
    sql = f"""select metric, cell_id, own.value, significant from skill_by_cell as own
        left join significance using (model, season, lead, cell_id, metric) where {_OWN}"""
    rows = frame(con, sql, keys)
    panels = [Panel.of(title, atlas, rows.filter(metric=metric), scale) for metric, title, scale in _MAPS]
    caption = (
        f"Purple is better than climatology or chance. {_DOTS} The two skill scores are not tested "
        "here. Leaving years out makes correlations negative where there is no signal."
    )
    return [
        Picture(
            small_maps(atlas, panels, columns=3, tallest=2.2),
            f"Skill and significance of {keys['model']}",
            caption,
        )
    ]


def _rivals(con: Connection, atlas: Atlas, keys: dict) -> list[Block]:
    sql = f"""select model, cell_id, value, significant from comparisons_by_cell
        where {_TASK} and reference = $reference and metric = 'rps_skill' and value is not null
        order by model <> $model, model"""
    rows = frame(con, sql, keys | {"reference": REFERENCE})
    panels = [
        Panel.of(str(name), atlas, own, SKILL) for (name,), own in rows.group_by("model", maintain_order=True)
    ]
    if not panels:
        return []
    caption = f"RPSS, with the Diebold-Mariano test in each place. {_DOTS}"
    return [Picture(small_maps(atlas, panels, tallest=2.2), "Each model against climatology", caption)]


def _diagrams(con: Connection, keys: dict) -> list[Block]:
    reliability, roc, ranks = (
        frame(con, f"from {table} where {_OWN} and region = 'all'", keys)
        for table in ("reliability", "roc_curves", "pit_histogram")
    )
    years = frame(con, f"from skill_by_year where {_OWN} and region = 'all'", keys)
    years = years.group_by("year").agg(pl.mean("forecast_mm", "observed_mm", "climatology_mm")).sort("year")
    blocks: list[Block] = []
    if len(reliability):
        curves = [
            diagrams.Curve(title, EVENT[name], marker, reliability.filter(event=name), roc.filter(event=name))
            for name, title, marker in zip(
                TERCILES, ("Below normal", "Near normal", "Above normal"), "vo^", strict=True
            )
        ]
        sheet = diagrams.probability_diagrams(curves)
        blocks.append(Picture(sheet, f"Reliability, sharpness and ROC of {keys['model']}", diagrams.READING))
    if len(years):
        caption = (
            "Means over the whole area. A flat rank histogram means that the forecast's spread is right; a U "
            "means that it is too narrow, and a slope that it is biased."
        )
        blocks.append(
            Picture(
                diagrams.history(years, ranks), f"Hindcasts and rank histogram of {keys['model']}", caption
            )
        )
    return blocks


def _issued_record(con: Connection, model: str) -> list[Section]:
    sql = "from forecast_skill where model = $model and region = 'all' and metric = 'rpss' and n > 0"
    scores = frame(con, sql, {"model": model}).select("season", "lead", "years", "value", "low", "high")
    rows = [
        (season, str(lead), str(years), with_interval(*ends))
        for season, lead, years, *ends in sorted(
            scores.iter_rows(), key=lambda row: (Season.parse(row[0]), row[1])
        )
    ]
    caption = (
        "First versions whose rain has been observed, backfilled ones included. They are kept apart "
        "from the hindcasts. A few years say little about skill."
    )
    table = Table(
        f"Issued forecasts of {model}", ("Season", "Lead", "Years", "RPSS (90% interval)"), rows, caption
    )
    return [Section("How issued forecasts have done", [table])] if rows else []
