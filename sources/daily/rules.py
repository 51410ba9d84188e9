"""One season's daily rain in, one value per cell out. `docs/how-to/decisions.md` gives the rules in words.

`mm` is `(day, cell)` from the season's first day, NaN where missing. Days count from 1. A cell that lacks a
day that its value depends on gets NaN.
"""

from datetime import date

import numpy as np

from ...studies.keys.decisions import Daily
from ...studies.quantities import day_of_season

# Tenths of a millimetre do not add up exactly, and single precision stores 1.0 mm of a rate as 0.99999994.
_SLACK_MM = 1e-4


def days_after_season(target: str, rules: Daily) -> int:
    """How far past its season a target may read: an onset on the last day has yet to be confirmed."""
    return _confirming_days(rules) if target == "onset" else 0


def season_value(target: str, mm: np.ndarray, start: date, rules: Daily) -> np.ndarray:
    """`(cell,)`, from the days of the season that begins on `start` and its `days_after_season`."""
    if target == "cessation":
        earliest = day_of_season(start, rules.cessation_from) if rules.cessation_from else 1
        return cessation(mm, rules, earliest)
    return {"wet_days": wet_days, "longest_dry_spell": longest_dry_spell, "onset": onset}[target](mm, rules)


def value_so_far(target: str, mm: np.ndarray, unseen: int, start: date, rules: Daily) -> np.ndarray:
    """From the season's first days: the count so far, or the date if no `unseen` day can change it."""
    if target in ("onset", "cessation"):
        mm = np.pad(mm, ((0, unseen), (0, 0)), constant_values=np.nan)
    return season_value(target, mm, start, rules)


def wet_days(mm: np.ndarray, rules: Daily) -> np.ndarray:
    return _if_complete(mm, (mm >= rules.wet_mm - _SLACK_MM).sum(axis=0))


def longest_dry_spell(mm: np.ndarray, rules: Daily) -> np.ndarray:
    dry = _is_dry(mm, rules)
    so_far = dry.cumsum(axis=0)
    return _if_complete(mm, (so_far - np.maximum.accumulate(so_far * ~dry, axis=0)).max(axis=0))


def onset(mm: np.ndarray, rules: Daily) -> np.ndarray:
    """The first wet day that begins enough rain, with no dry spell soon after; else the length plus 1."""
    length, dry = len(mm) - _confirming_days(rules), _is_dry(mm, rules)
    # A missing day is taken as a downpour, so that no day is passed over that might have been the onset.
    rain = _moving_sum(np.nan_to_num(mm, nan=rules.onset_mm), rules.onset_days)[:length]
    possible = ~dry[:length] & (rain >= rules.onset_mm - _SLACK_MM)
    if rules.dry_spell_days <= rules.watch_days:
        spell_starts = _moving_sum(dry[rules.onset_days :], rules.dry_spell_days) == rules.dry_spell_days
        possible &= _moving_sum(spell_starts, rules.watch_days - rules.dry_spell_days + 1) == 0
    day = _first_day(possible)
    last_read = np.where(day <= length, day + _confirming_days(rules), length)
    return np.where(last_read < _first_day(np.isnan(mm)), day, np.nan)


def cessation(mm: np.ndarray, rules: Daily, earliest: int = 1) -> np.ndarray:
    """The first day with an empty soil store, once the rains have set in and from day `earliest` on.

    They have set in when the store is first full or, if it never is, at its fullest. Counting from the onset
    would take the first break in the rains for their end. The value is 0 if the store never holds water,
    and the season's length plus 1 if it lasts.
    """
    store = np.zeros((len(mm) + 1, mm.shape[1]))
    for day, rain in enumerate(mm):
        store[day + 1] = np.clip(store[day] + rain - rules.loss_mm, 0, rules.soil_mm)
    # After a missing day the store is unknown, so it is neither full nor empty.
    fullest = np.nanmax(store, axis=0)
    set_in = _first_day(store[1:] >= fullest - _SLACK_MM)
    days = np.arange(1, len(mm) + 1)[:, None]
    day = _first_day((store[1:] < _SLACK_MM) & (days >= np.maximum(set_in, earliest)))
    settled = (fullest >= rules.soil_mm - _SLACK_MM) & (day <= len(mm))
    return np.where(settled, day, _if_complete(mm, np.where(fullest < _SLACK_MM, 0, day)))


def _confirming_days(rules: Daily) -> int:
    return rules.onset_days - 1 + rules.watch_days


def _is_dry(mm: np.ndarray, rules: Daily) -> np.ndarray:
    return mm < rules.wet_mm - _SLACK_MM


def _if_complete(mm: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(mm).any(axis=0), np.nan, values)


def _moving_sum(values: np.ndarray, days: int) -> np.ndarray:
    """The sum over each run of `days` days, by its first."""
    so_far = np.pad(values.cumsum(axis=0, dtype=float), ((1, 0), (0, 0)))
    return so_far[days:] - so_far[:-days]


def _first_day(holds: np.ndarray) -> np.ndarray:
    """The first day on which it holds, or the day after the last."""
    return np.where(holds.any(axis=0), holds.argmax(axis=0), len(holds)) + 1
