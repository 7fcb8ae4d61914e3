"""The inventory's renewal formula against its transition matrix, and the simulator against both."""

import numpy as np
import pytest
from scipy import stats

from teso.models import Inventory


def by_transition_matrix(model, s, S):
    """The cost from the stationary law of the level after ordering."""
    levels, demands = np.arange(s, S + 1), np.arange(200)
    chances = stats.poisson.pmf(demands, model.demand)
    moves, costs = np.zeros((len(levels), len(levels))), np.zeros(len(levels))
    for i, level in enumerate(levels):
        left = level - demands
        np.add.at(moves[i], np.where(left < s, S, left) - s, chances)
        ordering = (left < s) * (model.order_cost + model.unit_cost * (S - left))
        keeping = np.where(left > 0, model.holding_cost * left, -model.backlog_cost * left)
        costs[i] = chances @ (ordering + keeping)
    system = np.vstack([moves.T - np.eye(len(levels)), np.ones(len(levels))])
    return np.linalg.lstsq(system, np.eye(len(system))[-1])[0] @ costs


CASES = [
    (Inventory(periods=2000), 20, 53),
    (Inventory(periods=2000), 79, 80),
    (Inventory(2000, backlog_cost=9, holding_cost=2, order_cost=7, unit_cost=1, demand=60), 25, 99),
    (Inventory(periods=2000, demand=0.8, warmup=5000), 38, 42),
]


@pytest.mark.parametrize(("model", "s", "S"), CASES)
def test_exact_cost_agrees_with_the_transition_matrix(model, s, S):
    assert model.exact({"s": s, "S": S}) == pytest.approx(by_transition_matrix(model, s, S))


@pytest.mark.parametrize(("model", "s", "S"), CASES)
def test_simulated_cost_agrees_with_the_exact_one(model, s, S):
    x = {"s": s, "S": S}
    samples = model.batch(x, np.random.default_rng(1), 500)
    assert samples.mean() == pytest.approx(model.exact(x), abs=4 * stats.sem(samples))


def test_the_published_optimum_needs_a_backlog_cost_of_5():
    assert Inventory().optimum == {"s": 20, "S": 53}
    assert Inventory().exact({"s": 20, "S": 53}) == pytest.approx(111.1265, abs=5e-5)
    assert Inventory(backlog_cost=3).optimum == {"s": 20, "S": 51}


def test_demand_is_poisson():
    one_period = Inventory(periods=1, warmup=0)  # all that it costs is holding what is left
    demands = 100 - one_period.batch({"s": 20, "S": 100}, np.random.default_rng(2), 100_000)
    values = np.arange(80)
    observed = (demands[:, None] <= values).mean(axis=0)
    assert np.abs(observed - stats.poisson.cdf(values, 25)).max() < 1.95 / 100_000**0.5


def test_a_replication_depends_on_its_point_and_seed_alone():
    points, seeds = np.array([[20, 53.0], [60, 80]]), np.arange(5, dtype=np.uint64)
    together = Inventory().draw(points, np.array([2, 3]), seeds)
    assert together[2:].tolist() == Inventory().draw(points[1:], np.array([3]), seeds[2:]).tolist()


def test_impossible_settings_and_policies_are_refused():
    assert not Inventory().feasible({"s": 50, "S": 50})
    with pytest.raises(ValueError, match="s must not be above S"):
        Inventory().exact({"s": 60, "S": 50})
    with pytest.raises(ValueError, match="periods must be at least 1"):
        Inventory(periods=0)
    with pytest.raises(ValueError, match="backlog_cost must be at least 0"):
        Inventory(backlog_cost=-1)
