"""Choosing the kernel's settings by the marginal likelihood of the data."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from teso.protocol import Values
from teso.search.adaptive import constants
from teso.search.adaptive.constants import Prior
from teso.search.adaptive.kernel import Features, Kernel, Settings


class Fit(NamedTuple):
    """The data's covariance under some settings, factorised."""

    settings: Settings
    loss: float  # minus the log posterior of the settings
    factor: Values
    weights: Values  # the inverse of the covariance, times the data
    slopes: dict[str, Values]  # its derivative by some settings, as matrices
    diagonals: dict[str, Values]  # by those that touch its diagonal alone


class Evidence(NamedTuple):
    """Means `y` at `data`, whose noise has the `private` variances and `shared` covariance.

    Two more variances act as noise: "rough", for detail too fine for the kernel, and "steep",
    which grows with a point's `height` so that a few very bad points cannot bend the fit.
    """

    kernel: Kernel
    priors: dict[str, Prior]
    data: Features
    y: Values
    height: Values
    private: Values
    shared: Values | None

    def fit(self, settings: Settings) -> Fit:
        """Condition on the data."""
        at, slopes = self.data.at, dict[str, Values]()
        covariance = self.kernel.curved(at, at, settings, slopes)
        scaled = self.data.basis * np.sqrt(self.kernel.variances(settings)[0])
        covariance += scaled @ scaled.T
        diagonals = {
            "rough": np.exp(settings["rough"]) * self.kernel.amplitude(at, settings) ** 2,
            "steep": np.exp(settings["steep"]) * self.height**2,
            "private": np.exp(settings["private"]) * self.private,
        }
        if self.shared is not None:
            slopes["shared"] = np.exp(settings["shared"]) * self.shared
            covariance += slopes["shared"]
        diagonal = covariance.diagonal() + sum(diagonals.values())
        for jitter in (*constants.JITTERS, len(diagonal)):
            np.fill_diagonal(covariance, diagonal * (1 + jitter))
            factor, failed = lapack.dpotrf(covariance.T, lower=True)
            if not failed:
                break
        weights = lapack.dpotrs(factor, self.y, lower=True)[0]
        loss = self.y @ weights / 2 + np.log(factor.diagonal()).sum()
        loss += sum(((settings[k] - p.mean) / p.deviation) ** 2 for k, p in self.priors.items()) / 2
        return Fit(settings, loss, factor, weights, slopes, diagonals)

    def learn(self, settings: Settings | None) -> Fit:
        """Improve earlier `settings`, or start afresh."""
        fit = self.fit(settings or {name: prior.mean for name, prior in self.priors.items()})
        for _ in range(constants.REFIT if settings else constants.FIRST_FIT):
            lower = lapack.dpotri(fit.factor, lower=True)[0]
            inverse = lower + lower.T
            np.fill_diagonal(inverse, lower.diagonal())
            step, hope = self._step(fit, inverse)
            if hope < constants.LEAST_HOPE * len(self.y):
                break
            for length in (1.0, constants.SHORT_STEP):
                moved = {k: v + length * step.get(k, 0.0) for k, v in fit.settings.items()}
                if (trial := self.fit(moved)).loss < fit.loss:
                    break
            else:
                break
            fit, gain = trial, fit.loss - trial.loss
            if settings and gain < constants.LEAST_GAIN * len(self.y):
                break
        return fit

    def _derivatives(self, fit: Fit, inverse: Values) -> tuple[dict[str, Values], Settings]:
        """For each derivative D of the covariance: D times the weights, and trace(inverse D)."""
        (at, basis), weights, own = self.data, fit.weights, inverse.diagonal()
        pushes = {k: d * weights for k, d in fit.diagonals.items()}
        traces = {k: float(d @ own) for k, d in fit.diagonals.items()}
        for name, matrix in fit.slopes.items():
            if name != "stretch":
                pushes[name], traces[name] = matrix @ weights, float(np.vdot(matrix, inverse))
        if self.kernel.lengths:
            # Each D is "stretch" times (u - u')^2. Expanding that square saves making them.
            u, stretch = self.kernel.stretched(at, fit.settings), fit.slopes["stretch"]
            w, both = weights[:, None], stretch * inverse
            push = u * u * (stretch @ w) - 2 * u * (stretch @ (u * w)) + stretch @ (u * u * w)
            trace = 2 * (both.sum(axis=0) @ (u * u) - (u * (both @ u)).sum(axis=0))
            for j, name in enumerate(self.kernel.lengths):
                columns = self.kernel.owners == j
                pushes[name], traces[name] = push[:, columns].sum(axis=1), trace[columns].sum()
        along, seen = weights @ basis, np.einsum("ij,ij->j", basis, inverse @ basis)
        for name, variances in self.kernel.variances(fit.settings)[1].items():
            pushes[name], traces[name] = basis @ (variances * along), variances @ seen
        remainder = fit.slopes["remainder"]
        by_row = np.einsum("ij,ij->i", remainder, inverse) + fit.diagonals["rough"] * own
        log = np.log1p(at.radius2)
        pushes["growth"] = log * (pushes["remainder"] + 2 * pushes["rough"])
        pushes["growth"] += remainder @ (log * weights)
        traces["growth"] = 2 * log @ by_row
        return pushes, traces

    def _step(self, fit: Fit, inverse: Values) -> tuple[Settings, float]:
        """A Newton step with the average information for a Hessian, and the gain it hopes for."""
        pushes, traces = self._derivatives(fit, inverse)
        names, push = list(pushes), np.array(list(pushes.values()))
        mean, deviation, low, high = np.array([self.priors[name] for name in names]).T
        now = np.array([fit.settings[name] for name in names])
        gradient = (push @ fit.weights - [traces[name] for name in names]) / 2
        gradient -= (now - mean) / deviation**2
        pinned = np.where(gradient > 0, now > high - constants.PINNED, now < low + constants.PINNED)
        push[pinned], gradient[pinned] = 0.0, 0.0
        # Damping a setting by its own gradient bounds its step where the likelihood is flat.
        exponent = [name == "growth" for name in names]
        damping = np.abs(gradient) * np.where(exponent, constants.GROWTH_DAMPING, constants.DAMPING)
        information = push @ inverse @ push.T / 2 + np.diag(deviation**-2.0 + damping)
        step = np.clip(np.linalg.lstsq(information, gradient)[0], -constants.LEAP, constants.LEAP)
        step = np.clip(now + step, low, high) - now
        return dict(zip(names, step, strict=True)), step @ gradient / 2
