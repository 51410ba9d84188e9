import base64
import html
import re
from xml.etree import ElementTree

import altered_demos as demos
import pytest
from altered_demos import AWKWARD, EAST, ISSUED, WEST, altered, for_tables_with

from rainhouse.products.bulletin.page import write_bulletin
from rainhouse.products.selection import choose_leader
from rainhouse.studies.errors import InputError
from rainhouse.studies.months import first_day
from rainhouse.studies.seasons import ALL_SEASONS
from rainhouse.studies.study import Operation, load_study
from rainhouse.warehouse.catalogue import open_catalogue
from rainhouse.warehouse.views import frame


class Page:
    """`text` is what a reader sees, and `figures` the words in each figure, by its title."""

    def __init__(self, study, warehouse, folder, **options):
        write_bulletin(study, warehouse, folder / "bulletin.html", **options)
        self.source = (folder / "bulletin.html").read_text(encoding="utf-8")
        self.text = self._words(self.source.partition("<body>")[2])
        self.figures = [
            (html.unescape(title), list(ElementTree.fromstring(base64.b64decode(data)).itertext()))
            for data, title in re.findall(
                r'<img src="data:image/svg\+xml;base64,(.*?)" alt="(.*?)"', self.source
            )
        ]

    @staticmethod
    def _words(source):
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())

    def row(self, name):
        return next(row for row in map(self._words, self.source.split("<tr")) if f"> {name} " in row)


@pytest.fixture(scope="module")
def demo(demo_warehouse, tmp_path_factory):
    study = load_study(demo_warehouse / "inputs" / "study.toml")
    return Page(study, demo_warehouse, tmp_path_factory.mktemp("demo"))


@pytest.fixture
def page_of(demo_warehouse, tmp_path):
    return lambda *statements, **changes: Page(
        *altered(demo_warehouse, tmp_path, *statements, **changes), tmp_path
    )


def test_the_page_needs_no_network_and_no_script(demo):
    assert "<script" not in demo.source
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="(.{5})', demo.source))
    assert "url(" not in demo.source


def test_the_page_has_every_kind_of_figure(demo):
    for words in (
        "likeliest outcome",
        "Skill and significance",
        "Reliability, sharpness and ROC",
        "rank histogram",
        "Coefficients of mlr",
        "Weights of the members",
    ):
        assert any(words in title for title, _ in demo.figures), words
    for words in ("Skill by season and lead", "Predictors selected", "What the model read", "imputed"):
        assert words in demo.text


def test_synthetic_data_is_called_so_on_the_page_and_in_every_figure(demo):
    assert "Synthetic data." in demo.text
    assert all("SYNTHETIC DATA" in words for _, words in demo.figures)


def test_only_the_region_with_the_planted_signal_gets_a_forecast(demo):
    assert "wetter" in demo.row(WEST)
    assert "No reliable forecast" in demo.row(EAST)
    assert f"The odds favour above-normal rain in {WEST} What we expect" in demo.text
    assert "not the chances for the region's total" in demo.text


def test_regional_figures_are_area_weighted_means(demo, demo_warehouse):
    with open_catalogue(demo_warehouse) as con:
        sql = "from forecasts join cells using (cell_id) where model = 'blend' and lon < -20"
        west = frame(con, sql)
    below, _, above, amount = map(int, re.findall(r"\b\d+\b", demo.row(WEST))[:4])
    mean = {
        name: (west[name] * west["area"]).sum() / west["area"].sum()
        for name in ("p_below", "p_above", "forecast_mm")
    }
    assert (below, above) == pytest.approx((100 * mean["p_below"], 100 * mean["p_above"]), abs=1)
    assert amount == round(mean["forecast_mm"])


def test_a_backfilled_issue_says_so_and_tells_what_happened(page_of):
    page = page_of(demos.STATIONS, "update forecast_outcomes set observed_category = 'below'")
    assert "Made after the fact" in page.text
    assert "100% had below-normal rain" in page.text.partition("Behind the forecast")[0]


