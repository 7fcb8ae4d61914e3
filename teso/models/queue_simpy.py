"""The queue written with SimPy: slow, and the easiest version to read or to change."""

from collections.abc import Generator as Process
from collections.abc import Sequence

import simpy


def waits(gaps: Sequence[float], services: Sequence[float], servers: int) -> list[float]:
    """How long each customer queues, given the gaps between arrivals and the service times."""
    env = simpy.Environment()
    counter = simpy.Resource(env, capacity=servers)
    waited = []

    def customer(service: float) -> Process:
        arrived = env.now
        with counter.request() as turn:
            yield turn  # stand in line until a server is free
            waited.append(env.now - arrived)
            yield env.timeout(service)

    def door() -> Process:
        for gap, service in zip(gaps, services, strict=True):
            yield env.timeout(gap)
            env.process(customer(service))

    env.process(door())
    env.run()
    return waited
