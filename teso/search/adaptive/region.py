"""The region that a descent perturbs within: a centre, and an ellipsoid that learns its shape."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from teso.protocol import Values
from teso.search.adaptive import constants
from teso.space import Points, Space


def is_switch(space: Space) -> NDArray[np.bool_]:
    """Which variables are categories, or have two values."""
    return space.is_categorical | (space.is_integer & (space.high - space.low == 1))


class Scale:
    """The space's own unit scale, stretched near a lower bound where the detail may be.

    A lower bound that is tiny but positive usually guards a pole, such as a cost of 1 / x, and a
    start very near the lower bound says that the range is far too wide. Either makes the scale of
    a real variable logarithmic, beyond a short linear foot. The second also sets `is_too_wide`.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        span = space.high - space.low
        plain = space.is_real & ~space.is_log
        plain &= (span > 0) & (space.low >= 0)
        guards_a_pole = plain & (space.low > 0) & (space.low <= constants.POLE * space.high)
        foot = np.where(guards_a_pole, constants.POLE, np.inf)
        self.is_too_wide = False
        if space.start is not None:
            start = space.to_unit(space.start)
            low = plain & (start > 0) & (start < constants.LOW_START)
            foot = np.minimum(foot, np.where(low, constants.FOOT * start, np.inf))
            self.is_too_wide = bool(low.any())
        self._bent = np.flatnonzero(np.isfinite(foot))
        self._foot = foot[self._bent]
        self._length = np.log1p(1 / self._foot)

    def to_unit(self, points: Points) -> Values:
        """`points` on this scale."""
        unit = self.space.to_unit(points)
        if len(self._bent):
            unit[..., self._bent] = np.log1p(unit[..., self._bent] / self._foot) / self._length
        return unit

    def from_unit(self, unit: Values) -> Points:
        """The points within the bounds that are nearest to `unit`."""
        if len(self._bent):
            unit = np.clip(unit, 0, 1)
            bent = unit[..., self._bent]
            unit[..., self._bent] = np.where(
                bent < 1, np.expm1(bent * self._length) * self._foot, 1
            )
        return self.space.from_unit(unit)


class Offsets(NamedTuple):
    """Points as a region sees them, a row a point."""

    z: Values  # the numbers, whitened: a typical perturbation has length 1
    unit: Values  # the numbers, on the unit scale
    alone: Values  # each number's offset, in its own typical perturbations
    whole: Values  # those columns of `alone` that are integers
    levels: Values  # the switches, one-hot, less the centre's: a typical perturbation has length 1
    radius2: Values  # the squared length of `z`

    @property
    def position(self) -> Values:
        """Coordinates in which distances count both numbers and switches."""
        return np.hstack([self.z, self.levels])


