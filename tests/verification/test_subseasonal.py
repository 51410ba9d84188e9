"""The three levels, on generated runs in the layout of ECMWF's S2S archive."""

import subprocess
import sys
from datetime import date, timedelta

import duckdb
import numpy as np
import pandas as pd
import pytest
from scored_cases import frames, with_domain
from worlds import grid_cells

from rainhouse.assets.steps.loading_days import read_days, read_windows
from rainhouse.models.folds.record import Record, System
from rainhouse.studies.errors import InputError
from rainhouse.studies.keys.subseasonal import Subseasonal
from rainhouse.studies.quantities import RAIN
from rainhouse.studies.study import Study
from rainhouse.verification.cases import Weights
from rainhouse.verification.subseasonal.levels import score_subseasonal
from rainhouse.verification.subseasonal.starts import Starts
from rainhouse.verification.tables.skill import metrics_table
from rainhouse.warehouse.catalogue import open_catalogue

pytestmark = pytest.mark.slow

KEYS = {"target_week": "04-18", "start_months": [3, 4, 5], "hindcast": [1996, 2015], "realtime": [2015, 2017]}
FIRST, CELLS, DAYS = date(1995, 1, 1), 4, 18


def thursdays(year):
    days = (date(year, 3, 1) + timedelta(n) for n in range(92))
    return [day for day in days if day.weekday() == 3]


def ecmwf_runs():
    """Each real-time start has 51 members, and 11 on the same day in each of the 20 years before."""
    realtime = [start for year in (2015, 2016, 2017) for start in thursdays(year)]
    past = {start.replace(year=start.year - back): 11 for start in realtime for back in range(1, 21)}
    return past | dict.fromkeys(realtime, 51)


@pytest.fixture(scope="module")
def world():
    """Week 1 knows the rain in part, and week 2 not at all. Every member is 3 mm a day too wet."""
    rng = np.random.default_rng(0)
    rain = rng.gamma(1, 4, (23 * 366, CELLS))
    day, cell = (a.ravel() for a in np.indices(rain.shape))
    observed = pd.DataFrame({"day": np.datetime64(FIRST) + day, "cell_id": cell, "mm": rain.ravel()})
    runs = []
    for start, members in ecmwf_runs().items():
        member, lead, cell = (a.ravel() for a in np.indices((members, DAYS, CELLS)))
        known = np.where(lead < 11, rain[(start - FIRST).days + lead, cell], 4) / 2
        mm = (3 + known + rng.gamma(1, 2, len(lead))).astype("float32")
        runs.append((np.full(len(mm), np.datetime64(start)), member, lead + 1, cell, mm))
    columns = dict(
        zip(
            ("start", "member", "day", "cell_id", "mm"),
            map(np.concatenate, zip(*runs, strict=True)),
            strict=True,
        )
    )
    return observed, pd.DataFrame(columns)


def verify(observed, runs, week=1, **keys):
    con, warnings = with_domain(duckdb.connect(), np.arange(CELLS)), []
    con.register("observed", observed).register("runs", runs)
    con.execute("CREATE VIEW rainfall_daily AS SELECT * REPLACE (day::DATE AS day) FROM observed")
    con.execute(
        "CREATE VIEW dynamical_daily AS SELECT 's2s' AS system, * REPLACE (start::DATE AS start) FROM runs"
    )
    study = Study.model_validate(
        {"name": "weeks", "rainfall": "-", "dynamical": {"s2s": "-"}, "subseasonal": KEYS | keys}
    )
    cells, weights = grid_cells(1, CELLS), Weights.read(con)
    members = read_windows(con, "dynamical_daily", weights.places, study.subseasonal.task(week))
    record = Record(cells, read_days(con, weights.places, RAIN), systems={"s2s": System(members)})
    tables = frames(
        score_subseasonal(
            record, weights, study, system="s2s", week=week, last_day=DAYS, warn=warnings.append
        )
    )
    return {name.removeprefix("subseasonal_"): table for name, table in tables.items()}, warnings


def weekly(observed, runs, starts):
    """Week 1 of cell 0: `(start, member)` and `(start,)`."""
    rain = observed[observed.cell_id == 0].set_index("day").mm
    days = runs[(runs.cell_id == 0) & runs.day.between(5, 11)]
    members = [days[days.start == np.datetime64(s)].groupby("member").mm.sum().to_numpy() for s in starts]
    return members, np.array([rain[str(s + timedelta(4)) : str(s + timedelta(10))].sum() for s in starts])


def test_the_papers_layout_gives_samples_of_20_260_and_39_and_finds_the_planted_skill(world):
    (first, warnings), (second, _) = verify(*world), verify(*world, week=2)
    for tables in (first, second):
        assert tables["skill"].groupby("level").n.unique().map(list).tolist() == [[20], [260], [39]]
        assert sorted(tables["skill_by_cell"].n.unique()) == [20, 39, 260]
    good, poor = (t["skill"].set_index(["level", "metric"]) for t in (first, second))
    # Averaging m members leaves noise with 1/m of the signal's variance.
    assert good.value[2, "pearson"] == pytest.approx(np.sqrt(11 / 12), abs=0.01)
    assert good.value[3, "pearson"] == pytest.approx(np.sqrt(51 / 52), abs=0.01)
    assert abs(good.value[2, "bias"]) < 1e-9
    assert poor.low[2, "roc"] < 0.5 < poor.high[2, "roc"]
    assert first["skill_by_cell"].query("metric == 'roc'").significant.all()
    assert set(first["skill"].metric) <= set(metrics_table()["metric"].to_pylist())
    assert not warnings


