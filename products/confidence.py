"""How far a model's forecast may be trusted: the one rule behind the words, the mask and the exports.

It reads the model's own hindcasts and scores alone, so no other model can move it. Where the hindcasts have a
baseline, such as the trend or persistence, only skill beyond it counts.
"""

from datetime import date
from typing import Any

import numpy as np
import polars as pl

from ..warehouse.views import Connection, frame
from .evidence import Evidence, Lattice, Sums, evidence_in_cells, evidence_in_regions
from .language import N_
from .places import MEMBERS, Places

GRADES = NONE, TENTATIVE, ESTABLISHED = ("none", "tentative", "established")
TENTATIVE_FROM = 0.8
# A headline does not rest on a smaller share of the map.
MINOR_SHARE = 0.1
RULE = N_(
    "Skill is graded from the model's own hindcasts. A place needs a ranked probability skill score (RPSS) "
    "above 0. Its record is then pooled with its neighbours', whatever the borders, and with the whole "
    "area's. Its skill is tentative if that pooled score is above 0 with a confidence of 80%, and "
    "established if the neighbourhood's own interval lies above 0 too. A region is graded likewise."
)

_OWN = "model = $model and season = $season and lead = $lead"
_SUMS = f"""
    with cases as (
        select *, (observed_category = 'below')::int as below, (observed_category = 'above')::int as above,
            coalesce(baseline_p_below, climatology_p_below) as known_below,
            coalesce(baseline_p_above, climatology_p_above) as known_above,
            coalesce(baseline_p_above - baseline_p_below, 0) as known_lean
        from {{hindcasts}} inner join {{units}} using ({{key}})
        where {_OWN} and flag is null and isfinite(p_below + p_above) and observed_category is not null
    )
    select year, unit, sum(area) as area,
        sum(area * (
            (known_below - below) ** 2 + (known_above - above) ** 2
            - (p_below - below) ** 2 - (p_above - above) ** 2
        )) as gain,
        sum(area * (p_above - p_below - known_lean)) as expected,
        sum(area * (above - below - known_lean)) as observed
    from cases group by all
"""
_REGION_SCORES = f"""
    select region, rpss, value as rpss_baseline, low, high, years,
        coalesce(beats_climatology, low > 0, false) as beats
    from {{skill}}
    inner join (select region, value as rpss from {{skill}} where {_OWN} and metric = 'rpss') using (region)
    where {_OWN} and metric = '{{metric}}' and value is not null order by region <> 'all', region
"""


def _supported(rpss: np.ndarray, evidence: Evidence) -> np.ndarray:
    """Skill elsewhere cannot vouch for a place whose own surroundings gained nothing."""
    return (rpss > 0) & (evidence.local >= 0.5) & (evidence.pooled >= TENTATIVE_FROM)


def grade_cells(rpss: np.ndarray, evidence: Evidence, level: float) -> np.ndarray:
    """Each cell's position in `GRADES`. `level` is that of the intervals."""
    return _supported(rpss, evidence) * (1 + (np.minimum(*evidence) >= (1 + level) / 2))


def grade_regions(rpss: np.ndarray, evidence: Evidence, beats_climatology: np.ndarray) -> np.ndarray:
    """Each region's position in `GRADES`. The first is the whole area.

    Of many regions one may beat climatology by luck, so that test is enough only for the whole.
    """
    grade = _supported(rpss, evidence) * (1 + beats_climatology)
    grade[0] = max(grade[0], beats_climatology[0])
    return grade


def interval_level(con: Connection) -> float:
    """The `[validation] confidence` with which the warehouse was scored."""
    return frame(con, "select coalesce(max(confidence), 0.9) from skill").item()


def graded_metric(con: Connection, task: dict[str, Any]) -> str:
    """The score by which a model's season and lead is graded."""
    sql = f"select exists (from hindcasts where {_OWN} and baseline_p_below is not null)"
    return "rpss_baseline" if frame(con, sql, task).item() else "rpss"


