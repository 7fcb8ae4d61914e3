"""Trace the trade-off among outputs.

Each round fits a model to every output, imagines each mean as good as it plausibly could be, and
simulates points spread along that hopeful curve. The answer is spread along a cautious curve.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from teso.protocol import Request, Run, Search
from teso.search.adaptive.moves import hypercube
from teso.search.trade_off.atlas import Atlas, Outlook
from teso.space import Points, Space

_FIRST_POINTS = 60  # or fewer, if they would take more than _FIRST_SHARE of the budget
_FIRST_SHARE = 0.25
_ROUND_POINTS = 20
_LEAST = 2  # replications of a point, so that each says something of the noise
_GROWTH = 0.3  # a round spends this share of all before it, so a run may be cut off at any time
_HOPEFUL = Outlook(doubt=-2.0, margin=-1.5, generations=3, polish=False)
#: The best of many guesses is a lucky one, and a limit must hold.
_CAUTIOUS = Outlook(doubt=0.5, margin=2.0, generations=10, polish=True)


@dataclass
class Tracing:
    """One run's search for the trade-off among `aims`: 1 minimises an output, and -1 maximises."""

    aims: dict[str, int]
    _atlas: Atlas | None = field(default=None, init=False, repr=False)

    def __call__(self, space: Space, rng: Generator, run: Run) -> Search:
        self._atlas = atlas = Atlas(space, self.aims, rng)
        size = int(np.clip(_FIRST_SHARE * run.total / _LEAST, 2, _FIRST_POINTS))
        points = np.vstack([space.starts, hypercube(space, size, rng)])
        due = _LEAST * len(points)
        while True:
            # A timed run loses the request that is cut off, so the last ones are small.
            due = min(due, max(run.left // 2, _LEAST * len(points)), max(run.left, 1))
            points = points[: max(due // _LEAST, 1)]
            counts = (due + np.arange(len(points))) // len(points)
            atlas.ledger.add(points, (yield Request(points, counts)))
            if len(atlas.ledger) >= min(2, space.size) and run.left:
                points = atlas.curve(_ROUND_POINTS, _HOPEFUL)
            else:
                points = hypercube(space, size, rng)
            due = max(round(_GROWTH * run.spent), _LEAST * len(points))

    def designs(self, count: int) -> Points:
        """At most `count` points along the curve: none, if no point has worked."""
        if self._atlas is None or not len(self._atlas.ledger):
            return np.empty((0, 0))
        return self._atlas.curve(count, _CAUTIOUS)
