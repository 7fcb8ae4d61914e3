"""A fast stand-in for `teso.maximize`, for models whose output is 0 or 1.

The number of ones in K replications is Binomial(K, p). If p is known, one draw answers for a
point however large K is, and a study of 10¹⁰ replications takes minutes.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np

from teso import checks
from teso.protocol import Method, Request, Run
from teso.space import Points, Space


def binomial_answers(
    model: Any, method: Method, budgets: Sequence[int], seed: int
) -> Iterator[Points]:
    """Maximise `model` with `method`, and yield its answer as each of the `budgets` runs out.

    The model gives the chance of a 1 as ``probability(points)``. The method must recommend its
    answers, read only the ``n``, ``mean`` and ``std`` of its samples, and ask for one count for
    all the points of a request, as `StagedTabu` does. It gets the same random numbers as from
    `teso.maximize` with this `seed`, so it starts from the same point.
    """
    checks.count(budgets=list(budgets))
    if list(budgets) != sorted(budgets):
        raise ValueError(f"budgets must rise, but they are {budgets}.")
    own, rng = np.random.default_rng(seed).spawn(2)
    run = Run(budgets[-1])
    search = method(Space(model.space, model.feasible), own, run)
    samples: Any = None
    for budget in budgets:
        with suppress(StopIteration):
            while run.spent <= budget:  # samples that overdraw it are not seen until the next
                request = search.send(samples)
                samples = _answer(request, model.probability(request.points), rng)
                run.spent += len(samples.n) * samples.n.item(0)
        if run.best is None:
            raise ValueError(f"The method has no answer after {budget:,} replications: allow more.")
        yield run.best


def _answer(request: Request, chances: Any, rng: np.random.Generator) -> SimpleNamespace:
    n = request.replications
    if not isinstance(n, int) or n < 1 or request.dealer or request.common is not None:
        raise ValueError("This method needs raw samples: run it with teso.maximize.")
    if len(chances) > 1:
        share = rng.binomial(n, chances) / n
        std = np.sqrt(share * (1 - share) * n / max(n - 1, 1))
        return SimpleNamespace(n=np.full(len(share), n), mean=-share, std=std)
    one = rng.binomial(n, chances.item()) / n  # most requests; plain floats are five times faster
    deviation = (one * (1 - one) * n / max(n - 1, 1)) ** 0.5
    return SimpleNamespace(n=np.array([n]), mean=np.array([-one]), std=np.array([deviation]))
