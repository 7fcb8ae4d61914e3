"""The schedule of the adaptive search.

1. A Latin hypercube shows the lie of the land, and whether there is noise.
2. A descent starts from its best point. Each round fits a Gaussian process to the nearest data,
   warped if that suits them, moves to the minimum of its mean, and simulates a batch around that.
3. If the budget allows, scouts look elsewhere. On rugged ground, or among many basins, a swarm goes
   first and its elites become the scouts. Otherwise they start from the few good points that a
   hill parts from the leader, and in a single smooth basin there are none.
4. A clean-up spends rounds on the descents that cannot yet be told apart.
5. The winner descends for the rest of the budget, but for an audition of its answer.

Without noise the last descent converges, and the schedule begins again with a larger hypercube.

With limits on outputs there is one descent, which keeps to them as `margins` describes. Scouts
would take replications that its margin needs; its leaps still try other basins.
"""

from dataclasses import dataclass
from functools import cache
from typing import cast

import numpy as np
from numpy.random import Generator
from threadpoolctl import ThreadpoolController

from teso.protocol import Run, Samples, Search
from teso.search.adaptive import capacity, constants, pace, swarm
from teso.search.adaptive.archive import Archive, Phase, pooled
from teso.search.adaptive.basins import Survey
from teso.search.adaptive.descent import Descent
from teso.search.adaptive.design import design, hypercube
from teso.search.adaptive.moves import distinct
from teso.search.adaptive.parts import Parts
from teso.search.adaptive.region import Region
from teso.search.adaptive.scale import Scale
from teso.space import Space


@dataclass(frozen=True)
class Adaptive(Parts):
    """The default method: a local surrogate, with TESO's elites, tabu memory and diversification.

    It models each limit on an output, and keeps its answer a margin inside the bound.

    It needs no tuning. Each setting switches one part off, to measure what that part is worth.

    Parameters
    ----------
    replications
        A fixed number for each point after the design. By default they follow the noise.
    surrogate
        Move to, and recommend, the minimum of the surrogate, and not the lowest sample mean.
    informative
        Fill most of a batch with the points that tell most about the contenders, and not with
        the contenders themselves.
    shape
        Let the perturbation stretch and turn to fit the contours.
    waves
        Let the surrogate learn a curve of any shape in each variable alone.
    common
        Use common random numbers within small groups of points.
    scouts
        Search other basins, with a swarm of elites if there are many, and clean up among them.
    """

    honours_limits = True
    thrifty = True  # with a short budget, the final estimate takes less of it

    def __call__(self, space: Space, rng: Generator, run: Run) -> Search:
        if capacity.exceeded(space):
            return (yield from capacity.stand_in(space, rng, run))
        search, samples = _Schedule(self, space, rng, run).search(), cast(Samples, None)
        while True:
            # Small matrices are slower on several threads, and round differently. The limit is
            # lifted while the model runs.
            with _threads().limit(limits=1, user_api="blas"):
                try:
                    request = search.send(samples)
                except StopIteration as end:
                    return end.value
            samples = yield request


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


