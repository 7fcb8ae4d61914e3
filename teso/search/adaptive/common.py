"""How much of the noise two points share when they are simulated on the same streams."""

import numpy as np

from teso.protocol import Counts, Values
from teso.search.adaptive.archive import Rows

_BINS = 12
# The correlation at distance d is (1 - private) exp(-(d / length)^power). These are the choices.
_PRIVATE, _LENGTH, _POWER = np.meshgrid(
    [1e-8, 1e-5, 1e-3, 0.004, 0.015, 0.05, 0.12, 0.25, 0.4, 0.6, 0.8],
    np.r_[np.geomspace(0.2, 200, 16), 1e3, 1e4, 1e6],
    [1.0, 1.5, 1.99],
)


def _pairs(rows: Rows) -> tuple[Counts, Counts, Values]:
    """The pairs of replicated rows within groups, and the sums of squares of their differences."""
    together = (rows["group"][:, None] == rows["group"]) & (rows["n"] > 1)
    i, j = np.nonzero(np.triu(together, 1))
    return i, j, rows["apart"][i, rows["seat"][j]]


def is_shared(rows: Rows) -> bool:
    """Whether the correlation within groups is clearly above a tenth."""
    i, j, apart = _pairs(rows)
    total = rows["squares"][i] + rows["squares"][j]
    if (varied := total > 0).sum() < 3:
        return False
    correlations, weights = 1 - apart[varied] / total[varied], rows["n"][i[varied]] - 1
    weights /= weights.sum()
    mean = weights @ correlations
    return bool(mean - 2.5 * np.linalg.norm(weights * (correlations - mean)) > 0.1)


def levelled(rows: Rows, variances: Values) -> Values:
    """`variances`, differing within a group only as far as its replications bear that out.

    An error in them would otherwise pass for noise that the group does not share.
    """
    logs = np.log(variances + 1e-300)
    i, j, _ = _pairs(rows)
    varied = (rows["squares"][i] > 0) & (rows["squares"][j] > 0)
    i, j = i[varied], j[varied]
    claimed, seen = logs[i] - logs[j], np.log(rows["squares"][i]) - np.log(rows["squares"][j])
    borne_out = np.clip(claimed @ seen / (claimed @ claimed + 1e-12), 0, 1)
    group = np.unique(rows["group"], return_inverse=True)[1]
    middle = (np.bincount(group, logs) / np.bincount(group))[group]
    return np.exp(middle + borne_out * (logs - middle))


class Correlation:
    """A curve fitted to the variances of differences within groups.

    `distances` lie between the rows, and `variances` are those of their replications.
    """

    def __init__(self, rows: Rows, distances: Values, variances: Values) -> None:
        i, j, apart = _pairs(rows)
        order = distances[i, j].argsort(kind="stable")
        i, j, apart = i[order], j[order], apart[order]
        bins, freedom = np.arange(len(i)) * min(_BINS, len(i)) // max(len(i), 1), rows["n"][i] - 1
        weight = np.bincount(bins, freedom)
        unshared = np.bincount(bins, apart / (variances[i] + variances[j] + 1e-300)) / weight
        distance = np.bincount(bins, freedom * distances[i, j]) / weight
        decay = np.exp(-((distance / _LENGTH[..., None]) ** _POWER[..., None]))
        expected = 1 - (1 - _PRIVATE[..., None]) * decay
        best = ((unshared / expected + np.log(expected)) @ weight).argmin()
        self.private, self._length, self._power = (
            choices.flat[best] for choices in (_PRIVATE, _LENGTH, _POWER)
        )

    def __call__(self, distances: Values) -> Values:
        """The correlation between distinct points at these distances."""
        return (1 - self.private) * np.exp(-((distances / self._length) ** self._power))
