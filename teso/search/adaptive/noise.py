"""The noise in the rows of a window: how large it is, and how much of it a group shares.

A point's own sample variance must not set its weight. Under skewed noise a high mean comes with
a high variance, so such weights would discount the tail and chase the median. So the variances are
smoothed, by a regression on the *expected* mean and the place. The likelihood may then correct
their size, by the setting "noise", and flatten them, by "tilt".

Two points on the same streams share some of their noise, and more if they are close. The likelihood
learns that too, from how their means stray together, so it needs no second replication.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from teso.protocol import Values
from teso.search.adaptive import constants
from teso.search.adaptive.likelihood import Settings, Term
from teso.search.adaptive.region import Offsets
from teso.search.adaptive.window import Window

#: The variance of one replication, at some points and their means.
Variance = Callable[[Offsets, Values], Values]


def smoothed(
    at: Offsets, expected: Values, variances: Values, freedom: Values, gap: float
) -> Variance:
    """A gamma regression of sample `variances` on the `expected` means, and on where they are.

    A mean counts by its rank, and by its height in units of `gap`. A place counts by its distance
    from the centre, and by the side that it lies on.
    """
    ladder = np.sort(expected)

    def features(at: Offsets, means: Values) -> Values:
        rank = np.interp(means, ladder, np.linspace(-1, 1, len(ladder))) * constants.RANKS
        height = np.log1p(np.maximum(means - ladder[0], 0) / gap)
        sides = np.tanh(at.alone / 2) if at.alone.shape[1] <= constants.HANDFUL else at.alone[:, :0]
        place = [np.log1p(at.radius2), sides]
        return np.column_stack([np.ones(len(rank)), rank, rank**2, height, *place])

    # Rare events leave most variances at zero, which is no proof of quiet.
    quiet = constants.QUIET * np.quantile(variances[variances > 0], constants.QUIET)
    logs, x = np.log(np.where(variances > 0, variances, quiet)), features(at, expected)
    weight = freedom / (2 + freedom / constants.TRUSTED_FREEDOM)
    ridge = np.diag(np.arange(x.shape[1]) > 0) * 1.0
    found = np.linalg.solve((x.T * weight) @ x + ridge, x.T @ (weight * logs))
    known = freedom > 0
    x, logs, weight = x[known], logs[known], weight[known]
    for _ in range(constants.REGRESSION_STEPS):
        ratio = np.exp(np.minimum(logs - x @ found, constants.LARGEST_LOG))
        found[0] += np.log(overall := np.average(ratio, weights=weight))
        ratio /= overall
        # Heavy tails make each variance less trustworthy than a gamma's.
        held = ridge * max(np.mean((ratio - 1) ** 2 * weight), 1.0)
        pull = x.T @ (weight * (ratio - 1)) - held @ found
        step = np.linalg.solve((x.T * (weight * (ratio + 1) / 2)) @ x + held, pull)
        found += step / max(np.abs(x @ step).max() / 2, 1.0)
        if np.abs(step).max() < constants.REGRESSION_SETTLED:
            break
    least, most = (x @ found).min(), (x @ found).max() + 2
    return lambda at, means: np.exp(np.clip(features(at, means) @ found, least, most))


class Noise:
    """The noise in `window`, whose rows have these `expected` means, given a `variance`."""

    def __init__(self, window: Window, expected: Values, variance: Variance) -> None:
        self._variance, self._n = variance, window.rows["n"]
        self._logs = np.log(variance(window.at, expected) + constants.TINY)
        self._typical = self._logs[: window.nearby].mean()
        groups = window.rows["group"]
        self._pairs = np.nonzero((groups[:, None] == groups) & ~np.eye(len(groups), dtype=bool))
        self._apart = window.gaps[self._pairs]

    def _corrected(self, logs: Values, settings: Settings) -> Values:
        tilted = settings["tilt"] * (logs - self._typical)
        return np.exp(self._typical + settings["noise"] + tilted)

    def variances(self, at: Offsets, means: Values, settings: Settings) -> Values:
        """The variance of one replication, at points with these `means`."""
        return self._corrected(np.log(self._variance(at, means) + constants.TINY), settings)

    def terms(self, settings: Settings, scale: float) -> tuple[Values, list[Term]]:
        """The covariance of the rows' means over `scale`, and its derivatives."""
        i, j = self._pairs
        errors = np.sqrt(self._corrected(self._logs, settings) / self._n) / scale
        shared, by_reach = np.zeros((2, len(errors), len(errors)))
        shared[i, j] = errors[i] * errors[j] * correlation(self._apart, settings)
        by_reach[i, j] = shared[i, j] * self._apart * np.exp(-settings["reach"])
        total = shared + np.diag(errors**2)
        return total, [
            Term(total, {"noise": 1.0, "tilt": self._logs - self._typical}),
            Term(shared, {"shared": expit(-settings["shared"])}),
            Term(by_reach, {"reach": 1.0}),
        ]


def correlation(apart: Values, settings: Settings) -> Values:
    """That between the noise at two points of a group, which are this far `apart`."""
    return expit(settings["shared"]) * np.exp(-apart * np.exp(-settings["reach"]))
