"""The manual's ready queries, and those that give the papers' tables."""

import re
from pathlib import Path

import pytest

from rainhouse.warehouse.catalogue import open_catalogue

DOCS = Path(__file__).parents[2] / "docs"
PAGES = {name: next(DOCS.glob(f"*/{name}.md")).read_text(encoding="utf-8") for name in ("queries", "papers")}
SECTIONS = re.findall(
    r"^#+ ([^\n]+)\n([^#`]*(?:`[^`]+`[^#`]*)*)```sql\n(.*?)```", "".join(PAGES.values()), re.S | re.M
)
QUERIES = {title: sql for title, _, sql in SECTIONS}
# The demo lacks what these need, so they are only shown to be valid.
UNANSWERED = {title for title, text, _ in SECTIONS if "This needs" in text}


@pytest.fixture(scope="module")
def answer(demo_warehouse):
    with open_catalogue(demo_warehouse) as con:
        yield lambda question: con.sql(QUERIES[question]).fetchall()


def test_every_query_of_the_pages_is_run_and_every_link_leads_to_one():
    assert len(QUERIES) == sum(page.count("```sql") for page in PAGES.values()) > 30
    anchors = {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in QUERIES}
    assert set(re.findall(r"\]\(#([\w-]+)\)", PAGES["papers"])) <= {*anchors, "queries"}


@pytest.mark.parametrize("question", QUERIES)
def test_a_ready_query_answers_on_the_demo(answer, question):
    rows = answer(question)
    assert question in UNANSWERED or any(None not in row for row in rows)


def test_the_demos_skill_is_found_where_it_was_planted_only(answer):
    rows = answer("In which regions, seasons and leads is there any skill?")
    assert {row[0] for row in rows} == {"all", "West (signal)"}


def test_the_predictors_shares_add_up_to_one_in_each_region(answer):
    totals = {}
    for model, region, _, share in answer("Predictors chosen"):
        totals[model, region] = totals.get((model, region), 0) + share
    assert list(totals.values()) == pytest.approx([1] * len(totals)) and totals
