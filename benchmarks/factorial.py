"""What Tables 4 and 5 of the TSOCBA paper cost: ``python -m benchmarks.factorial``."""

from itertools import product
from typing import Any

import numpy as np

import teso
from benchmarks.harness import Figure, best_time, record
from teso.experiments.factorial import ALLOCATIONS
from teso.models import FlowLine, Physicians
from teso.search.neighbourhoods import Schedules, Transfers
from teso.search.tabu import Tabu

RUNS, CORES = 500, 2  # the paper's runs in a cell, and the machine that the target names
START = {"rate1": 14, "rate2": 3, "buffer2": 17}


def search(model: Any, iterations: int, x0: Any, **settings: Any) -> None:
    method = Tabu(initial=5, increment=1, **settings)
    budget = iterations * settings["replications"] + 2
    teso.minimize(model, model.space, budget=budget, confirm=2, seed=1, method=method, x0=x0)


def line_cells() -> None:
    """One run in each of Table 4's 27 cells."""
    moves = Transfers([["rate1", "rate2"], ["buffer2"]], remainder=True)
    for rule, budget, jobs in product(ALLOCATIONS.values(), [50, 100, 150], [30, 50, 70]):
        search(
            FlowLine(jobs), 100, START, allocation=rule, neighbourhood=moves, replications=budget
        )


def clinic_case() -> None:
    """One run of each rule in the middle case of Table 5, which stands for all nine."""
    settings = {"neighbourhood": Schedules(), "replications": 3000, "recent": 50}
    for rule in ALLOCATIONS.values():
        search(Physicians(), 500, None, allocation=rule, **settings)


def replication(line: FlowLine, n: int) -> float:
    rng = np.random.default_rng(1)
    return best_time(lambda: line.batch(line.optimum, rng, n)) / n


def main() -> None:
    drawn = replication(FlowLine(), 50_000)
    simulated = replication(FlowLine(simulate_warmup=True), 2000)
    line, clinic = best_time(line_cells, 3), best_time(clinic_case, 2)
    figures = [
        Figure(
            f"Minutes to recompute the line's Table 4 on {CORES} cores",
            line * RUNS / CORES / 60,
            target=45,
            detail=f"Projected from one run in each of the 27 cells, {line:.2f} s of CPU in all.",
        ),
        Figure(
            "Speed-up of a line's replication from drawing the end of its warm-up",
            simulated / drawn,
            detail=f"{drawn * 1e6:.2f} µs against {simulated * 1e6:.1f} µs, timing 50 jobs.",
        ),
        Figure(
            f"Hours to run the clinic's Table 5 with {RUNS} runs a cell on {CORES} cores",
            clinic * 9 * RUNS / CORES / 3600,
            detail=f"Projected from one search by each rule, {clinic:.1f} s of CPU in all.",
        ),
    ]
    record("factorial", figures)


if __name__ == "__main__":
    main()
