"""The surrogate's prior: a sum of simple effects, each with a variance that the data choose.

Near the centre a smooth function is like its Taylor series. So the *local* effects are a slope, a
round bowl, a full quadratic, powers of each variable alone, each switch, the count of 0/1
variables that are on, and a Matérn remainder. Like a Taylor remainder the last may grow with
distance from the centre, so that far points cannot spoil the fit nearby.

Two effects ignore the centre, and describe the whole space. The *broad* one is a second Matérn,
with a length for each variable: it finds those that hardly matter, and other basins. *Waves* are
a curve of any shape in each variable alone.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from teso.protocol import Values
from teso.search.adaptive import constants
from teso.search.adaptive.constants import Prior
from teso.search.adaptive.region import Offsets, Region

Settings = dict[str, float]


class Features(NamedTuple):
    """Points, and their values under each function of the effects that are linear in weights."""

    at: Offsets
    basis: Values


class Kernel:
    """Covariances between points, seen from `region`."""

    def __init__(self, region: Region, waves: bool, broad: bool = True) -> None:
        self.region = region
        size = len(region.numbers)
        self._origin = region.origin[region.numbers]
        # Waves are of no use in a region much smaller than the shortest of them.
        orders = min(constants.ORDERS, constants.WAVES // max(size, 1))
        waves = waves and size > 1 and orders > constants.FEWEST_ORDERS
        waves = waves and region.deviations.max() * orders > constants.WAVES_SHOW
        self._orders = np.arange(1, orders * waves + 1)[:, None]
        self._own_waves = self._waves(self._origin[None])
        self._seen = (np.minimum(np.pi * self._orders * region.deviations, 1.0) ** 2).ravel()
        self._is_on = np.zeros(region.counts.sum())
        self._is_on[region.counts.cumsum() - 1] = region.space.is_integer[region.switches]
        self._is_on /= np.sqrt(region.reach)
        widths = {
            "level": 1,
            "slope": size,
            "bowl": 1,
            "squares": size,
            "powers": 2 * size,
            "switches": region.counts.sum(),
            "count": int(self._is_on.any()),
            "waves": len(self._seen),
        }
        ends = np.cumsum(list(widths.values()))
        self._columns = {
            name: slice(end - width, end)
            for (name, width), end in zip(widths.items(), ends, strict=True)
            if width
        }
        self._width = ends[-1]
        count = size + len(region.switches)
        #: The names of the broad effect's settings, a variable each; none if it is left out.
        self.lengths = [f"length {j}" for j in range(count * (broad and count <= constants.BROAD))]
        #: Which of those variables each column of `stretched` belongs to.
        self.owners = np.repeat(np.arange(count), np.r_[np.ones(size, int), region.counts])

    def priors(self) -> dict[str, Prior]:
        """The prior of each setting."""
        typical = np.log(constants.LENGTH * np.sqrt(len(self.lengths) or 1))
        return constants.PRIORS | dict.fromkeys(self.lengths, Prior(typical, *constants.LENGTHS))

    def _waves(self, unit: Values) -> Values:
        """Cosines of rising order, by Chebyshev's recurrence."""
        if not len(self._orders):
            return unit[:, :0]
        if len(unit) < len(self._orders):  # the loop would cost more than it saves
            return np.cos(np.pi * self._orders * unit[:, None]).reshape(len(unit), -1)
        waves = [np.ones_like(unit), np.cos(np.pi * unit)]
        twice = 2 * waves[1]
        for _ in self._orders[1:]:
            waves.append(twice * waves[-1] - waves[-2])
        return np.hstack(waves[1:])

    def features(self, at: Offsets) -> Features:
        """The features of the points `at`."""
        alone = (at.unit - self._origin) / self.region.deviations
        squares = alone**2 / np.sqrt(max(len(self._origin), 1))
        basis = [
            np.ones((len(at.z), 1)),
            at.z,
            at.radius2[:, None],
            squares,
            squares * alone,
            squares * alone**2 * constants.FOURTH,
            at.levels / np.sqrt(2 * self.region.reach),
            (at.levels @ self._is_on)[:, None][:, : int(self._is_on.any())],
            self._waves(at.unit) - self._own_waves,
        ]
        return Features(at, np.hstack(basis))

    def variances(self, settings: Settings) -> tuple[Values, dict[str, Values]]:
        """The variance of each basis function's weight, and its derivative by each setting."""
        parts = {}
        for name, columns in self._columns.items():
            parts[name] = np.zeros(self._width)
            parts[name][columns] = constants.LEVEL if name == "level" else np.exp(settings[name])
        slopes = {}
        if waves := self._columns.get("waves"):
            ratio = ((self._orders / np.exp(settings["pitch"])) ** 2).repeat(len(self._origin))
            power = (1 + ratio) ** -constants.FADING
            change = 2 * constants.FADING * ratio / (1 + ratio)
            power /= power @ self._seen
            parts["waves"][waves] *= power
            slopes["pitch"] = parts["waves"].copy()
            slopes["pitch"][waves] *= change - (power * self._seen) @ change
        total = np.sum(list(parts.values()), axis=0)
        del parts["level"]
        return total, parts | slopes

    def amplitude(self, at: Offsets, settings: Settings) -> Values:
        """How much larger the remainder is at these points than at the centre."""
        return (1 + at.radius2) ** settings["growth"]

    def stretched(self, at: Offsets, settings: Settings) -> Values:
        """The points `at`, with each variable in units of its length in the broad effect."""
        lengths = np.exp([settings[name] for name in self.lengths])
        flipped = at.levels * constants.FLIP / np.sqrt(2)
        return np.hstack([at.unit - self._origin, flipped]) / lengths[self.owners]

    def curved(
        self, a: Offsets, b: Offsets, settings: Settings, slopes: dict[str, Values] | None = None
    ) -> Values:
        """The covariance due to the effects that have no basis.

        If `slopes` is given, it is filled with the derivative by each setting but the growth and
        the broad effect's lengths. For those it holds "stretch", which times a variable's squared
        `stretched` differences is the derivative by that variable's length.
        """
        parts, gaps = {}, {}
        if a.z.size:
            dot = a.z @ b.z.T
            gaps["length"] = _gap(dot, a.radius2, b.radius2, np.exp(-2 * settings["length"]))
            parts["quadratic"] = dot * dot * np.exp(settings["quadratic"])
        if a.levels.size:
            alike, share = a.levels @ b.levels.T, 0.5 / self.region.reach
            weight = share * np.exp(-2 * settings["flip_length"])
            gaps["flip_length"] = _gap(alike, 2.0 * a.flips, 2.0 * b.flips, weight)
            if a.z.size:
                parts["crossed"] = alike * dot * (share * np.exp(settings["crossed"]))
        sizes = np.exp(settings["remainder"]) * self.amplitude(a, settings)
        sizes = np.outer(sizes, self.amplitude(b, settings))
        parts["remainder"], fall = _matern(reduce(np.add, gaps.values()), sizes)
        if slopes is not None:
            slopes.update({name: fall * gap for name, gap in gaps.items()})
        if self.lengths:
            u, v = self.stretched(a, settings), self.stretched(b, settings)
            gap = _gap(u @ v.T, (u * u).sum(axis=1), (v * v).sum(axis=1), 1.0)
            parts["broad"], fall = _matern(gap, np.exp(settings["broad"]))
            if slopes is not None:
                slopes["stretch"] = fall
        if slopes is not None:
            slopes.update(parts)
        return reduce(np.add, parts.values()) if len(parts) > 1 else parts["remainder"].copy()


def _matern(distance2: Values, variance: Values) -> tuple[Values, Values]:
    r"""The Matérn 5/2 covariance, and minus twice its derivative by `distance2`.

    It is $(1 + r + r^2 / 3) e^{-r}$ times the `variance`, where $r^2$ is 5 times `distance2`.
    """
    square = distance2 * 5
    r = np.sqrt(square)
    decay = np.exp(-np.minimum(r, constants.LARGEST_LOG))
    decay *= variance
    r += 1
    r *= decay
    square *= decay
    square /= 3
    square += r
    r *= 5 / 3
    return square, r


def _gap(dot: Values, a: Values, b: Values, weight: float) -> Values:
    """Squared distances times `weight`, from dot products and squared lengths."""
    gap = dot * (-2 * weight)
    gap += weight * a[:, None]
    gap += weight * b
    return np.abs(gap, out=gap)
