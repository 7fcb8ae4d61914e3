"""The chain, the compiled simulator and the SimPy twin are three separate accounts of one line."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from teso.models import flow_line_chain as chain
from teso.models.flow_line import FlowLine
from teso.models.flow_line_simpy import time_per_job
from teso.space import Space


def design(rate1, rate2, buffer2):
    return {"rate1": rate1, "rate2": rate2, "buffer2": buffer2}


BEST, START, TIGHT = design(6, 7, 12), design(14, 3, 17), design(7, 6, 1)


@pytest.mark.parametrize(
    ("x", "throughput"),
    [(BEST, 5.776122), (design(7, 7, 8), 5.776122), (design(7, 7, 10), 5.756350), (START, 2.4)],
)
def test_chain_gives_the_known_throughputs(x, throughput):
    assert 1 / FlowLine().exact(x) == pytest.approx(throughput, abs=1e-6)


def test_three_equal_machines_without_waiting_room_give_hunts_22_over_39():
    assert chain.throughput((1, 1, 1, 1, 1)) == pytest.approx(22 / 39)


def test_an_instant_last_machine_leaves_a_finite_single_server_queue():
    load, room = 2 / 3, 4 + 1  # the blocked job on machine 1 is one more place
    idle = (1 - load) / (1 - load ** (room + 1))
    assert chain.throughput((2, 3, 10**7, 4, 3)) == pytest.approx(3 * (1 - idle))


def test_a_line_run_backwards_has_the_same_throughput():
    assert chain.throughput((9, 4, 7, 2, 5)) == pytest.approx(chain.throughput((7, 4, 9, 5, 2)))


def test_the_constraints_leave_3249_designs():
    points = np.array(list(product(range(1, 19), range(1, 19), range(1, 20))))
    assert FlowLine().admits(points).sum() == 3249


def test_optimum_is_the_published_one_and_beats_every_design_of_a_small_line():
    assert FlowLine().optimum == BEST
    line = FlowLine(total_rate=8, total_buffer=5)
    designs = [design(*point) for point in product(range(1, 7), range(1, 7), range(1, 5))]
    assert line.exact(line.optimum) == min(line.exact(x) for x in designs if line.feasible(x))


@pytest.mark.parametrize("x", [BEST, START, TIGHT, design(1, 18, 19), design(9, 10, 1)])
@pytest.mark.parametrize("jobs", [1, 50])
def test_simulated_mean_agrees_with_the_chain(x, jobs):
    line = FlowLine(jobs=jobs)
    samples = line.batch(x, np.random.default_rng(1), 40_000)
    assert samples.mean() == pytest.approx(line.exact(x), abs=4 * stats.sem(samples))


@pytest.mark.parametrize("x", [BEST, START, TIGHT])
@pytest.mark.parametrize(("warmup", "n"), [(1, 20_000), (12, 20_000), (2000, 4000)])
def test_drawing_the_end_of_the_warmup_equals_simulating_it(x, warmup, n):
    rng = np.random.default_rng(2)
    drawn = FlowLine(jobs=4, warmup=warmup).batch(x, rng, 40_000)
    simulated = FlowLine(jobs=4, warmup=warmup, simulate_warmup=True).batch(x, rng, n)
    assert stats.ks_2samp(drawn, simulated, method="asymp").pvalue > 0.001


def test_without_a_warmup_the_first_job_takes_its_three_service_times():
    samples = FlowLine(jobs=1, warmup=0).batch(BEST, np.random.default_rng(3), 20_000)
    assert samples.mean() == pytest.approx(1 / 6 + 2 / 7, abs=4 * stats.sem(samples))


@pytest.mark.parametrize("point", [(3, 3, 1), (5, 2, 3), (4, 4, 2)])
def test_simpy_twin_has_the_compiled_distribution(point):
    line, rng = FlowLine(jobs=10, warmup=8, total_rate=10, total_buffer=4), np.random.default_rng(4)
    parts = line.design(design(*point))
    twin = [time_per_job(parts[:3], parts[3:], 10, 8, rng) for _ in range(400)]
    assert stats.ks_2samp(twin, line.batch(design(*point), rng, 10_000)).pvalue > 0.001


def test_simpy_twin_blocks_as_the_chain_does():
    rng = np.random.default_rng(5)
    twin = [time_per_job([1, 1, 1], [1, 1], 400, 20, rng) for _ in range(20)]
    assert np.mean(twin) == pytest.approx(39 / 22, abs=4 * stats.sem(twin))


def test_a_value_depends_on_its_point_and_seed_alone():
    line, seeds = FlowLine(), np.arange(6, dtype=np.uint64)
    points = Space(line.space, line.feasible).sample(np.random.default_rng(6), 4)
    counts = np.array([2, 0, 1, 3])
    alone = [
        line.draw(point[None], np.array([1]), seed[None])[0]
        for point, seed in zip(points.repeat(counts, axis=0), seeds, strict=True)
    ]
    assert line.draw(points, counts, seeds).tolist() == alone


def test_impossible_designs_and_settings_are_refused():
    with pytest.raises(ValueError, match="rate1 . rate2 below 20"):
        FlowLine()(design(10, 10, 5), np.random.default_rng(7))
    with pytest.raises(ValueError, match="buffer2 below 20"):
        FlowLine().exact(design(6, 7, 20))
    with pytest.raises(ValueError, match="jobs must be at least 1"):
        FlowLine(jobs=0)
    with pytest.raises(ValueError, match="total_rate must be at least 3"):
        FlowLine(total_rate=2)
