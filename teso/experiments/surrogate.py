"""The default method's surrogate on its own, for a chapter to check its kriging against."""

import numpy as np
from numpy.typing import ArrayLike

from teso.protocol import Samples, Values
from teso.search.adaptive.archive import Ledger
from teso.search.adaptive.link import Link
from teso.search.adaptive.region import Region
from teso.search.adaptive.surrogate import Surrogate
from teso.search.adaptive.window import Window
from teso.space import Space

_WIDTH = 0.25  # of the region, as a share of the range: both ends are then near its centre


def predict(x: ArrayLike, outputs: ArrayLike, at: ArrayLike) -> tuple[Values, Values]:
    """The true mean at the points `at`, and its standard error, for a model of one variable.

    `outputs` has a row of independent replications for each point of `x`.
    """
    points, table = np.asarray(x, dtype=float)[:, None], np.asarray(outputs, dtype=float)
    size, low, high = len(points), points.min(), points.max()
    samples = Samples(table.ravel(), np.full(size, table.shape[1]))
    ledger = Ledger(dim=1, unit=1.0)
    ledger.record(points, np.arange(size), samples, np.full(size, True), "design")
    region = Region(Space([(low, high)]), np.array([(low + high) / 2]), _WIDTH)
    model = Surrogate(Window(ledger.rows, region, ledger.varies), Link(), {})
    return model.estimate(region.see(np.asarray(at, float)[:, None]))
