"""The manual's queries answer their questions on the demo, whose signal is planted west of 20W."""

import re
from pathlib import Path

import numpy as np
import pytest

from rainhouse.warehouse.catalogue import open_catalogue

DOCS = Path(__file__).parents[2] / "docs"
PAGES = {name: next(DOCS.glob(f"*/{name}.md")).read_text(encoding="utf-8") for name in ("queries", "papers")}
QUERIES = dict(
    re.findall(
        r"^#+ ([^\n]+)\n[^#`]*(?:`[^`]+`[^#`]*)*```sql\n(.*?)```", "".join(PAGES.values()), re.S | re.M
    )
)
WEST, EAST, CELLS, MODELS = "West (signal)", "East (no signal)", 109, 10
# The demo has no TelNet, so these are planted.
NETWORKS = """create temp view model_terms as from warehouse.model_terms union all by name
    select 'telnet' as model, 'resample' as kind, 'OND' as season, 1 as lead, 'ocean' as source, weight
    from unnest([0.1, 0.2, 0.6]) as networks (weight)"""


def close(found, expected, tolerance=1e-9):
    return np.allclose(found, expected, atol=tolerance)


def west(rows):
    return rows[rows.lon < -20]


def east(rows):
    return rows[rows.lon > -20]


# What each answer must show. The raw system `coupled` has a planted bias and too narrow a spread.
SHOWS = {
    "Which model should I use?": lambda rows: (
        len(rows) == 2 * MODELS
        and rows[rows["rank"] == 1].beats_climatology.all()
        and close(rows.query("model == 'climatology'").rpss, 0)
    ),
    "How do the models compare on the same years?": lambda rows: (
        len(rows) == 2 * MODELS and rows.years.nunique() == 1
    ),
    "Where and when is there any skill?": lambda rows: set(rows.region) == {"all", WEST},
    "How large is the error?": lambda rows: (
        set(rows.unit) == {"mm"}
        and rows.pivot(index="region", columns="metric", values="value").eval("abs(bias) < mae < rmse").all()
    ),
    "How good are the forecasts at my place?": lambda rows: (
        set(zip(rows.lat, rows.lon, strict=True)) == {(-15.5, -23.5)} and rows.rpss.max() > 0.1
    ),
    "Where on the map is the skill more than chance?": lambda rows: (
        len(west(rows)) > 40 > 4 > len(east(rows))
    ),
    "Is one model really better than another?": lambda rows: (
        rows.query("metric == 'mae_skill'").low > 0
    ).all(),
    "Over how much of the map does each win?": lambda rows: (
        rows.set_index("model").share_won.mlr > 0.5 > 0.05 > rows.set_index("model").share_won.coupled
    ),
    "When it says 60% for a dry season, how often is it dry?": lambda rows: (
        close(rows.share.sum(), 1) and rows.share @ abs(rows.probability - rows.frequency) < 0.08
    ),
    "Did it see the driest years coming?": lambda rows: (
        len(rows) == 5 and rows.observed_mm.mean() < rows.forecast_mm.mean() < rows.climatology_mm.mean()
    ),
    "Is the spread too narrow?": lambda rows: (
        rows.set_index("model").in_outer_tenths.coupled > 0.4
        and close(rows.set_index("model").in_outer_tenths.mlr, 0.2, 0.04)
    ),
    "What is the latest forecast, and the chance of under 200 mm?": lambda rows: (
        len(rows) == CELLS and rows.dropna().eval("(chance > p_below) == (lower_tercile_mm < 200)").all()
    ),
    "Have the issued forecasts done as well as the hindcasts?": lambda rows: (
        len(rows) >= MODELS and close(rows.query("model == 'climatology'").filter(like="rpss"), 0)
    ),
    "Mean rain": lambda rows: len(rows) == 12 * CELLS and (rows.mean_mm >= 0).all(),
    "Predictors chosen": lambda rows: (
        close(rows.groupby(["model", "region"]).share.sum(), 1)
        and rows[rows.region == WEST].source.iloc[0] != "noise"
    ),
    "Errors by region": lambda rows: close(rows.mae, rows.mae_systematic + rows.mae_unsystematic, 1e-6),
    "Scores on the map": lambda rows: (
        west(rows).query("model == 'mlr'").mbss.mean() > 0.05 > east(rows).query("model == 'mlr'").mbss.mean()
    ),
    "Spread over cells": lambda rows: (
        set(rows.region) == {"all", WEST, EAST}
        and close(rows.query("metric == 'rps' and model == 'climatology'").percentiles.tolist(), 4 / 9, 0.03)
    ),
    "Pooled test": lambda rows: (
        rows.significant.mean() > 0.5 and rows[rows.significant].as_in_the_paper.all()
    ),
    "Series": lambda rows: (
        rows.query("region == 'West (signal)' and model == 'mlr'").filter(like="tercile").corr().iloc[0, 1]
        > 0.5
    ),
    "Reliability": lambda rows: close(rows.groupby(["model", "event"]).share.sum(), 1),
    "Index correlations": lambda rows: (
        west(rows).groupby("name").spearman.mean().abs().idxmax() == "ocean"
        and east(rows).spearman.abs().mean() < 0.2
    ),
    "Rank histograms": lambda rows: close(rows.groupby("model")[["share", "share_of_extremes"]].sum(), 1),
    "Selection weights": lambda rows: close(rows.weight, [0.2]) and close(rows.range[0], [0.11, 0.56]),
    "One year's map": lambda rows: (
        len(rows) == MODELS * CELLS and close(rows.dropna().eval("p_below + p_normal + p_above"), 1, 1e-6)
    ),
    "EOFs": lambda rows: rows.lat.isna().any() and rows.dropna().groupby("term").size().min() > CELLS / 2,
}


@pytest.fixture(scope="module")
def demo(demo_warehouse):
    with open_catalogue(demo_warehouse) as con:
        con.execute("drop view if exists temp.model_terms").execute(NETWORKS)
        yield con


def test_every_query_of_the_pages_is_checked_and_every_link_leads_to_one():
    assert len(QUERIES) == sum(page.count("```sql") for page in PAGES.values())
    assert QUERIES.keys() == SHOWS.keys()
    anchors = {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in QUERIES}
    assert set(re.findall(r"\]\(#([\w-]+)\)", PAGES["papers"])) <= anchors


@pytest.mark.slow
@pytest.mark.parametrize("question", SHOWS)
def test_a_query_shows_what_was_planted(demo, question):
    rows = demo.sql(QUERIES[question]).df()
    assert len(rows) and SHOWS[question](rows), rows
