"""Pages and exports of flow and temperature, from the demo's numbers under another name."""

import json

import altered_demos as demos
import polars as pl
import pytest
import rasterio
import xarray as xr
from altered_demos import ISSUED, WEST, altered, for_tables_with
from bulletin_pages import OF_RAIN, Page

from rainhouse.products.confidence import cell_confidence, region_confidence
from rainhouse.products.exports.forecasts import export_forecasts
from rainhouse.products.language.messages import shipped
from rainhouse.studies.months import first_day
from rainhouse.warehouse.catalogue import open_catalogue

pytestmark = pytest.mark.slow


def as_quantity(name, **validation):
    settings = json.dumps({"study": {"quantity": name, "target": "total", "validation": validation}})
    return f"""update study set quantity = '{name}'; update issuances set settings = '{settings}';
        update sources set source = '{name}', files = 'a.nc' where source = 'rainfall';
        delete from quality_flags; delete from check_results; delete from threshold_hindcasts;
        delete from model_terms"""


# The baseline knows all that the model knows.
NOTHING_BEYOND = "; ".join(
    [
        for_tables_with(
            "baseline_p_below p_below",
            "update {} set baseline_p_below = p_below, baseline_p_above = p_above, "
            "baseline_value = forecast_value",
        ),
        for_tables_with("metric value", "update {} set value = 0 where metric = 'rpss_baseline'"),
        for_tables_with(
            "metric beats_climatology low",
            "update {} set low = 0, beats_climatology = false where metric = 'rpss_baseline'",
        ),
    ]
)


@pytest.mark.parametrize("code", ["pt", "fr", "es"])
def test_no_translation_speaks_of_rain_where_the_english_does_not(code):
    of_daily_rain = ("wet", "dry", "Dry", "Wet", "onset")
    brought_in = [
        (english, forms)
        for english, forms in shipped(code).items()
        if OF_RAIN.search(" ".join(forms))
        and not OF_RAIN.search(english)
        and not any(word in english for word in of_daily_rain)
    ]
    assert brought_in == []


def test_skill_that_the_baseline_has_too_earns_no_grade(demo_warehouse, tmp_path):
    with open_catalogue(altered(demo_warehouse, tmp_path, NOTHING_BEYOND)[1]) as con:
        cells, regions = (of(con, first_day(ISSUED), "blend") for of in (cell_confidence, region_confidence))
    assert regions.filter(region=WEST)["rpss"].item() > 0.2
    assert {*cells["confidence"], *regions["confidence"]} == {"none"}


def test_a_temperature_page_says_what_normal_is_and_how_much_is_trend(demo_warehouse, tmp_path):
    warm = """update forecast_versions set forecast_value = 26.2, baseline_value = 25.7, trend_shift = 0.4,
        p_below = 0.1, p_normal = 0.2, p_above = 0.7, baseline_p_below = 0.1, baseline_p_above = 0.7"""
    study = as_quantity("temperature", detrend=True, train=[1991, 2020])
    page = Page(*altered(demo_warehouse, tmp_path, demos.POINT, study, NOTHING_BEYOND, warm), tmp_path)
    for words in (
        "No better than the trend. That alone favours above-normal temperatures",
        "the forecast is +0.90 °C: +0.40 °C is trend, and +0.50 °C is the model's own",
        "Normal follows the trend: it is the straight line through 1991 to 2020",
        "its chances did no better than the trend",
        "but the baseline earns part or all of that",
    ):
        assert words in page.text
    assert "plan for the usual range" not in page.text
    assert OF_RAIN.findall(page.every_word) == []


@pytest.mark.parametrize(("name", "unit"), [("flow", "m3 s-1"), ("temperature", "degC")])
def test_no_export_of_another_quantity_names_rain(demo_warehouse, tmp_path, name, unit):
    study, warehouse = altered(demo_warehouse, tmp_path, as_quantity(name), NOTHING_BEYOND)
    nc, csv, tsv, tif = (
        export_forecasts(study, warehouse, tmp_path / f"a.{suffix}", model="blend")[0]
        for suffix in ("nc", "csv", "tsv", "tif")
    )
    data = xr.load_dataset(nc)
    with rasterio.open(tif) as raster:
        texts = [str((raster.descriptions, raster.units, raster.tags())), str(data.attrs)]
    texts += [f"{name} {variable.attrs}" for name, variable in data.variables.items()]
    assert OF_RAIN.findall(" ".join([*texts, csv.read_text(encoding="utf-8"), tsv.read_text()])) == []
    assert "prcp" not in tsv.read_text()
    assert (data.forecast_value.units, data.forecast_value.cell_methods) == (unit, "time: mean")
    rows = pl.read_csv(csv)
    assert (rows["rpss"].max() > 0.2, rows["rpss_baseline"].max(), rows["skilful"].any()) == (True, 0, False)
