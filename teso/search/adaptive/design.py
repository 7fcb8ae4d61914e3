"""The first look at the space."""

import numpy as np
from numpy.random import Generator

from teso.search.adaptive import constants
from teso.search.adaptive.archive import Archive, Phase
from teso.search.adaptive.moves import distinct
from teso.search.adaptive.surrogate import window
from teso.space import Points, Space


def hypercube(space: Space, n: int, rng: Generator, rim: float = 0.0) -> Points:
    """A Latin hypercube, with uniform feasible points in place of its infeasible ones.

    It leaves out a `rim`, this share of the range, at each end of a real variable.
    """
    strata = rng.permuted(np.tile(np.arange(n), (space.dim, 1)), axis=1).T
    unit, rims = (strata + rng.random(strata.shape)) / n, rim * space.is_real
    points = space.from_unit(rims + (1 - 2 * rims) * unit)
    if (barred := ~space.admits(points)).any():
        points[barred] = space.sample(rng, int(barred.sum()))
    return points


def design(space: Space, archive: Archive, rng: Generator) -> Phase:
    """Simulate a spread of points, and go on until some have worked and their outputs differ."""
    run = archive.run
    most = constants.DESIGN_IN_VIEW * window(space.dim)
    n = int(np.clip(constants.DESIGN * run.total, constants.SMALLEST_DESIGN, most))
    few = int(constants.FEW * n) + 1
    points = hypercube(space, n, rng, constants.RIM / np.sqrt(n))
    if len(starts := space.starts):
        # The bounds may be far wider than the region of interest, so look at every scale.
        for i, scale in enumerate(np.geomspace(*constants.OPENING_WIDTHS, few)[1:], 1):
            points[i] = space.perturb(starts[i % len(starts)], scale, rng)
        # They are shuffled, since noise that the start does not show may show further off.
        points = np.vstack([starts, rng.permutation(points[1:])])
    probes, points = np.split(distinct(points), [min(2 * archive.group_size, few)])
    yield from archive.simulate(probes, np.full(len(probes), 2), "design")
    while space.size > 1:
        if len(points):
            share = run.total * constants.DESIGN / n
            count = max(min(round(share), 2), int(share / 2), 1) if archive.noisy else 1
            yield from archive.simulate(points, np.full(len(points), count), "design")
        for ledger in (archive, *archive.limited.values()):
            if ledger.varies or len(np.unique(ledger.rows["mean"])) > (len(archive.failed) == 0):
                return
        more = np.clip(constants.DESIGN * run.spent, n, constants.LARGEST_DESIGN)
        points = distinct(hypercube(space, int(more), rng))
