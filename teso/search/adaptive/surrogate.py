"""A Gaussian process for the true mean near a region's centre."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from teso.protocol import Values
from teso.search.adaptive.archive import Rows, correlation, pooled
from teso.search.adaptive.evidence import Evidence
from teso.search.adaptive.kernel import PRIORS, Features, Kernel, Prior, Settings
from teso.search.adaptive.knobs import K
from teso.search.adaptive.noise import Noise
from teso.search.adaptive.region import Offsets, Region
from teso.space import Points

_CORRELATED = 0.1  # with less of the noise in common than this, none is modelled as common
_FARTHEST = 1e6  # in squared perturbations


def window(dim: int) -> int:
    """How many of the nearest rows a surrogate is fitted to."""
    return int(min(140 + 16 * dim, 420 + 2 * dim, 700) * K.get("window", 1))


class Belief(NamedTuple):
    """The posterior at some points."""

    mean: Values
    covariance: Values
    noise: Values  # the variance of a replication, less what its group shares
    rough: Values  # the variance of detail too fine for the kernel


class Surrogate:
    """The posterior, given those of `rows` that are nearest to the centre of `region`.

    `settings` are those of an earlier fit, to start from.

    Attributes
    ----------
    rows, distance2, fitted
        The rows used, nearest first, with their squared distances and posterior means.
    horizon
        The squared distance beyond which rows were left out.
    """

    def __init__(self, rows: Rows, region: Region, settings: Settings | None, waves: bool) -> None:
        self.region, self.kernel = region, Kernel(region, waves)
        self._choose(rows)
        self._data = self.kernel.features(region.see(self.rows["point"]))
        y = self._standardised()
        private, shared = self._noises(bool(rows["squares"].any()))
        doubt = 0.3 + 3 / np.sqrt(1 + self._noise.freedom)
        priors = PRIORS | {"private": Prior(0, doubt, -3 * doubt)}
        priors["slope"] = Prior(0, 3, K.get("slopelow", 0))
        priors["length"] = Prior(0.3, 0.8, -1.5, K.get("lenhigh", 1.2))
        priors["growth"] = Prior(0.5, 0.7, K.get("growlow", 0), 2.5)
        if region.is_whole.all():  # in a discrete space fine detail can be told apart, and counts
            priors["rough"] = Prior(-16, 1, -16, -16)
        fit = Evidence(self.kernel, priors, self._data, y, private, shared).learn(settings)
        self.settings, self._factor, self._weights = fit.settings, fit.factor, fit.weights
        self._variances = self.kernel.variances(self.settings)[0]
        self._coefficients = self._variances * (self._weights @ self._data.basis)
        errors = sum(fit.diagonals.values()) * fit.weights
        if shared is not None:
            errors = errors + fit.slopes["shared"] @ fit.weights
        self.fitted = self.offset + self.scale * (y - errors)

    def _choose(self, rows: Rows) -> None:
        size, region = window(self.region.space.dim), self.region

        def nearest(rows: Rows, count: int) -> Rows:
            remoteness = (region.distance2(rows["point"]) + 1) / np.sqrt(rows["n"])
            return rows[np.argsort(remoteness, kind="stable")[:count]]

        near = nearest(rows, 3 * size)
        self.shares = correlation(near[:size]) > _CORRELATED
        if not self.shares:
            near = pooled(near)
        whole = len(near) <= size and len(rows) <= 3 * size
        near = nearest(near, size)
        distance = region.distance2(near["point"])
        order = np.argsort(distance, kind="stable")[: max((distance < _FARTHEST).sum(), 4)]
        self.rows, self.distance2 = near[order], distance[order]
        self.horizon = _FARTHEST if whole else min(self.distance2[-1], _FARTHEST)

    def _standardised(self) -> Values:
        """The means, centred and scaled by their values nearby, and with any cliff blunted."""
        rows, mean = self.rows, self.rows["mean"]
        near = max(int((self.distance2 < 2).sum()), 8 + self.region.space.dim)
        low, self.offset = np.quantile(mean[:near], [0.1, 0.6])
        spread = np.sqrt(rows["squares"] / np.maximum(rows["n"] - 1, 1))
        self.scale = max(self.offset - low, np.mean(spread[:near] / np.sqrt(rows["n"][:near])))
        self.scale = self.scale or mean.std() or 1.0
        y = (mean - self.offset) / self.scale
        cap = K.get("cap", 10) * (1 + self.distance2) ** 1.5 + 3 * spread / self.scale
        y = np.where(y > cap, cap * (1 + np.log(np.maximum(y / cap, 1))), y)
        depth = max(-y.min() / 30, 1.0)
        self.scale *= depth
        return y / depth

    def _noises(self, varies: bool) -> tuple[Values, Values | None]:
        """The variance that is private to each mean, and the covariance within groups."""
        rows, at = self.rows, self._data.at
        level, freedom = rows["fitted"], rows["n"] - 1
        divisor = np.maximum(freedom, 1) * self.scale**2
        own = rows["private" if self.shares else "squares"] / divisor
        self._noise = Noise(at, level, own, freedom)
        self._unmeasured = 0.1 if varies and not self._noise.freedom else 0.0
        private = (self._noise(at, level) + self._unmeasured) / rows["n"]
        if not self.shares:
            return private, None
        whole = Noise(at, level, rows["squares"] / divisor, freedom)(at, level) / rows["n"]
        together = rows["group"][:, None] == rows["group"]
        return private, together * (together @ whole / together.sum(axis=1))

    def mean(self, at: Offsets) -> Values:
        """The posterior mean."""
        curved = self.kernel.curved(at, self._data.at, self.settings) @ self._weights
        linear = self.kernel.features(at).basis @ self._coefficients
        return self.offset + self.scale * (curved + linear)

    def _prior(self, a: Features, b: Features) -> Values:
        covariance = self.kernel.curved(a.at, b.at, self.settings)
        covariance += (a.basis * self._variances) @ b.basis.T
        return covariance

    def belief(self, points: Points) -> Belief:
        """The joint posterior at `points`."""
        features = self.kernel.features(at := self.region.see(points))
        cross = self._prior(features, self._data)
        mean = self.offset + self.scale * (cross @ self._weights)
        explained = blas.dtrsm(1.0, self._factor, cross.T, lower=True, overwrite_b=True)
        covariance = self._prior(features, features)
        np.fill_diagonal(covariance, covariance.diagonal() * (1 + 1e-12))
        covariance -= explained.T @ explained
        noise = np.exp(self.settings["private"]) * (self._noise(at, mean) + self._unmeasured)
        rough = np.exp(self.settings["rough"]) * self.kernel.amplitude(at, self.settings) ** 2
        return Belief(mean, *(self.scale**2 * part for part in (covariance, noise, rough)))

    def curvature(self) -> Values:
        """The Hessian of the posterior mean in z, by differences half a perturbation wide."""
        region = self.region
        size = len(region.numbers)
        i, j = np.triu_indices(size if region.rotates else 0, 1)
        steps = np.eye(size) * K.get("hstep", 0.5)
        steps = np.vstack([np.zeros(size), steps, steps[i] + steps[j]])
        unit = region.origin[region.numbers] + np.vstack([steps, -steps]) @ region.axes.T
        both = self.mean(region.see(region.centre[None], unit)).reshape(2, -1).sum(axis=0)
        bend = both[1:] - both[0]
        hessian = np.diag(bend[:size])
        hessian[i, j] = hessian[j, i] = (bend[size:] - bend[i] - bend[j]) / 2
        return hessian
