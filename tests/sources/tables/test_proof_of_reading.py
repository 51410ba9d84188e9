"""A reading is borne out by the table, or it is refused with the keys that settle it."""

import calendar
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from known_weather import DAILY, MONTHLY, by_day, by_month, same_months, with_advice, workbook
from provider_files import rainfall, written

from rainhouse.orchestration.cli.inspecting import inspect
from rainhouse.sources.inspection import inspect_file
from rainhouse.studies.errors import InputError

pytestmark = pytest.mark.slow

RAIN, TOTALS = DAILY.rain, MONTHLY.rain
DAYS, MONTHS = RAIN.index, TOTALS.index
NAMES = list(calendar.month_abbr[1:])
DEKADS = (
    RAIN.groupby([DAYS.year.rename("year"), DAYS.month.rename("month"), np.minimum((DAYS.day - 1) // 10, 2)])
    .sum()
    .unstack()
)
LEAP_DAY = DAYS.day_of_year + (~DAYS.is_leap_year & (DAYS.month > 2))
WATER_YEAR = MONTHS.year - (MONTHS.month < 7)


def csv(frame, **options):
    return frame.to_csv(lineterminator="\n", float_format="%.7g", **options)


def long(**columns):
    return csv(pd.DataFrame(columns), index=False)


def days_as(template, series=RAIN):
    return by_day(series).rename(columns=template.format)


def labelled(layout, **series):
    """Each of the series in rows of its own, under its label in the column `Kind`."""
    rows = pd.concat({label: layout(one) for label, one in series.items()}, names=["Kind"])
    return rows.reset_index("Kind").sort_index(kind="stable")


def blocks(title, *, again=True):
    years = [
        own.groupby([own.index.day.rename("Day"), own.index.month]).sum().unstack().set_axis(NAMES, axis=1)
        for _, own in RAIN.groupby(DAYS.year)
    ]
    return "".join(
        f"{title.format(2001 + at)}\n{csv(own, header=again or not at)}" for at, own in enumerate(years)
    )


def water_years(name, series=TOTALS):
    years = series.groupby([MONTHS.month, WATER_YEAR]).sum().unstack().rename(columns=name)
    return years.set_axis(pd.Index(NAMES, name="Month")).iloc[[*range(6, 12), *range(6)]]


def aligned_text():
    rows = [
        f"{day.year:7}{day.month:4}{warm:7.1f}{rain:8.1f}{'*#  '[day.month % 4]}{'---':>6}"
        f"{'  Provisional' * (day.year == 2006)}"
        for day, rain, warm in zip(MONTHS, TOTALS, MONTHLY.temperature, strict=True)
    ]
    header = [
        "Islay",
        "Lat 55.7 Lon -6.2",
        "   yyyy  mm   tmax    rain    sun",
        f"{'degC':>18}{'mm':>8}{'hours':>8}",
    ]
    return "\n".join([*header, *rows, "Site closed", ""])


def with_notes(gap):
    notes = [("Station", "Chilonde"), ("Latitude", -14.21), ("Longitude", 33.62), ("Moved", 2003)]
    lines = csv(by_month(TOTALS)).splitlines()
    return "\n".join(
        f"{line},{gap}{a},{b}" for line, (a, b) in zip(lines, notes + [("", "")] * 3, strict=True)
    )


READ = {
    "days as R names them": lambda: csv(days_as("X{}")),
    "days under an unknown word": lambda: csv(days_as("Ngay_{:02}")),
    "days numbered from another start": lambda: csv(by_day(RAIN).rename(columns=lambda day: f"V{day + 2}")),
    "days beside those of temperature": lambda: csv(
        days_as("tmax{}", DAILY.temperature).join(days_as("rain{}"))
    ),
    "days down, under an unknown word": lambda: long(
        year=DAYS.year, month=DAYS.month, No=DAYS.day, rain=RAIN
    ),
    "dekads by ordinals": lambda: csv(DEKADS.set_axis(["1st dekad", "2nd dekad", "3rd dekad"], axis=1)),
    "dekads in Portuguese": lambda: csv(DEKADS.set_axis(["1ª década", "2ª década", "3ª década"], axis=1)),
    "dekads in Roman numerals": lambda: csv(
        DEKADS.set_axis(["Dek I", "Dek II", "Dek III"], axis=1).assign(Total=TOTALS.values)
    ),
    "dekads by their days": lambda: csv(DEKADS.set_axis(["1-10", "11-20", "21-end"], axis=1)),
    "36 dekads under any word": lambda: csv(
        DEKADS.stack().unstack([1, 2]).set_axis([f"W{n}" for n in range(1, 37)], axis=1)
    ),
    "year.month as numbers": lambda: long(Date=MONTHS.year + MONTHS.month / 100, Rain=TOTALS),
    "year.month without zeros": lambda: long(
        Year=[float(f"{d.year}.{d.month}") for d in MONTHS], Rain=TOTALS
    ),
    "fractions of a year": lambda: long(
        time=(MONTHS.year + (MONTHS.month - 1) / 12).to_numpy().round(2), Rain=TOTALS
    ),
    "Buddhist years": lambda: csv(by_month(TOTALS).rename(index=lambda year: year + 543)),
    "Buddhist dates": lambda: long(date=[f"{d:%d/%m}/{d.year + 543}" for d in DAYS], rain=RAIN),
    "day 366 in every year": lambda: long(year=DAYS.year, doy=LEAP_DAY, rain=RAIN),
    "366 columns in every year": lambda: csv(
        RAIN.groupby([DAYS.year.rename("year"), LEAP_DAY]).sum().unstack()
    ),
    "366 rows, and years across": lambda: csv(
        RAIN.groupby([pd.Index(LEAP_DAY, name="doy"), DAYS.year]).sum().unstack()
    ),
    "days of the year, and years across": lambda: csv(
        RAIN.groupby([DAYS.day_of_year.rename("Day"), DAYS.year]).sum().unstack()
    ),
    "day and month, and years across": lambda: csv(
        RAIN.groupby([DAYS.strftime("%d-%b").rename("When"), DAYS.year])
        .sum()
        .unstack()
        .add_prefix("Y")
        .sort_index(key=lambda days: pd.to_datetime(days + "-2000"))
    ),
    "rows of rain and of rainy days": lambda: re.sub(
        r"\d{4},Rainy",
        ",Rainy",
        csv(labelled(by_month, **{"Rainfall (mm)": TOTALS, "Rainy days": MONTHLY.wet_days})),
    ).replace("Kind", ""),
    "rows of elements": lambda: csv(
        labelled(by_day, TMPMAX=DAILY.temperature, PRECIP=RAIN, RELHUM=DAILY.humidity)
    ),
    "one element in two letter cases": lambda: csv(
        labelled(by_day, TMPMAX=DAILY.temperature, PRECIP=RAIN)
    ).replace("1,PRECIP", "1,Precip"),
    "rows of elements by number": lambda: csv(
        labelled(by_day, **{"2": DAILY.temperature, "5": RAIN, "56": DAILY.wind})
    ),
    "rows of unknown words": lambda: csv(
        labelled(by_month, Nhiet=MONTHLY.temperature, Mua=TOTALS, Ngay=MONTHLY.wet_days)
    ),
    "elements under a header of places": lambda: csv(
        labelled(by_month, A=MONTHLY.humidity, B=TOTALS)
    ).replace("Kind", "Code"),
    "blocks under bare years": lambda: blocks("{},,,,,,,,,,,,"),
    "blocks under one header": lambda: blocks("Year: {}", again=False),
    "blocks with the year in the corner": lambda: re.sub(r"(\d{4})\nDay", r"\1", blocks("{}")),
    "the day of the year as Day": lambda: long(Year=DAYS.year, Day=LEAP_DAY, Rain=RAIN),
    "rain years of two digits": lambda: csv(
        water_years(lambda year: f"{year % 100:02}/{(year + 1) % 100:02}")
    ),
    "totals beside the wettest day": lambda: csv(
        labelled(by_month, Total=TOTALS, Top=RAIN.resample("MS").max(), N=MONTHLY.wet_days)
    ),
    "blocks under titles": lambda: blocks("Daily rain at Kirowa in {}"),
    "aligned text with notes": aligned_text,
    "notes beside the table": lambda: with_notes(","),
    "notes next to the table": lambda: with_notes(""),
    "rain years across": lambda: csv(water_years(lambda year: f"{year}/{(year + 1) % 100:02}")),
    "rain years across, as R names them": lambda: csv(water_years(lambda year: f"X{year}.{year + 1}")),
    "rain years down": lambda: long(
        year=[f"{y}-{y + 1}" for y in WATER_YEAR], month=MONTHS.month, rain=TOTALS
    ),
    "a flow among the variables": lambda: csv(DAILY[["flow", "rain", "temperature"]]),
}


@pytest.mark.parametrize("name", READ)
def test_one_station_is_read_with_no_key(read, name):
    same_months(read(READ[name]()), TOTALS)


STAMPS = (DAYS - pd.Timedelta(hours=3)).strftime("%Y-%m-%dT%H:%M:%SZ")
# The table, and the key whose advice is right for it.
ASKED = {
    "variables under unknown words": (
        lambda: csv(DAILY[["wind", "rain", "humidity"]].set_axis(["Gio", "Mua", "Am"], axis=1)),
        "variable",
    ),
    "Roman numerals": (lambda: csv(DEKADS.set_axis(["Tuan I", "Tuan II", "Tuan III"], axis=1)), "across"),
    "three numbered columns": (lambda: csv(DEKADS.rename(columns=lambda n: f"X{n + 1}")), "across"),
    "dekads down, under an unknown word": (
        lambda: csv(
            DEKADS.rename(columns=lambda n: n + 1).rename_axis(columns="Tuan").stack().rename("rain")
        ),
        "down",
    ),
    "dekads of the year as codes": (
        lambda: csv(DEKADS.stack().droplevel(2).to_frame("rain").assign(id=np.tile(range(1, 37), 6))),
        "down",
    ),
    "months under unknown words": (
        lambda: csv(by_month(TOTALS).set_axis(list("ABCDEFGHIJKL"), axis=1)),
        "across",
    ),
    "plain years that begin in July": (lambda: csv(water_years(str)), "year_is"),
    "such years down": (lambda: long(year=WATER_YEAR, month=MONTHS.month, rain=TOTALS), "year_is"),
    "local midnight in UTC": (lambda: long(time=STAMPS, rain=RAIN), "day_shift"),
    "local midnight of months": (lambda: long(time=STAMPS[DAYS.day == 1], rain=TOTALS), "day_shift"),
    "days stamped at their end": (lambda: long(date=DAYS + pd.Timedelta(days=1), rain=RAIN), "day_shift"),
    "a code for a trace": (lambda: csv(RAIN.mask(RAIN == 0, -1)), "trace"),
}


@pytest.mark.parametrize("name", ASKED)
def test_a_doubt_is_refused_and_the_advice_settles_it(read, name):
    text, key = ASKED[name][0](), ASKED[name][1]
    with pytest.raises(InputError) as refusal:
        read(text)
    same_months(read(text, **with_advice(refusal.value, key)), TOTALS)


OTHERS = {
    "a label on every row": lambda: long(station="Puente", Etiqueta="CAUDAL", date=MONTHS, value=TOTALS),
    "a column of units": lambda: long(date=MONTHS, value=TOTALS, unit="m3/s"),
    "a title": lambda: "Mean monthly discharge\n" + csv(by_month(TOTALS)),
    "the file's name": lambda: {"caudales.csv": csv(by_month(TOTALS))},
    "the headers of days": lambda: csv(days_as("Vazao{:02}")),
    "a column of elements": lambda: csv(labelled(by_month, TMAX=TOTALS, TMIN=TOTALS / 2)),
    **{
        f"monthly {name} by its values": lambda name=name: csv(by_month(MONTHLY[name]))
        for name in MONTHLY
        if name != "rain"
    },
    **{
        f"daily {name} by its values": lambda name=name: csv(by_day(DAILY[name]))
        for name in DAILY
        if name != "rain"
    },
    "stations of temperature": lambda: long(date=MONTHS, A=MONTHLY.temperature, B=MONTHLY.temperature + 3),
}


@pytest.mark.parametrize("name", OTHERS)
def test_another_variable_is_refused_as_rain(read, name):
    files = OTHERS[name]()
    with pytest.raises(InputError, match=r"not rain|like rain"):
        read({"data.csv": files} if isinstance(files, str) else files)


def test_units_confirm_values_that_are_unlike_rain(read):
    files = {"data.csv": csv(by_month(MONTHLY.humidity))}
    with pytest.raises(InputError) as refusal:
        read(files)
    same_months(read(files, **with_advice(refusal.value, "units")), MONTHLY.humidity)


@pytest.mark.parametrize(
    "sheets",
    [("RF", "MaxT", "RH"), ("Pluie", "TX", "Umid"), ("Mua", "Nhiet", "Am")],
)
@pytest.mark.parametrize("layout", [by_month, by_day])
def test_sheets_and_files_of_other_variables_are_no_stations(tmp_path, sheets, layout):
    record = MONTHLY if layout is by_month else DAILY
    tables = {
        name: layout(record[own])
        for name, own in zip(sheets, ("rain", "temperature", "humidity"), strict=True)
    }
    same_months(rainfall(workbook(tmp_path / "a.xlsx", tables)), TOTALS)
    same_months(
        rainfall(*(written(tmp_path / f"{name}.csv", csv(one)) for name, one in tables.items())), TOTALS
    )


def test_sheets_of_rain_are_stations(tmp_path):
    found = rainfall(workbook(tmp_path / "a.xlsx", {"A": by_month(TOTALS), "B": by_month(TOTALS * 2)}))
    np.testing.assert_allclose(sorted(found.values.mean(axis=0)), [TOTALS.mean(), 2 * TOTALS.mean()])


def test_31_numbered_stations_with_rain_in_every_month_are_no_days(read):
    assert (
        len(
            read(
                long(year=MONTHS.year, month=MONTHS.month, **{f"S{n}": TOTALS + n for n in range(1, 32)})
            ).cells
        )
        == 31
    )


def test_keys_describe_a_table_whose_words_are_all_unknown(read):
    table = labelled(by_day, Mua=RAIN, Khac=RAIN * 2).reset_index()
    table.columns = ["Nam", "Thang", "Loai", *(f"c{chr(97 + n % 26) * (1 + n // 26)}" for n in range(31))]
    text = "1990,12,5\n2,3\n" + csv(table.assign(Tram="Hue", Cao=17), index=False) + "2007,1,x,y\n"
    keys = {"down": {"year": "Nam", "month": 2, "station": "Tram"}, "across": "days", "rows": {"Loai": "mua"}}
    found = read(text, **keys, header_line=3, last_line=3 + len(table), ignore_columns="Cao")
    same_months(found, TOTALS)
    assert list(found.cells.name) == ["Hue"]
    with pytest.raises(InputError, match=r"32 columns of values.*Cao.*ignore_columns"):
        read(text, **keys, header_line=3, last_line=3 + len(table))


def two_stations(first, second, **more):
    """The record twice: under the `first` names in turn, and doubled under `second`."""
    names = np.concatenate([np.repeat(first, len(MONTHS) // len(first)), [second] * len(MONTHS)])
    more = {name: np.repeat(values, 2 * len(MONTHS) // len(values)) for name, values in more.items()}
    return long(**more, Station=names, date=np.tile(MONTHS, 2), rain=np.concatenate([TOTALS, 2 * TOTALS]))


@pytest.mark.parametrize(
    ("names", "more"),
    [
        (["São João", "SAO JOAO", "Sao  Joao"], {}),
        (["St. Mary's", "St Marys"], {}),
        (["007", "7"], {}),
        (["Old Fort", "Airport"], {"Clave": [11, 12]}),
        (["Mbalu Farm", "Mbalu Frm"], {"lat": [-1.5, -2.5], "lon": [30.5, 30.5]}),
    ],
)
def test_a_station_is_one_however_its_name_is_written(read, names, more):
    found = read(two_stations(names, "Kitoro", **more))
    np.testing.assert_allclose(np.sort(found.values, axis=1), np.column_stack([TOTALS, 2 * TOTALS]))


@pytest.mark.parametrize("header", ["Clave", "Ma tram"])
def test_namesakes_are_told_apart_by_their_codes_and_others_keep_their_ids(read, header):
    found = read(two_stations(["San Telmo"], "Kitoro", **{header: [7012, 26140, 14033, 14033]}))
    assert sorted(found.cells.name) == ["Kitoro", "San Telmo (26140)", "San Telmo (7012)"]
    uncoded = read(two_stations(["San Telmo"], "Kitoro")).cells
    assert set(found.cells.id) & set(uncoded.id) == set(uncoded.id[uncoded.name == "Kitoro"])


@pytest.mark.parametrize(
    "top",
    ["ID.STN,67901,67914\nLON,47.1,46.5\nLAT,-18.7,-19.9\nMONTHLY/ELEV,307,529\n", "Wakati,67901,67914\n"],
)
def test_a_header_of_numbers_names_the_stations(read, top):
    cells = read(
        top
        + csv(pd.DataFrame({"a": TOTALS, "b": TOTALS * 2}).set_axis(MONTHS.strftime("%Y%m")), header=False)
    ).cells
    assert sorted(cells.name) == ["67901", "67914"]
    assert "LAT" not in top or dict(zip(cells.name, cells.lat, strict=True)) == {
        "67901": -18.7,
        "67914": -19.9,
    }


def test_inspect_shows_the_mean_year_and_keys_that_a_study_takes(tmp_path, capsys):
    path = written(tmp_path / "a.csv", csv(labelled(by_month, A=TOTALS, B=TOTALS * 2)))
    inspect([path], rows=["Kind=A"], down=["year=year"], trace=["-1"])
    shown = capsys.readouterr().out
    means = TOTALS.groupby(MONTHS.month).mean()
    assert ", ".join(f"{name} {mean:.0f}" for name, mean in zip(NAMES, means, strict=True)) + " mm" in shown
    keys = tomllib.loads(shown.partition("keys:")[2])["observed"]
    same_months(rainfall(type(path)(keys.pop("path")), **keys), TOTALS)


def test_inspect_finds_out_that_a_table_holds_flow(tmp_path):
    lines = inspect_file(written(tmp_path / "a.csv", csv(DAILY.flow.rename("Caudal (m3/s)"))))
    assert lines["keys"].startswith('quantity = "flow"\n[observed]')
