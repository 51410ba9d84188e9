import re

import altered_demos as demos
import pytest
from altered_demos import AWKWARD, EAST, ISSUED, WEST, altered, for_tables_with
from bulletin_pages import Page
from PIL import Image

from rainhouse.products.bulletin.page import write_bulletin
from rainhouse.products.selection import choose_leader
from rainhouse.studies.errors import InputError
from rainhouse.studies.months import first_day
from rainhouse.studies.seasons import ALL_SEASONS
from rainhouse.studies.study import Operation, load_study
from rainhouse.warehouse.catalogue import open_catalogue
from rainhouse.warehouse.views import frame

pytestmark = pytest.mark.slow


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
        "Coefficients of auto",
        "The strongest drivers",
        "Chance in each place",
        "drought, Whole area",
    ):
        assert any(words in title for title, _ in demo.figures), words
    for words in ("Skill by season and lead", "Anomaly correlation", "What the model read", "imputed"):
        assert words in demo.text


def test_synthetic_data_is_called_so_on_the_page_and_in_every_figure(demo):
    assert "Synthetic data." in demo.text
    assert all("SYNTHETIC DATA" in words for _, words in demo.figures)


def test_only_the_region_with_the_planted_signal_gets_a_forecast(demo):
    assert "wetter" in demo.row(WEST)
    assert "No reliable forecast" in demo.row(EAST)
    assert f"The odds favour above-normal rain in {WEST} What we expect" in demo.text


def numbers(text):
    return [int(one) for one in re.findall(r"\b\d+\b", text)]


def test_auto_leads_and_names_the_planted_driver_first(demo):
    assert "the model auto" in demo.text
    assert "Typical size ocean More rain" in demo.text


def test_a_regions_line_is_the_forecast_of_its_own_mean(demo, demo_warehouse):
    sql = """select 100 * p_below, 100 * p_normal, 100 * p_above, forecast_mm, climatology_mm,
        quantiles_mm[5], quantiles_mm[21] from regional_forecasts where model = 'auto' and region = $region"""
    with open_catalogue(demo_warehouse) as con:
        expected = frame(con, sql, {"region": WEST}).row(0)
    assert numbers(demo.row(WEST))[:7] == pytest.approx(expected, abs=0.7)
    assert "the forecast of its own mean" in demo.text


def test_an_issue_without_regional_forecasts_shows_area_weighted_means_and_says_so(page_of, demo_warehouse):
    page = page_of("delete from regional_forecast_versions")
    with open_catalogue(demo_warehouse) as con:
        west = frame(con, "from forecasts join cells using (cell_id) where model = 'blend' and lon < -20")
    below, _, above, amount = numbers(page.row(WEST))[:4]
    mean = {
        name: (west[name] * west["area"]).sum() / west["area"].sum()
        for name in ("p_below", "p_above", "forecast_mm")
    }
    assert (below, above) == pytest.approx((100 * mean["p_below"], 100 * mean["p_above"]), abs=1)
    assert amount == round(mean["forecast_mm"])
    assert "not the chances for the region's total" in page.text
    assert any("Weights of the members" in title for title, _ in page.figures)


def test_the_trigger_chart_counts_what_the_hindcasts_did(demo, demo_warehouse):
    sql = """select year, probability, happened from threshold_hindcasts
        where model = 'auto' and season = 'OND' and region = 'all' and happened is not null"""
    with open_catalogue(demo_warehouse) as con:
        year, chance, happened = (column.to_numpy() for column in frame(con, sql))
    acted = chance >= 0.3
    hits, misses, alarms = (acted & happened).sum(), (~acted & happened).sum(), (acted & ~happened).sum()
    # Expenses in units of the loss, where acting costs a fifth of it.
    usual, perfect = min(0.2 * len(year), happened.sum()), 0.2 * happened.sum()
    value = (usual - 0.2 * acted.sum() - misses) / (usual - perfect)
    words = [one.strip() for one in dict(demo.figures)["drought, Whole area: OND, issued 1 month ahead"]]
    words = [one.removeprefix("▸ ") for one in words if one]
    row = words[words.index("30%") + 1 :]
    assert [int(one) for one in row[:3]] == [hits, misses, alarms]
    assert float(row[4].replace("−", "-")) == pytest.approx(value, abs=0.005)
    assert set(map(str, year)) <= set(words)


def test_an_onset_is_told_in_dates_and_as_early_or_late(page_of):
    days = """update forecast_versions set p_below = 0.1, p_normal = 0.2, p_above = 0.7,
        quantiles_value = list_transform(
            range(25), lambda n: if(model = 'climatology', 20, if(n < 8, 10, if(n < 18, 41, 93)))
        )"""
    # The study has gone over to rain since, and the issue keeps its own target.
    page = page_of(demos.POINT, """update issuances set settings = '{"study": {"target": "onset"}}'""", days)
    first_page = page.text.partition("Thresholds and triggers")[0]
    assert "The odds strongly favour a late onset" in first_page
    assert "Likely late 10 20 70 10 Nov 20 Oct 10 Oct–no onset" in first_page
    rule = "the first wet day that begins 20 mm or more in 3 days"
    assert rule in first_page
    assert not re.search(r"\bmm\b|wetter|normal rain", first_page.replace(rule, ""))


