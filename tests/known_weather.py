"""Six years of synthetic weather at one station, and the usual ways to lay a record out."""

import calendar
import re
import tomllib

import numpy as np
import pandas as pd
import xlsxwriter
from scipy.signal import lfilter


def weather(seed, first=2001, years=6):
    """Days and months. Each column has its variable's own zeros, skew, seasons and persistence."""
    rng, days = (
        np.random.default_rng(seed),
        pd.date_range(f"{first}-01-01", f"{first + years - 1}-12-31", name="date"),
    )
    cycle, size = np.sin(2 * np.pi * (np.arange(len(days)) / 365.25 + rng.random())), len(days)

    def noise(memory):
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(size))

    daily = pd.DataFrame(
        {
            "rain": rng.gamma(0.8, rng.uniform(9, 16), size) * (rng.random(size) < 0.33 + 0.2 * cycle),
            "temperature": rng.uniform(14, 28) + rng.uniform(1, 7) * cycle + 1.8 * noise(0.7),
            "humidity": (65 + 12 * cycle + 7 * noise(0.5)).clip(5, 100),
            "wind": rng.gamma(9, 0.4, size),
            "flow": rng.uniform(20, 300) * np.exp(0.6 * cycle + 0.5 * noise(0.995)),
        },
        days,
    ).round(1)
    by_month = daily.resample("MS")
    return daily, by_month.mean().round(2).assign(
        rain=by_month.rain.sum().round(1), wet_days=(daily.rain >= 1).resample("MS").sum()
    )


DAILY, MONTHLY = weather(0)


def by_month(series):
    """A row for each year, and a column for each month."""
    table = series.groupby([series.index.year.rename("year"), series.index.month]).sum().unstack()
    return table.set_axis(list(calendar.month_abbr[1:]), axis=1)


def by_day(series):
    """A row for each month, and a column for each day."""
    days = series.index
    return (
        series.groupby([days.year.rename("year"), days.month.rename("month"), days.day.rename(None)])
        .sum()
        .unstack()
    )


def workbook(path, tables):
    with xlsxwriter.Workbook(path) as book:
        for name, table in tables.items():
            sheet, rows = book.add_worksheet(name), table.reset_index()
            for at, row in enumerate(
                [rows.columns, *rows.astype(object).where(rows.notna(), None).to_numpy()]
            ):
                sheet.write_row(at, 0, row)
    return path


def same_months(found, expected):
    assert found.month.tolist() == ((expected.index.year - 1970) * 12 + expected.index.month - 1).tolist(), (
        found.account
    )
    np.testing.assert_allclose(
        found.values, expected.to_numpy()[:, None], atol=0.011, err_msg=str(found.account)
    )


def with_advice(refusal, key, nth=0):
    """The setting of `key` that a refusal advises, as a study file would read it."""
    settings = re.findall(rf'\b{key} = (?:"[^"]*"|\[.*?\]|\{{.*?\}}|-?\d+(?:\.\d+)?)', str(refusal))
    assert settings, refusal
    return tomllib.loads(settings[nth])
