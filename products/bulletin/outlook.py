"""The bulletin's first page: what is expected, where, how surely, and how well that has gone before."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from ...warehouse.views import Connection, frame
from ..confidence import CELL_TRUST, REGION_TRUST
from ..figures.cell_map import Atlas
from ..figures.maps import Chances, tercile_map
from ..figures.palette import LEAN_FROM, TERCILES
from ..language import DASH, listing, number, per_cent, with_interval
from ..places import MEMBERS
from ..targets import Target, targets_of
from .blocks import Picture, counted, region_name

_LIKELY_FROM = 60
_MOST_LABELS = 30
_MOST_STATIONS = 300
_LEAN = {"below": "drier", "normal": "near normal", "above": "wetter"}
_RAIN = {"below": "below-normal rain", "normal": "near-normal rain", "above": "above-normal rain"}
_OUTCOME = {"below": "drier than normal", "normal": "near normal", "above": "wetter than normal"}

_CELLS = f"""
    select forecasts.* exclude (quantiles_mm), area, rpss, skilful, observed_mm, observed_category,
        quantile_mm(quantiles_mm, 0.1) as low_mm, quantile_mm(quantiles_mm, 0.9) as high_mm
    from forecasts
    inner join cells using (cell_id)
    left join {CELL_TRUST} using (model, season, lead, cell_id)
    left join (
        select model, season, lead, target_start, cell_id, observed_mm, observed_category
        from forecast_outcomes where flag is null
    ) using (model, season, lead, target_start, cell_id)
    where model = $model and issued = $issued
"""
_SCORES = f"""
    select season, lead, region, rpss, low, high, years, proven, groc, msss_low
    from {REGION_TRUST}
    inner join (
        select model, season, lead, region,
            any_value(value) filter (metric = 'groc') as groc,
            any_value(low) filter (metric = 'msss') as msss_low
        from skill group by all
    ) using (model, season, lead, region)
    where model = $model
"""
_MEANS = ("p_below", "p_normal", "p_above", "forecast_mm", "climatology_mm", "low_mm", "high_mm")


@dataclass(frozen=True)
class Line:
    """The forecast for a region or a station. `standing` is `skilful`, `unskilled`, `unverified` or `none`.

    `chances` are whole per cents that add up to 100, and `lean` is the favoured tercile if one is. With
    `doubtful_amount`, the probabilities have shown skill and the amounts have not.
    """

    name: str
    standing: str
    verdict: str
    chances: tuple[int, ...] = ()
    lean: str | None = None
    amount: str = ""
    usual: str = ""
    range: str = ""
    skill: str = ""
    rpss: str = ""
    doubtful_amount: bool = False


@dataclass(frozen=True)
class Outlook:
    """`answers` pairs each of the reader's questions with its answer. `cells` has a row per cell."""

    target: Target
    headline: str
    answers: list[tuple[str, str]]
    picture: Picture
    regions: list[Line]
    stations: list[Line]
    cells: pl.DataFrame
    chances: Chances


def outlooks(con: Connection, atlas: Atlas, model: str, issued: date) -> list[Outlook]:
    cells = frame(con, _CELLS, {"model": model, "issued": issued})
    scores = frame(con, _SCORES, {"model": model})
    members = frame(con, f"from {MEMBERS} order by region <> 'all', region")
    regions = {
        str(name): np.isin(atlas.places.id, rows["cell_id"].to_numpy())
        for (name,), rows in members.group_by("region", maintain_order=True)
    }
    if len(regions) == 2 and all(inside.all() for inside in regions.values()):
        del regions["all"]
    return [
        _outlook(atlas, target, atlas.places.align(target.among(cells)), target.among(scores), regions)
        for target in targets_of(con, cells)
    ]


