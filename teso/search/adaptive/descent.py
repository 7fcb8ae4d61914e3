"""One basin's search, a round at a time: fit, move the centre, choose points, simulate them."""

from collections.abc import Generator as Coroutine
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from teso.protocol import Request, Samples
from teso.search.adaptive import choice, moves
from teso.search.adaptive.archive import Archive
from teso.search.adaptive.ground import Ground
from teso.search.adaptive.kernel import Settings
from teso.search.adaptive.lowest import lowest
from teso.search.adaptive.region import Region
from teso.search.adaptive.surrogate import Surrogate, window
from teso.space import Points
from teso.search.adaptive.knobs import K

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
        """Fit the surrogate and update the answer. Also return the surrogate's lowest point."""
        archive, region = self.archive, self.region
        model = Surrogate(archive, region, self._settings, self.method.waves)
        self._settings = model.settings
        ground = Ground(region, model.rows["point"], archive.failed)
        near = np.ones(len(model.rows), bool) if roams else model.distance2 < 9
        near[0] = True
        tried = model.rows[near]
        start = tried["point"][model.fitted[near].argmin()]
        target = lowest(model, ground, start, self.rng)
        before = self.value
        if not archive.noisy:
            best = tried[tried["mean"].argmin()]
            self.answer, self.value, self.error = best["point"], best["mean"], 0.0
        else:
            mean, covariance, _, _ = model.posterior(np.array([start, target]))
            doubt = np.sqrt(np.maximum(covariance.diagonal(), 0))
            i = int((mean + K.get("safe", 0.5) * doubt).argmin()) if not len(archive.failed) else 0
            self.answer, self.value, self.error = (start, target)[i], mean[i], doubt[i]
        self.gain = before - self.value
        self.idle = 0 if self.gain > 1e-13 * abs(self.value) else self.idle + 1
        return model, ground, target

    def round(self, move: str, roams: bool, explores: bool) -> Coroutine[Request, Samples, None]:
        """Simulate one batch. With `roams` the centre may leap to any point that was tried."""
        archive, region, rng, run = self.archive, self.region, self.rng, self.archive.run
        model, ground, target = self.fit(roams)
        if move != "scout":
            run.recommend(self.answer)
        curvature = model.curvature() if self.method.shape and len(region.numbers) > 1 else None
        stride = np.sqrt(region.see(target[None]).radius2[0])
        around = region.moved(target)
        points = self._candidates(around, ground, model, explores)
        mean, covariance, noise, rough = model.posterior(points)
        plausible = choice.draws(mean, covariance, rng)
        contenders = plausible.argmin(axis=1)
        self.promise = float((plausible[:, 0] - plausible.min(axis=1)).mean())
        self._contenders = points[np.unique(contenders)]

        dim = region.space.dim
        size = int(
            np.clip(run.total / K.get("minrounds", 16), 3, K.get("q0", 8) + K.get("q1", 1) * dim)
        )
        size = min(max(size, run.spent // 150 * (not archive.noisy)), window(dim) // 4)
        bold = list(dict.fromkeys([0, *contenders[: max(int(size * K.get("bold", 0.3)), 1)]]))
        count = self._replications(size, noise[bold], covariance, mean, contenders)
        chosen = choice.informative(
            covariance / model.scale**2,
            (noise / count + rough) / model.scale**2,
            contenders,
            bold,
            size,
        )
        counts = np.full(
            len(chosen), count if not archive.noisy else max(count * size // len(chosen), 1)
        )
        if count == 1 and self.rounds % 2:
            counts[: archive.group_size if archive.noisy else 1] = 2
        if (
            not archive.noisy
            and self.rounds % 2 == 0
            and (archive.rows["point"] == target).all(axis=1).any()
            and len(chosen) > 1
        ):
            chosen, counts = chosen[1:], counts[1:]
        new = yield from archive.simulate(points[chosen], counts, move=move)
        if len(new):
            at = region.see(new["point"])
            slack = 4 * np.sqrt(
                np.maximum(new["squares"] / np.maximum(new["n"] - 1, 1), np.median(noise))
                / new["n"]
            )
            archive.rows["fitted"][-len(new) :] = np.clip(
                model.mean(at), new["mean"] - slack, new["mean"] + slack
            )

        at = around.see(points[chosen])
        radius = np.sqrt(at.radius2[at.radius2 > 0])
        factor = np.clip(np.median(radius), 0.1, 3) ** K.get("rate", 0.6) if len(radius) else 1.0
        factor = max(factor, min(stride * K.get("stride", 1.0), 1.5))
        if K.get("trace"):
            print(
                f"{move} {run.spent} n={count} rows={len(model.rows)} val={self.value * archive.unit:.4g} true={K['trace'](self.answer):.4g} prom={self.promise * archive.unit:.2g} len={region.lengths.min(initial=9):.2g},{region.lengths.max(initial=0):.2g} stride={stride:.2f} f={factor:.2f} sh={int(model.shares)} reach={region.reach:.1f}",
                " ".join(f"{k[:4]}={v:.1f}" for k, v in model.settings.items()),
            )
        around.resize(factor, curvature, K.get("shape", 0.2))
        around.reach = max((around.reach + at.flips.mean()) / 2, 0.3)
        self.region = around
        self.rounds += 1

    def _candidates(
        self, region: Region, ground: Ground, model: Surrogate, explores: bool
    ) -> Points:
        rng, n = self.rng, min(K.get("pool", 120) + 6 * region.space.dim, 400)
        scales = np.exp(rng.uniform(np.log(K.get("smin", 0.15)), np.log(K.get("smax", 2.5)), n))
        parts = [self._contenders, moves.steps(region, region.centre, n // 3, rng)]
        if explores:
            far = moves.jumps(region, n // 2, rng)
            parts.append(far[region.distance2(far) < min(model.horizon, 1e6)])
        others = np.vstack(parts)
        points = moves.perturbations(region, scales, rng)
        if not ground.open:
            others = others[ground.allows(others)]
            barred = np.flatnonzero(~ground.allows(points))
            points[barred] = moves.perturbations(region, scales[barred], rng)
            barred = barred[~ground.allows(points[barred])]
            points[barred] = ground.edge(
                region.centre, points[barred], 4 * bool(len(region.numbers))
            )
        return moves.distinct(np.vstack([region.centre, others, points]))

    def _replications(self, size, noise, covariance, mean, contenders) -> int:
        """Enough for the noise in a mean to match the doubt about the contenders."""
        run = self.archive.run
        if not self.archive.noisy:
            return 1
        if self.method.replications is not None:
            return self.method.replications
        doubt = covariance.diagonal()[contenders] + covariance[0, 0] - 2 * covariance[0, contenders]
        wanted = K.get("reps", 0.5) * np.median(noise) / max(doubt.mean(), 1e-300)
        most = max(run.total / K.get("rounds", 20) / size, 1)
        least = max(run.spent / K.get("least", 60) / size, run.total / 400 / size, 1)
        return round(min(max(wanted, least), most))
