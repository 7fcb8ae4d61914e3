"""Whether there are other basins, and where: good points that a hill parts from the leader."""

import numpy as np
from numpy.random import Generator

from teso.search.adaptive import constants
from teso.search.adaptive.archive import Rows
from teso.search.adaptive.region import Region
from teso.search.adaptive.scale import Scale
from teso.search.adaptive.surrogate import Surrogate, window
from teso.space import Points, Space


class Survey:
    """A surrogate of the whole space, fitted to the design and to a thinning of later rows.

    Of a design too large to fit, the better points are kept more densely.
    """

    def __init__(self, space: Space, rows: Rows, waves: bool) -> None:
        half = window(space.dim) // 2
        spread, later = rows[rows["spread"]], rows[~rows["spread"]]
        if len(spread) > half:
            order = spread["mean"].argsort(kind="stable")
            shares = np.linspace(0, 1, half) ** constants.THINNING
            skipped = (shares * (len(order) - half)).astype(int)
            spread = spread[order[np.arange(half) + skipped]]
        rows = np.concatenate([spread, later[:: -(len(later) // half + 1)]])
        middle = Scale(space).from_unit(np.full(space.dim, 0.5))
        region = Region(space, middle, constants.SURVEY_WIDTH)
        self.model = Surrogate(rows, region, None, waves)
        heights = self.model.mean(region.see(spread["point"]))
        low, self._middling = np.quantile(heights, [constants.LOW, 0.5])
        self._hill = constants.HILL * (self._middling - low)

    def parted(self, point: Points, bottom: Points, rng: Generator) -> bool:
        """Whether the way from `point` to `bottom` first climbs and then falls."""
        region, along = self.model.region, np.linspace(0, 1, constants.WAY)[:, None]
        if len(region.numbers):
            # The switches stay put, so a category that has its own best numbers is a basin.
            a, b = region.see(np.array([point, bottom])).unit
            way = np.vstack([region.place(point, a + along * (b - a)), bottom])
        else:
            way = np.where(rng.random(len(point)) < along, bottom, point)
        height = self.model.mean(region.see(way))
        before, after = np.minimum.accumulate(height), np.minimum.accumulate(height[::-1])[::-1]
        return bool((height - np.maximum(before, after)).max() > self._hill)

    def heads(self, bottom: Points, rng: Generator) -> list[Points]:
        """The best few points that are parted from `bottom`, and from each other."""
        model, found = self.model, [bottom]
        order = model.fitted.argsort()
        points = model.rows["point"][order[model.fitted[order] < self._middling]]
        points = points[model.region.moved(bottom).distance2(points) > constants.APART]
        for point in points[: constants.STARTS]:
            apart = model.region.moved(point).distance2(np.array(found)).min() > constants.APART
            if apart and all(self.parted(point, other, rng) for other in found):
                found.append(point)
            if len(found) > constants.SCOUTS:
                break
        return found[1:]