class Region:
    """Where to look next.

    A variable is a *number* if it is real or an integer of three values or more, and a *switch*
    if it is a category or has two values. Numbers move along `axes`; `reach` switches flip.
    """

    def __init__(self, space: Space, centre: Points, width: float) -> None:
        span = space.high - space.low
        switch = is_switch(space)
        self.space, self.scale = space, Scale(space)
        self.numbers = np.flatnonzero(~switch & (span > 0))
        self.switches = np.flatnonzero(switch & (span > 0))
        self.is_whole = ~space.is_real[self.numbers]
        self.cells = 1 / (1 + span[self.numbers])  # an integer's step, on the unit scale
        self.counts = span[self.switches].astype(int) + 1
        self.reach = self._most_flips = max(constants.FLIPS * np.sqrt(len(self.switches)), 1.0)
        self._set_axes(np.eye(len(self.numbers)) * width)
        self._set_centre(centre)

    def moved(self, centre: Points) -> "Region":
        """A copy whose centre is `centre`."""
        region = copy(self)
        region._set_centre(centre)
        return region

    def _set_centre(self, centre: Points) -> None:
        self.centre = centre.copy()
        self.origin = self.scale.to_unit(centre)
        self._own_levels = self._one_hot(centre[None])

    def _set_axes(self, axes: Values) -> None:
        # An integer's next value stays within sight, however far the reals have converged.
        least = constants.IN_SIGHT * self.cells * self.is_whole
        lacking = np.maximum(least**2 - (axes**2).sum(axis=1), 0)
        axes = np.hstack([axes, np.diag(np.sqrt(lacking))])
        if self.rotates:
            directions, lengths, _ = np.linalg.svd(axes, full_matrices=False)
        else:
            directions, lengths = np.eye(len(axes)), np.linalg.norm(axes, axis=1)
        shortest = max(constants.THINNEST * lengths.max(initial=0.0), constants.NARROWEST)
        lengths = np.clip(lengths, min(shortest, constants.WIDEST), constants.WIDEST)
        self.axes = directions * lengths * np.sqrt(len(axes))
        self.whiten = directions / lengths / np.sqrt(max(len(axes), 1))
        self.deviations = np.sqrt(((directions * lengths) ** 2).sum(axis=1))

    @property
    def rotates(self) -> bool:
        """Whether the axes may turn."""
        return 1 < len(self.numbers) <= constants.ROTATES_UP_TO

    def drift(self, tried: Points) -> float:
        """The factor that takes the region towards the distance of the points just `tried`."""
        apart = self.see(tried).radius2 if len(self.numbers) else self.distance2(tried)
        if not apart.any():
            return 1.0
        return float(
            np.clip(np.median(apart[apart > 0]), *constants.DRIFT_RANGE) ** constants.DRIFT
        )

    def resize(self, factor: float, curvature: Values | None, tried: Points) -> None:
        """Scale by `factor`, and lean towards the contours of `curvature`, a Hessian in z."""
        flips = (self.see(tried).levels > 0).sum(axis=1).mean()
        if len(self.numbers):  # the switches keep a pace of their own: the flips that were chosen
            self.reach = max(
                min((self.reach + flips) / 2, self._most_flips), constants.FEWEST_FLIPS
            )
        else:
            share = np.clip(self.reach * factor**2 / self._most_flips, constants.LEAST_REACH, 1)
            self.reach = share * self._most_flips
        axes = self.axes * factor / np.sqrt(max(len(self.axes), 1))
        if curvature is not None:
            bend, turn = np.linalg.eigh(curvature) if self.rotates else (np.diag(curvature), None)
            bend = np.abs(bend)
            if bend.max() > 0:
                stretch = -constants.LEARNING * np.log(bend + constants.FLATTEST * bend.mean())
                axes = (axes if turn is None else axes @ turn) * np.exp(stretch - stretch.mean())
        self._set_axes(axes)

    def curvature(self, mean: Callable[[Offsets], Values]) -> Values:
        """The Hessian of `mean` in z, by differences half a perturbation wide."""
        size = len(self.numbers)
        i, j = np.triu_indices(size if self.rotates else 0, 1)
        steps = np.eye(size) * 0.5
        steps = np.vstack([np.zeros(size), steps, steps[i] + steps[j]])
        unit = self.origin[self.numbers] + np.vstack([steps, -steps]) @ self.axes.T
        both = mean(self.see(self.centre[None], unit)).reshape(2, -1).sum(axis=0)
        bend = both[1:] - both[0]
        hessian = np.diag(bend[:size])
        hessian[i, j] = hessian[j, i] = (bend[size:] - bend[i] - bend[j]) / 2
        return hessian

    def _one_hot(self, points: Points) -> Values:
        levels = np.zeros((len(points), self.counts.sum()))
        if len(self.switches):
            level = (points[:, self.switches] - self.space.low[self.switches]).astype(int)
            levels[np.arange(len(points))[:, None], level + self.counts.cumsum() - self.counts] = 1
        return levels

    def distance2(self, points: Points) -> Values:
        """Squared distances from the centre, in typical perturbations."""
        z = (self.scale.to_unit(points) - self.origin)[:, self.numbers] @ self.whiten
        flips = (points[:, self.switches] != self.centre[self.switches]).sum(axis=1)
        return (z * z).sum(axis=1) + flips / self.reach

    def see(self, points: Points, unit: Values | None = None) -> Offsets:
        """The offsets of `points`; `unit` replaces their numbers, and need not be whole."""
        if unit is None:
            unit = self.scale.to_unit(points)[:, self.numbers]
        offset = unit - self.origin[self.numbers]
        z = offset @ self.whiten
        levels = (self._one_hot(points) - self._own_levels) / np.sqrt(2 * self.reach)
        if len(levels) < len(z):
            levels = levels.repeat(len(z), axis=0)
        alone = offset / self.deviations
        return Offsets(z, unit, alone, alone[:, self.is_whole], levels, (z * z).sum(axis=1))

    def place(self, points: Points, unit: Values) -> Points:
        """`points` with their numbers replaced by the allowed values nearest to `unit`."""
        return self.space.repair(self.rounded(points, unit))

    def rounded(self, points: Points, unit: Values) -> Points:
        """The same, with no regard to the rules among the variables."""
        full = np.tile(self.origin, (len(unit), 1))
        full[:, self.numbers] = unit
        placed = np.broadcast_to(points, full.shape).copy()
        placed[:, self.numbers] = self.scale.from_unit(full)[:, self.numbers]
        return placed
