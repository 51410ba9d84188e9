"""CPC's NMME files: one for each model, variable, start month and target, found by listing folders."""

import re
from collections.abc import Iterable

from ...studies.errors import InputError
from ...studies.months import NAMES, in_year
from ...studies.study import Study
from .catalogue import Entry
from .pieces import Piece, seasonal_tasks
from .store import Store

_HINDCAST_YEARS = 30


def targets(entry: Entry, study: Study) -> list[tuple[str, str]]:
    """The folder's kind and the file name's middle, such as `Sepic_10-12`, for all that the study needs."""
    if not seasonal_tasks(study):
        raise InputError(f"{entry.place}: NMME files are chosen by season and lead. Add seasons and leads.")
    wanted: dict[tuple[str, str], None] = {}
    for task in seasonal_tasks(study):
        for first in task.target_starts(1970):
            start = f"{NAMES[in_year(first - task.lead)][:3]}ic"
            months = [in_year(first + step) + 1 for step in range(task.length)]
            if len(months) == 3:
                wanted["seasonal", f"{start}_{months[0]}-{months[-1]}"] = None
            else:
                wanted |= {("monthly", f"{start}_{month}"): None for month in months}
    return list(wanted)


def listed(study: Study, store: Store) -> list[Piece]:
    """The newest hindcast of each target, and every later forecast that is on offer or in the cache."""
    entry = store.entry
    wanted = targets(entry, study)
    root = (entry.own_url or entry.url).rstrip("/")
    series = f"{entry.code}_{entry.variable}"
    pieces: list[Piece] = []
    for kind in dict.fromkeys(kind for kind, _ in wanted):
        hindcasts, forecasts = (f"{root}/{kind}_nmme_{of}_in_cpt_format/" for of in ("hindcast", "forecast"))
        past, new = _names(store, hindcasts, optional=False), _names(store, forecasts, optional=True)
        for middle in (middle for other, middle in wanted if other == kind):
            offered = _by_years(past, f"{series}_hcst_{middle}_")
            if not offered:
                marker = f"_{entry.variable}_"
                models = sorted({name.partition(marker)[0] for name in past if marker in name})
                raise InputError(
                    f"{entry.place}: the provider lists no hindcast {series}_hcst_{middle} "
                    f"(model, start, target months). Its models are {', '.join(models)}. Check product, "
                    "or choose leads and seasons that it offers."
                )
            years = max(offered)
            # A single month's hindcast is named for its first year alone.
            last = max(years) + (_HINDCAST_YEARS - 1 if len(years) == 1 else 0)
            pieces.append(Piece(hindcasts + offered[years]))
            later = _by_years(new, f"{series}_fcst_{middle}_")
            pieces += [Piece(forecasts + later[of], optional=True) for of in sorted(later) if of[-1] > last]
    return pieces


def _names(store: Store, folder: str, *, optional: bool) -> set[str]:
    listing = Piece(folder, "listing.html", optional=optional, listing=True)
    page = store.obtain(listing)
    text = page.read_text(encoding="latin-1") if page else ""
    # The provider withdraws old forecasts, which are still needed to verify what was issued from them.
    kept = (file.name for file in store.path(listing).parent.glob("[!.]*.txt"))
    return {
        *re.findall(r"""href=["'](?:[^"']*/)?([\w.-]+_[hf]cst_[\w-]+\.txt)""", text, re.IGNORECASE),
        *kept,
    }


def _by_years(names: Iterable[str], prefix: str) -> dict[tuple[int, ...], str]:
    pattern = re.compile(re.escape(prefix) + r"(\d{4}(?:-\d{4})?)\.txt", re.IGNORECASE)
    found = (match for name in names if (match := pattern.fullmatch(name)))
    return {tuple(map(int, match[1].split("-"))): match[0] for match in found}
