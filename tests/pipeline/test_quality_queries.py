from datetime import date
from types import SimpleNamespace

import duckdb
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainhouse.assets.steps import cell_checks
from rainhouse.assets.steps.cell_checks import find_dry, find_gaps, find_imputed, find_outliers
from rainhouse.models.folds.record import Monthly, Record
from rainhouse.models.folds.schemes import Fold, Rules
from rainhouse.sql import query
from rainhouse.studies.cells import Cells
from rainhouse.studies.months import month_number, to_dates
from rainhouse.studies.seasons import Season, Task
from rainhouse.warehouse.views import frame

PROJECT = SimpleNamespace(connect=duckdb.connect().cursor)
ALL_YEAR = list(range(1, 13))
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
    con.execute(query("staging/tercile_of"))
    return con


def record(mm):
    return Record(Cells(np.arange(mm.shape[1]), *np.ones((3, mm.shape[1]))), Monthly(FIRST, mm))


def real_rain(seed, cells, years=40, scale=30):
    return np.random.default_rng(seed).gamma(2, scale, (years * 12, cells))


@pytest.mark.parametrize(("decimals", "scale"), [(2, 30), (1, 3), (0, 30), (0, 4)])
def test_real_rain_is_not_called_imputed_however_it_is_rounded(decimals, scale):
    mm = real_rain(1, 300, scale=scale).round(decimals)
    mm[:, 0] = 0
    assert find_imputed(PROJECT, record(mm)).is_empty()


def test_each_imputed_period_is_found_through_noise_and_real_months():
    mm = real_rain(2, 2)
    cycle = np.tile(np.linspace(20.3, 140.7, 12), 40) + np.random.default_rng(3).uniform(-0.02, 0.02, 480)
    for months in (slice(60, 120), slice(300, 420)):
        mm[months, 1] = cycle[months]
    mm[[340, 341, 377], 1] = 55.5
    periods = find_imputed(PROJECT, record(mm)).select("cell_id", "first_month", "last_month").rows()
    assert periods == [(1, date(1986, 1, 1), date(1990, 12, 1)), (1, date(2006, 1, 1), date(2015, 12, 1))]
    assert len(find_imputed(PROJECT, record(mm), before=month_number(2006, 6))) == 1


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


def test_a_cell_is_dry_where_every_fold_finds_it_so_and_borderline_where_some_do():
    mm = np.zeros((12, 12, 4))
    mm[:, 1, 1] = [0, 0, 0, 0, 0, 20, 30, 40, 50, 60, 70, 80]
    # Without one of its four dry years, the lower tercile of this cell is 23 mm, and with them 10 at most.
    mm[:, 1, 2] = [0, 0, 0, 0, 20, 30, 40, 50, 60, 70, 80, 90]
    mm[:, 1, 3] = 100 + 20 * np.arange(12)
    mm[0, 1, 0] = np.nan
    years, task = range(1981, 1993), Task(Season.parse("FMA"), 1, False)

    def flags(**rules):
        kept = [tuple(year for year in years if year != out) for out in years]
        folds = [Fold(task, train, train, rules=Rules(**rules)) for train in kept]
        return find_dry(record(mm.reshape(-1, 4)), folds)

    found = flags(dry_mm=11)
    assert found["flag"].to_list() == ["dry", "dry", "borderline_dry"]
    assert found.row(0)[2:4] == (date(1982, 2, 1), date(1992, 4, 1))
    assert found["detail"][0] == "no distinct terciles in 12 of 12 folds; mean 0.0 mm"
    assert found["detail"][2].startswith("no distinct terciles in 8 of 12 folds")
    assert flags(drop_driest=0.75)["detail"][2].startswith("among the driest cells in 12 of 12 folds")


def test_gaps_are_found_but_not_between_the_seasons_of_a_seasonal_file():
    mm = real_rain(4, 2, years=5)
    mm[np.arange(60) % 12 < 9] = np.nan
    mm[[22, 23, 33], 1] = np.nan
    gaps = find_gaps(PROJECT, record(mm), [10, 11, 12]).drop("flag").rows()
    assert gaps == [(1, date(1982, 11, 1), date(1983, 10, 1), "rainfall: 3 missing")]


def test_a_slipped_decimal_point_is_an_outlier_and_skewed_rain_is_not():
    mm = real_rain(5, 100)
    mm[100, 7] = 1500
    assert find_outliers(PROJECT, record(mm)).select("cell_id", "first_month").rows() == [
        (7, date(1989, 5, 1))
    ]


@given(st.integers(0, 1000))
def test_ruling_cells_out_first_loses_no_flag_of_the_plain_queries(seed):
    rng = np.random.default_rng(seed)
    mm = real_rain(seed, 20, years=12).round(1)
    for cell, months in enumerate(rng.integers(14, 30, 6)):
        mm[12 : 12 + months, cell] = np.tile(np.linspace(20.3, 140.7, 12), 3)[:months]
    mm[rng.integers(144, size=30), rng.integers(20, size=30)] = rng.uniform(350, 900, 30)
    mm[rng.random(mm.shape) < 0.005] = np.nan
    mm[:30, 7] = np.nan
    checks = {
        "imputed": (find_imputed(PROJECT, record(mm)), {"before": date.max}),
        "outliers": (find_outliers(PROJECT, record(mm)), None),
        "gaps": (
            find_gaps(PROJECT, record(mm), ALL_YEAR),
            {"calendar_months": ALL_YEAR, "source": "rainfall"},
        ),
    }
    with PROJECT.connect() as con:
        con.register("rainfall", rain_table(mm))
        for name, (found, values) in checks.items():
            assert found.rows() == sorted(frame(con, query(f"checks/{name}"), values).rows()), name
    assert sum(len(found) for found, _ in checks.values()) > 0


def test_blocks_of_cells_give_the_flags_of_the_whole(monkeypatch):
    mm = real_rain(6, 6)
    mm[50:53, 3] = np.nan
    # Alone in its block, this cell would pass for a seasonal file.
    mm[6::12, 5] = np.nan
    monkeypatch.setattr(cell_checks, "_BLOCK_ROWS", 500)
    assert find_gaps(PROJECT, record(mm), ALL_YEAR)["cell_id"].to_list() == [3] + [5] * 40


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
    shares = frame(con, query("checks/agreement").format(table="rainfall"), {"first": 3, "months": 3}).rows()
    assert shares == [(0, 1, 0, 30, 1), (1, pytest.approx(1 / 3), pytest.approx(2 / 3), 30, -1)]
