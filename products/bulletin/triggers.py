"""What acting on the thresholds' chances would have done in the hindcasts, in every region."""

from typing import Any

import numpy as np
import polars as pl

from ..figures.sheet import short
from ..figures.triggers import COST_LOSS, TriggerRow, trigger_chart
from ..language import DASH, _, number, per_cent
from ..names import region_name, task_name
from ..page.blocks import Block, Picture, Section, Table
from .report import Report

# Beyond this many charts, the named regions get a row each, which keeps the page small.
_MOST_CHARTS = 60
_ROWS_IN_A_CHART = 50
_EVENT = ["season", "lead", "threshold"]
_OF_REGIONS = "model = $model and region is not null"
_YEARS = f"""
    select season, lead, threshold, region, target_start, year, climatology_probability, probability, happened
    from threshold_hindcasts where {_OF_REGIONS} and probability is not null and happened is not null
    order by lead, season, threshold, region <> 'all', region, target_start
"""
_RECORDS = f"""
    select * exclude (hit_years, missed_years, false_alarm_years), list_transform(
        {list(COST_LOSS)}, lambda ratio: value_of_acting(hits, misses, false_alarms, correct_negatives, ratio)
    ) as values
    from trigger_skill where {_OF_REGIONS} order by trigger
"""
_NOW = f"""
    select season, lead, threshold, region, max(probability) as chance, max(trigger) as agreed
    from threshold_forecasts where {_OF_REGIONS} and issued = $issued group by all
"""


def reaches(chance: Any, trigger: float) -> Any:
    """As in the view `trigger_skill`: a chance is stored in single precision."""
    return chance >= trigger - 1e-5


def trigger_sections(report: Report) -> list[Section]:
    years, records, now = (report.read(sql) for sql in (_YEARS, _RECORDS, _NOW))
    single = "select count(distinct region) = 1 and count(*) = (select count(*) from cells) from cell_regions"
    if report.read(single).item():
        # The one named region is the whole area.
        years, records = (rows.filter(pl.col("region") != "all") for rows in (years, records))
    # An issue is judged by the trigger that it was issued with.
    issued = now.group_by("threshold").agg(issued_with=pl.max("agreed"))
    records = records.join(issued, on="threshold", how="left", maintain_order="left").with_columns(
        agreed=pl.coalesce(pl.col("trigger") == pl.col("issued_with"), "agreed")
    )
    chances = {row[:4]: row[4] for row in now.iter_rows()}
    by_place = records.partition_by(*_EVENT, "region", as_dict=True)
    places = {
        key: _Place(key, own, by_place[key], chances.get(key))
        for key, own in years.partition_by(*_EVENT, "region", as_dict=True).items()
        if key[:2] in report.detailed and key in by_place
    }
    if not places:
        return []
    blocks: list[Block] = [
        *_agreed_records(records.filter("agreed", pl.col("season").is_in([key[0] for key in places]))),
        _(
            "Each row of a chart shows what acting would have done in the hindcasts, had one acted whenever "
            "the chance reached that row's trigger. The counts are of hits, misses and false alarms, and "
            "years in bold are those of the event. The value is the share of a perfect forecast's saving, "
            "where acting costs {ratios} times the loss that it prevents. At 0 or under, always or never "
            "acting did as well. Events are few, and picking the best trigger with hindsight flatters it.",
            ratios=" / ".join(number(ratio, None) for ratio in COST_LOSS),
        ),
    ]
    in_rows: dict[tuple[Any, ...], list[_Place]] = {}
    for key, place in places.items():
        if len(places) <= _MOST_CHARTS or place.region == "all":
            blocks.append(place.chart())
        else:
            in_rows.setdefault(key[:3], []).append(place)
    for own in in_rows.values():
        blocks += [_overview(own[at : at + _ROWS_IN_A_CHART]) for at in range(0, len(own), _ROWS_IN_A_CHART)]
    return [Section(_("When to act"), blocks)]


