"""What staged evaluation and selection cost beside random search, when the model costs nothing."""

from functools import partial
from typing import Any

from numpy.random import Generator

import teso
from benchmarks.harness import Figure, best_time, record
from benchmarks.methods import CASES, SPACE, seconds
from teso.experiments.store import read, shipped_path
from teso.search import CleanUp, StagedTabu

METHODS = {
    "staged tabu search": StagedTabu(),
    "random search with a clean-up": CleanUp("random", delta=0.001),  # the race never ends early
}


def near_tie(candidate: int, rng: Generator) -> float:
    """A user's model that does no work, and keeps a race going until its budget is spent."""
    return 1e-4 * candidate + rng.random()


def selection_ratios(**options: Any) -> dict[str, float]:
    """`select_best`'s time over that of random search, for few candidates and for many."""
    ratios = {}
    for budget, candidates in (2_000, 2), (2_000, 20), (20_000, 2), (20_000, 200):
        select = partial(teso.select_best, near_tie, range(candidates), budget=budget, seed=1)
        random = partial(teso.minimize, lambda x, rng: rng.random(), SPACE, budget=budget, seed=1)
        times = (
            best_time(partial(select, **options), 3),
            best_time(partial(random, method="random"), 3),
        )
        ratios[f"{candidates} candidates at a budget of {budget:,}"] = times[0] / times[1]
    return ratios


def worst(name: str, ratios: dict[str, float]) -> Figure:
    """The largest of `ratios`, against the target."""
    detail = "; ".join(f"{ratio:.1f} with {case}" for case, ratio in ratios.items())
    what = f"{name}: time over random search's, with a free model (worst of {len(ratios)})"
    return Figure(what, max(ratios.values()), 5, detail=detail)


def study_minutes() -> Figure:
    """The CPU time that the stored rows of the knapsack chapter took, shared between two cores."""
    rows = [*read(shipped_path("knapsack")), *read(shipped_path("knapsack_allocation"))]
    minutes = sum(row["seconds"] for row in rows) / 60
    detail = (
        f"Half of the {minutes:.1f} CPU minutes recorded in its {len(rows):,} independent rows."
    )
    return Figure(
        "Minutes to recompute the knapsack study on 2 cores", minutes / 2, 60, detail=detail
    )


def main() -> None:
    """Record each procedure's worst ratio over the cases."""
    baseline = {name: seconds("random", *case) for name, case in CASES.items()}
    figures = [
        worst(name, {case: seconds(method, *CASES[case]) / baseline[case] for case in CASES})
        for name, method in METHODS.items()
    ]
    figures.append(worst("select_best with delta", selection_ratios(delta=0.001)))
    figures.append(worst("select_best by OCBA", selection_ratios()))
    record("selection", [*figures, study_minutes()])


if __name__ == "__main__":
    main()
