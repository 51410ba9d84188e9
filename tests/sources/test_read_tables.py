import calendar
import contextlib
import zipfile
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from provider_files import index, rainfall, random_rain, written

from rainhouse.sources.formats.cpt.blocks import parse_blocks
from rainhouse.sources.formats.tables.text import columns, parse_dates, parse_numbers, parse_table
from rainhouse.sources.indices.year_rows import year_rows
from rainhouse.studies.errors import InputError
from rainhouse.studies.text import decode

STATIONS = {"São João": (-5.25, -39.5), "Crateús": (-5.5, -40.75)}
MM = random_rain(2, 24).round(1)
MONTHS = [date(2001 + n // 12, n % 12 + 1, 1) for n in range(24)]
ROWS = [
    (name, lat, lon, month, MM[at, n])
    for at, (name, (lat, lon)) in enumerate(STATIONS.items())
    for n, month in enumerate(MONTHS)
]


def table(header, rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in (header.split(), *rows))


LONG = table("station lat lon date rain", ROWS)
SEMICOLONS = table("station lat lon date rain", ROWS, ";").replace(".", ",")


def by_name(rain):
    assert rain.month.tolist() == list(range(372, 396))
    return rain.values[:, [list(rain.cells.name).index(name) for name in STATIONS]].T


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (LONG, "utf-8-sig"),
        (LONG.replace("\n", "\r\n"), "utf-16"),
        (LONG, "utf-16-be"),
        (SEMICOLONS, "latin-1"),
        ("sep=;\n" + SEMICOLONS.replace("\n", ";\n;;;;\n"), "cp1252"),
        (
            "Rain of 2001, by gauge,,,,\nExported:,2024-05-01\n\n" + LONG + "\nSource: the water agency\n",
            "utf-8",
        ),
        (table("Estação LATITUDE Longitude Data Chuva_(mm)", ROWS, "\t"), "utf-8"),
        (
            table(
                "station date rain",
                [(f'"{n}"', f"{d:%d/%m/%Y}", f'"{v}"'.replace(".", ",")) for n, _, _, d, v in ROWS],
            ),
            "utf-8",
        ),
        (table("name year month precip", [(n, d.year, f"{d:%b}", v) for n, _, _, d, v in ROWS]), "utf-8"),
        (table("date " + "A B", zip(MONTHS, *MM, strict=True)).replace("A,B", ",".join(STATIONS)), "utf-8"),
        (
            table(
                "Station Year Jan Fev Mar Abr Mai Jun Jul Ago Set Out Nov Dez Total",
                [
                    (n, 2001 + y, *MM[at, 12 * y : 12 * y + 12], 1)
                    for at, n in enumerate(STATIONS)
                    for y in (0, 1)
                ],
            ),
            "utf-8",
        ),
    ],
    ids=lambda value: value if len(value) < 12 else "",
)
def test_a_table_saved_another_way_gives_the_same_rain(tmp_path, text, encoding):
    assert np.array_equal(by_name(rainfall(written(tmp_path / "a.csv", text, encoding))), MM)


def test_parquet_reads_as_its_csv(tmp_path):
    pl.DataFrame(ROWS, ["station", "lat", "lon", "date", "rain"], orient="row").write_parquet(tmp_path / "a")
    rain = rainfall(tmp_path / "a")
    assert np.array_equal(by_name(rain), MM)
    assert sorted(rain.cells.lon) == [-40.75, -39.5]


def test_cdt_rows_place_the_stations(tmp_path):
    rows = [
        ("LON", -39.5, -40.75),
        ("LAT", -5.25, -5.5),
        *zip((f"{m:%Y%m}" for m in MONTHS), *MM, strict=True),
    ]
    rain = rainfall(written(tmp_path / "a.csv", table("ID 82487 82583", rows)))
    assert dict(zip(rain.cells.name, rain.cells.lat, strict=True)) == {"82487": -5.25, "82583": -5.5}


def test_nameless_points_on_a_lattice_are_a_grid(tmp_path):
    rows = [(m, lat, lon, 100 + lat + lon) for m in MONTHS for lat in (0, 0.5) for lon in (10, 10.5, 11.5)]
    rain = rainfall(written(tmp_path / "a.csv", table("time lat lon pr", rows)))
    assert rain.cells.grid_lon.tolist() == [10, 10.5, 11, 11.5]
    assert np.array_equal(rain.values[0], 100 + rain.cells.lat + rain.cells.lon)


