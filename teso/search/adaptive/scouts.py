"""Looking beyond the leader's basin.

A surrogate of the whole space shows which good points a hill parts from the leader. If they are
few, a short descent starts from each. If they are many, or the ground is too rugged to fit, a swarm
goes first and its elites become the scouts. In a single smooth basin there are none.
"""

from collections.abc import Generator

import numpy as np

from teso.protocol import Request, Samples
from teso.search.adaptive import constants, swarm
from teso.search.adaptive.archive import Rows
from teso.search.adaptive.descent import Descent
from teso.search.adaptive.link import Link
from teso.search.adaptive.region import Region, Scale
from teso.search.adaptive.surrogate import Surrogate
from teso.search.adaptive.window import Window, capacity
from teso.space import Points, Space


class Survey:
    """A surrogate of the whole space, fitted to the design and to a thinning of later rows."""

    def __init__(self, space: Space, rows: Rows, noisy: bool, rng: np.random.Generator) -> None:
        half, self.rng = capacity(space.dim) // 2, rng
        design, later = rows[rows["spread"]], rows[~rows["spread"]]
        design = design[design["mean"].argsort(kind="stable")]
        if len(design) > half:  # the better points are kept more densely
            skipped = np.linspace(0, 1, half) ** constants.THINNING * (len(design) - half)
            design = design[np.arange(half) + skipped.astype(int)]
        rows = np.concatenate([design, later[:: -(len(later) // half + 1)]])
        middle = Scale(space).from_unit(np.full(space.dim, 0.5))
        region = Region(space, middle, constants.SURVEY_WIDTH)
        self.model = Surrogate(Window(rows, region, noisy), Link(), {})
        heights = self.model.mean(region.see(design["point"]))
        low, self._middling = np.quantile(heights, [constants.LOW / 2, 0.5])
        self._hill = constants.HILL * (self._middling - low)

    def parted(self, point: Points, bottom: Points) -> bool:
        """Whether the way from `point` to `bottom` first climbs and then falls."""
        region, along = self.model.region, np.linspace(0, 1, constants.WAY)[:, None]
        if len(region.numbers):
            # The switches stay put, so a category that has its own best numbers is a basin.
            a, b = region.see(np.array([point, bottom])).unit
            way = np.vstack([region.place(point, a + along * (b - a)), bottom])
        else:
            way = np.where(self.rng.random(len(point)) < along, bottom, point)
        height = self.model.mean(region.see(way))
        before, after = np.minimum.accumulate(height), np.minimum.accumulate(height[::-1])[::-1]
        return bool((height - np.maximum(before, after)).max() > self._hill)

    def heads(self, bottom: Points) -> list[Points]:
        """The best few points that are parted from `bottom`, and from each other."""
        model, found = self.model, [bottom]
        heights = model.mean(model.window.at)
        points = model.window.rows["point"][heights.argsort()[np.sort(heights) < self._middling]]
        points = points[model.region.moved(bottom).distance2(points) > constants.BESIDE]
        for point in points[: 2 * constants.SAMPLED]:
            apart = model.region.moved(point).distance2(np.array(found)).min() > constants.BESIDE
            if apart and all(self.parted(point, other) for other in found):
                found.append(point)
            if len(found) > constants.SCOUTS:
                break
        return found[1:]


def explore(leader: Descent, until: float) -> Generator[Request, Samples, list[Descent]]:
    """Give a few rounds to each basin that may be better than the leader's, and return those."""
    archive, space, rng = leader.archive, leader.region.space, leader.rng
    if archive.run.fraction >= until:
        return []
    survey = Survey(space, archive.rows, archive.may_vary, rng)
    if _calls_for_a_swarm(leader, survey):
        yield from swarm.swarm(space, archive, rng, until)
        starts = list(swarm.elites(space, archive.rows, constants.OWN_GROUND, constants.SCOUTS))
        width = constants.SWARM_WIDTHS[1]
    else:
        starts, width = survey.heads(leader.answer), constants.SCOUT_WIDTH
    found = [Descent(leader.settings, archive, Region(space, at, width), rng) for at in starts]
    if space.start is not None:  # noise can lead a descent away from it, to somewhere worse
        home = Region(space, space.start, constants.SCOUT_WIDTH)
        found.append(Descent(leader.settings, archive, home, rng))
    for scout in found:
        while scout.rounds < constants.FAIR_TRIAL and archive.spare > 0:
            yield from scout.round("scout")
        scout.fit(roams=False)
    return found


def _calls_for_a_swarm(leader: Descent, survey: Survey) -> bool:
    """Whether the ground is rugged, or has many basins that single replications can rank."""
    if not 0 < len(leader.region.numbers) <= constants.HANDFUL:
        return False
    if leader.rugged > max(constants.RUGGED * leader.rounds, 1):
        return True
    model, design = leader.model, leader.archive.rows[leader.archive.rows["spread"]]
    at, level = model.region.see(leader.answer[None]), model.link(np.array([leader.value]))
    deviation = np.sqrt(model.variances(at, level)[0]) / model.link.slope(leader.value)
    depth = np.median(design["mean"]) - leader.value
    good = swarm.elites(leader.region.space, design, constants.SWARM_WIDTHS[0], constants.SAMPLED)
    parted = np.mean([survey.parted(point, leader.answer) for point in good])
    return bool(parted > constants.MANY_BASINS and depth > constants.PLAIN * deviation)


def clean_up(descents: list[Descent], until: float) -> Generator[Request, Samples, Descent]:
    """Spend rounds on the `descents` that cannot yet be told apart, and return the best."""
    archive = descents[0].archive
    while True:
        best, *others = sorted(descents, key=lambda descent: descent.value + descent.error)
        archive.run.recommend(best.proven)
        rivals = [
            other
            for other in others
            if other.value - best.value < 2 * np.hypot(other.error, best.error) + other.promise
            and (archive.noisy or other.idle < constants.IDLE_RIVAL)
            and other.region.distance2(best.answer[None])[0] > 1
        ]
        if not rivals or archive.run.fraction >= until:
            return best
        if archive.noisy:
            rivals.append(best)
        yield from max(rivals, key=lambda other: other.error + other.promise).round("clean-up")
