"""The comparisons that the papers make, for the papers whose kinds of model the study has."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import polars as pl

from ...models.registry import model_tables
from ...studies.seasons import Season
from ..confidence import interval_level
from ..figures import papers
from ..figures.maps import Panel, small_maps
from ..language import DASH, _, per_cent, season_name
from ..names import model_name, region_name
from ..page.blocks import Block, Picture, Section, Table
from ..palette import BROWNS, SKILL, Scale, about_zero
from ..places import MEMBERS
from ..selection import REFERENCE
from .notes import term_name
from .report import Report

_MOST_PANELS = 6
_MOST_SOURCES = 7
# Pairs of models are tested from the hindcasts themselves, which is too slow for a page beyond this.
_MOST_CELLS_PAIRED = 20_000
_SHOWN = "list_contains($models, model)"
_TASK = "season = $season and lead = $lead"
_SPREAD_OVER_CELLS = f"""
    select region, lead::varchar as "group", model, median(value) as value,
        quantile_cont(value, 0.05) as low, quantile_cont(value, 0.25) as q25,
        quantile_cont(value, 0.75) as q75, quantile_cont(value, 0.95) as high
    from skill_by_cell inner join {MEMBERS} using (cell_id)
    where {_SHOWN} and season = $season and metric = $metric and value is not null
    group by region, lead, model order by region <> 'all', region, lead
"""
_SOURCE_SHARES = """
    select region, source, sum(chosen) / sum(sum(chosen)) over (partition by region) as share
    from predictor_shares where model = $model and season = $season
    group by region, source order by region <> 'all', region, share desc, source
"""


@dataclass(frozen=True)
class _Paper:
    """`own` are the study's models of the paper's kinds. `models` are those and then their rivals.

    `report` is about them, and about the first season and lead that the bulletin shows in detail.
    """

    report: Report
    own: list[str]
    models: list[str]

    @property
    def season(self) -> str:
        return self.report.keys["season"]

    def maps(self, metric: str, name: str, leads: list[int], *, signed: bool = False) -> list[Block]:
        """A map of a score for each model and lead, in the first task's season."""
        sql = (
            f"select cell_id, value from skill_by_cell where model = $model and {_TASK} and metric = $metric"
        )
        panels = [
            self.report.about(model=model, lead=lead, metric=metric).panel(
                _("{model}, lead {lead}", model=model_name(model), lead=lead), SKILL, sql
            )
            for lead in leads
            for model in self.models
        ]
        values = np.concatenate([panel.values[np.isfinite(panel.values)] for panel in panels])
        if len(self.report.atlas.places) < 2 or not len(values):
            return []
        scale = about_zero(name, values) if signed else _rising(name, values)
        panels = [replace(panel, scale=scale) for panel in panels]
        reading = (
            _("Blue is a forecast that is too high, and brown too low.") if signed else _("Darker is worse.")
        )
        title = _("{score} in each place, for {season}", score=name, season=season_name(self.season))
        return [
            Picture(
                small_maps(self.report.atlas, panels, columns=len(self.models), tallest=1.8),
                title,
                f"{reading} {_own_years()}",
            )
        ]


def paper_sections(report: Report) -> list[Section]:
    if not report.tasks or report.study.weekly:
        return []
    season, lead = report.detailed[0]
    scored = report.read("select distinct model from skill where n > 0")["model"]
    kinds = {name: table["kind"] for name, table in model_tables(report.study).items() if name in scored}
    benchmarks = [name for name, kind in kinds.items() if kind == "dynamical"]
    sections = []
    for source, wanted, parts in (
        ("Torres et al. 2024", ("stepwise", "svm"), _torres),
        ("Pinheiro & Ouarda 2023, 2025", ("telnet", "eann"), _pinheiro),
        ("Scheuerer et al. 2024", ("eof_lasso",), _scheuerer),
    ):
        own = [name for one in wanted for name, kind in kinds.items() if kind == one]
        rivals = dict.fromkeys([*own, *benchmarks, report.model, *kinds])
        models = [*[name for name in rivals if name != REFERENCE][: papers.MOST_SERIES - 1], REFERENCE]
        paper = _Paper(report.about(models=models, season=season, lead=lead), own, models)
        if own and (blocks := list(parts(paper))):
            sections.append(Section(_("Models compared, after {source}", source=source), blocks))
    return sections