def test_a_row_per_year_needs_its_season(tmp_path):
    file = written(tmp_path / "a.csv", table("year Marco Sobral", [(2001, 300, 310), (2002, 400, 410)]))
    with pytest.raises(InputError, match="season ="):
        rainfall(file)
    rain = rainfall(file, season="FMA")
    assert (rain.month.tolist(), rain.months.tolist(), rain.values.sum()) == ([373, 385], [3, 3], 1420)


def funceme(tmp_path, gauges):
    header = "Municipios Postos Latitude Longitude Anos Meses Total " + " ".join(
        f"Dia{d}" for d in range(1, 32)
    )
    with zipfile.ZipFile(tmp_path / "gauges.zip", "w") as archive:
        archive.writestr("never.txt", table(header, [], ";"))
        for number, (lat, lon, rate) in enumerate(gauges):
            rows = []
            for month in (1, 2):
                length = calendar.monthrange(2001, month)[1]
                daily = [rate] * length + [888.0] * (31 - length)
                daily[9] = 999.0 if (number, month) == (0, 2) else rate
                rows.append(("Town", f"GAUGE {number}", lat, lon, 2001, month, 1.0, *daily))
            archive.writestr(f"{number}.txt", table(header, rows, ";"))
    return tmp_path / "gauges.zip"