def _outlook(
    atlas: Atlas, target: Target, cells: pl.DataFrame, scores: pl.DataFrame, regions: dict[str, np.ndarray]
) -> Outlook:
    places, chances = atlas.places, Chances.of(atlas, cells)
    score = {row["region"]: row for row in scores.iter_rows(named=True)}
    lines = [
        _region_line(region_name(name), cells.filter(inside), score.get(name), chances.verified)
        for name, inside in regions.items()
    ]
    lines[1:] = sorted(lines[1:], key=lambda line: line.standing != "skilful")
    if len(places) == 1:
        lines = [replace(lines[0], name=places.names[0])]
    listed = not places.gridded and 1 < len(places) <= _MOST_STATIONS
    stations = [
        _station_line(name, row, chances.verified)
        for name, row in zip(places.names, cells.iter_rows(named=True), strict=True)
        if listed
    ]
    labels = dict(list(regions.items())[1:])
    if listed and len(places) <= _MOST_LABELS:
        labels = dict(zip(places.names, np.eye(len(places), dtype=bool), strict=True))
    title = f"Rainfall, {target}"
    sheet = tercile_map(atlas, chances, title, labels=labels if len(labels) <= _MOST_LABELS else {})
    area = cells["area"].fill_null(0).to_numpy()
    whole = "the area" if places.gridded else "the network"
    parts = lines[1:] or stations
    answers = [
        ("What we expect", _expectation(lines[0], len(places) == 1)),
        ("Where", _where(parts, chances, area, whole) if len(places) > 1 else ""),
        ("How sure", _sureness(lines[0], parts, local=lines if len(places) == 1 else stations)),
        ("Past record", _record(score.get(next(iter(regions))), chances.verified)),
        ("What happened", _outcome(cells)),
    ]
    picture = Picture(sheet, f"The likeliest outcome in each place, {target}")
    answers = [(question, answer) for question, answer in answers if answer]
    return Outlook(target, _headline(lines[0], parts), answers, picture, lines, stations, cells, chances)


def whole_per_cents(shares: list[float]) -> tuple[int, ...]:
    """Rounded so that they add up to 100."""
    exact = 100 * np.array(shares) / sum(shares)
    whole = np.floor(exact + 1e-9).astype(int)
    # Among equals the middle tercile gains first, so that climatology reads 33, 34, 33.
    order = np.lexsort(np.array([[1, 0, 1], (whole - exact).round(6)]))
    whole[order[: 100 - whole.sum()]] += 1
    return tuple(whole.tolist())


def _region_line(name: str, cells: pl.DataFrame, score: dict[str, Any] | None, verified: bool) -> Line:
    usable = cells.drop_nulls("p_below")
    if usable.is_empty():
        return _without_forecast(name, cells["flag"].eq_missing("dry").any())
    area = pl.col("area")
    means = usable.select((pl.col(*_MEANS) * area).sum() / area.sum()).row(0, named=True)
    if score is None:
        return _line(name, means, "unskilled" if verified else "unverified")
    line = _line(name, means | {"rpss": score["rpss"]}, "skilful" if score["proven"] else "unskilled")
    return replace(
        line,
        rpss=with_interval(score["rpss"], score["low"], score["high"]),
        doubtful_amount=(score["msss_low"] or 0) <= 0,
    )


def _station_line(name: str, row: dict[str, Any], verified: bool) -> Line:
    if row["p_below"] is None:
        return _without_forecast(name, row["flag"] == "dry")
    return _line(name, row, "skilful" if row["skilful"] else "unskilled" if verified else "unverified")


def _without_forecast(name: str, dry: bool) -> Line:
    return Line(name, "none", "Too dry to forecast" if dry else "No forecast")


def _line(name: str, row: dict[str, Any], standing: str) -> Line:
    chances = whole_per_cents([row[f"p_{tercile}"] for tercile in TERCILES])
    _, second, first = sorted(chances)
    lean = TERCILES[chances.index(first)] if first >= LEAN_FROM and first > second else None
    verdict = f"{'Likely' if first >= _LIKELY_FROM else 'Leans'} {_LEAN[lean]}" if lean else "No clear lean"
    rpss = row.get("rpss") or 0
    if standing == "skilful":
        skill = "Good" if rpss >= 0.2 else "Moderate" if rpss >= 0.1 else "Low"
    elif standing == "unverified":
        skill = "Unverified"
    else:
        skill, verdict, lean = "Unproven" if rpss > 0 else "None", "No reliable forecast", None
    amounts = (_mm(row["forecast_mm"]), _mm(row["climatology_mm"]))
    span = f"{_mm(row['low_mm'])}–{_mm(row['high_mm'])}" if row["high_mm"] else DASH
    return Line(name, standing, verdict, chances, lean, *amounts, span, skill, number(row.get("rpss")))


def _mm(amount: float) -> str:
    return number(amount, 0 if amount >= 10 or amount == 0 else 1)


def _leaning(lines: list[Line], tercile: str) -> list[str]:
    """The names of those that favour a tercile, strongest first."""
    chosen = [line for line in lines if line.lean == tercile]
    return [line.name for line in sorted(chosen, key=lambda line: -max(line.chances))]


