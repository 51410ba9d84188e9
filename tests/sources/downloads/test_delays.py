from datetime import date

import pytest
from download_users import FMA

from rainhouse.sources.download.delays import lateness, published_delay
from rainhouse.sources.indices.published import read_index
from rainhouse.studies.months import parse_month


@pytest.mark.parametrize(
    ("name", "keys", "delay"),
    [
        ("tna", 'provider = "psl"', 4),
        ("south", 'provider = "psl"\nproduct = "tsa.data"', 4),
        ("iod", 'provider = "psl"', 4),
        ("dmi", 'provider = "cpc"', 0),
        ("enso", 'provider = "cpc"\nproduct = "roni"', 1),
        ("nino34", 'provider = "psl"', 0),
        ("tna", 'path = "tna.data"', 0),
    ],
)
def test_a_download_has_its_providers_delay_and_a_file_has_none(user, name, keys, delay):
    user.write("index", name, keys, url=None)
    assert published_delay(user.study, "index", name, user.source) == delay


@pytest.mark.parametrize(
    ("role", "name", "keys", "today", "due"),
    [
        ("index", "nino34", 'provider = "psl"', "2026-09-10", "2026-07"),
        ("index", "nino34", 'provider = "psl"', "2026-09-11", "2026-08"),
        ("index", "tna", 'provider = "psl"', "2026-01-20", "2025-08"),
        ("field", "sst", 'provider = "ersst"', "2026-09-11", "2026-08"),
        ("rainfall", "rainfall", 'provider = "chirps"', "2026-09-10", "2026-08"),
        ("rainfall", "rainfall", 'provider = "chirps"\npreliminary = false', "2026-09-20", "2026-07"),
        ("rainfall", "rainfall", 'provider = "cpc"\nyears = [2000, 2010]', "2026-09-20", "2010-12"),
        ("rainfall", "rainfall", 'provider = "gpcc"', "2026-09-20", "2020-12"),
        ("rainfall", "rainfall", 'provider = "gpcc"\nproduct = "monitoring"', "2026-09-20", "2026-06"),
        ("field", "nmme_sst", 'provider = "nmme"\nforecast = true', "2026-09-20", "2026-01"),
        ("dynamical", "ecmwf", 'provider = "seas5"', "2026-01-03", "2025-01"),
        ("dynamical", "ecmwf", 'provider = "seas5"', "2026-09-20", "2026-01"),
    ],
)
def test_a_source_is_late_once_it_lacks_the_month_that_is_due(user, role, name, keys, today, due):
    user.write(role, name, keys, url=None, rest=FMA)

    def warning(last):
        return lateness(user.study, role, name, user.source, last_month=last, today=date.fromisoformat(today))

    assert warning(parse_month(due)) is None
    assert f"should have reached {due}" in warning(parse_month(due) - 1)


def test_the_warning_gives_the_delay_that_fits_or_a_timely_source(user):
    def warning(name, keys, **delay):
        user.write("index", name, keys, url=None)
        when = {"last_month": parse_month("2026-05"), "today": date(2026, 9, 15)}
        return lateness(user.study, "index", name, user.source, **when, **delay)

    assert "set delay = 3" in warning("dmi", 'provider = "psl"', delay=0)
    assert warning("soi", 'provider = "psl"', delay=3) is None
    assert warning("soi", 'path = "soi.data"') is None
    assert 'no longer extends it, so forecasts go without it. A timely source is { provider = "cpc" }' in (
        warning("qbo", 'provider = "psl"')
    )


def test_cpcs_qbo_is_read_from_its_standardised_table(user, provider):
    months = "YEAR JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
    tables = {"ORIGINAL DATA": "  12.00", "ANOMALY": "  15.00", "STANDARDIZED DATA": "   1.25"}
    provider.files["/qbo.u30.index"] = "".join(
        f"30 mb zonal wind\n{title}\n\n{months}\n2023{value * 12}\n2024{value * 5}{'-999.90' * 7}\n\n"
        for title, value in tables.items()
    ).encode()
    user.write("index", "qbo", 'provider = "cpc"')
    assert read_index(user.fetch(), user.source, "qbo").value.tolist() == [1.25] * 17


@pytest.mark.parametrize(
    ("keys", "file", "header", "row"),
    [
        (
            'provider = "bom"',
            "rmm.74toRealtime.txt",
            " RMM values up to real time.\n year, month, day, RMM1, RMM2, phase, amplitude.\n",
            "  2024  {month}  {day}  1.5  -0.5  4  1.58  Gottschalk10_method:_OLR_&_ACCESS_wind\n",
        ),
        ('provider = "psl"', "romi.cpcolr.1x.txt", "", "2024  {month}  {day}  0  0.5  1.5  1.58\n"),
    ],
)
def test_either_providers_mjo_comes_as_the_two_daily_components_of_rmm(
    user, provider, keys, file, header, row
):
    rows = (row.format(month=month, day=day) for month in (1, 3) for day in range(1, 32))
    provider.files[f"/{file}"] = (header + "".join(rows)).encode()
    user.write("index", "mjo", keys)
    assert read_index(user.fetch(), user.source, "mjo").daily_values.tolist() == [[1.5, -0.5]] * 62
