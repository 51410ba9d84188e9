"""Awkward tables are read rightly, or refused with the cause and a key that settles it."""

import calendar

import numpy as np
import pytest
from provider_files import source, written
from station_tables import DAILY, DAYS, FIRSTS, TOTALS, by_name, lines

from rainhouse.sources.formats.archives import Part
from rainhouse.sources.formats.tables.line_numbers import columns
from rainhouse.sources.formats.tables.text import read_sheets
from rainhouse.sources.observed.tables.reader import read_values
from rainhouse.sources.observed.tables.table import Table
from rainhouse.studies.errors import InputError

pytestmark = pytest.mark.slow

A, B = TOTALS
MONTHS = ",".join(calendar.month_abbr[1:])
WARM = 25 + np.sin(np.arange(365))


def monthly(header, *series, delimiter=","):
    return lines(header, zip(FIRSTS, *series, strict=True), delimiter)


def daily(header, row, delimiter=","):
    return lines(
        header,
        [row(day, *values) for day, *values in zip(DAYS, *DAILY, WARM.round(1), strict=True)],
        delimiter,
    )


def long(header, row):
    return lines(
        header,
        [
            row(name, day, x)
            for name, own in zip("AB", TOTALS, strict=True)
            for day, x in zip(FIRSTS, own, strict=True)
        ],
    )


def day_rows(values):
    """A row per day of the month and a column per month."""
    found = {(day.day, day.month): value for day, value in zip(DAYS, values, strict=True)}
    return [(n, *(found.get((n, month), "") for month in range(1, 13))) for n in range(1, 32)]


TWO = {
    "summary columns": monthly("date,A,Mean,B,Total", A, (A + B) / 2, B, A + B),
    "another variable": daily("date,A,B,tmax", lambda d, a, b, t: (d, a, b, t)),
    "more columns of time": daily(
        "date,year,doy,weekday,A,B", lambda d, a, b, t: (d, 2001, f"{d:%j}", f"{d:%a}", a, b)
    ),
    "a summary under another name": monthly("date,A,B,Regional mean", A, B, (A + B) / 2),
    "names like variables": monthly("date,A Wind Farm,B Flag Island", A, B),
    "quality codes": monthly("date,A,A_flag,B,B_qc", A, [0, 1] * 6, B, [0] * 12),
    "an empty station": monthly("date,A,C,B", A, ["NA"] * 12, B),
    "row numbers": lines("No,date,A,B", zip(range(1, 13), FIRSTS, A, B, strict=True)),
    "a row of units": "date,A,B\n,cm,mm\n" + monthly("", A / 10, B),
    "coordinates above the header": "Lat,-5,-6\nLon,30,31\n" + monthly("date,A,B", A, B),
    "a column per year": lines(
        "station,month,2001,2002",
        [
            (n, d.month, x, "")
            for n, own in zip("AB", TOTALS, strict=True)
            for d, x in zip(FIRSTS, own, strict=True)
        ],
    ),
    "merged cells": long("station,date,rain", lambda n, d, x: (n if d.month == 1 else "", d, x)),
    "numbers anew for each station": long("id,station,date,rain", lambda n, d, x: (d.month, n, d, x)),
    "a station of means": long("station,date,rain", lambda n, d, x: (n, d, x)) + "Mean,2001-01-01,5\n",
    "a total for each station": long("station,date,rain", lambda n, d, x: (n, d, x)).replace(
        "B,2001-01", "A,Total,9\nB,2001-01"
    )
    + "B,Total,9\n",
    "a row commented out": long("station,date,rain", lambda n, d, x: (n, d, x))
    + "#A,2001-01-01,5\n# all, checked, twice\n",
    "a column of variables": long(
        "site,date,variable,value,unit", lambda n, d, x: (n, d, "precipitation", x / 10, "cm")
    )
    + "A,2001-01-01,tmax,31,C\n",
    "Earth Engine": long(
        "system:index,date,mean,name,.geo",
        lambda n, d, x: (f"{d:%Y%m%d}_{ord(n)}", d, x, n, '"{""type"":""Point"",""coordinates"":[1,2]}"'),
    ),
    "a coarse and a fine place": long("country,gauge_code,date,rain", lambda n, d, x: ("Kenya", n, d, x)),
    "no header": long("", lambda n, d, x: (n, d.year, d.month, x)),
    "tables one under another": "".join(
        f"Station: {n}\n" + lines(f"Year,{MONTHS}", [(2001, *own)]) + "\n"
        for n, own in zip("AB", TOTALS, strict=True)
    ),
    "tables under bare names": "".join(
        f"{n}\n" + monthly("date,rain", own) for n, own in zip("AB", TOTALS, strict=True)
    ),
    "files that name no station": {"A.csv": monthly("date,rain", A), "B.csv": monthly("date,rain", B)},
    "such files under two headers": {"A.csv": monthly("date,rain", A), "B.csv": monthly("date,precip", B)},
    "files in two units": {
        "A.csv": "Rain in inches\n" + monthly("date,rain", A / 25.4),
        "B.csv": monthly("date,rain", B),
    },
}


