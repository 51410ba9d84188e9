"""How the products speak of a quantity: its words, its colours, and how its values are written."""

from dataclasses import dataclass
from functools import cached_property

from ..studies import quantities
from ..studies.quantities import Quantity, date_of_day, stored_quantity
from ..studies.words import Three, Words
from ..warehouse.views import Connection, frame
from .language import DASH, N_, _, ngettext, number, short_date
from .palette import RAMPS, TEALS, Scale, chance_scale
from .targets import Target

_SHORTER = {"Below normal": N_("Below"), "Near normal": N_("Near"), "Above normal": N_("Above")}


@dataclass(frozen=True)
class Subject:
    """A quantity on a page. `words`, `name`, `labels` and `columns` are messages, still to be translated."""

    quantity: Quantity

    @property
    def words(self) -> Words:
        return self.quantity.words

    @property
    def name(self) -> str:
        return self.quantity.noun.capitalize()

    @property
    def labels(self) -> list[str]:
        """Of the terciles, from the lowest."""
        return [word.capitalize() for word in self.quantity.terciles]

    @property
    def columns(self) -> list[str]:
        """The `labels`, at their shortest."""
        return [_SHORTER.get(label, label) for label in self.labels]

    @property
    def whole(self) -> bool:
        """Whether its values are whole days."""
        return self.quantity.from_daily_rain

    @property
    def relative(self) -> bool:
        """Whether a value may be told as a per cent of the usual one."""
        return self.quantity.least == 0 and not self.whole

    @property
    def unit(self) -> str:
        """Of a difference between two values."""
        return _("days") if self.whole else self.quantity.unit

    @property
    def heading(self) -> str:
        """Of a column or an axis of values."""
        return _(self.name) if self.quantity.is_date else f"{_(self.name)}, {self.unit}"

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

    @property
    def ramps(self) -> tuple[tuple[str, ...], ...]:
        """The shades of the lowest and of the highest tercile."""
        return tuple(RAMPS[colour] for colour in self.words.colours)

    @cached_property
    def scales(self) -> tuple[Scale, ...]:
        """The colours of each tercile's chance."""
        low, high = self.ramps
        return tuple(map(chance_scale, self.labels, (low, TEALS, high)))

    @property
    def colours(self) -> Three:
        """One for each tercile, dark enough for white text."""
        return self.ramps[0][3], TEALS[1], self.ramps[1][3]

    def value(self, value: float | None, target: Target) -> str:
        """Without its unit. A date is written as one."""
        if value is None or value != value:
            return DASH
        if self.quantity.is_date:
            day = date_of_day(target.start, value)
            return short_date(day) if target.start <= day < target.end else _(self.words.never)
        return number(value, sum(0 < abs(value) < size for size in self.words.decimals_under))

    def tick(self, value: float, target: Target) -> str:
        """For an axis."""
        return short_date(date_of_day(target.start, value)) if self.quantity.is_date else number(value, None)

    def amount(self, value: float, target: Target) -> str:
        """With its unit."""
        if self.quantity.is_date:
            return self.value(value, target)
        if self.whole:
            return ngettext("{count} day", "{count} days", round(value))
        return f"{self.value(value, target)} {self.unit}"


RAIN = Subject(quantities.RAIN)


def subject_of(con: Connection) -> Subject:
    """That of the study that wrote the warehouse."""
    study = next(frame(con, "from study").iter_rows(named=True), {})
    return Subject(stored_quantity(study.get("quantity"), study.get("target")))
