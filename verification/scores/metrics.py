"""Every metric, as a record. A new one is a line here, and perhaps a term in `terms.py`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from ...models.folds.terciles import CATEGORIES
from . import formulas
from .formulas import Totals
from .losses import ratio, skill_score


@dataclass(frozen=True)
class Mean:
    """The mean of the sum of some terms over a family's cases, or its square root."""

    terms: tuple[str, ...]
    family: str
    root: bool = False

    def total(self, sums: Totals) -> np.ndarray:
        return sum((sums[term] for term in self.terms[1:]), sums[self.terms[0]])

    def __call__(self, sums: Totals) -> np.ndarray:
        mean = ratio(self.total(sums), sums[f"w_{self.family}"])
        return np.sqrt(mean) if self.root else mean


@dataclass(frozen=True)
class Skill:
    """The skill score of one mean loss against a reference's. Undefined if that is `least` or less."""

    loss: Mean
    reference: Mean
    least: float = 0

    def __call__(self, sums: Totals) -> np.ndarray:
        return skill_score(self.loss(sums), self.reference(sums), least=self.least)


@dataclass(frozen=True)
class Metric:
    """`family` names the cases that the metric is computed on, as the `w_` terms of `terms.py` do.

    Those without a `formula` are not made of sums: see `ranking.py` and `diagrams.py`. A `tested` one is a
    `Skill`, and gets a p-value and a verdict in each region.
    """

    name: str
    family: str
    description: str
    formula: Callable[[Totals], np.ndarray] | None = None
    unit: str = "1"
    better: Literal["higher", "lower", "nearer"] = "higher"
    perfect: float | None = 1
    tested: bool = False


def _loss(name: str, loss: Mean, description: str, unit: str = "1") -> Metric:
    return Metric(name, loss.family, description, loss, unit, "lower", 0)


def _skill(
    name: str, loss: Mean, reference: str | Mean, description: str, *, least: float = 0, tested: bool = False
) -> Metric:
    reference = _mean(reference, loss.family) if isinstance(reference, str) else reference
    return Metric(name, loss.family, description, Skill(loss, reference, least), tested=tested)


def _mean(term: str, family: str = "tercile", *, root: bool = False) -> Mean:
    return Mean((term,), family, root)


def _of_event(suffix: str, event: str) -> tuple[Metric, ...]:
    caveat = ". Null under cross-validation, which lifts it without skill" * (suffix == "_normal")
    parts = f"term of the Brier score for {event}"
    return (
        Metric(f"roc{suffix}", "tercile", f"Area under the ROC curve for {event}; 0.5 is chance{caveat}"),
        _loss(f"brier{suffix}", _mean(f"brier{suffix}"), f"Brier score for {event}"),
        Metric(f"reliability{suffix}", "tercile", f"Reliability {parts}", better="lower", perfect=0),
        Metric(f"resolution{suffix}", "tercile", f"Resolution {parts}", perfect=None),
    )


_RPS = _mean("rps")
_MBS, _CLIMATOLOGY_MBS = (
    Mean(tuple(f"{whose}brier_{name}" for name in CATEGORIES), "tercile") for whose in ("", "climatology_")
)
_CRPS = _mean("crps", "distribution")

