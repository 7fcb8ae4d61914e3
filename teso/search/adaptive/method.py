"""The adaptive search as users meet it: its settings, and the spaces that it can take."""

from dataclasses import dataclass, fields
from functools import cache
from typing import cast

from numpy.random import Generator
from threadpoolctl import ThreadpoolController

from teso.protocol import Run, Samples, Search
from teso.search import resolve
from teso.search.adaptive.constants import MOST_LEVELS, MOST_NUMBERS
from teso.search.adaptive.region import is_switch
from teso.search.adaptive.schedule import schedule
from teso.space import Space
from teso.support import checks
from teso.support.errors import warn

_STAND_IN = "annealing"  # its memory does not grow with the square of anything


@dataclass(frozen=True)
class Adaptive:
    """The default method: a local surrogate, with TESO's elites, tabu memory and diversification.

    It models each limit on an output, and keeps its answer a margin inside the bound.

    It needs no tuning. The settings switch its parts off, to measure what each is worth.

    Parameters
    ----------
    replications
        A fixed number for each point after the design. By default they follow the noise.
    surrogate
        Move to, and recommend, the minimum of the surrogate, and not the lowest sample mean.
    informative
        Fill a batch with the points that tell most about the contenders, and not with the
        contenders themselves.
    shape
        Let the perturbation stretch and turn to fit the contours.
    waves
        Learn a curve for each variable across its whole range, to jump between its basins. A start
        very near a lower bound switches this off, since it says that the range is far too wide.
    common
        Use common random numbers within small groups of points.
    scouts
        Search other basins, with a swarm of elites if there are many, and clean up among them.
    """

    replications: int | None = None
    surrogate: bool = True
    informative: bool = True
    shape: bool = True
    waves: bool = True
    common: bool = True
    scouts: bool = True

    honours_limits = True
    thrifty = True  # with a short budget, the final estimate takes less of it

    def __post_init__(self) -> None:
        checks.singles(self)
        if self.replications is not None:
            checks.count(replications=self.replications)
        for field in fields(Adaptive)[1:]:
            if not isinstance(value := getattr(self, field.name), bool):
                raise TypeError(f"{field.name} must be True or False, not {value!r}.")

    def __call__(self, space: Space, rng: Generator, run: Run) -> Search:
        if _too_large(space):
            warn(
                f"The adaptive search has room for {MOST_NUMBERS:,} numeric variables, or "
                f"{MOST_LEVELS:,} choices in its categories and 0/1 variables, so "
                f"method={_STAND_IN!r} searches in its place. Name a method to be rid of this "
                "warning.",
                UserWarning,
            )
            return (yield from resolve(_STAND_IN, space.limits)(space, rng, run))
        search, samples = schedule(self, space, rng, run), cast(Samples, None)
        while True:
            # Small matrices are slower on several threads, and round differently. The limit is
            # lifted while the model runs.
            with _threads().limit(limits=1, user_api="blas"):
                try:
                    request = search.send(samples)
                except StopIteration as end:
                    return end.value
            samples = yield request


def _too_large(space: Space) -> bool:
    """Whether the shares of the two limits that `space` uses add up to more than one."""
    free, switch = space.high > space.low, is_switch(space)
    levels = (space.high - space.low + 1)[free & switch].sum()
    return bool((free & ~switch).sum() / MOST_NUMBERS + levels / MOST_LEVELS > 1)


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()
