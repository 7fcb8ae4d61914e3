"""One basin's search, a round at a time: fit, move the centre, choose points, simulate them."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from teso.search.adaptive import batch, constants, moves
from teso.search.adaptive.archive import Archive, Phase, keys, within
from teso.search.adaptive.losses import Losses
from teso.search.adaptive.lowest import lowest
from teso.search.adaptive.margins import Margins
from teso.search.adaptive.region import Region
from teso.search.adaptive.surrogate import Belief, Surrogate, likeliest
from teso.search.adaptive.window import Window
from teso.space import Points

if TYPE_CHECKING:
    from teso.search.adaptive.method import Adaptive


class Descent:
    """A region that moves downhill.

    Attributes
    ----------
    answer, value, error
        Its best point, the estimated mean there, and the standard error of that.
    proven
        Its best point of those that have been simulated. Only this is recommended unchecked.
    promise
        How much lower the best of its latest candidates is expected to be.
    rounds, idle, rugged
        How many rounds it has had, how many of the latest have not lowered `value`, and how many
        found more detail than noise.
    """

    model: Surrogate  # the latest fit

    def __init__(
        self, settings: "Adaptive", archive: Archive, region: Region, rng: Generator
    ) -> None:
        self.settings, self.archive, self.region, self.rng = settings, archive, region, rng
        self.answer = self.proven = region.centre
        self.value = self.error = self.promise = np.inf
        self.rounds = self.idle = self.rugged = 0
        self.margins = Margins(archive)

    @property
    def converged(self) -> bool:
        """Whether more rounds would gain nothing. With noise they always may."""
        return not self.archive.noisy and self.idle >= constants.IDLE_ROUNDS

    @property
    def _early(self) -> bool:
        """Whether there is still time to follow up a find in another basin."""
        return self.archive.run.fraction < constants.LEAPS_UNTIL

    def round(self, move: str) -> Phase:
        """Simulate one batch. If `move` is "descend" this is the leader, which may change basin."""
        archive, run, leads = self.archive, self.archive.run, move == "descend"
        short = run.total <= constants.SHORT and archive.spare > 1
        if short and len(suspect := Losses(archive).suspects(self.region)):
            yield from archive.simulate(suspect, 1, move)
        ground, target = self.fit(roams=leads)
        if leads and run.left:  # with none left, the audition has had the last word
            run.recommend(self.proven)

        region = self.region.moved(target)
        worthwhile = self.model.window.is_global or not region.scale.is_too_wide
        leaps = self._far_leads() if leads and self._early and worthwhile else None
        points = moves.candidates(region, ground, self.rng, leaps)
        outlook = self.margins.weigh(self.model, points, self.rng)
        self.promise, belief = outlook.promise, outlook.belief
        chosen, counts = batch.choose(self, points, outlook, frugal=move == "scout")
        counts = within(counts, archive.spare)
        tried = points[chosen[: len(counts)]]
        run.settled = self.margins.settled(self.answer, points, outlook)
        yield from archive.simulate(tried, counts, move)
        self._follow(region, tried, batch.hidden(self, region, points, belief, counts[-1]), belief)
        self.rounds += 1

    def fit(self, roams: bool) -> tuple[moves.Ground, Points]:
        """Fit the surrogate and update the answer. Return the allowed ground and the next centre.

        With `roams`, that may lie near any point that was tried, and not just near this centre.
        """
        archive, region, margins, before = self.archive, self.region, self.margins, self.value
        margins.fit(region)
        model = self.model = self._surrogate()
        rows, distance2 = model.window.rows, model.window.distance2
        walls = [archive.failed, model.window.walls, *(gauge.walls for gauge in margins.gauges)]
        worked = rows["point"][~np.isin(keys(rows["point"]), keys(np.vstack(walls[1:])))]
        ground = moves.Ground(region, worked, np.vstack(walls))

        # Two points that were tried: the best now, and the best once the limits' margins narrow.
        smooths = self.settings.surrogate and archive.noisy
        values = model.link.inverse(model.cautious()) if smooths else rows["mean"]
        if archive.noisy and not margins.gauges and not self._early:
            roams = False  # a far point may only have been lucky, and there is no time to find out
        near = (distance2 <= max(constants.OWN_BASIN, distance2[0])) | roams
        near |= (rows["point"] == self.proven).all(axis=1)  # the centre may have drifted from it
        points, values = rows["point"][near], values[near]
        best = [margins.best(points, values, now=True), margins.best(points, values)]
        points, values = points[best], values[best]
        self.proven, target = points
        if self.settings.surrogate:
            target = lowest(model, margins, ground, target, self.rng)
        if smooths and margins.foresee(points[1], target):
            value = model.link.inverse(model.mean(region.see(target[None])))
            points, values = np.vstack([points, target]), np.r_[values, value]
        i = margins.best(points, values, now=True)
        self.answer, self.value = points[i], float(values[i])
        error = model.estimate(region.see(self.answer[None]))[1][0] if archive.noisy else 0.0
        self.error = float(error / model.link.slope(self.value))

        # On the way to meeting a limit, a rise is progress too.
        progress = abs(before - self.value) if margins.gauges else before - self.value
        self.idle = 0 if progress > constants.ROUNDING * abs(self.value) else self.idle + 1
        return ground, target

    def _surrogate(self) -> Surrogate:
        archive, rows = self.archive, self.archive.rows
        if archive.run.total <= constants.SHORT and (losses := Losses(archive)).rare:
            rows = losses.insured(self.region)
        # Across a range that is far too wide, jumps only draw the region out over useless ground.
        waves = self.settings.waves and self._early and not self.region.scale.is_too_wide
        window = Window(rows, self.region, archive.may_vary, waves)
        return likeliest(window, self.model if self.rounds else None, self.rounds)

    def _far_leads(self) -> Points:
        """The best points far from the centre. Only a global fit can judge them."""
        window = self.model.window
        far = window.rows[(window.distance2 > constants.NEARBY) & window.is_global]
        levels = self.model.mean(self.region.see(far["point"])) if len(far) else np.empty(0)
        return far["point"][levels.argsort(kind="stable")[: constants.FAR_POINTS]]

    def _follow(self, region: Region, tried: Points, hidden: bool, belief: Belief) -> None:
        """Take on the moved `region`, sized to the points just `tried` and shaped to the fit."""
        noisy, factor = self.archive.noisy, region.drift(tried)
        blur = belief.noise[0] if noisy else constants.DETAIL * self.model.scale**2
        rugged = bool(belief.rough[0] > blur > 0) and not self.margins.gauges
        self.rugged += rugged
        if not noisy:  # it shrinks, unless the centre is still taking long strides
            stride = np.sqrt(self.region.see(region.centre[None]).radius2[0])
            factor = max(min(factor, constants.ZOOM), min(stride, constants.TRUST))
        elif rugged and self.archive.run.fraction > constants.ZOOM_FROM:
            factor = min(factor, constants.ZOOM)
        elif hidden and not self.margins.binding:
            factor = max(factor, constants.WIDEN)
        # Against a limit the objective still slopes, so its contours are no guide.
        bends = self.settings.shape and len(region.numbers) > 1 and not self.margins.binding
        region.resize(factor, self.region.curvature(self.model.mean) if bends else None, tried)
        self.region = region

    def audition(self) -> Phase:
        """Spend what is left on the answer, and recommend it unless `proven` is clearly better.

        A surrogate is smooth, so its minimum may lie just over a cliff.
        """
        archive, run = self.archive, self.archive.run
        self.fit(roams=True)
        run.recommend(self.proven)
        if not archive.noisy or not run.left:
            return
        model, points = self.model, np.array([self.answer, self.proven])
        levels, errors = model.estimate(at := self.region.see(points))
        new = yield from archive.simulate(points[:1], run.left, "audition")
        if len(new):
            doubt = np.sqrt(model.variances(at, levels)[1] / new["n"][0] + errors[1] ** 2)
            levels[0] = model.link(new["mean"][0]) - constants.ALARM * doubt
            run.recommend(points[self.margins.best(points, levels, now=True)])
