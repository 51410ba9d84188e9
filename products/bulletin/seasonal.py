"""The verification of seasonal hindcasts: an overview of every season and lead, and a few in detail."""

from dataclasses import astuple
from datetime import date

import numpy as np
import polars as pl
from matplotlib.colors import to_hex

from ...models.folds.terciles import CATEGORIES
from ...studies.seasons import Season, is_season
from ...warehouse.views import Connection, frame
from ..baselines import baseline_of
from ..confidence import RULE, interval_level, regions_of_task
from ..figures import diagrams
from ..figures.maps import small_maps
from ..language import DASH, N_, _, number, per_cent, season_name, with_interval
from ..names import model_name, region_name, skill_word, task_name, with_level
from ..page.blocks import Block, Picture, Section, Shaded, Table
from ..palette import CORRELATION, ROC_AREA, SKILL, is_dark
from ..selection import REFERENCE
from ..targets import Target
from .report import MOST_IN_DETAIL, Report, Tasks
from .terms import term_blocks

_MOST_MAPS = 48
_TASK = "season = $season and lead = $lead"
_OWN = f"model = $model and {_TASK}"
_SCHEMES = {
    "leave-one-year-out": N_("Each year was forecast by a model fitted on the other years."),
    "leave-window-out": N_("Each year was forecast by a model fitted without it and its neighbours."),
    "expanding": N_("Each year was forecast by a model fitted on earlier years only."),
    "split": N_("The test years were forecast by a model fitted on separate training years."),
}
_BY_CELL = f"""
    select cell_id, own.value, significant
    from (from skill_by_cell where {_OWN} and metric = $metric) as own
    left join (from significance where {_OWN} and metric = $metric) using (cell_id)
"""
_BEYOND = N_("RPSS beyond the baseline")
_DOTS = N_(
    "Dots mark places whose record alone is significant, at a false-discovery rate of 5% over the map. That "
    "is a stricter test than the forecast's mask, which pools neighbours."
)


def scored_tasks(con: Connection, model: str) -> Tasks:
    scored = frame(con, "select distinct season, lead from skill where model = $model", {"model": model})
    return sorted(scored.iter_rows(), key=lambda task: (task[1], _in_order(task[0])))


def _in_order(period: str) -> tuple[int, int]:
    """Seasons go by the calendar. Windows are left to go by their leads."""
    return astuple(Season.parse(period)) if is_season(period) else (0, 0)


def seasonal_sections(report: Report) -> list[Section]:
    tasks, detailed = report.tasks, report.detailed
    if not tasks:
        return []
    overview: list[Block] = [_method(report), _(RULE)]
    quantity = report.subject.quantity
    if report.has_baseline and quantity.baseline != "climatology":
        baseline = baseline_of(quantity)
        message = N_("The grades count only skill beyond the baseline, which is {baseline}.")
        overview.append(f"{_(message, baseline=baseline.name)} {baseline.meaning}")
    if any(lead < 0 for _season, lead in tasks):
        message = N_(
            "A negative lead updates a season under way: at −1, one month of it has passed. The baseline is "
            "then {baseline}. It has a high RPSS by itself, so the grades count only skill beyond it."
        )
        overview.append(_(message, baseline=baseline_of(quantity, under_way=True).name))
    if len(tasks) > 1:
        overview += [*_by_season_and_lead(report), *_every_task(report)]
    if len(detailed) < len(tasks) and not report.study.weekly:
        message = N_(
            "In detail below: {shown} of the {count} seasons and leads. The table skill holds them all."
        )
        overview.append(_(message, shown=len(detailed), count=len(tasks)))
    details = [_detail(report.about(season=season, lead=lead)) for season, lead in detailed]
    return [Section(_("How the forecasts were tested"), overview), *details, *_issued_record(report)]


