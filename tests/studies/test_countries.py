import json
import re
from datetime import date

import pytest
import shapely
from babel import Locale
from studies_on_disk import command

from rainhouse.sources.download import check_provider
from rainhouse.sources.space.domain import Area
from rainhouse.studies.countries import _outlines, _table, find_country
from rainhouse.studies.country_study import write_country_study
from rainhouse.studies.errors import InputError
from rainhouse.studies.keys.domain import Box
from rainhouse.studies.seasons import Season
from rainhouse.studies.study import load_study

TODAY = date(2026, 12, 24)
NAMES = {
    "KE": ["kenya", " KEN ", "ke", "Quênia", "Republic of Kenya", "Kenyaa", "Кения"],
    "CI": ["Cote d'Ivoire", "côte d’ivoire", "Ivory Coast", "Costa de Marfil"],
    "NE": ["Niger"],
    "NG": ["Nigéria"],
    "GN": ["Guinea", "Guinée"],
    "DM": ["Dominica"],
    "DO": ["Dominican Republic"],
    "CD": ["DRC", "Democratic Republic of Congo", "Congo-Kinshasa"],
    "CG": ["Republic of Congo", "Congo Brazzaville"],
    "TZ": ["United Republic of Tanzania", "tanzanie"],
    "LC": ["Saint Lucia", "St Lucia"],
    "TT": ["Trinidad and Tobago", "Trinidad"],
    "GM": ["The Gambia"],
    "PH": ["Phillipines"],
    "VN": ["Viet Nam"],
    "BF": ["burkina"],
}


@pytest.mark.parametrize("code", NAMES)
def test_a_country_is_found_by_the_names_that_people_write(code):
    assert {name: find_country(name).code for name in NAMES[code]} == dict.fromkeys(NAMES[code], code)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("Congo", "Brazzaville.*Kinshasa"),
        ("Korea", "North.*South"),
        ("Austrlia", "Australia.*Austria"),
        ("", "no country"),
        ("Xqzw", "no country"),
    ],
)
def test_an_unclear_name_is_never_guessed(given, message):
    with pytest.raises(InputError, match=message):
        find_country(given)


def test_every_country_is_found_by_its_name_and_has_a_sound_outline_and_seasons():
    assert len(_outlines()) > 230
    for code in _outlines():
        country = find_country(Locale("en").territories[code])
        assert country.code == code
        assert country.outline.is_valid and country.outline.area > 0
        assert [Season.parse(name).name for name in country.seasons] == list(country.seasons)
    listed = " ".join(_table()["seasons"].values()).split()
    assert sorted(listed) == sorted(set(listed) & set(_outlines()))


@pytest.mark.parametrize(
    ("name", "capital", "provider"),
    [
        ("Kenya", (36.82, -1.29), "chirps"),
        ("Brazil", (-47.88, -15.79), "chirps"),
        ("Fiji", (178.44, -18.05), "chirps"),
        ("France", (2.35, 48.86), "chirps"),
        ("Nauru", (166.92, -0.55), "chirps"),
        ("Maldives", (73.51, 4.18), "chirps"),
        ("Norway", (10.75, 59.97), "gpcc"),
    ],
)
def test_a_countrys_study_needs_no_key_and_has_cells_that_a_laptop_can_fit(name, capital, provider, tmp_path):
    study = load_study(write_country_study(find_country(name), tmp_path / "mine", TODAY))
    for role, source_name, source in study.sources():
        assert source.provider in ("chirps", "gpcc", "cpc", "nmme")
        check_provider(source, role, source_name, study)
    area = Area.of(study.domain)
    ((region, outline),) = area.regions
    assert (study.name, region, study.observed.provider) == ("mine", name, provider)
    assert outline.contains(shapely.Point(capital))
    west, south, east, north = outline.bounds
    assert east - west < 45
    size = study.domain.resolution or {"chirps": 0.05, "gpcc": 1}[provider]
    assert 1 <= len(area.lattice(size, Box(south=south, north=north, west=west, east=east))) <= 1100


@pytest.mark.parametrize(
    ("name", "today", "seasons", "month"),
    [
        ("Kenya", TODAY, 2, "2026-09"),
        ("Kenya", date(2027, 2, 11), 2, "2027-02"),
        ("Japan", date(2027, 1, 5), 12, "2026-12"),
    ],
)
def test_the_study_has_the_rainy_seasons_or_all_and_begins_with_the_latest_issue(
    name, today, seasons, month, tmp_path
):
    study = load_study(write_country_study(find_country(name), tmp_path, today))
    assert (len(study.seasons), study.operation.first_month) == (seasons, month)


def test_the_outline_names_its_source_and_never_replaces_a_file(tmp_path):
    write_country_study(find_country("Peru"), tmp_path, TODAY).unlink()
    outline = json.loads((tmp_path / "outline.geojson").read_text("utf-8"))
    assert "Natural Earth" in outline["features"][0]["properties"]["source"]
    with pytest.raises(InputError, match=r"outline.geojson exists already"):
        write_country_study(find_country("Chile"), tmp_path, TODAY)
    assert not (tmp_path / "study.toml").exists()


def test_init_says_the_country_its_seasons_and_the_size_of_the_first_download(tmp_path):
    said = command("init", tmp_path, "--country", "kenia").out
    assert re.search(r"for Kenya: MAM, OND\.\nThe first run downloads roughly 0\.[4-9] GB", said)
    assert command("init", tmp_path / "b", "--country", "Peru", "--template", "nmme").status == 2
