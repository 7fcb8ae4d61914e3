"""The first look at the space."""

from collections.abc import Generator as Coroutine

import numpy as np
from numpy.random import Generator

from teso.protocol import Request, Samples
from teso.search.adaptive.archive import Archive
from teso.search.adaptive.moves import distinct
from teso.search.adaptive.surrogate import window
from teso.space import Points, Space
from teso.search.adaptive.knobs import K


def hypercube(space: Space, n: int, rng: Generator) -> Points:
    """A Latin hypercube, with uniform feasible points in place of its infeasible ones."""
    strata = rng.permuted(np.tile(np.arange(n), (space.dim, 1)), axis=1).T
    points = space.from_unit((strata + rng.random(strata.shape)) / n)
    if (barred := ~space.admits(points)).any():
        points[barred] = space.sample(rng, int(barred.sum()))
    return points


def design(space: Space, archive: Archive, rng: Generator) -> Coroutine[Request, Samples, None]:
    """Simulate a spread of points, and go on until some have worked and their outputs differ."""
    run = archive.run
    share = run.total * K.get("design", 0.12)
    n = int(np.clip(share, np.clip(run.total, 1, 6), window(space.dim) * K.get("designw", 0.45)))
    count = int(np.clip(round(share / n), 1, 2))
    points = hypercube(space, n, rng)
    if space.start is not None:
        # The bounds may be far wider than the region of interest, so look at every scale.
        for i, scale in enumerate(np.geomspace(1e-3, 0.2, n // 3 + 1)):
            points[i] = space.perturb(space.start, scale, rng) if i else space.start
    while True:
        points = distinct(points)
        counts = np.full(len(points), count)
        counts[: min(2 * archive.group_size, n // 3 + 1)] = max(count, 2)
        yield from archive.simulate(points, counts, move="design")
        means = archive.rows["mean"]
        if len(means) and (means.min() < means.max() or space.size == 1 or archive.varies):
            return
        points = hypercube(space, max(n, run.spent // 10), rng)
