"""Which of a round's candidates to simulate, and how often.

A *contender* is the lowest candidate on a plausible surface. The batch is the centre, and the
points whose results would best tell the contenders from it.
"""

from typing import TYPE_CHECKING

import numpy as np

from teso.protocol import Counts, Run, Values
from teso.search.adaptive import constants
from teso.search.adaptive.archive import keys
from teso.search.adaptive.margins import Outlook
from teso.search.adaptive.region import Region
from teso.search.adaptive.surrogate import Belief
from teso.search.adaptive.window import capacity
from teso.space import Points

if TYPE_CHECKING:
    from teso.search.adaptive.descent import Descent


def choose(
    descent: "Descent", points: Points, outlook: Outlook, frugal: bool
) -> tuple[list[int], Counts]:
    """The positions of the `points` to simulate, and their replications."""
    settings, archive, model = descent.settings, descent.archive, descent.model
    belief, contenders, noisy = outlook.belief, outlook.contenders, archive.noisy
    size = _size(archive.run, descent.region, noisy)
    count = settings.replications or 1
    if noisy and not settings.replications:
        count = _replications(archive.run, descent.region, size, outlook, frugal)
    if settings.informative:
        noise = (belief.noise / count + belief.rough) / model.scale**2
        chosen = informative(belief.covariance / model.scale**2, noise, contenders, [0], size)
    else:
        chosen = list(dict.fromkeys([0, *contenders]))[:size]
    if settings.replications:
        return chosen, np.full(len(chosen), count)
    if not noisy:
        known = np.isin(keys(points[chosen]), keys(model.window.rows["point"]))
        chosen = [i for i, old in zip(chosen, known, strict=True) if not old] or [0]
    counts = np.full(len(chosen), count * size // len(chosen) if noisy else 1)
    # Noise is kept measured. Where none has shown, fine detail may yet turn out to be some.
    measures = descent.rounds % 2 if noisy else belief.rough[0] > constants.DETAIL * model.scale**2
    if counts[0] == 1 and measures:
        counts[0] = 2
    return chosen, descent.margins.checking(outlook, chosen, counts)


def _size(run: Run, region: Region, noisy: bool) -> int:
    """How many points a round simulates."""
    dim = region.space.dim
    many_switches = max(len(region.switches) - constants.MANY_SWITCHES, 0)
    useful = constants.BATCH + dim - constants.SWITCH_DISCOUNT * many_switches
    size = np.clip(run.total / constants.FEWEST_ROUNDS, constants.SMALLEST_BATCH, useful)
    if not noisy:  # replications cannot grow with the budget, so batches do
        size = max(size, run.spent / constants.MOST_ROUNDS)
    return int(min(size, capacity(dim) / constants.ROUNDS_IN_VIEW))


def _replications(run: Run, region: Region, size: int, outlook: Outlook, frugal: bool) -> int:
    """Enough that the noise in a mean is about twice the variance left among the contenders."""
    belief, contenders = outlook.belief, outlook.contenders
    covariance = belief.covariance
    doubt = covariance.diagonal()[contenders] + covariance[0, 0] - 2 * covariance[0, contenders]
    noise = np.median(belief.noise[contenders])
    finest = (constants.FINEST * np.median(np.abs(belief.mean - belief.mean[0]))) ** 2
    wanted = noise / max(np.median(doubt), finest, noise * constants.ROUNDING, constants.TINY) / 2

    # A long budget must fit the surrogate's window, or its replications would be forgotten.
    least = run.total / constants.MOST_ROUNDS / size
    most = run.total / min(constants.FEWEST_ROUNDS * size, 2 * capacity(region.space.dim))
    count = round(min(max(wanted, least), most / (constants.SCOUTS_THRIFT if frugal else 1)))

    # Noise that matters is worth measuring at every point, if the budget is long.
    measured = wanted > constants.MATTERS and run.total >= constants.MEASURED_ROUNDS * size
    return max(count, 2 if measured else 1)


def informative(
    covariance: Values, noise: Values, contenders: Counts, chosen: list[int], size: int
) -> list[int]:
    """Extend `chosen` to `size`, each time with the candidate whose result would tell most.

    That is the one which most reduces the variance of the differences between the `contenders`
    and candidate 0. On a smooth function it often lies well outside them, where the slope shows
    through the noise.
    """
    chosen = list(chosen)
    bearing = covariance[contenders] - covariance[0]
    variance = np.maximum(covariance.diagonal(), 0.0)
    doubt = bearing[np.arange(len(contenders)), contenders] - bearing[:, 0]
    rounding = constants.ROUNDING * variance[0] + constants.TINY
    bearing /= np.sqrt(np.maximum(doubt, rounding))[:, None]
    noise = noise + constants.SLIGHT * variance + constants.TINY
    learnt = np.zeros((size, len(noise)))
    for turn in range(min(size, len(noise))):
        if turn == len(chosen):
            value = np.einsum("ij,ij->j", bearing, bearing) / (variance + noise)
            value[chosen] = -1.0
            chosen.append(int(value.argmax()))
        i = chosen[turn]
        deviation = np.sqrt(variance[i] + noise[i])
        limit = np.sqrt(variance)
        column = covariance[i] - learnt[:turn, i] @ learnt[:turn]
        learnt[turn] = np.clip(column / deviation, -limit, limit)
        bearing -= np.outer(bearing[:, i] / deviation, learnt[turn])
        variance = np.maximum(variance - learnt[turn] ** 2, 0.0)
    return chosen


def hidden(descent: "Descent", region: Region, points: Points, belief: Belief, count: int) -> bool:
    """Whether noise hides the differences across `region` from means of `count` replications.

    It does not count once they reach half the depth of the basin, below an ordinary point.
    """
    distance2 = region.distance2(points)
    typical = (distance2 > 1 / constants.NEARBY) & (distance2 < constants.NEARBY)
    if not typical.any():
        return False
    differences = np.abs(belief.mean - belief.mean[0])[typical]
    errors = np.sqrt(belief.noise[typical] / count + constants.TINY)
    depth = descent.model.link(descent.archive.ordinary) - belief.mean[0]
    shallow = np.median(differences) < depth / 2
    return bool(shallow and np.median(differences / errors) < constants.HIDDEN)
