"""A Gaussian process for the true mean near a region's centre."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas
from scipy.spatial.distance import cdist

from teso.protocol import Values
from teso.search.adaptive import constants
from teso.search.adaptive.archive import Rows, pooled
from teso.search.adaptive.common import Correlation, is_shared, levelled
from teso.search.adaptive.constants import Prior
from teso.search.adaptive.kernel import Features, Kernel, Settings
from teso.search.adaptive.likelihood import Evidence
from teso.search.adaptive.noise import Noise, sample_variances
from teso.search.adaptive.region import Offsets, Region
from teso.search.adaptive.warp import Warp, warp_for
from teso.space import Points


def window(dim: int, replications: float = 0) -> int:
    """How many of the nearest rows a surrogate is fitted to, once it has these `replications`."""
    size = min(base + each * dim for base, each in constants.WINDOW)
    return max(size, constants.LONG_WINDOW) if replications > constants.LONG else size


class Belief(NamedTuple):
    """The posterior at some points."""

    mean: Values
    covariance: Values
    noise: Values  # the variance of a replication, less what it shares with the first point
    rough: Values  # the variance of detail too fine for the kernel


class Surrogate:
    """The posterior, given those of `rows` that are nearest to the centre of `region`.

    `settings` are those of an earlier fit, to start from. With a `strength` above 0 it works on
    the scale of its `warp`, and so do its means and beliefs.

    Attributes
    ----------
    rows, distance2, fitted
        The rows used, nearest first, with their squared distances and posterior means.
    detailed, errors
        Those means with each row's own share of the rough detail, and the rows' standard errors.
    walls
        The points whose means were too high to fit.
    horizon
        The squared distance beyond which rows were left out.
    loss
        Minus the log posterior of the fit, which can be compared between warps.
    """

    def __init__(
        self, rows: Rows, region: Region, settings: Settings | None, waves: bool, strength: int = 0
    ) -> None:
        self.region, self.kernel, self.strength = region, Kernel(region, waves), strength
        self._choose(rows)
        self.warp = Warp()
        y, blunting, slope = self._standardise()
        if strength:
            self.warp = warp_for(self.rows[: self._nearby()], self.scale, strength)
            y, blunting, slope = self._standardise()
        shrinking = blunting * self.warp.slope(self.rows["mean"])
        private, shared = self._noises(shrinking, bool(rows["squares"].any()))
        level = self.warp(self.rows["fitted"])
        height = np.maximum((level - self.offset) / self.scale * blunting, 0)
        self._learn(y, height, private, shared, settings)
        self.loss -= np.log(slope).sum()  # the change of variables, from `y` back to the means

    def _priors(self) -> dict[str, Prior]:
        doubt = constants.NOISE_DOUBT + constants.UNSEEN_DOUBT / np.sqrt(1 + self._noise.freedom)
        noise = Prior(0, doubt, -constants.LEAP * doubt)
        priors = self.kernel.priors() | {"private": noise, "shared": noise}
        if self.region.is_whole.all():  # in a discrete space fine detail can be told apart
            priors["rough"] = constants.NOT_ROUGH
        return priors

    def _learn(
        self,
        y: Values,
        height: Values,
        private: Values,
        shared: Values | None,
        settings: Settings | None,
    ) -> None:
        """Choose the kernel's settings, and condition on the standardised means `y`."""
        evidence = Evidence(self.kernel, self._priors(), self._data, y, height, private, shared)
        fit = evidence.learn(settings)
        self.settings, self._factor, self._weights = fit.settings, fit.factor, fit.weights
        self.loss = fit.loss
        self._variances = self.kernel.variances(self.settings)[0]
        self._coefficients = self._variances * (self._weights @ self._data.basis)
        errors = sum(fit.diagonals.values()) * fit.weights
        if shared is not None:
            errors = errors + fit.slopes["shared"] @ fit.weights
        # A point that the fit could not follow, such as a pole, must not pass for a good one.
        doubt = np.sqrt(private if shared is None else private + shared.diagonal())
        errors = np.minimum(errors, constants.CONTRADICTS * doubt)
        self.fitted = self.offset + self.scale * (y - errors)
        self.detailed = self.fitted + self.scale * fit.diagonals["rough"] * fit.weights
        learnt = np.sqrt(fit.diagonals["private"]) if shared is None else doubt
        self.errors = self.scale * learnt

    def _nearby(self) -> int:
        """How many of the nearest rows say what the ground is like here."""
        within = int((self.distance2 < constants.NEARBY).sum())
        return max(within, constants.FEWEST_NEARBY + self.region.space.dim)

    def _choose(self, rows: Rows) -> None:
        size, region = window(self.region.space.dim, rows["n"].sum()), self.region

        def nearest(rows: Rows, count: int) -> Rows:
            remoteness = (region.distance2(rows["point"]) + 1) / np.sqrt(rows["n"])
            return rows[np.argsort(remoteness, kind="stable")[:count]]

        near = nearest(rows, constants.POOLED * size)
        self.shares = is_shared(near[:size])
        if not self.shares:
            near = pooled(near)
        whole = len(near) <= size and len(rows) <= constants.POOLED * size
        near = nearest(near, size)
        distance = region.distance2(near["point"])
        count = max(
            (distance < constants.FARTHEST).sum(), constants.FEWEST_NEARBY + 2 * region.space.dim
        )
        count = min(count, max((distance < constants.OUT_OF_SIGHT).sum(), 1))
        order = np.argsort(distance, kind="stable")[:count]
        self.rows, self.distance2 = near[order], distance[order]
        self.horizon = constants.FARTHEST if whole else min(self.distance2[-1], constants.FARTHEST)

    def _standardise(self) -> tuple[Values, Values, Values]:
        """The warped means on the scale of those nearby, how much each was blunted, and the slope.

        A mean far above what a smooth function could reach is blunted. One vastly above that,
        such as a penalty, is left out and becomes a wall.
        """
        rows = self.rows
        mean, slope = self.warp(rows["mean"]), self.warp.slope(rows["mean"])
        spread = slope * np.sqrt(rows["squares"] / np.maximum(rows["n"] - 1, 1))
        error = spread / np.sqrt(rows["n"])
        near = mean[: self._nearby()].argsort(kind="stable")
        low, high = np.quantile(mean[near], [2 * constants.LOW, constants.MIDDLING])
        scale = max(high - low, error[near].mean()) or np.ptp(mean) or 1.0
        # If most points nearby are on a wall, the few good ones must set the scale.
        distance2 = self.region.moved(rows["point"][near[0]]).distance2(rows["point"][near])
        others = near[distance2 > constants.BESIDE]
        count = max(2 + self.region.space.dim // 2, int(constants.GOOD * len(others)))
        good = np.r_[near[0], others[:count]]
        finest = max(np.ptp(mean[good]), error[good].mean())
        self.scale = min(scale, constants.SPAN * finest or np.inf)
        self.offset = min(high, mean[good].max() + self.scale)
        y = (mean - self.offset) / self.scale
        excess = np.where(2 * spread > mean - self.offset, 1.0, np.maximum(y / self._cap(), 1))
        kept = np.ones(len(rows), bool)
        if self.warp == Warp():  # every warp is judged on the same rows
            kept = excess < constants.WALL
            self.walls = rows["point"][~kept]
        self.rows, self.distance2 = rows[kept], self.distance2[kept]
        blunting = ((1 + np.log(excess)) / excess)[kept]
        depth = max(-y.min() / constants.SPAN, 1.0)
        self.scale *= depth
        return y[kept] * blunting / depth, blunting, (slope / excess)[kept] / self.scale

    def _cap(self) -> Values:
        """The height that a smooth function could reach at each row, in units of `scale`."""
        return constants.CAP * (1 + self.distance2) ** constants.CAP_POWER

    def _noises(self, blunting: Values, varies: bool) -> tuple[Values, Values | None]:
        """The variance that is private to each mean, and the covariance within groups."""
        self._data = self.kernel.features(self.region.see(self.rows["point"]))
        rows, at = self.rows, self._data.at
        level, (measured, freedom) = rows["fitted"], sample_variances(rows, self._nearby())
        self._noise = self._noise_model(level, measured / (self.scale / blunting) ** 2, freedom)
        self._unmeasured = constants.UNMEASURED if varies and not self._noise.freedom else 0.0
        variances = self._noise(at, level) + self._unmeasured
        if not self.shares:
            return variances / rows["n"], None
        variances = levelled(rows, variances)
        position = self.region.position(at)
        distances = cdist(position, position)
        self._correlation = Correlation(rows, distances, variances * (self.scale / blunting) ** 2)
        i, j = np.nonzero(rows["group"][:, None] == rows["group"])
        errors, shared = np.sqrt(variances / rows["n"]), np.zeros_like(distances)
        shared[i, j] = errors[i] * errors[j] * self._correlation(distances[i, j])
        return self._correlation.private * errors**2, shared

    def _noise_model(self, level: Values, variances: Values, freedom: Values) -> Noise:
        return Noise(self._data.at, level, variances, freedom)

    def mean(self, at: Offsets) -> Values:
        """The posterior mean."""
        curved = self.kernel.curved(at, self._data.at, self.settings) @ self._weights
        linear = self.kernel.features(at).basis @ self._coefficients
        return self.offset + self.scale * (curved + linear)

    def _prior(self, a: Features, b: Features) -> Values:
        covariance = self.kernel.curved(a.at, b.at, self.settings)
        covariance += (a.basis * self._variances) @ b.basis.T
        return covariance

    def noise_at(self, point: Points) -> float:
        """The variance of one replication at `point`."""
        at = self.region.see(point[None])
        noise = self._noise(at, self.warp.inverse(self.mean(at)))[0] + self._unmeasured
        learnt = 1.0 if self.shares else np.exp(self.settings["private"])
        return float(self.scale**2 * noise * learnt)

    def belief(self, points: Points) -> Belief:
        """The joint posterior at `points`."""
        features = self.kernel.features(at := self.region.see(points))
        cross = self._prior(features, self._data)
        mean = self.offset + self.scale * (cross @ self._weights)
        explained = blas.dtrsm(1.0, self._factor, cross.T, lower=True, overwrite_b=True)
        covariance = self._prior(features, features)
        np.fill_diagonal(covariance, covariance.diagonal() * (1 + constants.ROUNDING))
        covariance -= explained.T @ explained
        noise = self._noise(at, self.warp.inverse(mean)) + self._unmeasured
        if self.shares:
            distances = np.sqrt(self.region.moved(points[0]).distance2(points) + constants.BESIDE)
            noise *= 1 - self._correlation(distances)
        else:
            noise *= np.exp(self.settings["private"])
        rough = np.exp(self.settings["rough"]) * self.kernel.amplitude(at, self.settings) ** 2
        return Belief(mean, *(self.scale**2 * part for part in (covariance, noise, rough)))


def likeliest(
    rows: Rows, region: Region, earlier: Surrogate | None, waves: bool, turn: int
) -> Surrogate:
    """The surrogate whose warp suits the data best, of the `earlier` one's and a rival."""
    if earlier is None:
        settings, strengths = None, list(constants.FIRST_WARPS)
    else:
        settings, now = earlier.settings, earlier.strength
        stronger = turn % 2 and now < constants.STRONGEST
        rival = constants.FIRST_WARPS[1] if now == 0 else now + 1 if stronger else now - 1
        contested = turn < constants.EARLY or turn % constants.CONTESTS == 0
        strengths = [now, rival] if contested else [now]
    fits = [Surrogate(rows, region, settings, waves, strength) for strength in strengths]
    return min(fits, key=lambda fit: fit.loss + constants.PROOF * fit.strength)
