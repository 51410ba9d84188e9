"""The three levels of Coelho et al. 2018, for one system and lead week."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from ...sql import query
from ...studies.errors import InputError
from ...studies.keys.subseasonal import Subseasonal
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
    con: DuckDBPyConnection, study: Study, *, system: str, week: int, warn: Callable[[str], None]
) -> dict[str, pa.Table]:
    """The `SUBSEASONAL_TABLES`, from `rainfall_daily`, `dynamical_daily`, `cells` and `cell_regions`."""
    if study.subseasonal is None:
        raise InputError(f"{study.file} has no [subseasonal] table. Add one to verify weekly forecasts.")
    work = _Week(con, study, study.subseasonal, system, week)
    parts: dict[str, list[Part]] = defaultdict(list)
    for name, part in work.parts(lambda message: warn(f"{system}, week {week}: {message}")):
        parts[f"subseasonal_{name}"].append(part)
    labels = {"system": system, "week": week, "event": study.subseasonal.event}
    return {table.name: to_table(table.name, parts[table.name], **labels) for table in SUBSEASONAL_TABLES}


class _Week:
    def __init__(
        self, con: DuckDBPyConnection, study: Study, keys: Subseasonal, system: str, week: int
    ) -> None:
        self._con, self._study, self._keys, self._system, self._week = con, study, keys, system, week
        self._days = keys.days(week)
        self._weights = Weights.read(con)
        self._cells = self._weights.places
        self._members = self._read_members()
        self._starts = Starts({start: len(numbers) for start, numbers in self._members.items()}, keys)
        self._ensembles: dict[date, np.ndarray] = {}
        self._observed: dict[date, np.ndarray] = {}

    def _fault(self, message: str) -> InputError:
        return InputError(f"{self._study.file}: [dynamical.{self._system}] {message}")

    def _read_members(self) -> dict[date, list[int]]:
        runs = self._con.sql(query("skill/weekly_runs"), params={"system": self._system}).fetchall()
        if not runs:
            raise self._fault("has no daily runs. [subseasonal] needs files with a step for each day.")
        if (longest := max(days for _, _, days in runs)) < self._days[-1]:
            raise self._fault(
                f"ends on day {longest}, and week {self._week} is days {self._days[0]} to {self._days[-1]}. "
                "Lower subseasonal.weeks or subseasonal.first_day."
            )
        members = defaultdict(list)
        for start, member, days in runs:
            if days >= self._days[-1]:
                members[start].append(member)
        return dict(members)

    def parts(self, warn: Callable[[str], None]) -> Iterator[tuple[str, Part]]:
        keys, starts = self._keys, self._starts
        levels = {1: starts.target_week(self._week), 2: starts.all_hindcasts(), 3: starts.all_realtime(warn)}
        if not levels[2]:
            months = sorted({start.month for start in self._members})
            raise self._fault(
                f"has no start date in the months {list(keys.start_months)} that recurs in over "
                f"{FEWEST_YEARS} of the years {list(keys.hindcast)}. Its starts run from "
                f"{min(self._members)} to {max(self._members)}, in the months {months}. "
                "Change subseasonal.hindcast or subseasonal.start_months."
            )
        chosen = levels[1] | starts.later_target_weeks(self._week)
        self._read_totals([*levels.values(), chosen])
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

    def _week_start(self, start: date) -> date:
        return start + timedelta(self._days[0] - 1)

    def _read_totals(self, samples: list[Sample]) -> None:
        starts = sorted({day for sample in samples for start in sample for day in (start, *sample[start])})
        runs = [(start, member) for start in starts for member in self._members[start][: self._keys.members]]
        wanted = {"start": [start for start, _ in runs], "member": [member for _, member in runs]}
        totals = self._totals("weekly_forecasts", wanted, system=self._system, first_day=self._days[0])
        ends = np.cumsum(list(Counter(wanted["start"]).values()))
        self._ensembles = dict(zip(starts, np.split(totals, ends[:-1]), strict=True))
        observed = self._totals("weekly_observations", {"week_start": [self._week_start(s) for s in starts]})
        self._observed = dict(zip(starts, observed, strict=True))

    def _totals(self, name: str, wanted: dict[str, list[Any]], **params: Any) -> np.ndarray:
        """`(row of wanted, cell)`, NaN where a day is missing."""
        table = pa.table(wanted)
        self._con.register("wanted", table.append_column("position", pa.array(range(len(table)))))
        totals = np.full((len(table), len(self._cells)), np.nan)
        for batch in self._con.sql(query(f"skill/{name}"), params=params or None).to_arrow_reader():
            rows = {name: batch[name].to_numpy(zero_copy_only=False) for name in batch.column_names}
            totals[rows["position"], np.searchsorted(self._cells, rows["cell_id"])] = rows["mm"]
        self._con.unregister("wanted")
        return totals

    def _forecasts(self, sample: Sample) -> dict[str, np.ndarray]:
        """`(row,)` columns, a row per start and cell."""
        columns = weekly_forecasts(
            sample, self._ensembles, self._observed, event=self._keys.event, dry_mm=self._study.quality.dry_mm
        )
        start = np.repeat(np.array(sorted(sample), dtype="datetime64[D]"), len(self._cells))
        return {
            **{name: values.ravel() for name, values in columns.items()},
            "start": start,
            "week_start": start + (self._days[0] - 1),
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
