"""How the products speak of each target: its words, its colours, and how its values are written."""

from dataclasses import dataclass
from functools import cached_property

from ..studies.quantities import QUANTITIES, Quantity, date_of_day
from ..warehouse.views import Connection, frame
from .language import DASH, N_, _, ngettext, number, short_date
from .palette import BLUES, BROWNS, GREENS, GREYS, PURPLES, Scale, chance_scale
from .targets import Target

Three = tuple[str, str, str]


@dataclass(frozen=True)
class Subject:
    """Each `Three` is for the lowest, middle and highest tercile. Texts are messages, still to be translated.

    `labels` head columns, `outcomes` complete "The odds favour", and `leans` complete "Likely".
    `shifts` name a move down and a move up. `never` stands for a date that did not come.
    """

    quantity: Quantity
    name: str
    title: str
    labels: Three
    outcomes: Three
    leans: Three
    shifts: tuple[str, str]
    thirds: str
    ramps: tuple[tuple[str, ...], tuple[str, ...]] = (BROWNS, BLUES)
    never: str = ""

    @property
    def is_rain(self) -> bool:
        return not self.quantity.from_daily_rain

    @property
    def unit(self) -> str:
        """Of a difference between two values."""
        return _("mm") if self.is_rain else _("days")

    @property
    def heading(self) -> str:
        """Of a column or an axis of values."""
        return _(self.name) if self.quantity.is_date else f"{_(self.name)}, {self.unit}"

    @property
    def columns(self) -> Three:
        """The `labels`, at their shortest."""
        return (N_("Below"), N_("Near"), N_("Above")) if self.is_rain else self.labels

    def with_centres(self, table: str, key: str) -> str:
        """SQL for a table of forecasts by `key`, with their `expected` and `usual` values.

        Those of a date are medians, since a mean would count the seasons in which it never came.
        """
        if not self.quantity.is_date:
            return f"(select *, forecast_value as expected, climatology_value as usual from {table})"
        return f"""(
            select *, quantile_mm(quantiles_value, 0.5) as expected,
                coalesce(median_day, (lower_tercile_value + upper_tercile_value) / 2) as usual
            from {table} left join (
                select issued, season, lead, {key}, quantile_mm(quantiles_value, 0.5) as median_day
                from {table} where model = 'climatology'
            ) using (issued, season, lead, {key})
        )"""

    @cached_property
    def scales(self) -> tuple[Scale, ...]:
        """The colours of each tercile's chance."""
        low, high = self.ramps
        return tuple(map(chance_scale, self.labels, (low, GREYS, high)))

    @property
    def colours(self) -> Three:
        """One for each tercile, dark enough for white text."""
        return self.ramps[0][3], "#767676", self.ramps[1][3]

    def value(self, value: float | None, target: Target) -> str:
        """Without its unit. A date is written as one."""
        if value is None or value != value:
            return DASH
        if self.quantity.is_date:
            day = date_of_day(target.start, value)
            return short_date(day) if target.start <= day < target.end else _(self.never)
        return number(value, 1 if self.is_rain and 0 < value < 10 else 0)

    def tick(self, value: float, target: Target) -> str:
        """For an axis."""
        return short_date(date_of_day(target.start, value)) if self.quantity.is_date else number(value, None)

    def amount(self, value: float, target: Target) -> str:
        """With its unit."""
        if self.quantity.is_date:
            return self.value(value, target)
        if self.is_rain:
            return f"{self.value(value, target)} {self.unit}"
        return ngettext("{count} day", "{count} days", round(value))


RAIN = Subject(
    QUANTITIES["rain"],
    N_("Rainfall"),
    N_("Rainfall outlook"),
    (N_("Below normal"), N_("Near normal"), N_("Above normal")),
    (N_("below-normal rain"), N_("near-normal rain"), N_("above-normal rain")),
    (N_("drier"), N_("near normal"), N_("wetter")),
    (N_("Less rain"), N_("More rain")),
    N_("Below, near and above normal are the driest, middle and wettest thirds of past years."),
)
_TIMING = (N_("Early"), N_("Normal"), N_("Late")), (N_("early"), N_("on time"), N_("late"))
SUBJECTS = {
    "wet_days": Subject(
        QUANTITIES["wet_days"],
        N_("Wet days"),
        N_("Wet-day outlook"),
        (N_("Few"), N_("Normal"), N_("Many")),
        (N_("fewer wet days than usual"), N_("a usual number of wet days"), N_("more wet days than usual")),
        (N_("fewer"), N_("near normal"), N_("more")),
        (N_("Fewer wet days"), N_("More wet days")),
        N_("Few, normal and many divide past years into thirds, as nearly as whole days allow."),
    ),
    "longest_dry_spell": Subject(
        QUANTITIES["longest_dry_spell"],
        N_("Longest dry spell"),
        N_("Dry-spell outlook"),
        (N_("Short"), N_("Normal"), N_("Long")),
        (N_("shorter dry spells than usual"), N_("usual dry spells"), N_("longer dry spells than usual")),
        (N_("shorter"), N_("near normal"), N_("longer")),
        (N_("Shorter dry spells"), N_("Longer dry spells")),
        N_("Short, normal and long divide past years into thirds, as nearly as whole days allow."),
        (BLUES, BROWNS),
    ),
    "onset": Subject(
        QUANTITIES["onset"],
        N_("Onset of the rains"),
        N_("Outlook for the onset of the rains"),
        _TIMING[0],
        (N_("an early onset"), N_("an onset at the usual time"), N_("a late onset")),
        _TIMING[1],
        (N_("An earlier onset"), N_("A later onset")),
        N_(
            "Early, normal and late divide past years into thirds, as nearly as whole days allow. "
            "A season without an onset counts as late."
        ),
        (GREENS, PURPLES),
        N_("no onset"),
    ),
    "cessation": Subject(
        QUANTITIES["cessation"],
        N_("End of the rains"),
        N_("Outlook for the end of the rains"),
        _TIMING[0],
        (N_("an early end to the rains"), N_("an end at the usual time"), N_("a late end to the rains")),
        _TIMING[1],
        (N_("An earlier end"), N_("A later end")),
        N_(
            "Early, normal and late divide past years into thirds, as nearly as whole days allow. "
            "A season whose rains never set in counts as early."
        ),
        (PURPLES, GREENS),
        N_("not in the period"),
    ),
}


def subject_of(con: Connection) -> Subject:
    """That of the study that wrote the warehouse."""
    return SUBJECTS.get(frame(con, "select any_value(target) from study").item(), RAIN)
