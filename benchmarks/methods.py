"""What each metaheuristic costs beside random search, when the model costs nothing."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import teso
from benchmarks.harness import Figure, best_time, record
from teso.models import Model
from teso.space import Points

METHODS = ["annealing", "genetic", "scatter", "nested-partitions", "grasp", "vns"]
SPACE = {
    "rate": teso.Real(0.0, 1.0),
    "servers": teso.Integer(1, 30),
    "tool": teso.Categorical(["basic", "plus", "pro"]),
}


def plain(x: dict[str, Any], rng: Generator) -> float:
    """A user's model that does no work."""
    return x["rate"] + rng.random()


@dataclass(frozen=True)
class Vectorised(Model):
    """The same with no Python call for each replication, which leaves only the search's time."""

    switches: int = 0

    @property
    def space(self) -> dict[str, Any]:
        """Every kind of variable, and some switches."""
        return SPACE | {f"switch{i}": teso.Integer(0, 1) for i in range(self.switches)}

    def draw(
        self, points: Points, counts: NDArray[np.int64], seeds: NDArray[np.uint64]
    ) -> NDArray[np.float64]:
        """The rate, plus the seed as a uniform number."""
        return points[:, 0].repeat(counts) + seeds / 2.0**64


CASES: dict[str, tuple[Any, int]] = {
    "a plain function at a budget of 2,000": (plain, 2_000),
    "a plain function at a budget of 20,000": (plain, 20_000),
    "a vectorised model at a budget of 2,000": (Vectorised(), 2_000),
    "a vectorised model at a budget of 20,000": (Vectorised(), 20_000),
    "a vectorised model of 50 variables at a budget of 20,000": (Vectorised(47), 20_000),
}


def seconds(method: str, model: Any, budget: int) -> float:
    """The CPU time of one whole run."""
    space = getattr(model, "space", SPACE)
    return best_time(partial(teso.minimize, model, space, budget=budget, seed=1, method=method))


def main() -> None:
    """Record each method's worst ratio over the cases."""
    baseline = {name: seconds("random", *case) for name, case in CASES.items()}
    figures = []
    for method in METHODS:
        ratios = {name: seconds(method, *case) / baseline[name] for name, case in CASES.items()}
        detail = "; ".join(f"{ratio:.1f} with {name}" for name, ratio in ratios.items())
        what = f"{method}: time over random search's, with a free model (worst of {len(CASES)})"
        figures.append(Figure(what, max(ratios.values()), 5, detail=detail))
    record("methods", figures)


if __name__ == "__main__":
    main()
