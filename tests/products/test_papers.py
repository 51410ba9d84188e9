"""The papers' comparisons in the bulletin."""

import numpy as np
import pytest

from rainhouse.products.bulletin.papers import paper_sections
from rainhouse.products.bulletin.report import Report
from rainhouse.products.figures.cell_map import Atlas
from rainhouse.products.figures.sheet import house_style
from rainhouse.products.language import speaking
from rainhouse.products.page.blocks import Picture
from rainhouse.products.places import Places
from rainhouse.products.subjects import RAIN
from rainhouse.studies.study import load_study
from rainhouse.warehouse.catalogue import open_catalogue


@pytest.fixture
def con(demo_warehouse):
    with open_catalogue(demo_warehouse) as con, house_style():
        yield con


@pytest.fixture
def blocks(con, demo_warehouse):
    def of(**kinds):
        """By title, for the demo with only these models, which pass for these kinds."""
        study = load_study(demo_warehouse / "inputs" / "study.toml")
        study = study.model_copy(update={"models": {name: {"kind": kind} for name, kind in kinds.items()}})
        sections = paper_sections(
            Report(con, study, Atlas(Places.read(con)), RAIN, "mlr", tasks=[("OND", 1)])
        )
        return {block.title: block for section in sections for block in section.blocks}

    return of


def marks(picture):
    """The heights of the first panel's marks, in the order of its legend."""
    lines = picture.sheet.figure.axes[0].lines
    return [line.get_ydata()[0] for line in lines if line.get_linestyle() == "None"]


def test_a_study_without_a_papers_models_gets_no_section(blocks):
    assert blocks(mlr="mlr", blend="blend") == {}


def test_torres_boxes_are_of_the_cells_and_the_planted_index_leads_the_shares(con, blocks):
    found = blocks(stepwise="stepwise")
    sql = "select value from skill_by_cell where model = ? and season = 'OND' and metric = 'mae'"
    medians = [
        np.median(con.execute(sql, [model]).fetchnumpy()["value"])
        for model in ("stepwise", "coupled", "mlr", "climatology")
    ]
    assert marks(found["MAE, mm by region and lead, for OND"]) == pytest.approx(medians)
    assert "Diebold-Mariano test over all seasons, at lead 1" in found
    shares = found["The predictors that stepwise chose most, for OND"]
    assert shares.rows[0][shares.head.index("West (signal)")].startswith("ocean")


def test_rmsess_is_the_ratio_of_standardised_errors(con, blocks):
    found = blocks(mlr="telnet")
    sql = "select model, value from skill where season = 'MAM' and region = 'all' and metric = 'rmse_z'"
    error = dict(con.sql(sql).fetchall())
    expected = [100 * (1 - error["mlr"] / error[rival]) for rival in ("coupled", "climatology")]
    assert marks(found["RMSESS of mlr against each other model"]) == pytest.approx(expected)
    assert "Rank histograms of the extreme seasons, for OND, lead 1" in found


def test_a_single_place_gets_the_diagrams_and_no_map_in_any_language(con, blocks):
    con.register("one", con.sql("from cells order by cell_id limit 1").to_arrow_table())
    con.execute("create or replace temp view cells as from one")
    with speaking("pt"):
        found = blocks(stepwise="stepwise", eof_lasso="eof_lasso")
    pictures = [title for title, block in found.items() if isinstance(block, Picture)]
    assert pictures == ["Quanto o escore depende dos anos", "Tercis esperados e observados, ano a ano"]
