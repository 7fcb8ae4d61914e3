"""How the adaptive search divides its budget.

1. A Latin hypercube shows the lie of the land, and whether there is noise.
2. A descent starts from its best point.
3. If the budget allows, scouts try other basins, and the best descent takes the lead.
4. The leader descends for the rest of the budget, but for an audition of its answer.

It all begins again, with a fresh design, if a descent without noise converges or the budget is
raised. With limits on outputs there are no scouts, since the margin needs their replications.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from teso.protocol import Run, Search
from teso.search.adaptive import constants, scouts
from teso.search.adaptive.archive import Archive, Phase, pooled
from teso.search.adaptive.descent import Descent
from teso.search.adaptive.moves import distinct, hypercube
from teso.search.adaptive.region import Region, Scale
from teso.search.adaptive.window import capacity
from teso.space import Space

if TYPE_CHECKING:
    from teso.search.adaptive.method import Adaptive


def schedule(settings: "Adaptive", space: Space, rng: Generator, run: Run) -> Search:
    """Make every request of one run."""
    archive = Archive(space, run, settings.common)
    leader, value, idle = None, np.inf, 0
    while True:
        begun, outgrown = run.fraction, constants.REGROWTH * run.total
        first, swarmed, settled = begun + (1 - begun) * np.array(constants.DEADLINES)
        yield from _design(space, archive, rng, 2**idle)
        if space.size == 1:
            return "the space holds one point"
        if leader is None or not archive.noisy:
            leader = Descent(settings, archive, _opening(space, archive), rng)
            run.recommend(leader.proven)
        yield from _descend(leader, first, outgrown)
        affordable = run.total >= constants.SCOUTS_FROM * (constants.BATCH + space.dim)
        if settings.scouts and affordable and leader.rounds and not space.limits:
            others = yield from scouts.explore(leader, swarmed)
            leader = yield from scouts.clean_up([leader, *others], settled)
        yield from _descend(leader, np.inf, outgrown)
        if not archive.noisy:
            gained = (
                leader.value < value - constants.SLIGHT * abs(leader.value) - constants.ROUNDING
            )
            value, idle = leader.value, 0 if gained else idle + 1
            if idle >= constants.IDLE_CYCLES or len(pooled(archive.rows)) >= space.size:
                # Noise that comes from rare events may not have shown yet.
                yield from archive.simulate(leader.answer[None], constants.NOISE_CHECK, "clean-up")
                if not archive.noisy:
                    return "there is no noise, and fresh starts find nothing better"


def _design(space: Space, archive: Archive, rng: Generator, growth: int) -> Phase:
    """Simulate a spread of points, and go on until some have worked and their outputs differ."""
    run, most = archive.run, constants.DESIGN_IN_VIEW * capacity(space.dim)
    n = growth * int(np.clip(constants.DESIGN * run.total, constants.SMALLEST_DESIGN, most))
    few = int(constants.FEW * n) + 1
    points = hypercube(space, n, rng, constants.RIM / np.sqrt(n))
    if len(starts := space.starts) and not run.spent:
        # The bounds may be far wider than the region of interest, so look at every scale.
        for i, scale in enumerate(np.geomspace(*constants.OPENING_WIDTHS, few)[1:], 1):
            points[i] = space.perturb(starts[i % len(starts)], scale, rng)
        # They are shuffled, since noise that the start does not show may show further off.
        points = np.vstack([starts, rng.permutation(points[1:])])
    probes, points = np.split(distinct(points), [min(2 * archive.group_size, few)])
    yield from archive.simulate(probes, 2, "design")
    while space.size > 1:
        if len(points):
            share = run.total * constants.DESIGN / n
            count = max(min(round(share), 2), int(share / 2), 1) if archive.noisy else 1
            yield from archive.simulate(points, count, "design")
        for ledger in (archive, *archive.limited.values()):
            if ledger.varies or len(np.unique(ledger.rows["mean"])) > (len(archive.failed) == 0):
                return
        more = np.clip(constants.DESIGN * run.spent, n, constants.LARGEST_DESIGN)
        points = distinct(hypercube(space, int(more), rng))


def _opening(space: Space, archive: Archive) -> Region:
    """A region around the best point, as wide as the next few are far."""
    rows = pooled(archive.rows)
    broken = np.zeros(len(rows))
    for limit, ledger in archive.limited.items():
        excess = np.maximum(limit.excess(pooled(ledger.rows)["mean"]), 0)
        broken += excess / (excess.mean() or 1.0)
    best = rows["point"][np.lexsort((rows["mean"], broken))[: constants.SMALLEST_DESIGN]]
    unit = Scale(space).to_unit(best)
    gaps = np.sqrt(((unit[1:] - unit[0]) ** 2).mean(axis=1))
    width = np.median(gaps) if len(gaps) else np.inf
    return Region(space, best[0], np.clip(width, *constants.OPENING_WIDTHS))


def _descend(leader: Descent, until: float, outgrown: float) -> Phase:
    """Go on `until` this share of the budget, unless it converges or the budget is `outgrown`."""
    archive, run = leader.archive, leader.archive.run
    while run.fraction < until and run.total < outgrown and not leader.converged:
        yield from leader.round("descend")
        if archive.spare <= 0:
            yield from leader.audition()