def test_a_timely_reissue_of_real_data_says_only_what_is_true_of_it(page_of):
    page = page_of(
        demos.POINT,
        "update study set synthetic = false",
        "update issuances set made_at = '2024-09-10', note = 'missing noise for 2024-08'",
        for_tables_with("version", "update {} set version = 2"),
        "update sources set sha256 = 'revised' where source = 'index ocean'",
        synthetic=False,
        leads=(1, 6),
    )
    for words in (
        "Version 2 of this issue",
        "incomplete inputs: missing noise for 2024-08",
        "have changed since: index ocean.",
        "no forecast by blend for MAM from March 2025",
    ):
        assert words in page.text
    assert "after the fact" not in page.text
    assert "synthetic" not in (page.text + str(page.figures)).lower()


def test_a_forecast_without_hindcasts_is_called_unverified(page_of):
    page = page_of(demos.NOT_RUN)
    assert "This forecast is unverified" in page.text
    assert "rainhouse run" in page.text
    assert "Unverified" in page.row(WEST)
    assert "UNVERIFIED: skill unknown" in page.figures[0][1]
    assert "The odds favour" not in page.text


def test_a_confident_forecast_without_skill_is_not_offered(page_of):
    page = page_of(
        *(f"update {table} set value = -0.1" for table in ("skill", "skill_by_cell", "regional_skill")),
        *(
            f"update {table} set low = -0.2, beats_climatology = false"
            for table in ("skill", "regional_skill")
        ),
    )
    assert "No reliable forecast: plan for the usual range" in page.text
    assert "No reliable forecast" in page.row(WEST)
    assert "leans" not in page.text.lower()


def test_with_nothing_issued_the_verification_stands_alone(page_of):
    page = page_of(demos.POINT, demos.NOT_ISSUED)
    assert "No forecast has been issued yet" in page.text
    assert "Models compared" in page.text
    assert "What we expect" not in page.text


def test_a_study_that_only_checks_data_gets_its_flags(page_of):
    page = page_of(demos.NOT_ISSUED, demos.NOT_RUN, seasons=())
    assert page.text.startswith("Data report")
    assert "imputed" in page.text
    assert "rainhouse issue" not in page.text


def test_weekly_forecasts_on_a_grid_get_their_panels(page_of):
    weeks = "(select 's2s' as system, 2 as level, unnest([1, 2]) as week)"
    own = "where model = 'mlr'"
    renamed = "exclude (model, season, lead) replace (replace(metric, 'roc_above', 'roc') as metric)"
    page = page_of(
        f"insert into subseasonal_skill by name select * {renamed}, n as cases from skill, {weeks} {own}",
        "update subseasonal_skill set low = -0.1 where week = 2",
        f"insert into subseasonal_skill_by_cell by name select * {renamed} from significance, {weeks} {own}",
        *(
            f"insert into subseasonal_{table} by name select * exclude (model, season, lead) "
            f"replace ('positive' as event) from {table}, {weeks} {own} and event = 'above'"
            for table in ("reliability", "roc_curves")
        ),
        f"""insert into subseasonal_forecasts by name
        select 's2s' as system, 1 as week, target_start as week_start, cell_id, p_above as probability,
            forecast_z as forecast_anomaly_mm, observed_z as observed_anomaly_mm from hindcasts {own}""",
        demos.NOT_ISSUED,
        demos.NOT_RUN,
        seasons=(),
    )
    assert "above 0, in week 1, and showed no clear skill over climatology in week 2." in page.text
    for words in (
        "Skill by week",
        "Skill in each place",
        "ROC for a wetter week",
        "The week from 2023-10-01",
    ):
        assert any(words in title for title, _ in page.figures), words


@pytest.mark.parametrize("places", [demos.STATIONS, demos.BASINS], ids=["stations", "basins"])
def test_names_of_places_stay_text(page_of, places):
    page = page_of(places)
    assert "<script" not in page.source
    assert all(name in page.text for name in AWKWARD)
    drawn = set(page.figures[0][1])
    assert drawn >= {"<script>", "=1+1", "$x$"}


