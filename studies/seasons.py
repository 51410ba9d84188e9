"""Seasons, and the season and lead that make one forecasting task."""

from dataclasses import dataclass

from .months import NAMES, days_in, month_number

_INITIALS = "".join(name[0] for name in NAMES) * 2


@dataclass(frozen=True, order=True)
class Season:
    """`length` consecutive months from calendar month `first` (1 to 12)."""

    first: int
    length: int

    @classmethod
    def parse(cls, text: str) -> "Season":
        """From month initials (`FMA`) or a month's name (`Feb`), in any letter case."""
        word = text.strip().upper()
        for number, name in enumerate(NAMES, start=1):
            if len(word) >= 3 and name.upper().startswith(word):
                return cls(number, 1)
        if 2 <= len(word) <= 12 and word in _INITIALS:
            return cls(_INITIALS.index(word) + 1, len(word))
        raise ValueError(
            f"'{text}' is not a season. Use the initials of consecutive months, as in \"FMA\", "
            'one month, as in "Feb", or "all"'
        )

    @property
    def name(self) -> str:
        if self.length == 1:
            return NAMES[self.first - 1][:3]
        return _INITIALS[self.first - 1 : self.first - 1 + self.length]

    @property
    def days(self) -> int:
        """The season's length when February has 28 days."""
        return int(days_in(self.start(1970), self.length))

    def start(self, year: int) -> int:
        """The number of the season's first month. A season belongs to the year in which it starts."""
        return month_number(year, self.first)


ALL_SEASONS = tuple(Season(first, 3) for first in range(1, 13))


@dataclass(frozen=True, order=True)
class Task:
    """A season at a lead: one partition of the features, fits and hindcasts.

    With `monthly`, each month of the season is a target of its own, issued `lead` months before it.
    """

    season: Season
    lead: int
    monthly: bool = False

    @property
    def months(self) -> int:
        """The length of one target."""
        return 1 if self.monthly else self.season.length

    @property
    def per_year(self) -> int:
        """The number of targets in a year."""
        return self.season.length if self.monthly else 1

    def target_starts(self, year: int) -> range:
        start = self.season.start(year)
        return range(start, start + self.per_year)

    def year_of(self, target_start: int) -> int | None:
        """The year of the season that has this target, or None if no target starts in that month."""
        years, position = divmod(target_start - self.season.start(1970), 12)
        return 1970 + years if position < self.per_year else None

    def __str__(self) -> str:
        return f"{self.season.name} at lead {self.lead}"
