"""What a page says of the climate and of its own terms, and how it looks on a phone and in print."""

import re
from types import SimpleNamespace

import altered_demos as demos
import numpy as np
import polars as pl
import pytest
from altered_demos import ISSUED, WEST, altered, for_tables_with
from bulletin_pages import Page, check_in_print, check_on_a_phone
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import rgb_to_hsv, to_rgb
from PIL import Image
from worlds import FIRST_YEAR, make_record, make_study

from rainhouse.models.folds.schemes import Plan
from rainhouse.products import palette
from rainhouse.products.bulletin.climate import climate_answer
from rainhouse.products.bulletin.report import Report
from rainhouse.products.figures.cell_map import Atlas
from rainhouse.products.figures.labels import label
from rainhouse.products.figures.sheet import Sheet, house_style, short
from rainhouse.products.normals import base_years
from rainhouse.products.places import Places
from rainhouse.products.subjects import RAIN
from rainhouse.studies.months import first_day
from rainhouse.studies.study import Operation
from rainhouse.warehouse.catalogue import open_catalogue
from rainhouse.warehouse.views import frame

pytestmark = pytest.mark.slow

NO_AXIS = np.empty(0)


def test_two_studies_share_a_page_that_fits_a_phone_and_prints(browser, demo_warehouse, tmp_path):
    (tmp_path / "onset").mkdir()
    Image.new("RGB", (2400, 200), "teal").save(tmp_path / "logo.png")
    operation = Operation(centre="Fundação Cearense de Meteorologia", logo=str(tmp_path / "logo.png"))
    rain = altered(demo_warehouse, tmp_path, demos.STATIONS, operation=operation)
    as_onset = (
        """update issuances set settings = '{"study": {"target": "onset", "daily": {"onset_mm": 25}}}'"""
    )
    onset = altered(
        demo_warehouse, tmp_path / "onset", demos.POINT, demos.NOT_RUN, as_onset, title="<Plantio>"
    )
    page = Page(*rain, tmp_path, others=[onset], title="Boletim <1>", language="pt", interactive=True)
    assert "Boletim <1>" in page.text[:100]
    assert re.search(
        "Chuva: o total de 1 de outubro.*<Plantio>.*caem 25 mm ou mais em 3 dias.*em detalhe", page.text
    )
    assert not re.search(r"\w\.\.", page.text)
    check_on_a_phone(browser, tmp_path / "bulletin.html")
    assert browser.value("[...document.querySelectorAll('.explorer input')].map((one) => one.type)") == [
        "text",
        "date",
    ]
    ids = browser.value("[...document.querySelectorAll('[id]')].map((one) => one.id)")
    assert len(ids) == len(set(ids))
    # One hatched shape that is printed as a picture takes over half a megabyte.
    assert check_in_print(browser, tmp_path / "bulletin.html") < 1_500_000