def cells_of_task(con: Connection, places: Places, task: dict[str, Any]) -> pl.DataFrame:
    """`cell_id`, `rpss`, `rpss_baseline` and `confidence` of each scored cell.

    `task` has `model`, `season` and `lead`. Without a baseline, the two scores are the same.
    """
    sql = f"""select cell_id, any_value(value) filter (metric = 'rpss') as rpss,
            any_value(value) filter (metric = $graded) as rpss_baseline
        from skill_by_cell where {_OWN} and metric in ('rpss', $graded) group by cell_id"""
    cells = places.align(frame(con, sql, task | {"graded": graded_metric(con, task)}))
    rpss = cells["rpss_baseline"].to_numpy()
    if np.isnan(rpss).all():
        grade = np.zeros(len(places), int)
    elif len(places) == 1:
        # A lone cell is the whole area, and must have its grade.
        whole = regions_of_task(con, task, own=False)["confidence"]
        grade = np.array([GRADES.index(whole[0] if len(whole) else NONE)])
    else:
        lattice = Lattice.of(places.lat, places.lon)
        boxes = pl.DataFrame({"cell_id": places.id, "unit": lattice.box})
        units = "(select cell_id, unit, area from pooled_units inner join cells using (cell_id))"
        sql = _SUMS.format(hindcasts="hindcasts", units=units, key="cell_id")
        evidence = evidence_in_cells(lattice, _sums(con, sql, task, boxes, len(lattice)))
        grade = grade_cells(rpss, evidence, interval_level(con))
    return cells.with_columns(confidence=pl.Series(GRADES).gather(grade)).drop_nulls("rpss_baseline")


def regions_of_task(con: Connection, task: dict[str, Any], *, own: bool) -> pl.DataFrame:
    """`region`, `rpss`, `rpss_baseline` with its `low` and `high`, `years` and `confidence`.

    Each scored region has a row, and `all` comes first. With `own` they judge the forecasts of the
    region's mean, and otherwise those of its cells.
    """
    sql = _REGION_SCORES.format(skill="regional_skill" if own else "skill", metric=graded_metric(con, task))
    scores = frame(con, sql, task)
    if scores.is_empty():
        return scores.drop("beats").with_columns(confidence=pl.lit(NONE))
    if own:
        units = "(select *, 1.0 as area from pooled_units)"
        sql = _SUMS.format(hindcasts="regional_hindcasts", units=units, key="region")
    else:
        units = f"""(select cell_id, unit, area * share as area
            from pooled_units inner join {MEMBERS} using (region) inner join cells using (cell_id))"""
        sql = _SUMS.format(hindcasts="hindcasts", units=units, key="cell_id")
    sums = _sums(con, sql, task, scores.select("region").with_row_index("unit"), len(scores))
    grade = grade_regions(
        scores["rpss_baseline"].to_numpy(), evidence_in_regions(sums), scores["beats"].to_numpy()
    )
    return scores.drop("beats").with_columns(confidence=pl.Series(GRADES).gather(grade))


def _sums(con: Connection, sql: str, task: dict[str, Any], units: pl.DataFrame, count: int) -> Sums:
    con.register("pooled_units", units.to_arrow())
    try:
        rows = frame(con, sql, task)
    finally:
        con.unregister("pooled_units")
    year = rows["year"].to_numpy()
    year = year - year.min(initial=10_000)
    sums = np.zeros((4, year.max(initial=0) + 1, count))
    sums[:, year, rows["unit"].to_numpy()] = rows.drop("year", "unit").cast(pl.Float64).to_numpy().T
    return Sums(*sums)


def shows_own_means(con: Connection, issued: date, task: dict[str, Any]) -> bool:
    """Whether a region's line is the forecast of its own mean, and not an average over its cells.

    An older issue has no such forecasts, and an older verification has not scored them.
    """
    sql = f"""select count(p_below) > 0 and (
            exists (from regional_skill where {_OWN}) or not exists (from skill where {_OWN})
        ) from regional_forecasts where {_OWN} and issued = $issued"""
    return frame(con, sql, task | {"issued": issued}).item()


def cell_confidence(con: Connection, issued: date, model: str | None = None) -> pl.DataFrame:
    """`model`, `season`, `lead`, the columns of `cells_of_task` and `skilful`, for an issue."""
    places = Places.read(con)
    return _labelled([(task, cells_of_task(con, places, task)) for task in _tasks(con, issued, model)])


def region_confidence(con: Connection, issued: date, model: str | None = None) -> pl.DataFrame:
    """The same with `region`: of the regions' own forecasts where the issue has them, else of their cells."""
    return _labelled(
        [
            (task, regions_of_task(con, task, own=shows_own_means(con, issued, task)))
            for task in _tasks(con, issued, model)
        ]
    )


def _tasks(con: Connection, issued: date, model: str | None) -> list[dict[str, Any]]:
    """Those of an issue. With none, one that matches no row, so that the result still has its columns."""
    sql = """select distinct model, season, lead from forecasts
        where issued = $issued and model = coalesce($model, model) order by all"""
    found = frame(con, sql, {"issued": issued, "model": model}).to_dicts()
    return found or [{"model": "", "season": "", "lead": 0}]


def _labelled(parts: list[tuple[dict[str, Any], pl.DataFrame]]) -> pl.DataFrame:
    return pl.concat(
        rows.with_columns(
            **{name: pl.lit(value) for name, value in task.items()}, skilful=pl.col("confidence") != NONE
        ).select(*task, pl.exclude(*task))
        for task, rows in parts
    )