def test_gauges_are_gridded_by_inverse_squared_distance_from_outside_the_domain_too(tmp_path):
    file = funceme(tmp_path, [(-5.5, -39.5, 2.0), (-4.75, -39.5, 7.0), (0, 0, 50.0)])
    rain = rainfall(
        file, domain={"box": {"south": -5.3, "north": -5.2, "west": -39.6, "east": -39.4}, "resolution": 0.1}
    )
    middle = rain.values[:, rain.cells.lon == -39.55].ravel()
    near, far = (1 / (north**2 + (0.05 * np.cos(np.radians(5.2))) ** 2) for north in (0.25, 0.5))
    # The first gauge lacks a day of February, so that month comes from the other alone.
    assert middle == pytest.approx([31 * (2 * near + 7 * far) / (near + far), 28 * 7], rel=1e-3)
    assert [(f.flag, f.detail.split(" is")[0]) for f in rain.findings] == [("misplaced_station", "GAUGE 2")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,rain\n01/02/2001,5\n02/02/2001,6\n03/02/2001,7\n", r"line 2.*ambiguous.*date_order"),
        ("date;rain\n2001-01;1,234\n2001-02;125\n", r"line 2.*'1,234'.*decimal ="),
        ("date,rain\n2001-01,5\n\n2001-02,lots\n", r"line 4, column 'rain': 'lots' is not a number"),
        ("date,rain\n2001-01-31,5\n2001-02-30,6\n", r"line 3.*'2001-02-30' is not a date"),
        (
            "date,rain\n2001-01,5\n2001-02,6\n2001-01,7\n",
            r"line 2 and .*line 4, with conflicting values \(5 and 7\)",
        ),
        ("date,rain\n2001-01,5\n2001-02,6\n2001-03,6,5\n2001-04,6\n", r"line 4: more fields"),
        ("date,temp,rain\n2001-01,20,5\n2001-02,20,5\n2001-03,2", r"line 4: fewer fields"),
        ("date,rain\n2001-01-01,5\n2001-01-02,-3\n", r"line 3: -3 is negative"),
        ("date,temp\n2001-01,25\n2001-02,26\n", "temperature, not rain"),
        ("year,Oct,Nov,Dec,Jan,Feb\n2001,1,2,3,4,5\n2002,1,2,3,4,5\n", "across the new year"),
        ("date,rain\n2001-01,5\n# checked\n#N/A,6\n", r"line 4.*'#N/A' is not a date"),
        ("date,rain\n", "header and no rows"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        rainfall(written(tmp_path / "a.csv", text))


@given(
    first=st.dates(date(1950, 1, 1), date(2020, 1, 1)),
    spelling=st.sampled_from(
        [
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%Y%m%d",
            "%d-%b-%Y",
            "%B %d, %Y",
            "%Y/%m/%d 00:00",
            "%Y-%m-%dT12:00:00Z",
        ]
    ),
)
def test_any_spelling_of_a_run_of_days_gives_those_days(first, spelling):
    wanted = [first + timedelta(n) for n in range(40)]
    found = parse_table(table("date rain", [(day.strftime(spelling), 1) for day in wanted], ";"), "a")
    assert parse_dates(found, "date").tolist() == wanted


@given(
    values=st.lists(st.floats(-1e5, 1e5).map(lambda x: round(x, 2)), min_size=2, max_size=20),
    marks=st.sampled_from([",.", ".,", " ,", "_."]),
    delimiter=st.sampled_from(";\t|"),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_numbers_survive_any_marks_delimiter_and_encoding(values, marks, delimiter, encoding):
    cells = [f"{x:,.2f}".translate(str.maketrans(",.", marks)).replace("_", "") for x in values]
    text = table("año value", [(2000 + n, cell) for n, cell in enumerate(cells)], delimiter)
    found = parse_table(decode(text.encode(encoding), "a"), "a")
    assert columns(found) == ["año", "value"]
    assert parse_numbers(found, "value").tolist() == values


def psl(values, code="-99.99"):
    rows = [f"{2001 + y} " + " ".join(f"{x:.2f}" for x in row) for y, row in enumerate(values)]
    return "\n".join([f" 2001 {2000 + len(values)}", *rows, f" {code}", " Niño 3.4 from 1950 on", ""])


@given(seed=st.integers(0, 99), code=st.sampled_from([-99.99, -9.9, -999, 9999]), declared=st.booleans())
def test_a_psl_missing_code_is_no_value_declared_or_not(tmp_path_factory, seed, code, declared):
    values = np.random.default_rng(seed).normal(size=(3, 12)).round(2)
    values[2, 7:] = code
    found = index(written(tmp_path_factory.getbasetemp() / "a.data", psl(values, code if declared else -77)))
    assert found.value.tolist() == values.ravel()[:31].tolist()
    assert (found.month[0], found.raw, found.delay) == (372, False, 0)


def test_a_real_value_that_looks_like_a_code_stays(tmp_path):
    winds = np.linspace(-28, 15, 36).reshape(3, 12)
    winds[1, 0] = -9.99
    assert index(written(tmp_path / "qbo.data", psl(winds, -999))).value[12] == -9.99


def test_raw_temperatures_and_centred_means_are_recognised(tmp_path):
    noise = np.random.default_rng(0).normal(size=(3, 12))
    assert index(written(tmp_path / "nina34.data", psl(noise + 27))).raw
    assert index(written(tmp_path / "oni.data", psl(noise))).delay == 1
    found = index(written(tmp_path / "a.txt", "SEAS YR ANOM\nNDJ 1950 -0.8\nDJF 1951 -0.7\n"))
    assert (found.month.tolist(), found.value.tolist(), found.delay) == ([-229, -228], [-0.8, -0.7], 1)


def test_the_studys_name_picks_the_anomaly_of_its_region(tmp_path):
    file = written(
        tmp_path / "a",
        "YR MON NINO3 ANOM NINO3.4 ANOM\n1982 1 25.9 0.2 26.7 0.1\n1982 2 26.4 0.0 26.7 -0.3\n",
    )
    assert index(file, name="nino34").value.tolist() == [0.1, -0.3]
    with pytest.raises(InputError, match="variable ="):
        index(file, name="enso")


@given(st.integers(12, 200))
def test_a_psl_file_cut_anywhere_in_its_rows_is_refused(tmp_path_factory, length):
    with pytest.raises(InputError):
        index(written(tmp_path_factory.getbasetemp() / "cut.data", psl(np.full((3, 12), -1.25))[:length]))


CPT = "cpt:field=a, cpt:nrow=2, cpt:ncol=2, cpt:row=T, cpt:col=station\n"
CPT += "\tA\tB\ncpt:X\t1\t2\n2001-01\t1\t2\n2001-02\t3\t4\n"


@pytest.mark.parametrize(
    ("clean", "parse"),
    [
        (LONG[:200], lambda text: parse_table(text, "a")),
        (CPT, lambda text: parse_blocks(text, "a")),
        (psl(np.ones((2, 12))), lambda text: year_rows(text, "a", None)),
    ],
    ids=["table", "cpt", "psl"],
)
@given(
    at=st.integers(0, 200), dropped=st.integers(0, 40), junk=st.text('\n\t ,;"-.=#0123456789aé', max_size=8)
)
def test_damaged_text_is_read_or_refused_and_never_crashes(clean, parse, at, dropped, junk):
    with contextlib.suppress(InputError):
        parse(clean[:at] + junk + clean[at + dropped :])
