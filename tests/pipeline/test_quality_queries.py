from datetime import date

import duckdb
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainhouse.assets.steps.cell_checks import check_cells, find_imputed
from rainhouse.models.folds.climate import Climate
from rainhouse.sql import query
from rainhouse.studies.months import month_number, to_dates
from rainhouse.warehouse.views import frame

FIRST = month_number(1981, 1)


def rain_table(mm):
    """`mm` is `(month, cell)`, from January 1981."""
    month, cell = np.indices(mm.shape).reshape(2, -1)
    rows = {
        "cell_id": cell,
        "month": to_dates(FIRST + month),
        "months": np.ones(mm.size, "int32"),
        "mm": mm.ravel(),
    }
    return pl.DataFrame(rows).fill_nan(None)


def connection(mm, **others):
    con = duckdb.connect()
    for name, table in {"rainfall": rain_table(mm), **others}.items():
        con.register(name, table)
    con.execute(query("staging/season_totals"))
    return con


def real_rain(seed, cells, years=40, scale=30):
    return np.random.default_rng(seed).gamma(2, scale, (years * 12, cells))


@pytest.mark.parametrize(("decimals", "scale"), [(2, 30), (1, 3), (0, 30), (0, 4)])
def test_real_rain_is_not_called_imputed_however_it_is_rounded(decimals, scale):
    mm = real_rain(1, 300, scale=scale).round(decimals)
    mm[:, 0] = 0
    assert find_imputed(connection(mm)).is_empty()


def test_each_imputed_period_is_found_through_noise_and_real_months():
    mm = real_rain(2, 2)
    cycle = np.tile(np.linspace(20.3, 140.7, 12), 40) + np.random.default_rng(3).uniform(-0.02, 0.02, 480)
    for months in (slice(60, 120), slice(300, 420)):
        mm[months, 1] = cycle[months]
    mm[[340, 341, 377], 1] = 55.5
    periods = find_imputed(connection(mm)).select("cell_id", "first_month", "last_month").rows()
    assert periods == [(1, date(1986, 1, 1), date(1990, 12, 1)), (1, date(2006, 1, 1), date(2015, 12, 1))]
    assert len(find_imputed(connection(mm), before=month_number(2006, 6))) == 1


def test_a_total_with_a_missing_month_is_null_and_a_season_belongs_to_its_first_year():
    mm = np.arange(36.0)[:, None]
    mm[24] = np.nan
    totals = frame(
        connection(mm), "select target_start, mm from season_totals('rainfall', [12], 3) order by 1"
    )
    assert totals.rows()[1:] == [
        (date(1981, 12, 1), 11 + 12 + 13),
        (date(1982, 12, 1), None),
        (date(1983, 12, 1), None),
    ]


@given(st.integers(0, 1000), st.sampled_from([0.0, 0.25, 0.6]))
def test_the_dry_flag_agrees_with_every_fold_s_own_judgement(seed, drop):
    rng = np.random.default_rng(seed)
    mm = (rng.gamma(0.6, np.geomspace(0.5, 30, 12), (12 * 12, 12))).round(1)
    mm[rng.random(mm.shape) < 0.03] = np.nan
    totals = mm.reshape(12, 12, -1)[:, 1:4].sum(axis=1)
    years = [np.delete(np.arange(12), out) for out in range(12)]
    dry = np.array([Climate.learn(totals[kept, None], fewest=8, drop_driest=drop).dry[0] for kept in years])
    known = np.array([np.isfinite(totals[kept]).sum(axis=0) >= 8 for kept in years])
    folds = {
        "fold": np.repeat(range(12), 11),
        "target_start": to_dates(FIRST + 1 + 12 * np.ravel(years)),
        "fewest": 8,
    }
    flags = pl.DataFrame(schema={"cell_id": int, "flag": str, "first_month": date, "last_month": date})
    con = connection(mm, fold_targets=pl.DataFrame(folds), quality_flags=flags)
    parameters = {
        "calendar_months": [2],
        "months": 3,
        "dry_mm": 1.0,
        "drop_driest": drop,
        "keep_imputed": False,
    }
    found = dict(frame(con, query("checks/dry"), parameters).select("cell_id", "flag").rows())
    always = (dry | ~known).all(axis=0)
    assert found == {
        cell: "dry" if always[cell] else "borderline_dry" for cell in np.flatnonzero(dry.any(axis=0))
    }


def test_gaps_are_found_in_rain_and_indices_but_not_between_the_seasons_of_a_seasonal_file():
    mm = real_rain(4, 2, years=5)
    mm[np.arange(60) % 12 < 9] = np.nan
    mm[[22, 23, 33], 1] = np.nan
    indices = pl.DataFrame({"name": "x", "month": to_dates(FIRST + np.delete(np.arange(36), 14))})
    gaps = check_cells(connection(mm, indices=indices), "gaps").drop("flag").rows()
    assert set(gaps) == {
        (1, date(1982, 11, 1), date(1983, 10, 1), "rainfall: 3 missing"),
        (None, date(1982, 3, 1), date(1982, 3, 1), "index x: 1 missing"),
    }


def test_a_slipped_decimal_point_is_an_outlier_and_skewed_rain_is_not():
    mm = real_rain(5, 100)
    mm[100, 7] = 1500
    assert check_cells(connection(mm), "outliers").select("cell_id", "first_month").rows() == [
        (7, date(1989, 5, 1))
    ]


@pytest.mark.parametrize(
    ("name", "values", "flagged"),
    [("imputed", {"before": date.max}, {2}), ("gaps", {}, {3, 5, None}), ("outliers", {}, {4})],
)
def test_blocks_of_cells_give_the_flags_of_the_whole(name, values, flagged):
    mm = real_rain(6, 6)
    mm[120:240, 2] = np.tile(np.linspace(20.3, 140.7, 12), 10)
    mm[50:53, 3] = np.nan
    mm[100, 4] = 1500
    # Alone in its block, this cell would pass for a seasonal file.
    mm[6::12, 5] = np.nan
    con = connection(mm, indices=pl.DataFrame({"name": "x", "month": to_dates(FIRST + np.array([0, 2, 13]))}))
    in_blocks = check_cells(con, name, block_rows=500, **values)
    assert set(in_blocks["cell_id"]) == flagged
    assert in_blocks.equals(check_cells(con, name, **values))


def test_a_source_is_stale_only_beyond_its_own_delay():
    sources = pl.DataFrame({"source": ["a", "b"], "last_month": [date(2024, 1, 1)] * 2, "delay": [None, 1]})
    found = frame(
        connection(np.ones((1, 1)), sources=sources),
        query("checks/stale"),
        {"now": date(2024, 5, 1), "months": 3},
    )
    assert found["detail"].to_list() == ["a ends in 2024-01"]


def test_products_agree_whatever_their_bias_and_disagree_when_reversed():
    mm = real_rain(6, 2, years=30)
    con = connection(mm, rainfall_compared=rain_table(np.c_[2 * mm[:, 0], 900 - mm[:, 1]]))
    shares = frame(con, query("checks/agreement"), {"first": 3, "months": 3}).rows()
    assert shares == [(0, 1, 0, 30), (1, pytest.approx(1 / 3), pytest.approx(2 / 3), 30)]
