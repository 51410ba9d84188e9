"""Scores and diagrams of a region, with intervals and tests, from the sums of all its tiles."""

from collections.abc import Iterator

import numpy as np

from ...models.folds.terciles import CATEGORIES
from ..scores import diagrams
from ..scores.formulas import pattern_correlation
from ..scores.losses import ratio, skill_score
from ..scores.metrics import SEASONAL, Skill, scores_of
from ..scores.ranking import YEARS_IN_KEY, pooled_area
from ..significance.intervals import Bootstrap, tails
from ..significance.persistence import persistence
from ..significance.tests import beats, beyond_interpolation, diebold_mariano, one_sided, yearly_gain
from .parts import Part
from .sums import Sums

_NAMES = np.array([metric.name for metric in SEASONAL])


class Region:
    """`sums` are the region's own of `TileScores.sums`, by kind. A region without cases has none."""

    def __init__(self, sums: dict[str, Sums], terms: list[str], bootstrap: Bootstrap, horizon: int) -> None:
        self._sums, self._terms, self._horizon = sums, terms, horizon
        self._by_target = sums.get("terms", Sums.none(len(terms)))
        self._by_year = _by_year(self._by_target)
        self._yearly = yearly = dict(zip(terms, self._by_year.values.T, strict=True))
        self._persistence = float(persistence(ratio(yearly["outcome"], yearly["w_outcome"])))
        self._bootstrap = bootstrap.for_persistence(self._persistence, int((yearly["n_outcome"] > 0).sum()))

    def parts(self, *, skill_only: bool) -> Iterator[tuple[str, Part]]:
        """Parts of the regional tables, with their names."""
        bootstrap, flattered = self._bootstrap, self._yearly["flatters_normal"].any()
        metrics = scores_of(dict(zip(self._terms, bootstrap.sums(self._by_year.values).T, strict=True)))
        for event in CATEGORIES:
            yearly = self._tallies(event).values
            tallies = bootstrap.sums(yearly[:, : diagrams.WEIGHTED])
            metrics[f"reliability_{event}"], metrics[f"resolution_{event}"] = diagrams.brier_parts(tallies)
            if len(yearly) and not skill_only:
                yield "reliability", {"event": event} | diagrams.reliability(tallies, yearly, bootstrap)
                if not (flattered and event == "normal"):
                    yield "roc_curves", {"event": event} | diagrams.roc_curve(tallies, len(yearly), bootstrap)
        years = self._tallies(CATEGORIES[0]).keys
        for metric in ("groc", *(f"roc_{name}" for name in CATEGORIES)):
            ranked = self._sums.get(metric, Sums.none())
            metrics[metric] = pooled_area(ranked.keys, ranked.values, years, bootstrap)
        if flattered:
            metrics["roc_normal"][:] = np.nan
        # Resampling cannot see the noise of refitting, which the tests allow for too.
        widening = ratio(self._yearly["anomaly_widening"].sum(), self._yearly["anomaly_ff"].sum())
        r = metrics["anomaly_correlation"]
        metrics["anomaly_correlation"] = np.clip(r[0] + widening * (r - r[0]), -1, 1)

        scores = np.stack([metrics[name] for name in _NAMES]).T
        yield "skill", (skill := self._skill(scores))
        if skill_only:
            return
        kept = np.isfinite(skill["low"])
        outer, inner, (median, _) = tails(scores.T[kept].T, [0.05, 0.25, 0.5])
        spread = {"q05": outer[0], "q25": inner[0], "median": median, "q75": inner[1], "q95": outer[1]}
        yield "skill_resamples", {"metric": _NAMES[kept], **spread}
        for kind in ("pit", "extreme_pit"):
            if len(yearly := self._tallies(kind).values):
                yield f"{kind}_histogram", diagrams.pit_histogram(yearly, bootstrap)
        yield "skill_by_year", self._each_target()

    def _tallies(self, kind: str) -> Sums:
        """A diagram's tallies in each year that has cases of it."""
        yearly = _by_year(self._sums.get(kind, Sums.none(4, diagrams.STEPS + 1)))
        used = yearly.values.any(axis=(1, 2))
        return Sums(yearly.keys[used], yearly.values[used])

    def _skill(self, scores: np.ndarray) -> Part:
        """From `(resample, metric)`."""
        yearly = self._yearly
        counts = np.column_stack([yearly[f"n_{metric.family}"] for metric in SEASONAL])
        span, year = (counts > 0).sum(axis=0), np.where(counts > 0, self._by_year.keys[:, None], np.nan)
        value, low, high = self._bootstrap.interval(scores, span)
        p, verdict = np.full((2, len(SEASONAL)), np.nan)
        least_p = beyond_interpolation(yearly["whitened_fo"], yearly["at_risk"], yearly["w_series"])
        for at, metric in enumerate(SEASONAL):
            if metric.tested and isinstance(skill := metric.formula, Skill):
                gain = yearly_gain(skill.loss.total(yearly), skill.reference.total(yearly), counts[:, at])
                test = diebold_mariano(gain, horizon=self._horizon, persistence=self._persistence)
                p[at] = np.maximum(one_sided(test.p, test.statistic > 0), least_p)
                verdict[at] = beats(low[at], p[at])
        return {
            "metric": _NAMES,
            "value": value,
            "low": low,
            "high": high,
            "n": counts.sum(axis=0),
            "years": span,
            "first_year": np.fmin.reduce(year, axis=0, initial=np.nan),
            "last_year": np.fmax.reduce(year, axis=0, initial=np.nan),
            "p_value": p,
            "beats_climatology": verdict,
            "confidence": self._bootstrap.confidence,
            "block_years": self._bootstrap.block,
        }

    def _each_target(self) -> Part:
        """How each single forecast did over the region."""
        counts = [self._terms.index(name) for name in ("n_amount", "n_tercile")]
        n = self._by_target.values[:, counts].max(axis=1)
        sums = dict(zip(self._terms, self._by_target.values[n > 0].T, strict=True))
        day, year = np.divmod(self._by_target.keys[n > 0], YEARS_IN_KEY)
        part = {"target_start": day.astype("datetime64[D]"), "year": year, "n": n[n > 0]}
        for name, weight in (
            ("forecast", "w_amount"),
            ("observed", "w_amount"),
            ("climatology", "w_reference"),
        ):
            part[f"{name}_value"] = mean = ratio(sums[name], sums[weight])
            part[f"{name}_mm"] = np.where(sums["n_mm"] > 0, mean, np.nan)
        for name in ("expected_tercile", "observed_tercile"):
            part[name] = ratio(sums[name], sums["w_tercile"])
        part["rpss"] = skill_score(sums["rps"], sums["climatology_rps"])
        return part | {"pattern_correlation": pattern_correlation(sums)}


def _by_year(by_target: Sums) -> Sums:
    return Sums.of(by_target.keys % YEARS_IN_KEY, by_target.values)