@pytest.mark.parametrize("files", TWO.values(), ids=TWO)
def test_two_stations_are_found_whatever_surrounds_them(read, files):
    found = {name[0]: totals for name, totals in by_name(read(files)).items()}
    assert found.keys() == {"A", "B"}
    np.testing.assert_allclose([found["A"], found["B"]], TOTALS)


ONE = {
    "titles like rows": "Station,Kisumu\nLatitude,-0.1\nLongitude,34.75\nYear,2001\n"
    + monthly("date,rain", A),
    "many titles": "A note, of 1 line\n" * 60 + monthly("date,rain", A),
    "the year in the title": "Year: 2001\n" + lines(f"Day,{MONTHS}", [*day_rows(DAILY[0]), ("Total", *A)]),
    "the day in Date": daily("Year,Month,Date,Rain", lambda d, a, b, t: (d.year, d.month, d.day, a)),
    "day, month and year without a header": daily("", lambda d, a, b, t: (d.day, d.month, d.year, a), " "),
    "day of the year in the date": daily("date,rain", lambda d, a, b, t: (f"{d:%Y%j}", a)),
    "two-digit dates": daily("date,rain", lambda d, a, b, t: (f"{d:%d/%m/%y}", a)),
    "padded dates": daily("date,rain", lambda d, a, b, t: (d, a)) + "2001-02-30,-99\n2001-04-31,\n",
    "traces": daily(
        "date,rain", lambda d, a, b, t: (d, a or ["T", "tr", "Trace", "<0.1", "0.0T"][d.day % 5])
    ),
    "names with rain in them": daily(
        "date,rain_days,rain_flag,rain_max,precip", lambda d, a, b, t: (d, 1, 0, b, a)
    ),
    "flow beside rain": daily("date,P,Q,T", lambda d, a, b, t: (d, a, b, t)),
    "a record's own id": daily("record_id,date,rain", lambda d, a, b, t: (f"r{d:%j}", d, a)),
    "a period's start and end": lines(
        "start_date,end_date,rain", [(d, d.replace(day=28), x) for d, x in zip(FIRSTS, A, strict=True)]
    ),
    "months with a prefix": lines(["year", *(f"rain_{m}" for m in calendar.month_abbr[1:])], [(2001, *A)]),
    "dekads in Roman numerals": lines(
        "ano,mes,decendio,chuva",
        [(2001, m + 1, k, x / 3) for m, x in enumerate(A) for k in ("I", "II", "III")],
    ),
    "a column per dekad": lines(["year", *range(1, 37)], [(2001, *np.repeat(A / 3, 3))]),
    "pentads": lines(
        "year,month,pentad,rain", [(2001, m + 1, k, x / 6) for m, x in enumerate(A) for k in range(1, 7)]
    ),
    "rates in the title": "Mean rainfall (mm/day)\n"
    + monthly("date,value", A / np.diff([*(d.toordinal() for d in FIRSTS), DAYS[-1].toordinal() + 1])),
    "units at the foot": monthly("date,rain", A / 25.4) + "All values are in inches,\n",
    "snow in other units": "Rain in mm, snow depth in inches\nRecorded to the nearest 0.1 mm\n"
    + monthly("date,rain", A),
    "hundredths of an inch": monthly("date,rain (0.01 in)", A / 0.254),
    "a footer among spaces": monthly("date,rain", A, delimiter=" ") + "Source: the water agency\n",
    "files of successive months": {
        f"{d:%m}.csv": lines("date,rain", [(f"{d:%Y-%m}", x)]) for d, x in zip(FIRSTS, A, strict=True)
    },
}


