"""Which coordinate of a NetCDF variable is which, and the steps that its time coordinates spell out."""

import re
from dataclasses import replace
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from ....studies.errors import InputError
from ....studies.months import in_year, month_number, to_numbers, year_of
from ...limits import MOST_STEPS, require_at_most
from ..times import (
    Steps,
    decode_times,
    frequency,
    from_first_to_last,
    require_fitting_bounds,
    require_sound,
    whole_months,
    windows_of_days,
    within_bounds,
)

if TYPE_CHECKING:
    from xarray import Dataset, Variable

# For each role: the names it goes by, best first, then its CF standard names.
_ROLES = {
    "lat": ("lat latitude lats nav_lat xlat y", "latitude"),
    "lon": ("lon longitude lons long nav_lon xlong x", "longitude"),
    "hdate": ("hdate hindcast_date", ""),
    "time": ("valid_time time t target date dates", "time"),
    "start": (
        "indexing_time forecast_reference_time s initial_time init_time init start start_date reftime",
        "forecast_reference_time",
    ),
    "lead": (
        "forecastmonth leadtime_month l lead lead_time leadtime forecast_period step",
        "forecast_period",
    ),
    "member": ("number member m realization ensemble ens ensemble_member member_id", "realization"),
    "level": (
        "level lev plev pressure_level isobaricinhpa pressure p zlev depth height z",
        "air_pressure depth",
    ),
    "year": ("year years", ""),
    "month": ("month", ""),
}
_BY_UNITS = {"lat": r"degrees?_?n(orth)?$", "lon": r"degrees?_?e(ast)?$", "time": r"\w+ since "}
_HOURS = {
    "nanosecond": 1 / 3.6e12,
    "second": 1 / 3600,
    "minute": 1 / 60,
    "hour": 1.0,
    "day": 24.0,
    "week": 168.0,
}
_COUNTED_LEAD = r"(lead_?|forecast_?)?(day|week)s?"
TIME_ROLES = ("hdate", "time", "start", "lead", "year", "month")


def find_roles(dataset: "Dataset", variable: str) -> dict[str, str]:
    """The names of the coordinates that place `variable`, by role."""
    dims = set(dataset.variables[variable].dims)
    free = {
        str(name): found
        for name, found in dataset.variables.items()
        if name != variable and set(found.dims) <= dims and (found.ndim < len(dims) or name in dims)
    }
    roles: dict[str, str] = {}
    for role, (names, standard) in _ROLES.items():
        ranked = [name for word in names.split() for name in free if name.lower() == word]
        ranked += [name for name in free if free[name].attrs.get("standard_name") in standard.split()]
        if role in ("lat", "lon"):
            ranked += [name for name in free if _has_units(free[name], _BY_UNITS[role])]
            ranked = [name for name in ranked if not _has_units(free[name], r"k?m$|met")]
        if ranked:
            roles[role] = ranked[0]
            taken = free.pop(ranked[0])
            if role == "lon":
                # A station's height or number is no level or member.
                free = {name: found for name, found in free.items() if not set(found.dims) & set(taken.dims)}
    if "time" not in roles and (
        dated := [name for name in free if _has_units(free[name], _BY_UNITS["time"])]
    ):
        roles["time"] = dated[0]
    # A dimension that counts days or weeks is a lead only beside one of dates.
    if "lead" not in roles and (dates := roles.get("start") or roles.get("hdate") or roles.get("time")):
        counted = [name for name in free if name in dims and re.fullmatch(_COUNTED_LEAD, name.lower())]
        if counted and counted[0] not in dataset.variables[dates].dims:
            roles["lead"] = counted[0]
    # ECMWF's converters call the start `time` or `date`, beside `step` and perhaps `valid_time`.
    if "lead" in roles and "start" not in roles and roles.get("time", "").lower() in ("time", "date"):
        roles["start"] = roles.pop("time")
    return roles


def _has_units(variable: "Variable", pattern: str) -> bool:
    return re.match(pattern, str(variable.attrs.get("units", "")), re.I) is not None


def _period_ends(dataset: "Dataset", time: str) -> list["Variable"]:
    """PyCPT's `Ti` and `Tf`, the first and last day of each step, if the file has them."""
    ends = [dataset.variables[name] for name in ("Ti", "Tf") if name in dataset.variables]
    return ends if [end.size for end in ends] == [dataset.variables[time].size] * 2 else []


