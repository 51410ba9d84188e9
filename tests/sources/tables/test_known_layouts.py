"""Each archive's layout, written from its documentation, gives the rain that was put in."""

import zipfile

import numpy as np
import pytest
from provider_files import rainfall
from station_tables import DAILY, DAYS, FIRSTS, TOTALS, by_name, lines, month_of_days

from rainhouse.sources.observed.tables.known import layouts
from rainhouse.studies.errors import InputError

MM, TENTHS = DAILY[0], np.rint(DAILY[0] * 10).astype(int)
GAUGE = "KE000063612"
LENGTHS = np.bincount([day.month - 1 for day in DAYS])


def each_day(row, values=MM):
    return [row(day, value) for day, value in zip(DAYS, values, strict=True)]


def dly(element, values, flags=("   ",) * 365):
    cells = [f"{value:5}{flag}" for value, flag in zip(values, flags, strict=True)]
    return "".join(
        f"{GAUGE}2001{m:02}{element}{''.join(month_of_days(m, cells, '-9999   '))}\n" for m in range(1, 13)
    )


def hidroweb(level, values, status=(1,) * 365):
    return [
        [
            7,
            level,
            f"01/{m:02}/2001",
            0,
            *(str(x).replace(".", ",") for x in month_of_days(m, values, "")),
            *month_of_days(m, status, 0),
        ]
        for m in range(12, 0, -1)
    ]


