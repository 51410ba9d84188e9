"""Area-weighted empirical orthogonal functions (EOFs), with fixed signs, of fields that may have gaps."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

# A row needs this share of the area, and a point this share of the rows.
_LEAST_SHARE = 0.5
# The modes that fill gaps in each round. Let in too early, a weak mode would learn the gaps' own shape.
_FILLING_MODES = (1,) * 6 + (2,) * 4 + (3, 3, 4, 5)


@dataclass(frozen=True)
class Eofs:
    """Anomalies are about `loadings @ patterns`. Patterns have an area-weighted mean square of 1.

    `patterns` is `(mode, point)` and `weight` `(point,)`: each point's share of the area. Both are 0 at
    points left out. `variance` `(mode,)` is the loadings' mean square; `rest` is what no mode explains.
    """

    patterns: np.ndarray
    weight: np.ndarray
    variance: np.ndarray
    rest: np.ndarray

    @classmethod
    def learn(cls, anomalies: np.ndarray, area: np.ndarray, modes: int) -> "Eofs":
        """At most `modes` EOFs of `anomalies` `(row, point)`, which are taken as centred already.

        Points of no `area`, and points or rows that are mostly missing, are left out. Other gaps are filled
        from the leading modes in a few rounds (Beckers and Rixen 2003).
        """
        known = np.isfinite(anomalies) & (area > 0)
        enough = known.sum(axis=0) >= max(_LEAST_SHARE * known.any(axis=1).sum(), 1)
        weight = np.where(enough, area, 0) / (area[enough].sum() or 1)
        rows = known @ weight >= _LEAST_SHARE
        gaps = ~known[rows] & enough
        filled = np.where(known & enough, anomalies, 0)[rows]
        for leading in _FILLING_MODES if gaps.any() else ():
            eofs = cls._of_complete(filled, weight, min(leading, modes))
            # Shrinking each mode by its share of noise keeps weak modes from inventing the gaps' values.
            noise = eofs.rest / max(min(len(filled), enough.sum()) - len(eofs), 1)
            shrunk = (filled * weight) @ eofs.patterns.T * np.maximum(1 - noise / eofs.variance, 0)
            filled = np.where(gaps, shrunk @ eofs.patterns, filled)
        return cls._of_complete(filled, weight, modes)

    @classmethod
    def _of_complete(cls, anomalies: np.ndarray, weight: np.ndarray, modes: int) -> "Eofs":
        # Years are far fewer than points, so the rows' products are the small matrix to decompose.
        count = max(len(anomalies), 1)
        values, vectors = np.linalg.eigh((anomalies * weight) @ anomalies.T / count)
        order = np.argsort(-values, kind="stable")[:modes]
        order = order[values[order] > 1e-10 * values.max(initial=0)]
        patterns = vectors[:, order].T @ anomalies / np.sqrt(count * values[order])[:, None]
        # A pattern's sign is arbitrary: make its larger lobe positive, so that it is alike between folds.
        patterns *= np.where((patterns * np.abs(patterns)) @ weight < 0, -1, 1)[:, None]
        return cls(patterns, weight, values[order], np.maximum(values.sum() - values[order].sum(), 0))

    def __len__(self) -> int:
        return len(self.patterns)

    @property
    def used(self) -> np.ndarray:
        return self.weight > 0

    def loadings(self, anomalies: np.ndarray) -> np.ndarray:
        """`(row, mode)`: the least-squares fit of the patterns to the known points; NaN if those are few."""
        known = np.isfinite(anomalies)
        loadings = (np.where(known, anomalies, 0) * self.weight) @ self.patterns.T
        enough = known @ self.weight >= _LEAST_SHARE
        for row in np.flatnonzero(enough & (~known & self.used).any(axis=1)):
            overlap = (self.patterns * self.weight * known[row]) @ self.patterns.T
            # What no mode explains is noise, which would swamp a mode that lies mostly in the gap.
            ridge = np.diag(self.rest / self.used.sum() / self.variance + 1e-9)
            loadings[row] = np.linalg.solve(overlap + ridge, loadings[row])
        return np.where(enough[:, None], loadings, np.nan)

    def to_state(self, prefix: str) -> dict[str, np.ndarray]:
        return {f"{prefix}_{part.name}": np.asarray(getattr(self, part.name)) for part in fields(self)}

    @classmethod
    def from_state(cls, state: Mapping[str, np.ndarray], prefix: str) -> "Eofs":
        return cls(*(state[f"{prefix}_{part.name}"] for part in fields(cls)))
