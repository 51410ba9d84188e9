"""Canonical correlation analysis on EOFs, from a system's rain or an observed field."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from ...studies.seasons import Task
from ...studies.section import AnyCase, Names
from ..base import Needs
from ..cases import Cases, Training
from ..combined.mixture import AmountOnly
from ..distributions import Distribution, NormalScores, or_climatology
from ..dynamical.raw import SourceModel, SystemSettings, mean_and_sd, standardise
from ..folds.record import mean_of_known
from ..predictors import Term
from ..state import State, unnest
from .canonical import canonical_slopes, truncations
from .eofs import Eofs

_INNER_FOLDS = 10
_RESAMPLES = 200
# Each EOF needs this many rows.
_ROWS_PER_MODE = 3


def _as_range(given: Any) -> Any:
    return (given, given) if isinstance(given, int) else given


def _in_order(modes: tuple[int, int]) -> tuple[int, int]:
    if not 1 <= modes[0] <= modes[1] <= 20:
        raise ValueError(f"{list(modes)} is not a range of 1 to 20 modes. Write a number, or [fewest, most]")
    return modes


Modes = Annotated[tuple[int, int], BeforeValidator(_as_range), AfterValidator(_in_order)]


class CcaSettings(SystemSettings):
    fields: Names | None = Field(
        default=None,
        description="Fields that each get a CCA of their own. By default, all if there is no system, and "
        "otherwise none.",
    )
    months: int = Field(
        default=1, ge=1, le=12, description="How many of an observed field's newest months are averaged."
    )
    x_modes: Modes = Field(
        default=(1, 8),
        description="The predictor's EOFs: a number, or [fewest, most]. Each needs three training rows.",
    )
    y_modes: Modes = Field(default=(1, 5), description="The observations' EOFs: a number, or [fewest, most].")
    cca_modes: Modes = Field(default=(1, 3), description="The canonical pairs: a number, or [fewest, most].")
    selection: Annotated[Literal["average", "best"], AnyCase] = Field(
        default="average",
        description="`average` weighs each choice of modes by how often it wins. `best` keeps the one "
        "with the least error.",
    )


class Cca(SourceModel[CcaSettings]):
    """Inner folds score every truncation. `average` weighs each by how often it wins on resampled years."""

    version = 1
    settings_type = CcaSettings

    def needs(self) -> Needs:
        systems, fields = self.settings.dynamical, self.settings.fields
        if systems is None and fields is None:
            systems, fields = self.study.dynamical, () if self.study.dynamical else self.study.fields
        return Needs(systems=tuple(dict.fromkeys(systems or ())), fields=tuple(dict.fromkeys(fields or ())))

    def check(self) -> None:
        if not self.sources:
            raise self.fault("it has no predictor. Add a table [dynamical.NAME] or [fields.NAME].")
        if both := set(self.needs().systems) & set(self.needs().fields):
            raise self.fault(f"'{both.pop()}' names both a system and a field. Rename one.")
        super().check()

    def fit_source(self, source: str, training: Training) -> State:
        fewest = training.fold.fewest_years
        if source in self.needs().systems:
            state, area = mean_and_sd(training.ensemble_mean(source), training), training.cells.area
        else:
            field = training.field_anomaly(source, self.settings.months)
            sd = np.sqrt(mean_of_known(field**2))
            state = {"sd": np.where(sd > 1e-6 * np.nan_to_num(sd).max(), sd, np.nan)}
            area = np.cos(np.radians(training.record.fields[source].lat))
        pattern = self._predictor(source, state, training)
        most = max(len(training) // _ROWS_PER_MODE, 1)
        rain, y_eofs = _rain_modes(training, min(self.settings.y_modes[1], most))
        x_eofs = Eofs.learn(pattern, area, min(self.settings.x_modes[1], most))
        x, y = x_eofs.loadings(pattern), y_eofs.loadings(rain)
        rows = np.isfinite(x).all(axis=1) & np.isfinite(y).all(axis=1)
        known = np.isfinite(rain[rows]).sum(axis=0) >= fewest * training.task.per_year
        state |= x_eofs.to_state("x") | {"fitted": known & (len(x_eofs) > 0) & (len(y_eofs) > 0)}
        if not state["fitted"].any():
            return state
        most = rows.sum() // _ROWS_PER_MODE
        return state | self._regress(
            x[rows, :most], y[rows, :most], rain[rows], training.year[rows], training.seed
        )

    def _regress(self, x: np.ndarray, y: np.ndarray, rain: np.ndarray, year: np.ndarray, seed: int) -> State:
        """From the loadings `x` and `y` `(row, mode)`, and the normal scores `rain` `(row, cell)`."""
        settings = self.settings
        choices = truncations(
            _up_to(settings.x_modes, x.shape[1]),
            _up_to(settings.y_modes, y.shape[1]),
            _up_to(settings.cca_modes, x.shape[1]),
        )
        year = np.unique(year, return_inverse=True)[1]
        group = year % _INNER_FOLDS
        # A last fold that leaves nothing out is the fit on all the rows.
        kept = group != np.arange(group.max() + 2)[:, None]
        dx, dy = (part - (kept @ part / kept.sum(axis=1)[:, None])[:, None] for part in (x, y))
        slopes = canonical_slopes(dx * kept[..., None], dy * kept[..., None], choices)
        own = group, np.arange(len(group))
        hindcasts, anomalies = (dx[:, None] @ slopes).transpose(1, 0, 2, 3)[:, *own], dy[own]
        gain = (hindcasts * (2 * anomalies - hindcasts)).sum(axis=-1)
        if settings.selection == "best" or len(choices) == 1:
            share = (np.arange(len(choices)) == gain.sum(axis=1).argmax()).astype(float)
        else:
            share = _share_of_wins(gain, year, seed)
        # Each cell's regression on the rain's loadings, which reaches dry cells too, as weights on rows.
        response = np.linalg.pinv(dy * kept[..., None])
        weights = (np.tensordot(share, hindcasts, 1)[:, None] @ response[group])[:, 0]
        known, filled, mean = np.isfinite(rain), np.where(np.isnan(rain), 0, rain), mean_of_known(rain)
        with np.errstate(invalid="ignore", divide="ignore"):
            others = (kept @ filled / (kept.astype(float) @ known))[group]
            reference = rain - others
            error = reference - (weights @ filled - others * (weights @ known))
            scale = np.sqrt(mean_of_known(error**2) / mean_of_known(reference**2))
        return {
            "x_mean": x.mean(axis=0),
            "slopes": np.tensordot(share, slopes[-1], 1) @ response[-1] @ np.where(known, rain - mean, 0),
            "y_mean": mean,
            "scale": scale,
            "modes": share @ choices / max(share.sum(), 1e-12),
            "climatology": 1 - share.sum(keepdims=True),
        }

    def predict_source(self, source: str, state: State, cases: Cases) -> Distribution:
        climate = cases.climate
        if not state["fitted"].any():
            reason = f"too few years with both {source} and {cases.quantity.observed.name}"
            note = np.full(climate.mean.shape, reason, dtype=object)
            null = AmountOnly(np.full(note.shape, np.nan), note=note)
            return or_climatology(null, climate, {climate.never_varies: ~climate.varies})
        x = Eofs.from_state(state, "x").loadings(self._predictor(source, state, cases))
        centre = state["y_mean"] + (x[:, : len(state["x_mean"])] - state["x_mean"]) @ state["slopes"]
        arrived = np.isfinite(x).all(axis=1, keepdims=True)
        reasons = {
            climate.never_varies: arrived & ~climate.varies,
            "too few complete years": arrived & ~(state["fitted"] & np.isfinite(state["scale"])),
        }
        return or_climatology(NormalScores(centre, state["scale"], climate), climate, reasons)

    def _predictor(self, source: str, state: State, cases: Cases) -> np.ndarray:
        """Standardised anomalies `(row, point)`."""
        if source in self.needs().systems:
            return standardise(state, cases.ensemble_mean(source), cases)
        return cases.field_anomaly(source, self.settings.months) / state["sd"]

    def terms(self, task: Task) -> list[Term]:
        """The numbers of modes, and the rain's normal score per deviation of each predictor EOF."""
        terms = []
        for source in self.sources:
            state = unnest(self.state, source)
            if not state["fitted"].any():
                continue
            names = ("x_modes", "y_modes", "cca_modes", "climatology")
            for name, value in zip(names, (*state["modes"], *state["climatology"]), strict=True):
                terms.append(Term(f"{source}:{name}", float(value), "selection", source))
            for mode, slope in enumerate(state["slopes"]):
                weight = np.where(state["fitted"], slope * np.sqrt(state["x_variance"][mode]), np.nan)
                terms.append(Term(f"{source}:eof{mode + 1}", weight, source=source))
        return terms


def _rain_modes(training: Training, modes: int) -> tuple[np.ndarray, Eofs]:
    """The rain's normal scores and their EOFs, which all the sources of a fold share."""
    if ("rain modes", modes) not in training.cache:
        climate = training.climate
        rain = np.where(climate.varies, training.normal_scores, np.nan)
        wet = ~climate.dry.all(axis=0) & climate.varies.any(axis=0)
        area = training.cells.area * (wet if wet.any() else 1)
        training.cache["rain modes", modes] = rain, Eofs.learn(rain, area, modes)
    return training.cache["rain modes", modes]


def _up_to(modes: tuple[int, int], most: int) -> range:
    return range(min(modes[0], most), min(modes[1], most) + 1)


def _share_of_wins(gain: np.ndarray, year: np.ndarray, seed: int) -> np.ndarray:
    """How often each choice's `gain` `(choice, row)` is best and positive, in a Bayesian bootstrap."""
    totals = gain @ np.random.default_rng(seed).exponential(size=(year.max() + 1, _RESAMPLES))[year]
    winners = totals.argmax(axis=0)[totals.max(axis=0) > 0]
    return np.bincount(winners, minlength=len(gain)) / _RESAMPLES