def test_a_centre_sets_its_name_logo_and_comment_and_they_stay_text(page_of, tmp_path):
    Image.new("RGB", (3000, 3000), "teal").save(tmp_path / "logo.jpg")
    operation = Operation(centre="<b>Météo", comment="<script>Wet.", logo=str(tmp_path / "logo.jpg"))
    page = page_of(demos.POINT, demos.NOT_RUN, operation=operation)
    assert page.text.startswith("<b>Météo Rainfall outlook")
    assert "Forecaster's comment <script>Wet." in page.text
    assert "<script" not in page.source
    assert 0 < len(re.findall(r'class="logo" src="(data:image/png.*?)"', page.source)[0]) < 20_000


@pytest.mark.parametrize(("content", "cause"), [(None, "No such file"), (b"words", "no picture")])
def test_a_logo_that_cannot_be_read_is_refused(page_of, tmp_path, content, cause):
    if content:
        (tmp_path / "logo.png").write_bytes(content)
    with pytest.raises(InputError, match=f"logo.png: .*{cause}"):
        page_of(operation=Operation(logo=str(tmp_path / "logo.png")))


@pytest.mark.parametrize(("reason", "words"), [("data", "other data"), ("settings", "settings are not")])
def test_a_forecast_of_another_system_gets_its_reason_and_no_skill(page_of, reason, words):
    page = page_of(
        f"""insert into unverified_issues by name
        select distinct model, issued, version, period, season, lead, '{reason}' as reason
        from forecast_versions"""
    )
    assert re.search(f"This forecast is unverified\\. [^.]*{words}", page.text)
    assert not re.search("better than the usual|Established|Tentative|Models compared|When to act", page.text)
    assert ("What happened" in page.text) == (reason != "data")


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
        "update forecast_predictors set value = null, value_z = null where source = 'noise'",
        "update sources set sha256 = 'revised' where source = 'index ocean'",
        synthetic=False,
        leads=(1, 6),
    )
    for words in (
        "Version 2 of this issue",
        "incomplete inputs: missing noise for 2024-08",
        "The forecast went without noise.",
        "have changed since: index ocean.",
        "no forecast by blend for MAM from March 2025",
    ):
        assert words in page.text
    assert "after the fact" not in page.text
    assert "synthetic" not in (page.text + str(page.figures)).lower()


def test_a_forecast_without_hindcasts_is_called_unverified(page_of):
    page = page_of(demos.NOT_RUN)
    assert "This forecast is unverified" in page.text
    assert "<code>rainhouse run</code>" in page.source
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
    scores = "system, level, week, replace(metric, 'roc_above', 'roc') as metric, value, n"
    page = page_of(
        f"""insert into subseasonal_skill by name
        select {scores}, region, low, high, years, n as cases from skill, {weeks} {own}""",
        "update subseasonal_skill set low = -0.1 where week = 2",
        f"""insert into subseasonal_skill_by_cell by name
        select {scores}, cell_id, significant from significance, {weeks} {own}""",
        *(
            f"insert into subseasonal_{table} by name select * exclude (model, season, lead, period) "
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
        "The week from 1 October 2023",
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


def test_the_leader_is_the_one_asked_for_then_the_operational_one_then_auto_or_a_blend_then_the_best(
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
        assert leader(models={"blend": {}, "calibrated": {"kind": "auto"}}).model == "calibrated"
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
    dry = "update {} set flag = 'dry', p_below = null, p_normal = null, p_above = null"
    page = page_of(for_tables_with("issued p_below", dry), demos.NOT_RUN, "delete from forecast_outcomes")
    assert "Too dry to forecast What we expect No chances can be given" in page.text


def test_an_issue_for_another_domain_is_refused(page_of):
    with pytest.raises(InputError, match="no longer in the study's domain"):
        page_of("update cells set cell_id = -cell_id")


def test_a_study_of_36_partitions_details_the_issued_ones_and_sums_up_the_rest(page_of):
    seasons = [season.name for season in ALL_SEASONS]
    tasks = f"(select unnest({seasons}) as new_season), (select unnest([1, 2, 3]) as new_lead)"
    copy = f"""insert into {{0}} select * exclude (new_season, new_lead)
        replace (new_season as season, new_season as period, new_lead as lead)
        from {{0}}, {tasks} where (new_season, new_lead) <> ('OND', 1)"""
    later = """delete from forecast_versions where (season, lead) not in (('OND', 1), ('NDJ', 2), ('DJF', 3));
        update forecast_versions set target_start = issued + to_months(lead)"""
    page = page_of(demos.FEW_HINDCASTS, for_tables_with("season lead", copy), later)
    assert re.findall(r"(\w+), issued (\d) months? ahead", page.text) == [
        ("OND", "1"),
        ("NDJ", "2"),
        ("DJF", "3"),
    ]
    assert "wetter" in page.row("December 2024 to February 2025")
    (maps,) = [words for title, words in page.figures if "by season and lead" in title]
    assert {f"{season}, lead {lead}" for season in seasons for lead in (1, 2, 3)} <= set(maps)
