"""How much a round spends, and how its region grows or shrinks afterwards."""

import numpy as np

from teso.protocol import Counts, Run
from teso.search.adaptive import constants
from teso.search.adaptive.archive import Archive
from teso.search.adaptive.margins import Outlook
from teso.search.adaptive.region import Region
from teso.search.adaptive.surrogate import Belief, window
from teso.space import Points


def batch_size(run: Run, region: Region, noisy: bool) -> int:
    """How many points a round simulates."""
    dim = region.space.dim
    many_switches = max(len(region.switches) - constants.MANY_SWITCHES, 0)
    useful = constants.BATCH + dim - constants.SWITCH_DISCOUNT * many_switches
    size = np.clip(run.total / constants.ROUNDS, constants.SMALLEST_BATCH, useful)
    if not noisy:  # replications cannot grow with the budget, so batches do
        size = max(size, constants.EXACT_GROWTH * run.spent)
    return int(min(size, window(dim) / constants.ROUNDS_IN_VIEW))


def replications(
    run: Run, region: Region, size: int, outlook: Outlook, spent: int, frugal: bool
) -> int:
    """Enough that the noise in a mean is about twice the variance left among the contenders.

    The lower limit rises with what the descent has `spent`, so rounds grow only as its logarithm.
    """
    belief, contenders = outlook.belief, outlook.contenders
    covariance = belief.covariance
    doubt = covariance.diagonal()[contenders] + covariance[0, 0] - 2 * covariance[0, contenders]
    noise = np.median(belief.noise[contenders])
    finest = (constants.FINEST * np.median(np.abs(belief.mean - belief.mean[0]))) ** 2
    wanted = noise / max(np.median(doubt), finest, noise * constants.ROUNDING, constants.TINY) / 2

    # What the round as a whole spends. A long budget must also fit the surrogate's window.
    least = max(spent / constants.SLOWEST_GROWTH, run.total / constants.MOST_ROUNDS)
    most = run.total / constants.FEWEST_ROUNDS
    if frugal:
        most /= constants.SCOUTS_THRIFT
    else:
        most = max(most, size * run.total / window(region.space.dim) / 2)
    count = round(min(max(wanted, least / size), most / size))

    # Noise that matters is worth measuring at every point, if the budget is long.
    measured = wanted > constants.MATTERS and run.total >= constants.MEASURED_ROUNDS * size
    return max(count, 2 if measured else 1)


def audition(archive: Archive) -> int:
    """How many replications are kept for trying the answer itself."""
    count = max(int(constants.AUDITION * archive.run.total), constants.AUDITION_LEAST)
    return count if archive.noisy else 0


def checking(
    run: Run, outlook: Outlook, chosen: list[int], counts: Counts
) -> tuple[list[int], Counts]:
    """The round, with a share of its `counts` moved to the `chosen` that may yet break a limit."""
    needs, share = (outlook.wins * outlook.doubtful)[chosen], constants.CHECKING
    if not needs.any():
        return chosen, counts
    focused = run.fraction > constants.FOCUS_FROM and outlook.doubtful[0]
    if focused:
        needs, share = np.arange(len(chosen)) == 0, constants.FOCUS
    kept = np.maximum(np.round(counts * (1 - share)), np.minimum(counts, 2))  # to measure noise
    if focused and counts[0] <= 2:  # there is nothing to thin, so the last points go
        kept[1:][kept[1:].cumsum() > (1 - share) * counts.sum()] = 0
    moved = np.round((counts - kept).sum() * needs.cumsum() / needs.sum())
    counts = (kept + np.diff(moved, prepend=0)).astype(np.int64)
    return np.array(chosen)[counts > 0].tolist(), counts[counts > 0]


def drift(region: Region, chosen: Points) -> float:
    """The factor that takes `region` towards the distance of the `chosen` points."""
    apart = region.see(chosen).radius2 if len(region.numbers) else region.distance2(chosen)
    if not apart.any():
        return 1.0
    return float(np.clip(np.median(apart[apart > 0]), *constants.DRIFT_RANGE) ** constants.DRIFT)


def hidden(region: Region, points: Points, belief: Belief, count: int, ordinary: float) -> bool:
    """Whether noise hides the differences across `region` from means of `count` replications.

    It does not count once they reach half the depth of the basin, below an `ordinary` point.
    """
    distance2 = region.distance2(points)
    typical = (distance2 > 1 / constants.NEARBY) & (distance2 < constants.NEARBY)
    if not typical.any():
        return False
    differences = np.abs(belief.mean - belief.mean[0])[typical]
    errors = np.sqrt(belief.noise[typical] / count + constants.TINY)
    shallow = np.median(differences) < (ordinary - belief.mean[0]) / 2
    return bool(shallow and np.median(differences / errors) < constants.HIDDEN)
