import numpy as np
import pytest
from provider_files import rainfall
from station_tables import DAILY, DAYS, TOTALS, lines

from rainhouse.sources.observed.gauge_checks import find_faults
from rainhouse.studies.cells import Cells
from rainhouse.studies.errors import InputError

pytestmark = pytest.mark.slow

MONTH = np.arange(360, 600)
# Rain from February to May, and often none from August to November.
USUAL = np.array([60, 150, 220, 200, 110, 30, 10, 1, 0.5, 0.5, 1, 20])
BOX = {"box": {"south": -8, "north": -2, "west": -42, "east": -37}}


def seasonal(gauges, seed=0, shape=4):
    mm = (
        np.random.default_rng(seed)
        .gamma(shape, USUAL[MONTH % 12, None] / shape, (len(MONTH), gauges))
        .round(1)
    )
    return np.where(mm < 2, 0, mm)


def faults(mm, spacing=0.1):
    at = np.arange(mm.shape[1])
    cells = Cells(at, -5 + spacing * at, np.full(len(at), -39.0), np.ones(len(at)), at.astype(str))
    return [
        (f.flag, f.cell_id, f.first_month, f.last_month) for f in find_faults(cells, MONTH, MONTH * 0 + 1, mm)
    ]


@pytest.mark.parametrize("shape", [0.7, 4])
@pytest.mark.parametrize("spacing", [0.05, np.nan])
def test_dry_seasons_and_erratic_climates_have_no_faults(shape, spacing):
    assert faults(seasonal(100, shape=shape), spacing) == []


@pytest.mark.parametrize("spacing", [0.1, np.nan])
def test_a_wet_season_of_zeros_is_found_with_neighbours_or_without(spacing):
    mm = seasonal(4)
    mm[61:64, 2] = 0
    assert faults(mm, spacing) == [("zero_run", 2, 421, 423)]


def test_a_drought_that_the_neighbours_share_stays():
    mm = seasonal(4)
    mm[61:64] = [[3, 2, 0, 0], [0, 6, 0, 9], [2, 0, 0, 3]]
    assert faults(mm) == []


def test_copied_totals_are_found():
    mm = seasonal(3)
    mm[72:77, 1] = mm[24:29, 1]
    assert faults(mm) == [("repeated_month", 1, 432, 436)]


def table(mm, places):
    rows = [
        (f"g{at}", *place, np.datetime64(int(n), "M"), x)
        for at, place in enumerate(places)
        for n, x in zip(MONTH, mm[:, at], strict=True)
    ]
    return lines("station,lat,lon,date,rain", rows)


def test_zeros_are_left_out_before_gridding_unless_they_are_asked_for(read):
    mm = seasonal(2)
    mm[60:72, 0] = 0
    text, domain = table(mm, [(-5.1, -39.1), (-5.3, -39.4)]), {"resolution": 0.5}
    rain = read(text, domain=domain)
    assert rain.values[61:65, 0] == pytest.approx(mm[61:65, 1])
    assert [(found.flag, found.cell_id) for found in rain.findings] == [("zero_run", None)]
    assert (read(text, domain=domain, keep_zero_runs=True).values[61:65, 0] < 0.9 * mm[61:65, 1]).all()


@pytest.mark.parametrize("domain", [None, BOX])
def test_swapped_coordinates_are_flagged_and_a_far_station_is_not(read, domain):
    rain = read(
        table(seasonal(5), [(-5, -39), (-5.5, -40), (-6, -39), (-39.5, -6), (-23, -46)]), domain=domain
    )
    assert [(found.flag, found.detail[:2]) for found in rain.findings] == [("swapped_coordinates", "g3")]


def test_a_domain_that_misses_swapped_stations_says_so(read):
    with pytest.raises(InputError, match="look swapped"):
        read(table(seasonal(1), [(-39, -5)]), domain=BOX)


def test_a_month_of_copied_days_is_flagged_and_kept(read):
    days = DAILY[0].copy()
    days[59:90] = days[:31]
    rain = read(lines("date,rain", zip(DAYS, days, strict=True)))
    assert [(found.flag, found.first_month) for found in rain.findings] == [("repeated_month", 374)]
    assert rain.values[2, 0] == pytest.approx(TOTALS[0, 0])


def test_a_month_may_lack_missing_days_which_count_as_its_mean_day(read):
    days = [day for at, day in enumerate(DAYS) if at != 40]
    text = lines("date,rain", [(day, "" if day.month == 1 and day.day < 4 else 3) for day in days])
    assert read(text).month[0] == 374
    assert read(text, missing_days=2).values[0, 0] == pytest.approx(28 * 3)
    rain = read(text, missing_days=3, daily=True)
    assert rain.values[:2, 0] == pytest.approx([31 * 3, 28 * 3])
    assert np.isfinite(rain.daily_values).sum() == 361


def test_funcemes_years_and_seasons_of_zeros_are_left_out(reference_data):
    def count(mm):
        years = np.full((55 * 12, mm.shape[1]), np.nan)
        years[rain.month] = mm
        years = years.reshape(55, 12, -1)
        return (years.sum(axis=1) == 0).sum(), (years[:, 1:4].sum(axis=1) == 0).sum()

    rain = rainfall(reference_data / "rain/funceme_gauges.zip", keep_zero_runs=True)
    sound = rain.values.copy()
    for run in (found for found in rain.findings if found.flag == "zero_run"):
        sound[
            np.ix_(
                (rain.month >= run.first_month) & (rain.month <= run.last_month), rain.cells.id == run.cell_id
            )
        ] = np.nan
    assert (count(rain.values), count(sound)) == ((9, 25), (0, 0))
    assert np.isfinite(sound).sum() > 0.995 * np.isfinite(rain.values).sum()