def _headline(whole: Line, parts: list[Line]) -> str:
    if whole.standing == "none":
        return whole.verdict
    if whole.standing == "unverified":
        return f"Unverified forecast: {whole.verdict.lower()}"
    leaning = {tercile: names for tercile in TERCILES if (names := _leaning(parts, tercile))}
    if whole.lean and all(part.lean == whole.lean or part.standing == "none" for part in parts):
        verb = "is likely to be" if max(whole.chances) >= _LIKELY_FROM else "leans"
        return f"Rainfall {verb} {_OUTCOME[whole.lean]}"
    if leaning:
        return "The odds favour " + ", and ".join(
            f"{_RAIN[tercile]} in {listing(names, 3)}" for tercile, names in leaning.items()
        )
    if whole.lean:
        return f"Rainfall leans {_OUTCOME[whole.lean]} over the area as a whole"
    if any(line.standing == "skilful" for line in (whole, *parts)):
        return "No clear lean towards wet or dry overall"
    return "No reliable forecast: plan for the usual range of rainfall"


def _expectation(whole: Line, lone: bool) -> str:
    if whole.standing == "none":
        return "No chances can be given for this period."
    ranked = sorted(zip(whole.chances, TERCILES, strict=True), reverse=True)
    odds = listing([f"{chance}% for {_RAIN[tercile]}" for chance, tercile in ranked])
    if whole.standing == "unskilled":
        return (
            f"The model has not shown skill {'here' if lone else 'over the area as a whole'}. Its chances "
            f"({odds}) should not be acted on."
        )
    opening = "The chances" if lone else "Averaged over all places, the local chances"
    amount = f" We expect about {whole.amount} mm, against a usual {whole.usual} mm."
    trusted = whole.standing == "skilful" and not whole.doubtful_amount
    return f"{opening} are {odds}. Ordinarily each is 33%.{amount * trusted}"


def _where(parts: list[Line], chances: Chances, area: np.ndarray, whole: str) -> str:
    kinds = [(f"leans {_OUTCOME[name]}", chances.lean == n) for n, name in enumerate(TERCILES)]
    kinds.sort(key=lambda kind: -area[kind[1]].sum())
    kinds += [
        ("has no clear lean", chances.shown & (chances.lean < 0)),
        ("has no demonstrated skill", chances.masked & ~chances.dry & ~chances.absent),
        ("is too dry to forecast", chances.dry),
        ("has no forecast", chances.absent),
    ]
    shares = listing(
        [f"{per_cent(area[cells].sum() / area.sum())} {words}" for words, cells in kinds if cells.any()],
        len(kinds),
    )
    unskilled = [part.name for part in parts if part.standing == "unskilled"]
    caution = f" There is no reliable overall forecast for {listing(unskilled, 4)}." if unskilled else ""
    return f"Of {whole}, {shares}.{caution}"


def _sureness(whole: Line, parts: list[Line], *, local: list[Line]) -> str:
    """`local` are the lines of single places, whose chances are no average."""
    leaning = [line for line in (*parts, whole) if line.lean and line.standing == "skilful"]
    if not leaning:
        return "Dry, normal and wet outcomes all remain plausible."
    line = max(leaning, key=lambda line: max(line.chances))
    who = "the period has" if line in local else "a place has, on average,"
    who = who.capitalize() if line is whole else f"In {line.name}, where the lean is strongest, {who}"
    return (
        f"These are odds, not a promise. {who} a chance of {max(line.chances)}% of being "
        f"{_OUTCOME[str(line.lean)]}. That leaves {100 - max(line.chances)}% for another outcome."
    )


def _record(score: dict[str, Any] | None, verified: bool) -> str:
    if score is None:
        if verified:
            return "There are too few past cases to score the area as a whole."
        return "Unknown. This forecast has not been tested against past years."
    tested = f"Tested on {counted(score['years'], 'past year')} that it had not learned from,"
    picks = (
        f" It picked the wetter of two years {score['groc']:.0%} of the time; guessing gets 50%."
        if score["groc"] is not None
        else ""
    )
    if score["proven"]:
        return f"{tested} its chances scored {per_cent(score['rpss'])} better than the usual odds.{picks}"
    if score["rpss"] > 0:
        return (
            f"{tested} it scored {per_cent(score['rpss'])} better than the usual odds, which could be luck."
        )
    return f"{tested} it did no better than the usual odds."


def _outcome(cells: pl.DataFrame) -> str:
    seen = cells.drop_nulls("observed_category")
    if seen.is_empty():
        return ""
    if len(cells) == 1:
        result = f"{_mm(seen['observed_mm'][0])} mm fell, which is {_OUTCOME[seen['observed_category'][0]]}"
    else:
        shares = seen.group_by("observed_category").agg(pl.sum("area") / seen["area"].sum())
        ranked = shares.sort("area", "observed_category", descending=True).iter_rows()
        result = "of the area scored, " + listing(
            [f"{per_cent(x)} was {_OUTCOME[name]}" for name, x in ranked]
        )
    return f"The period has since been observed: {result}. One outcome neither proves nor disproves the odds."
