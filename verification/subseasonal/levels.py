"""The three levels of Coelho et al. 2018, for one system and lead week."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...models.folds.record import Record
from ...studies.errors import InputError
from ...studies.keys.subseasonal import Subseasonal
from ...studies.months import DAYS
from ...studies.study import Study
from ...warehouse.tables.scored import SUBSEASONAL_TABLES
from ..cases import Weights
from ..scores.metrics import SEASONAL
from ..significance.intervals import Bootstrap
from ..tables.parts import Part, to_table
from ..tables.parts import chosen as _rows
from ..tables.skill import CHANCE_LEVEL, score_parts
from .discrimination import roc_within_cells
from .starts import FEWEST_YEARS, Sample, Starts
from .weeks import weekly_forecasts

_ADVISED_YEARS = 15
# The event is scored in the place of the upper tercile, so that the seasonal code serves.
_NAMES = {
    **{metric.name: metric.name for metric in SEASONAL if metric.family in ("amount", "series", "reference")},
    **{f"{name}_above": name for name in ("roc", "brier", "reliability", "resolution")},
}
_UNTESTED = dict.fromkeys(("p_value", "q_value", "significant"), np.nan)


def score_subseasonal(
    record: Record,
    weights: Weights,
    study: Study,
    *,
    system: str,
    week: int,
    last_day: int,
    warn: Callable[[str], None],
) -> dict[str, pa.Table]:
    """The `SUBSEASONAL_TABLES`, from a record of days that has the system's runs for that lead week.

    `last_day` is the day on which the longest run ends.
    """
    if study.subseasonal is None:
        raise InputError(f"{study.file} has no [subseasonal] table. Add one to verify weekly forecasts.")
    task = study.subseasonal.task(week)
    if not record.systems[system].runs:
        raise InputError(
            f"{study.file}: [dynamical.{system}] ends on day {last_day}, and week {week} needs each of the "
            f"days {task.lead + 1} to {task.lead + 7}. Lower subseasonal.weeks or subseasonal.first_day."
        )
    work = _Week(record, weights, study, study.subseasonal, system, week)
    parts: dict[str, list[Part]] = defaultdict(list)
    for name, part in work.parts(lambda message: warn(f"{system}, week {week}: {message}")):
        parts[f"subseasonal_{name}"].append(part)
    labels = {"system": system, "week": week, "event": study.subseasonal.event}
    return {table.name: to_table(table.name, parts[table.name], **labels) for table in SUBSEASONAL_TABLES}


class _Week:
    def __init__(
        self, record: Record, weights: Weights, study: Study, keys: Subseasonal, system: str, week: int
    ) -> None:
        self._study, self._keys, self._system, self._week = study, keys, system, week
        self._task, self._weights, self._cells = keys.task(week), weights, weights.places
        task, runs = self._task, record.systems[system].runs
        targets = np.array([target for target, *_ in runs])
        members = dict(zip(DAYS.dates(targets - task.lead).tolist(), runs.values(), strict=True))
        self._starts = Starts({start: len(run) for start, run in members.items()}, keys)
        self._ensembles = {start: run[: keys.members] for start, run in members.items()}
        self._observed = dict(zip(members, record.totals(targets, task.length), strict=True))

    def _fault(self, message: str) -> InputError:
        return InputError(f"{self._study.file}: [dynamical.{self._system}] {message}")

    def parts(self, warn: Callable[[str], None]) -> Iterator[tuple[str, Part]]:
        keys, starts = self._keys, self._starts
        levels = {1: starts.target_week(self._week), 2: starts.all_hindcasts(), 3: starts.all_realtime(warn)}
        if not levels[2]:
            months = sorted({start.month for start in self._ensembles})
            raise self._fault(
                f"has no start date in the months {list(keys.start_months)} that recurs in over "
                f"{FEWEST_YEARS} of the years {list(keys.hindcast)}. Its starts run from "
                f"{min(self._ensembles)} to {max(self._ensembles)}, in the months {months}. "
                "Change subseasonal.hindcast or subseasonal.start_months."
            )
        chosen = levels[1] | starts.later_target_weeks(self._week)
        years = {}
        for level, sample in levels.items():
            cases = self._as_hindcasts(sample) if sample else pa.table({"year": []})
            years[level] = len(cases["year"].unique())
            if years[level]:
                # Level 3 has too few years to resample, so it resamples the starts of each month.
                if level == 3:
                    cases = cases.drop_columns("year").append_column("year", cases["month_number"])
                labels = {"level": level} | ({"years": years[level]} if level == 3 else {})
                yield from ((name, {**part, **labels}) for name, part in self._scored(cases))
            elif level == 2:
                raise self._fault(
                    f"has no hindcast week in {list(keys.hindcast)} that can be verified. Give [rainfall] as "
                    f"daily values that cover over {FEWEST_YEARS} of those years, or change "
                    "subseasonal.hindcast."
                )
        self._warn_of_small_levels(years, warn)
        if chosen:
            forecasts = self._forecasts(chosen)
            realtime = np.repeat([start not in levels[1] for start in sorted(chosen)], len(self._cells))
            yield "forecasts", _rows({**forecasts, "realtime": realtime}, forecasts["members"] > 0)

    def _warn_of_small_levels(self, years: dict[int, int], warn: Callable[[str], None]) -> None:
        keys = self._keys
        if not years[1]:
            warn(f"level 1 is empty: no verified start has this week begin on {keys.target_week}.")
        elif years[1] < _ADVISED_YEARS:
            warn(f"level 1 has {years[1]} years, under the {_ADVISED_YEARS} that it needs. Rely on level 2.")
        if keys.realtime and not years[3]:
            warn(f"level 3 is empty: no start in {list(keys.realtime)} has both hindcasts and observations.")

    def _forecasts(self, sample: Sample) -> dict[str, np.ndarray]:
        """`(row,)` columns, a row per start and cell."""
        columns = weekly_forecasts(
            sample, self._ensembles, self._observed, event=self._keys.event, dry_mm=self._study.quality.dry_mm
        )
        start = np.repeat(np.array(sorted(sample), dtype="datetime64[D]"), len(self._cells))
        return {
            **{name: values.ravel() for name, values in columns.items()},
            "start": start,
            "week_start": start + self._task.lead,
            "cell_id": np.tile(self._cells, len(sample)),
        }

    def _as_hindcasts(self, sample: Sample) -> pa.Table:
        weekly = self._forecasts(sample)
        rows = _rows(weekly, np.isfinite(weekly["forecast_anomaly_mm"] + weekly["observed_anomaly_mm"]))
        nothing, months = np.zeros(len(rows["start"])), rows["start"].astype("datetime64[M]").astype("int32")
        return pa.table(
            {
                "cell_id": rows["cell_id"],
                "target_start": rows["week_start"],
                "year": rows["start"].astype("datetime64[Y]").astype("int32") + 1970,
                "month_number": months - months.min(initial=12 * 10_000),
                "forecast_mm": rows["forecast_anomaly_mm"],
                "observed_mm": rows["observed_anomaly_mm"],
                "climatology_mm": nothing,
                "p_below": 1 - rows["probability"],
                "p_normal": nothing,
                "p_above": rows["probability"],
                "observed_category": np.where(rows["happened"] == 1, "above", "below"),
            }
        ).append_column("flag", pa.array(np.full(len(nothing), "dry"), mask=~rows["dry"]))

    def _scored(self, cases: pa.Table) -> Iterator[tuple[str, Part]]:
        bootstrap = Bootstrap(self._study.seed, self._study.validation.confidence)
        parts: dict[str, list[Part]] = defaultdict(list)
        for name, part in score_parts(cases, self._weights, bootstrap, by_month=False):
            parts[name].append(part)
        blocks = {part["region"]: replace(bootstrap, block=part["block_years"]) for part in parts["skill"]}
        within_cells = roc_within_cells(cases, self._weights, blocks)
        yield from (
            ("patterns", {**part, "week_start": part["target_start"]}) for part in parts["skill_by_year"]
        )
        verified = Counter({part["region"]: len(part["n"]) for part in parts["skill_by_year"]})
        for skill in parts["skill"]:
            region, starts = skill["region"], verified[skill["region"]]
            kept = _rows(skill, np.isin(skill["metric"], list(_NAMES)))
            kept["metric"] = np.array([(_NAMES | {"roc_above": "roc_pooled"})[m] for m in kept["metric"]])
            yield "skill", {**kept, "cases": kept["n"], "n": starts}
            pooled = _rows(skill, skill["metric"] == "roc_above")
            yield (
                "skill",
                {**pooled, **within_cells[region], "metric": "roc", "cases": pooled["n"], "n": starts},
            )
        untested = [part for part in parts["skill_by_cell"] if part["metric"] not in CHANCE_LEVEL]
        for part in (*untested, *parts["significance"]):
            if part["metric"] in _NAMES:
                yield "skill_by_cell", {**_UNTESTED, **part, "metric": _NAMES[part["metric"]]}
        for name in ("reliability", "roc_curves"):
            yield from ((name, part) for part in parts[name] if part["event"] == "above")
