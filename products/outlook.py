"""One period's forecast: in every place, and as a line for each region and station."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from ..warehouse.views import Connection, frame
from .baselines import Baseline, baseline_of
from .chances import COLUMNS, LEAN_FROM, THIS_FORECAST, Chances, read_cells, whole_per_cents
from .confidence import ESTABLISHED, NONE, regions_of_task, shows_own_means
from .language import DASH, _, number, with_interval
from .names import NO_FORECAST, TOO_DRY, region_name, skill_word
from .places import MEMBERS, Places
from .subjects import Subject, subject_of
from .targets import Target, issued_targets

UNVERIFIED, BY_PEOPLE, ABSENT = "unverified", "by-people", "absent"
# A region with this share of skilful places is not called unreliable, whatever its own score.
LOCAL_SHARE = 0.25
_LIKELY_FROM = 60
_UNEVEN_FROM = 10
_MOST_STATIONS = 300

_VALUES = f"""{COLUMNS}, expected, usual, baseline_value, trend_shift, so_far_value,
    quantile_mm(quantiles_value, 0.1) as least, quantile_mm(quantiles_value, 0.9) as most"""
_STATIONS = f"select cell_id, {_VALUES} from {{cells}} where {THIS_FORECAST}"
_CENTRES = (
    f"select cell_id, expected, usual, baseline_value, months_seen from {{cells}} where {THIS_FORECAST}"
)
_OWN_MEANS = f"select region, {_VALUES} from {{regions}} where {THIS_FORECAST}"
_AVERAGES = f"""
    select region, if(count(p_below) = 0 and bool_or(flag = 'dry'), 'dry', null) as flag,
        weighted_avg(columns(* exclude (region, flag, cell_id, area, share)),
            if(p_below is null, 0, area * share))
    from ({_STATIONS})
    inner join {MEMBERS} using (cell_id)
    inner join (select cell_id, area from cells) using (cell_id)
    group by region
"""
_OTHER_SCORES = """
    select region, any_value(value) filter (metric = 'groc') as groc,
        any_value(value) filter (metric = 'msss') as msss
    from {skill} where model = $model and season = $season and lead = $lead group by region
"""
_OUTCOMES = f"""
    select cell_id, observed_value, observed_category from forecast_outcomes
    where {THIS_FORECAST} and flag is null
