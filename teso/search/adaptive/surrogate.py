"""A Gaussian process for the true mean near a region's centre."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import blas, lapack

from teso.protocol import Values
from teso.search.adaptive import constants, kernel, noise
from teso.search.adaptive.constants import Prior
from teso.search.adaptive.kernel import Kernel
from teso.search.adaptive.likelihood import Evidence, Settings, Term
from teso.search.adaptive.link import Link, logarithm
from teso.search.adaptive.region import Offsets
from teso.search.adaptive.window import Window
from teso.space import Points


class Belief(NamedTuple):
    """The posterior at some points."""

    mean: Values
    covariance: Values
    noise: Values  # the variance of a replication, less what it shares with the first point
    rough: Values  # the variance of detail too fine for the kernel

    def joined(self, other: "Belief", weight: float) -> "Belief":
        """This belief with the doubts of an `other` added, times `weight`."""
        doubts = (own + weight * more for own, more in zip(self[1:], other[1:], strict=True))
        return Belief(self.mean, *doubts)

    def draws(self, rng: Generator) -> Values:
        """Plausible true means of the points, a row a draw."""
        deviation = np.sqrt(np.maximum(self.covariance.diagonal(), constants.TINY))
        correlation = np.clip(self.covariance / deviation / deviation[:, None], -1, 1)
        factor, order, rank, _ = lapack.dpstrf(correlation, lower=True, tol=constants.SINGULAR)
        normal = np.empty((constants.DRAWS, len(deviation)))
        root = np.tril(factor)[:, :rank]
        normal[:, order - 1] = rng.standard_normal((constants.DRAWS, rank)) @ root.T
        return self.mean + deviation * normal


class Surrogate:
    """The posterior given the rows of `window`. All its means are on the scale of `link`.

    Beside the kernel and the noise, two variances belong to each row alone: "rough", for detail too
    fine for the kernel, and "steep", which grows with the row's height so that a few very bad
    points cannot bend the fit. The `earlier` settings, which may be empty, are improved on.

    Attributes
    ----------
    offset, scale
        A middling mean nearby, and a typical difference. The settings are in these units.
    loss
        Minus the log posterior of the fit, which can be compared between links.
    """

    strength = 0  # of its link, if `likeliest` chose that

    def __init__(self, window: Window, link: Link, earlier: Settings) -> None:
        self.window, self.region, self.link = window, window.region, link
        y, slope = self._linked()
        expected, near = link(window.expected), slice(window.nearby)
        variance = self._variance(expected, window.variances * slope**2)
        self._noise = noise.Noise(window, expected, variance)
        self.offset = float(np.quantile(expected[near], constants.MIDDLING))
        self.scale = self._scale(y, np.sqrt(variance(window.at, expected) / window.rows["n"])[near])
        self._y = (y - self.offset) / self.scale
        self._height = np.maximum(expected - self.offset, 0) / self.scale
        fit = Evidence(self._covariance, self._priors(), self._y).learn(earlier)
        self.settings, self._factor, self._weights = fit.settings, fit.factor, fit.weights
        self.loss = fit.loss - np.log(slope / self.scale).sum()  # back in the output's own units

    def _linked(self) -> tuple[Values, Values]:
        """The rows' means on the link's scale, and how much that stretches their noise."""
        return self.link(self.window.rows["mean"]), self.link.slope(self.window.rows["mean"])

    def _variance(self, expected: Values, measured: Values) -> noise.Variance:
        spread = self.window.spread(expected)
        if not measured.any():
            guess = constants.UNMEASURED * spread**2 * self.window.noisy
            return lambda at, means: np.full(len(means), guess)
        gap = np.quantile(expected, constants.LOW) - expected.min() or spread
        return noise.smoothed(self.window.at, expected, measured, self.window.rows["n"] - 1, gap)

    def _scale(self, y: Values, errors: Values) -> float:
        return float(max(self.window.spread(y), np.median(errors)))

    def _priors(self) -> dict[str, Prior]:
        window = self.window
        freedom = (window.rows["n"] - 1).sum() * window.variances.any()
        doubt = constants.NOISE_DOUBT + constants.UNSEEN_DOUBT / np.sqrt(1 + freedom)
        priors = constants.PRIORS | {"noise": Prior(0, doubt, -constants.LEAP * doubt)}
        if self.region.is_whole.all():  # in a discrete space fine detail can be told apart
            priors["rough"] = constants.NOT_ROUGH
        if window.is_global:
            return priors | window.kernel.broad_priors()
        return priors | window.kernel.wave_priors() if window.waves else priors

    def _rough(self, at: Offsets, settings: Settings) -> Values:
        return np.exp(settings["rough"]) * kernel.amplitude(at, settings) ** 2

    def _covariance(self, settings: Settings) -> tuple[Values, list[Term]]:
        """That of the rows' means, and its derivatives."""
        at = self.window.at
        covariance, terms = self.window.kernel.terms(settings)
        errors, more = self._noise.terms(settings, self.scale)
        rough = Term(self._rough(at, settings), {"rough": 1.0, "growth": kernel.growth(at)})
        steep = Term(np.exp(settings["steep"]) * self._height**2, {"steep": 1.0})
        covariance += errors + np.diag(rough.matrix + steep.matrix)
        return covariance, [*terms, *more, rough, steep]

    def _prior(self, a: Offsets, b: Offsets) -> Values:
        return Kernel(a, b).terms(self.settings)[0]

    def _explained(self, cross: Values) -> Values:
        """A root of the covariance that the data remove, given their `cross` covariance."""
        return blas.dtrsm(1.0, self._factor, cross.T, lower=True)

    def mean(self, at: Offsets) -> Values:
        """The posterior mean."""
        return self.offset + self.scale * (self._prior(at, self.window.at) @ self._weights)

    def posterior(self, at: Offsets) -> tuple[Values, Values]:
        """The posterior mean and covariance."""
        cross, covariance = self._prior(at, self.window.at), self._prior(at, at)
        explained = self._explained(cross)
        np.fill_diagonal(covariance, covariance.diagonal() * (1 + constants.ROUNDING))
        covariance -= explained.T @ explained
        return self.offset + self.scale * (cross @ self._weights), self.scale**2 * covariance

    def estimate(self, at: Offsets) -> tuple[Values, Values]:
        """The posterior mean, and its standard error."""
        mean, covariance = self.posterior(at)
        return mean, np.sqrt(np.maximum(covariance.diagonal(), 0))

    def cautious(self) -> Values:
        """A high estimate of each row's true mean: what was seen, less its likely noise.

        Unlike `mean`, this keeps any fine detail that a trial hit on.
        """
        errors = self._noise.terms(self.settings, self.scale)[0]
        doubt = np.sqrt(np.maximum(errors.diagonal() - (self._explained(errors) ** 2).sum(0), 0))
        high = self._y - errors @ self._weights + constants.CAUTION * doubt
        return self.offset + self.scale * high

    def variances(self, at: Offsets, means: Values) -> Values:
        """The variance of one replication, at the points `at`, which have these `means`."""
        return self._noise.variances(at, means, self.settings)

    def belief(self, points: Points) -> Belief:
        """The joint posterior at `points`."""
        mean, covariance = self.posterior(at := self.region.see(points))
        apart = np.sqrt(((at.position - at.position[0]) ** 2).sum(axis=1) + constants.BESIDE)
        private = self.variances(at, mean) * (1 - noise.correlation(apart, self.settings))
        return Belief(mean, covariance, private, self.scale**2 * self._rough(at, self.settings))


