"""What to order from ECMWF's data stores: reanalysis, seasonal forecasts and sub-seasonal ones.

A piece's name says all that it holds, except how far an open-ended period has come, so it grows in place.
"""

from collections.abc import Iterable
from datetime import date, timedelta

from ...studies.errors import InputError
from ...studies.keys.subseasonal import Subseasonal
from ...studies.months import NAMES, first_day, month_number, month_of, parse_month
from ...studies.seasons import Window
from ...studies.study import Study
from .catalogue import Entry
from .cds import store_address
from .pieces import Order, Piece, issue_months, seasonal_tasks
from .windows import Bounds, bounds_of

_LAST_HINDCAST_YEAR = 2016
_SEASONAL_MONTHS = 6
_SEAS5_DAYS = 215
_DAILY = 'provider = "seas5" with product = "daily"'
_ERA5_REVISED_MONTHS = 4
_S2S_DAYS = 46
_REFORECAST_YEARS = 20
# A run appears about 52 hours after its start.
_S2S_EMBARGO = timedelta(2)
_ODD_DAYS_SINCE = date(2024, 11, 12)


def _texts(numbers: Iterable[int], digits: int = 1) -> list[str]:
    return [f"{number:0{digits}}" for number in numbers]


def _last_day(plan: Subseasonal) -> int:
    last = plan.task(plan.weeks)
    return last.lead + last.length


def _area(entry: Entry, study: Study) -> Bounds:
    """The domain on the provider's grid, with a margin for interpolation."""
    return bounds_of(entry, study, step=entry.grid, margin=max(2 * entry.grid, study.domain.resolution or 0))