"""


@dataclass(frozen=True)
class Line:
    """The forecast for a region or a station. `row` has its numbers and scores.

    `standing` is a grade of confidence, `UNVERIFIED`, `BY_PEOPLE` or `ABSENT`. `chances` and `usual` are
    whole per cents, and `lean` is the favoured tercile from 0, if one is. `cells` are positions among the
    places, and `skilful_share` is the share of those with a forecast, by area, that the map shows.
    """

    name: str
    standing: str
    chances: tuple[int, ...]
    usual: tuple[int, ...]
    lean: int | None
    cells: np.ndarray
    skilful_share: float
    row: dict[str, Any]

    @property
    def trusted(self) -> bool:
        return self.standing not in (NONE, UNVERIFIED, BY_PEOPLE, ABSENT)

    @property
    def likely(self) -> bool:
        return self.standing == ESTABLISHED and max(self.chances) >= _LIKELY_FROM

    @property
    def baseline_chances(self) -> tuple[int, ...]:
        """In whole per cents. Empty where the baseline is climatology."""
        below, above = self.row.get("baseline_p_below"), self.row.get("baseline_p_above")
        if below is None or above is None:
            return ()
        return tuple(map(int, whole_per_cents(np.array([[below, max(1 - below - above, 0), above]]))[0]))

    @property
    def baseline_lean(self) -> int | None:
        """The tercile that the baseline alone favours, from 0, if it favours one."""
        known = self.baseline_chances
        second, first = sorted((0, 0, *known))[-2:]
        return known.index(first) if first >= LEAN_FROM and first >= second + _UNEVEN_FROM else None

    @property
    def usual_chances(self) -> str:
        """What one knows without the model, where a baseline or ties of days take it far from thirds."""
        if (known := self.baseline_chances) and max(known) - min(known) >= _UNEVEN_FROM:
            return _("baseline {values}", values=" / ".join(map(str, known)))
        if max(self.usual, default=0) - min(self.usual, default=0) < _UNEVEN_FROM:
            return ""
        return _("usually {chances}", chances=" / ".join(map(str, self.usual)))

    @property
    def doubtful_amount(self) -> bool:
        """The chances may have skill where the amounts have none."""
        return (self.row.get("msss") or 0) < 0


@dataclass(frozen=True)
class Outlook:
    """`regions` start with the whole area. With `own` they forecast each region's mean, and otherwise they
    are averages over its cells. `cells` has a row for each place, with its `area` and any outcome.
    """

    subject: Subject
    target: Target
    own: bool
    regions: list[Line]
    stations: list[Line]
    cells: pl.DataFrame
    chances: Chances

    @property
    def whole(self) -> Line:
        return self.regions[0]

    @property
    def lone(self) -> bool:
        return len(self.cells) == 1

    @property
    def under_way(self) -> bool:
        """Whether part of the period had been observed at the issue."""
        return (
            bool(self.cells["months_seen"].count()) if "months_seen" in self.cells else self.target.lead < 0
        )

    @property
    def baseline(self) -> Baseline | None:
        """None where it is climatology."""
        known = "baseline_p_below" in self.cells and self.cells["baseline_p_below"].count()
        return baseline_of(self.subject.quantity, under_way=self.under_way) if known else None

    @property
    def unskilled(self) -> str:
        """What is said of a place whose grade is `NONE`."""
        if self.baseline:
            return _("No better than {baseline}", baseline=self.baseline.name)
        return _("No demonstrated skill")

    def has_come(self, line: Line) -> bool:
        """Whether it is a date that had been observed by the issue."""
        is_one_value = self.own or len(line.cells) == 1
        return self.subject.quantity.is_date and is_one_value and line.row.get("so_far_value") is not None

    def verdict(self, line: Line) -> str:
        if self.has_come(line):
            return _(
                "Already observed: {date}", date=self.subject.value(line.row["so_far_value"], self.target)
            )
        if line.standing in (ABSENT, NONE) and line.skilful_share >= LOCAL_SHARE and self.chances.verified:
            return _("Local skill only")
        if line.standing == ABSENT:
            return _(TOO_DRY) if line.row["flag"] == "dry" else _(NO_FORECAST)
        if line.standing == NONE and self.baseline and line.baseline_lean is not None:
            way = _(self.subject.words.leans[line.baseline_lean])
            return _("{statement}, which leans {way}", statement=self.unskilled, way=way)
        if line.standing == NONE:
            return self.unskilled if self.baseline else _("No reliable forecast")
        if line.lean is None:
            return _("No clear lean")
        way = _(self.subject.words.leans[line.lean])
        return _("Likely {way}", way=way) if line.likely else _("Leans {way}", way=way)

    def entries(self, line: Line) -> dict[str, str]:
        """The texts of a line of the table."""
        if line.standing == ABSENT:
            return dict.fromkeys(("amount", "baseline", "usual", "range", "skill", "rpss"), "")
        row, known = line.row, line.row.get("baseline_value")
        amount, usual, low, high = (
            self.subject.value(row[name], self.target) for name in ("expected", "usual", "least", "most")
        )
        # A dash between two numbers would be taken for a minus sign.
        span = _("{first} to {last}", first=low, last=high) if low.startswith("−") else f"{low}–{high}"
        grade = None if line.standing == UNVERIFIED else line.standing
        return {
            "amount": amount,
            "baseline": ""
            if known is None
            else _("baseline {values}", values=self.subject.value(known, self.target)),
            "usual": usual,
            "range": DASH if row["most"] is None else span,
            "skill": DASH if line.standing == BY_PEOPLE else skill_word(grade, row["rpss_baseline"]),
            "rpss": with_interval(row["rpss_baseline"], row["low"], row["high"])
            if "low" in row
            else number(row["rpss_baseline"]),
        }


def outlooks(con: Connection, places: Places, model: str, issued: date, *, outcomes: bool) -> list[Outlook]:
    """One for each period of the issue. With `outcomes`, they have what has since been observed."""
    subject = subject_of(con)
    areas = places.align(frame(con, "select cell_id, area from cells")).with_row_index("position")
    members = frame(con, f"from {MEMBERS}").join(areas, on="cell_id").group_by("region").agg("position")
    inside = {name: members["position"][n].to_numpy() for n, name in enumerate(members["region"])}
    found = []
    for target in issued_targets(con, issued, model):
        task = target.task(model)
        keys = task | {"issued": issued}
        cells = read_cells(con, places, issued, task).with_columns(areas["area"])
        for more in (_values(con, _CENTRES, keys), frame(con, _OUTCOMES, keys).filter(outcomes)):
            cells = cells.hstack(places.align(more).drop("cell_id"))
        chances = Chances.of(cells)
        own = len(places) > 1 and not chances.by_people and shows_own_means(con, issued, task)
        regions = region_lines(_region_rows(con, issued, task, list(inside), own), inside, cells, chances)
        stations = []
        if len(places) == 1:
            regions = [replace(regions[0], name=places.names[0])]
        elif not places.gridded and len(places) <= _MOST_STATIONS:
            rows = places.align(_values(con, _STATIONS, keys)).with_columns(
                cells["rpss_baseline"], cells["confidence"]
            )
            each = list(np.arange(len(places))[:, None])
            stations = _lines(rows, list(places.labels), each, cells, chances)
        found.append(Outlook(subject, target, own, regions, stations, cells, chances))
    return found


def _values(con: Connection, sql: str, keys: dict[str, Any]) -> pl.DataFrame:
    source = subject_of(con).with_centres
    return frame(
        con,
        sql.format(cells=source("forecasts", "cell_id"), regions=source("regional_forecasts", "region")),
        keys,
    )


def _region_rows(
    con: Connection, issued: date, task: dict[str, Any], names: list[str], own: bool
) -> pl.DataFrame:
    rows = pl.DataFrame({"region": sorted(names, key=lambda name: (name != "all", name))})
    for more in (
        _values(con, _OWN_MEANS if own else _AVERAGES, task | {"issued": issued}),
        regions_of_task(con, task, own=own),
        frame(con, _OTHER_SCORES.format(skill="regional_skill" if own else "skill"), task),
    ):
        rows = rows.join(more, on="region", how="left", maintain_order="left")
    return rows


def region_lines(
    rows: pl.DataFrame, inside: dict[str, np.ndarray], cells: pl.DataFrame, chances: Chances
) -> list[Line]:
    """From a row for each region, `all` first. `inside` has the positions of each one's cells."""
    names = rows["region"].to_list()
    whole, *parts = _lines(
        rows, list(map(region_name, names)), [inside[name] for name in names], cells, chances
    )
    if len(parts) == 1 and len(parts[0].cells) == len(whole.cells):
        return [replace(whole, name=parts[0].name)]
    return [whole, *sorted(parts, key=lambda line: not line.trusted)]


def _lines(
    rows: pl.DataFrame, names: list[str], groups: list[np.ndarray], cells: pl.DataFrame, mapped: Chances
) -> list[Line]:
    chances = Chances.of(rows, verified=mapped.verified)
    forecast = cells["area"].to_numpy() * ~(mapped.dry | mapped.absent)
    lines = []
    for n, (row, name, group) in enumerate(zip(rows.iter_rows(named=True), names, groups, strict=True)):
        share = forecast[group] @ mapped.shown[group] / max(forecast[group].sum(), 1e-12)
        if chances.dry[n] or chances.absent[n]:
            lines.append(Line(name, ABSENT, (), (), None, group, share, row))
            continue
        standing = (row["confidence"] or NONE) if mapped.verified else UNVERIFIED
        standing = BY_PEOPLE if mapped.by_people else standing
        per_cent, usual = (tuple(map(int, one[n])) for one in (chances.per_cent, chances.usual))
        lean = int(chances.lean[n]) if chances.lean[n] >= 0 else None
        lines.append(Line(name, standing, per_cent, usual, lean, group, share, row))
    return lines
