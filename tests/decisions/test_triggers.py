"""A threshold with its seasons, a per cent of normal and an agreed trigger, from study to page."""

import polars as pl
import pytest
from bulletin_pages import Page
from studies_on_disk import SMALL, OnDisk, redone

from rainhouse.products.bulletin import triggers
from rainhouse.studies.study import load_study

pytestmark = pytest.mark.slow
STUDY = (
    SMALL.replace('["OND"]', '["OND", "NDJ"]')
    .replace("[1]", "[1, 2]")
    .replace("[2016, 2023]", "[2004, 2022]")
    + """
[thresholds]
dry = { below_percent_of_normal = 90, seasons = ["OND"], trigger = 0.33 }
wet = { above_percent_of_normal = 110, seasons = "OND" }
"""
)
WEST, EAST = "West (signal)", "East (no signal)"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = OnDisk.write(tmp_path_factory.mktemp("triggers"), STUDY)
    study.do("run", "--season", "OND")
    # The year in which the west was likeliest to be dry.
    own = f"(threshold, region, lead) = ('dry', '{WEST}', 1)"
    sql = f"select arg_max(year, probability) from threshold_hindcasts where {own}"
    study.do("issue", "--month", f"{study.sql(sql).item()}-09")
    return study


def record(study, region, lead):
    """Hits, events and false alarms, from the regions' own hindcasts."""
    return study.sql(
        f"""select count_if(acts and came), count_if(came), count_if(acts and not came) from (
            select chance_below(quantiles_mm, 0.9 * climatology_mm) >= 0.33 as acts,
                observed_mm < 0.9 * climatology_mm as came
            from regional_hindcasts where (model, region, lead) = ('mlr', '{region}', {lead}))"""
    ).row(0)


def test_a_threshold_is_a_share_of_each_places_normal_in_its_own_seasons_only(study):
    rows = study.sql(
        "select threshold, threshold_value, climatology_mm "
        "from threshold_forecasts join forecasts using (model, season, lead, cell_id)"
    )
    share = (
        rows.filter(pl.col("climatology_mm") > 0)
        .group_by("threshold")
        .agg((pl.col("threshold_value") / pl.col("climatology_mm")).round(6).unique())
    )
    assert dict(share.iter_rows()) == {"dry": [0.9], "wet": [1.1]}
    assert (
        set(study.sql("from threshold_forecasts")["season"])
        == {"OND"}
        < set(study.sql("from forecasts")["season"])
    )


def test_the_table_says_in_words_where_it_fires_and_how_it_has_done(study):
    rows = {row["region"]: row for row in study.sql("from triggers where model = 'mlr'").to_dicts()}
    assert set(rows) == {"all", WEST, EAST} and rows[WEST]["decision"] == "fires"
    for region, row in rows.items():
        assert row["decision"] == ("fires" if row["probability"] >= 0.33 else "does not fire")
        caught = "caught {} of {} events, with {} false alarms, in 19 hindcasts"
        assert row["record"] == caught.format(*record(study, region, 1))
    assert "does not fire" in study.sql("from triggers")["decision"]


def test_the_page_says_so_too_with_the_record_at_each_lead_and_every_region(study, tmp_path, monkeypatch):
    monkeypatch.setattr(triggers, "_MOST_CHARTS", 2)
    page = Page(load_study(study.study), study.warehouse, tmp_path, model="mlr")
    assert WEST in page.text.partition("dry: the trigger of 33% FIRES for ")[2].partition(".")[0]
    at_each_lead = ("caught {} of {}; false alarms: {}".format(*record(study, WEST, lead)) for lead in (2, 1))
    assert " ".join([WEST, *at_each_lead]) in page.text
    assert "dry: under 90% of normal" in page.every_word
    words = dict(page.figures)["dry, each region: OND, issued 1 month ahead"]
    assert f"▸ {WEST} 33%" in words and any(EAST in word for word in words)


def test_an_issue_keeps_its_trigger_and_never_borrows_another_events_record(study):
    study.edit('90, seasons = ["OND"], trigger = 0.33', '70, seasons = ["OND"], trigger = 0.33')
    done = {unit.split()[0] for unit in redone(study.do("run", "--season", "OND"))}
    assert "threshold_hindcasts" in done and not done & {"hindcasts", "fits"}
    rows = study.sql(f"from triggers where model = 'mlr' and region = '{WEST}'")
    assert rows.select("decision", "record").rows() == [("fires", "no record for this forecast")]
