"""The knapsack's exact probability, against closed forms, enumeration and simulation."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from teso.models.exponential_sums import ExponentialSums
from teso.models.knapsack import Knapsack, KnapsackInstance
from teso.space import Space

MODEL = Knapsack()


@pytest.mark.parametrize("threshold", [0.5, 30.0, 150.0, 700.0])
def test_equal_means_give_the_gamma_tail(threshold):
    chosen = np.tril(np.ones((101, 100)), -1)
    expected = [0, *stats.gamma.sf(threshold, np.arange(1, 101), scale=3.0)]
    tails = ExponentialSums(np.full(100, 3.0), threshold).tail(chosen)
    assert tails == pytest.approx(expected, abs=1e-9)


def test_two_items_give_the_hypoexponential_tail():
    [tail] = ExponentialSums(np.array([2.0, 5.0]), 6.0).tail(np.ones((1, 2)))
    assert tail == pytest.approx((5 * np.exp(-6 / 5) - 2 * np.exp(-6 / 2)) / 3, abs=1e-11)


@pytest.mark.parametrize("share", [0.15, 0.3, 0.5, 0.7, 1.0])
def test_the_shipped_instance_agrees_with_adaptive_quadrature(share):
    chosen = np.random.default_rng(1).random(100) < share
    means, threshold = np.array(MODEL.instance.means)[chosen], MODEL.instance.threshold

    def integrand(t):
        return (np.exp(-1j * t * threshold) / np.prod(1 - 1j * t * means)).imag / t

    expected = 0.5 + integrate.quad(integrand, 0, 1, limit=2000, epsabs=1e-12)[0] / np.pi
    assert MODEL.probability([chosen])[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("shortcut", [False, True])
def test_the_ones_in_fifty_replications_are_binomial(shortcut):
    model, rng = Knapsack(shortcut=shortcut), np.random.default_rng(2)
    for x in model.optimum, Space(model.space).decode(np.arange(100) % 2):
        ones = model.batch(x, rng, 200_000).reshape(-1, 50).sum(axis=1).astype(int)
        expected = len(ones) * stats.binom.pmf(np.arange(51), 50, model.exact(x))
        common, seen = expected > 10, np.bincount(ones, minlength=51)
        seen, expected = ([*v[common], v[~common].sum()] for v in (seen, expected))
        assert stats.chisquare(seen, expected).pvalue > 0.001


@pytest.mark.parametrize("shortcut", [False, True])
def test_a_replication_depends_on_its_point_and_seed_alone(shortcut):
    model = Knapsack(shortcut=shortcut)
    points = np.array([np.ones(100), np.arange(100) % 2, model.point(model.optimum)])
    seeds = np.arange(90, dtype=np.uint64)
    together = model.draw(points, np.array([30, 0, 60]), seeds)
    assert (together[30:] == model.draw(points[2:], np.array([60]), seeds[30:])).all()


def test_the_shipped_instance_is_the_generated_one_and_follows_its_rules():
    instance = MODEL.instance
    assert instance == KnapsackInstance.generate()
    assert np.corrcoef(instance.weights, instance.means)[0, 1] > 0.7
    assert MODEL.feasible(MODEL.optimum)
    assert 0.7 <= MODEL.exact(MODEL.optimum) < 0.71


def test_the_best_known_packing_of_a_small_instance_is_the_best_of_all():
    model = Knapsack(KnapsackInstance.generate(items=14, seed=1, chance=0.4))
    points = np.array(list(itertools.product([0, 1], repeat=14)))
    points = points[points @ model.instance.weights <= model.instance.capacity]
    chances = model.probability(points)
    assert model.exact(model.optimum) == chances.max()
    assert chances[(points @ model.instance.means).argmax()] == pytest.approx(0.4, abs=1e-3)


def test_overweight_is_the_papers_violation():
    model = Knapsack(KnapsackInstance((3, 5), (1, 1), capacity=5, threshold=1))
    points = np.array([[0, 0], [0, 1], [1, 1]])
    assert model.overweight(points).tolist() == [0, 0, 3 / 8]
    assert model.admits(points).tolist() == [True, True, False]
    assert not hasattr(model, "optimum")
    with pytest.raises(ValueError, match="2 columns"):
        model.probability([[1, 0, 1]])


def test_an_instance_is_saved_and_loaded(tmp_path):
    instance = replace(MODEL.instance, threshold=3000.0, best_known=None)
    instance.save(path := tmp_path / "mine.json")
    assert Knapsack(path).instance == instance
    fields = json.loads(path.read_text())
    for wrong, message in [
        ({"format": 2}, "its format is 2"),
        ({"means": [1.0]}, "100 weights but 1 means"),
        ({"threshold": 1e9}, "negligible beside the threshold"),
        ({"capacity": -1}, "capacity must be above 0"),
        ({"best_known": list(range(100))}, "weighs more than the capacity"),
    ]:
        path.write_text(json.dumps(fields | wrong))
        with pytest.raises(ValueError, match=message):
            Knapsack(path)