def test_one_real_time_year_has_intervals_from_its_months(world):
    found = verify(*world, realtime=[2016, 2016])[0]["skill"].query(
        "level == 3 and metric in ('msss', 'roc')"
    )
    assert set(found.years) == {1} and set(found.n) == {13}
    assert (found.low <= found.value).all() and (found.low < found.high).all()


def test_the_same_days_in_every_year_give_the_same_samples():
    runs = {
        start.replace(year=year): 11 if year < 2016 else 51
        for start in thursdays(2016)
        for year in range(1996, 2019)
    }
    starts = Starts(runs, Subseasonal.model_validate(KEYS | {"realtime": [2016, 2018]}))
    assert [len(starts.target_week(4)), len(starts.all_hindcasts()), len(starts.all_realtime(print))] == [
        20,
        260,
        39,
    ]


def test_real_time_starts_borrow_the_nearest_hindcasts_or_are_named():
    runs = {date(year, 4, 14): 11 for year in range(1996, 2016)} | {
        date(2017, 4, 13): 51,
        date(2017, 5, 4): 51,
    }
    warnings = []
    sample = Starts(runs, Subseasonal.model_validate(KEYS | {"realtime": [2017, 2017]})).all_realtime(
        warnings.append
    )
    assert sample == {date(2017, 4, 13): [date(year, 4, 14) for year in range(1997, 2016)]}
    assert "2017-05-04" in warnings[0]


@pytest.mark.parametrize(("event", "members"), [("positive", None), ("below", 5)])
def test_a_forecast_is_set_against_the_other_years_or_the_years_before(world, event, members):
    starts = [date(year, 4, 14) for year in range(1996, 2017)]
    ensembles, rain = weekly(*world, starts)
    ensembles = [ensemble[:members] for ensemble in ensembles]
    found = (
        verify(*world, event=event, members=members)[0]["forecasts"].query("cell_id == 0").set_index("start")
    )
    assert list(found.realtime) == [False] * 20 + [True]
    for at in (7, 20):
        others = [n for n in range(20) if n != at]
        climate, row = np.concatenate([ensembles[n] for n in others]), found.loc[starts[at]]
        assert row.forecast_anomaly_mm == pytest.approx(ensembles[at].mean() - climate.mean(), abs=1e-4)
        assert row.observed_anomaly_mm == pytest.approx(rain[at] - rain[others].mean(), abs=1e-4)
        if event == "positive":
            assert row.probability == pytest.approx((ensembles[at] > climate.mean()).mean())
        else:
            assert row.probability == pytest.approx((ensembles[at] < np.quantile(climate, 1 / 3)).mean())
            assert row.happened == (rain[at] < np.quantile(rain[others], 1 / 3))


def test_knowing_only_each_cells_climate_earns_no_roc_area(world):
    observed, runs = (table.copy() for table in world)
    rng = np.random.default_rng(1)
    for table in (observed, runs):
        shape = np.array([0.01, 0.01, 5, 5])[table.cell_id]
        table["mm"] = rng.gamma(shape, 4 / shape)
    found = verify(observed, runs)[0]["skill"].query("level == 2").set_index("metric")
    assert found.low["roc_pooled"] > 0.55
    assert found.low["roc"] < 0.5


def test_a_week_with_a_missing_day_is_left_out_and_few_years_are_warned_of(world):
    observed, runs = world
    tables, warnings = verify(observed[observed.day != "2010-04-20"], runs, hindcast=[2004, 2015])
    assert set(tables["skill"].query("level == 1").n) == {11}
    assert "level 1 has 11 years" in warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"week": 3}, "ends on day 18"),
        ({"start_months": [9]}, r"in the months \[3, 4, 5\]"),
        ({"hindcast": [1950, 1970]}, "subseasonal.hindcast"),
    ],
)
def test_runs_that_cannot_be_verified_say_what_to_change(world, change, message):
    with pytest.raises(InputError, match=message):
        verify(*world, **change)


def test_rain_without_days_is_refused(world):
    with pytest.raises(InputError, match="daily values"):
        verify(world[0][:0], world[1])


@pytest.mark.parametrize("day", ["18-04", "02-29", "April"])
def test_a_target_week_must_be_a_month_and_day(day):
    with pytest.raises(ValueError, match="Write the month, then the day"):
        Subseasonal.model_validate(KEYS | {"target_week": day})


def test_the_english_point_has_its_reference_scores(reference_data, tmp_path):
    study = reference_data.parent / "studies" / "england.toml"
    subprocess.run(
        [sys.executable, "-m", "rainhouse", "run", study, "--warehouse", tmp_path / "w"], check=True
    )
    with open_catalogue(tmp_path / "w") as con:
        skill = con.table("subseasonal_skill").df().set_index(["level", "week", "metric"]).sort_index()
    expected = {
        (1, 1): [0.687, 0.430, 0.483, 0.823],
        (2, 1): [0.574, 0.322, 0.487, 0.841],
        (2, 2): [-0.049, -0.101, 0.272, 0.632],
    }
    for key, scores in expected.items():
        assert list(skill.value[key][["pearson", "msss", "sd_ratio", "roc"]]) == pytest.approx(
            scores, abs=5e-4
        )
    assert [skill.n[level, 1, "roc"] for level in (1, 2, 3)] == [20, 60, 9]
