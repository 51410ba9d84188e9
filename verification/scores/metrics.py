"""Every metric, as a record. The formulas are in `sql/skill/` and beside this file."""

from dataclasses import dataclass
from typing import Literal

from ...models.folds.terciles import CATEGORIES


@dataclass(frozen=True)
class Metric:
    """`family` names the cases that the metric is computed on, as the `w_` terms of `terms.py` do."""

    name: str
    family: str
    description: str
    unit: str = "1"
    better: Literal["higher", "lower", "nearer"] = "higher"
    perfect: float | None = 1


def _loss(name: str, family: str, description: str, unit: str = "1") -> Metric:
    return Metric(name, family, description, unit, "lower", 0)


def _of_event(suffix: str, event: str) -> tuple[Metric, ...]:
    return (
        Metric(f"roc{suffix}", "tercile", f"Area under the ROC curve for {event}; 0.5 is chance"),
        _loss(f"brier{suffix}", "tercile", f"Brier score for {event}"),
        _loss(f"reliability{suffix}", "tercile", f"Reliability term of the Brier score for {event}"),
        Metric(
            f"resolution{suffix}", "tercile", f"Resolution term of the Brier score for {event}", perfect=None
        ),
    )


SEASONAL = (
    Metric("bias", "amount", "Mean of forecast less observation", "mm", "nearer", 0),
    _loss("mae", "amount", "Mean absolute error", "mm"),
    _loss("rmse", "amount", "Root mean squared error", "mm"),
    _loss("mae_systematic", "series", "The part of `mae` on the line of forecasts against outcomes", "mm"),
    _loss("mae_unsystematic", "series", "The part of `mae` from scatter about that line", "mm"),
    Metric("bias_z", "standardised", "Mean error of the standardised anomaly", "sd", "nearer", 0),
    _loss("mae_z", "standardised", "Mean absolute error of the standardised anomaly", "sd"),
    _loss("rmse_z", "standardised", "Root mean squared error of the standardised anomaly", "sd"),
    Metric(
        "anomaly_correlation",
        "series",
        "Correlation of the forecast anomaly with the outcome; 0 without skill",
    ),
    Metric("pearson", "series", "Correlation over time, within cells; cross-validation pulls it below 0"),
    Metric("spearman", "series", "Rank correlation of forecasts and observations over time, within cells"),
    Metric("sd_ratio", "series", "The forecasts' standard deviation over the observed one", better="nearer"),
    Metric("msss", "reference", "Mean squared skill score: 1 less the ratio to climatology's squared error"),
    Metric("msss_phase", "series", "Twice the covariance over the observed variance", perfect=2),
    Metric("msss_amplitude", "series", "The square of `sd_ratio`", better="nearer"),
    _loss("msss_bias", "series", "Each cell's squared bias over the observed variance"),
    Metric(
        "msss_reference",
        "series",
        "The share by which climatology's squared error exceeds the observed variance",
        better="nearer",
        perfect=0,
    ),
    _loss("rps", "tercile", "Ranked probability score, summed over terciles; climatology scores about 4/9"),
    Metric("rpss", "tercile", "Ranked probability skill score; 0 is climatology"),
    Metric("rpss_fair", "counted", "The `rpss` that a counted ensemble would have with unlimited members"),
    _loss("mbs", "tercile", "Multicategory Brier score, summed over terciles; climatology scores 2/3"),
    Metric("mbss", "tercile", "Multicategory Brier skill score; 0 is climatology"),
    _loss("ignorance", "tercile", "Mean of -log2 of the outcome's probability; null if one had none", "bits"),
    Metric("groc", "tercile", "Generalised ROC: how often the wetter of two cases is picked; 0.5 is chance"),
    *(metric for name in CATEGORIES for metric in _of_event(f"_{name}", f"the tercile '{name}'")),
    *(Metric(f"bss_{name}", "tercile", f"Brier skill score for the tercile '{name}'") for name in CATEGORIES),
    _loss("crps", "distribution", "Continuous ranked probability score", "mm"),
    Metric("crpss", "distribution", "Continuous ranked probability skill score; 0 is climatology"),
)

METRICS = (
    *SEASONAL,
    *_of_event("", "the sub-seasonal event"),
    Metric("roc_pooled", "tercile", "`roc` with all cells in one sample, which their climates can flatter"),
    Metric("mae_skill", "amount", "1 less the ratio of a model's `mae` to another's"),
    Metric("rmse_skill", "amount", "1 less the ratio of a model's `rmse` to another's"),
    Metric("rmse_z_skill", "standardised", "1 less the ratio of a model's `rmse_z` to another's"),
    Metric("rps_skill", "tercile", "1 less the ratio of a model's `rps` to another's"),
)
