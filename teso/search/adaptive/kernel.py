"""The surrogate's prior: a sum of simple effects, each with a variance that the data choose.

Near the centre a smooth function is like its Taylor series. So the effects are its terms up to the
fourth degree, which a curved valley needs; two simpler kinds of curvature, a round bowl and each
variable's own square; each switch, and its own slope; and a Matérn remainder. Like a Taylor
remainder the last may grow with distance from the centre, so that far points cannot spoil the fit.

A cost often has a *kink* in a count, where a shortage turns into a surplus. So each integer adds a
random walk from the centre: two points covary by the length of the way that they go together.

While data are few, a *broad* effect describes the whole space. It is a second Matérn, with a length
for each variable: it finds those that hardly matter, and other basins.

With more data *waves* take its place: a curve for each number, across its whole range. If the
variables act separately, what one point showed of a variable then holds whatever the others are.
So a better basin can be put together from values that were never tried together.
"""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from teso.protocol import Values
from teso.search.adaptive import constants
from teso.search.adaptive.constants import Prior
from teso.search.adaptive.likelihood import Settings, Term
from teso.search.adaptive.region import Offsets


class Kernel:
    """The covariance between the points `a` and `b`, under any settings."""

    def __init__(self, a: Offsets, b: Offsets) -> None:
        self._a, self._b, self._size = a, b, a.z.shape[1]
        dot, alike = a.z @ b.z.T, a.levels @ b.levels.T
        self._effects: dict[str, Values] = {}  # by the setting that is their log-variance
        self._gaps: dict[str, Values] = {}  # squared distances, by the log-length that scales them
        if self._size:
            square = dot * dot
            self._effects |= {"slope": dot, "quadratic": square}
            self._effects |= {"cubic": square * dot, "quartic": square * square}
            self._effects["bowl"] = np.outer(a.radius2, b.radius2)
            self._effects["squares"] = a.alone**2 @ b.alone.T**2 / self._size
            self._gaps["length"] = np.abs(a.radius2[:, None] + b.radius2 - 2 * dot)
        if a.whole.size:
            out, back = (np.abs(at.whole).sum(axis=1) for at in (a, b))
            together = (out[:, None] + back - cdist(a.whole, b.whole, "cityblock")) / 2
            self._effects["kinks"] = together / self._size
        if a.levels.size:
            self._effects["switches"] = alike
            own, other = ((at.levels**2).sum(axis=1) for at in (a, b))
            self._gaps["flip_length"] = np.abs(own[:, None] + other - 2 * alike)
        if self._size and a.levels.size:
            self._effects["crossed"] = alike * dot

    @cached_property
    def _each_gap(self) -> dict[str, Values]:
        """The squared differences in each number alone, by the name of its length."""
        a, b = self._a.unit, self._b.unit
        return {f"length {j}": (a[:, j, None] - b[:, j]) ** 2 for j in range(self._size)}

    @cached_property
    def _waves(self) -> Values:
        """The covariance of a cosine series in each number, whose faster terms are smaller."""
        turns = np.arange(*constants.HALF_TURNS)[:, None, None]
        sizes = 1 / turns / np.sqrt((1 / turns**2).sum() * self._size)
        a, b = (np.hstack(sizes * np.cos(np.pi * turns * at.unit)) for at in (self._a, self._b))
        return a @ b.T

    def wave_priors(self) -> dict[str, Prior]:
        """The setting that adds the waves. For a lone number the remainder does their work."""
        return {"waves": constants.WAVES} if 1 < self._size <= constants.HANDFUL else {}

    def broad_priors(self) -> dict[str, Prior]:
        """The settings that add the broad effect, unless the numbers are too many for it."""
        if not 0 < self._size <= constants.HANDFUL:
            return {}
        length = constants.BROAD_LENGTH
        length = length._replace(mean=length.mean + np.log(self._size) / 2)
        return {"broad": constants.BROAD} | dict.fromkeys(self._each_gap, length)

    def terms(self, settings: Settings) -> tuple[Values, list[Term]]:
        """The covariance, and its derivatives if `a` and `b` are the same."""
        terms = [Term(np.exp(settings[k]) * part, {k: 1.0}) for k, part in self._effects.items()]
        sizes = np.outer(amplitude(self._a, settings), amplitude(self._b, settings))
        remainder, slopes = _matern(self._gaps, settings, np.exp(settings["remainder"]) * sizes)
        terms.append(Term(remainder, {"remainder": 1.0, "growth": growth(self._a)}))
        if "waves" in settings:
            terms.append(Term(np.exp(settings["waves"]) * self._waves, {"waves": 1.0}))
        if "broad" in settings:
            gaps = self._each_gap | {k: v for k, v in self._gaps.items() if k == "flip_length"}
            broad, more = _matern(gaps, settings, np.exp(settings["broad"]))
            terms.append(Term(broad, {"broad": 1.0}))
            slopes += more
        covariance = np.full(sizes.shape, constants.LEVEL)
        for term in terms:
            covariance += term.matrix
        return covariance, terms + slopes


def amplitude(at: Offsets, settings: Settings) -> Values:
    """How much larger the remainder is at these points than at the centre."""
    return (1 + at.radius2) ** settings["growth"]


def growth(at: Offsets) -> Values:
    """The derivative of the logarithm of the squared `amplitude`, by the setting "growth"."""
    return 2 * np.log1p(at.radius2)


def _matern(
    gaps: dict[str, Values], settings: Settings, variance: Values | float
) -> tuple[Values, list[Term]]:
    r"""The Matérn 5/2 covariance, and its derivative by each log-length.

    It is $(1 + r + r^2 / 3) e^{-r}$ times the `variance`, where $r^2$ is 5 times the sum of the
    `gaps`, each over its squared length.
    """
    scaled = {name: 5 * np.exp(-2 * settings[name]) * gap for name, gap in gaps.items()}
    r = np.sqrt(square := np.add.reduce(list(scaled.values())))
    decay = variance / 3 * np.exp(-np.minimum(r, constants.LARGEST_LOG))
    fall = (1 + r) * decay
    return 3 * fall + square * decay, [Term(fall * gap, {k: 1.0}) for k, gap in scaled.items()]