def _method(report: Report) -> str:
    sql = "select min(year), max(year), (select scheme from study) from skill_by_year where model = $model"
    first, last, scheme = report.read(sql).row(0)
    scores = _(
        "A skill score is 0 for climatology and 1 for a perfect forecast: RPSS scores the tercile "
        "probabilities, and MSSS the values. The anomaly correlation is 0 where there is no signal. "
        "Regional scores are weighted by area, and {level} intervals come from resampling whole years.",
        level=per_cent(interval_level(report.con)),
    )
    cover = _("Hindcasts of {model} cover {first} to {last}.", model=report.model, first=first, last=last)
    return f"{cover} {_(_SCHEMES[scheme])} {scores}"


def _shaded(value: float | None, proven: bool | None) -> str | Shaded:
    if value is None:
        return DASH
    if not proven:
        return number(value)
    rgba = SKILL.rgba(np.array([value]))[0]
    return Shaded(f"{number(value)}*", to_hex(tuple(rgba)), bool(is_dark(rgba)))


def _by_season_and_lead(report: Report) -> list[Block]:
    sql = "select model, season, lead, rpss, beats_climatology from leaderboard where region = 'all'"
    what = _("RPSS of the local forecasts over the whole area. Shaded and starred scores beat climatology.")
    if report.has_baseline:
        sql = """select model, season, lead, value as rpss, beats_climatology from skill
            where region = 'all' and metric = 'rpss_baseline'"""
        what = _(
            "RPSS of the local forecasts beyond the baseline. Shaded and starred scores beat the baseline."
        )
    board = report.read(sql).filter(pl.col("model") != REFERENCE)
    if board.is_empty():
        return []
    if report.study.weekly:
        board = board.sort("lead", "season").with_columns(lead=0)
    seasons, leads = sorted(dict.fromkeys(board["season"]), key=_in_order), sorted(set(board["lead"]))
    entries = {
        (name, season, lead): _shaded(rpss, proven) for name, season, lead, rpss, proven in board.iter_rows()
    }
    rows = [
        [name, str(lead), *(entries.get((name, season, lead), DASH) for season in seasons)]
        for name in sorted(
            set(board.drop_nulls("rpss")["model"]), key=lambda name: (name != report.model, name)
        )
        for lead in leads
    ]
    if report.study.weekly:
        rows = [[name, *scores] for name, _lead, *scores in rows]
        return [Table(_("Skill by period"), [_("Model"), *seasons], rows, what)]
    caption = _(
        "Each is tested alone at the 5% level, so about one useless entry in twenty may be starred by luck. "
        "The lead is in months."
    )
    head = [_("Model"), _("Lead"), *map(season_name, seasons)]
    return [Table(_("Skill by season and lead"), head, rows, f"{what} {caption}")]


def _every_task(report: Report) -> list[Block]:
    tasks = report.tasks
    if len(tasks) <= MOST_IN_DETAIL or not report.atlas.mapped or report.study.weekly:
        return []
    metric, score = ("rpss_baseline", _(_BEYOND)) if report.has_baseline else ("rpss", "RPSS")
    sql = f"select cell_id, value from skill_by_cell where {_OWN} and metric = '{metric}'"
    panels = [
        report.about(season=season, lead=lead).panel(
            _("{season}, lead {lead}", season=season_name(season), lead=lead), SKILL, sql
        )
        for season, lead in tasks[:_MOST_MAPS]
    ]
    sheet = small_maps(report.atlas, panels, columns=4 if len(panels) <= 16 else 6)
    caption = _("The {count} shortest leads are shown.", count=_MOST_MAPS) if len(tasks) > _MOST_MAPS else ""
    return [
        Picture(sheet, _("{score} of {model} by season and lead", score=score, model=report.model), caption)
    ]


def _detail(report: Report) -> Section:
    blocks = [
        *_leaderboard(report),
        _by_region(report),
        *(_skill_maps(report) + _rivals(report) if len(report.atlas.places) > 1 else []),
        *_diagrams(report),
        *term_blocks(report),
    ]
    return Section(task_name(report.keys["season"], report.keys["lead"]), blocks)


