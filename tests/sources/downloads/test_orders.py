import logging
import time
import zipfile
from datetime import date
from io import BytesIO

import numpy as np
import pytest
import xarray as xr
from download_users import BOX, FMA, WEEKS, netcdf
from provider_files import cells_at
from providers import KEY, QUEUE_FULL

from rainhouse.sources.download.delays import lateness
from rainhouse.sources.dynamical.runs import read_runs
from rainhouse.studies.errors import InputError
from rainhouse.studies.months import parse_month


@pytest.fixture
def era5(user, provider):
    provider.result = lambda *_: netcdf()
    user.write("field", "u850", 'provider = "era5"\nyears = [2018, 2099]', url="/api")
    return user


def test_era5_is_ordered_by_decade_and_only_the_open_one_again(era5, provider):
    files = era5.fetch()
    (dataset, closed), (_, growing) = provider.orders
    assert dataset == "reanalysis-era5-pressure-levels-monthly-means"
    assert (closed["variable"], closed["pressure_level"]) == (["u_component_of_wind"], ["850"])
    assert (closed["year"], growing["year"]) == (["2018", "2019"], ["2020", "2021", "2022", "2023", "2024"])
    assert (era5.fetch(), provider.asked) == (files, [])
    provider.result = lambda *_: netcdf(months=13)
    assert era5.fetch(refresh=True) == files
    assert [file.read_bytes() for file in files] == [netcdf(), netcdf(months=13)]


def test_era5_rain_is_cut_to_the_regions_and_may_arrive_zipped(user, provider):
    with zipfile.ZipFile(packed := BytesIO(), "w") as archive:
        archive.writestr("data.nc", netcdf())
    provider.result = lambda *_: packed.getvalue()
    (user.folder / "r.json").write_text(
        '{"type": "Polygon", "coordinates": [[[1,2], [3,2], [3,5.1], [1,2]]]}'
    )
    keys = 'provider = "era5"\nyears = [2000, 2000]'
    user.write("rainfall", "rainfall", keys, url="/api", rest='[domain]\nregions = "r.json"')
    assert len(user.fetch()) == 1
    assert provider.orders[0][1]["area"] == [5.75, 0.5, 1.5, 3.5]


def test_seas5_is_ordered_by_start_month_until_the_newest_start_is_surely_in(user, provider, today):
    provider.result = lambda *_: netcdf()
    user.write("dynamical", "ecmwf", 'provider = "seas5"\nyears = [2015, 2099]', url="/api", rest=FMA)
    today(2019, 1, 3)
    user.fetch()
    (dataset, hindcast), (_, forecast) = provider.orders
    assert dataset == "seasonal-monthly-single-levels"
    assert (hindcast["system"], hindcast["month"], hindcast["area"]) == ("51", ["01"], [0, -44, -11, -35])
    assert (hindcast["year"], forecast["year"]) == (["2015", "2016"], ["2017", "2018", "2019"])
    for day, orders in [((2019, 1, 9), 3), ((2019, 2, 9), 4), ((2019, 12, 9), 4), ((2020, 1, 9), 5)]:
        today(*day)
        assert (len(user.fetch(refresh=True)), len(provider.orders)) == (2, orders)
    assert provider.orders[-1][1]["year"][-1] == "2020"


def test_s2s_orders_control_and_perturbed_runs_of_the_papers_thursdays(user, provider):
    pytest.importorskip("cfgrib")
    provider.result = lambda *_: netcdf()
    user.write("dynamical", "ecmwf", 'provider = "s2s"', url="/api", rest=WEEKS)
    files = user.fetch()
    ordered = [(name, r["forecast_type"], *r["year"], *r["month"], *r["day"]) for name, r in provider.orders]
    assert len(set(files)) == len(ordered)
    assert sorted(ordered) == [
        (f"s2s-{kind}", f"{members}_forecast", "2016", *day.split("-"))
        for kind in ("forecasts", "reforecasts")
        for members in ("control", "perturbed")
        for day in ("03-24", "03-31", "04-07", "04-14", "04-21", "04-28")
    ]
    last = provider.orders[-1][1]
    assert (last["hyear"][0], last["hyear"][-1], last["leadtime_hour"][-1]) == ("1996", "2015", str(32 * 24))


