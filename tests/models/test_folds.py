from dataclasses import replace

import numpy as np
import pytest
from fits import index_values, with_index
from worlds import FIRST, make_record, make_study

from rainhouse.models.cases import Training
from rainhouse.models.folds.record import IndexSeries, Monthly, Published
from rainhouse.models.folds.schemes import Plan
from rainhouse.models.predictors import Predictor
from rainhouse.studies.months import month_number


def folds(**validation):
    study = make_study(validation=validation)
    return Plan(study, make_record(study, years=20), study.tasks[0]).hindcast_folds()


def test_each_scheme_holds_out_its_own_years():
    every = set(range(1981, 2001))
    assert set(folds(test=[1990, 1990])[0].train) == every - {1990}
    assert set(folds(scheme="leave-window-out", test=[1990, 1990])[0].train) == every - set(range(1988, 1993))
    (split,) = folds(scheme="split", train=[1981, 1994], test=[1996, 2000], climatology=[1983, 2000])
    assert (split.train[-1], split.test[0], split.climatology) == (1994, 1996, tuple(range(1983, 1995)))
    expanding = folds(scheme="expanding")
    assert [(fold.test[0], fold.train[-1]) for fold in expanding] == [(y, y - 1) for y in range(1991, 2001)]


def test_at_a_long_lead_expanding_leaves_out_a_season_that_has_not_ended():
    study = make_study(leads=[11], validation={"scheme": "expanding", "test": [2000, 2000]})
    assert Plan(study, make_record(study), study.tasks[0]).hindcast_folds()[0].train[-1] == 1998


def training(record=None, **keys):
    study = make_study(validation={"test": [1990, 1990]}, **keys)
    record = record or make_record(study)
    return Training.of(record, Plan(study, record, study.tasks[0]).hindcast_folds()[0])


@pytest.mark.parametrize(("delay", "newest"), [(0, (1999, 12)), (1, (1999, 11))])
def test_fma_at_lead_1_reads_december_or_for_a_centred_index_november(delay, newest):
    clock = IndexSeries(Published(Monthly(FIRST, FIRST + np.arange(432.0))), delay)
    rows = training(replace(make_record(make_study()), indices={"clock": clock}))
    assert rows.values(Predictor("index", "clock"))[rows.year == 2000] == month_number(*newest)
    assert rows.values(Predictor("index", "clock", months=3))[rows.year == 2000] == month_number(*newest) - 1
    with pytest.raises(ValueError, match="not yet known"):
        rows.values(Predictor("index", "clock", lag=1 + delay))


def test_a_training_row_that_reads_the_held_out_season_has_a_missing_predictor():
    rows = training()
    assert rows.year[np.isnan(rows.values(Predictor("rain", lag=12))).all(axis=1)].tolist() == [1981, 1991]


def test_a_raw_index_loses_the_cycle_of_the_training_years_only():
    raw = 27 + np.tile(np.arange(12.0), 36)
    raw[month_number(1989, 12) - FIRST] += 5
    record = replace(
        make_record(make_study()), indices={"sst": IndexSeries(Published(Monthly(FIRST, raw), raw=True))}
    )
    assert training(record).of_years([1990, 1995]).values(Predictor("index", "sst")).tolist() == [5, 0]


def test_pooled_months_of_djf_belong_to_december_s_year_and_keep_their_own_climate():
    record = make_record(make_study())
    rows = training(record, seasons=["DJF"], target="months").of_years([1990])
    assert rows.target_start.tolist() == [
        month_number(1990, 12),
        month_number(1991, 1),
        month_number(1991, 2),
    ]
    januaries = np.delete(record.monthly.values[::12], 1991 - 1981, axis=0)
    np.testing.assert_allclose(rows.climate.mean[1], januaries.mean(axis=0))


def test_indices_read_together_are_those_read_one_by_one():
    study = make_study(validation={"scheme": "expanding"})
    record = make_record(study, years=14)
    record = with_index(record, "noise", index_values(record, "noise")[:-30], delay=2)
    training = Training.of(record, Plan(study, record, study.tasks[0]).hindcast_folds()[0])
    cases, names = training.of_years(range(1980, 1997)), ("noise", "driver")
    for months in (1, 6):
        expected = cases.table([Predictor("index", name, months=months) for name in names])[:, 0]
        assert np.isnan(expected).any() and np.isfinite(expected).any()
        np.testing.assert_allclose(cases.indices(names, months), expected)


def test_max_years_keeps_the_latest_years_and_leaves_a_fixed_normal_alone():
    for normal, expected in ((None, range(2004, 2016)), ([1981, 1995], range(1981, 1996))):
        study = make_study(validation={"scheme": "expanding", "max_years": 12, "climatology": normal})
        fold = Plan(study, make_record(study), study.tasks[0]).hindcast_folds()[-1]
        assert (fold.train, fold.climatology) == (tuple(range(2004, 2016)), tuple(expected))
