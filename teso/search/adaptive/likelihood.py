"""Choosing a covariance's settings by the marginal likelihood of the data."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from teso.protocol import Values
from teso.search.adaptive import constants
from teso.search.adaptive.constants import Prior

Settings = dict[str, float]


class Term(NamedTuple):
    r"""A matrix $M$, or just its diagonal, and how it changes with some settings.

    A setting whose *power* is $p$, one number or one a row, has the derivative
    $M_{ij} (p_i + p_j) / 2$. So the logarithm of a variance has a power of 1.
    """

    matrix: Values
    powers: Mapping[str, Values | float]

    def times(self, vector: Values) -> Values:
        """The product with `vector`."""
        return self.matrix * vector if self.matrix.ndim == 1 else self.matrix @ vector

    def against(self, other: Values) -> Values:
        """The diagonal of the product with `other`, a symmetric matrix."""
        if self.matrix.ndim == 1:
            return self.matrix * other.diagonal()
        return np.einsum("ij,ij->i", self.matrix, other)


class Fit(NamedTuple):
    """The data's covariance under some settings, factorised."""

    settings: Settings
    terms: list[Term]
    loss: float  # minus the log posterior of the settings
    factor: Values  # the covariance's lower Cholesky factor
    weights: Values  # its inverse, times the data


class Evidence(NamedTuple):
    """Means `y`, and a `model` that gives their covariance and its derivatives."""

    model: Callable[[Settings], tuple[Values, list[Term]]]
    priors: dict[str, Prior]
    y: Values

    def fit(self, settings: Settings) -> Fit:
        """Condition on the data."""
        covariance, terms = self.model(settings)
        diagonal = covariance.diagonal().copy()
        for jitter in (*constants.JITTERS, len(diagonal)):
            np.fill_diagonal(covariance, diagonal * (1 + jitter))
            factor, failed = lapack.dpotrf(covariance.T, lower=True)
            if not failed:
                break
        weights = lapack.dpotrs(factor, self.y, lower=True)[0]
        loss = self.y @ weights / 2 + np.log(factor.diagonal()).sum()
        loss += sum(((settings[k] - p.mean) / p.deviation) ** 2 for k, p in self.priors.items()) / 2
        return Fit(settings, terms, loss, factor, weights)

    def learn(self, earlier: Settings) -> Fit:
        """Improve the `earlier` settings, or if there are none, start from the priors."""
        priors = self.priors.items()
        fit = self.fit({k: min(max(earlier.get(k, p.mean), p.low), p.high) for k, p in priors})
        for _ in range(constants.REFIT if earlier else constants.FIRST_FIT):
            step, hope = self._step(fit)
            if hope < constants.LEAST_HOPE * len(self.y):
                break
            for length in (1.0, constants.SHORT_STEP):
                moved = {k: v + length * step[k] for k, v in fit.settings.items()}
                if (trial := self.fit(moved)).loss < fit.loss:
                    break
            else:
                break
            fit, gain = trial, fit.loss - trial.loss
            if earlier and gain < constants.LEAST_GAIN * len(self.y):
                break
        return fit

    def derivatives(self, fit: Fit) -> tuple[Values, Values]:
        """The log-likelihood's gradient, and its *average information* in place of a Hessian."""
        lower = lapack.dpotri(fit.factor, lower=True)[0]
        inverse, weights = lower + lower.T, fit.weights
        np.fill_diagonal(inverse, lower.diagonal())
        # For each setting's derivative D: D times the weights, and the diagonal of D inverse.
        place = {name: i for i, name in enumerate(self.priors)}
        pushes, traces = np.zeros((2, len(place), len(weights)))
        for term in fit.terms:
            pushed, seen = term.times(weights), term.against(inverse)
            for name, power in term.powers.items():
                other = term.times(power * weights) if np.ndim(power) else power * pushed
                pushes[place[name]] += (power * pushed + other) / 2
                traces[place[name]] += power * seen
        gradient = pushes @ weights - traces.sum(axis=1)
        information = pushes @ inverse @ pushes.T
        return gradient / 2, information / 2

    def _step(self, fit: Fit) -> tuple[Settings, float]:
        """A Newton step within the priors' limits, and the gain that it hopes for."""
        gradient, information = self.derivatives(fit)
        mean, deviation, low, high = np.array(list(self.priors.values())).T
        now = np.array(list(fit.settings.values()))
        gradient -= (now - mean) / deviation**2
        free = np.where(gradient > 0, now < high - constants.PINNED, now > low + constants.PINNED)
        gradient, information = gradient * free, information * np.outer(free, free)
        # Damping a setting by its own gradient bounds its step where the likelihood is flat.
        information += np.diag(deviation**-2.0 + np.abs(gradient) * constants.DAMPING / deviation)
        step = np.clip(np.linalg.lstsq(information, gradient)[0], -constants.LEAP, constants.LEAP)
        step = np.clip(now + step, low, high) - now
        return dict(zip(self.priors, step, strict=True)), step @ gradient / 2
