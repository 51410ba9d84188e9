"""The explorer in a real browser, against the warehouse's own SQL."""

import re
from datetime import timedelta

import altered_demos as demos
import duckdb
import numpy as np
import pytest
from altered_demos import EAST, ISSUED, WEST, altered
from babel.numbers import parse_decimal

from rainhouse.products import explorer
from rainhouse.products.bulletin import write_bulletin
from rainhouse.products.explorer.places import chosen_places
from rainhouse.products.figures.cell_map import Atlas
from rainhouse.products.language import LANGUAGES, speaking
from rainhouse.products.outlook import outlooks
from rainhouse.products.places import Places
from rainhouse.studies.months import first_day
from rainhouse.warehouse.catalogue import open_catalogue

pytestmark = pytest.mark.slow

NAME = "</script><script>document.title='x'</script><!--"
NOW = f"issued = '{first_day(ISSUED)}' and season = 'OND'"


@pytest.fixture(scope="module")
def bulletin(browser, demo_warehouse, tmp_path_factory):
    """A whole bulletin of mlr, and its warehouse."""
    folder = tmp_path_factory.mktemp("bulletin")
    study, warehouse = altered(demo_warehouse, folder)
    write_bulletin(study, warehouse, folder / "a.html", model="mlr", interactive=True)
    return folder / "a.html", warehouse


@pytest.fixture
def explore(browser, demo_warehouse, tmp_path):
    """Opens the explorer alone, which is far quicker to write, on an altered demo. Gives the warehouse."""

    def explore(*statements, language="en"):
        warehouse = altered(demo_warehouse, tmp_path, *statements)[1]
        with open_catalogue(warehouse) as con, speaking(language):
            atlas, issued = Atlas(Places.read(con)), first_day(ISSUED)
            found = outlooks(con, atlas.places, "mlr", issued, outcomes=False)
            widget = explorer.explorer(con, atlas, found, "mlr", issued)
        page = (
            f"<meta charset=utf-8><style>{widget.style}</style>{widget.html}<script>{widget.script}</script>"
        )
        (tmp_path / "a.html").write_text(page, encoding="utf-8")
        browser.open(tmp_path / "a.html")
        assert browser.errors == []
        return warehouse

    return explore


def sql(warehouse, query):
    with duckdb.connect(warehouse / "warehouse.duckdb", read_only=True) as con:
        return con.execute(query).fetchall()


def chances(warehouse, where, amount, table="forecasts"):
    """Of less and of more, in the forecast and in climatology."""
    rows = sql(
        warehouse,
        f"select chance_below(quantiles_value, {amount}), chance_above(quantiles_value, {amount}) "
        f"from {table} where {NOW} and {where} and model in ('mlr', 'climatology') order by model desc",
    )
    return pytest.approx(np.ravel(rows).tolist(), abs=2e-4)


def shown(browser):
    cells = [f"#explorer-{side} td:nth-of-type({at})" for at in (1, 2) for side in ("below", "above")]
    return [float(browser.of(cell, "dataset.chance")) for cell in cells]


def choose(browser, name):
    browser.value(f"""{{
        const list = document.getElementById("explorer-place");
        list.value = [...list.options].find((option) => option.text === {name!r}).value;
        list.dispatchEvent(new Event("change"));
    }}""")


def test_a_clicked_cell_gives_the_chances_that_sql_gives(browser, bulletin):
    page, warehouse = bulletin
    browser.open(page)
    for (cell,) in sql(warehouse, f"select cell_id from forecasts where {NOW} and model = 'mlr'")[::23]:
        browser.click(f'[data-cell="{cell}"]')
        for amount in (0, 123.4, 300, 9000):
            browser.type("#explorer-amount", str(amount))
            assert shown(browser) == chances(warehouse, f"cell_id = {cell}", amount)
    browser.type("#explorer-amount", "-5")
    assert browser.of("#explorer-below td", "textContent") == "–"
    assert browser.errors == []


