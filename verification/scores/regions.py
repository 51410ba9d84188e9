"""Scores and diagrams of a region, with intervals and tests, from the sums of all its tiles."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ...models.folds.terciles import CATEGORIES
from ..intervals import Bootstrap, tails
from ..persistence import persistence
from ..significance.skill import beats, beyond_interpolation, diebold_mariano, one_sided, yearly_gain
from ..tiles import YEARS_IN_KEY, Sums
from . import diagrams
from .frames import Columns, Part, calculate, to_columns
from .metrics import SEASONAL
from .ranking import pairs_by_year
from .series import ratio

_NAMES = [metric.name for metric in SEASONAL]
# The terms that add up to the model's loss, and to climatology's, in each skill score that is tested.
_LOSSES = {
    "rpss": (["brier_below", "brier_above"], ["climatology_brier_below", "climatology_brier_above"]),
    "msss": (["paired_squared_error"], ["departure_oo"]),
    "crpss": (["crps"], ["climatology_crps"]),
}
_REGIONS_AT_ONCE = 32
_NO_KEYS = np.empty(0, "int64")


def region_parts(
    sums: dict[str, dict[str, Sums]],
    terms: list[str],
    bootstrap: Bootstrap,
    horizon: int,
    *,
    skill_only: bool,
) -> Iterator[tuple[str, Part]]:
    """Parts of the regional tables, with their names, from each region's sums by kind.

    A query takes longer to plan than to run, so each one serves many regions.
    """
    names = list(sums)
    for first in range(0, len(names), _REGIONS_AT_ONCE):
        regions = [
            _Region(name, sums[name], terms, bootstrap) for name in names[first : first + _REGIONS_AT_ONCE]
        ]
        resampled = np.concatenate([region.resampled_sums() for region in regions])
        scores = to_columns(calculate("scores", sums=pa.table(dict(zip(terms, resampled.T, strict=True)))))
        for at, region in enumerate(regions):
            metrics = {name: values.reshape(len(regions), -1)[at] for name, values in scores.items()}
            for table, part in region.parts(metrics, horizon, skill_only=skill_only):
                yield table, {"region": region.name, **part}
        if not skill_only:
            yield "skill_by_year", _by_target(regions, terms)


def _by_target(regions: list["_Region"], terms: list[str]) -> Part:
    day, year = np.divmod(np.concatenate([region.by_target.keys for region in regions]), YEARS_IN_KEY)
    names = pa.array([region.name for region in regions for _ in region.by_target.keys], pa.string())
    sums = dict(zip(terms, np.concatenate([region.by_target.values for region in regions]).T, strict=True))
    labels = {"region": names, "target_start": day.astype("datetime64[D]"), "year": year}
    return to_columns(calculate("by_target", sums=pa.table({**sums, **labels})))


class _Region:
    """`sums` are the region's own of `TileScores.sums`, by kind. A region without cases has none."""

    def __init__(self, name: str, sums: dict[str, Sums], terms: list[str], bootstrap: Bootstrap) -> None:
        self.name, self._sums = name, sums
        self.by_target = sums.get("terms", Sums(_NO_KEYS, np.empty((0, len(terms)))))
        self._years, yearly = _by_year(self.by_target)
        self._yearly = dict(zip(terms, yearly.T, strict=True))
        self._persistence = float(persistence(ratio(self._yearly["outcome"], self._yearly["w_outcome"])))
        self.bootstrap = bootstrap.for_persistence(
            self._persistence, int((self._yearly["n_outcome"] > 0).sum())
        )

    def resampled_sums(self) -> np.ndarray:
        """`(1 + RESAMPLES, term)`."""
        return self.bootstrap.sums(np.column_stack(list(self._yearly.values())))

    def parts(self, metrics: Columns, horizon: int, *, skill_only: bool) -> Iterator[tuple[str, Part]]:
        """Parts of the tables, with their names, given the `metrics` of the `resampled_sums`."""
        years, _ = self._tallies(CATEGORIES[0])
        for metric in ("groc", *(f"roc_{name}" for name in CATEGORIES)):
            pairs = pairs_by_year(self._sums.get(metric, Sums(_NO_KEYS, np.empty(0))), years)
            metrics[metric] = ratio(*map(self.bootstrap.pair_sums, pairs))
        for event in CATEGORIES:
            _, yearly = self._tallies(event)
            tallies = self.bootstrap.sums(yearly)
            metrics[f"reliability_{event}"], metrics[f"resolution_{event}"] = diagrams.brier_parts(tallies)
            if len(yearly) and not skill_only:
                yield "reliability", {"event": event} | diagrams.reliability(tallies, yearly, self.bootstrap)
                yield (
                    "roc_curves",
                    {"event": event} | diagrams.roc_curve(tallies, len(yearly), self.bootstrap),
                )
        scores = np.column_stack([metrics[name] for name in _NAMES])
        # Resampling cannot see the noise of refitting, which the tests allow for too.
        widening = ratio(self._yearly["anomaly_widening"].sum(), self._yearly["anomaly_ff"].sum())
        own = scores[:, _NAMES.index("anomaly_correlation")]
        own[:] = np.clip(own[0] + widening * (own - own[0]), -1, 1)
        skill = self._skill(scores, horizon)
        yield "skill", skill
        if skill_only:
            return
        kept = np.isfinite(skill["low"])
        outer, inner, (median, _) = tails(scores[:, kept], [0.05, 0.25, 0.5])
        spread = {"q05": outer[0], "q25": inner[0], "median": median, "q75": inner[1], "q95": outer[1]}
        yield "skill_resamples", {"metric": skill["metric"][kept], **spread}
        for kind in ("pit", "extreme_pit"):
            if len(yearly := self._tallies(kind)[1]):
                yield f"{kind}_histogram", diagrams.pit_histogram(yearly, self.bootstrap)

    def _tallies(self, kind: str) -> tuple[np.ndarray, np.ndarray]:
        """The years that have cases of a diagram, and their tallies."""
        years, yearly = _by_year(self._sums.get(kind, Sums(_NO_KEYS, np.empty((0, 4, diagrams.STEPS + 1)))))
        used = yearly.any(axis=(1, 2))
        return years[used], yearly[used]

    def _skill(self, scores: np.ndarray, horizon: int) -> Part:
        counts = np.column_stack([self._yearly[f"n_{metric.family}"] for metric in SEASONAL])
        span, year = (counts > 0).sum(axis=0), np.where(counts > 0, self._years[:, None], np.nan)
        value, low, high = self.bootstrap.interval(scores, span)
        p = np.full(len(_NAMES), np.nan)
        least_p = beyond_interpolation(
            *(self._yearly[term] for term in ("whitened_fo", "at_risk", "w_series"))
        )
        for metric, losses in _LOSSES.items():
            at = _NAMES.index(metric)
            loss, reference = (np.sum([self._yearly[term] for term in terms], axis=0) for terms in losses)
            gain = yearly_gain(loss, reference, counts[:, at])
            test = diebold_mariano(gain, horizon=horizon, persistence=self._persistence)
            p[at] = np.maximum(one_sided(test.p, test.statistic > 0), least_p)
        return {
            "metric": np.array(_NAMES),
            "value": value,
            "low": low,
            "high": high,
            "n": counts.sum(axis=0),
            "years": span,
            "first_year": np.fmin.reduce(year, axis=0, initial=np.nan),
            "last_year": np.fmax.reduce(year, axis=0, initial=np.nan),
            "p_value": p,
            "beats_climatology": np.where(np.isin(_NAMES, list(_LOSSES)), beats(low, p), np.nan),
            "confidence": self.bootstrap.confidence,
            "block_years": self.bootstrap.block,
        }


def _by_year(by_target: Sums) -> tuple[np.ndarray, np.ndarray]:
    years, which = np.unique(by_target.keys % YEARS_IN_KEY, return_inverse=True)
    yearly = np.zeros((len(years), *by_target.values.shape[1:]))
    np.add.at(yearly, which, by_target.values)
    return years, yearly
