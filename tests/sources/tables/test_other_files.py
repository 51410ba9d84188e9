"""Workbooks, code pages, tables of coordinates and tables of forecasts."""

from datetime import date, timedelta

import numpy as np
import pytest
import xlsxwriter
from provider_files import cells_at, index, rainfall, runs, written
from station_tables import FIRSTS, TOTALS, by_name, lines

from rainhouse.studies.errors import InputError

A, B = TOTALS
WIDE = lines("date,0082487,São João", zip(FIRSTS, A, B, strict=True))


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return path


def series(values, header="rain"):
    return [("date", header), *zip(FIRSTS, values, strict=True)]


def test_a_workbook_reads_as_its_table_with_units_from_its_notes(tmp_path):
    rows = [
        ("Monthly totals",),
        (),
        ("", "Date", "A", "B"),
        *(("", *row) for row in zip(FIRSTS, A / 25.4, B / 25.4, strict=True)),
    ]
    file = workbook(
        tmp_path / "a.xlsx",
        Notes=[("Rainfall is in inches.",), ("Ask the office",)],
        Data=rows,
        Tmax=series(A * 0 + 30, "A"),
    )
    rain = rainfall(file)
    np.testing.assert_allclose([by_name(rain)[name] for name in "AB"], TOTALS)
    assert "not read as rain: Tmax, Notes" in rain.account[0]


def test_sheets_are_stations_and_one_can_be_asked_for(tmp_path):
    places = [("Station", "Lat", "Lon"), ("Kisumu", -0.1, 34.75), ("Lodwar", 3.1, 35.6)]
    file = workbook(tmp_path / "a.xlsx", Kisumu=series(A), Lodwar=series(B), Stations=places)
    rain = rainfall(file)
    np.testing.assert_allclose([by_name(rain)[name] for name in ("Kisumu", "Lodwar")], TOTALS)
    assert dict(zip(rain.cells.name, rain.cells.lat, strict=True)) == {"Kisumu": -0.1, "Lodwar": 3.1}
    np.testing.assert_allclose(rainfall(file, sheet="lodwar").values[:, 0], B)
    with pytest.raises(InputError, match="Did you mean 'Lodwar'"):
        rainfall(file, sheet="Lodvar")


def test_a_fault_in_a_workbook_is_named_by_its_sheet_and_row(tmp_path):
    with pytest.raises(InputError, match=r"a.xlsx \[Data\], line 5, column 'rain': 'lots'"):
        rainfall(workbook(tmp_path / "a.xlsx", Data=[(), *series([1, 2, "lots", *A[3:]])]))


def test_a_stray_cell_far_out_is_refused_before_the_sheet_is_loaded(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "date")
        sheet.write("XFD1048576", 1)
    with pytest.raises(InputError, match="row 1,048,576 and column XFD"):
        rainfall(tmp_path / "a.xlsx")


def test_an_index_may_be_a_workbook(tmp_path):
    assert index(workbook(tmp_path / "a.xlsx", Data=series(A - B, "nino"))).value == pytest.approx(A - B)


@pytest.mark.parametrize(
    ("names", "page", "keys"),
    [
        (["Москва", "Самара"], "cp1251", {}),
        (["Αθήνα", "Πάτρα"], "cp1253", {}),
        (["القاهرة", "الخرطوم"], "cp1256", {}),
        (["北京", "上海"], "gbk", {}),
        (["Conceição", "Juazeiro ———"], "cp1252", {}),
        (["Łódź", "Poznań"], "cp1250", {"encoding": "cp1250"}),
    ],
)
def test_names_survive_their_code_page_and_a_guess_is_said(tmp_path, names, page, keys):
    rain = rainfall(
        written(tmp_path / "a.csv", lines(["date", *names], zip(FIRSTS, A, B, strict=True)), page), **keys
    )
    np.testing.assert_allclose([by_name(rain)[name] for name in names], TOTALS)
    assert ("`encoding`" in str((rain.account, rain.warnings))) == (not keys)