# fmt: off
SEASONAL = (
    Metric("bias", "amount", "Mean of forecast less observation",
           _mean("error", "amount"), "mm", "nearer", 0),
    _loss("mae", _mean("absolute_error", "amount"), "Mean absolute error", "mm"),
    _loss("rmse", _mean("squared_error", "amount", root=True), "Root mean squared error", "mm"),
    _loss("mae_systematic", _mean("systematic_error", "series"),
          "The part of `mae` on the line of forecasts against outcomes", "mm"),
    Metric("mae_unsystematic", "series", "The part of `mae` from scatter about that line",
           formulas.mae_unsystematic, "mm", "lower", 0),
    Metric("bias_z", "standardised", "Mean error of the standardised anomaly",
           _mean("error_z", "standardised"), "sd", "nearer", 0),
    _loss("mae_z", _mean("absolute_error_z", "standardised"),
          "Mean absolute error of the standardised anomaly", "sd"),
    _loss("rmse_z", _mean("squared_error_z", "standardised", root=True),
          "Root mean squared error of the standardised anomaly", "sd"),

    Metric("anomaly_correlation", "series",
           "Correlation of the forecast anomaly with the outcome; 0 without skill",
           formulas.anomaly_correlation),
    Metric("pearson", "series", "Correlation over time, within cells; cross-validation pulls it below 0",
           partial(formulas.correlation, name="pearson")),
    Metric("spearman", "series", "Rank correlation of forecasts and observations over time, within cells",
           partial(formulas.correlation, name="spearman")),
    Metric("sd_ratio", "series", "The forecasts' standard deviation over the observed one",
           formulas.sd_ratio, better="nearer"),

    _skill("msss", _mean("paired_squared_error", "reference"), "departure_oo",
           "Mean squared skill score: 1 less the ratio to climatology's squared error",
           least=1e-18, tested=True),
    Metric("msss_phase", "series", "Twice the covariance over the observed variance",
           formulas.msss_phase, perfect=2),
    Metric("msss_amplitude", "series", "The square of `sd_ratio`", formulas.msss_amplitude, better="nearer"),
    Metric("msss_bias", "series", "Each cell's squared bias over the observed variance",
           formulas.msss_bias, better="lower", perfect=0),
    Metric("msss_reference", "series",
           "The share by which climatology's squared error exceeds the observed variance",
           formulas.msss_reference, better="nearer", perfect=0),

    _loss("rps", _RPS, "Ranked probability score, summed over terciles; climatology scores about 4/9"),
    _skill("rpss", _RPS, "climatology_rps", "Ranked probability skill score; 0 is climatology", tested=True),
    _skill("rpss_baseline", _RPS, "baseline_rps",
           "The `rpss` against what is known without a model: climatology, the trend or persistence",
           tested=True),
    _skill("rpss_fair", _mean("fair_rps", "counted"), "counted_climatology_rps",
           "The `rpss` that a counted ensemble would have with unlimited members"),
    _loss("mbs", _MBS, "Multicategory Brier score, summed over terciles; climatology scores 2/3"),
    _skill("mbss", _MBS, _CLIMATOLOGY_MBS, "Multicategory Brier skill score; 0 is climatology"),
    _loss("ignorance", _mean("ignorance"),
          "Mean of -log2 of the outcome's probability; null if one had none", "bits"),
    Metric("groc", "tercile", "Generalised ROC: how often the wetter of two cases is picked; 0.5 is chance"),
    *(metric for name in CATEGORIES for metric in _of_event(f"_{name}", f"the tercile '{name}'")),
    *(_skill(f"bss_{name}", _mean(f"brier_{name}"), f"climatology_brier_{name}",
             f"Brier skill score for the tercile '{name}'") for name in CATEGORIES),

    _loss("crps", _CRPS, "Continuous ranked probability score", "mm"),
    _skill("crpss", _CRPS, "climatology_crps", "Continuous ranked probability skill score; 0 is climatology",
           least=1e-9, tested=True),
)
# fmt: on

METRICS = (
    *SEASONAL,
    *_of_event("", "the sub-seasonal event or the threshold"),
    Metric("bss", "tercile", "Brier skill score for the threshold; 0 is climatology"),
    Metric("roc_pooled", "tercile", "`roc` with all cells in one sample, which their climates can flatter"),
    Metric("mae_skill", "amount", "1 less the ratio of a model's `mae` to another's"),
    Metric("rmse_skill", "amount", "1 less the ratio of a model's `rmse` to another's"),
    Metric("rmse_z_skill", "standardised", "1 less the ratio of a model's `rmse_z` to another's"),
    Metric("rps_skill", "tercile", "1 less the ratio of a model's `rps` to another's"),
)


def scores_of(sums: Totals) -> dict[str, np.ndarray]:
    """Each metric that is made of sums, in the shape of the sums."""
    with np.errstate(invalid="ignore"):
        return {metric.name: metric.formula(sums) for metric in SEASONAL if metric.formula}
