"""The surrogate's prior: a sum of simple effects, each with a variance that the data choose.

The effects are a slope, a round bowl, a curvature for each variable, a full quadratic, a wave in
each variable alone, the switches, and a Matérn remainder. Like the remainder of a Taylor series
the last may grow with distance from the centre, so that far points cannot spoil the fit nearby.
"""

from typing import NamedTuple

import numpy as np

from teso.protocol import Values
from teso.search.adaptive.region import Offsets, Region

#: The mean and deviation of each setting's prior. All but the last two are logarithms.
PRIOR = {
    "slope": (-1.0, 3.0),
    "bowl": (-1.0, 3.0),
    "squares": (-2.0, 3.0),
    "quadratic": (-2.0, 3.0),
    "waves": (-3.0, 4.0),
    "switches": (-1.0, 3.0),
    "crossed": (-2.0, 3.0),
    "remainder": (-1.5, 3.0),
    "rough": (-6.0, 4.0),
    "private": (0.0, 0.4),
    "shared": (0.0, 1.5),
    "length": (0.5, 1.0),
    "flip_length": (0.5, 1.0),
    "pitch": (1.5, 1.0),
    "growth": (0.5, 1.0),
    "flip_growth": (0.0, 1.0),
}
Settings = dict[str, float]

_LEVEL = 10.0  # the variance of the constant term
_MOST_WAVES = 320


class Features(NamedTuple):
    """What the kernel needs of some points, computed once."""

    at: Offsets
    squares: Values
    waves: Values


class Kernel:
    """Covariances between points, seen from `region`."""

    def __init__(self, region: Region, waves: bool) -> None:
        self.region = region
        self.size = len(region.numbers)
        self.switched = len(region.switches) > 0
        self._orders = np.arange(1, min(32, _MOST_WAVES // max(self.size, 1)) * waves + 1)
        self._origin = region.origin[region.numbers]
        self._own_waves = self._waves(self._origin[None])
        seen = np.minimum(np.pi * self._orders[:, None] * region.deviations, 1.0)
        self._seen = seen**2

    def _waves(self, unit: Values) -> Values:
        turn = np.exp(1j * np.pi * unit)
        powers = np.broadcast_to(turn[:, None], (len(unit), len(self._orders), self.size))
        return powers.cumprod(axis=1).real.reshape(len(unit), -1)

    def features(self, at: Offsets) -> Features:
        """The features of the points `at`."""
        squares = ((at.unit - self._origin) / self.region.deviations) ** 2
        waves = self._waves(at.unit) - self._own_waves
        return Features(at, squares / np.sqrt(max(self.size, 1)), waves)

    def _spectrum(self, settings: Settings) -> tuple[Values, Values]:
        """Each wave's variance, and the derivative of its logarithm by the pitch."""
        ratio = (self._orders[:, None] / np.exp(settings["pitch"])) ** 2 * np.ones(self.size)
        power = (1 + ratio) ** -3.0
        share = power * self._seen / (power * self._seen).sum()
        change = 6 * ratio / (1 + ratio)
        return (share / self._seen).ravel(), (change - (share * change).sum()).ravel()

    def polynomials(self, a: Features, b: Features) -> dict[str, Values]:
        """The effects that have no setting but their variance."""
        parts = {}
        if self.size:
            parts["slope"] = dot = a.at.z @ b.at.z.T
            parts["quadratic"] = dot * dot
        if self.size > 1:
            parts["bowl"] = np.outer(a.at.radius2, b.at.radius2)
            parts["squares"] = a.squares @ b.squares.T
        if self.switched:
            parts["switches"] = a.at.levels @ b.at.levels.T / (2 * self.region.reach)
            if self.size:
                parts["crossed"] = parts["switches"] * dot
        return parts

    def amplitude(self, at: Offsets, settings: Settings) -> Values:
        """How much larger the remainder is at these points than at the centre."""
        growth = settings["growth"] * np.log1p(at.radius2)
        return np.exp(growth + settings["flip_growth"] * np.log1p(at.flips))

    def __call__(
        self,
        a: Features,
        b: Features,
        settings: Settings,
        parts: dict[str, Values] | None = None,
        slopes: dict[str, tuple[float, Values]] | None = None,
    ) -> Values:
        """The covariance of `a` with `b`, given their `polynomials` if these are at hand.

        `slopes` is filled with its derivative by each setting, as a factor and a matrix.
        """
        parts = dict(self.polynomials(a, b) if parts is None else parts)
        gaps = {}
        if self.size:
            gap = a.at.radius2[:, None] + b.at.radius2 - 2 * parts["slope"]
            gaps["length"] = gap * (5 * np.exp(-2 * settings["length"]))
        if self.switched:
            gap = (a.at.flips[:, None] + b.at.flips) / self.region.reach - 2 * parts["switches"]
            gaps["flip_length"] = gap * (2.5 * np.exp(-2 * settings["flip_length"]))
        square = np.abs(sum(gaps.values()))
        distance = np.sqrt(square)
        decay = np.exp(-np.minimum(distance, 60.0))
        decay *= self.amplitude(a.at, settings)[:, None]
        decay *= self.amplitude(b.at, settings)
        distance += 1
        parts["remainder"] = (distance + square / 3) * decay
        if a.waves.size:
            power, change = self._spectrum(settings)
            parts["waves"] = (a.waves * power) @ b.waves.T
        total = np.full(square.shape, _LEVEL)
        for name, part in parts.items():
            total += np.exp(settings[name]) * part
        if slopes is not None:
            slopes.update({name: (np.exp(settings[name]), part) for name, part in parts.items()})
            decay *= distance
            for name, gap in gaps.items():
                slopes[name] = np.exp(settings["remainder"]) / 3, decay * gap
            if a.waves.size:
                slopes["pitch"] = np.exp(settings["waves"]), (a.waves * power * change) @ b.waves.T
        return total