def _agreed_records(records: pl.DataFrame) -> list[Table]:
    """A table for each season and threshold: a row per region, and a column per lead."""
    tables = []
    for (season, name, trigger), own in records.group_by(
        "season", "threshold", "trigger", maintain_order=True
    ):
        leads = own["lead"].unique().sort(descending=True)
        said = {
            (row["region"], row["lead"]): _(
                "caught {hits} of {events}; false alarms: {false_alarms}",
                hits=row["hits"],
                events=row["hits"] + row["misses"],
                false_alarms=row["false_alarms"],
            )
            for row in own.iter_rows(named=True)
        }
        regions = sorted(set(own["region"]), key=lambda region: (region != "all", region))
        tables.append(
            Table(
                _("{name}: the record of acting at {trigger}", name=name, trigger=per_cent(trigger)),
                [_("Where"), *(task_name(season, lead) for lead in leads)],
                [[region_name(one), *(said.get((one, lead), DASH) for lead in leads)] for one in regions],
                _("How many of the past events the trigger caught, and how often it fired without one."),
                range(1 + len(leads)),
            )
        )
    return tables


class _Place:
    """A threshold in a region: its hindcasts' `years`, each trigger's record, and its chance `now`."""

    def __init__(
        self, key: tuple[Any, ...], years: pl.DataFrame, records: pl.DataFrame, now: float | None
    ) -> None:
        season, lead, self.threshold, self.region = key
        self.task, self.years, self.records, self.now = task_name(season, lead), years, records, now

    def row(self, record: dict[str, Any], targets: pl.DataFrame, name: str = "") -> TriggerRow:
        own = targets.select("target_start").join(
            self.years, on="target_start", how="left", maintain_order="left"
        )
        happened, chance = (own[column].cast(float).to_numpy() for column in ("happened", "probability"))
        fires = self.now is not None and reaches(self.now, record["trigger"])
        label = " ".join(filter(None, ["▸" * fires, name, per_cent(record["trigger"])]))
        counts = (record["hits"], record["misses"], record["false_alarms"])
        results = 2 * happened + reaches(chance, record["trigger"])
        return TriggerRow(label, results, counts, record["values"], record["agreed"] and not name)

    def chart(self) -> Picture:
        # Past the first trigger that no hindcast reached, every row is the same.
        highest = max(*self.years["probability"], self.now or 0)
        shown = self.records.filter((pl.col("trigger") <= highest + 0.05) | pl.col("agreed"))
        rows = [self.row(record, self.years) for record in shown.iter_rows(named=True)]
        said = [_("The agreed trigger is in bold.")] * shown["agreed"].any()
        if self.now is not None:
            text = _(
                "This issue's chance is {chance}. Triggers that it reaches are marked ▸.",
                chance=per_cent(self.now),
            )
            said.insert(0, text)
        title = f"{self.threshold}, {region_name(self.region)}: {self.task}"
        return Picture(trigger_chart(_labels(self.years), rows), title, " ".join(said))

    def main_record(self) -> dict[str, Any]:
        """That of the agreed trigger, or else of the one nearest to 1.5 times the usual chance."""
        usual = float(np.nanmedian(self.years["climatology_probability"].to_numpy()))
        distance = (pl.col("trigger") - 1.5 * usual).abs()
        return self.records.sort(~pl.col("agreed"), distance).row(0, named=True)


def _overview(places: list[_Place]) -> Picture:
    targets = pl.concat(place.years for place in places).unique("target_start").sort("target_start")
    rows = [place.row(place.main_record(), targets, short(region_name(place.region), 20)) for place in places]
    title = _("{name}, each region: {task}", name=places[0].threshold, task=places[0].task)
    caption = _(
        "Each region has one row: the agreed trigger, or else about 1.5 times the usual chance. Those that "
        "this issue reaches are marked ▸. The table trigger_skill has every other trigger."
    )
    return Picture(trigger_chart(_labels(targets), rows, wide_labels=True), title, caption)


def _labels(targets: pl.DataFrame) -> list[str]:
    """The year, or the date where a year has several targets."""
    if targets["year"].is_unique().all():
        return targets["year"].cast(str).to_list()
    return targets["target_start"].dt.strftime("%y-%m").to_list()
