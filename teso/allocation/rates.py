r"""The best possible shares, which the closed forms approximate.

With normal outputs, the chance of ordering designs $i$ and $j$ wrongly falls like $e^{-n G_{ij}}$,

$$G_{ij} = \frac{(y_i - y_j)^2}{2 (\sigma_i^2 / \alpha_i + \sigma_j^2 / \alpha_j)},$$

so a move goes wrong at the rate of its slowest comparison. Model 10 of Yu, Lahrichi and Matta
(2023), whose optimality conditions are their Theorem 1, maximises that rate.

It is solved here in the variances of the sample means, $u_i = \sigma_i^2 / n_i$: spend as few
replications $\sum \sigma_i^2 / u_i$ as possible, with $u_i + u_j \le (y_i - y_j)^2$ for every
comparison. Once a reference's $u$ is chosen, its rivals take what is left of their gaps. That
leaves one convex problem in one unknown for each reference, and one constraint between the two.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from teso.allocation.shares import Comparisons, Floats, read_designs, without_units


def decay_rate(shares: ArrayLike, means: ArrayLike, stds: ArrayLike, tabu: ArrayLike) -> float:
    """Give the rate at which the chance of a false move falls with the budget.

    Parameters
    ----------
    shares : array_like
        The share of the budget that each design gets.
    means, stds, tabu : array_like
        As for `tsocba`.

    Returns
    -------
    float
        The rate ``G``: with ``n`` replications the chance falls like ``exp(-G * n)``.
    """
    means, stds = read_designs(means, stds, fewest=2)
    shares = np.asarray(shares, dtype=float)
    if shares.shape != means.shape or (shares < 0).any() or not np.isclose(shares.sum(), 1):
        raise ValueError(
            f"shares must be {len(means)} numbers, at least 0, that sum to 1, "
            f"not {shares.tolist()}."
        )
    pairs = Comparisons.for_move(means, tabu)
    references = pairs.references(len(means))
    gaps = means - means[references]
    with np.errstate(divide="ignore", invalid="ignore"):
        noise = np.where(stds > 0, stds**2 / shares, 0)
        rates = np.where(gaps != 0, gaps**2 / (2 * (noise + noise[references])), 0)
    return float(np.delete(rates, pairs.leader).min())


def optimal(means: ArrayLike, stds: ArrayLike, tabu: ArrayLike) -> Floats:
    """Find the shares with the highest `decay_rate`, numerically.

    Parameters
    ----------
    means, stds, tabu : array_like
        As for `tsocba`.

    Returns
    -------
    numpy.ndarray
        Shares that sum to 1.
    """
    means, stds = read_designs(means, stds, fewest=2)
    pairs = Comparisons.for_move(means, tabu)
    room, variances = without_units(pairs, means, stds)
    leader = _Reference(pairs.leader, pairs.rivals, room, variances)
    references = [leader]
    if pairs.aspirants is not None:
        references.append(_Reference(0, pairs.aspirants, room, variances))
        # The smaller error is the unknown, so that the subtraction loses no digits.
        small, large = sorted(references, key=lambda reference: reference.error)
        if small.error + large.error > room[0]:
            small.error = _root(
                lambda error: small.slope(error) - large.slope(room[0] - error),
                max(room[0] - large.error, 0),
                min(small.error, room[0]),
            )
            large.error = room[0] - small.error
    errors = np.empty(len(means))
    for reference in references:
        errors[reference.rivals] = reference.room - reference.error
        errors[reference.index] = reference.error
    counts = variances / errors
    return counts / counts.sum()


class _Reference:
    """A design that others are compared with, and the best variance of its mean for them alone."""

    def __init__(self, index: int, rivals: np.ndarray, room: Floats, variances: Floats) -> None:
        self.index, self.rivals, self.room = index, rivals, room[rivals]
        self.variance, self.rival_variances = variances[index], variances[rivals]
        self.error = _root(self.slope, 0, self.room.min()) if len(rivals) else np.inf

    def slope(self, error: float) -> float:
        """Differentiate the replications that this design and its rivals need."""
        return (self.rival_variances / (self.room - error) ** 2).sum() - self.variance / error**2


def _root(increasing: Callable[[float], float], low: float, high: float) -> float:
    """Bisect strictly inside an interval: the function has poles at the ends."""
    width = high - low
    low, high = low + 1e-13 * width, high - 1e-13 * width
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if increasing(middle) < 0 else (low, middle)
    return low
