"""Candidate points around a region's centre."""

import numpy as np
from numpy.random import Generator

from teso.protocol import Counts, Values
from teso.search.adaptive import constants
from teso.search.adaptive.archive import keys
from teso.search.adaptive.ground import Ground
from teso.search.adaptive.region import Region
from teso.space import Points


def how_many(region: Region) -> int:
    """How many points of one kind are enough to choose among."""
    base, each, most = constants.CANDIDATES
    return min(base + each * region.space.dim, most)


def distinct(points: Points) -> Points:
    """`points` without repeats, in their order."""
    return points[np.sort(np.unique(keys(points), return_index=True)[1])]


def _flip(region: Region, points: Points, rows: Counts, which: Counts, rng: Generator) -> None:
    """Give switch `which` of each of `rows` another level."""
    column, count = region.switches[which], region.counts[which]
    low = region.space.low[column]
    points[rows, column] = low + (points[rows, column] - low + rng.integers(1, count)) % count


def perturbations(
    region: Region, scales: Values, rng: Generator, around: Points | None = None
) -> Points:
    """A Gaussian step along the axes, and some flips, for each of `scales`.

    They start from the centre, or from the points `around`.
    """
    size, switches = len(region.numbers), len(region.switches)
    z = rng.standard_normal((len(scales), size)) * scales[:, None] / np.sqrt(max(size, 1))
    space, centre = region.space, region.centre if around is None else around
    unit = region.scale.to_unit(centre)[..., region.numbers] + z @ region.axes.T
    # Costs often explode at a bound, so steps bounce off it unless the centre has chosen it.
    bounded = ((centre == space.low) | (centre == space.high))[..., region.numbers]
    points = region.place(centre, np.where(bounded, unit, 1 - np.abs(unit % 2 - 1)))
    if switches:
        chance = np.minimum(region.reach * scales / switches, 1 - 1 / region.counts[:, None]).T
        rows, which = np.nonzero(rng.random(chance.shape) < chance)
        unflipped = points.copy()
        _flip(region, points, rows, which, rng)
        points = space.rebalance(points, unflipped, rng)
    return points


def steps(region: Region, point: Points, n: int, rng: Generator) -> Points:
    """Neighbours of `point` in which one to three discrete variables change.

    The other numbers follow an integer's step as the region's shape says they should.
    """
    whole, switches = np.flatnonzero(region.is_whole), len(region.switches)
    points = np.tile(point, (n, 1))
    if not len(whole) + switches:
        return points[:0]
    unit = region.see(points).unit
    spread = region.axes @ region.axes.T
    for share in constants.STEP_CHANCES:
        rows = np.flatnonzero(rng.random(n) < share)
        which = rng.integers(len(whole) + switches, size=len(rows))
        flips = which < switches
        _flip(region, points, rows[flips], which[flips], rng)
        rows, j = rows[~flips], whole[which[~flips] - switches]
        along = spread[j] / spread[j, j][:, None]
        alone = rng.random((len(j), 1)) < 0.5
        along = np.where(alone, np.eye(len(spread))[j], along)
        unit[rows] += along * (region.cells[j] * rng.choice([-1, 1], len(j)))[:, None]
    moved = (unit != region.see(point[None]).unit).any(axis=1)
    points[moved] = region.rounded(points[moved], unit[moved])
    return region.space.rebalance(points, point, rng)


def jumps(region: Region, n: int, rng: Generator) -> Points:
    """The centre with one variable, or sometimes several, drawn afresh from its whole range."""
    space = region.space
    chance = np.where(rng.random(n) < constants.LONE_JUMPS, 0.0, rng.random(n))
    fresh = rng.random((n, space.dim)) < chance[:, None]
    fresh[np.arange(n), rng.integers(space.dim, size=n)] = True
    points = np.where(fresh, space.draw(rng, n), region.centre)
    return space.rebalance(points, region.centre, rng)


def leaps(region: Region, good: Points, rng: Generator) -> Points:
    """Points in other basins: jumps, and perturbations of some `good` points that lie far off."""
    scales = np.geomspace(*constants.FAR_SCALES)
    around = [perturbations(region, scales, rng, point) for point in good]
    return np.vstack([jumps(region, how_many(region) // 2, rng), *around])


def candidates(
    region: Region, ground: Ground, far: Points, horizon: float, rng: Generator
) -> Points:
    """The centre first; then steps, those of `far` that are within `horizon`, and perturbations."""
    n = how_many(region)
    near = steps(region, region.centre, int(constants.FEW * n), rng)
    others = np.vstack([near, far[region.distance2(far) < horizon]])
    scales = np.geomspace(*constants.SCALES, n)
    points = perturbations(region, scales, rng)
    barred = np.flatnonzero(~ground.allows(points))
    if len(barred):
        points[barred] = perturbations(region, scales[barred], rng)
        barred = barred[~ground.allows(points[barred])]
        points[barred] = ground.edge(region.centre, points[barred], constants.ROUGHLY)
    return distinct(np.vstack([region.centre, others[ground.allows(others)], points]))