def test_a_region_has_its_own_chances_its_own_past_and_the_pages_grade(browser, bulletin):
    page, warehouse = bulletin
    browser.open(page)
    choose(browser, WEST)
    [(usual,)] = sql(
        warehouse,
        f"select round(forecast_mm) from regional_forecasts where {NOW} "
        f"and region = '{WEST}' and model = 'mlr'",
    )
    browser.type("#explorer-amount", str(usual))
    assert shown(browser) == chances(warehouse, f"region = '{WEST}'", usual, "regional_forecasts")
    assert browser.of("#explorer-below td", "textContent") == f"{shown(browser)[0]:.0%}"
    assert "established skill" in browser.of("#explorer-standing", "textContent")
    past = sql(
        warehouse,
        "select year, quantile_mm(quantiles_value, 0.5), observed_value from regional_hindcasts "
        f"where model = 'mlr' and region = '{WEST}' and lead = 1 order by year",
    )
    table = browser.value(
        "[...document.querySelectorAll('#explorer-years tbody tr')]"
        ".map((row) => [0, 1, 3].map((at) => Number(row.cells[at].textContent.replace(',', ''))))"
    )
    np.testing.assert_allclose(table, past, atol=0.51)
    choose(browser, EAST)
    assert "no demonstrated skill" in browser.of("#explorer-standing", "textContent")
    assert browser.of("#explorer-below td", "computedStyleMap().get('font-style').value") == "italic"


def test_the_keyboard_reaches_the_map_and_moves_over_it(browser, bulletin):
    browser.open(bulletin[0])
    browser.of("#explorer-place", "focus()")
    browser.press("Tab")
    places = []
    for key in ("ArrowRight", "ArrowRight", "ArrowUp"):
        browser.press(key)
        north, west = browser.of("#explorer-place", "selectedOptions[0].text").split()
        places.append((north, float(west.removesuffix("°W"))))
    assert (places[1][0], places[2][1]) == (places[0][0], places[1][1])
    assert places[1][1] < places[0][1]
    assert places[2][0] != places[1][0]


def test_it_fits_a_phone_and_is_absent_without_script_and_in_print(browser, bulletin):
    browser.open(bulletin[0], width=360)
    assert 300 < browser.of("#explorer", "scrollWidth") <= 360
    browser.call("Emulation.setEmulatedMedia", media="print")
    assert browser.of("#explorer", "offsetHeight") == 0
    browser.open(bulletin[0], script=False)
    assert (browser.of("#explorer", "offsetHeight"), browser.of(".headline", "offsetHeight > 0")) == (0, True)


@pytest.mark.parametrize(
    "places", [demos.STATIONS, demos.BASINS, demos.POINT], ids=["stations", "basins", "one"]
)
def test_a_place_named_like_a_tag_stays_text(browser, explore, places):
    quoted = NAME.replace("'", "''")
    explore(places, f"update cells set name = '{quoted}' where cell_id = (select min(cell_id) from cells)")
    choose(browser, NAME)
    assert browser.of("#explorer-name", "textContent").startswith(NAME)
    assert browser.value("[document.title, document.scripts.length]") == ["", 2]


def test_a_date_is_asked_for_as_a_date_in_the_bulletins_language(browser, explore):
    days = "update forecast_versions set quantiles_value = [round(mm / 8) for mm in quantiles_mm]"
    warehouse = explore(demos.POINT, days, "update study set target = 'onset'", language="fr")
    day = first_day(ISSUED + 1) + timedelta(34)
    browser.of("#explorer-amount", f"value = '{day}'")
    browser.of("#explorer-amount", "dispatchEvent(new Event('input'))")
    assert shown(browser) == chances(warehouse, "cell_id in (select cell_id from cells)", 34.5)
    assert browser.of("#explorer-below th", "textContent").split() == ["Avant", "le", "4", "nov."]


