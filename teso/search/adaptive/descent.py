"""One basin's search, a round at a time: fit, move the centre, choose points, simulate them."""

from collections.abc import Generator as Coroutine
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from teso.protocol import Counts, Request, Samples
from teso.search.adaptive import choice, moves
from teso.search.adaptive.archive import Archive, Rows
from teso.search.adaptive.ground import Ground
from teso.search.adaptive.kernel import Settings
from teso.search.adaptive.knobs import K
from teso.search.adaptive.lowest import lowest
from teso.search.adaptive.region import Region
from teso.search.adaptive.surrogate import Belief, Surrogate, window
from teso.space import Points

if TYPE_CHECKING:
    from teso.search.adaptive.method import Adaptive


class Descent:
    """A region that moves downhill.

    Attributes
    ----------
    answer, value, error
        Its best point, the estimated mean there, and the standard error of that.
    promise
        How much lower the best of its latest candidates is expected to be.
    idle
        For how many rounds `value` has not fallen.
    """

    def __init__(
        self, method: "Adaptive", archive: Archive, region: Region, rng: Generator
    ) -> None:
        self.method, self.archive, self.region, self.rng = method, archive, region, rng
        self.answer = region.centre
        self.value = self.error = self.promise = self.gain = np.inf
        self.rounds = self.idle = 0
        self._settings: Settings | None = None
        self._contenders = region.centre[None]

    def fit(self, roams: bool) -> tuple[Surrogate, Ground, Points]:
        """Fit the surrogate and update the answer. Also return the surrogate's lowest point.

        With `roams`, that may lie near any point that was tried, and not just near the centre.
        """
        archive, region = self.archive, self.region
        model = Surrogate(archive.rows, region, self._settings, self.method.waves)
        self._settings = model.settings
        ground = Ground(region, model.rows["point"], archive.failed)
        near = (model.distance2 <= max(4, model.distance2[0])) | roams
        tried = model.rows[near]
        start = tried["point"][model.fitted[near].argmin()]
        target = lowest(model, ground, start, self.rng)
        before = self.value
        if archive.noisy:
            points = np.array([start] if len(archive.failed) else [start, target])
            belief = model.belief(points)
            errors = np.sqrt(np.maximum(belief.covariance.diagonal(), 0))
            i = (belief.mean + K.get("safe", 0.5) * errors).argmin()
            self.answer, self.value, self.error = points[i], belief.mean[i], errors[i]
        elif (best := tried[tried["mean"].argmin()])["mean"] < self.value:
            self.answer, self.value, self.error = best["point"], best["mean"], 0.0
        self.gain = before - self.value
        self.idle = 0 if self.gain > 1e-13 * abs(self.value) else self.idle + 1
        return model, ground, target

    def round(self, move: str, roams: bool, explores: bool) -> Coroutine[Request, Samples, None]:
        """Simulate one batch, and let the region follow what it shows."""
        archive, run = self.archive, self.archive.run
        model, ground, target = self.fit(roams)
        if move == "descend":
            run.recommend(self.answer)
        around = self.region.moved(target)
        points = self._candidates(around, ground, model.horizon * explores)
        belief = model.belief(points)
        plausible = choice.draws(belief.mean, belief.covariance, self.rng)
        contenders = plausible.argmin(axis=1)
        self.promise = float((plausible[:, 0] - plausible.min(axis=1)).mean())
        self._contenders = points[np.unique(contenders)]

        size = self._batch_size()
        count = self._replications(size, belief, contenders, move == "scout")
        bold = list(dict.fromkeys([0, *contenders[: max(int(size * K.get("bold", 0.3)), 1)]]))
        noise = belief.noise / count + belief.rough
        chosen = choice.informative(
            belief.covariance / model.scale**2, noise / model.scale**2, contenders, bold, size
        )
        counts = np.full(len(chosen), count * size // len(chosen) if archive.noisy else 1)
        if counts[0] == 1 and self.rounds % 2:
            counts[: archive.group_size if archive.noisy else 1] = 2
        new = yield from archive.simulate(points[chosen], counts, move, belief.mean[chosen])

        stride = np.sqrt(self.region.see(target[None]).radius2[0])
        at = around.see(points[chosen])
        radius = np.sqrt(at.radius2[at.radius2 > 0] if len(around.numbers) else at.flips[1:] / around.reach)
        factor = np.clip(np.median(radius), 0.1, 3) ** K.get("rate", 0.4) if len(radius) else 1.0
        misfit = rise = np.nan
        if len(new) == len(chosen):
            residual = new["mean"] - belief.mean[chosen]
            if model.shares:
                for g in np.unique(new["group"]):
                    residual[new["group"] == g] -= np.median(residual[new["group"] == g])
            jitter = belief.noise[chosen] / counts + 1e-300
            with np.errstate(over="ignore"):
                misfit = np.median(residual**2 / jitter) / 0.45
            typical = np.abs(np.log(around.distance2(points) + 1e-9)) < 0.7
            if typical.any():
                rise = np.median(np.abs(belief.mean[typical] - belief.mean[0]) / np.sqrt(belief.noise[typical] / counts[-1] + 1e-300))
            if rise < K.get("rise", 0.7):
                factor = max(factor, K.get("grow", 1.2))
            elif misfit > K.get("misfit", 4) and rise > 3:
                factor = min(factor, K.get("shrink", 0.75))
        if not archive.noisy:
            factor = min(factor, K.get("shrink0", 0.6))
        factor = max(factor, min(stride * K.get("stride", 1.0), 1.5))
        if K.get("trace"):
            print(
                f"{move[:3]} {run.spent} n={count} val={self.value*archive.unit:.4g} true={K['trace'](self.answer):.3g} prom={self.promise*archive.unit:.2g} len={around.lengths.min(initial=9):.2g},{around.lengths.max(initial=0):.2g} str={stride:.2f} mis={misfit:.2g} rise={rise:.2g} f={factor:.2f} sh={int(model.shares)} re={around.reach:.1f}",
                " ".join(f"{k[:2]}={v:.1f}" for k, v in model.settings.items()),
            )
        curvature = model.curvature() if self.method.shape and len(around.numbers) > 1 else None
        around.resize(factor, curvature, K.get("shape", 0.2))
        reach = (around.reach + at.flips.mean()) / 2 if len(around.numbers) else around.reach * factor**2
        around.reach = max(min(reach, len(around.switches) / 4), 0.3 if len(around.numbers) else 1)
        self.region = around
        self.rounds += 1

    def _candidates(self, region: Region, ground: Ground, horizon: float) -> Points:
        """The centre, then perturbations at many scales, and jumps that land within `horizon`."""
        rng, n = self.rng, min(K.get("pool", 80) + 6 * region.space.dim, 300)
        scales = np.exp(rng.uniform(np.log(K.get("smin", 0.2)), np.log(K.get("smax", 2.0)), n))
        far = moves.jumps(region, n // 2, rng)
        near = moves.steps(region, region.centre, n // 3, rng)
        others = np.vstack([self._contenders, near, far[region.distance2(far) < horizon]])
        points = moves.perturbations(region, scales, rng)
        if not ground.open:
            others = others[ground.allows(others)]
            barred = np.flatnonzero(~ground.allows(points))
            points[barred] = moves.perturbations(region, scales[barred], rng)
            barred = barred[~ground.allows(points[barred])]
            points[barred] = ground.edge(region.centre, points[barred], 4)
        return moves.distinct(np.vstack([region.centre, others, points]))

    def _batch_size(self) -> int:
        run, dim = self.archive.run, self.region.space.dim
        dim -= 0.7 * max(len(self.region.switches) - 10, 0)
        size = np.clip(run.total / K.get("minrounds", 16), 4, K.get("q0", 8) + K.get("q1", 1) * dim)
        if not self.archive.noisy:
            size = max(size, run.spent / 100)
        return int(min(size, window(dim) / 4))

    def _replications(self, size: int, belief: Belief, contenders: Counts, frugal: bool) -> int:
        """Enough for the noise in a mean to match the doubt about the contenders."""
        run, covariance = self.archive.run, belief.covariance
        if not self.archive.noisy:
            return 1
        if self.method.replications is not None:
            return self.method.replications
        doubt = covariance.diagonal()[contenders] + covariance[0, 0] - 2 * covariance[0, contenders]
        noise = np.median(belief.noise[contenders])
        most = max(run.total / K.get("rounds", 20) / (1 + frugal) / size, run.total / window(self.region.space.dim) / 2, 1)
        least = max(min(run.total / 60, 2 * size), run.spent / K.get("least", 25) / (1 + frugal), run.total / 200) / size
        wanted = K.get("reps", 0.5) * noise / max(doubt.mean(), noise / 1e12, 1e-300)
        return round(min(max(wanted, least, 1), most))
