import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import teso
from teso import Categorical, Integer, Real
from teso.space import Space

MIXED = {
    "rate": Real(0.5, 4.0),
    "dose": Real(1e-3, 10, log=True),
    "servers": Integer(1, 4),
    "tool": Categorical([None, (1, 2), "pro", 1, 1.0, True]),
}


def test_samples_are_uniform_on_each_scale():
    rate, dose, servers, tool = Space(MIXED).sample(np.random.default_rng(1), 6000).T
    assert stats.kstest(rate, stats.uniform(0.5, 3.5).cdf).pvalue > 1e-3
    assert stats.kstest(dose, stats.loguniform(1e-3, 10).cdf).pvalue > 1e-3
    assert stats.chisquare([(servers == v).sum() for v in (1, 2, 3, 4)]).pvalue > 1e-3
    assert stats.chisquare([(tool == v).sum() for v in range(6)]).pvalue > 1e-3


def test_feasible_samples_are_uniform_on_the_feasible_part():
    space = Space([(0, 1), (0, 1)], feasible=lambda x: x[0] < x[1])
    first = space.sample(np.random.default_rng(1), 3000)[:, 0]
    assert stats.kstest(first, stats.beta(1, 2).cdf).pvalue > 1e-3


def test_a_step_is_gaussian_in_shares_of_the_range():
    steps = Space([(0, 200)]).perturb(np.array([100.0]), 0.05, np.random.default_rng(1), 3000)
    assert stats.kstest(steps[:, 0], stats.norm(100, 10).cdf).pvalue > 1e-3


def test_reflection_folds_the_step_and_clipping_piles_it_on_the_bound():
    space, rng, edge = Space([(0, 1)]), np.random.default_rng(1), np.zeros(1)
    folded = space.perturb(edge, 0.1, rng, 3000)[:, 0]
    assert stats.kstest(folded, stats.halfnorm(0, 0.1).cdf).pvalue > 1e-3
    clipped = space.perturb(edge, 0.1, rng, 3000, bounds="clip")
    assert (clipped == 0).mean() == pytest.approx(0.5, abs=4 * math.sqrt(0.25 / 3000))


def test_a_tiny_step_still_moves_a_discrete_point():
    space = Space({"a": Integer(0, 9), "b": Categorical(["x", "y", "z"]), "c": Integer(3, 3)})
    start = np.array([0.0, 2.0, 3.0])
    points = space.perturb(start, 1e-9, np.random.default_rng(1), 200)
    assert {tuple(p) for p in points} == {(1, 2, 3), (0, 0, 3), (0, 1, 3)}


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(-1e12, 1e12), st.floats(0, 1e12), st.integers(-(10**9), 10**9), st.floats(0, 3))
def test_points_stay_inside_and_survive_a_round_trip(low, width, whole, scale):
    space = Space({**MIXED, "a": Real(low, low + width), "k": Integer(whole, whole + 2)})
    rng = np.random.default_rng(0)
    for point in space.perturb(space.sample(rng), scale, rng, 5):
        assert space.admits(point)
        assert (space.encode(space.decode(point)) == point).all()


def test_the_model_gets_plain_values_and_each_choice_itself():
    space = Space(MIXED)
    xs = [space.decode(p) for p in space.sample(np.random.default_rng(1), 100)]
    assert {(type(x["rate"]), type(x["servers"])) for x in xs} == {(float, int)}
    assert {repr(x["tool"]) for x in xs} == {"None", "(1, 2)", "'pro'", "1", "1.0", "True"}


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Real(2, 1), "reversed"),
        (lambda: Integer(2, 1), "reversed"),
        (lambda: Real(0, math.inf), "finite"),
        (lambda: Integer(0, math.inf), "finite"),
        (lambda: Real(math.nan, 1), "finite"),
        (lambda: Real(-1e308, 1e308), "too wide"),
        (lambda: Real(0, 1, log=True), "positive bounds"),
        (lambda: Real("0", 1), "must be a number"),
        (lambda: Integer(0.5, 2), "whole number"),
        (lambda: Integer(0, 10**18), "at most"),
        (lambda: Categorical([]), "at least one"),
        (lambda: Categorical("abc"), "list of choices"),
        (lambda: Categorical({"a", "b"}), "list of choices"),
        (lambda: Categorical(["a", "a"]), "twice"),
        (lambda: Categorical(range(10**12)), "at most 100,000"),
        (lambda: Space({}), "at least 1"),
        (lambda: Space([(0, 1)] * 10_001), "at most 10,000"),
        (lambda: Space([(0, 1), (3, 2)]), r"x\[1\].*reversed"),
        (lambda: Space((0, 1)), "pair"),
        (lambda: Space({"a": ["x", "y"]}), "Categorical"),
        (lambda: Space({"a": Real(0, 1)}, x0={"a": 2}), "outside the space: a is 2"),
        (lambda: Space({"rate": Real(0, 1)}, x0={"rte": 1}), "Did you mean 'rate'"),
        (lambda: Space({"a": Real(0, 1)}, x0={}), "no value for 'a'"),
        (lambda: Space({"a": Integer(0, 3)}, x0={"a": 1.5}), "whole number"),
        (lambda: Space({"a": Categorical([1, 2])}, x0={"a": 3}), "not one of"),
        (lambda: Space([(0, 1)], x0=[0, 1]), "2 values"),
        (lambda: Space([(0, 1)], lambda x: x[0] > 0.5, [0]), "not feasible"),
        (lambda: Space([(0, 1)], lambda x: None, [0]), "True or False"),
    ],
)
def test_a_mistake_is_named(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()


def test_nothing_feasible_is_an_error_before_any_replication():
    def never(x, rng):
        raise AssertionError

    with pytest.raises(ValueError, match="No feasible point"):
        teso.minimize(never, {"a": Integer(0, 9)}, budget=100, feasible=lambda x: False)


def test_almost_nothing_feasible_works_from_x0():
    space = Space([(0, 1)] * 3, lambda x: (abs(x - 0.3) < 0.002).all(), x0=[0.3] * 3)
    points = space.sample(np.random.default_rng(1), 5)
    assert space.admits(points).all()
    assert len(np.unique(points, axis=0)) > 1
