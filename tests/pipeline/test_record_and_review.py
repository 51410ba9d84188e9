"""An outlook by people is recorded, shown and scored beside the model, and a past season is reviewed."""

import json
import shutil

import numpy as np
import polars as pl
import pytest
from bulletin_pages import Page
from gauge_study import GAUGES, rain, write_gauge_study, write_rain, write_regions
from studies_on_disk import OnDisk

from rainhouse.sources.outlooks.drawn import read_drawn
from rainhouse.studies.cells import Cells
from rainhouse.studies.errors import InputError
from rainhouse.studies.study import load_study

pytestmark = pytest.mark.slow

MONTH = ("--month", "2019-09")
HEAD = "p_below,p_normal,p_above"
PLACES = Cells(
    *map(np.array, ([7, 8, 9], [0.0, 1, 2], [30.0, 31, 32], [1.0] * 3, ["Iguatú", "Posto", "Posto"])),
    regions={"Zona (A)": np.array([True, True, False])},
)


def read(tmp_path, text, name="outlook.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return [
        (one.region, one.cells.tolist(), one.chances.round(3).tolist())
        for one in read_drawn(tmp_path / name, PLACES, lambda warning: None)
    ]


@pytest.mark.parametrize(
    ("text", "region", "cells"),
    [
        (f"region,season,{HEAD}\nZona (A),OND,50,30,20", "Zona (A)", [0, 1]),
        ("Zone;Below;Normal;Above\nzona a;0,5;0,3;0,2", "Zona (A)", [0, 1]),
        (f"station,{HEAD}\nIGUATU,50%,30%,20%", None, [0]),
        (f"cell_id,name,region,{HEAD}\n9,Posto,,0.5,0.3,0.2\n8,Posto,Zona (A),,,", None, [2]),
        (f"lat,lon,{HEAD}\n1,31,50,30,20", None, [1]),
    ],
)
def test_a_row_is_placed_by_region_name_id_or_coordinates(tmp_path, text, region, cells):
    assert read(tmp_path, text) == [(region, cells, [0.5, 0.3, 0.2])]


def test_polygons_give_their_chances_to_the_places_inside(tmp_path):
    ring = [[30.5, 0.5], [33, 0.5], [33, 3], [30.5, 3], [30.5, 0.5]]
    zone = {
        "type": "Feature",
        "properties": {"below": 25, "normal": 35, "above": 40},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    text = json.dumps({"type": "FeatureCollection", "features": [zone]})
    assert read(tmp_path, text, "zones.geojson") == [(None, [1, 2], [0.25, 0.35, 0.4])]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"region,{HEAD}\nZona (B),50,30,20", "line 2.*is no region or place"),
        (f"region,{HEAD}\nZona (A),50,30,30", "do not sum to 100 at line 2"),
        (f"station,{HEAD}\nPosto,50,30,20", "several places"),
        (f"lat,lon,{HEAD}\n5,31,50,30,20", "no place of the study"),
        (f"model,region,{HEAD}\na,all,50,30,20\nb,all,50,30,20", "several models"),
    ],
)
def test_a_row_that_could_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """North is given a second version. The rain of the season comes afterwards."""
    study = write_gauge_study(tmp_path_factory.mktemp("recorded"))
    write_regions(study.folder, ["North", "South"])
    study.edit("[models.mlr]", '[domain]\nregions = "regions.geojson"\n[models.mlr]')
    study.do("run")
    study.do("issue", *MONTH)
    sheet = study.folder / "outlook.csv"
    study.do("record", study.folder / "outlook.xlsx", *MONTH, "--draft")
    assert "version 1" in study.do("record", study.folder / "outlook.xlsx", *MONTH, "--name", "draft").out
    for north in ("60,30,10", "20,30,50"):
        sheet.write_text(f"region,season,{HEAD}\nNorth,OND,{north}\nSouth,OND,25,35,40\n")
        study.do("record", sheet, *MONTH)
    write_rain(study.folder, rain(0))
    assert "unchanged since version 2" in study.do("record", sheet, *MONTH).out
    return study


def test_an_outlook_is_versioned_and_its_first_version_scored(recorded):
    north = "where region = 'North' and model = '{}'"
    chances = f"select {HEAD} from regional_forecasts {north}"
    assert recorded.sql(chances.format("consensus")).rows() == [pytest.approx((0.2, 0.3, 0.5))]
    draft, model = (recorded.sql(chances.format(name)).row(0) for name in ("draft", "mlr"))
    assert draft == pytest.approx(model, abs=0.01)
    upper = rain(0).query("station == 'Upper'").set_index("date")["rain"]
    totals = upper[upper.index.month >= 10].resample("YS").sum()
    under = [totals.iloc[-2] < totals[:"2018"].quantile(level) for level in (1 / 3, 2 / 3)]
    rps, usual = ((one - under[0]) ** 2 + (two - under[1]) ** 2 for one, two in ((0.6, 0.9), (1 / 3, 2 / 3)))
    for table in ("forecast_skill", "regional_forecast_skill"):
        rpss = recorded.sql(f"select value from {table} {north.format('consensus')} and metric = 'rpss'")
        assert rpss.item() == pytest.approx(1 - rps / usual)


def test_an_outlook_borrows_no_skill_and_no_model_s_name(recorded, tmp_path):
    page = Page(load_study(recorded.study), recorded.warehouse, tmp_path, model="consensus")
    assert "Forecasters' outlook" in page.text and "20 / 30 / 50" in page.text
    assert "No model's skill applies" in page.text and "UNVERIFIED" not in page.source
    for suffix in ("csv", "nc", "png", "tsv"):
        recorded.do("export", "--model", "consensus", "--out", tmp_path / f"out.{suffix}")
    rows = pl.read_csv(tmp_path / "out.csv")
    assert dict(rows["name", "p_above"].rows()) == dict(zip(GAUGES, (0.5, 0.4), strict=True))
    assert rows["rpss"].count() == 0
    copy = OnDisk(shutil.copytree(recorded.folder, tmp_path / "copy"))
    assert (
        "'mlr' is taken" in copy.attempt("record", copy.folder / "outlook.csv", *MONTH, "--name", "MLR").err
    )
    assert "may hold your edits" in copy.attempt("record", copy.folder / "outlook.csv", *MONTH, "--draft").err


@pytest.mark.parametrize(
    ("year", "words"),
    [(2019, "consensus, issued in September 2019"), (2010, "mlr, hindcast"), (2020, "No forecast of this")],
)
def test_a_review_says_what_came_and_what_was_forecast(recorded, tmp_path, year, words):
    recorded.do("review", "--season", "ond", "--year", year, "--out", tmp_path / "review.html")
    text = (tmp_path / "review.html").read_text(encoding="utf-8")
    table = rain(0).query("date.dt.month >= 10")
    totals = table.groupby(table["date"].dt.year)["rain"].sum() / len(GAUGES)
    usual = totals.loc[:2018].drop(year, errors="ignore").mean()
    assert f"it was {totals[year]:.0f} mm, against a usual {usual:.0f} mm" in text
    assert words in text and "Issued RPSS" in text


def test_a_season_that_is_not_over_cannot_be_reviewed(recorded, tmp_path):
    refused = recorded.attempt("review", "--season", "OND", "--year", 2021, "--out", tmp_path / "review.html")
    assert refused.status == 2 and "no whole observations of OND 2021" in refused.err
