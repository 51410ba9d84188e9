"""What an ensemble says of a target: its mean's anomaly, in deviations of the system's own climate."""

import numpy as np

from ...studies.quantities import RAIN
from ..cases import Cases, Training
from ..folds.climate import moments, varies
from ..folds.record import daily_change, mean_of_known
from ..state import State
from .raw import standardise, usual_years

_FARTHEST = 4.0
# At most this share of the means' variance is put down to the ensemble's small size.
_MOST_NOISE = 0.7


def learn_signal(system: str, training: Training) -> State:
    """The climate of the means, and the `noise` that one member has, as a share of their variance.

    The starts near a position may all lie to one side of it, so the climate follows the annual cycle.
    """
    mean, variance, size = _summary(system, training)
    task, years = training.task, usual_years(mean, training)
    sample, starts = training.pooled(mean, years), training.pooled(training.target_start, years)
    offsets = (starts - task.middles(years).repeat(len(starts) // len(years), axis=0))[..., None]
    slope = daily_change(sample, offsets)
    _, centre, sd = moments(sample - offsets * slope, training.fold.fewest_years)
    state = {"mean": centre, "sd": np.where(varies(centre, sd), sd, np.nan), "slope": slope}
    several = size > 1
    noise = np.nan_to_num(mean_of_known((variance / state["sd"][training.position] ** 2)[several].ravel()))
    usual = 1 / np.mean(1 / size[several]) if several.any() else 1
    return state | {"noise": np.minimum(noise, _MOST_NOISE * usual), "members": np.array(usual)}


def signal(system: str, state: State, cases: Cases) -> np.ndarray:
    """`(row, cell)`; NaN without a run.

    The mean of more members than the reforecasts had is less noisy, and counts for that much more.
    """
    mean, _, size = _summary(system, cases)
    middles = cases.task.middles(cases.year)[np.arange(len(cases)), cases.position]
    mean = mean - (cases.target_start - middles)[:, None] * state["slope"][cases.position]
    trust = 1 / (1 + state["noise"] * (1 / np.maximum(size, 1) - 1 / state["members"]))
    return (standardise(state, mean, cases) * trust[:, None]).clip(-_FARTHEST, _FARTHEST)


def _summary(name: str, cases: Cases) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The members' mean and variance `(row, cell)`, and their number `(row,)`.

    Rain is taken as its square root, so that one wet member does not set the mean.
    """
    system, task, quantity = cases.record.systems[name], cases.task, cases.quantity
    summary, size = np.full((2, len(cases), len(cases.cells)), np.nan, "float32"), np.zeros(len(cases))
    for row, start in enumerate(cases.target_start.tolist()):
        if (run := system.runs.get(key := (start, task.length, task.lead))) is None:
            continue
        if key not in system.cache:
            run = np.sqrt(np.maximum(run, 0)) if quantity.observed is RAIN and not system.anomaly else run
            mean, count = mean_of_known(run), np.isfinite(run).any(axis=1).sum()
            system.cache[key] = (mean, mean_of_known((run - mean) ** 2) * count / max(count - 1, 1)), count
        summary[:, row], size[row] = system.cache[key]
    return cases.less_warming(summary[0] * (1 if quantity.rises_with_rain else -1)), summary[1], size