HIDROWEB = ["EstacaoCodigo", "NivelConsistencia", "Data", "Total"] + [
    f"Chuva{day:02}{end}" for end in ("", "Status") for day in range(1, 32)
]
POWER = """-BEGIN HEADER-
NASA/POWER Source Native Resolution Data
Dates (month/day/year): 01/01/2001 through 12/31/2001 in LST
Location: Latitude  6.62   Longitude -1.21
Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 228.15 meters
The value for missing source data that cannot be computed: -999
Parameter(s):
T2M             MERRA-2 Temperature at 2 Meters (C)
{0}     MERRA-2 Precipitation Corrected (mm/day)
-END HEADER-
"""
YEAR = "PARAMETER,YEAR,JAN,FEB,MAR,APR,MAY,JUN,JUL,AUG,SEP,OCT,NOV,DEC,ANN"
BOM = "Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall amount (millimetres),"
BOM += "Period over which rainfall was measured (days),Quality"
ECAD = (
    "EUROPEAN CLIMATE ASSESSMENT & DATASET (ECA&D)\n\n" + "01-06 STAID: Station identifier, of 2, or 3\n" * 14
)
ECAD += "24-28 RR   : precipitation amount in 0.1 mm\n\n"
SAMPLES = [
    ("GHCN-Daily", lines("DATE,PRCP,PRCP_ATTRIBUTES", each_day(lambda d, x: (d, x, '"T,,7,0700"'), TENTHS))),
    ("GHCN-Daily (.dly)", dly("TMAX", [301] * 365) + dly("PRCP", TENTHS)),
    (
        "GHCN-Daily",
        lines("STATION,DATE,PRCP,PRCP_ATTRIBUTES", each_day(lambda d, x: (GAUGE, d, x, '",,S"'), TENTHS)),
    ),
    (
        "GHCN-Daily",
        lines("STATION,NAME,DATE,PRCP,TMAX", each_day(lambda d, x: (GAUGE, '"LODWAR, KE"', d, x, 30.1))),
    ),
    (
        "GHCN-Daily",
        lines(
            "",
            [
                row
                for d, x in zip(DAYS, TENTHS, strict=True)
                for row in (
                    (GAUGE, f"{d:%Y%m%d}", "TMIN", -12, "", "", "S", ""),
                    (GAUGE, f"{d:%Y%m%d}", "PRCP", x, "", "", "S", "0700"),
                )
            ],
        ),
    ),
    (
        "GHCN-Daily",
        lines("ID,DATE,ELEMENT,DATA_VALUE,Q_FLAG", each_day(lambda d, x: (GAUGE, d, "PRCP", x, ""), TENTHS)),
    ),
    (
        "GHCN monthly summaries",
        lines(
            "STATION,DATE,PRCP,PRCP_ATTRIBUTES",
            [(GAUGE, f"{d:%Y-%m}", x, '",T,,S"') for d, x in zip(FIRSTS, TOTALS[0], strict=True)],
        ),
    ),
    (
        "GSOD",
        lines(
            "STATION,DATE,TEMP,MAX,PRCP,PRCP_ATTRIBUTES,FRSHTT",
            each_day(lambda d, x: (636120, d, 80.1, 91.0, x / 25.4, "G", "010000")),
        ),
    ),
    (
        "ECA&D",
        ECAD
        + lines(
            "STAID, SOUID,    DATE,   RR, Q_RR",
            each_day(lambda d, x: ("  1", " 378", f"{d:%Y%m%d}", f"{x:5}", "   0"), TENTHS),
        ),
    ),
    (
        "INMET",
        "Nome: VILA\nCodigo Estacao: 82\nLatitude: -10,5\nLongitude: -40.25\nData Inicial: 2001-01-01\n\n"
        + lines(
            [
                "Data Medicao",
                "NUMERO DE DIAS COM PRECIP. PLUV, MENSAL(número)",
                "PRECIPITACAO TOTAL, DIARIO (AUT)(mm)",
                "",
            ],
            each_day(
                lambda d, x: (
                    d,
                    3,
                    str(x).replace("0.", ",").replace(".", ",") if x < 1 else x.astype(str).replace(".", ","),
                    "",
                )
            ),
            ";",
        ),
    ),
    (
        "ANA HidroWeb",
        "NivelConsistencia: 1 = Bruto, 2 = Consistido\n\n"
        + lines(HIDROWEB, hidroweb(1, MM + 1) + hidroweb(2, MM), ";"),
    ),
    (
        "BoM",
        lines(
            BOM,
            each_day(
                lambda d, x: ("IDCJAC0009", "066062", d.year, f"{d:%m}", f"{d:%d}", x, 1 if x else "", "Y")
            ),
        ),
    ),
    (
        "DWD",
        lines(
            "STATIONS_ID,MESS_DATUM,QN_3,  FX,QN_4, RSK,RSKF, SDK, TMK,eor",
            each_day(lambda d, x: ("   44", f"{d:%Y%m%d}", 10, -999, 3, x, 6, 1.5, -2.1, "eor")),
            ";",
        ),
    ),
    (
        "DWD",
        lines(
            "STATIONS_ID,MESS_DATUM_BEGINN,MESS_DATUM_ENDE,QN_6,MO_RR,MX_RS,eor",
            [
                (44, f"{d:%Y%m%d}", f"{d:%Y%m}{n}", 9, x, 9.5, "eor")
                for d, n, x in zip(FIRSTS, LENGTHS, TOTALS[0], strict=True)
            ],
            ";",
        ),
    ),
    (
        "IMD subdivisions",
        lines(YEAR.replace("PARAMETER", "SUBDIVISION"), [("Kerala", 2001, *TOTALS[0], 1100)]),
    ),
    (
        "BMKG",
        ",ID WMO,: 96745\n,Nama Stasiun,: Kemayoran\n,Lintang,: -6.15\n,Bujur,: 106.84\n,,\n"
        + lines("Tanggal,Tn,RR", each_day(lambda d, x: (f"{d:%d-%m-%Y}", 24, x)))
        + ",,\nKeterangan :,,\n8888: data tidak terukur,,\nRR: Curah hujan (mm),,\n",
    ),
    (
        "NASA POWER",
        POWER.format("PRECTOTCORR")
        + lines("YEAR,DOY,T2M,PRECTOTCORR", each_day(lambda d, x: (2001, f"{d:%j}", 25.1, x))),
    ),
    (
        "NASA POWER",
        POWER.format("PRECTOTCORR")
        + lines(YEAR, [("T2M", 2001, *[25.1] * 13), ("PRECTOTCORR", 2001, *TOTALS[0] / LENGTHS, 3)]),
    ),
    (
        "NASA POWER",
        POWER.format("PRECTOTCORR_SUM")
        + lines(YEAR, [("PRECTOTCORR", 2001, *[3.1] * 13), ("PRECTOTCORR_SUM", 2001, *TOTALS[0], 900)]),
    ),
    (
        "FUNCEME gauges",
        lines(
            ["Postos", "Anos", "Meses", "Total", *(f"Dia{n}" for n in range(1, 32))],
            [("A", 2001, m, 1, *month_of_days(m, MM, 888.0)) for m in range(1, 13)],
            ";",
        ),
    ),
    (
        "CDT",
        lines(
            "ID,82487",
            [
                ("LON", 15.05),
                ("LAT", 12.1),
                ("DEKADAL/ELEV", 295),
                *(
                    (f"{d:%Y%m}{k}", x * (k == 2))
                    for d, x in zip(FIRSTS, TOTALS[0], strict=True)
                    for k in (1, 2, 3)
                ),
            ],
        ),
    ),
    (
        "RClimDex",
        lines("", each_day(lambda d, x: (d.year, d.month, d.day, x, 30.5, -99.9 if d.day == 3 else 18)), " "),
    ),
]


@pytest.mark.parametrize(("name", "text"), SAMPLES, ids=[name for name, _ in SAMPLES])
def test_a_known_layout_is_named_and_gives_its_rain(read, name, text):
    rain = read(text)
    assert f"rain.csv: {name}; 1 station" in rain.account[0]
    assert rain.values[:, 0] == pytest.approx(TOTALS[0])