def _own_years() -> str:
    return _("Each model is scored on its own years.")


def _rising(title: str, values: np.ndarray) -> Scale:
    """A scale in round numbers for errors, the largest darkest."""
    low, high = np.quantile(values, [0.1, 0.9])
    edges = sorted({float(f"{edge:.2g}") for edge in np.linspace(low, high, 4)})
    return Scale(title, tuple(edges), BROWNS[: len(edges) + 1])


def _split(rows: pl.DataFrame, column: str) -> dict[str, pl.DataFrame]:
    return {
        str(name): own for (name,), own in list(rows.group_by(column, maintain_order=True))[:_MOST_PANELS]
    }


def _task_name(season: str, lead: int) -> str:
    return _("{season}, lead {lead}", season=season_name(season), lead=lead)


def _torres(paper: _Paper) -> Iterator[Block]:
    sql = "select distinct lead from skill where season = $season order by lead"
    leads = paper.report.read(sql)["lead"].to_list()
    mapped = sorted({leads[0], leads[len(leads) // 3], leads[-1]})
    for metric, name in (
        ("mae", _("MAE, {unit}", unit=paper.report.subject.unit)),
        ("bias", _("Bias, {unit}", unit=paper.report.subject.unit)),
    ):
        yield from paper.maps(metric, name, mapped, signed=metric == "bias")
        regions = _split(paper.report.read(_SPREAD_OVER_CELLS, metric=metric), "region")
        if len(paper.report.atlas.places) > 1 and regions:
            panels = {region_name(region): rows for region, rows in regions.items()}
            yield Picture(
                papers.ranges(panels, paper.models, _("Lead, months"), name, zero=metric == "bias"),
                _("{score} by region and lead, for {season}", score=name, season=season_name(paper.season)),
                _("The box holds half of a region's places, and the line 90%. The mark is the median."),
            )
    yield from _pooled_tests(paper, leads[-1])
    for model in paper.own:
        yield from _source_shares(paper, model)


def _pooled_tests(paper: _Paper, lead: int) -> Iterator[Block]:
    if not 1 < len(paper.report.atlas.places) <= _MOST_CELLS_PAIRED:
        return
    models = [*paper.models[:-1][:3], REFERENCE]
    sql = f"""select model, reference, cell_id, value, significant from pooled_comparisons_by_cell
        where lead = $lead and metric = 'mae_skill' and {_SHOWN} and list_contains($models, reference)"""
    rows, panels = paper.report.read(sql, lead=lead, models=models), []
    for first, second in combinations(models, 2):
        wins, losses = (
            rows.filter(model=one, reference=other) for one, other in ((first, second), (second, first))
        )
        either = pl.col("significant") | pl.col("cell_id").is_in(
            losses.filter("significant")["cell_id"].to_list()
        )
        title = _("{model} against {other}", model=first, other=model_name(second))
        panels.append(Panel.of(title, paper.report.atlas, wins.with_columns(either), SKILL))
    if rows["value"].count():
        yield Picture(
            small_maps(paper.report.atlas, panels, columns=3, tallest=1.8),
            _("Diebold-Mariano test over all seasons, at lead {lead}", lead=lead),
            _(
                "The share by which the first model's MAE is smaller than the second's, on the forecasts "
                "that both have. Dots mark a difference that is significant at a false-discovery rate "
                "of 5%."
            ),
        )


def _source_shares(paper: _Paper, model: str) -> Iterator[Block]:
    regions = _split(paper.report.read(_SOURCE_SHARES, model=model), "region")
    columns = [
        [
            f"{term_name(source, paper.report.subject)} {per_cent(share)}"
            for _region, source, share in rows.iter_rows()
        ]
        for rows in regions.values()
    ]
    if columns:
        yield Table(
            _(
                "The predictors that {model} chose most, for {season}",
                model=model,
                season=season_name(paper.season),
            ),
            [_("Rank"), *map(region_name, regions)],
            [
                [str(rank + 1), *(column[rank] if rank < len(column) else DASH for column in columns)]
                for rank in range(min(max(map(len, columns)), _MOST_SOURCES))
            ],
            _(
                "Shares of all the predictors chosen in a region, over all lags and leads. "
                "Being chosen is no proof of skill."
            ),
            words=range(len(regions) + 1),
        )


def _pinheiro(paper: _Paper) -> Iterator[Block]:
    model, rivals = paper.own[0], paper.models[1:]
    sql = """select season, lead, season as "group", reference as model, 100 * value as value,
            100 * low as low, 100 * high as high
        from comparisons
        where model = $one and list_contains($models, reference) and region = 'all' and metric = $metric
            and value is not null"""
    for metric, name in (("rmse_z_skill", "RMSESS"), ("rps_skill", "RPSS")):
        rows = paper.report.read(sql, one=model, models=rivals, metric=metric)
        order = {season: at for at, season in enumerate(sorted(set(rows["season"]), key=Season.parse))}
        rows = rows.sort(pl.col("season").replace_strict(order, default=0), "lead")
        # A panel a season with leads across it or, where there are many seasons, a panel a lead.
        if len(order) <= _MOST_PANELS:
            panels, across = (
                _split(rows.with_columns(group=pl.col("lead").cast(str)), "season"),
                _("Lead, months"),
            )
            panels = {season_name(season): own for season, own in panels.items()}
        else:
            rows = rows.with_columns(pl.col("group").replace({one: season_name(one) for one in order}))
            leads = _split(rows.sort("lead", maintain_order=True), "lead")
            panels, across = {_("Lead {lead}", lead=lead): own for lead, own in leads.items()}, ""
        if panels:
            yield Picture(
                papers.ranges(panels, rivals, across, f"{name}, %"),
                _("{score} of {model} against each other model", score=name, model=model),
                _(
                    "Above 0, {model} is the better, on the cases that the two share. Lines are {level} "
                    "intervals. Each model's anomalies are from its own climatology, so a steady bias costs "
                    "nothing.",
                    model=model,
                    level=per_cent(interval_level(paper.report.con)),
                ),
            )
    season, lead = paper.report.detailed[0]
    yield from paper.maps("rmse_z", _("RMSE of standardised anomalies"), [lead])
    yield from paper.maps("rps", "RPS", [lead])
    for table, title, caption in (
        (
            "pit_histogram",
            _("Rank histograms for {task}", task=_task_name(season, lead)),
            _("A calibrated forecast has a tenth of the outcomes in each bin."),
        ),
        (
            "extreme_pit_histogram",
            _("Rank histograms of the extreme seasons, for {task}", task=_task_name(season, lead)),
            _(
                "Only outcomes more than one standard deviation from normal. Even a calibrated forecast "
                "fills the outer bins with those, so compare each model with climatology and not with a "
                "flat line."
            ),
        ),
    ):
        rows = paper.report.read(f"from {table} where {_SHOWN} and {_TASK} and region = 'all'")
        if panels := {
            model_name(name): rows.filter(model=name) for name in paper.models if name in rows["model"]
        }:
            yield Picture(papers.rank_histograms(panels), title, caption)


def _scheuerer(paper: _Paper) -> Iterator[Block]:
    models, boxes, years = paper.models[:-1], {}, {}
    where = f"where {_SHOWN} and {_TASK} and region = 'all'"
    for season, lead in paper.report.detailed:
        resamples, terciles = (
            paper.report.read(sql, models=models, season=season, lead=lead)
            for sql in (
                f"""select '' as "group", model, median as value, q05 as low, q25, q75, q95 as high
                from skill_resamples {where} and metric = 'mbss'""",
                f"""select model, year, avg(expected_tercile) as expected_tercile,
                    avg(observed_tercile) as observed_tercile
                from skill_by_year {where} and expected_tercile is not null
                group by model, year order by list_position($models, model), year""",
            )
        )
        for panels, rows in ((boxes, resamples), (years, terciles)):
            if len(rows):
                panels[_task_name(season, lead)] = rows
    if boxes:
        caption = _(
            "MBSS over the whole area in 1,000 resamples of the years. The box holds half of them, and the "
            "line 90%. With few years that is narrower than the intervals in the tables, which decide."
        )
        yield Picture(
            papers.ranges(boxes, models, "", "MBSS"),
            _("How much the score depends on the years"),
            f"{caption} {_own_years()}",
        )
    if years:
        yield Picture(
            papers.expected_terciles(years, models),
            _("Expected and observed terciles, year by year"),
            _(
                "Bars are the share of the area in the highest tercile less that in the lowest. Lines are "
                "the same difference of the forecast chances."
            ),
        )