def _leaderboard(report: Report) -> list[Block]:
    board = report.read(f"from leaderboard where region = 'all' and {_TASK} order by rank, model")
    if board.is_empty():
        return []
    rows = []
    for row in board.iter_rows(named=True):
        scores = regions_of_task(report.con, report.keys | {"model": row["model"]}, own=False)
        whole = next(scores.filter(region="all").iter_rows(named=True), None)
        beyond = with_interval(whole["rpss_baseline"], whole["low"], whole["high"], 3) if whole else DASH
        grade = skill_word(whole["confidence"], whole["rpss_baseline"]) if whole else DASH
        starred = row["beats_climatology_adjusted"] and not report.has_baseline
        rows.append(
            (
                model_name(row["model"]) + " †" * (row["same_cases"] is False),
                number(row["rank"], 0),
                with_interval(row["rpss"], row["rpss_low"], row["rpss_high"], 3),
                *[beyond] * report.has_baseline,
                with_interval(row["msss"], row["msss_low"], row["msss_high"], 3),
                number(row["anomaly_correlation"]),
                str(row["years"]),
                DASH if row["model"] == REFERENCE else grade + "*" * bool(starred),
            )
        )
    head = (
        _("Model"),
        _("Rank"),
        with_level(report.con, "RPSS"),
        *[with_level(report.con, _(_BEYOND))] * report.has_baseline,
        with_level(report.con, "MSSS"),
        _("Anomaly correlation"),
    )
    sentences = [_("The local forecasts over the whole area, each model on its own cases.")]
    if board["beats_climatology_adjusted"].any() and not report.has_baseline:
        sentences.append(_("* It beats climatology even allowing for the number of models tried."))
    if not board["same_cases"].all():
        sentences.append(_("† It lacks years or places that others have, so its rank means little."))
    head = (*head, _("Years"), _("Skill"))
    return [Table(_("Models compared"), head, rows, " ".join(sentences), (0, len(head) - 1))]


def _by_region(report: Report) -> Table:
    scores = report.read(f"from skill where {_OWN} order by region <> 'all', region")
    sql = f"select region, value from regional_skill where {_OWN} and metric = 'rpss'"
    means = dict(report.read(sql).iter_rows())
    subject = report.subject
    plain = {
        "anomaly_correlation": _("Anomaly correlation"),
        **({"rpss_baseline": _(_BEYOND)} if report.has_baseline else {}),
        "mbss": "MBSS",
        "msss": "MSSS",
        "groc": "GROC",
        "mae": _("MAE, {unit}", unit=subject.unit),
        "bias": _("Bias, {unit}", unit=subject.unit),
    }
    # Errors are written as finely as the largest of them needs.
    largest = scores.filter(metric="mae").select(pl.max("value")).item() or 0
    decimals = max(subject.whole, sum(largest < 10 * size for size in subject.words.decimals_under))
    decimals += largest < 1
    digits: dict[str, int] = dict.fromkeys(("mae", "bias"), int(decimals))
    rows = []
    for (region,), own in scores.group_by("region", maintain_order=True):
        score = {metric: ends for metric, *ends in own.select("metric", "value", "low", "high").iter_rows()}
        first, *others = (number(score.get(name, [None])[0], digits.get(name, 2)) for name in plain)
        rpss = with_interval(*score.get("rpss", [None] * 3))
        rows.append(
            [region_name(str(region)), first, rpss, *others, *[number(means.get(region))] * bool(means)]
        )
    first, *others = plain.values()
    head = [
        _("Region"),
        first,
        with_level(report.con, "RPSS"),
        *others,
        *[_("RPSS of its mean")] * bool(means),
    ]
    caption = _(
        "The last column scores the forecasts of the region's own mean, and the others its local forecasts."
    )
    return Table(_("Scores of {model} by region", model=report.model), head, rows, caption * bool(means))