class TimeAxes:
    """A variable's time-like coordinates, spread over all its time-like dimensions and flattened."""

    def __init__(self, dataset: "Dataset", variable: str, roles: dict[str, str], origin: str) -> None:
        self.dataset, self.origin = dataset, origin
        self.names = {role: roles[role] for role in TIME_ROLES if role in roles}
        used = {dim for name in self.names.values() for dim in dataset.variables[name].dims}
        self.sizes = {str(dim): n for dim, n in dataset.variables[variable].sizes.items() if dim in used}
        remedy = "Save it as several files, or as days or months."
        require_at_most(prod(self.sizes.values()), MOST_STEPS, f"{origin} has {{}} time steps", remedy)
        self.ends = _period_ends(dataset, roles["time"]) if "time" in roles else []

    def steps(self, *, forecast: bool, seasonal: bool) -> Steps:
        """`seasonal` allows an axis of bare years, for which the study names the season."""
        names = self.names
        if forecast:
            return self._forecast_steps()
        if "time" in names:
            return self._dates("time")
        if "start" in names:
            start = self._dates("start")
            if "lead" in names and (hours := self._hours()) is not None:
                return Steps.of_dates(start.stamps + np.rint(hours * 60).astype("timedelta64[m]"))
            return start
        if "year" in names and ("month" in names or seasonal):
            month = self._values("month") if "month" in names else 1
            return Steps.of_months(month_number(self._values("year"), month))
        remedy = (
            'Say which season its years stand for, as in season = "OND"' if "year" in names else "Add one"
        )
        raise InputError(f"{self.origin} has no time coordinate with dates. {remedy}.")

    def is_forecast(self, *, expected: bool) -> bool:
        """Whether steps have starts. `expected` decides for one short step, which reanalyses have too."""
        names = self.names
        if "start" not in names and "hdate" not in names:
            return False
        if "lead" in names and not self.ends:
            hours = self._hours()
            return expected or hours is None or hours.max() > 24
        starts = self.dataset.variables[names.get("start") or names["hdate"]].size
        return "time" in names and (expected or bool(self.ends) or starts < prod(self.sizes.values()))

    def _forecast_steps(self) -> Steps:
        start = self._starts()
        first = to_numbers(start)
        if self.ends and (windows := windows_of_days(*self._first_and_last(), start)):
            return windows
        if "lead" not in self.names or self.ends:
            valid = self._dates("time")
            hours = (valid.stamps - start) / np.timedelta64(1, "h")
            if len(np.unique(start)) == len(start):
                # Refuses one step a run, dated some days apart: it is no month, and has no stated length.
                frequency(valid, self.origin)
            if frequency(valid.take(start == start[0]), self.origin) in ("monthly", None):
                return replace(Steps.of_months(valid.month, np.maximum(valid.months, 1)), start=start)
            return replace(valid, start=start, hours=hours)
        hours = self._hours()
        if hours is None:
            name, lead = self.names["lead"], self._values("lead")
            # The Climate Data Store counts the start's own month as 1.
            lead = lead - (name.lower() in ("forecastmonth", "leadtime_month"))
            ahead, months = whole_months(lead, float(self.dataset.variables[name].attrs.get("pointwidth", 0)))
            return replace(Steps.of_months(first + ahead, months), start=start)
        end = Steps.of_dates(start + np.rint(hours * 60).astype("timedelta64[m]"))
        if width := self._days_in_a_step():
            return replace(end, start=start, hours=hours, days=np.full(len(hours), width))
        days = np.unique(hours) / 24
        if days[0] >= 27 and (np.ptp(days) <= 3 or np.diff(days).max() > 20) and (end.day == 0).any():
            # Monthly means from GRIB: a step ends with its month, and steps of other starts are empty.
            return replace(Steps.of_months(end.month - 1, (end.day == 0).astype("int64")), start=start)
        return replace(end, start=start, hours=hours)

    def _starts(self) -> np.ndarray:
        if "hdate" not in self.names:
            return self._dates("start").dates
        hindcast = self._dates("hdate")
        if not hindcast.months.all() or "start" not in self.names:
            return hindcast.dates
        # IRI gives a reforecast's year alone; the day is that of the real-time start.
        real = self._dates("start")
        month = month_number(year_of(hindcast.month)) + in_year(real.month)
        moved = replace(real, month=month)
        return replace(moved, day=np.minimum(moved.day, moved.month_days - 1)).dates

    def _hours(self) -> np.ndarray | None:
        """The lead in hours, or None if it counts months."""
        name = self.names["lead"]
        units = self._lead_units()
        if " since " in units:
            return self._dated_hours()
        if units.startswith("week"):
            # Weeks are numbered, from 1 or from 0.
            return (self._values("lead") + (self._values("lead").min() == 0)) * _HOURS["week"]
        if width := self._days_in_a_step():
            # IRI gives the middle of each step.
            return (self._values("lead") + width / 2) * _HOURS["day"]
        for word, hours in _HOURS.items():
            if units.startswith(word) or units == word[0]:
                return self._values("lead") * hours
        if units.startswith("mon") or "month" in name.lower() or self._values("lead").max() <= 24:
            return None
        raise InputError(f"{self.origin}: '{name}' has no units. Give it 'months', 'days' or 'hours'.")

    def _lead_units(self) -> str:
        name = self.names["lead"]
        counted = re.fullmatch(_COUNTED_LEAD, name.lower())
        units = str(self.dataset.variables[name].attrs.get("units", "")).lower().strip()
        return counted[2] if counted and units in ("", "1") else units

    def _days_in_a_step(self) -> int | None:
        """The days that each step covers, where the lead says that they are several."""
        units, attrs = self._lead_units(), self.dataset.variables[self.names["lead"]].attrs
        width = 7 if units.startswith("week") else round(float(attrs.get("pointwidth", 0)))
        return width if width > 1 and re.fullmatch(r"(day|week)s?", units) else None

    def _dated_hours(self) -> np.ndarray:
        """Leads written as dates. Those of S2S reforecasts lie in the year of the real-time run."""
        valid, start = self._dates("lead").stamps, Steps.of_dates(self._starts())
        if "hdate" in self.names:
            latest = to_numbers(valid.min())
            start = replace(start, month=latest - in_year(latest - start.month))
        return (valid - start.stamps) / np.timedelta64(1, "h")

    def _first_and_last(self) -> tuple[Steps, Steps]:
        first, last = (
            decode_times(end.values.ravel(), dict(end.attrs), f"{self.origin}: 'Ti' or 'Tf'")
            for end in self.ends
        )
        return first.take(self._spread("time")), last.take(self._spread("time"))

    def _spread(self, role: str) -> np.ndarray:
        """For each step, the flat position of its value in the role's coordinate."""
        found = self.dataset.variables[self.names[role]]
        positions = type(found.to_base_variable())(found.dims, np.arange(found.size).reshape(found.shape))
        return positions.set_dims(self.sizes).values.ravel()

    def _values(self, role: str) -> np.ndarray:
        return self.dataset.variables[self.names[role]].values.ravel()[self._spread(role)].astype(float)

    def _dates(self, role: str) -> Steps:
        name = self.names[role]
        found = self.dataset.variables[name]
        where, attrs = f"{self.origin}: '{name}'", dict(found.attrs)
        steps = decode_times(found.values.ravel(), attrs, where)
        bounds = self.dataset.variables.get(str(attrs.get("bounds", f"{name}_bnds")))
        if role == "time" and self.ends:
            steps = from_first_to_last(*self._first_and_last(), self.origin)
            require_sound(steps, where)
            return steps
        if role == "time" and bounds is not None and bounds.shape == (*found.shape, 2):
            edges = bounds.values.reshape(-1, 2).astype(float)
            # Some files declare bounds and leave them empty.
            if (edges[:, 1] > edges[:, 0]).all() and (np.abs(edges) < 1e19).all():
                attrs |= {"units": bounds.attrs.get("units", attrs.get("units", "")), "pointwidth": 0}
                lower, upper = (decode_times(edge, attrs, where) for edge in edges.T)
                if found.ndim == 1 and not {"start", "hdate"} & set(self.names):
                    require_fitting_bounds(lower, upper, where)
                steps = within_bounds(lower, upper)
        elif "since" in str(attrs.get("units")) and str(attrs["units"]).startswith("day"):
            width = float(attrs.get("pointwidth", 0))
            if width > 26:
                middle = found.values.ravel()
                steps = within_bounds(
                    *(decode_times(middle + side * width, attrs, where) for side in (-0.5, 0.5))
                )
        require_sound(steps, where)
        return steps.take(self._spread(role))