@pytest.mark.parametrize("files", ONE.values(), ids=ONE)
def test_one_series_is_found_whatever_surrounds_it(read, files):
    [found] = by_name(read(files)).values()
    np.testing.assert_allclose(found, A)


@pytest.mark.parametrize(
    "name", [name for name, text in (ONE | TWO).items() if isinstance(text, str) and "tables" not in name]
)
def test_every_column_has_a_role_and_every_line_a_fate(tmp_path, name):
    text = (ONE | TWO)[name]
    sheets = read_sheets(Part(written(tmp_path / "a", text), "a", "text"), source())
    table = Table.of(sheets, source())
    read_values(table)
    header = (sheets[0].header[0] != "1") + (name == "a row of units")
    assert set(table.account.roles) == set(columns(table.rows))
    assert header + table.account.fates.total() + table.account.rows_read == len(text.strip().split("\n"))


def test_the_account_is_one_line(read):
    [account] = read("A title\n\nAnother\n" + TWO["summary columns"] + "Mean,1,2,3,4\n").account
    assert account.endswith(
        "rain.csv: table, a column per station; 2 stations; ignored: Mean, Total; 2 title rows; "
        "1 summary row (Mean); 12 rows read; time: date; rain: A, B"
    )


PLAIN = long("who,date,rain", lambda n, d, x: (n, d, x))
ASKED = [
    (monthly("date,A,B,Max", A, B, A[::-1]), "Max may be a station or not", {"station_columns": ["A", "B"]}),
    (
        daily("date,A,QA,B", lambda d, a, b, t: (d, a, d.day % 3, b)),
        "QA are not like",
        {"station_columns": ["A", "B"]},
    ),
    (PLAIN, r"""differ in the column 'who'.*place_column = "who\"""", {"place_column": "who"}),
    (
        monthly("date,Rain,A,B", B[::-1], A, B),
        r"two ways: 'Rain' may be the rain, or a station.*station_columns",
        {"station_columns": ["A", "B"]},
    ),
    (
        monthly("date,rain_A,rain_B", A, B),
        r'station_columns = \["rain_A", "rain_B"\]',
        {"station_columns": "*"},
    ),
    (
        daily("date,A,B,xyz", lambda d, a, b, t: (d, a, b, t)),
        "the values of xyz are not like rain",
        {"station_columns": ["A", "B"]},
    ),
    (
        long("", lambda n, d, x: (n, 5.5, ord(n) + 0.5, d, x)),
        "`columns`|variable =",
        {"columns": ["station", "lat", "lon", "date", "rain"]},
    ),
    ("Rain in mm or inches\n" + monthly("date,A,B", A, B), 'units = "in" or units = "mm"', {"units": "mm"}),
    ("Rain (0.1 mm)\n" + monthly("date,A,B", A, B), 'not whole numbers. Set units = "mm"', {"units": "mm"}),
    (
        long("station,date,rain (mm x 10)", lambda n, d, x: (n, d, x * 10)),
        'units = "0.1 mm"',
        {"units": "0.1 mm"},
    ),
    (
        long("station,date,element,value", lambda n, d, x: (n, d, "E1", x)) + "A,2001-01-01,E2,1\n",
        'variable = "E1"',
        {"variable": "E1"},
    ),
]