@pytest.mark.parametrize(
    ("language", "typed"),
    [
        ("en", {"80.5": 80.5, "1,200": 1200, "1.200": 1.2, "80,5": 80.5, "1,200.5": 1200.5}),
        ("pt", {"80,5": 80.5, "1.200": 1200, "1,200": 1.2, "80.5": 80.5, "1.200,5": 1200.5, "0.500": 0.5}),
        ("fr", {"80,5": 80.5, "1 200": 1200, "1,200": 1.2, "1 200,5": 1200.5}),
        ("es", {"80,5": 80.5, "1.200": 1200, "12.000": 12000}),
    ],
)
def test_an_amount_is_read_in_the_pages_language_and_shown_as_read(browser, explore, language, typed):
    warehouse = explore(demos.POINT, language=language)
    assert browser.value("navigator.language").startswith("en")
    for text, amount in typed.items():
        browser.type("#explorer-amount", text)
        assert shown(browser) == chances(warehouse, "true", amount), text
        said = re.sub(r"[^\d.,]", "", browser.of("#explorer-understood", "textContent").removesuffix("."))
        assert float(parse_decimal(said, LANGUAGES[language])) == amount
    for text in ("1,2,3", "1.2,3.4", "12 mm", "1e3"):
        browser.type("#explorer-amount", text)
        assert browser.of("#explorer-below td", "textContent") == "–"


def test_a_temperature_may_be_below_zero(browser, explore):
    frost = "update forecast_versions set quantiles_value = [mm / 20 - 25 for mm in quantiles_mm]"
    warehouse = explore(demos.POINT, frost, "update study set quantity = 'temperature'")
    for amount in (-12.5, -8, 0):
        browser.type("#explorer-amount", str(amount))
        assert shown(browser) == chances(warehouse, "true", amount)
    assert browser.of("#explorer-below th", "textContent") == "Under 0 °C"


def test_going_back_leaves_the_list_the_map_and_the_panel_on_one_place(browser, explore, tmp_path):
    explore(demos.STATIONS)
    browser.of("#explorer-place", "focus()")
    browser.press("ArrowDown")
    # With this the browser loads the page anew, as it does whenever it is short of memory.
    browser.value("addEventListener('unload', () => {})")
    (tmp_path / "other.html").write_text("<p>Elsewhere")
    browser.open(tmp_path / "other.html")
    browser.back()
    name = browser.of("#explorer-place", "selectedOptions[0].text")
    assert browser.of("#explorer-name", "textContent").startswith(f"{name},")


def test_an_unverified_forecast_says_so_and_has_no_past(browser, explore):
    explore(demos.NOT_RUN)
    assert "unverified" in browser.of("#explorer-standing", "textContent")
    assert "no past forecasts" in browser.of("#explorer-record", "textContent")


def test_past_its_budget_the_explorer_has_a_sample_and_says_so(browser, explore, monkeypatch):
    monkeypatch.setattr(explorer, "MOST_BYTES", 20_000)
    warehouse = explore()
    assert "the explorer has one place in" in browser.of("#explorer", "textContent")
    assert browser.of("#explorer-data", "textContent.length") < 30_000
    browser.click("[data-cell]")
    browser.type("#explorer-amount", "250")
    assert shown(browser) == chances(warehouse, f"cell_id = {browser.of('[data-cell]', 'dataset.cell')}", 250)


def test_a_large_grids_sample_covers_it_once():
    lat, lon = np.arange(400) * 0.05, np.arange(500) * 0.05
    north, east = (axis.ravel() for axis in np.meshgrid(lat, lon, indexing="ij"))
    chosen = chosen_places(Atlas(Places(np.arange(len(north)), north, east, [], lat, lon)), 5000)
    west, south, right, top = chosen.boxes.T
    assert 3000 < len(chosen.at) <= 5000
    assert ((right - west) * (top - south)).sum() == pytest.approx(20 * 25)
    assert ((west < east[chosen.at]) & (east[chosen.at] < right)).all()