def likeliest(window: Window, earlier: Surrogate | None, turn: int) -> Surrogate:
    """The surrogate whose link suits the data best, of the `earlier` one's and a rival."""
    strengths = list(constants.FIRST_STRENGTHS)
    if earlier is not None:
        now = earlier.strength
        stronger = turn % 2 and now < constants.STRONGEST
        rival = strengths[1] if now == 0 else now + 1 if stronger else now - 1
        strengths = [now, rival]
    fits = []
    for strength in strengths:
        fits.append(Surrogate(window, _link(window, strength), earlier.settings if earlier else {}))
        fits[-1].strength = strength
    return min(fits, key=lambda fit: fit.loss + constants.PROOF * fit.strength)


def _link(window: Window, strength: int) -> Link:
    """A link that flattens the high means: not at all, or more with each `strength`.

    It must stay nearly straight across the noise. Otherwise it would discount a rare large loss,
    and the search would chase the median.
    """
    if not strength:
        return Link()
    expected = window.expected[: window.nearby]
    knee, middling = np.quantile(expected, [constants.LOW / 2, constants.MIDDLING])
    low = window.rows[: window.nearby][expected <= middling]
    deviation = np.sqrt(low["squares"].sum() / max((low["n"] - 1).sum(), 1))
    width = window.spread(window.rows["mean"]) * constants.GENTLEST
    width /= constants.NARROWING ** (strength - 1)
    return logarithm(knee, max(width, constants.STRAIGHT * deviation))