@pytest.mark.parametrize(("text", "message", "keys"), ASKED, ids=[str(keys) for *_, keys in ASKED])
def test_what_can_be_read_two_ways_is_refused_and_the_key_settles_it(read, text, message, keys):
    with pytest.raises(InputError, match=message):
        read(text)
    found = {name[-1]: totals for name, totals in by_name(read(text, **keys)).items()}
    np.testing.assert_allclose([found["A"], found["B"]], TOTALS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN, "place_column"),
        (
            lines("date,part,rain", [(d, k, 5) for d in FIRSTS for k in "abc"]),
            "told apart by the column 'part'",
        ),
        (
            long("date,rain", lambda n, d, x: (d, x))
            + monthly("", A + 1).replace("2001", "2002")
            + monthly("", B).replace("2001", "2002"),
            "no column tells them apart",
        ),
        (
            lines(
                "time,rain",
                [(f"{d} {h:02}:00", x + h) for d, x in zip(DAYS, DAILY[0], strict=True) for h in (6, 18)],
            ),
            "Add them up to daily totals",
        ),
        (
            lines(
                "date,hour,rain",
                [(d, h, x + h) for d, x in zip(DAYS, DAILY[0], strict=True) for h in (6, 18)],
            ),
            "Add them up to daily totals",
        ),
        (long("station,product,date,rain", lambda n, d, x: ("K", n, d, x)), "differ in the column 'product'"),
    ],
)
def test_rows_that_are_no_duplicates_are_not_called_so(read, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(text)
    assert "duplicate" not in str(refusal.value).split(".csv")[-1]


def test_a_station_that_stands_twice_on_one_date_is_a_duplicate(read):
    with pytest.raises(InputError, match=r"2001-03-01 at A .* line 4 and .* line 26.*Remove the duplicate"):
        read(long("station,date,rain", lambda n, d, x: (n, d, x)) + "A,2001-03-01,1\n")


def test_corrected_coordinates_are_one_station_and_namesakes_are_two(read):
    def at(north, both=False):
        rows = [("K", -0.1 if d.month < 7 else north, 34.75, d, x) for d, x in zip(FIRSTS, A, strict=True)]
        return read(lines("station,lat,lon,date,rain", rows + [("K", north, 34.75, FIRSTS[0], 1)] * both))

    assert (at(-0.103).cells.lat.tolist(), len(at(-0.103, both=True).cells)) == ([-0.103], 2)
    assert len(at(3.0).cells) == 2
    assert "place_column" in at(3.0).warnings[0]


@pytest.mark.parametrize(
    ("header", "lat", "lon"),
    [
        ("lat,lon", "5°30'S", "39°15'W"),
        ("lat,lon", "S 5 30", "39 15 00 O"),
        ("lat,lon", "-5:30:00", "-39d15m"),
        ("lat,lon", '"5° 30′ 0″ S"', "39.25°W"),
        ("Lat (S),Lon (°W)", 5.5, 39.25),
        ("lat_deg,lat_min,NS,lon_deg,lon_min,EW", "5,30,S", "39,15,W"),
    ],
)
def test_degrees_in_any_spelling(read, header, lat, lon):
    cells = read(
        lines(f"station,{header},date,rain", [("K", lat, lon, d, x) for d, x in zip(FIRSTS, A, strict=True)])
    ).cells
    assert (cells.lat[0], cells.lon[0]) == (-5.5, -39.25)


@pytest.mark.parametrize(
    ("first", "last", "keys"), [(1961, 2010, {}), (1915, 1990, {}), (1901, 1910, {"first_year": 1901})]
)
def test_two_digit_years_stay_one_record(read, first, last, keys):
    rain = read(
        lines(f"year,{MONTHS}", [(f"{year % 100:02}", *A + year % 7) for year in range(first, last + 1)]),
        **keys,
    )
    assert (rain.month[0] // 12 + 1970, len(rain.month)) == (first, 12 * (last - first + 1))
    assert f"two-digit years read as {first} to {last}" in rain.account[0]


def test_a_year_written_as_two_says_where_a_water_year_belongs(read):
    rain = read(lines("year,Nov,Dec,Jan,Feb", [("2000/01", *A[:4])]))
    assert (rain.month.tolist(), rain.values[:, 0].tolist()) == ([370, 371, 372, 373], A[:4].tolist())


def test_numbered_stations_are_not_days(read):
    rain = read(lines(["date", *range(1, 32)], [(d, *[x] * 31) for d, x in zip(DAYS, DAILY[0], strict=True)]))
    assert pytest.approx(np.tile(A, (31, 1))) == rain.values.T


def test_another_variable_is_never_taken_for_rain(read):
    for header in ("date,sunshine", "date,streamflow"):
        with pytest.raises(InputError, match="variable"):
            read(monthly(header, A))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("12.5," * 500_000, "a line of over 2,000,000 characters"),
        (
            lines(["date", *(f"s{n}" for n in range(50_001))], [("2001-01", *[1] * 50_001)]),
            "over 50,000 columns",
        ),
        (lines("station,date,rain", [("K" * 201, "2001-01", 1)]), "over 200 characters"),
        (
            lines(
                "station,date,rain",
                [(f"s{n // 2}", np.datetime64("1950-01-01") + n, 1) for n in range(23_000)],
            ),
            "over 250,000,000 values",
        ),
    ],
    ids=["line", "columns", "name", "values"],
)
def test_past_a_limit_comes_a_refusal_that_states_it(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
