"""The queue against Markov chains, textbook formulas and its SimPy twin."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from teso.models import Queue, queue_simpy


def at(rate):
    return {"service_rate": rate}


def expected_waits(arrival_rate, rate, servers, customers, most=250):
    """Each customer's mean wait from an empty start, by the chain of what arrivals find."""
    present = np.arange(most)
    leaves_first = np.minimum(present, servers) * rate
    leaves_first = leaves_first / (leaves_first + arrival_rate)
    until_arrival = np.zeros((most, most))
    for n in present:
        until_arrival[n] = leaves_first[n] * until_arrival[n - 1]
        until_arrival[n, n] = 1 - leaves_first[n]
    found, waits = np.eye(most)[0], []
    for _ in range(customers):
        waits.append(found @ np.maximum(present - servers + 1, 0) / (servers * rate))
        found = found[:-1] @ until_arrival[1:]
    return np.array(waits)


@pytest.mark.parametrize(
    ("measure", "best_rate", "values"),
    [
        ("wait", 1.123213, [2.530940, 2.904494, 3.524880, 6.044421, 24.002891]),
        ("sojourn", 1.152706, [3.410053, 3.904494, 4.191547, 6.544421, 24.252891]),
    ],
)
def test_the_papers_queue_has_these_values(measure, best_rate, values):
    queue = Queue(measure=measure)
    points = [queue.optimum, *map(at, [1, 1.5, 2, 4])]
    assert queue.optimum["service_rate"] == pytest.approx(best_rate, abs=1e-6)
    assert [queue.exact(x) for x in points] == pytest.approx(values, abs=1e-6)


@pytest.mark.parametrize(("servers", "arrival_rate"), [(1, 0.7), (3, 2.5), (400, 395.0)])
def test_exact_agrees_with_the_birth_and_death_chain(servers, arrival_rate):
    present = np.arange(1, 5000)
    weights = np.exp(np.log(arrival_rate / np.minimum(present, servers)).cumsum())
    in_line = weights @ np.maximum(present - servers, 0) / (1 + weights.sum())
    queue = Queue(arrival_rate, servers, cost=0.0)
    assert queue.exact(at(1.0)) == pytest.approx(in_line / arrival_rate)  # Little's law


def test_random_sampling_cannot_end_at_its_published_value():
    queue = Queue()
    share = np.mean([queue.exact(at(rate)) < 4.11 for rate in np.linspace(1, 4, 3001)])
    assert share == pytest.approx(0.21, abs=0.005)
    assert np.log10((1 - share) ** 300) == pytest.approx(-31, abs=0.5)


@pytest.mark.parametrize(("cost", "rate"), [(0.0, 4.0), (100.0, 1.0)])
def test_the_optimum_may_be_at_either_end(cost, rate):
    assert Queue(cost=cost).optimum == at(rate)


def test_simpy_gives_waits_worked_out_on_paper():
    # Arrivals at 1, 2, 3 and 4; the servers come free at 6 and 4, and then at 6 and 7.
    assert queue_simpy.waits([1, 1, 1, 1], [5, 2, 3, 1], servers=2) == [0, 0, 1, 2]


@pytest.mark.parametrize("measure", ["wait", "sojourn"])
@pytest.mark.parametrize("servers", [1, 2, 3, 8])
def test_both_simulators_give_every_customer_the_same_time(servers, measure):
    queue = Queue(0.9 * servers, servers, measure=measure, warmup=7, customers=500)
    compiled = queue.times(at(1.0), np.random.default_rng(5))
    twin = replace(queue, simulator="simpy").times(at(1.0), np.random.default_rng(5))
    assert len(compiled) == 507 and np.count_nonzero(compiled) > 100
    assert compiled == pytest.approx(twin, abs=1e-9)
    output = queue(at(1.0), np.random.default_rng(5))
    assert output == pytest.approx(compiled[7:].mean() + 0.5 * servers)


def test_a_replication_depends_on_its_point_and_seed_alone():
    queue, seeds = Queue(warmup=5, customers=40), np.arange(70, dtype=np.uint64)
    points, counts = np.array([[1.0], [3.0], [1.3]]), np.array([3, 0, 67])
    together = queue.draw(points, counts, seeds)
    rows = zip(points.repeat(counts, axis=0), seeds, strict=True)
    alone = [queue.draw(point[None], np.array([1]), seed[None])[0] for point, seed in rows]
    assert together.tolist() == alone
    assert replace(queue, simulator="simpy").draw(points, counts, seeds) == pytest.approx(together)


@pytest.mark.parametrize("measure", ["wait", "sojourn"])
@pytest.mark.parametrize("rate", [1.0, 1.2, 3.0])
def test_long_replications_agree_with_erlang_c(rate, measure):
    queue = Queue(measure=measure, warmup=1000, customers=10_000)
    samples = queue.batch(at(rate), np.random.default_rng(1), 400)
    assert samples.mean() == pytest.approx(queue.exact(at(rate)), abs=4 * stats.sem(samples))


@pytest.mark.parametrize("warmup", [0, 20])
def test_short_replications_have_the_bias_of_an_empty_start(warmup):
    queue = Queue(cost=0.0, warmup=warmup, customers=50)
    samples = queue.batch(at(1.0), np.random.default_rng(2), 40_000)
    expected = expected_waits(2.5, 1.0, 3, warmup + 50)[warmup:].mean()
    assert samples.mean() == pytest.approx(expected, abs=4 * stats.sem(samples))
    assert expected < 0.8 * queue.exact(at(1.0))


def test_the_default_warm_up_leaves_a_bias_of_about_a_thousandth():
    simulated = expected_waits(2.5, 1.0, 3, 1200)[200:].mean() + 1.5  # worst at the lowest rate
    assert 1 - simulated / Queue().exact(at(1.0)) == pytest.approx(0.0011, abs=5e-5)


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({"arrival_rate": 3.0}, ValueError, "unstable.*below 3, servers of at least 4"),
        ({"servers": 0}, ValueError, "servers must be at least 1"),
        ({"servers": 2.5}, ValueError, "servers must be a whole number"),
        ({"customers": 10**9}, ValueError, "customers must be at most"),
        ({"warmup": -1}, ValueError, "warmup must be at least 0"),
        ({"cost": "1"}, TypeError, "cost must be a number"),
        ({"max_rate": 0.5}, ValueError, "max_rate must be at least 1"),
        ({"measure": "sojurn"}, ValueError, "Did you mean 'sojourn'"),
    ],
)
def test_impossible_settings_are_refused(settings, error, words):
    with pytest.raises(error, match=words):
        Queue(**settings)


def test_a_rate_outside_the_range_is_unstable_or_refused():
    assert Queue().exact(at(0.8)) == np.inf
    with pytest.raises(ValueError, match="service_rate must be above 0"):
        Queue()(at(0.0), np.random.default_rng(1))
