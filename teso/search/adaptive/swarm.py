"""A search with no surrogate, for ground that is too rugged to fit or has too many basins.

It is TESO's idea in small. The *elites* are the lowest points so far, and the ground close to each
is *tabu* for the rest, so they cannot all crowd into one basin. A generation perturbs the elites,
and also averages of them: where ripples lie over a broad trough, each elite is only lucky, but
together they mark its middle. From one generation to the next the elites grow fewer, and the
perturbations and the tabu ground shrink together.
"""

import numpy as np
from numpy.random import Generator

from teso.search.adaptive import constants, moves
from teso.search.adaptive.archive import Archive, Phase, Rows, pooled
from teso.search.adaptive.region import Region
from teso.space import Points, Space


def _region(space: Space, centre: Points, width: float) -> Region:
    """A round region, in which a point with other switches is always far off."""
    region = Region(space, centre, width)
    region.reach = constants.FEWEST_FLIPS
    return region


def elites(space: Space, rows: Rows, width: float, count: int) -> Points:
    """Up to `count` points of `rows`, lowest first, each over `width` from those before it."""
    rows = pooled(rows)
    points = rows["point"][rows["mean"].argsort(kind="stable")]
    region = _region(space, points[0], width)
    position = region.see(points).position
    left, chosen = np.arange(len(points)), list[int]()
    while len(left) and len(chosen) < count:
        chosen.append(left[0])
        left = left[((position[left] - position[left[0]]) ** 2).sum(axis=1) > 1]
    return points[chosen]


def offspring(space: Space, parents: Points, width: float, n: int, rng: Generator) -> Points:
    """`n` perturbations, of the `parents` in turn or of averages of a few of them."""
    region = _region(space, parents[0], width)
    unit, own = region.see(parents).unit, np.arange(n) % len(parents)
    averages = unit[rng.integers(len(parents), size=(n, constants.BLEND))].mean(axis=1)
    starts = np.where(rng.random((n, 1)) < constants.BLENDED, averages, unit[own])
    scales = constants.SWARM_SCALES ** (rng.random(n) - 0.5)
    return moves.perturbations(region, scales, rng, region.place(parents[own], starts))


def swarm(space: Space, archive: Archive, rng: Generator, until: float) -> Phase:
    """Simulate generations until this share of the budget is spent."""
    run, generations = archive.run, constants.GENERATIONS
    count = max(int(np.ceil((until - run.fraction) * run.total / constants.SWARM_POINTS)), 1)

    def affordable(share: float) -> int:
        return max(int(share * (until - run.fraction) * run.total / count), 1)

    def simulate(points: Points) -> Phase:
        points = moves.distinct(points[space.admits(points)])
        if len(points) and run.fraction < until:
            yield from archive.simulate(points, count, "scout")

    yield from simulate(moves.hypercube(space, affordable(constants.NEWCOMERS), rng))
    widths = np.geomspace(*constants.SWARM_WIDTHS, generations)
    numbers = np.geomspace(*constants.ELITES, generations).astype(int)
    for generation, (width, number) in enumerate(zip(widths, numbers, strict=True)):
        size = affordable(1 / (generations - generation))
        parents = elites(space, archive.rows, width, min(number, size))
        yield from simulate(offspring(space, parents, width, size, rng))
