"""The surrogate's prior: a sum of simple effects, each with a variance that the data choose.

The effects are a slope, a round bowl, a full quadratic and quartic, powers and waves of each
variable alone, each switch, the count of 0/1 variables that are on, and a Matérn remainder. Like
the remainder of a Taylor series the last may grow with distance from the centre, so that far
points cannot spoil the fit nearby.
"""

from typing import NamedTuple

import numpy as np

from teso.protocol import Values
from teso.search.adaptive.region import Offsets, Region


class Prior(NamedTuple):
    """A normal prior, cut off at `low` and `high`."""

    mean: float
    deviation: float
    low: float = -25.0
    high: float = 8.0


#: The settings. The growths are exponents, and the rest are logarithms. The centre was put where
#: the data look lowest, so without the limits on slope, length and growth they would favour a
#: prior that is symmetric about it, and hold it there.
PRIORS = {
    "slope": Prior(0, 3, -1.5),
    "bowl": Prior(-1, 3),
    "squares": Prior(-2, 3),
    "quadratic": Prior(-2, 3),
    "powers": Prior(-5, 4),
    "quartic": Prior(-5, 4),
    "waves": Prior(-3, 4),
    "switches": Prior(-1, 3, -3),
    "count": Prior(-2, 3),
    "crossed": Prior(-2, 3),
    "remainder": Prior(-1.5, 3),
    "rough": Prior(-6, 4),
    "steep": Prior(-8, 4, high=-3),
    "length": Prior(0.3, 0.8, -1.5, 0.9),
    "flip_length": Prior(0.3, 1, -2.5, 2.5),
    "pitch": Prior(2, 1, 1, 4),
    "growth": Prior(0.5, 0.7, 0, 2.5),
    "flip_growth": Prior(0, 1, -1, 4),
}
Settings = dict[str, float]

_LEVEL = 10.0  # the variance of the constant term


class Features(NamedTuple):
    """Points, and their values under each function of the effects that are linear in weights."""

    at: Offsets
    basis: Values


class Kernel:
    """Covariances between points, seen from `region`."""

    def __init__(self, region: Region, waves: bool) -> None:
        self.region = region
        size = len(region.numbers)
        self._origin = region.origin[region.numbers]
        # Waves are of no use in a region much smaller than the shortest of them.
        orders = min(32, 200 // max(size, 1))
        waves = waves and size > 1 and orders > 4 and region.deviations.max() * orders > 0.2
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

    def _waves(self, unit: Values) -> Values:
        """Cosines of rising order, by Chebyshev's recurrence."""
        if not len(self._orders):
            return unit[:, :0]
        if len(unit) < 30:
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
            squares * alone**2 / 3,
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
            parts[name][columns] = _LEVEL if name == "level" else np.exp(settings[name])
        slopes = {}
        if waves := self._columns.get("waves"):
            ratio = ((self._orders / np.exp(settings["pitch"])) ** 2).repeat(len(self._origin))
            power, change = (1 + ratio) ** -3.0, 6 * ratio / (1 + ratio)
            power /= power @ self._seen
            parts["waves"][waves] *= power
            slopes["pitch"] = parts["waves"].copy()
            slopes["pitch"][waves] *= change - (power * self._seen) @ change
        total = np.sum(list(parts.values()), axis=0)
        del parts["level"]
        return total, parts | slopes

    def amplitude(self, at: Offsets, settings: Settings) -> Values:
        """How much larger the remainder is at these points than at the centre."""
        growth = settings["growth"] * np.log1p(at.radius2)
        return np.exp(growth + settings["flip_growth"] * np.log1p(at.flips))

    def curved(
        self, a: Offsets, b: Offsets, settings: Settings, slopes: dict[str, Values] | None = None
    ) -> Values:
        """The covariance due to the effects that have no basis.

        If `slopes` is given, it is filled with the derivative by each setting but the growths.
        """
        parts, gaps = {}, {}
        if a.z.size:
            dot = a.z @ b.z.T
            gaps["length"] = _gap(dot, a.radius2, b.radius2, 5 * np.exp(-2 * settings["length"]))
        if a.levels.size:
            alike, share = a.levels @ b.levels.T, 0.5 / self.region.reach
            weight = 5 * share * np.exp(-2 * settings["flip_length"])
            gaps["flip_length"] = _gap(alike, 2.0 * a.flips, 2.0 * b.flips, weight)
            if a.z.size:
                parts["crossed"] = alike * dot * (share * np.exp(settings["crossed"]))
        if a.z.size:
            parts["quadratic"] = dot * dot
            dot *= dot + 2
            dot *= parts["quadratic"]
            dot *= np.exp(settings["quartic"])
            parts["quartic"] = dot
            parts["quadratic"] *= np.exp(settings["quadratic"])
        square = gaps["length"] + gaps["flip_length"] if len(gaps) > 1 else [*gaps.values()][0]
        distance = np.sqrt(square)
        decay = np.maximum(-distance, -60.0)
        np.exp(decay, out=decay)
        decay *= np.exp(settings["remainder"]) / 3 * self.amplitude(a, settings)[:, None]
        decay *= self.amplitude(b, settings)
        distance += 1
        total = 3 * distance
        total += square
        total *= decay
        if slopes is not None:
            decay *= distance
            slopes.update({name: decay * gap for name, gap in gaps.items()})
            slopes.update(parts, remainder=total.copy())
        for part in parts.values():
            total += part
        return total


def _gap(dot: Values, a: Values, b: Values, weight: float) -> Values:
    """Squared distances times `weight`, from dot products and squared lengths."""
    gap = dot * (-2 * weight)
    gap += weight * a[:, None]
    gap += weight * b
    return np.abs(gap, out=gap)
