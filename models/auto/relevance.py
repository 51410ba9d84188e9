"""How much of the prior each series deserves, so that useless indices take little from the useful."""

import numpy as np

from .neighbours import Neighbours

_MOST_SERIES = 10
# How many of the strongest series are taken out in turn, to see what the others add.
_BESIDE = 2
# How far one standard error of a tie to the rain moves the log of a share, in the season and outside it.
_IN_SEASON, _OUT_OF_SEASON = 0.2, 0.3
# Ties count within these many standard errors, and a link between series up to this multiple of chance.
_IN_SEASON_RANGE, _OUT_OF_SEASON_RANGE, _STRONGEST_LINK = (-2, 6), (-2, 3), 4


def detrended(values: np.ndarray, time: np.ndarray) -> np.ndarray:
    """`values` `(row, ...)` less their line in `time` `(row,)`, since any two trends correlate.

    A gap becomes 0, and so does all of a series that is constant or nothing but a line.
    """
    known = ~np.isnan(values)
    values, count = np.where(known, values, 0), np.maximum(known.sum(axis=0), 1)
    time = known * time.reshape(-1, *[1] * (values.ndim - 1))
    time, centred = (known * (one - one.sum(axis=0) / count) for one in (time, values))
    left = centred - time * (centred * time).sum(axis=0) / np.maximum((time**2).sum(axis=0), 1e-30)
    return left * (np.linalg.norm(left, axis=0) > 1e-6 * np.linalg.norm(values, axis=0))


def ties(x: np.ndarray, neighbours: Neighbours) -> np.ndarray:
    """`(column,)`: by how many standard errors the rain follows centred `x` more than by chance.

    That is the domain's mean squared correlation. A column of zeros gets 0.
    """
    x = _unit(x)
    squares = neighbours.domain_mean((x.T @ neighbours.rain[:, neighbours.anchors]) ** 2)
    return (squares * (len(x) - 1) - 1) * np.sqrt(neighbours.independent_cells() / 2) * x.any(axis=0)


def relevance(
    forms: np.ndarray,
    shares: np.ndarray,
    mode: np.ndarray,
    other_ties: np.ndarray,
    skill: np.ndarray,
    neighbours: Neighbours,
) -> np.ndarray:
    """`(form, series)`: the factor, of mean 1, on the `shares` `(form,)` of the prior; 0 leaves a form out.

    `forms` `(row, form, series)` are centred: the newest month, earlier months and the target's months.
    `mode` `(series,)` counts a field's EOFs from 0, and is 0 for an index. `skill` `(series,)` is the
    squared correlation of each one's forecast, if it has one.
    """
    forms = _unit(forms)
    share = shares[:, None] * forms.any(axis=0)
    total = share.sum(axis=0)
    tie = np.clip(_best_ties(forms, share / np.maximum(total, 1e-30), neighbours), *_IN_SEASON_RANGE)
    weight = (
        (total > 0) * _credibility(forms, other_ties, skill) * np.exp(_IN_SEASON * tie) / np.sqrt(1 + mode)
    )
    weight[np.argsort(-weight, kind="stable")[_MOST_SERIES:]] = 0
    return weight * (share > 0) * total[weight > 0].sum() / max(weight @ total, 1e-30)


def _best_ties(forms: np.ndarray, share: np.ndarray, neighbours: Neighbours) -> np.ndarray:
    """`(series,)`: each one's tie to the rain alone, or beside the strongest few if that is closer.

    Some matter only beside another, as the north tropical Atlantic does beside the south.
    """
    anchors = neighbours.anchors
    rain, best = neighbours.rain[:, anchors], np.full(forms.shape[2], -np.inf)
    for taken in range(1 + _BESIDE if forms.size else 0):
        left = Neighbours(rain, neighbours.area[anchors], np.arange(len(anchors)))
        by_form = ties(forms.reshape(len(forms), -1), left).reshape(share.shape)
        tie = (share * by_form).sum(axis=0)
        best, strongest = np.maximum(best, tie), forms[:, by_form[:, tie.argmax()].argmax(), tie.argmax()]
        if taken < _BESIDE:
            rain, forms = _without(rain, strongest), _without(forms, strongest)
    return best


def _without(values: np.ndarray, series: np.ndarray) -> np.ndarray:
    """What `series` `(row,)`, of length 1, leaves of `values` `(row, ...)`, again of length 1."""
    flat = values.reshape(len(values), -1)
    return _unit(flat - series[:, None] * (series @ flat)).reshape(values.shape)


def _credibility(forms: np.ndarray, other_ties: np.ndarray, skill: np.ndarray) -> np.ndarray:
    """`(series,)`, at most 1: how far each behaves as a driver of climate does.

    A driver persists into the target's months or is well forecast, moves with some other series, and is tied
    to the rain of other seasons. A series with nothing to judge by, such as a forecast field's EOF, gets 1.
    """
    persistence = np.maximum((forms[:, 0] * forms[:, 2]).sum(axis=0), 0)
    links = len(forms) * (np.tensordot(forms, forms, (0, 0)) ** 2).mean(axis=(0, 2))
    np.fill_diagonal(links, 0)
    link = np.clip(links.max(axis=1, initial=0), 1, _STRONGEST_LINK)
    weight = (
        (np.maximum(persistence**2, skill) + 0.1)
        * link
        * np.exp(_OUT_OF_SEASON * np.clip(other_ties, *_OUT_OF_SEASON_RANGE))
    )
    judged = forms[:, 2].any(axis=0)
    return np.where(judged, weight / weight[judged].max(initial=1e-30), 1)


def _unit(values: np.ndarray) -> np.ndarray:
    length = np.linalg.norm(values, axis=0)
    return values / np.where(length > 1e-9, length, np.inf)