def test_a_failed_order_gives_the_stores_reason_or_leaves_the_cached_copy(era5, provider):
    good, provider.result = provider.result, lambda *_: "the archive is being moved"
    with pytest.raises(InputError, match="the archive is being moved"):
        era5.fetch()
    failing, provider.result = provider.result, good
    files = era5.fetch()
    provider.result = failing
    assert era5.fetch(refresh=True) == files
    provider.stop()
    assert era5.fetch(refresh=True) == files
    assert "does not answer" in era5.told[-1]


def test_an_order_outlasts_passing_faults_without_being_placed_twice(era5, provider):
    provider.faults["/api/retrieve/v1/jobs/1"] = [502, 503]
    provider.faults["/results/1"] = ["cut"]
    assert len(era5.fetch()) == len(provider.orders) == 2


JOB = "/api/retrieve/v1/jobs/1"


def test_a_queued_order_survives_half_an_hour_of_outage(era5, provider, waits):
    provider.queued[1] = ["accepted", "running"]
    provider.faults[JOB] = [502] * 60 + [b"<html>Maintenance</html>", (429, {"Retry-After": 200})]
    assert len(era5.fetch()) == len(provider.orders) == 2
    assert sum(waits) > 1800
    assert 200 in waits


@pytest.mark.parametrize("stop", ["outage", "ctrl-c"])
def test_the_next_run_collects_the_queued_orders_without_placing_them_again(
    era5, provider, monkeypatch, stop
):
    def interrupt(seconds):
        if seconds >= 1:
            raise KeyboardInterrupt

    provider.queued[1] = ["accepted"] * 3
    with monkeypatch.context() as patch:
        if stop == "outage":
            provider.faults[JOB] = [502] * 200
        else:
            patch.setattr(time, "sleep", interrupt)
        with pytest.raises(InputError if stop == "outage" else KeyboardInterrupt):
            era5.fetch()
    provider.faults.clear()
    assert len(provider.orders) == 2
    assert len(era5.fetch()) == len(provider.orders) == 2
    assert not list(era5.cache.rglob("*.order"))


def test_an_order_of_an_earlier_day_is_collected_and_the_growing_period_ordered_anew(era5, provider, today):
    provider.faults[JOB] = [502] * 200
    with pytest.raises(InputError, match="collects the orders that are queued"):
        era5.fetch()
    provider.faults.clear()
    today(2024, 7, 15)
    provider.result = lambda *_: netcdf(months=13)
    assert [file.read_bytes() for file in era5.fetch()] == [netcdf(), netcdf(months=13)]
    assert len(provider.orders) == 3


@pytest.mark.parametrize("loss", ["dismissed", "forgotten", "result deleted", "address expired"])
def test_an_order_that_the_store_has_lost_is_placed_again(era5, provider, loss):
    provider.queued[1] = [loss] * (loss == "dismissed")
    provider.faults[JOB] = [404] * (loss == "forgotten")
    provider.faults["/results/1"] = {"result deleted": [404], "address expired": [403]}.get(loss, [])
    assert len(era5.fetch()) == 2
    assert provider.orders[2] == provider.orders[0]


def daily_run(_, request):
    """As the data store sends it: metres since the start, here 2 mm a day."""
    hours = np.array(request["leadtime_hour"], dtype=float)
    start = np.datetime64("-".join(request[key][0] for key in ("year", "month", "day")), "ns")
    axes = {
        "number": [0, 1],
        "forecast_reference_time": [start],
        "forecast_period": ("forecast_period", hours, {"units": "hours"}),
        "latitude": [-4.0, -5.0],
        "longitude": [-40.0, -39.0],
    }
    metres = np.broadcast_to(0.002 * hours[:, None, None] / 24, (2, 1, len(hours), 2, 2))
    return bytes(xr.DataArray(metres, axes, tuple(axes), "tp", {"units": "m"}).to_netcdf(engine="scipy"))