def test_names_of_regions_and_studies_stay_text(page_of):
    rename = f"update {{}} set region = if(region = '{WEST}', '<script>', '$x$') where region <> 'all'"
    page = page_of(for_tables_with("region", rename), name="</title><script>")
    assert "<script" not in page.source
    assert "above-normal rain in <script>" in page.text
    assert {"<script>", "$x$"} <= set(page.figures[0][1])


def test_a_month_that_was_not_issued_is_refused_and_nothing_is_lost(demo_warehouse, tmp_path):
    study, out = load_study(demo_warehouse / "inputs" / "study.toml"), tmp_path / "old.html"
    out.write_text("old")
    with pytest.raises(InputError, match=r"rainhouse issue .* --month 2023-09"):
        write_bulletin(study, demo_warehouse, out, month=ISSUED - 12)
    assert out.read_text() == "old"


def test_the_leader_is_the_one_asked_for_then_the_operational_one_then_a_blend_then_the_best(
    demo_warehouse, tmp_path
):
    best = "update skill set value = 0.9 where model = 'calibrated'"
    study, warehouse = altered(demo_warehouse, tmp_path, best, demos.WITHOUT_CHANCES)
    with open_catalogue(warehouse) as con:

        def leader(model=None, operational=None, **changes):
            changed = study.model_copy(update={"operation": Operation(model=operational), **changes})
            return choose_leader(con, changed, first_day(ISSUED), model)

        assert leader("climatology", "calibrated").model == "climatology"
        assert leader(None, "calibrated").model == "calibrated"
        assert (leader().model, leader().flattered) == ("blend", False)
        unblended = leader(models={"blend": {"kind": "mlr"}})
        assert (unblended.model, unblended.flattered) == ("calibrated", True)
        assert "mlr, gives no probabilities" in leader(None, "mlr").reason
        with pytest.raises(InputError, match="gives no probabilities"):
            leader("mlr")
        with pytest.raises(InputError, match="Did you mean 'blend'"):
            leader("blnd")


def test_a_model_without_probabilities_is_listed_by_its_amount(page_of):
    page = page_of(demos.POINT, demos.WITHOUT_CHANCES)
    assert re.search(r"mlr – – – \d+", page.row("mlr"))


def test_a_season_that_is_dry_everywhere_gets_no_chances(page_of):
    dry = "update forecast_versions set flag = 'dry', p_below = null, p_normal = null, p_above = null"
    page = page_of(dry, demos.NOT_RUN, "delete from forecast_outcomes")
    assert "Too dry to forecast What we expect No chances can be given" in page.text


def test_an_issue_for_another_domain_is_refused(page_of):
    with pytest.raises(InputError, match="no longer in the study's domain"):
        page_of("update cells set cell_id = -cell_id")


def test_a_study_of_36_partitions_details_the_issued_ones_and_sums_up_the_rest(page_of):
    seasons = [season.name for season in ALL_SEASONS]
    tasks = f"(select unnest({seasons}) as new_season), (select unnest([1, 2, 3]) as new_lead)"
    copy = f"""insert into {{0}} select * exclude (new_season, new_lead)
        replace (new_season as season, new_lead as lead)
        from {{0}}, {tasks} where (new_season, new_lead) <> ('OND', 1)"""
    later = """delete from forecast_versions where (season, lead) not in (('OND', 1), ('NDJ', 2), ('DJF', 3));
        update forecast_versions set target_start = issued + to_months(lead)"""
    page = page_of("delete from hindcasts", for_tables_with("season lead", copy), later)
    assert re.findall(r"(\w+), issued (\d) months? ahead", page.text) == [
        ("OND", "1"),
        ("NDJ", "2"),
        ("DJF", "3"),
    ]
    assert "wetter" in page.row("December 2024 to February 2025")
    (maps,) = [words for title, words in page.figures if "by season and lead" in title]
    assert {f"{season}, lead {lead}" for season in seasons for lead in (1, 2, 3)} <= set(maps)
