"""Seasons and windows of days: their targets, years, positions and climatologies, against `datetime`."""

from datetime import date, timedelta

import numpy as np
import pytest

from rainhouse.studies.errors import InputError
from rainhouse.studies.months import DAYS, MONTHS
from rainhouse.studies.seasons import Season, Task, Window
from rainhouse.studies.study import load_study


def dates(task, starts):
    return task.clock.dates(starts).tolist()


@pytest.mark.parametrize("seed", range(20))
def test_a_window_s_targets_follow_its_weekdays_and_months_and_each_is_in_one_year(seed):
    rng = np.random.default_rng(seed)
    first, months = int(rng.integers(1, 30)), tuple(rng.choice(12, rng.integers(1, 13), replace=False) + 1)
    task = Task.of(Window(first, first + int(rng.integers(14)), "w", months, (0, 3)))
    days = [date(2003, 1, 1) + timedelta(n) for n in range(731)]
    wanted = [day + timedelta(first - 1) for day in days if day.month in months and day.weekday() in (0, 3)]
    starts = task.starts(range(2002, 2005))
    assert [day for day in dates(task, starts) if wanted[0] <= day <= wanted[-1]] == wanted
    for year in (2003, 2004):
        own = task.starts([year])
        assert set(task.years(own)) == {year}
        assert set(own) | set(own + task.length - 1) <= set(task.span(year))
        # The climatology of a target is centred within two days of it, and reaches a week either way.
        pool = task.pool([year])[:, task.positions(own)]
        assert np.abs(pool.mean(axis=0) - own).max() <= 2
        assert np.abs(pool - own).max() <= 8


def test_a_rainy_season_s_weeks_are_one_year_across_new_year():
    task = Task.of(Window(8, 14, "week2", (1, 2, 11, 12)))
    issued = dates(task, task.starts([2014]) - task.lead)
    assert (issued[0], issued[-1]) == (date(2014, 11, 3), date(2015, 2, 23))
    assert task.year_of(DAYS.parse("2015-03-05")) == 2014
    assert task.year_of(DAYS.parse("2015-03-08")) is None


def test_runs_are_pooled_within_a_week_of_each_position():
    days = [DAYS.parse(f"{year}-11-{day:02}") for year in (2001, 2002, 2003) for day in (1, 9, 10, 20)]
    task = Task.of(Window(1, 7, "week1", (11,))).issued_on(days)
    starts = task.starts([2001, 2002, 2003])
    rows = task.pooled_rows(starts, [2001, 2003])[:, 0]
    assert [str(day) for day in dates(task, starts[rows[rows >= 0]])] == [
        *("2001-11-01", "2001-11-09", "2003-11-01", "2003-11-09")
    ]


@pytest.mark.parametrize("monthly", [False, True])
def test_a_season_s_climatology_is_its_own_targets(monthly):
    task = Task(Season.parse("NDJ"), 2, monthly)
    starts = task.starts([1999, 2000])
    assert dates(task, starts)[-1] == (date(2001, 1, 1) if monthly else date(2000, 11, 1))
    assert task.pool([1999, 2000]).ravel().tolist() == starts.tolist()
    assert task.pooled_rows(starts, [1999, 2000]).ravel().tolist() == list(range(len(starts)))
    assert task.positions(starts).tolist() == ([0, 1, 2] if monthly else [0]) * 2
    assert [MONTHS.label(month) for month in task.span(1999)] == ["1999-11", "1999-12", "2000-01"]
    assert str(task) == "NDJ at lead 2"


def test_the_rest_of_a_season_under_way_has_the_same_issue():
    task = Task(Season.parse("NDJ"), -2)
    assert (task.seen, task.rest) == (2, Task(Season.parse("Jan"), 0))
    assert task.starts([1999])[0] - task.lead == task.rest.starts([2000])[0]


@pytest.mark.parametrize(
    ("top", "keys", "cause"),
    [
        ("", "periods = { week2 = [14, 8] }", "not a window of days"),
        ("", "periods = { week0 = [0, 6] }", "not a window of days"),
        ("", "periods = { FMA = [1, 7] }", "name of a season"),
        ("", "periods = { 'a/b' = [1, 7] }", "cannot name a period"),
        ("", "weekdays = 'Someday'", "not a day of the week"),
        ("seasons = 'FMA'", "", "does not go with seasons"),
        ("target = 'onset'", "", "does not go with target"),
    ],
)
def test_a_wrong_weekly_table_is_refused_with_its_cause(tmp_path, top, keys, cause):
    (tmp_path / "study.toml").write_text(f"{top}\nobserved = 'rain.csv'\n[weekly]\n{keys}")
    with pytest.raises(InputError, match=cause):
        load_study(tmp_path / "study.toml")
