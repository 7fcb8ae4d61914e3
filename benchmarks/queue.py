"""The compiled queue against SimPy, and against NumPy merely drawing its random numbers."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

import teso
from benchmarks.harness import Figure, best_time, record
from teso.models import Queue

REPLICATIONS = 30  # one evaluation of TESO


def _search(queue: Queue) -> teso.Result:
    return teso.minimize(queue, queue.space, budget=9030, confirm=30, method="teso", seed=1)


def main() -> None:
    """Time one evaluation three ways, and a whole search on each simulator."""
    compiled, rng = Queue(), np.random.default_rng(1)
    twin, x = replace(compiled, simulator="simpy"), compiled.optimum
    customers = REPLICATIONS * (compiled.warmup + compiled.customers)
    variates = np.empty(2 * customers)  # a gap and a service time each
    fast = best_time(partial(compiled.batch, x, rng, REPLICATIONS), 300) / customers
    drawing = best_time(partial(rng.standard_exponential, out=variates), 300) / customers
    slow = best_time(partial(twin.batch, x, rng, REPLICATIONS), 3) / customers

    search = best_time(partial(_search, compiled), 10)
    start = time.process_time()
    result = _search(twin)
    twin_search = time.process_time() - start
    if result.x != _search(compiled).x:
        raise RuntimeError("The two simulators led TESO to different answers.")

    record(
        "queue",
        [
            Figure(
                "Customers a second: compiled queue over SimPy",
                slow / fast,
                1000,
                at_least=True,
                detail=f"{fast * 1e9:.1f} ns a customer against {slow * 1e6:.1f} µs",
            ),
            Figure(
                "Time: compiled queue over NumPy drawing its variates",
                fast / drawing,
                1.2,
                detail=f"NumPy takes {drawing * 1e9:.1f} ns for a customer's two exponentials",
            ),
            Figure(
                "Time of a whole TESO run: on SimPy over on the compiled queue",
                twin_search / search,
                500,
                at_least=True,
                detail=f"{twin_search:.0f} s against {search * 1e3:.0f} ms, for the same "
                f"{result.n_replications:,} replications and the same answer",
            ),
        ],
    )


if __name__ == "__main__":
    main()
