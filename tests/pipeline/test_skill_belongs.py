"""Skill is shown only beside a forecast of the system that was verified."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from gauge_study import ocean, rain, write_ocean, write_rain
from hypothesis import given
from hypothesis import strategies as st

from rainhouse.assets.steps.monthly.samples import agree
from rainhouse.models.distributions import Climatological
from rainhouse.models.regression.mlr import Mlr
from rainhouse.warehouse.catalogue import open_catalogue
from rainhouse.warehouse.issue_view import as_issued

pytestmark = pytest.mark.slow


def shown(study, year):
    """Why mlr's forecast is unverified, and how many tables still offer its skill to a bulletin."""
    with open_catalogue(study.warehouse) as con:
        reasons = as_issued(con, date(year, 9, 1))
        tables = ("skill", "skill_by_cell", "leaderboard", "hindcasts")
        return reasons.get("mlr"), sum(
            bool(con.execute(f"from {t} where model = 'mlr'").fetchone()) for t in tables
        )


def test_months_appended_and_small_revisions_keep_the_skill(issued):
    write_rain(issued.folder, rain(0))
    write_ocean(issued.folder, ocean(0) + 0.3 + 0.05 * np.random.default_rng(1).normal(size=360))
    issued.do("issue", "--month", "2020-09")
    assert shown(issued, 2020) == (None, 4)
    issued.do("run")
    assert shown(issued, 2019) == (None, 4)


@pytest.mark.parametrize("source", ["rain", "index"])
def test_other_data_is_unverified_until_the_next_run_which_says_nothing_of_earlier_months(issued, source):
    write_rain(issued.folder, rain(1)) if source == "rain" else write_ocean(issued.folder, ocean(1))
    issued.do("issue", "--month", "2020-09")
    assert (shown(issued, 2019), shown(issued, 2020)) == ((None, 4), ("data", 0))
    issued.do("run")
    assert (shown(issued, 2019), shown(issued, 2020)) == (("data", 0), (None, 4))


def test_a_forecast_keeps_the_skill_of_the_version_that_issued_it(issued, monkeypatch, tmp_path):
    rpss = "select rpss from leaderboard where (model, region) = ('mlr', 'all')"
    then = issued.sql(rpss).item()
    monkeypatch.setattr(Mlr, "version", 2)
    monkeypatch.setattr(Mlr, "predict", lambda model, cases: Climatological(cases.climate))
    issued.do("issue", "--month", "2020-09")
    assert shown(issued, 2020) == ("code", 0)
    issued.do("run")
    assert then > 0.2 and issued.sql("from unverified_issues").is_empty()
    for year, expected in ((2019, then), (2020, 0)):
        with open_catalogue(issued.warehouse) as con:
            assert as_issued(con, date(year, 9, 1)) == {}
            assert con.execute(rpss).fetchall() == [(pytest.approx(expected, abs=1e-9),)]
    issued.do("report", "--month", "2019-09", "--out", tmp_path / "page.html")
    assert "An earlier version of the model" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_other_data_after_the_hindcasts_years_leaves_a_new_issue_verified(issued):
    issued.edit("train = [1991, 2018]\ntest = [2005, 2018]", "train = [1991, 2005]\ntest = [2000, 2005]")
    issued.do("run")
    write_ocean(issued.folder, np.r_[ocean(0)[:200], ocean(1)[200:]])
    issued.do("issue", "--month", "2020-09")
    assert shown(issued, 2020) == (None, 4)


def test_new_settings_do_not_lend_their_skill_to_an_earlier_forecast(issued):
    issued.edit("[models.mlr]", "[models.mlr]\nmonths = 3")
    issued.do("run")
    assert shown(issued, 2019) == ("settings", 0)


def sample(values):
    series, month = np.indices(values.shape).reshape(2, -1)
    return pl.DataFrame({"series": series, "period": 1, "month": month, "value": values.ravel()})


@given(st.integers(0, 2**31), st.integers(1, 20), st.integers(120, 500))
def test_a_shared_seasonal_cycle_does_not_make_other_data_the_same(seed, series, months):
    rng = np.random.default_rng(seed)
    cycle = 50 * np.sin(np.arange(months + 24) * np.pi / 6)
    one, other = cycle + rng.normal(size=(2, series, months + 24))
    revised = one + 0.1 * rng.normal(size=one.shape)
    assert agree(sample(one[:, :months]), sample(revised))
    assert not agree(sample(one), sample(other))
    assert not agree(sample(one), sample(10 * one))
    assert not agree(sample(one), sample(one[:, : months // 3]))
