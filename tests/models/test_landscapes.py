"""The landscapes keep what they promise: optimum, scale, local minima and noise."""

import numpy as np
import pytest
from scipy import ndimage, optimize, stats

from teso.models import Landscape

SHAPES = ["sphere", "rosenbrock", "rastrigin", "ackley", "decoy"]


@pytest.mark.parametrize("dim", [2, 5, 20])
@pytest.mark.parametrize("shape", SHAPES)
def test_zero_at_an_off_centre_optimum_and_one_at_a_typical_point(shape, dim):
    model, rng = Landscape(shape, dim), np.random.default_rng(7)
    best = model.point(model.optimum)
    anywhere = model.values(rng.random((4000, dim)))
    assert model.exact(model.optimum) == pytest.approx(0, abs=1e-12)
    assert anywhere.min() > 0 and model.values(best + rng.normal(0, 1e-3, (200, dim))).min() > 0
    assert (abs(best - 0.5) >= 0.15).all() and (abs(best - 0.5) <= 0.3).all()
    assert (anywhere < 1).mean() == pytest.approx(0.5, abs=4 * np.sqrt(2 * 0.25 / 4000) + 0.02)


def test_rosenbrock_is_scipys_up_to_scale():
    model, points = Landscape("rosenbrock", 4), np.random.default_rng(1).random((20, 4))
    ratios = optimize.rosen((1 + 4 * (points - model.point(model.optimum))).T) / model.values(
        points
    )
    assert ratios == pytest.approx(ratios[0])


@pytest.mark.parametrize(
    ("shape", "least", "most"),
    [("sphere", 1, 1), ("decoy", 2, 2), ("rastrigin", 100, 144), ("ackley", 100, 484)],
)
def test_the_number_of_local_minima_in_two_dimensions(shape, least, most):
    points = np.mgrid[0:1:300j, 0:1:300j].reshape(2, -1).T
    values = Landscape(shape).values(points).reshape(300, 300)
    assert least <= (values == ndimage.minimum_filter(values, 3)).sum() <= most


def test_the_noise_is_normal_around_the_exact_value():
    model, x = Landscape("ackley", noise=0.7), {"x1": 0.3, "x2": 0.9}
    samples = model.batch(x, np.random.default_rng(3), 20_000)
    assert stats.kstest(samples, stats.norm(model.exact(x), 0.7).cdf).pvalue > 0.001


def test_common_random_numbers_do_not_cancel_the_noise():
    points, seeds = np.array([[0.3, 0.6], [0.3, 0.6 + 1e-9], [0.6, 0.3], [0.3, 0.6]]), range(5000)
    values = Landscape().draw(points, np.full(4, 5000), np.array([*seeds] * 4, dtype=np.uint64))
    values = values.reshape(4, -1)
    assert abs(np.corrcoef(values)[0, 1:3]).max() < 4 / np.sqrt(5000)
    assert (values[0] == values[3]).all()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"shape": "rastrigen"}, "'rastrigin'\\?"),
        ({"dim": 1}, "at least 2"),
        ({"noise": -1}, "noise"),
    ],
)
def test_impossible_settings_are_refused(settings, words):
    with pytest.raises(ValueError, match=words):
        Landscape(**settings)