def test_every_layout_of_rain_has_a_sample():
    assert {layout.name for layout in layouts()} - {name for name, _ in SAMPLES} == {"GHCN-Daily stations"}


@pytest.mark.parametrize(
    ("name", "place"), [("INMET", (-10.5, -40.25)), ("BMKG", (-6.15, 106.84)), ("NASA POWER", (6.62, -1.21))]
)
def test_titles_place_the_station(read, name, place):
    cells = read(dict(SAMPLES)[name]).cells
    assert (cells.lat[0], cells.lon[0]) == place


def test_an_order_in_inches_is_told_by_its_decimals(read):
    rain = read(lines("STATION,DATE,PRCP", each_day(lambda d, x: (GAUGE, d, f"{x / 25.4:.2f}"))))
    assert rain.values[:, 0] == pytest.approx(TOTALS[0], abs=1.5)
    assert "inches" in rain.warnings[0]


def test_tenths_survive_a_row_of_totals_and_are_asked_about_once_they_gain_a_point(read):
    whole = lines("STATION,DATE,PRCP", each_day(lambda d, x: (GAUGE, d, x), TENTHS))
    assert read(whole + "Total,,9000\n").values[:, 0] == pytest.approx(TOTALS[0])
    pointed = lines("STATION,DATE,PRCP", each_day(lambda d, x: (GAUGE, d, float(x)), TENTHS))
    with pytest.raises(InputError, match=r'set units = "0\.1 mm"'):
        read(pointed)
    assert read(pointed, units="0.1 mm").values[:, 0] == pytest.approx(TOTALS[0])


def test_flagged_values_are_left_out_and_tenths_may_be_888(read):
    tenths, flags = TENTHS.copy(), ["  S"] * 365
    tenths[40], flags[3] = 888, " XS"
    found = by_name(read(dly("PRCP", tenths, flags)))[GAUGE]
    assert np.isnan(found[0])
    assert found[1] == pytest.approx(TOTALS[0, 1] - MM[40] + 88.8)


def with_gap(first, last, empty):
    """The days, with those from `first` to `last` read together on the last."""
    values = list(MM)
    values[first : last + 1] = [*[empty] * (last - first), MM[first : last + 1].sum().round(1) + 5]
    return values


def bom(first, last):
    days = [last - first + 1 if at == last else "" for at in range(365)]
    rows = zip(DAYS, with_gap(first, last, ""), days, strict=True)
    return lines(BOM, [("IDCJAC0009", 66062, d.year, d.month, d.day, x, n, "Y") for d, x, n in rows])


def ghcn_with_total():
    tenths, total, days = list(TENTHS), [-9999] * 365, [-9999] * 365
    tenths[4:7], total[6], days[6] = [-9999] * 3, TENTHS[4:7].sum() + 50, 3
    return dly("PRCP", tenths) + dly("MDPR", total) + dly("DAPR", days)


@pytest.mark.parametrize(
    "text",
    [
        bom(4, 6),
        ghcn_with_total(),
        lines(HIDROWEB, hidroweb(1, with_gap(4, 6, ""), [1] * 4 + [0, 0, 4] + [1] * 358), ";"),
    ],
    ids=["BoM", "GHCN", "HidroWeb"],
)
def test_a_reading_of_several_days_keeps_its_month_and_gives_no_day(read, text):
    rain = read(text, daily=True)
    assert rain.values[0, 0] == pytest.approx(TOTALS[0, 0] + 5)
    assert np.flatnonzero(np.isnan(rain.daily_values[:, 0])).tolist() == [4, 5, 6]


def test_a_reading_across_a_months_end_belongs_to_neither_month(read):
    assert np.isnan(by_name(read(bom(29, 31)))["66062"]).tolist() == [True, True] + [False] * 10


def test_an_archives_files_of_metadata_place_its_stations_and_are_no_rain(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("produkt_klima_tag_00044.txt", next(text for name, text in SAMPLES if name == "DWD"))
        archive.writestr(
            "Metadaten_Parameter_00044.txt", "Stations_ID;Von_Datum;Parameter\n44;19690101;RSK\nLegende: x"
        )
        archive.writestr(
            "Metadaten_Geographie_00044.txt",
            "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum;Stationsname\n"
            "44;45.00;52.8900;8.2300;19450801;19481231;Grossenkneten\n44;44.00;52.9336;8.2370;19490101;;Grossenkneten\n",
        )
    rain = rainfall(tmp_path / "a.zip")
    assert (rain.cells.name[0], rain.cells.lat[0]) == ("Grossenkneten", 52.9336)
    assert rain.values[:, 0] == pytest.approx(TOTALS[0])
    assert "not read as rain: " in rain.account[0]
