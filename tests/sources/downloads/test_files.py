import gzip
import subprocess
import sys
import time
from email.utils import formatdate

import pytest
from download_users import FMA, netcdf

from rainhouse.sources.download import host
from rainhouse.sources.download.web import retry_after
from rainhouse.sources.observed.reader import read_observed
from rainhouse.studies.errors import InputError, MachineError

pytestmark = pytest.mark.slow

LOGIN = b"<!DOCTYPE html><html><body><form>Please log in</form></body></html>"


def psl(last=2001, value=0.5):
    rows = "".join(f"{year}{f' {value:.2f}' * 12}\n" for year in range(2000, last + 1))
    return f"2000 {last}\n{rows} -99.99\n An index\n".encode()


def cpt(year):
    return (
        "xmlns:cpt=http://iri.columbia.edu/CPT/v10/\ncpt:nfields=1\n"
        f"cpt:field=precip, cpt:S={year}-01-01T00:00, cpt:T={year}-02/04, cpt:nrow=2, cpt:ncol=2, "
        "cpt:row=Y, cpt:col=X, cpt:units=mm/day, cpt:missing=-999\n\t-40\t-39\n-4\t3\t4\n-5\t5\t6\n"
    ).encode()


@pytest.fixture
def tna(user, provider):
    provider.files["/tna.data"] = psl()
    user.write("index", "tna", 'provider = "PSL"')
    return user


def test_a_complete_cache_makes_no_request(tna, provider):
    (file,) = tna.fetch()
    assert file.read_bytes() == psl()
    assert tna.fetch() == [file]
    assert provider.asked == []


@pytest.mark.parametrize(("validator", "status"), [("ETag", 304), ("Last-Modified", 304), (None, 200)])
def test_a_refresh_brings_growth_and_revisions_and_leaves_the_rest_untouched(
    tna, provider, validator, status
):
    provider.validator = validator
    (file,) = tna.fetch()
    written = file.stat().st_mtime_ns
    tna.fetch(refresh=True)
    assert (provider.asked, file.stat().st_mtime_ns) == ([("/tna.data", status)], written)
    for when, newer in enumerate([psl(2002), psl(2002, value=0.7)], 1):
        provider.files["/tna.data"], provider.modified["/tna.data"] = newer, when
        assert tna.fetch(refresh=True)[0].read_bytes() == newer


def test_passing_faults_are_retried_with_growing_waits(tna, provider, waits):
    provider.faults["/tna.data"] = [503, 502, (429, {"Retry-After": 30})]
    assert tna.fetch()[0].read_bytes() == psl()
    assert [wait for wait in waits if wait >= 1] == [1, 2, 30]


def test_retry_after_may_be_a_date_by_the_servers_clock(tna, provider, waits):
    provider.faults["/tna.data"] = [(503, {"Retry-After": formatdate(time.time() + 60, usegmt=True)})]
    assert tna.fetch()[0].read_bytes() == psl()
    assert 50 < max(waits) <= 60
    headers = {"Date": "Sun, 06 Nov 1994 08:49:37 GMT"}
    for asked, seconds in [
        ("Sun Nov  6 08:50:00 1994", 23),
        ("Sat, 05 Nov 1994 00:00:00 GMT", 0),
        ("soon", 0),
    ]:
        assert retry_after(headers | {"Retry-After": asked}) == seconds


@pytest.mark.parametrize("validator", ["ETag", "Last-Modified"])
def test_a_download_that_is_cut_again_and_again_goes_on_where_it_stopped(tna, provider, validator):
    provider.validator, provider.files["/tna.data"] = validator, psl(2020)
    provider.faults["/tna.data"] = ["cut"] * 6
    (file,) = tna.fetch()
    assert file.read_bytes() == psl(2020)
    assert provider.ranges == pytest.approx([len(psl(2020)) * (1 - 0.5**cuts) for cuts in range(1, 7)], abs=2)
    assert not list(file.parent.glob(".partial*"))