def _skill_maps(report: Report) -> list[Block]:
    low, _middle, high = (_(label).lower() for label in report.subject.labels)
    panels = [
        report.panel(title, scale, _BY_CELL, metric=metric)
        for metric, title, scale in (
            ("anomaly_correlation", _("Anomaly correlation"), CORRELATION),
            ("rpss", _("RPSS (probabilities)"), SKILL),
            *[("rpss_baseline", _(_BEYOND), SKILL)] * report.has_baseline,
            ("msss", _("MSSS (values)"), SKILL),
            ("pearson", _("Pearson correlation"), CORRELATION),
            ("roc_below", _("ROC area, {tercile}", tercile=low), ROC_AREA),
            ("roc_above", _("ROC area, {tercile}", tercile=high), ROC_AREA),
        )
    ]
    panels = [panel for panel in panels if np.isfinite(panel.values).any()]
    if not panels:
        return []
    warning = _(
        "Leaving years out makes Pearson's correlation negative where there is no signal, so read the "
        "anomaly correlation first."
    )
    caption = f"{_('Purple is better than climatology or chance.')} {_(_DOTS)} {warning}"
    title = _("Skill and significance of {model}", model=report.model)
    return [
        Picture(
            small_maps(report.atlas, panels, columns=3 + report.has_baseline, tallest=2.2), title, caption
        )
    ]


def _rivals(report: Report) -> list[Block]:
    sql = f"""select model from skill
        where {_TASK} and model <> $reference and region = 'all' and metric = 'rpss' and value is not null
        order by model <> $model, model"""
    models = report.read(sql, reference=REFERENCE)["model"]
    if len(models) < 2:
        return []
    panels = [report.panel(model, SKILL, _BY_CELL, model=model, metric="rpss") for model in models]
    caption = _("RPSS, with dots where the Diebold-Mariano test is significant.")
    return [
        Picture(small_maps(report.atlas, panels, tallest=2.2), _("Each model against climatology"), caption)
    ]


def _diagrams(report: Report) -> list[Block]:
    reliability, roc, ranks, years = (
        report.read(f"from {table} where {_OWN} and region = 'all'")
        for table in ("reliability", "roc_curves", "pit_histogram", "skill_by_year")
    )
    years = (
        years.group_by("year")
        .agg(pl.mean("forecast_value", "observed_value", "climatology_value"))
        .sort("year")
    )
    subject, model = report.subject, report.model
    blocks: list[Block] = []
    if len(reliability):
        curves = [
            diagrams.Curve(_(label), colour, marker, reliability.filter(event=name), roc.filter(event=name))
            for name, label, colour, marker in zip(
                CATEGORIES, subject.labels, subject.colours, "vo^", strict=True
            )
        ]
        title = _("Reliability, sharpness and ROC of {model}", model=model)
        caption = diagrams.how_to_read(interval_level(report.con))
        blocks.append(Picture(diagrams.probability_diagrams(curves), title, caption))
    if len(years):
        caption = _(
            "Means over the whole area. A flat rank histogram means that the forecast's spread is right; a U "
            "means that it is too narrow, and a slope that it is biased."
        )
        # Only a date is told by its period, and a window forecasts none.
        season = Season.parse(report.keys["season"]) if subject.quantity.is_date else Season(1, 1)
        period = Target(date(2001, season.first, 1), season.length, season.name, report.keys["lead"])
        unit = "" if subject.quantity.is_date else subject.unit
        sheet = diagrams.history(years, ranks, unit, lambda value: subject.tick(value, period))
        blocks.append(Picture(sheet, _("Hindcasts and rank histogram of {model}", model=model), caption))
    return blocks


def _issued_record(report: Report) -> list[Section]:
    metric, score = ("rpss_baseline", _(_BEYOND)) if report.has_baseline else ("rpss", "RPSS")
    sql = "from forecast_skill where model = $model and region = 'all' and metric = $metric and n > 0"
    scores = report.read(sql, metric=metric).select("season", "lead", "years", "value", "low", "high")
    rows = [
        (season_name(season), str(lead), str(years), with_interval(*ends))
        for season, lead, years, *ends in sorted(
            scores.iter_rows(), key=lambda row: (_in_order(row[0]), row[1])
        )
    ]
    caption = _(
        "First versions whose period has been observed, backfilled ones included. They are kept apart "
        "from the hindcasts. A few years say little about skill."
    )
    head = (_("Season"), _("Lead"), _("Years"), with_level(report.con, score))
    if report.study.weekly:
        head, rows = (_("Period"), *head[2:]), [(row[0], *row[2:]) for row in rows]
    table = Table(_("Issued forecasts of {model}", model=report.model), head, rows, caption)
    return [Section(_("How issued forecasts have done"), [table])] if rows else []