class _Schedule:
    """One run, and its descents, best first."""

    def __init__(self, parts: Parts, space: Space, rng: Generator, run: Run) -> None:
        self.parts, self.space, self.rng, self.run = parts, space, rng, run
        self.archive = Archive(space, run, parts.common)
        self.descents: list[Descent] = []
        self.planned = run.total

    def search(self) -> Search:
        archive, space = self.archive, self.space
        yield from design(space, archive, self.rng)
        if space.size == 1:
            return "the space holds one point"
        value, idle = np.inf, 0
        while True:
            yield from self._cycle()
            best = self.descents[0]
            slight = constants.SLIGHT * abs(best.value) + constants.ROUNDING
            idle = 0 if best.value < value - slight else idle + 1
            value = best.value
            # Noise that comes from rare events may not have shown yet.
            count = np.array([constants.NOISE_CHECK])
            yield from archive.simulate(best.answer[None], count, "clean-up")
            exhausted = len(pooled(archive.rows)) >= space.size
            if not archive.noisy and (idle >= constants.IDLE_CYCLES or exhausted):
                return "there is no noise, and fresh starts find nothing better"
            size = min(constants.FRESH_DESIGN * 2**idle, constants.LARGEST_DESIGN)
            points = distinct(hypercube(space, size, self.rng))
            yield from archive.simulate(points, np.ones(len(points), np.int64), "design")

    def _cycle(self) -> Phase:
        run = self.run
        begun = run.fraction if self.descents else 0.0
        self.descents = [self._opening()]
        while True:
            first, second, third = begun + (1 - begun) * np.array(constants.DEADLINES)
            yield from self._descend(first)
            scouts = self.parts.scouts and not self.space.limits
            if scouts and run.total >= constants.SCOUTS_FROM * (constants.BATCH + self.space.dim):
                yield from self._diversify(second)
                yield from self._clean_up(third)
            yield from self._descend(np.inf)
            if run.total < constants.REGROWTH * self.planned:
                return
            self.planned, begun = run.total, run.fraction
            yield from design(self.space, self.archive, self.rng)

    def _opening(self) -> Descent:
        """A descent from the best point, in a region as wide as the next few are far."""
        rows = pooled(self.archive.rows)
        broken = np.zeros(len(rows))
        for limit, ledger in self.archive.limited.items():
            excess = np.maximum(limit.excess(pooled(ledger.rows)["mean"]), 0)
            broken += excess / (excess.mean() or 1.0)
        best = rows["point"][np.lexsort((rows["mean"], broken))[: constants.SMALLEST_DESIGN]]
        self.run.recommend(best[0])
        unit = Scale(self.space).to_unit(best)
        gaps = np.sqrt(((unit[1:] - unit[0]) ** 2).mean(axis=1))
        width = np.median(gaps) if len(gaps) else np.inf
        region = Region(self.space, best[0], np.clip(width, *constants.OPENING_WIDTHS))
        return Descent(self.parts, self.archive, region, self.rng)

    def _descend(self, until: float) -> Phase:
        run, best = self.run, self.descents[0]
        while run.fraction < until and (self.archive.noisy or best.idle < constants.IDLE_ROUNDS):
            if run.total >= constants.REGROWTH * self.planned:
                return
            yield from best.round("descend")
            if run.left <= pace.audition(self.archive):
                yield from best.audition()

    def _diversify(self, until: float) -> Phase:
        """Give a few rounds to each of the basins that may be better than the leader's."""
        space, archive, leader = self.space, self.archive, self.descents[0]
        if self.run.fraction >= until or not leader.rounds:
            return
        survey = Survey(space, archive.rows, self.parts.waves)
        if self._calls_for_a_swarm(survey):
            yield from swarm.swarm(space, archive, self.rng, until)
            starts = list(swarm.elites(space, archive.rows, constants.OWN_GROUND, constants.SCOUTS))
            width = constants.SWARM_WIDTHS[1]
        else:
            starts, width = survey.heads(leader.answer, self.rng), constants.SCOUT_WIDTH
        for start in starts:
            scout = Descent(self.parts, archive, Region(space, start, width), self.rng)
            while scout.rounds < constants.FAIR_TRIAL and self.run.left > pace.audition(archive):
                yield from scout.round("scout")
            scout.fit(roams=False)
            self.descents.append(scout)
        self._rank()

    def _calls_for_a_swarm(self, survey: Survey) -> bool:
        """Whether the ground is rough, or has many basins that single replications can rank."""
        leader, rows = self.descents[0], self.archive.rows
        if not 0 < len(leader.region.numbers) <= constants.SWARM_NUMBERS:
            return False
        if leader.rugged > max(constants.RUGGED * leader.rounds, 1):
            return True
        model, design = leader.model, rows[rows["spread"]]
        noise = model.noise_at(leader.answer)
        depth = (np.median(design["mean"]) - leader.value) * model.warp.slope(leader.value)
        good = swarm.elites(self.space, design, constants.SWARM_WIDTHS[0], constants.SAMPLED)
        parted = np.mean([survey.parted(point, leader.answer, self.rng) for point in good])
        return bool(parted > constants.MANY_BASINS and depth > constants.PLAIN * np.sqrt(noise))

    def _rank(self) -> None:
        self.descents.sort(key=lambda descent: descent.value + descent.error)
        self.run.recommend(self.descents[0].proven)

    def _clean_up(self, until: float) -> Phase:
        while self.run.fraction < until:
            best, *others = self.descents
            rivals = [
                other
                for other in others
                if other.value - best.value < 2 * np.hypot(other.error, best.error) + other.promise
                and (self.archive.noisy or other.idle < constants.FAIR_TRIAL)
                and other.region.distance2(best.answer[None])[0] > 1
            ]
            if not rivals:
                return
            if self.archive.noisy:
                rivals.append(best)
            yield from max(rivals, key=lambda other: other.error + other.promise).round("clean-up")
            self._rank()