@pytest.mark.parametrize(
    "places",
    [
        "code,name,latitude,longitude\n82487,Iguatu,-6.5,-39.25\n9,SAO JOAO,-5.25,-40\n",
        "Estação;Lat;Lon;Início\nSão João;5°15'S;40°W;1990-01-01\n82487;-6,5;-39,25;1980-01-01\n",
    ],
)
def test_a_second_table_places_the_stations_by_code_or_name(read, tmp_path, places):
    cells = read(WIDE, coordinates=str(written(tmp_path / "places.csv", places))).cells
    assert sorted(zip(cells.lat, cells.lon, strict=True)) == [(-6.5, -39.25), (-5.25, -40)]


def test_stations_that_the_second_table_lacks_are_named(read, tmp_path):
    def placed(text):
        return read(WIDE, coordinates=str(written(tmp_path / "places.csv", "id,lat,lon\n" + text)))

    assert "no coordinates for São João" in placed("82487,1,2\n").warnings[0]
    with pytest.raises(InputError, match="none of the stations"):
        placed("7,1,2\n")
    with pytest.raises(InputError, match="several places"):
        placed("82487,1,2\n82487,5,2\n")


def test_ghcns_list_of_stations_serves_as_it_is(read, tmp_path):
    places = "KE000063612   3.1170   35.6170  515.0    LODWAR                         GSN     63612\n"
    text = lines("station,date,rain", [("KE000063612", *row) for row in zip(FIRSTS, A, strict=True)])
    cells = read(text, coordinates=str(written(tmp_path / "ghcnd-stations.txt", places))).cells
    assert (cells.name[0], cells.lat[0], cells.lon[0]) == ("LODWAR", 3.117, 35.617)


STARTS = [date(2001, 1, 1), date(2002, 1, 1)]
CASES = [
    (start, lead, member, 100 + 10 * lead + member + start.year % 10)
    for start in STARTS
    for lead in (1, 2)
    for member in (1, 2)
]


@pytest.mark.parametrize(
    "text",
    [
        lines("start,lead,member,lat,lon,rain", [(s, lead, m, 0, 11, x) for s, lead, m, x in CASES]),
        lines(
            "init_date,leadtime_month,number,lat,lon,tp",
            [(s, lead + 1, m, 0, 11, x) for s, lead, m, x in CASES],
        ),
        lines(
            "issued,target,lat,lon,m1,m2",
            [(s, f"{s.year}-{lead + 1:02}", 0, 11, x, x + 1) for s, lead, m, x in CASES if m == 1],
        ),
    ],
    ids=["leads", "leads from 1", "a column per member"],
)
def test_monthly_forecasts_as_a_table(tmp_path, text):
    found = runs(written(tmp_path / "a.csv", text))
    assert [(run.start, run.lead.tolist()) for run in found] == [(np.datetime64(s), [1, 2]) for s in STARTS]
    assert np.ravel([run.mm for run in found]).tolist() == [case[-1] for case in CASES]


@pytest.mark.parametrize("first", [0, 1])
def test_daily_forecasts_stay_on_their_dates(tmp_path, first):
    rain = [3, 0, 7, 1, 0, 2]
    rows = [(s, s + timedelta(first + n), 0, 11, x) for s in STARTS for n, x in enumerate(rain)]
    file = written(tmp_path / "a.csv", lines("date_ref,date_forecast,lat,lon,precipitation", rows))
    run = runs(file, cells=cells_at(0, 11), daily=True)[0]
    assert (run.start, run.daily_mm.ravel().tolist()) == (np.datetime64("2001-01-01") + first, rain)
    with pytest.raises(InputError, match=r"\[dynamical"):
        rainfall(file)


def test_a_lead_that_may_be_days_or_months_is_asked_about(tmp_path):
    rows = [(date(2001, 1, day), lead, 5) for day in (1, 8) for lead in (1, 2, 3)]
    with pytest.raises(InputError, match="`lead_days` or `lead_months`"):
        runs(written(tmp_path / "a.csv", lines("start,lead,rain", rows)))
