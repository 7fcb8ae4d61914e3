"""The flow line written with SimPy: slow, and the easiest version to read or to change."""

from collections.abc import Generator as Process
from collections.abc import Sequence

import simpy
from numpy.random import Generator


def time_per_job(
    rates: Sequence[float], buffers: Sequence[int], jobs: int, warmup: int, rng: Generator
) -> float:
    """Simulate a line that starts empty, and time `jobs` departures after the first `warmup`.

    Parameters
    ----------
    rates
        The service rate of each machine, in order. Any number of machines will do.
    buffers
        The places at each machine after the first, the place on the machine included.
    jobs, warmup
        How many departures are timed, and how many come before them.
    rng
        The source of the service times.
    """
    env = simpy.Environment()
    places = [simpy.Container(env, init=size) for size in buffers]
    waiting = [simpy.Store(env) for _ in buffers]
    departures = [0.0]

    def machine(index: int) -> Process:
        first, last = index == 0, index == len(rates) - 1
        while True:
            if not first:
                yield waiting[index - 1].get()  # starved until a job comes
            yield env.timeout(rng.exponential(1 / rates[index]))
            if last:
                departures.append(env.now)
            else:
                yield places[index].get(1)  # blocked until there is room downstream
                yield waiting[index].put("job")
            if not first:
                yield places[index - 1].put(1)  # only now is the job's old place free

    for index in range(len(rates)):
        env.process(machine(index))
    while len(departures) <= warmup + jobs:
        env.step()
    return (departures[-1] - departures[warmup]) / jobs
