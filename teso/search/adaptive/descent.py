"""One basin's search, a round at a time: fit, move the centre, choose points, simulate them."""

from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from teso.protocol import Counts
from teso.search.adaptive import choice, constants, moves, pace
from teso.search.adaptive.archive import Archive, Phase, keys, within
from teso.search.adaptive.ground import Ground
from teso.search.adaptive.losses import Losses
from teso.search.adaptive.lowest import lowest, middle
from teso.search.adaptive.margins import Margins, Outlook
from teso.search.adaptive.parts import Parts
from teso.search.adaptive.region import Region
from teso.search.adaptive.surrogate import Belief, Surrogate, likeliest
from teso.space import Points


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
    rounds, spent
        How many rounds it has had, and how many replications.
    idle, rugged
        How many of the latest rounds have not lowered `value`, and how many in all found more
        detail than noise.
    """

    model: Surrogate  # the latest fit

    def __init__(self, parts: Parts, archive: Archive, region: Region, rng: Generator) -> None:
        self.parts, self.archive, self.region, self.rng = parts, archive, region, rng
        self.answer = self.proven = region.centre
        self.value = self.error = self.promise = np.inf
        self.rounds = self.idle = self.rugged = self.spent = 0
        self.margins = Margins(archive)
        self._contenders = region.centre[None]

    def fit(self, roams: bool) -> tuple[Surrogate, Ground, Points]:
        """Fit the surrogate and update the answer. Also return the next centre.

        With `roams`, that may lie near any point that was tried, and not just near this centre.
        """
        archive, region, margins, before = self.archive, self.region, self.margins, self.value
        margins.fit(region)
        model = self.model = self._surrogate()
        failed = np.vstack([archive.failed, model.walls])
        ground = Ground(region, model.rows["point"], failed)
        near = (model.distance2 <= max(constants.OWN_BASIN, model.distance2[0])) | roams
        tried = model.rows[near]
        best = tried[margins.best(tried["point"], tried["mean"])]
        start = target = best["point"]
        if self.parts.surrogate:
            start = tried["point"][margins.best(tried["point"], model.fitted[near])]
            target = lowest(model, margins, ground, start, self.rng)
        if archive.noisy and self.parts.surrogate and self._overruled(model, near, target):
            target = self.answer
        elif archive.noisy:
            levels = model.fitted[near] if self.parts.surrogate else tried["mean"]
            passing = tried["point"][margins.best(tried["point"], levels, now=True)]
            self._settle(model, passing, start, target)
        elif margins.best(np.array([self.answer, best["point"]]), np.r_[before, best["mean"]]):
            self.answer, self.value, self.error = best["point"], best["mean"], 0.0
            self.proven = self.answer
        # On the way to meeting a limit, a rise is progress too.
        progress = abs(before - self.value) if margins.gauges else before - self.value
        self.idle = 0 if progress > constants.ROUNDING * abs(self.value) else self.idle + 1
        return model, ground, target

    def _surrogate(self) -> Surrogate:
        losses, waves = Losses(self.archive), self.parts.waves
        rows = losses.insured(self.region) if losses.rare else self.archive.rows
        earlier = self.model if self.rounds else None
        if self.margins.gauges:  # the limits' prices are in the objective's own units
            return Surrogate(rows, self.region, earlier.settings if earlier else None, waves)
        return likeliest(rows, self.region, earlier, waves, self.rounds)

    def _overruled(self, model: Surrogate, near: NDArray[np.bool_], target: Points) -> bool:
        """Whether one of the `near` rows is clearly better than `target`. It is then the answer.

        The surrogate's mean smooths away fine detail, but a trial that hit on some is real.
        """
        ceilings = np.where(near, model.detailed + 2 * model.errors, np.inf)
        i = ceilings.argmin()
        if self.margins.gauges or ceilings[i] >= model.mean(self.region.see(target[None]))[0]:
            return False
        self.answer = self.proven = model.rows["point"][i]
        self.value = float(model.warp.inverse(model.detailed[i]))
        self.error = float(model.errors[i] / model.warp.slope(self.value))
        return True

    def _settle(self, model: Surrogate, passing: Points, start: Points, target: Points) -> None:
        """Choose the answer from two points that were tried, and a `target` that may not be.

        `passing` is the best within the limits' margins now, and `start` once they have narrowed.
        """
        safe = not len(self.archive.failed) and self.margins.foresee(start, target)
        points = np.array([passing, start, target] if safe else [passing, start])
        belief = model.belief(points)
        errors = np.sqrt(np.maximum(belief.covariance.diagonal(), 0))
        cautious = belief.mean + constants.CAUTION * errors
        self.proven = points[self.margins.best(points[:2], cautious[:2], now=True)]
        i = self.margins.best(points, cautious, now=True)
        self.answer, self.value = points[i], float(model.warp.inverse(belief.mean[i]))
        self.error = float(errors[i] / model.warp.slope(self.value))

    def round(self, move: str) -> Phase:
        """Simulate one batch, and let the region follow what it shows.

        If `move` is "descend" this is the leading descent, which may leave its basin.
        """
        archive, run, leads = self.archive, self.archive.run, move == "descend"
        margins = self.margins
        suspect = Losses(archive).suspects(self.region)
        if len(suspect) and run.left > pace.audition(archive) + 1:
            yield from archive.simulate(suspect, np.ones(1, np.int64), move)
        model, ground, target = self.fit(leads)
        if leads and run.left:  # with none left, the audition has had the last word
            run.recommend(self.proven)
        region = self.region.moved(target)
        points = self._candidates(model, ground, region, leads)
        belief = model.belief(points)
        plausible = choice.draws(belief.mean, belief.covariance, self.rng)
        warp = model.warp
        gains = warp.inverse(plausible[:, 0]) - warp.inverse(plausible.min(axis=1))
        self.promise = float(gains.mean())
        outlook = margins.weigh(region, points, belief, plausible, self.rng)
        self._contenders = points[np.unique(outlook.contenders)]
        if margins.bind and run.fraction > constants.COMMON_UNTIL:
            archive.group_size = 1

        chosen, counts = self._batch(model, points, outlook, move == "scout")
        if archive.noisy and not self.parts.replications:
            chosen, counts = pace.checking(run, outlook, chosen, counts)
        counts = within(counts, run.left - pace.audition(archive))
        chosen = chosen[: len(counts)]
        run.settled = self._only_the_verdict_is_open(points, outlook)
        expected = warp.inverse(belief.mean[chosen])
        yield from archive.simulate(points[chosen], counts, move, expected)
        self._follow(region, points, belief, chosen, int(counts[-1]))
        self.rounds += 1
        self.spent += int(counts.sum())

    def _candidates(self, model: Surrogate, ground: Ground, region: Region, leads: bool) -> Points:
        """Points around the new centre, the last round's contenders, and perhaps some leaps."""
        far = self._contenders
        if leads and self.archive.run.fraction < constants.LEAPS_UNTIL:
            outside = model.distance2 > constants.NEARBY
            good = model.rows["point"][outside][model.fitted[outside].argsort(kind="stable")]
            far = np.vstack([far, moves.leaps(region, good[: constants.FAR_POINTS], self.rng)])
        return moves.candidates(region, ground, far, model.horizon, self.rng)

    def _follow(
        self, region: Region, points: Points, belief: Belief, chosen: list[int], count: int
    ) -> None:
        """Take on the moved `region`, sized to the `chosen` of `points` and shaped to the fit."""
        archive = self.archive
        factor = pace.drift(region, points[chosen])
        blur = belief.noise[0] if archive.noisy else constants.DETAIL * self.model.scale**2
        rugged = bool(belief.rough[0] > blur > 0) and not self.margins.gauges
        self.rugged += rugged
        ordinary = float(self.model.warp(archive.ordinary))
        if not archive.noisy:  # it shrinks, unless the centre is still taking long strides
            stride = np.sqrt(self.region.see(region.centre[None]).radius2[0])
            factor = max(min(factor, constants.ZOOM), min(stride, constants.TRUST))
        elif rugged and archive.run.fraction > constants.ZOOM_FROM:
            factor = min(factor, constants.ZOOM)
        elif not self.margins.bind and pace.hidden(region, points, belief, count, ordinary):
            factor = max(factor, constants.WIDEN)
        bends = self.parts.shape and len(region.numbers) > 1
        region.resize(
            factor,
            region.see(points[chosen]).flips.mean(),
            self.region.curvature(partial(self.margins.priced, self.model)) if bends else None,
        )
        self.region = region

    def audition(self) -> Phase:
        """Spend what is left on the answer, and recommend it unless `proven` is clearly better.

        A surrogate is smooth, so its minimum may lie just over a cliff.
        """
        archive, run = self.archive, self.archive.run
        model, ground, _ = self.fit(roams=True)
        run.recommend(self.proven)
        if not archive.noisy or not run.left:
            return
        untried = (self.answer != self.proven).any()
        if untried and self.region.space.is_real.any() and not self.margins.gauges:
            self.answer = middle(model, ground, self.answer, self.rng)
        points = np.array([self.answer, self.proven])
        belief, counts = model.belief(points), np.array([run.left])
        expected = model.warp.inverse(belief.mean)
        new = yield from archive.simulate(points[:1], counts, "audition", expected)
        if len(new):
            noise, doubt = model.noise_at(self.proven) / new["n"][0], belief.covariance[1, 1]
            at_best = model.warp(new["mean"][0]) - constants.ALARM * np.sqrt(noise + max(doubt, 0))
            levels = np.array([at_best, belief.mean[1]])
            run.recommend(points[self.margins.best(points, levels, now=True)])

    def _only_the_verdict_is_open(self, points: Points, outlook: Outlook) -> bool:
        """Whether the answer is settled, and its verdict needs all that is left of the budget."""
        run, is_answer = self.archive.run, (points == self.answer).all(axis=1)
        if self.region.space.size == np.inf or not constants.SURE_FROM <= run.fraction < 1:
            return False
        if outlook.wins[is_answer].sum() < constants.SURE * constants.DRAWS:
            return False
        return run.confirm + run.left <= self.margins.needed(self.answer) < np.inf

    def _batch(
        self, model: Surrogate, points: Points, outlook: Outlook, frugal: bool
    ) -> tuple[list[int], Counts]:
        """Which of `points` to simulate, and how often. The first is the centre."""
        archive, region = self.archive, self.region
        belief, contenders = outlook.belief, outlook.contenders
        size = pace.batch_size(archive.run, region, archive.noisy)
        count = self.parts.replications or 1
        if archive.noisy and not self.parts.replications:
            count = pace.replications(archive.run, region, size, outlook, self.spent, frugal)
        if self.parts.informative:
            first = list(dict.fromkeys([0, contenders[0]]))
            noise = (belief.noise / count + belief.rough) / model.scale**2
            covariance = belief.covariance / model.scale**2
            chosen = choice.informative(covariance, noise, contenders, first, size)
        else:
            chosen = list(dict.fromkeys([0, *contenders]))[:size]
        if self.parts.replications:
            return chosen, np.full(len(chosen), count)
        if not archive.noisy:
            known = np.isin(keys(points[chosen]), keys(model.rows["point"]))
            chosen = [i for i, old in zip(chosen, known, strict=True) if not old] or [0]
            counts = np.ones(len(chosen), np.int64)
            if belief.rough[0] > constants.DETAIL * model.scale**2:  # or noise, so far unseen?
                counts[: int(constants.FEW * size) + 1] = 2
            return chosen, counts
        counts = np.full(len(chosen), count * size // len(chosen))
        if counts[0] == 1 and self.rounds % 2:  # keep the noise measured
            counts[: archive.group_size if model.shares else 1] = 2
        return chosen, counts
