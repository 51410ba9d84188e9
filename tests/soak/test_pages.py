"""Whole bulletins of synthetic studies in the four languages, on a phone and in print."""

import numpy as np
import pandas as pd
import pytest
from browser import Browser
from bulletin_pages import OF_RAIN, Page, check_in_print, check_on_a_phone
from PIL import Image
from studies_on_disk import OnDisk
from worlds import red_noise

from rainhouse.products.language import LANGUAGES
from rainhouse.sources.synthetic import write_psl
from rainhouse.studies.study import load_study

TIME = pd.date_range("1991-01", "2020-12", freq="MS")
STUDY = """
synthetic = true
seasons = ["FMA", "MAM", "AMJ"]
leads = [1, 2, 3]
indices = { nino34 = "ocean.data" }
validation = { scheme = "leave-one-year-out" }
thresholds.low = { below_percentile = 20 }
operation = { centre = "Fundação Cearense de Meteorologia e Recursos Hídricos", logo = "logo.png" }
models = { auto = {} }
"""
# The places, the unit, and the values that go with a standardised anomaly.
WORLDS = {
    "rain": (792, "mm", lambda z: 100 * np.exp(0.5 * z)),
    "flow": (12, "m3/s", lambda z: 3 * np.exp(0.5 * z)),
    "temperature": (12, "degC", lambda z: z - 2 + np.arange(len(TIME))[:, None] / 200),
}


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture(scope="module", params=WORLDS)
def issued(request, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp(request.param), np.random.default_rng(0)
    count, unit, values = WORLDS[request.param]
    ocean = red_noise(rng, len(TIME), 0.95)
    lat, lon = rng.uniform([[-7.5], [-41]], [[-3], [-38]], (2, count)).round(3)
    z = np.roll(ocean, 3)[:, None] * np.linspace(0, 0.8, count) + 0.7 * rng.standard_normal(
        (len(TIME), count)
    )
    places = pd.DataFrame({"station": [f"Posto {number}" for number in range(count)], "lat": lat, "lon": lon})
    rows = pd.DataFrame({"date": TIME}).merge(places, how="cross")
    rows.assign(**{request.param: values(z).ravel().round(2)}).to_csv(folder / "values.csv", index=False)
    write_psl(folder / "ocean.data", 1991, ocean)
    Image.new("RGB", (2400, 200), "teal").save(folder / "logo.png")
    keys = f'quantity = "{request.param}"\nobserved = {{ path = "values.csv", units = "{unit}" }}'
    (folder / "study.toml").write_text(keys + STUDY, encoding="utf-8")
    study = OnDisk(folder)
    study.do("run")
    study.do("issue", "--month", "2020-01")
    return study


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_bulletin_fits_a_phone_prints_small_and_keeps_to_its_quantity(browser, issued, language, tmp_path):
    study = load_study(issued.study)
    page = Page(study, issued.warehouse, tmp_path, language=language, interactive=True)
    check_on_a_phone(browser, tmp_path / "bulletin.html")
    size = check_in_print(browser, tmp_path / "bulletin.html")
    print(f"{study.quantity.name}, {language}: page {len(page.source) / 1e6:.1f} MB, PDF {size / 1e6:.1f} MB")
    if study.quantity.name != "rain":
        assert OF_RAIN.findall(page.every_word) == []
    if language != "en":
        english = {"the", "and", "trend", "flow", "rain", "rainfall", "index", "climatology", "stale", "with"}
        assert english & set(page.every_word.lower().replace("_", " ").split()) == set()