def test_daily_seas5_reaches_a_seventh_month_and_five_orders_wait_at_once(user, provider):
    provider.result = daily_run
    keys = 'provider = "seas5"\nproduct = "daily"\nyears = [2005, 2016]'
    user.write("dynamical", "ecmwf", keys, url="/api", rest=FMA.replace("[1]", "[4]"))
    files = user.fetch()
    paths = [path for path, _ in provider.asked]
    assert sum(path.endswith("execution") for path in paths[: paths.index(JOB)]) == 5
    assert {dataset for dataset, _ in provider.orders} == {"seasonal-original-single-levels"}
    runs = list(read_runs(files, user.source, cells_at(-4.5, -39.5)))
    assert [str(run.start) for run in runs] == [f"{year}-10-01" for year in range(2005, 2017)]
    assert runs[0].mm[:, 0, 0] == pytest.approx(2 * np.array([31, 30, 31, 31, 28, 31, 30]))


def test_daily_seas5_follows_the_subseasonal_table(user, provider):
    provider.result = daily_run
    weeks = WEEKS.replace("1996", "2012").replace("04-18", "03-12")
    user.write("dynamical", "ecmwf", 'provider = "seas5"\nproduct = "daily"', url="/api", rest=weeks)
    runs = list(read_runs(user.fetch(), user.source, cells_at(-4.5, -39.5), daily=True))
    assert [str(run.start) for run in runs] == [f"{y}-0{m}-01" for y in range(2012, 2017) for m in (3, 4)]
    assert runs[0].daily_mm[:, 0, 0] == pytest.approx(np.full(32, 2))


def test_daily_seas5_follows_the_windows_of_a_weekly_study(user, provider):
    provider.result = daily_run
    weekly = f"{BOX}[weekly]\nperiods = {{ week2 = [8, 14] }}\nstart_months = [10, 11]"
    keys = 'provider = "seas5"\nproduct = "daily"\nyears = [2015, 2015]'
    user.write("dynamical", "ecmwf", keys, url="/api", rest=weekly)
    user.fetch()
    ordered = [(*order["month"], order["leadtime_hour"][-1]) for _, order in provider.orders]
    assert ordered == [("10", "336"), ("11", "336")]


def test_the_key_appears_nowhere_even_if_the_store_echoes_it(era5, monkeypatch, caplog, capfd, recwarn):
    caplog.set_level(logging.DEBUG)
    era5.fetch()
    told = list(era5.told)
    monkeypatch.setenv("CDSAPI_KEY", f"{KEY}-wrong")
    era5.write("field", "sst", 'provider = "era5"', url="/api")
    with pytest.raises(InputError, match=r"the token \[key\] is not known.*Check CDSAPI_KEY") as error:
        era5.fetch()
    cached = [(file, file.read_bytes()) for file in era5.cache.rglob("*") if file.is_file()]
    warned = [str(warning.message) for warning in recwarn]
    assert KEY not in f"{error.value}{told}{era5.told}{caplog.text}{capfd.readouterr()}{cached}{warned}"


def test_a_key_is_needed_for_orders_only_and_may_come_from_cdsapis_own_file(era5, monkeypatch):
    files = era5.fetch()
    monkeypatch.delenv("CDSAPI_KEY")
    assert era5.fetch() == files
    with pytest.raises(InputError, match="Set the environment variable CDSAPI_KEY"):
        era5.check()
    (era5.folder / "rc").write_text(f"key: {KEY}\n")
    assert era5.fetch(refresh=True) == files
    assert era5.provider.asked


def test_a_study_file_alone_cannot_name_another_host_for_the_key(user, monkeypatch):
    user.write("field", "sst", 'provider = "era5"\nurl = "https://store.invalid/api"', url=None)
    with pytest.raises(InputError, match=r"would send your key to store.invalid"):
        user.check()
    monkeypatch.setenv("CDSAPI_URL", "https://store.invalid/api")
    user.check()


