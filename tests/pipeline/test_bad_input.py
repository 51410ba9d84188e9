import json

import pytest
from studies_on_disk import command

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('"rain.nc"', '"rian.nc"', ["rian.nc"]),
        ('"regions.geojson"', '"absent.geojson"', ["absent.geojson"]),
        ("leads =", "laeds =", ["study.toml", "unknown key 'laeds'", "'leads'"]),
        ('indices = ["ocean"]', 'indises = ["ocean"]', ["models.mlr", "'indices'"]),
        ('indices = ["ocean"]', 'indices = ["oceon"]', ["models.mlr", "'oceon'", "'ocean'"]),
        ("[models.mlr]", "[models.mrl]", ["'mrl' is not a kind", "'mlr'"]),
        (
            'regions = "regions.geojson"',
            "box = {south = 40, north = 50, west = 0, east = 9}",
            ["domain is empty", "widen [domain]"],
        ),
        ("train = [1991, 2023]", "train = [2019, 2023]", ["too few years", "Widen validation.train"]),
        ("test = [2016, 2023]", "test = [2050, 2060]", ["no year to test", "1981 to 2024"]),
    ],
)
def test_a_wrong_study_exits_2_and_loses_nothing(rerun, old, new, expected):
    before = rerun.sql("from skill order by all")
    rerun.edit(old, new)
    outcome = rerun.attempt("run")
    message = outcome.err.splitlines()[-1]
    assert outcome.status == 2
    assert all(words in message for words in expected), message
    assert rerun.sql("from skill order by all").equals(before)


def test_an_index_with_too_few_years_is_named(rerun):
    lines = (rerun.folder / "ocean.data").read_text().splitlines()
    (rerun.folder / "ocean.data").write_text("\n".join([" 2020 2024", *lines[-7:]]))
    outcome = rerun.attempt("run")
    assert outcome.status == 2
    assert "too few years. ocean covers 4 of" in outcome.err


def test_a_failed_blocking_check_names_the_row_and_stops_the_models(fresh):
    with fresh.editing_rain() as rain:
        rain.loc["2001-03-01", -15.5, 337.5] = -42.0
    for _ in range(2):
        outcome = fresh.attempt("run")
        assert outcome.status == 2
        assert all(words in outcome.err for words in ("rain.nc", "2001-03-01", "-42.0"))
    failed = fresh.sql("select table_name, columns, failed_rows from check_results where not passed")
    assert failed.rows() == [("rainfall", "mm", 1)]
    assert fresh.sql("from hindcasts").is_empty()


def test_a_cut_off_file_leaves_what_was_landed(rerun):
    before = rerun.sql("select count(*), sum(mm::decimal(18, 3)) from rainfall")
    file = rerun.folder / "rain.nc"
    file.write_bytes(file.read_bytes()[:100_000])
    outcome = rerun.attempt("run")
    assert (outcome.status, "rain.nc" in outcome.err) == (2, True)
    assert rerun.sql("select count(*), sum(mm::decimal(18, 3)) from rainfall").equals(before)


def test_another_study_cannot_take_over_a_warehouse(rerun):
    rerun.edit('name = "small"', 'name = "other"')
    assert "belongs to the study 'small'" in rerun.attempt("run").err


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [(["--models", "mrl"], "'mlr'"), (["--season", "JJA"], "no season JJA"), (["--lead", "4"], "no lead 4")],
)
def test_a_wrong_choice_exits_2(finished, arguments, expected):
    outcome = finished.attempt("run", *arguments)
    assert (outcome.status, expected in outcome.err) == (2, True)


@pytest.mark.parametrize(
    "query",
    ["drop table skill", "copy cells to 'stolen.csv'", "select 1; create table t (a int)", "selct", ""],
)
def test_sql_only_reads(finished, query, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command("sql", query, "--warehouse", finished.warehouse).status == 2
    assert not list(tmp_path.iterdir())


def test_sql_prints_json_csv_and_tables(finished):
    def printed(query, form):
        outcome = command("sql", query, "--warehouse", finished.warehouse, "--format", form)
        assert outcome.status == 0, outcome.err
        return outcome.out

    query = "select '=1+1' as a, -1.5 as b, 'nan'::double as c, date '2024-01-01' as d, '[bold]x' as e"
    assert json.loads(printed(query, "json")) == [
        {"a": "=1+1", "b": -1.5, "c": None, "d": "2024-01-01", "e": "[bold]x"}
    ]
    assert printed(query, "csv").splitlines()[1] == "'=1+1,-1.5,nan,2024-01-01,[bold]x"
    assert "[bold]x" in printed(query, "table")
    assert "hindcasts" in printed("show tables", "table")
    assert "climatology" in printed(
        "pivot (select model, metric, value from skill) on model using max(value)", "csv"
    )
