"""The lowest point of the surrogate's mean, within a trusted distance of a start."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.optimize import minimize

from teso.protocol import Values
from teso.search.adaptive import constants, moves
from teso.search.adaptive.margins import Margins
from teso.search.adaptive.moves import Ground
from teso.search.adaptive.region import Offsets
from teso.search.adaptive.surrogate import Surrogate
from teso.space import Points

#: The plane ``normal @ unit <= limit``.
Cut = tuple[Values, float]
#: A function of a step, with its gradient.
Sloped = Callable[[Values], tuple[Any, Values]]


def lowest(
    model: Surrogate, margins: Margins, ground: Ground, start: Points, rng: Generator
) -> Points:
    """Improve `start`: slide all its numbers, step its discrete variables, slide its reals."""
    region = model.region
    point, whole = start, region.is_whole
    count = moves.how_many(region)
    if whole.any():
        end = region.place(point, _slide(model, margins, point, np.ones_like(whole), [])[None])
        ends = [end, ground.edge(point, end, constants.ROUGHLY)]
        if margins.gauges:  # rounding may have broken a limit that a neighbour keeps
            ends.append(moves.steps(region, end[0], count, rng))
        point = _best(model, margins, ground, point, np.vstack(ends))
    for _ in range(constants.STEPS if whole.any() or len(region.switches) else 0):
        near = moves.steps(region, point, count, rng)
        point, before = _best(model, margins, ground, point, near), point
        if (point == before).all():
            break
    return point if whole.all() else _tune(model, margins, ground, point, rng)


def _tune(
    model: Surrogate, margins: Margins, ground: Ground, point: Points, rng: Generator
) -> Points:
    """`point` with its best reals. Each time that they leave the ground, a plane cuts them off."""
    region = model.region
    cuts: list[Cut] = []
    for _ in range(constants.CUTS + 1):
        end = region.place(point, _slide(model, margins, point, ~region.is_whole, cuts)[None])
        if ground.allows(end)[0]:
            return _best(model, margins, ground, point, end)
        edge = ground.edge(point, end, constants.FINELY)
        point = _best(model, margins, ground, point, edge)
        if len(cuts) == constants.CUTS or (cut := _tangent(ground, edge[0], rng)) is None:
            break
        cuts.append(cut)
    return point


def _best(
    model: Surrogate, margins: Margins, ground: Ground, point: Points, others: Points
) -> Points:
    points = np.vstack([point, others[ground.allows(others)]])
    return points[margins.best(points, model.mean(model.region.see(points)))]


def _tangent(ground: Ground, edge: Points, rng: Generator) -> Cut | None:
    """The plane that bounds the allowed points near `edge`."""
    region = ground.region
    real = ~region.is_whole
    width = constants.CLOUD * region.deviations * real
    scatter = rng.standard_normal((moves.how_many(region), len(real)))
    unit = region.see(edge[None]).unit + width * scatter
    cloud = region.place(edge, unit)
    allowed = ground.allows(cloud)
    if allowed.all() or not allowed.any():
        return None
    pairs = np.arange(real.sum() + constants.SPARE_PAIRS)
    inside, outside = (side[pairs % len(side)] for side in (cloud[allowed], cloud[~allowed]))
    wall = region.see(ground.edge(inside, outside, constants.FINELY)).unit
    middle = wall.mean(axis=0)
    normal = np.zeros(len(real))
    normal[real] = np.linalg.svd((wall - middle)[:, real] / width[real])[2][-1] / width[real]
    if (region.see(inside).unit.mean(axis=0) - middle) @ normal > 0:
        normal = -normal
    return normal, float(normal @ middle - constants.CLOUD / 2)


def _slide(
    model: Surrogate, margins: Margins, point: Points, free: NDArray[np.bool_], cuts: list[Cut]
) -> Values:
    """The numbers, on the unit scale, that are best if only the `free` ones move."""
    region = model.region
    start = region.see(point[None]).unit[0]
    size = int(free.sum())
    axes = np.zeros((len(start), size))
    axes[free] = np.linalg.inv(np.linalg.qr(region.whiten[free].T, mode="r"))
    stencil = np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]) * constants.DIFFERENCE

    def sloped(function: Callable[[Offsets], Values]) -> Sloped:
        def at(z: Values) -> tuple[Any, Values]:
            values = function(region.see(point[None], start + (z + stencil) @ axes.T))
            rise = values[..., 1 : size + 1] - values[..., size + 1 :]
            return values[..., 0], rise / (2 * constants.DIFFERENCE)

        return at

    objective = sloped(lambda at: (model.mean(at) - model.offset) / model.scale)
    fence = _fence(start, axes, free, cuts)
    if margins.gauges:
        weights = np.array([gauge.scale / gauge.unit for gauge in margins.gauges])
        z = _within(objective, sloped(margins.room), weights / weights.max(), size, fence)
    else:
        z = _solve(objective, np.zeros(size), [fence])
    return start + axes @ (z * constants.TRUST / max(float(np.linalg.norm(z)), constants.TRUST))


def _fence(start: Values, axes: Values, free: NDArray[np.bool_], cuts: list[Cut]) -> dict[str, Any]:
    """The bounds, the `cuts` and the trusted distance, as a constraint on a step along `axes`."""
    normals = np.vstack([-axes[free], axes[free], *(normal @ axes for normal, _ in cuts)])
    room = np.r_[start[free], 1 - start[free], [limit - normal @ start for normal, limit in cuts]]
    length = np.linalg.norm(normals, axis=1)
    within = room < constants.TRUST * length
    normals, room = normals[within] / length[within, None], room[within] / length[within]
    return {
        "type": "ineq",
        "fun": lambda z: np.r_[room - normals @ z, constants.TRUST**2 - z @ z],
        "jac": lambda z: np.vstack([-normals, -2 * z]),
    }


def _within(
    objective: Sloped, room: Sloped, weights: Values, size: int, fence: dict[str, Any]
) -> Values:
    """The best step that leaves `room` in every margin, or else the one that falls least short."""
    remembered = cache(lambda z: room(np.array(z)))

    def spare(z: Values) -> Values:
        return remembered(tuple(z))[0] - constants.SLACK

    def slopes(z: Values) -> Values:
        return remembered(tuple(z))[1]

    def shortfall(z: Values) -> tuple[float, Values]:
        lack = np.minimum(spare(z) - constants.NEARLY, 0) * weights
        length = float(np.linalg.norm(lack))
        return length, (lack * weights) @ slopes(z) / (length or 1.0)

    z = np.zeros(size)
    if spare(z).min() < -constants.NEARLY:
        z = _solve(shortfall, z, [fence])
    if spare(z).min() >= -constants.NEARLY:
        z = _solve(objective, z, [fence, {"type": "ineq", "fun": spare, "jac": slopes}])
        if spare(z).min() < -constants.SLACK:
            z = _solve(shortfall, z, [fence])
    return z


def _solve(function: Sloped, z: Values, constraints: list[dict[str, Any]]) -> Values:
    options = {"maxiter": constants.STEPS, "ftol": constants.SLIGHT}
    found = minimize(
        function, z, jac=True, method="SLSQP", constraints=constraints, options=options
    )
    return np.nan_to_num(found.x)