@pytest.mark.parametrize("room", [1, 3])
def test_a_small_queue_is_used_as_far_as_it_goes(era5, provider, room):
    provider.room = room
    era5.write("field", "u850", 'provider = "era5"\nyears = [1960, 2099]', url="/api")
    assert len(era5.fetch()) == 7
    assert provider.failures


@pytest.mark.parametrize("refusal", [QUEUE_FULL, (400, {"title": QUEUE_FULL}), (403, {"title": QUEUE_FULL})])
def test_a_full_queue_is_waited_for_also_by_an_optional_file(user, provider, waits, refusal):
    replies = [netcdf(), *[refusal] * 12, netcdf()]
    provider.result = lambda *_: replies.pop(0)
    user.write("dynamical", "ecmwf", 'provider = "seas5"\nyears = [2015, 2099]', url="/api", rest=FMA)
    assert len(user.fetch()) == 2
    assert sum(waits) > 1800
    assert any("queue at the data store is full" in message for message in user.told)


def test_an_order_that_costs_too_much_is_not_blamed_on_the_key_and_never_skipped(user, provider):
    costly = (403, {"title": "cost limits exceeded", "detail": "Your request is too large"})
    provider.result = lambda _, request: costly if "2020" in request["year"] else netcdf()
    user.write("dynamical", "ecmwf", 'provider = "seas5"\nyears = [2015, 2099]', url="/api", rest=FMA)
    with pytest.raises(InputError, match=r"too large.*fewer years") as error:
        user.fetch()
    assert "CDSAPI_KEY" not in str(error.value)


def test_ecds_has_its_own_key_which_outranks_the_other_stores(user, provider, monkeypatch, today):
    pytest.importorskip("cfgrib")
    provider.result = lambda *_: netcdf()
    monkeypatch.setenv("CDSAPI_KEY", "the-other-stores-key")
    today(2016, 3, 27)
    user.write("dynamical", "ecmwf", 'provider = "s2s"', url="/api", rest=WEEKS.replace("realtime", "#"))
    with pytest.raises(InputError, match=r"ECDS_KEY, which must be your key for ecds.ecmwf.int"):
        user.fetch()
    (user.folder / "rc.ecds").write_text(f"key: {KEY}\n")
    assert len(user.fetch()) == 2


def test_a_centres_system_is_known_by_default_and_an_ended_one_is_told_and_never_joined(
    user, provider, today
):
    provider.result = lambda *_: netcdf()
    today(2027, 1, 20)

    def ordered(version):
        provider.orders.clear()
        user.write("dynamical", "ukmo", f'provider = "c3s"\n{version}', url="/api", rest=FMA)
        files = user.fetch(refresh=True)
        return set(files), [
            (order["system"], order["year"][0], order["year"][-1]) for _, order in provider.orders
        ]

    old, orders = ordered("version = 604")
    assert orders == [("604", "1993", "2016"), ("604", "2017", "2026")]
    assert "ended with its run of 2026-02" in user.told[0]
    when = {"last_month": parse_month("2026-01"), "today": date(2027, 1, 20)}
    assert "set version = 610" in lateness(user.study, "dynamical", "ukmo", user.source, **when)
    new, orders = ordered("")
    assert orders == [("610", "1993", "2016"), ("610", "2027", "2027")]
    assert not old & new
    assert "may have replaced its system 610" in lateness(
        user.study, "dynamical", "ukmo", user.source, **when
    )
    assert ordered("version = 700")[1][0][0] == "700"


@pytest.mark.parametrize(
    ("role", "keys"), [("rainfall", 'provider = "era5"'), ("dynamical", 'provider = "seas5"')]
)
def test_a_study_of_temperature_orders_temperature_into_files_of_its_own(user, provider, role, keys):
    provider.result = lambda *_: netcdf()
    files = set()
    for quantity in ("rain", "temperature"):
        user.write(
            role, "x", f"{keys}\nyears = [2001, 2002]", url="/api", rest=f'quantity = "{quantity}"\n{FMA}'
        )
        files.update(user.fetch())
    assert [order["variable"] for _, order in provider.orders] == [
        ["total_precipitation"],
        ["2m_temperature"],
    ]
    assert len(files) == 2
