"""The variance of one replication, as a smooth function of where it is taken.

A point's own sample variance must not set its weight. Under skewed noise a high mean comes with
a high variance, so such weights would discount the tail and chase the median.
"""

import numpy as np

from teso.protocol import Values
from teso.search.adaptive.region import Offsets

_MOST_LEVELS = 30  # with more levels than this, switches do not enter the regression


class Noise:
    """A gamma regression of sample variances on position and on the smoothed mean."""

    def __init__(self, at: Offsets, level: Values, variances: Values, freedom: Values) -> None:
        self._levels = np.sort(level)
        known = freedom > 0
        features = self._features(at, level)
        self._middle = features.mean(axis=0)
        self._weights = np.zeros(features.shape[1])
        self._span = (-np.inf, -np.inf)
        self.freedom = float(freedom[known].sum())
        if not variances[known].any():
            return
        features, variances = features[known] - self._middle, variances[known]
        features[:, 0] = 1.0
        weight = freedom[known] / (2 + freedom[known] / 8)
        # Rare events leave most variances at zero, which is no proof of quiet.
        variances = variances + 0.1 * np.quantile(variances[variances > 0], 0.1) * (variances == 0)
        ridge = np.full(features.shape[1], 4.0 + at.z.shape[1])
        ridge[:5] = 1e-9, 1, 1, 1, 1  # the constant is free, and directions are held back most
        inverse = np.linalg.inv((features.T * weight) @ features + np.diag(ridge))
        logs = np.log(variances)
        self._weights = inverse @ (features.T @ (weight * logs))
        for _ in range(12):
            ratio = np.exp(np.minimum(logs - features @ self._weights, 50))
            overall = np.average(ratio, weights=weight)
            self._weights[0] += np.log(overall)
            ratio /= overall
            # Heavy tails make each variance less trustworthy than a gamma's.
            spread = max(np.average((ratio - 1) ** 2 * weight), 1.0)
            pull = features.T @ (weight * (ratio - 1)) - spread * ridge * self._weights
            bend = (features.T * (weight * (ratio + 1) / 2)) @ features + np.diag(spread * ridge)
            step = np.linalg.solve(bend, pull)
            self._weights += step / max(np.abs(features @ step).max() / 2, 1.0)
            if np.abs(step).max() < 0.05:
                break
        fitted = features @ self._weights
        self._span = (fitted.min(), fitted.max() + 2)

    def _features(self, at: Offsets, level: Values) -> Values:
        known = self._levels
        rank = np.interp(level, known, np.linspace(-1.7, 1.7, len(known)))
        gap = known[len(known) // 8] - known[0] or known[-1] - known[0] or 1.0
        height = np.log1p(np.maximum(level - known[0], 0) / gap)
        toward = at.z * np.sqrt(at.z.shape[1] / (1 + at.radius2))[:, None]
        levels = at.levels[:, : _MOST_LEVELS * (at.levels.shape[1] <= _MOST_LEVELS)]
        radial = np.log1p(at.radius2)
        return np.column_stack([np.ones(len(rank)), rank, rank**2, height, radial, toward, levels])

    def __call__(self, at: Offsets, level: Values) -> Values:
        """The variance at points whose smoothed means are `level`."""
        features = self._features(at, level) - self._middle
        features[:, 0] = 1.0
        return np.exp(np.clip(features @ self._weights, *self._span))
