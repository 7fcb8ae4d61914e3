"""Tabu search against Algorithm 1 written out by hand, and its default neighbourhood."""

import itertools
import math

import numpy as np
import pytest

import teso
from teso.models import Inventory
from teso.protocol import Run
from teso.search import Tabu
from teso.search.neighbourhoods import Cones, Steps
from teso.space import Space

GRID = {"a": teso.Integer(0, 14), "b": teso.Integer(0, 14)}
MIXED = {
    "rate": teso.Real(0.01, 100, log=True),
    "count": teso.Integer(1, 3),
    "fixed": teso.Integer(2, 2),
    "tool": teso.Categorical(["a", "b", "c"]),
}


def algorithm_1(heights, point, iterations, angle):
    def barred(step, back):
        cosine = np.dot(step, back) / math.hypot(*step) / math.hypot(*back)
        return math.degrees(math.acos(round(cosine, 12))) <= angle

    best, backs, visited, trail = point, [], [], []
    for _ in range(iterations):
        near = [p for p in np.ndindex(15, 15) if 0 < math.dist(p, point) <= 2]
        near = [p for p in near if p not in visited[-3:]]
        steps = {p: np.subtract(p, point) for p in near}
        free = [p for p in near if not any(barred(steps[p], back) for back in backs[-4:])]
        improving = min(heights[p] for p in near) < heights[best]
        visited.append(point)
        point = min(near if improving or not free else free, key=lambda p: heights[p])
        best = point if improving else best
        backs.append(-steps[point])
        trail.append((point, best))
    return trail


@pytest.mark.parametrize("allocation", ["equal", "ocba", "tsocba", "tsocba-p1", "tsocba-p2"])
@pytest.mark.parametrize("angle", [15, 100])
def test_without_noise_it_walks_as_algorithm_1(allocation, angle):
    heights, trail = np.random.default_rng(angle).random((15, 15)), []
    tabu = Tabu(
        allocation,
        Cones(2, angle),
        replications=30,
        initial=2,
        iterations=25,
        watch=lambda *state: trail.append(tuple(tuple(map(int, point)) for point in state)),
    )
    result = teso.minimize(
        lambda x, rng: heights[x["a"], x["b"]], GRID, budget=1000, method=tabu, x0={"a": 7, "b": 7}
    )
    assert trail == algorithm_1(heights, (7, 7), 25, angle)
    assert tuple(result.x.values()) == trail[-1][1]


def inventory_history(**settings):
    model, tabu = Inventory(10), Tabu(neighbourhood=Cones(), initial=5, increment=1, **settings)
    result = teso.minimize(
        model, model.space, budget=9000, method=tabu, x0={"s": 30, "S": 60}, seed=1
    )
    return result.history.query("phase == 'search'").groupby("step")


@pytest.mark.parametrize(
    ("allocation", "keep", "fewest", "again"),
    [
        ("equal", True, 0, False),
        ("ocba", False, 0, False),
        ("tsocba", True, 0, True),
        ("tsocba", False, 5, True),
    ],
)
def test_each_iteration_spends_its_budget_on_the_right_points(allocation, keep, fewest, again):
    steps = inventory_history(allocation=allocation, keep_samples=keep, replications=250)
    assert set(steps.n.sum()) == {250} and set(steps.chosen.sum()) == {1}
    best_known = steps.n.first()[1:]
    assert (best_known.min(), best_known.max() > 5) == (fewest, again)
    if allocation == "equal":
        assert steps.n.agg(lambda n: np.ptp(n[1:])).max() == 1


def test_too_few_replications_are_refused_with_the_smallest_that_works():
    with pytest.raises(ValueError, match="smallest that works is 145"):
        inventory_history(replications=144)
    assert set(inventory_history(replications=145).n.sum()) == {145}


def test_tsocba_calls_a_users_model_no_more_than_it_is_charged():
    calls = itertools.count()

    def model(x, rng):
        next(calls)
        return x["a"] + rng.normal()

    result = teso.minimize(model, GRID, budget=500, method=Tabu(increment=1), seed=2)
    assert next(calls) == result.n_replications


class Coins(teso.models.Model):
    """The chance of a 1 rises with how many of a hundred switches are set correctly."""

    space = {f"x{i}": teso.Integer(0, 1) for i in range(100)}

    def chance(self, points):
        return (points == np.arange(100) % 2).mean(axis=-1) ** 2

    def draw(self, points, counts, seeds):
        return 1.0 * (
            np.random.default_rng(seeds).random(len(seeds)) < self.chance(points).repeat(counts)
        )


def test_the_defaults_make_progress_on_a_hundred_switches_with_outputs_of_0_and_1():
    model = Coins()
    result = teso.maximize(model, model.space, budget=100_000, method="tabu", seed=3)
    # Random search tries about 3,000 settings on this budget, and the best of them has 68 right.
    assert model.chance(model.point(result.x)) > 0.7**2


def test_the_defaults_follow_an_equality_constraint():
    result = teso.minimize(
        lambda x, rng: (x["a"] - 11) ** 2 + rng.normal(0, 0.3),
        GRID,
        budget=1000,
        method="tabu",
        feasible=lambda x: x["a"] + x["b"] == 14,
        x0={"a": 0, "b": 14},
        seed=4,
    )
    assert result.x == {"a": 11, "b": 3}


def test_steps_are_distinct_and_feasible_and_half_change_one_variable():
    space = Space(MIXED, lambda x: x["rate"] < 2)
    point = space.encode({"rate": 1, "count": 3, "fixed": 2, "tool": "b"})
    points, _ = next(Steps(size=12)(space, point, np.random.default_rng(5), Run(100)))
    assert len(np.unique(points, axis=0)) == 12 and space.admits(points).all()
    changed = points != point
    single = changed[changed.sum(axis=1) == 1]
    assert changed.any(axis=1).all() and 6 <= len(single) < 12
    assert single.any(axis=0).tolist() == [True, True, False, True]


def test_undoing_a_flip_is_tabu_for_the_tenure():
    space = Space([teso.Integer(0, 1)] * 6)
    walk = Steps(size=12, tenure=1)(space, np.zeros(6), np.random.default_rng(6), Run(100))
    points, tabu = next(walk)
    assert not tabu.any()
    here = np.zeros(6)
    for flip in np.eye(6)[:2]:
        here += flip
        points, tabu = walk.send((points == here).all(axis=1).argmax())
        single = (points != here).sum(axis=1) == 1
        assert points[single & tabu].tolist() == [(here - flip).tolist()]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Tabu("oca"), "Did you mean 'ocba'"),
        (lambda: Tabu(initial=1), "initial must be at least 2"),
        (lambda: Tabu(neighbourhood="cones"), "such as Steps"),
        (lambda: Steps(size=0), "size must be at least 1"),
        (lambda: Cones(radius=0.5), "radius must be at least 1"),
        (lambda: next(Cones()(Space(MIXED), None, None, None)), "to be an Integer"),
        (lambda: next(Cones()(Space([teso.Integer(0, 9)] * 9), None, None, None)), "too many"),
    ],
)
def test_bad_settings_are_explained(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()
