"""The rows that one fit sees: those nearest to the centre of a region."""

import numpy as np
from scipy.spatial.distance import cdist

from teso.protocol import Values
from teso.search.adaptive import constants
from teso.search.adaptive.archive import Rows
from teso.search.adaptive.cliffs import over_a_cliff, penalised
from teso.search.adaptive.kernel import Kernel
from teso.search.adaptive.region import Region


def capacity(dim: int) -> int:
    """How many rows a window holds."""
    return min(base + each * dim for base, each in constants.WINDOW)


class Window:
    """Those of `rows` that are nearest to the centre of `region`, nearest first.

    Attributes
    ----------
    rows, at, distance2
        The rows, their offsets from the centre, and their squared distances.
    nearby
        How many of them say what the ground is like here.
    is_global
        Whether the data are so few that one fit can describe the whole space.
    waves
        Whether a fit should follow each number across its whole range.
    walls
        The points that were left out because they have a penalty, or lie over a cliff.
    expected
        A guess at each row's mean that leans as little as it can on the row's own luck. It comes
        from the neighbours and not from the last fit, whose errors would feed on themselves.
    """

    def __init__(self, rows: Rows, region: Region, noisy: bool, waves: bool = False) -> None:
        self.region, self.noisy, self.waves, dim = region, noisy, waves, region.space.dim
        self.is_global = len(rows) <= constants.FEW_ROWS
        high = penalised(rows)
        self.walls, rows = rows["point"][high], rows[~high]
        distance2, fewest = region.distance2(rows["point"]), constants.FEWEST_NEARBY + dim
        kept = np.argsort((distance2 + 1) / np.sqrt(rows["n"]), kind="stable")[: capacity(dim)]
        kept = kept[distance2[kept].argsort(kind="stable")]
        useful, usable = np.searchsorted(distance2[kept], constants.FARTHEST)
        kept = kept[: np.clip(2 * fewest, max(useful, 1), max(usable, 1))]
        if not region.space.limits:  # a limit may be met only on the high side
            high = over_a_cliff(rows[kept], noisy)
            self.walls, kept = np.vstack([self.walls, rows["point"][kept[high]]]), kept[~high]
        self.rows, self.distance2 = rows[kept], distance2[kept]
        self.nearby = max(int((self.distance2 < constants.NEARBY).sum()), fewest)
        self.at = region.see(self.rows["point"])
        self.kernel = Kernel(self.at, self.at)
        self.gaps = cdist(self.at.position, self.at.position)

        others = self.gaps.argsort(axis=1, kind="stable")[:, len(kept) > 1 :]
        self.expected = self.within_reach(
            np.median(self.rows["mean"][others[:, : constants.NEIGHBOURS]], axis=1)
        )

    @property
    def variances(self) -> Values:
        """Each row's sample variance, or 0 if it has a single replication."""
        return self.rows["squares"] / np.maximum(self.rows["n"] - 1, 1)

    def within_reach(self, guess: Values) -> Values:
        """`guess` at the rows' means, unless their replications plainly contradict it."""
        mean, n = self.rows["mean"], self.rows["n"]
        measured = self.variances[n > 1][: self.nearby]
        typical = np.quantile(measured, constants.UPPER) if len(measured) else 0.0
        reach = constants.REACH * np.sqrt(np.maximum(self.variances, typical) / n)
        return np.clip(guess, mean - reach, mean + reach)

    def spread(self, values: Values) -> float:
        """How much `values`, one a row, typically differ nearby."""
        near = values[: self.nearby]
        low, middling = np.quantile(near, [constants.LOW, constants.MIDDLING])
        return float(middling - low or np.ptp(near) or np.ptp(values) or 1.0)
