"""Means that lie above a gap. A smooth fit cannot follow the jump, and would be bent by it.

So their points leave the window and become *walls*, which the search avoids as it does failures.
It can then go right up to the edge, where the optimum often lies.
"""

import numpy as np
from numpy.typing import NDArray

from teso.search.adaptive import constants
from teso.search.adaptive.archive import Rows, keys, pooled


def penalised(rows: Rows) -> NDArray[np.bool_]:
    """Which of `rows` lie above a vast gap in the means, and not by the luck of a replication.

    A fair share of them must lie below it, since the best few may agree to many digits.
    """
    least = rows["mean"].min()
    heights = rows["mean"] - least
    steps = np.sort(heights)[2 + int(constants.FEW * len(rows)) :]
    steps = steps[steps > constants.SLIGHT * abs(least)]  # a tie for the lowest is no gap
    below = steps[:-1][steps[1:] > constants.PENALTY * steps[:-1]]
    high = heights > below.min(initial=np.inf)
    return high & (np.sqrt(rows["squares"][high]) < heights[high] / 2).all()


def over_a_cliff(rows: Rows, noisy: bool) -> NDArray[np.bool_]:
    """Which of `rows` lie on a plateau above a gap in the means.

    The gap may be modest, so it needs more proof than a penalty. A steep bowl leaves gaps too, but
    the means above them are spread out. A rare loss makes a plateau too, but not when repeated.
    """
    points = pooled(rows)
    points = points[points["mean"].argsort(kind="stable")]
    least, count = points["mean"][0], len(points)
    heights = points["mean"] - least
    deviations = np.sqrt(points["squares"] / np.maximum(points["n"] - 1, 1))
    ceilings = np.maximum.accumulate(heights + deviations)
    firsts = np.arange(2 + int(constants.FEW * count), count - constants.PLATEAU_POINTS) + 1
    for first in firsts[heights[firsts] > constants.CLIFF * ceilings[firsts - 1]]:
        top, foot = slice(first, None), ceilings[first - 1]
        clear = (heights - deviations)[top].min() > constants.CLIFF * foot
        rise = np.median(heights[top]) - heights[first]
        flat = rise < constants.PLATEAU * (heights[first] - heights[first - 1])
        repeated = points["n"][top].max() > 1 or not noisy
        if clear and flat and repeated and foot > constants.SLIGHT * abs(least):
            return np.isin(keys(rows["point"]), keys(points["point"][top]))
    return np.zeros(len(rows), bool)
