"""The lowest point of the surrogate's mean, within a trusted distance of a start."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.optimize import minimize

from teso.protocol import Values
from teso.search.adaptive import moves
from teso.search.adaptive.ground import Ground
from teso.search.adaptive.surrogate import Surrogate
from teso.space import Points

_TRUST = 1.5  # in typical perturbations
_CUTS = 3
_DIFFERENCE = 1e-3


def lowest(model: Surrogate, ground: Ground, start: Points, rng: Generator) -> Points:
    """Improve `start`: slide all its numbers, step its discrete variables, slide its reals."""
    region = model.region
    point, whole = start, region.is_whole
    if whole.any():
        end = region.place(point, _slide(model, point, np.ones_like(whole), [])[None])
        point = _best(model, ground, point, np.vstack([end, ground.edge(point, end, 5)]))
    for _ in range(12 if whole.any() or len(region.switches) else 0):
        near = moves.steps(region, point, min(40 + 6 * region.space.dim, 250), rng)
        point, before = _best(model, ground, point, near), point
        if (point == before).all():
            break
    cuts: list[tuple[Values, float]] = []
    for _ in range(0 if whole.all() else _CUTS + 1):
        end = region.place(point, _slide(model, point, ~whole, cuts)[None])
        if ground.allows(end)[0]:
            return _best(model, ground, point, end)
        edge = ground.edge(point, end, 14)
        point = _best(model, ground, point, edge)
        if len(cuts) == _CUTS or (cut := _tangent(ground, edge[0], rng)) is None:
            break
        cuts.append(cut)
    return point


def _best(model: Surrogate, ground: Ground, point: Points, others: Points) -> Points:
    points = np.vstack([point, others[ground.allows(others)]])
    return points[model.mean(model.region.see(points)).argmin()]


def _slide(
    model: Surrogate, point: Points, free: NDArray[np.bool_], cuts: list[tuple[Values, float]]
) -> Values:
    """The numbers, on the unit scale, that are best if only the `free` ones move."""
    region, trust = model.region, _TRUST
    start = region.see(point[None]).unit[0]
    size = int(free.sum())
    axes = np.zeros((len(start), size))
    axes[free] = np.linalg.inv(np.linalg.qr(region.whiten[free].T, mode="r"))
    stencil = np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]) * _DIFFERENCE

    def objective(z: Values) -> tuple[float, Values]:
        mean = model.mean(region.see(point[None], start + (z + stencil) @ axes.T))
        mean = (mean - model.offset) / model.scale
        return mean[0], (mean[1 : size + 1] - mean[size + 1 :]) / (2 * _DIFFERENCE)

    normals = np.vstack([-axes[free], axes[free], *(normal @ axes for normal, _ in cuts)])
    room = np.r_[start[free], 1 - start[free], [limit - normal @ start for normal, limit in cuts]]
    length = np.linalg.norm(normals, axis=1)
    within = room < trust * length
    normals, room = normals[within] / length[within, None], room[within] / length[within]
    limits = {
        "type": "ineq",
        "fun": lambda z: np.r_[room - normals @ z, trust**2 - z @ z],
        "jac": lambda z: np.vstack([-normals, -2 * z]),
    }
    options = {"maxiter": 10, "ftol": 1e-6}
    z = minimize(
        objective, np.zeros(size), jac=True, method="SLSQP", constraints=limits, options=options
    ).x
    z = np.nan_to_num(z)
    return start + axes @ (z * trust / max(np.linalg.norm(z), trust))


def _tangent(ground: Ground, edge: Points, rng: Generator) -> tuple[Values, float] | None:
    """The plane ``normal @ unit <= limit`` that bounds the allowed points near `edge`."""
    region = ground.region
    real = ~region.is_whole
    size, width = int(real.sum()), 0.02 * region.deviations * real
    unit = region.see(edge[None]).unit + width * rng.standard_normal((4 * size + 20, len(real)))
    cloud = region.place(edge, unit)
    allowed = ground.allows(cloud)
    if allowed.all() or not allowed.any():
        return None
    pairs = np.arange(size + 4)
    inside, outside = (side[pairs % len(side)] for side in (cloud[allowed], cloud[~allowed]))
    wall = region.see(ground.edge(inside, outside, 10)).unit
    middle = wall.mean(axis=0)
    normal = np.zeros(len(real))
    normal[real] = np.linalg.svd((wall - middle)[:, real] / width[real])[2][-1] / width[real]
    if (region.see(inside).unit.mean(axis=0) - middle) @ normal > 0:
        normal = -normal
    return normal, float(normal @ middle - 0.01)
