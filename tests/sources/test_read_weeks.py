"""Runs in windows of days, in each provider's layout, and daily indices."""

import numpy as np
import pytest
import xarray as xr
from provider_files import cells_at, index, random_rain, saved, source, written

from rainhouse.sources.dynamical.runs import read_runs
from rainhouse.studies.errors import InputError
from rainhouse.studies.quantities import TEMPERATURE

STARTS = np.array(["2001-12-27", "2002-12-27", "2003-12-27"], "datetime64[D]")
WINDOWS = [(1, 7), (8, 14), (15, 28)]
DAILY = random_rain(len(STARTS), 28, 3, mean=5).round(1)
"""`(start, day, member)`."""
WEEKLY = DAILY.reshape(len(STARTS), 4, 7, 3).sum(axis=2)
PLACE = {"lat": [0.0], "lon": [11.0]}


def array(values, coords, units="mm", name="tp", **others):
    coords = {**coords, "number": [0, 1, 2], **PLACE}
    return xr.DataArray(values[..., None, None], coords | others, tuple(coords), name, {"units": units})


def starts():
    return {"start": STARTS.astype("datetime64[ns]")}


def s2s_archive():
    step = ("step", 1_025_616 + 168 * np.arange(5), {"units": "hours since 1899-12-27"})
    assert np.datetime64("1899-12-27T00") + step[1][0] == np.datetime64("2016-12-27T00")
    totals = np.concatenate([0 * WEEKLY[:, :1], WEEKLY.cumsum(axis=1)], axis=1)
    return array(totals, {"hdate": [20011227, 20021227, 20031227], "step": step}, "kg m**-2")


def pycpt(inclusive):
    first = (STARTS[:, None] + np.array([0, 7, 14])).ravel()
    last = first + np.tile([7, 7, 14], 3) - inclusive
    totals = np.stack([WEEKLY[:, 0], WEEKLY[:, 1], WEEKLY[:, 2:].sum(axis=1)], axis=1).reshape(9, 3)
    dates = {"Ti": first, "Tf": last, "S": STARTS.repeat(3)}
    others = {name: ("T", days.astype("datetime64[ns]")) for name, days in dates.items()}
    return array(totals, {"T": (first + (last - first) // 2).astype("datetime64[ns]")}, name="prec", **others)


LAYOUTS = {
    "weeks from 1": lambda: array(WEEKLY, starts() | {"week": [1, 2, 3, 4]}),
    "weeks from 0, as rates": lambda: array(WEEKLY / 7, starts() | {"week": [0, 1, 2, 3]}, "mm/day"),
    "days from 1": lambda: array(DAILY, starts() | {"day": np.arange(1, 29)}),
    "days from 0": lambda: array(DAILY, starts() | {"day": np.arange(28)}),
    "IRI's weekly means": lambda: array(
        WEEKLY / 7,
        starts() | {"L": ("L", 3.5 + 7 * np.arange(4), {"units": "days", "pointwidth": 7})},
        "mm/day",
    ),
    "S2S archive": s2s_archive,
    "PyCPT, to the last day": lambda: pycpt(1),
    "PyCPT, to the last midnight": lambda: pycpt(0),
}


def read(tmp_path, data, windows=WINDOWS, **options):
    file = saved(data, tmp_path / "runs.nc")
    return list(read_runs([file], source(), cells_at(0, 11), windows=windows, **options))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_totals_of_the_same_days(tmp_path, layout):
    runs = read(tmp_path, LAYOUTS[layout]())
    assert [run.start for run in runs] == list(STARTS)
    expected = np.stack([DAILY[:, first - 1 : last].sum(axis=1) for first, last in WINDOWS], axis=1)
    np.testing.assert_allclose([run.daily_mm[..., 0] for run in runs], expected, rtol=1e-6)


def test_a_window_that_the_steps_do_not_fill_is_missing_and_never_a_smaller_total(tmp_path):
    for run in read(tmp_path, LAYOUTS["weeks from 1"](), [(5, 11), (22, 35), (8, 10)]):
        assert np.isnan(run.daily_mm).all()


def test_temperature_is_the_mean_of_its_days_in_degrees_celsius(tmp_path):
    runs = read(
        tmp_path, array(DAILY + 263.15, starts() | {"day": np.arange(1, 29)}, "K", "t2m"), of=TEMPERATURE
    )
    np.testing.assert_allclose(
        [run.daily_mm[2, :, 0] for run in runs], DAILY[:, 14:].mean(axis=1) - 10, atol=1e-6
    )
    with pytest.raises(InputError, match="holds rain, not temperature"):
        read(tmp_path, LAYOUTS["days from 1"](), of=TEMPERATURE)


def test_steps_of_unknown_length_are_refused(tmp_path):
    with pytest.raises(InputError, match="7 days apart, and does not say which days"):
        read(tmp_path, array(WEEKLY, starts() | {"lead": ("lead", [7, 14, 21, 28], {"units": "days"})}))
    days = np.datetime64("2001-06-01", "ns") + np.timedelta64(7, "D") * np.arange(3)
    with pytest.raises(InputError, match="7 days apart"):
        read(tmp_path, array(WEEKLY[:, 0], {"T": days + np.timedelta64(10, "D")}, S=("T", days)))


DAYS = np.datetime64("2001-01-01") + np.arange(70)
RMM = np.random.default_rng(0).normal(size=(len(DAYS), 2)).round(4)
MJO_LINES = {
    "table": ("date,RMM1,RMM2,phase,amplitude", "{0},{1},{2},5,{3}"),
    "bom": ("RMM values\nyear, month, day, RMM1, RMM2", " {0:%Y %m %d} {1} {2} 5 {3} Final_value:_OLR"),
    "psl": ("", "{0:%Y %m %d} 0 {4} {1} {3}"),
}


def mjo_file(tmp_path, layout):
    head, line = MJO_LINES[layout]
    rows = [line.format(day.item(), a, b, np.hypot(a, b), -b) for day, (a, b) in zip(DAYS, RMM, strict=True)]
    rows[40] = line.format(DAYS[40].item(), "1.E36", "1.E36", "1.E36", "1.E36")
    return written(tmp_path / "mjo.txt", "\n".join([head, *rows]))


@pytest.mark.parametrize("layout", MJO_LINES)
def test_the_mjo_has_both_components_unless_one_is_named(tmp_path, layout):
    file, known = mjo_file(tmp_path, layout), np.arange(len(DAYS)) != 40
    both = index(file, name="mjo")
    assert both.day.tolist() == DAYS[known].tolist()
    np.testing.assert_allclose(both.daily_values, RMM[known])
    np.testing.assert_allclose(index(file, name="rmm2").daily_values, RMM[known, 1:])
    assert both.value[0] == pytest.approx(RMM[:31, 0].mean())


def test_a_cut_off_line_of_the_mjo_is_refused(tmp_path):
    file = mjo_file(tmp_path, "bom")
    with pytest.raises(InputError, match="line 73"):
        index(written(file, file.read_text() + "\n 2001 3 12 0.4"), name="mjo")
