"""A Gaussian process for the true mean near a region's centre."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from teso.protocol import Values
from teso.search.adaptive.archive import Archive, correlation, pooled
from teso.search.adaptive.kernel import PRIOR, Kernel, Settings
from teso.search.adaptive.noise import Noise
from teso.search.adaptive.region import Offsets, Region
from teso.space import Points
from teso.search.adaptive.knobs import K

_CORRELATED = 0.25


class _Fit(NamedTuple):
    settings: Settings
    loss: float  # minus the log posterior of the settings
    factor: Values  # the Cholesky factor of the data's covariance
    weights: Values
    slopes: dict[str, tuple[float, Values]]
    diagonals: dict[str, Values]


def window(dim: int) -> int:
    """How many of the nearest rows a surrogate is fitted to."""
    return int(min(160 + 16 * dim, 480 + 2 * dim, 700) * K.get("window", 1))


class Surrogate:
    """The posterior, given the rows of `archive` nearest to the centre of `region`.

    Values are in the archive's units. `settings` are those of an earlier fit, to start from.
    """

    def __init__(
        self, archive: Archive, region: Region, settings: Settings | None, waves: bool
    ) -> None:
        self.region, self.kernel = region, Kernel(region, waves)
        self._choose_rows(archive)
        rows = self.rows
        self._data = self.kernel.features(at := region.see(rows["point"]))
        self._standardise()
        freedom = rows["n"] - 1
        total = rows["squares"] / np.maximum(freedom, 1) / self.scale**2
        private = rows["private"] / np.maximum(freedom, 1) / self.scale**2 if self.shares else total
        self._noise = Noise(at, rows["fitted"], private, freedom)
        self._unmeasured = 0.1 if archive.varies and not self._noise.freedom else 0.0
        self._private = (self._noise(at, rows["fitted"]) + self._unmeasured) / rows["n"]
        self._shared = None
        if self.shares:
            whole = Noise(at, rows["fitted"], total, freedom)(at, rows["fitted"]) / rows["n"]
            together = rows["group"][:, None] == rows["group"]
            self._shared = together * (together @ whole / together.sum(axis=1))
        self._parts = self.kernel.polynomials(self._data, self._data)
        self._learn(settings)
        self.fitted = self.mean(at)

    def _choose_rows(self, archive: Archive) -> None:
        size = window(self.region.space.dim)
        rows = archive.rows
        distance = self.region.distance2(rows["point"])
        order = np.argsort((distance + 1) / np.sqrt(rows["n"]), kind="stable")
        self.shares = archive.varies and correlation(rows[order[:size]]) > _CORRELATED
        if not self.shares:
            rows = pooled(rows[order[: 3 * size]])
            distance = self.region.distance2(rows["point"])
            order = np.argsort((distance + 1) / np.sqrt(rows["n"]), kind="stable")
        order = order[:size]
        order = order[np.argsort(distance[order], kind="stable")]
        order = order[: max((distance[order] < 1e6).sum(), 4)]
        self.rows, self.distance2 = rows[order], distance[order]
        self.horizon = self.distance2[-1] if len(order) < len(rows) else np.inf

    def _standardise(self) -> None:
        """Centre and scale the means by their values nearby, and blunt any cliff."""
        rows, mean = self.rows, self.rows["mean"]
        near = max(int((self.distance2 < 2).sum()), 8 + self.region.space.dim)
        low, self.offset = np.quantile(mean[:near], [0.1, 0.6])
        spread = np.sqrt(rows["squares"] / np.maximum(rows["n"] - 1, 1))
        self.scale = max(self.offset - low, np.mean(spread[:near] / np.sqrt(rows["n"][:near])))
        self.scale = self.scale or mean.std() or 1.0
        y = (mean - self.offset) / self.scale
        cap = K.get("cap", 10) * (1 + self.distance2) ** 1.5 + 3 * spread / self.scale
        self._y = np.where(y > cap, cap * (1 + np.log(np.maximum(y / cap, 1))), y)
        if (depth := -y.min() / 30) > 1:
            self._y, self.scale = self._y / depth, self.scale * depth

    def _fit(self, settings: Settings) -> _Fit:
        slopes: dict[str, tuple[float, Values]] = {}
        covariance = self.kernel(self._data, self._data, settings, self._parts, slopes)
        diagonals = {
            "rough": self._rough(self._data.at, settings),
            "private": np.exp(settings["private"]) * self._private,
        }
        if self._shared is not None:
            slopes["shared"] = np.exp(settings["shared"]), self._shared
            covariance += np.exp(settings["shared"]) * self._shared
        diagonal = covariance.diagonal() + sum(diagonals.values())
        for jitter in (1e-11, 1e-8, 1e-5, 1e-2, 10.0):
            np.fill_diagonal(covariance, diagonal * (1 + jitter))
            factor, failed = lapack.dpotrf(covariance.T, lower=True)
            if not failed:
                break
        weights = lapack.dpotrs(factor, self._y, lower=True)[0]
        loss = self._y @ weights / 2 + np.log(factor.diagonal()).sum()
        loss += sum(((settings[k] - m) / s) ** 2 for k, (m, s) in self._prior.items()) / 2
        return _Fit(settings, loss, factor, weights, slopes, diagonals)

    def _rough(self, at: Offsets, settings: Settings) -> Values:
        """The variance of detail too fine for the kernel, which is treated as noise."""
        return np.exp(settings["rough"]) * self.kernel.amplitude(at, settings) ** 2

    def _step(self, fit: _Fit) -> Settings:
        """A Newton step on the settings, with the average information for the Hessian."""
        lower = lapack.dpotri(fit.factor, lower=True)[0]
        inverse, weights = lower + lower.T, fit.weights
        own = lower.diagonal()
        np.fill_diagonal(inverse, own)
        pushes = {k: d * weights for k, d in fit.diagonals.items()}
        traces = {k: d @ own for k, d in fit.diagonals.items()}
        for name, (factor, matrix) in fit.slopes.items():
            pushes[name] = factor * (matrix @ weights)
            traces[name] = factor * np.vdot(matrix, inverse)
        factor, matrix = fit.slopes["remainder"]
        by_row = factor * np.einsum("ij,ij->i", matrix, inverse) + fit.diagonals["rough"] * own
        at = self._data.at
        for name, log in (("growth", np.log1p(at.radius2)), ("flip_growth", np.log1p(at.flips))):
            pushes[name] = log * (pushes["remainder"] + 2 * pushes["rough"])
            pushes[name] += factor * (matrix @ (log * weights))
            traces[name] = 2 * log @ by_row
        push = np.array(list(pushes.values()))
        mean, deviation = np.array([self._prior[name] for name in pushes]).T
        now = np.array([fit.settings[name] for name in pushes])
        gradient = (push @ weights - [traces[name] for name in pushes]) / 2
        gradient -= (now - mean) / deviation**2
        information = push @ inverse @ push.T / 2 + np.diag(deviation**-2.0)
        # Damping each setting by its own gradient keeps its step near 2 or less.
        damping = np.abs(gradient) * [1.5 if name.endswith("growth") else 0.4 for name in pushes]
        step = np.linalg.lstsq(information + np.diag(damping), gradient)[0]
        return dict(zip(pushes, np.clip(step, -3, 3), strict=True))

    def _learn(self, settings: Settings | None) -> None:
        self._prior = dict(PRIOR)
        self._prior["private"] = 0.0, 0.3 + 3 / np.sqrt(1 + self._noise.freedom)
        fit = self._fit(settings or {name: mean for name, (mean, _) in PRIOR.items()})
        for _ in range(K.get("steps", 3) if settings else 10):
            step, before = self._step(fit), fit.loss
            for length in (1.0, 0.3):
                moved = {k: v + length * step.get(k, 0.0) for k, v in fit.settings.items()}
                moved["growth"] = min(max(moved["growth"], -1.0), 3.0)
                if (trial := self._fit(moved)).loss < fit.loss:
                    fit = trial
                    break
            if before - fit.loss < (K.get("tol", 4) if settings else 0.5):
                break
        self.settings, self._factor, self._weights = fit.settings, fit.factor, fit.weights

    def mean(self, at: Offsets) -> Values:
        """The posterior mean."""
        cross = self.kernel(self.kernel.features(at), self._data, self.settings)
        return self.offset + self.scale * (cross @ self._weights)

    def posterior(self, points: Points) -> tuple[Values, Values, Values, Values]:
        """Their mean and covariance, the variance of a replication, and that of fine detail."""
        features = self.kernel.features(at := self.region.see(points))
        cross = self.kernel(features, self._data, self.settings)
        mean = self.offset + self.scale * (cross @ self._weights)
        explained = solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        covariance = self.kernel(features, features, self.settings)
        np.fill_diagonal(covariance, covariance.diagonal() * (1 + 1e-12))
        covariance -= explained.T @ explained
        noise = np.exp(self.settings["private"]) * (self._noise(at, mean) + self._unmeasured)
        square = self.scale**2
        return mean, square * covariance, square * noise, square * self._rough(at, self.settings)

    def curvature(self) -> Values:
        """The Hessian of the posterior mean in z, by differences a typical step wide."""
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
