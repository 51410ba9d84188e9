"""A known record of rain, written in a random layout with random oddities. Nothing here uses the reader."""

import calendar
import csv
import io
import random
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

NAMES = (
    "Kisumu", "São João", "Crateús", "Rainbow Falls", "Windhoek", "Mon", "Marco", "Mayo", "Dia", "Nome",
    "Temple", "#4 Dam", "Wind River", "Rain Hill", "Gary IN", "12 Mile Creek", "Site 01", "82487", "Tag",
    "Long", "Z",
    "St. John's", "Santa Fe, Norte", "Junín", "Presidente Prudente", "Snowdon", "Totalán", "An", "T", "Data",
)  # fmt: skip
FOREIGN = ("Москва", "Самара", "Новосибирск", "Владивосток")
MONTHS = (
    calendar.month_abbr[1:],
    calendar.month_name[1:],
    ["Jan", "Fev", "Mar", "Abr", "Mai", "Jun", "Jul", "Ago", "Set", "Out", "Nov", "Dez"],
    ["ENE", "FEB", "MAR", "ABR", "MAY", "JUN", "JUL", "AGO", "SEP", "OCT", "NOV", "DIC"],
    list("JFMAMJJASOND"),
    [str(n) for n in range(1, 13)],
)
# What one of the unit is in millimetres, and its spellings in a header and in a title.
UNITS = (
    (1.0, ["", "", " (mm)", "_mm"], ["Rainfall in mm", "Gauge records", "Mean annual rain 800 mm"]),
    (0.1, [" (0.1 mm)", " [1/10 mm]"], ["Precipitation in tenths of mm", "Units: 0.1 mm"]),
    (25.4, [" (in)", "_inches"], ["Rainfall (inches)", "All values in inches"]),
)
TITLES = (
    "National Weather Service",
    "Exported:{0}2024-05-01",
    "# checked in 2020",
    "Snow depth in cm is not included",
)
MISSING = ("", "NA", "-99.9", "-9999", "NaN", "---")


@dataclass
class Written:
    """`rain` has each station's monthly totals `(month,)` from January of `first_year`, NaN where missing.

    `keys` are what a user who knows the file would set, when asked. `story` lists the choices made.
    """

    files: dict[str, bytes]
    rain: dict[str, np.ndarray]
    places: dict[str, tuple[float, float]] | None
    first_year: int
    keys: dict[str, object] = field(default_factory=dict)
    story: list[str] = field(default_factory=list)


def written_record(seed):
    return _Writer(seed).write()


def _degrees(value, style, letters):
    size, letter = abs(value), letters[value < 0]
    whole, minutes = divmod(round(size * 60), 60)
    return [
        f"{value:g}",
        f"{size:g}{letter}",
        f"{whole}°{minutes:02}'{letter}",
        f"{'-' * (value < 0)}{whole}:{minutes:02}:00",
    ][style]


