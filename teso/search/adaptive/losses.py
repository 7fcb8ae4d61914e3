"""Rare large losses, while too few have struck to show as noise.

A surrogate would take each for a bad spot, and seek the lucky gaps between them: the median, and
not the mean. So the losses are taken out, and every point is charged its expected loss in their
place, as an insurer would do. The logarithm of that *premium* is a parabola in each variable,
fitted by Poisson regression. A wall or a cliff looks the same at first, so a point that was struck
is simulated again. If it is then spared, the loss was bad luck.
"""

import numpy as np

from teso.protocol import Values
from teso.search.adaptive import constants
from teso.search.adaptive.archive import Archive, Rows, keys, pooled
from teso.search.adaptive.region import Region
from teso.space import Points


class Losses:
    """The points of `archive` that a loss has struck.

    A row keeps only its moments, but if it holds one loss they give that and the rest exactly.
    """

    def __init__(self, archive: Archive) -> None:
        self._all, self._rows = archive.rows, pooled(archive.rows)
        design = self._all["mean"][self._all["spread"]]
        middle = np.quantile(design, 0.5, method="lower")
        span = middle - design.min()
        n, mean = self._rows["n"], self._rows["mean"]
        error = np.sqrt(self._rows["squares"] / np.maximum(n - 1, 1) / n)
        self._highest = mean + (n - 1) * error
        applies = span > 0 and not archive.binary
        self._struck = (self._highest > middle + constants.FENCE * span) & applies
        self._spared = (mean - error < middle + span)[self._struck & (n > 1)]

    def suspects(self, region: Region) -> Points:
        """The nearest point that was struck in its one replication, if it is worth another."""
        settled = self._spared.any() or len(self._spared) >= constants.RECHECKS
        points = self._rows["point"][self._struck & (self._rows["n"] == 1) & (not settled)]
        return points[region.distance2(points).argsort(kind="stable")[:1]]

    @property
    def rare(self) -> bool:
        """Whether they are few, come by chance, and stand well clear of all other outputs."""
        struck, heights = self._struck, self._highest - self._rows["mean"].min()
        if not self._spared.any() or self._spared.mean() < 0.5 or struck.mean() > 0.5:
            return False
        return bool(np.median(heights[struck]) > constants.GAP * heights[~struck].max())

    def insured(self, region: Region) -> Rows:
        """The rows of the points that no loss struck, each with its premium."""
        rows, struck = self._rows, self._struck
        excess = struck * np.maximum(rows["mean"] - np.median(rows["mean"][~struck]), 0)
        at = region.see(rows["point"])
        unit = at.unit - at.unit.mean(axis=0)
        places = np.hstack([unit, 2 * unit**2, np.sign(at.levels) / 2])
        charges = premiums(places, rows["n"], rows["n"] * excess)
        which = np.searchsorted(keys(rows["point"]), keys(self._all["point"]))
        charged = self._all.copy()
        charged["mean"] += charges[which]
        return charged[~struck[which]]


def premiums(places: Values, n: Values, lost: Values) -> Values:
    """The expected loss of one replication at each of `places`, where `n` have `lost` so much."""
    if not lost.any():
        return lost
    size = lost @ lost / lost.sum()  # losses of uneven size tell as much as fewer, larger ones
    events = lost / size
    features = np.column_stack([np.ones(len(n)), places - places.mean(axis=0)])
    ridge = np.diag(np.r_[0, np.full(places.shape[1], constants.RISK_SLOPE**-2)])
    weights = np.r_[np.log(events.sum() / n.sum()), np.zeros(places.shape[1])]
    for _ in range(constants.REGRESSION_STEPS):
        expected = n * np.exp(features @ weights)
        pull = features.T @ (events - expected) - ridge @ weights
        step = np.linalg.solve((features.T * expected) @ features + ridge, pull)
        weights += step / max(np.abs(features @ step).max() / 2, 1.0)
    return size * np.exp(features @ weights)
