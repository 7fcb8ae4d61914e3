"""Where else to look: good points that a hill parts from every basin already searched."""

import numpy as np
from numpy.random import Generator

from teso.search.adaptive.archive import Rows
from teso.search.adaptive.region import Region
from teso.search.adaptive.scale import Scale
from teso.search.adaptive.surrogate import Surrogate, window
from teso.space import Points, Space

_ALONG = np.linspace(0, 1, 7)[:, None]
_STARTS = 40
_APART = 0.1  # in squared quarters of the ranges


class Survey:
    """A surrogate of the whole space, fitted to the design and to a thinning of later rows.

    Of a design too large to fit, the better points are kept more densely.
    """

    def __init__(self, space: Space, rows: Rows, waves: bool) -> None:
        half = window(space.dim) // 2
        spread, later = rows[rows["spread"]], rows[~rows["spread"]]
        if len(spread) > half:
            order = spread["mean"].argsort(kind="stable")
            skipped = (np.linspace(0, 1, half) ** 3 * (len(order) - half)).astype(int)
            spread = spread[order[np.arange(half) + skipped]]
        rows = np.concatenate([spread, later[:: -(len(later) // half + 1)]])
        region = Region(space, Scale(space).from_unit(np.full(space.dim, 0.5)), 0.25)
        self.model = model = Surrogate(rows, region, None, waves)
        low, self._middling = np.quantile(model.mean(region.see(spread["point"])), [0.05, 0.5])
        self._hill = 0.05 * (self._middling - low)

    def parted(self, point: Points, bottom: Points, rng: Generator) -> bool:
        """Whether the way from `point` to `bottom` first climbs and then falls."""
        region = self.model.region
        if len(region.numbers):
            # The switches stay put, so a category that has its own best numbers is a basin.
            a, b = region.see(np.array([point, bottom])).unit
            way = np.vstack([region.place(point, a + _ALONG * (b - a)), bottom])
        else:
            way = np.where(rng.random(len(point)) < _ALONG, bottom, point)
        height = self.model.mean(region.see(way))
        before, after = np.minimum.accumulate(height), np.minimum.accumulate(height[::-1])[::-1]
        return bool((height - np.maximum(before, after)).max() > self._hill)

    def meets(self, point: Points, others: list[Points]) -> bool:
        """Whether `point` is too near one of `others` to count as another basin."""
        return bool(self.model.region.moved(point).distance2(np.array(others)).min() < _APART)

    def start(self, bottoms: list[Points], used: list[Points], rng: Generator) -> Points | None:
        """The best good point that is parted from all `bottoms`, and is not near one `used`."""
        model = self.model
        order = model.fitted.argsort()
        points = model.rows["point"][order[model.fitted[order] < self._middling]]
        for other in bottoms + used:
            points = points[model.region.moved(other).distance2(points) > _APART]
        for point in points[:_STARTS]:
            if all(self.parted(point, bottom, rng) for bottom in bottoms):
                return point
        return None