class _Writer:
    def __init__(self, seed):
        self.dice, self.story, self.keys = random.Random(seed), [], {}
        numbers = np.random.default_rng(seed)
        self.step = self.pick("month", "month", "day", "dekad")
        self.encoding = self.pick("utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252", "cp1251")
        self.names = self.dice.sample(
            FOREIGN if self.encoding == "cp1251" else NAMES, self.dice.randint(1, 4)
        )
        self.first_year, self.years = self.dice.randint(1950, 2015), 1 if self.step == "day" else 3
        first, end = date(self.first_year, 1, 1), date(self.first_year + self.years, 1, 1)
        starts = {"month": (1,), "dekad": (1, 11, 21), "day": range(1, 32)}[self.step]
        self.dates = [day for n in range((end - first).days) if (day := first + timedelta(n)).day in starts]
        self.size, self.in_header, self.in_title = self.dice.choice(UNITS[:1] * 3 + UNITS)
        self.digits = {1.0: 1, 0.1: 0, 25.4: 2}[self.size]
        shape = len(self.names), len(self.dates)
        mean = {"month": 90, "dekad": 30, "day": 8}[self.step]
        mm = numbers.gamma(2, mean / 2, shape) * (
            numbers.random(shape) < (0.4 if self.step == "day" else 0.97)
        )
        self.values = (np.minimum(mm, 600 if self.step != "day" else 80) / self.size).round(self.digits)
        self.values[numbers.random(shape) < 0.004] = np.nan
        if self.odd("late starter"):
            self.values[0, : len(self.dates) * 2 // 3] = np.nan
        self.places = {
            name: (self.dice.randint(-60, -1) / 4, self.dice.randint(81, 160) / 4) for name in self.names
        }
        self.delimiter = self.pick(",", ",", ";", "\t", "|")
        self.comma = self.delimiter != "," and self.odd("decimal comma")
        self.missing, self.trace = self.dice.choice(MISSING), self.pick("0", "0", "T", "tr")
        self.titled = self.size != 1 and self.odd("units in the title", 0.5)
        self.angles = self.pick(0, 0, 1, 3, *([] if self.encoding == "cp1251" else [2]))
        self.placed = self.odd("coordinates", 0.5)

    def pick(self, *choices):
        self.story.append(repr(choice := self.dice.choice(choices)))
        return choice

    def odd(self, name, chance=0.25):
        if found := self.dice.random() < chance:
            self.story.append(name)
        return found

    def cell(self, value):
        if np.isnan(value):
            return self.missing
        if value == 0 and self.trace != "0" and self.dice.random() < 0.1:
            return self.trace
        return f"{value:.{self.digits}f}".replace(".", "," if self.comma else ".")

    def coordinates(self, name):
        lat, lon = self.places[name]
        return [_degrees(lat, self.angles, "NS"), _degrees(lon, self.angles, "EW")]

    def time_columns(self):
        """A header, and a function from a date to its cells."""
        short = self.first_year > 1960 and self.odd("two-digit years", 0.15)

        def year(day):
            return f"{day:%y}" if short else day.year

        if self.step == "dekad":
            return self.dice.choice([
                (["year", "month", "dekad"], lambda day: [year(day), day.month, day.day // 10 + 1]),
                (["Year", "Dekad"], lambda day: [year(day), day.month * 3 - 2 + day.day // 10]),
                (["date"], lambda day: [f"{day:%Y%m}{day.day // 10 + 1}"]),
                (["date"], lambda day: [day.isoformat()]),
            ])  # fmt: skip
        if self.odd("a column for each part of the date", 0.4):
            header = self.dice.choice([["year", "month", "day"], ["Ano", "Mes", "Dia"], ["YR", "MO", "DY"]])
            parts = 2 + (self.step == "day")
            return header[:parts], lambda day: [year(day), day.month, day.day][:parts]
        forms = ["%Y-%m-%d", "%d/%m/%Y", "%Y%m%d", "%d-%b-%Y", "%m/%d/%Y"] + ["%Y-%m", "%b %Y"] * (
            self.step == "month"
        )
        form = self.pick(*forms)
        if short and form in ("%d/%m/%Y", "%m/%d/%Y"):
            form, self.keys["date_order"] = form.replace("Y", "y"), "dmy" if form[1] == "d" else "mdy"
        return [self.pick("date", "Date", "Fecha", "obs_date")], lambda day: [day.strftime(form)]

    def place_columns(self):
        label = self.pick("station", "Station", "name", "SUBDIVISION", "ana_code", "Messstelle")
        self.keys["place_column"] = label
        header = [
            label,
            *(self.dice.choice([["lat", "lon"], ["Latitude", "Longitude"]]) if self.placed else []),
        ]
        return header, lambda name: [name, *(self.coordinates(name) if self.placed else [])]

    def long(self, names, *, labelled=True):
        (when, dated), (where, placed) = self.time_columns(), self.place_columns()
        if not labelled:
            where, placed = [], lambda name: []
            del self.keys["place_column"]
        rain = self.pick("rain", "Precipitation", "PRCP", "chuva", "value") + self.header_units()
        self.keys["variable"] = rain
        extra = {
            "tmax": lambda: f"{self.dice.gauss(28, 2):.1f}",
            "sunshine": lambda: f"{self.dice.uniform(0, 11):.1f}",
            "quality": lambda: self.dice.choice("0001"),
            "observer": lambda: self.dice.choice(["Ana", "Ben"]),
        }
        extra = {name: make for name, make in extra.items() if self.odd(name, 0.2)}
        place_first = self.odd("place first", 0.6)
        header = [*(where + when if place_first else when + where), rain, *extra]
        cases = [(name, at) for name in names for at in range(len(self.dates))]
        if self.odd("sorted by date"):
            cases.sort(key=lambda case: case[1])
        rows = []
        for name, at in cases:
            one, other = placed(name), dated(self.dates[at])
            amount = self.cell(self.values[self.names.index(name), at])
            rows.append(
                [*(one + other if place_first else other + one), amount, *(make() for make in extra.values())]
            )
        if self.odd("row numbers"):
            header = [self.pick("", "id", "No"), *header]
            rows = [[number, *row] for number, row in enumerate(rows, 1)]
        return header, rows

    def by_station(self):
        when, dated = self.time_columns()
        self.titled = self.size != 1
        names = [name + " gauge" * (name.lower() in map(str.lower, when)) for name in self.names]
        self.places = dict(zip(names, self.places.values(), strict=True))
        self.names = self.keys["station_columns"] = names
        rows = [[*dated(day), *map(self.cell, self.values[:, at])] for at, day in enumerate(self.dates)]
        header = [*when, *names]
        if self.placed:
            pairs = [self.coordinates(name) for name in names]
            rows[:0] = [
                [axis, *[""] * (len(when) - 1), *(pair[at] for pair in pairs)]
                for at, axis in ((1, "LON"), (0, "LAT"))
            ]
        elif len(names) > 1 and self.odd("summary columns"):
            header += ["Mean", "Total"]
            totals = np.nansum(self.values, axis=0)
            rows = [
                [*row, self.cell(total / len(names)), self.cell(total)]
                for row, total in zip(rows, totals, strict=True)
            ]
        return header, rows

    def spread(self):
        """A row per year with a column per month, or a row per month with a column per day."""
        self.titled = self.size != 1
        where, placed = self.place_columns()
        daily, rows = self.step == "day", []
        for name, values in zip(self.names, self.values, strict=True):
            groups = {}
            for day, value in zip(self.dates, values, strict=True):
                groups.setdefault((day.year, day.month)[: 1 + daily], []).append(self.cell(value))
            rows += [
                [*placed(name), *key, *cells, *[self.missing] * (31 * daily - len(cells))]
                for key, cells in groups.items()
            ]
        prefix = self.pick("", "Day", "d")
        header = [
            *where,
            "Year",
            *(["Month", *(f"{prefix}{n}" for n in range(1, 32))] if daily else self.pick(*MONTHS)),
        ]
        if self.odd("a column of totals"):
            header, rows = [*header, "Total"], [[*row, 999] for row in rows]
        if not daily and self.odd("summary rows"):
            rows += [
                [*rows[-1][: len(where)], word, *[55] * (len(header) - len(where) - 1)]
                for word in ("Mean", "Max")
            ]
        return header, rows

    def by_date(self):
        self.titled = self.size != 1
        where, placed = self.place_columns()
        rows = [
            [*placed(name), *map(self.cell, values)]
            for name, values in zip(self.names, self.values, strict=True)
        ]
        return [*where, *(day.isoformat() for day in self.dates)], rows

    def header_units(self):
        return "" if self.titled else self.dice.choice(self.in_header)

    def text(self, header, rows, titles=()):
        titles = [*titles, *(title.format(self.delimiter) for title in TITLES if self.odd(title, 0.15))]
        if self.titled or (self.size == 1 and self.odd("a title on rain")):
            titles.insert(0, self.dice.choice(self.in_title))
        out = io.StringIO()
        out.write("".join(f"{title}\n" for title in titles) + "\n" * self.odd("an empty line"))
        quoting = csv.QUOTE_ALL if self.odd("quotes", 0.15) else csv.QUOTE_MINIMAL
        csv.writer(out, delimiter=self.delimiter, lineterminator="\n", quoting=quoting).writerows(
            [header, *rows]
        )
        if self.odd("a note at the foot"):
            out.write(
                "\nSource: the water agency" + self.delimiter * (len(header) - 1) * self.odd("padded") + "\n"
            )
        return out.getvalue().replace("\n", "\r\n" if self.odd("CRLF") else "\n").encode(self.encoding)

    def a_file_each(self):
        """Stations named by their titles, or by their files alone."""
        in_titles, files = self.odd("stations in the titles", 0.6), {}
        self.placed &= in_titles
        state = self.dice.getstate()
        for name in self.names:
            self.dice.setstate(state)
            lat, lon = self.coordinates(name)
            titles = [
                f"Station: {name}",
                *[f"Latitude: {lat}", f"Longitude: {lon}"] * self.placed,
            ] * in_titles
            titles = [f'"{title}"' if self.delimiter in title else title for title in titles]
            files[f"{name}.csv"] = self.text(*self.long([name], labelled=False), titles)
        return files

    def write(self):
        shapes = ["long", "long", "by_station", "by_station", "a_file_each"] + [
            "spread",
            "spread",
            "by_date",
        ] * (self.step != "dekad")
        shape = self.pick(*shapes)
        if shape == "a_file_each":
            files = self.a_file_each()
        else:
            files = {
                "rain.csv": self.text(*(self.long(self.names) if shape == "long" else getattr(self, shape)()))
            }
        month = np.array([(day.year - self.first_year) * 12 + day.month - 1 for day in self.dates])
        rain = {
            name: np.bincount(month, values) * self.size
            for name, values in zip(self.names, self.values, strict=True)
        }
        return Written(
            files, rain, self.places if self.placed else None, self.first_year, self.keys, self.story
        )


# A year of two gauges, for tests that write their own tables.
DAYS = [date(2001, 1, 1) + timedelta(n) for n in range(365)]
DAILY = (
    np.random.default_rng(1).gamma(1, 9, (2, 365)) * (np.random.default_rng(2).random((2, 365)) < 0.4)
).round(1)
TOTALS = np.array([np.bincount([day.month - 1 for day in DAYS], days) for days in DAILY]).round(1)
FIRSTS = [day for day in DAYS if day.day == 1]


def lines(header, rows, delimiter=","):
    """`header` is a list, or text with commas; empty for none."""
    header = header.split(",") if isinstance(header, str) and header else header
    return "".join(delimiter.join(map(str, row)) + "\n" for row in (*[header] * bool(header), *rows))


def by_name(rain):
    """Each station's totals for the months of 2001."""
    year = np.full((12, len(rain.cells)), np.nan)
    year[rain.month - 372] = rain.values
    return dict(zip(rain.cells.name, year.T, strict=True))


def month_of_days(month, values, fill):
    own = [value for day, value in zip(DAYS, values, strict=True) if day.month == month]
    return own + [fill] * (31 - len(own))
