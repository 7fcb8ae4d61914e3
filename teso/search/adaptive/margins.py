r"""How the adaptive search keeps to limits on outputs.

Each limited output has a `Gauge`, which gives a point's excess $e$ over the bound with a standard
error $s$. A point *passes* if $e + z s \le 0$ for every limit. So the margin $z s$ is wide while
evidence is thin, and narrows as replications gather. Of two points the better is the one that
falls less short of passing, and if both pass, the one with the lower objective. The answer must
pass *now*; the search aims at points that could pass once the budget is spent.

A limit *binds* if the contenders lie close to it. A batch is then chosen to learn about that output
as well as the objective, and more of its replications go to the contenders themselves.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import special

from teso.protocol import Counts, Values
from teso.search.adaptive import constants
from teso.search.adaptive.archive import Archive
from teso.search.adaptive.gauge import Gauge
from teso.search.adaptive.region import Offsets, Region
from teso.search.adaptive.surrogate import Belief, Surrogate
from teso.space import Points


class Outlook(NamedTuple):
    """How a round's candidates look, limits and all. The first is the centre."""

    belief: Belief  # of the objective, with the doubt about each limit that binds
    contenders: Counts  # the candidate that wins in each draw
    doubtful: NDArray[np.bool_]  # which candidates may break a limit
    promise: float  # how much lower than the centre the best of them is expected to be

    @property
    def wins(self) -> Counts:
        """How many draws each candidate wins."""
        return np.bincount(self.contenders, minlength=len(self.doubtful))


class Margins:
    """One descent's gauges. Without limits there are none, and every point passes."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.gauges: list[Gauge] = []
        self.binding = 0  # how many limits bound in the last round
        self._z = self._hoped = 0.0

    def fit(self, region: Region) -> None:
        """Fit each gauge to the data near `region`, and set the margin."""
        run, gauges = self._archive.run, []
        for j, (limit, ledger) in enumerate(self._archive.limited.items()):
            gauge = Gauge(limit, ledger, region, self.gauges[j] if self.gauges else None)
            for _ in range(0 if self.gauges else constants.FIRST_FITS - 1):
                gauge = Gauge(limit, ledger, region, gauge)
            gauges.append(gauge)
        self.gauges = gauges
        risk = constants.RISK / max(self.binding, 1)
        self._z = -special.stdtrit(1 + run.total / constants.PER_FREEDOM, risk)
        self._hoped = constants.HOPE * run.left

    def _margin(self, gauge: Gauge, error: Values, now: bool = False) -> Values:
        return self._z * (error if now else gauge.narrowed(error, self._hoped))

    def room(self, at: Offsets) -> Values:
        """How far inside each margin the points `at` are, a row a limit, for a solver to follow."""
        rows = []
        for gauge in self.gauges:
            excess, error = gauge.excess(at)
            margin = (1 + constants.OVERSHOOT) * self._margin(gauge, error)
            rows.append(-(excess + margin) / gauge.scale)
        return np.array(rows)

    def shortfall(self, points: Points, now: bool = False) -> Values:
        """How far each of `points` is from passing: 0 if it does."""
        total = np.zeros(len(points))
        for gauge in self.gauges:
            excess, error = gauge.excess(gauge.region.see(points))
            excess += self._margin(gauge, error, now)
            where, known = gauge.known(points)
            excess[where] = known
            total += (np.maximum(excess, 0) / gauge.unit) ** 2
        return total

    def best(self, points: Points, objective: Values, now: bool = False) -> int:
        """The position of the best of `points`, which have these means."""
        if not self.gauges:
            return int(objective.argmin())
        return int(np.lexsort((objective, self.shortfall(points, now)))[0])

    def foresee(self, tried: Points, untried: Points) -> bool:
        """Whether the gauges can vouch for an `untried` point near one that was `tried`.

        A whole step may cross a cliff, and an output without noise leaves no margin for error.
        """
        steps = tried != untried
        return all(
            not gauge.exact and gauge.region.space.is_real[steps].all() for gauge in self.gauges
        )

    def checking(self, outlook: Outlook, chosen: list[int], counts: Counts) -> Counts:
        """A batch's `counts`, with a share moved to those `chosen` that may yet break a limit."""
        needs = (outlook.wins * outlook.doubtful)[chosen]
        if not needs.any():
            return counts
        kept = np.maximum(np.round(counts * (1 - constants.CHECKING)), np.minimum(counts, 2))
        moved = np.round((counts - kept).sum() * needs.cumsum() / needs.sum())
        return (kept + np.diff(moved, prepend=0)).astype(np.int64)

    def settled(self, answer: Points, points: Points, outlook: Outlook) -> bool:
        """Whether `answer` will not change, and its verdict needs the rest of the budget."""
        run, wins = self._archive.run, outlook.wins[(points == answer).all(axis=1)].sum()
        sure = wins >= constants.SURE * constants.DRAWS and constants.SURE_FROM <= run.fraction < 1
        if not sure or not self.gauges:
            return False
        if self.gauges[0].region.space.size == np.inf or self.shortfall(answer[None], now=True)[0]:
            return False
        needs = [
            gauge.variance
            * (constants.CLEAR / gauge.excess(gauge.region.see(answer[None]))[0]) ** 2
            for gauge in self.gauges
            if not gauge.exact
        ]
        return bool(run.confirm + run.left <= np.max(needs, initial=0))

    def weigh(self, model: Surrogate, points: Points, rng: Generator) -> Outlook:
        """See which of the candidates `points` win, on plausible surfaces of every output."""
        belief = model.belief(points)
        plausible = belief.draws(rng)
        gains = model.link.inverse(plausible[:, 0]) - model.link.inverse(plausible.min(axis=1))
        shortfall, doubtful = np.zeros_like(plausible), np.zeros(len(points), bool)
        others, close = [gauge.belief(points) for gauge in self.gauges], []
        for gauge, other in zip(self.gauges, others, strict=True):
            error = np.sqrt(np.maximum(other.covariance.diagonal(), constants.TINY))
            margin = self._margin(gauge, error)
            shortfall += (np.maximum(other.draws(rng) + margin, 0) / gauge.unit) ** 2
            doubtful |= special.ndtr(other.mean / error) > constants.SETTLED
            close.append(special.ndtr((other.mean + 2 * margin) / error))
        contenders = (
            np.lexsort((plausible, shortfall))[:, 0] if others else plausible.argmin(axis=1)
        )

        self.binding = 0
        for gauge, other, chances in zip(self.gauges, others, close, strict=True):
            if chances[contenders].mean() > constants.BINDS:
                self.binding += 1
                belief = belief.joined(other, (model.scale / gauge.scale) ** 2)
        if self.binding and self._archive.run.fraction > constants.COMMON_UNTIL:
            self._archive.group_size = 1
        return Outlook(belief, contenders, doubtful, float(gains.mean()))