def stations(lat, lon, names):
    return Places(
        np.arange(len(lat)), np.asarray(lat, float), np.asarray(lon, float), names, NO_AXIS, NO_AXIS
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_stations_name_covers_no_dot_and_has_a_line_to_its_own(seed):
    lat, lon = np.random.default_rng(seed).uniform(0, 5, (2, 25))
    places = stations(lat, lon, [f"Gauge {number}" for number in range(25)])
    with house_style():
        atlas, ax = Atlas(places), Sheet(4, 4).axes(0, 0, 3.7, 3.7)
        atlas.draw(ax, palette.rgba_of(*[palette.NO_LEAN] * 25))
        label(ax, places, [(name, np.array([at])) for at, name in enumerate(places.names)], atlas.dot(ax))
        dots = ax.transData.transform(np.column_stack([lon, lat]))
        assert len(ax.texts) == len(ax.lines) >= 20
        for text, line in zip(ax.texts, ax.lines, strict=True):
            box, (start, end) = text.get_window_extent(), ax.transData.transform(line.get_xydata())
            assert start == pytest.approx(dots[places.names.index(text.get_text())])
            assert box.padded(3).contains(*end)
            assert box.padded(atlas.dot(ax) / 2).count_contains(dots) == 0


def test_gauges_of_one_name_can_be_told_apart():
    name = "Fazenda Nossa Senhora da Conceição"
    labels = stations([-4, -4.5, -5, -5, -6], [-39] * 5, [name] * 4 + ["Crato"]).labels
    assert labels[1] == f"{name} (4.5°S 39°W)"
    assert labels[-1] == "Crato"
    assert len({short(one) for one in labels}) == 5


def test_near_normal_has_a_colour_and_no_skill_has_none():
    def saturation(colour):
        return rgb_to_hsv(to_rgb(colour))[1]

    assert saturation(palette.NO_SKILL) < 0.05
    assert min(map(saturation, [*RAIN.scales[1].colours, RAIN.colours[1]])) > 0.4


@given(st.integers(1981, 1995), st.integers(0, 20), st.none() | st.integers(10, 40), st.booleans())
def test_the_base_period_that_a_page_names_is_that_of_the_fit(first, later, max_years, fixed):
    rules = {"train": (first, 2010), "climatology": (1991, 2010) if fixed else None, "max_years": max_years}
    study, year = make_study(validation=rules), first + 10 + later
    (task,) = study.tasks
    fold = Plan(study, make_record(study), task).issue_fold(task.season.start(year) - 1)
    assert base_years(study.validation.model_dump(), list(range(FIRST_YEAR, year))) == list(fold.climatology)


@pytest.mark.parametrize(
    ("name", "august", "delay", "words"),
    [
        ("Niño3.4", 2.04, 0, "Strong El Niño conditions: Niño3.4 was +2.0 in August 2024."),
        ("nino34", -0.7, 0, "Weak La Niña conditions: nino34 was −0.7 in August 2024."),
        ("soi", -9, 0, "Strong El Niño conditions: soi was −9.0 in August 2024."),
        ("oni", 2, 1, "Neither El Niño nor La Niña: oni was +0.1 in July 2024."),
        ("dmi", 9, 0, "Indian Ocean Dipole: far above average."),
    ],
)
def test_the_drivers_are_named_as_they_were_known_at_the_issue(demo_warehouse, name, august, delay, words):
    with open_catalogue(demo_warehouse) as con:
        con.execute(f"""create or replace temp view sources as
            select '{name}' as name, 'index' as kind, {delay} as delay, false as raw""")
        con.execute(f"""create or replace temp view indices as
            select '{name}' as name, range::date as month,
                case range when '2024-07-01' then 0.1 when '2024-08-01' then {august}
                    else year(range) % 3 - 1 end as value
            from range(date '1980-01-01', date '2025-12-01', interval 1 month)""")
        report = Report(
            con, SimpleNamespace(indices={}), None, RAIN, issued=first_day(ISSUED), outlooks=[None]
        )
        assert climate_answer(report) == words


def analogues(warehouse):
    with open_catalogue(warehouse) as con:
        return frame(con, "from analogues where season = 'OND' order by rank")


def test_analogues_are_the_nearest_years_with_what_came_in_them(demo_warehouse):
    with open_catalogue(demo_warehouse) as con:
        indices = frame(con, "from indices where month(month) between 6 and 8 and year(month) <= 2024")
        rain = frame(con, "from rainfall join cells using (cell_id) where month(month) >= 10")
    summers = indices.group_by("name", year=pl.col("month").dt.year()).agg(pl.mean("value"))
    states = summers.pivot("name", index="year").sort("year").drop_nulls()
    z = (states.drop("year") / states.drop("year").std()[[0] * len(states)]).to_numpy()
    distance = pl.DataFrame({"year": states["year"], "distance": np.sqrt(((z - z[-1]) ** 2).mean(axis=1))})
    nearest = distance.filter(pl.col("year").is_in(rain["year"].unique().to_list()), pl.col("year") < 2024)
    found, nearest = analogues(demo_warehouse), nearest.sort("distance").head(5)
    assert found["rank", "year"].rows() == list(enumerate(nearest["year"], 1))
    np.testing.assert_allclose(found["distance"], nearest["distance"])
    totals = (
        rain.group_by("year", "cell_id", "area").agg(pl.sum("mm"), months=pl.count("mm")).filter(months=3)
    )
    for year, came in found["year", "observed_value"].iter_rows():
        own = totals.filter(year=year)
        assert came == pytest.approx(np.average(own["mm"], weights=own["area"]))


def test_nothing_from_the_month_of_issue_on_moves_the_analogues(demo_warehouse, tmp_path):
    found = []
    for factor in (1, 3):
        (folder := tmp_path / str(factor)).mkdir()
        earlier = "update {} set issued = issued - interval 15 years"
        statements = (
            for_tables_with("issued", earlier),
            "update forecast_versions set year = 2009, target_start = '2009-10-01'",
            f"update indices set value = value * {factor} where month >= '2009-09-01'",
            f"update rainfall set mm = mm * {factor} where month >= '2009-09-01'",
        )
        found.append(analogues(altered(demo_warehouse, folder, *statements)[1]))
    assert (len(found[0]), found[0]["year"].max() < 2009) == (5, True)
    assert (
        found[0]
        .with_columns(pl.col(pl.Float64).round(6))
        .equals(found[1].with_columns(pl.col(pl.Float64).round(6)))
    )


def test_tentative_skill_is_striped_on_the_map_and_in_the_table(browser, demo_warehouse, tmp_path):
    unproven = "update regional_skill set beats_climatology = false, low = -0.1"
    page = Page(*altered(demo_warehouse, tmp_path, unproven, "delete from threshold_hindcasts"), tmp_path)
    assert "Tentative" in page.row(WEST)
    browser.open(tmp_path / "bulletin.html")
    striped, plain = (f"tr.{grade} .bar .above" for grade in ("tentative", "none"))
    style = "computedStyleMap().get('background-{}').toString()"
    assert "repeating-linear-gradient" in browser.of(striped, style.format("image"))
    assert browser.of(plain, style.format("image")) == "none"
    assert browser.of(striped, style.format("color")) != browser.of(plain, style.format("color"))
    assert re.search(
        r"Analogue years for October to December 2024 \(illustration\) This is an illustration", page.text
    )
    assert (
        "Rainfall: the total from 1 October 2024 to 31 December 2024, in mm. Normal is that of" in page.text
    )