def reanalysis(entry: Entry, study: Study, today: date) -> list[Piece]:
    """A piece a decade. Observations are cut to the domain; a field is global, since indices lie anywhere."""
    request: dict[str, object] = {
        "product_type": ["monthly_averaged_reanalysis"],
        "variable": [entry.variable or entry.code],
        "time": ["00:00"],
        "grid": [entry.grid, entry.grid],
        "data_format": "netcdf",
        "download_format": "unarchived",
    }
    name = f"{entry.variable or entry.code}{entry.level or ''}_{entry.grid:g}deg"
    if entry.level:
        request["pressure_level"] = [str(entry.level)]
    if "levels" not in entry.datasets:
        area = _area(entry, study)
        request["area"] = list(area)
        name += f"_{area.label}"
    dataset = entry.datasets["levels" if entry.level else "surface"]
    newest = first_day(month_of(today) - 1)
    pieces = []
    for decade in range(entry.years[0] // 10 * 10, min(entry.years[1], newest.year) + 1, 10):
        first, last = max(decade, entry.years[0]), min(decade + 9, entry.years[1])
        months = range(1, (newest.month if first == newest.year else 12) + 1)
        period = {"year": _texts(range(first, min(last, newest.year) + 1)), "month": _texts(months, 2)}
        order = Order(dataset, request | period, first_day(month_number(last, 12) + _ERA5_REVISED_MONTHS))
        optional = date(first, 1, 1) >= newest
        pieces.append(Piece(store_address(entry), f"{name}_{first}-{last}.nc", order, optional))
    return pieces


def _start_months(entry: Entry, study: Study, longest: int, remedy: str) -> set[int]:
    """The calendar months in which the study issues, if runs of `longest` months reach all its targets."""
    for task in seasonal_tasks(study):
        if task.lead + task.length > longest:
            raise InputError(
                f"{entry.place}: {task} needs {task.lead + task.length} months of a run, and the data store "
                f"has {longest}. Remove that lead, or {remedy}."
            )
    return issue_months(study)


def seasonal(entry: Entry, study: Study, today: date) -> list[Piece]:
    """For each month in which the study issues, its hindcasts and its forecasts, which have more members.

    All are of one system, and each file's name has its number.
    """
    if not seasonal_tasks(study):
        raise InputError(
            f"{entry.place}: provider '{entry.provider}' gives monthly means, chosen by season and lead. "
            f'Add seasons and leads, or use {_DAILY} or provider = "s2s" for daily runs.'
        )
    starts = _start_months(entry, study, _SEASONAL_MONTHS, f"use {_DAILY}, which has a month more")
    area = _area(entry, study)
    request = {
        "originating_centre": entry.code,
        "system": entry.version,
        "variable": [entry.variable],
        "product_type": ["monthly_mean"],
        "leadtime_month": _texts(range(1, _SEASONAL_MONTHS + 1)),
        "area": list(area),
        "data_format": "netcdf",
    }
    first, last = entry.years
    running = range(
        parse_month(entry.began) if entry.began else 0,
        (parse_month(entry.ended) if entry.ended else month_of(today)) + 1,
    )
    system = f"{entry.code}{entry.version}" + f"_{entry.variable}" * (entry.variable != "total_precipitation")
    pieces = []
    for month in sorted(starts):
        newest = min(last, today.year - (month > today.month))
        periods = {
            "hindcast": range(first, min(newest, _LAST_HINDCAST_YEAR) + 1),
            "forecast": range(max(first, _LAST_HINDCAST_YEAR + 1), newest + 1),
        }
        for kind, span in periods.items():
            years = [year for year in span if kind == "hindcast" or month_number(year, month) in running]
            if not years:
                continue
            until = min(last, _LAST_HINDCAST_YEAR) if kind == "hindcast" else last
            name = f"{system}_{NAMES[month - 1][:3]}_{span[0]}-{until}_{area.label}.nc"
            period = {"year": _texts(years), "month": _texts([month], 2)}
            # The store leaves out a start that is not released yet, and does not say so.
            order = Order(
                entry.datasets[kind], request | period, first_day(month_number(years[-1], month) + 1)
            )
            optional = kind == "forecast" and bool(periods["hindcast"])
            pieces.append(Piece(store_address(entry), name, order, optional))
    return pieces


def seasonal_daily(entry: Entry, study: Study, today: date) -> list[Piece]:
    """A piece a start, as long as the study needs: the rain since the start, at each midnight."""
    plan = study.subseasonal
    starts = _start_months(entry, study, _SEAS5_DAYS // 30, "give longer runs of your own as path")
    days = min(31 * max((task.lead + task.length for task in seasonal_tasks(study)), default=0), _SEAS5_DAYS)
    days = max([days, *(task.season.last_day for task in study.tasks if isinstance(task.season, Window))])
    first, last = entry.years
    if plan is not None:
        days = max(days, _last_day(plan))
        target = date.fromisoformat(f"2001-{plan.target_week}")
        for_target = (target - timedelta(plan.task(week + 1).lead) for week in range(plan.weeks))
        starts |= {*plan.start_months, *(start.month for start in for_target if start.day == 1)}
        if not study.tasks:
            # A real-time year's climatology is as many years before it as there are hindcast years.
            (begin, end), (live, newest) = plan.hindcast, plan.realtime or (last, plan.hindcast[1])
            first, last = max(first, min(begin, live - (end - begin + 1))), min(last, max(end, newest))
    if not starts or days > _SEAS5_DAYS:
        raise InputError(
            f"{entry.place}: daily runs last {_SEAS5_DAYS} days. Give seasons and leads, or a table "
            "[subseasonal], that end within those days."
        )
    area = _area(entry, study)
    request = {
        "originating_centre": entry.code,
        "system": entry.version,
        "variable": ["total_precipitation"],
        "day": ["01"],
        "leadtime_hour": _texts(range(24, 24 * days + 1, 24)),
        "area": list(area),
        "data_format": "netcdf",
    }
    pieces = []
    for start in (date(year, month, 1) for year in range(first, last + 1) for month in sorted(starts)):
        if start <= today:
            when = {"year": [f"{start:%Y}"], "month": [f"{start:%m}"]}
            dataset = entry.datasets["hindcast" if start.year <= _LAST_HINDCAST_YEAR else "forecast"]
            name = f"{entry.code}{entry.version}_{start}_{days}d_{area.label}.nc"
            order, new = Order(dataset, request | when, start), month_of(start) == month_of(today)
            pieces.append(Piece(store_address(entry), name, order, optional=new))
    return pieces


def s2s(entry: Entry, study: Study, today: date) -> list[Piece]:
    """Re-forecasts of the model version that ran in the year after `hindcast`; and for each real-time year,
    its forecasts with their own re-forecasts, which give their climatology."""
    plan = study.subseasonal
    if plan is None:
        raise InputError(
            f"{entry.place}: S2S runs are fetched only for the table [subseasonal]. Add one, use {_DAILY}, "
            "or give runs of your own as path."
        )
    version_year = plan.hindcast[1] + 1
    real_time = range(plan.realtime[0], plan.realtime[1] + 1) if plan.realtime else range(0)
    days = _last_day(plan)
    if (
        min([version_year, *real_time]) < entry.years[0]
        or version_year > today.year
        or version_year - plan.hindcast[0] > _REFORECAST_YEARS
        or days > _S2S_DAYS
    ):
        raise InputError(
            f"{entry.place}: ECMWF's S2S runs begin in {entry.years[0]} and last {_S2S_DAYS} days, and each "
            f"year's re-forecasts cover the {_REFORECAST_YEARS} years before it. Change [subseasonal], "
            "as in hindcast = [1996, 2015] and realtime = [2016, 2017]."
        )
    area = _area(entry, study)
    request = {
        "origin": entry.code,
        "level_type": "single_level",
        "variable": ["total_precipitation"],
        "time": ["00:00"],
        "leadtime_hour": _texts(range(0, 24 * days + 1, 24)),
        "area": list(area),
        "data_format": "grib",
    }
    orders: list[tuple[str, date, str, dict[str, list[str]]]] = []
    ordered: set[tuple[int, int, int]] = set()
    for year in dict.fromkeys([version_year, *real_time]):
        past = range(year - _REFORECAST_YEARS if year in real_time else plan.hindcast[0], year)
        for start in (start for start in _s2s_starts(plan, year) if start + _S2S_EMBARGO <= today):
            if year in real_time:
                orders.append(("forecast", start, "", {}))
                ordered.add((year, start.month, start.day))
            # Two model versions may have re-forecast one date, and a start can be landed only once.
            if years := [old for old in past if (old, start.month, start.day) not in ordered]:
                ordered.update((old, start.month, start.day) for old in years)
                dates = {"hyear": _texts(years), "hmonth": [f"{start:%m}"], "hday": [f"{start:%d}"]}
                orders.append(("hindcast", start, f"_{years[0]}-{years[-1]}", dates))
    pieces = []
    for kind, start, span, dates in orders:
        when = {"year": [f"{start:%Y}"], "month": [f"{start:%m}"], "day": [f"{start:%d}"], **dates}
        for members in ("control", "perturbed"):
            order = Order(
                entry.datasets[kind], request | when | {"forecast_type": f"{members}_forecast"}, start
            )
            name = f"{kind}_{start}{span}_{members}_{days}d_{area.label}.grib"
            pieces.append(Piece(store_address(entry), name, order, optional=(today - start).days < 30))
    return pieces


def _s2s_starts(plan: Subseasonal, year: int) -> list[date]:
    """The year's starts that the study verifies: one a week, or odd days since ECMWF changed to those."""
    month, day = map(int, plan.target_week.split("-"))
    nearest = date(year, month, 1) + timedelta(day - plan.first_day)
    for_target = [nearest - timedelta(7 * week) for week in range(plan.weeks)]
    weekday = 0 if nearest.weekday() == 0 else 3  # Runs began on Mondays and Thursdays.
    days = (date(year, 1, 1) + timedelta(step) for step in range(366))
    wanted = {*for_target, *(day for day in days if day.year == year and day.month in plan.start_months)}
    return [
        start
        for start in sorted(wanted)
        if (start.weekday() == weekday if start < _ODD_DAYS_SINCE else start.day % 2)
        and (start.month, start.day) != (2, 29)
    ]