@pytest.mark.parametrize("revised", [False, True])
def test_the_next_run_resumes_the_same_file_and_never_splices_a_revised_one(tna, provider, revised):
    provider.faults["/tna.data"] = ["cut", 503, 503, 503]
    with pytest.raises(InputError, match="503"):
        tna.fetch()
    # What a power cut may leave beyond the bytes that were known to be on disk.
    (partial,) = tna.cache.rglob(".partial-tna.data")
    partial.write_bytes(partial.read_bytes() + bytes(20))
    provider.files["/tna.data"] = psl(value=0.7 if revised else 0.5)
    assert tna.fetch()[0].read_bytes() == provider.files["/tna.data"]
    assert provider.ranges == ([] if revised else [len(psl()) // 2])


def test_a_range_other_than_the_one_asked_for_is_not_appended(tna, provider):
    provider.faults["/tna.data"] = ["cut", (206, {"Content-Range": "bytes 0-9/10"})]
    assert tna.fetch()[0].read_bytes() == psl()
    assert [status for _, status in provider.asked] == [200, 206, 200]


def test_a_redirect_is_followed(tna, provider):
    provider.files["/moved"] = psl(2005)
    provider.faults["/tna.data"] = [(301, {"Location": "/moved"})]
    assert tna.fetch()[0].read_bytes() == psl(2005)


BAD_REPLIES = [500, 403, 404, "cut", LOGIN, b"", b"Error 503\nDown until 12:00\nIncident 4711\n", "half"]


@pytest.mark.parametrize("fault", BAD_REPLIES, ids=str)
@pytest.mark.parametrize(
    ("role", "name", "keys", "good"),
    [
        ("index", "tna", 'provider = "psl"', psl(2020)),
        ("field", "sst", 'provider = "ersst"', netcdf(months=99)),
    ],
    ids=["text", "netcdf"],
)
def test_a_bad_reply_is_never_kept_and_never_replaces_a_good_copy(
    user, provider, role, name, keys, good, fault
):
    provider.validator = None
    faults = [good[: len(good) * 3 // 4] if fault == "half" else fault] * 9
    provider.files["/data.nc"], provider.faults["/data.nc"] = good, list(faults)
    user.write(role, name, keys, url="/data.nc")
    with pytest.raises(InputError, match=rf"study.toml: in \w+.{name}: {provider.url}/data.nc could not be"):
        user.fetch()
    assert user.data_files() == []
    provider.faults.clear()
    (file,) = user.fetch()
    provider.faults["/data.nc"] = list(faults)
    assert user.fetch(refresh=True) == user.data_files() == [file]
    assert file.read_bytes() == good
    assert "Going on with the cached copy" in user.told[-1]


def test_a_damaged_or_deleted_copy_is_fetched_again(tna):
    (file,) = tna.fetch()
    file.write_bytes(psl()[:30])
    assert tna.fetch()[0].read_bytes() == psl()
    file.unlink()
    assert tna.fetch()[0].read_bytes() == psl()


def test_a_cache_that_cannot_be_written_is_the_machines_fault(tna):
    tna.cache.write_text("a file in the way")
    with pytest.raises(MachineError, match="cannot be written"):
        tna.fetch()


@pytest.fixture
def cpc(user, provider):
    provider.files |= {f"/precip.{year}.nc": netcdf(year) for year in (2022, 2023, 2024)}
    user.write("rainfall", "rainfall", 'provider = "cpc"\nyears = [2022, 2099]')
    return user


def test_downloaded_years_are_read_as_one_record(cpc):
    rain = read_observed(cpc.fetch(), cpc.source, cpc.study.domain)
    assert rain.values.shape == (36, 4)
    assert (rain.values == 80).all()


def test_a_new_year_may_be_late_for_a_while_and_is_found_by_a_refresh(cpc, provider, today):
    today(2025, 1, 2)
    assert len(cpc.fetch()) == 3
    assert cpc.told[-1] == "cpc: precip.2025.nc is not published yet."
    assert (len(cpc.fetch()), provider.asked) == (3, [])
    provider.files["/precip.2025.nc"] = netcdf(2025, 1)
    assert cpc.fetch(refresh=True)[-1].name == "precip.2025.nc"


def test_a_year_that_should_exist_is_not_skipped(cpc, provider):
    del provider.files["/precip.2023.nc"]
    with pytest.raises(InputError, match=r"precip.2023.nc could not be downloaded: the server answered 404"):
        cpc.fetch()


def test_a_provider_that_is_down_is_tried_for_one_file_only_and_the_cache_serves(cpc, provider, waits):
    files = cpc.fetch()
    provider.stop()
    assert cpc.fetch(refresh=True) == files
    assert [wait for wait in waits if wait >= 1] == [1, 2, 4]
    assert sum("cached copy" in message for message in cpc.told) == 1


def test_chirps_is_asked_every_three_seconds_and_its_versions_are_kept_apart(user, provider, waits):
    names = {v: [f"chirps-v{v}.0.{year}.monthly.nc" for year in (2000, 2001)] for v in (2, 3)}
    provider.files |= {f"/{name}": netcdf() for version in names.values() for name in version}
    for version in (2, 3):
        user.write(
            "rainfall", "rainfall", f'provider = "chirps"\nversion = "v{version}.0"\nyears = [2000, 2001]'
        )
        assert [file.name for file in user.fetch()] == names[version]
    assert len(waits) == 3
    assert all(1.5 < wait <= 3 for wait in waits)


def test_gpcc_comes_by_decade_or_by_month(user, provider):
    full = [f"full_data_monthly_v2022_{years}_10.nc.gz" for years in ("1991_2000", "2001_2010", "2011_2020")]
    recent = [f"monitoring_v2022_10_2024_0{month}.nc.gz" for month in (1, 2, 3)]
    provider.files |= {f"/{name}": gzip.compress(netcdf()) for name in full + recent}
    user.write("rainfall", "rainfall", 'provider = "gpcc"\ngrid = 1\nyears = [2000, 2024]')
    assert [file.name for file in user.fetch()] == full
    user.write("rainfall", "rainfall", 'provider = "gpcc"\nproduct = "monitoring"\nyears = [2024, 2024]')
    assert [file.name for file in user.fetch()] == recent


def test_an_address_of_ones_own_may_have_placeholders_and_a_query_that_is_never_shown(user, provider):
    provider.files["/rain-2020.nc"] = netcdf()
    user.write("rainfall", "r", 'provider = "cpc"\nyears = [2020, 2021]', url="/rain-{year}.nc?token=hush")
    with pytest.raises(InputError, match=r"rain-2021.nc could not") as error:
        user.fetch()
    assert [file.name for file in user.data_files()] == ["rain-2020.nc"]
    assert "hush" not in f"{error.value}{user.told}{user.data_files()}"


def test_two_processes_download_each_file_once(cpc, provider):
    script = (
        "import sys, pathlib, rainhouse.sources.download as d, rainhouse.studies.study as s;"
        "study = s.load_study(sys.argv[1]); print(flush=True); input();"
        "print(*d.fetch(study.rainfall, role='rainfall', name='r', study=study,"
        "cache=pathlib.Path(sys.argv[2]), refresh=False, report=len))"
    )
    cpc.write("rainfall", "rainfall", 'provider = "cpc"\nyears = [2022, 2024]')
    command = [sys.executable, "-c", script, cpc.study.file, cpc.cache]
    both = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) for _ in range(2)]
    for process in both:
        process.stdout.readline()
    for process in both:
        process.stdin.write(b"\n")
        process.stdin.flush()
    first, second = (process.communicate()[0].decode().strip() for process in both)
    assert first == second == " ".join(map(str, cpc.data_files()))
    assert provider.asked == [(f"/precip.{year}.nc", 200) for year in (2022, 2023, 2024)]


def test_nmme_takes_the_newest_hindcast_and_later_forecasts_and_keeps_withdrawn_ones(user, provider):
    past, new = (f"/seasonal_nmme_{kind}_in_cpt_format/" for kind in ("hindcast", "forecast"))
    wanted = [
        "ncar_ccsm4_precip_hcst_Janic_2-4_1991-2020.txt",
        "ncar_ccsm4_precip_fcst_Janic_2-4_2023-2023.txt",
    ]
    for name in (
        past + wanted[0],
        past + wanted[0].replace("1991-2020", "1982-2010"),
        past + wanted[0].replace("2-4", "3-5"),
        past + wanted[0].replace("ncar_ccsm4", "cfsv2"),
        new + wanted[1],
        new + wanted[1].replace("2023", "2020"),
    ):
        provider.files[name] = cpt(name[-8:-4])
    user.write("dynamical", "CCSM4", 'provider = "nmme"', rest=FMA)
    assert [file.name for file in user.fetch()] == wanted
    assert (len(user.fetch()), provider.asked) == (2, [])
    wanted.append(wanted[1].replace("2023", "2024"))
    provider.files[new + wanted[2]] = cpt(2024)
    del provider.files[new + wanted[1]]
    assert [file.name for file in user.fetch(refresh=True)] == wanted
    user.write("dynamical", "gfdl", 'provider = "nmme"', rest=FMA)
    with pytest.raises(InputError, match=r"no hindcast gfdl_precip_hcst_Janic_2-4.*cfsv2, ncar_ccsm4"):
        user.fetch()


def test_nmme_makes_other_seasons_from_single_months(user, provider):
    names = [f"cfsv2_precip_hcst_Novic_{month}.txt" for month in ("12_1991", "1_1992")]
    provider.files |= {f"/monthly_nmme_hindcast_in_cpt_format/{name}": cpt(1992) for name in names}
    user.write("dynamical", "cfsv2", 'provider = "nmme"', rest='seasons = ["DJ"]')
    assert [file.name for file in user.fetch()] == names


@pytest.mark.parametrize(
    ("role", "name", "keys", "rest", "series"),
    [
        ("field", "nmme_sst", "forecast = true", FMA, "nmme_sst"),
        ("field", "sst", "forecast = true", FMA, "nmme_sst"),
        ("field", "cfsv2", "forecast = true", FMA, "cfsv2_sst"),
        ("field", "x", 'forecast = true\nproduct = "ccsm4_t2m"', FMA, "ncar_ccsm4_tmp2m"),
        ("dynamical", "cfsv2", "", f'quantity = "temperature"\n{FMA}', "cfsv2_tmp2m"),
    ],
)
def test_nmme_gives_sea_and_air_temperature_too(user, provider, role, name, keys, rest, series):
    for model in ("nmme", "cfsv2", "ncar_ccsm4"):
        for variable in ("precip", "sst", "tmp2m"):
            file = f"{model}_{variable}_hcst_Janic_2-4_1991-2020.txt"
            provider.files[f"/seasonal_nmme_hindcast_in_cpt_format/{file}"] = cpt(1991)
    user.write(role, name, f'provider = "nmme"\n{keys}', rest=rest)
    assert [file.name for file in user.fetch()] == [f"{series}_hcst_Janic_2-4_1991-2020.txt"]


def test_the_size_of_a_large_download_is_said_before_its_first_byte(cpc, provider, monkeypatch):
    monkeypatch.setattr(host, "_LARGE_BYTES", 2 * len(netcdf()))
    cpc.fetch()
    assert cpc.told[0].startswith(f"cpc: about {3 * len(netcdf()) / 1000:.0f} kB to download, from 3 files.")
    assert sum("to download" in message for message in cpc.told) == 1
