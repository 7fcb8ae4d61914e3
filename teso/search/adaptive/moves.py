"""Candidate points: where they may lie, and the moves that propose them."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from teso.protocol import Counts, Values
from teso.search.adaptive import constants
from teso.search.adaptive.archive import keys
from teso.search.adaptive.region import Region
from teso.space import Points, Space


class Ground:
    """The allowed points. A point is expected to fail if the nearest one tried has failed."""

    def __init__(self, region: Region, worked: Points, failed: Points) -> None:
        self.region = region
        nearest = np.argsort(region.distance2(failed), kind="stable")
        failed = failed[nearest[: len(worked) + constants.FAILURES]]
        self._worked, self._failed = self._position(worked), self._position(failed)
        self.open = not region.space.constrained and not len(failed)

    def _position(self, points: Points) -> Values:
        return self.region.see(points).position

    def allows(self, points: Points) -> NDArray[np.bool_]:
        """Which of `points` may be tried."""
        if self.open:
            return np.ones(len(points), bool)
        allowed = self.region.space.admits(points)
        if len(self._failed):
            position = self._position(points)
            nearest = cdist(position, self._worked).min(axis=1)
            allowed &= nearest < cdist(position, self._failed).min(axis=1)
        return allowed

    def edge(self, inside: Points, outside: Points, halvings: int) -> Points:
        """The last allowed points on the way from `inside` to the numbers of `outside`."""
        region = self.region
        inside = np.broadcast_to(inside, outside.shape).copy()
        near, far = region.see(inside).unit, region.see(outside).unit
        for _ in range(halvings):
            middle = (near + far) / 2
            points = region.place(inside, middle)
            allowed = self.allows(points)
            inside[allowed], near[allowed] = points[allowed], middle[allowed]
            far[~allowed] = middle[~allowed]
        return inside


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
    """Neighbours of `point` in which one to three discrete variables change."""
    whole, switches = region.numbers[region.is_whole], len(region.switches)
    space, points = region.space, np.tile(point, (n, 1))
    if not len(whole) + switches:
        return points[:0]
    for share in constants.STEP_CHANCES:
        rows = np.flatnonzero(rng.random(n) < share)
        which = rng.integers(len(whole) + switches, size=len(rows))
        flips = which < switches
        _flip(region, points, rows[flips], which[flips], rng)
        points[rows[~flips], whole[which[~flips] - switches]] += rng.choice([-1, 1], (~flips).sum())
    return space.rebalance(np.clip(points, space.low, space.high), point, rng)


def jumps(region: Region, n: int, rng: Generator) -> Points:
    """The centre with one variable, or sometimes several, drawn afresh from its whole range."""
    space = region.space
    chance = np.where(rng.random(n) < constants.LONE_JUMPS, 0.0, rng.random(n))
    fresh = rng.random((n, space.dim)) < chance[:, None]
    fresh[np.arange(n), rng.integers(space.dim, size=n)] = True
    points = np.where(fresh, space.draw(rng, n), region.centre)
    return space.rebalance(points, region.centre, rng)


def candidates(region: Region, ground: Ground, rng: Generator, leads: Points | None) -> Points:
    """The centre first, then steps and perturbations.

    Unless `leads` is None there are also jumps, and perturbations of those good, far-off points.
    """
    n = how_many(region)
    moved = [steps(region, region.centre, int(constants.FEW * n), rng)]
    if leads is not None:
        scales = np.geomspace(*constants.FAR_SCALES)
        moved += [
            jumps(region, n // 2, rng),
            *(perturbations(region, scales, rng, x) for x in leads),
        ]
    others = np.vstack(moved)
    others = others[ground.allows(others) & (region.distance2(others) < constants.FARTHEST[0])]
    scales = np.geomspace(*constants.SCALES, n)
    points = perturbations(region, scales, rng)
    barred = np.flatnonzero(~ground.allows(points))
    if len(barred):
        points[barred] = perturbations(region, scales[barred], rng)
        barred = barred[~ground.allows(points[barred])]
        points[barred] = ground.edge(region.centre, points[barred], constants.ROUGHLY)
    return distinct(np.vstack([region.centre, others, points]))
