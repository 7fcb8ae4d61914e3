"""The closed forms and the numerical optimum, against formulas and a general-purpose solver."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from teso.allocation import decay_rate, equal, ocba, optimal, tsocba

A1 = np.arange(10.0), np.full(10, 6.0), np.isin(range(10), [1, 2])
RULES = {
    "ocba": lambda means, stds, tabu: ocba(means, stds),
    "tsocba": tsocba,
    "holding only": lambda *designs: tsocba(*designs, proposition=1),
    "improving only": lambda *designs: tsocba(*designs, proposition=2),
    "optimal": optimal,
}
# Few values, so that ties, zero deviations and all-tabu neighbourhoods are common.
neighbourhoods = st.lists(
    st.tuples(st.integers(-3, 3), st.sampled_from([0, 0.5, 1, 7]), st.booleans()),
    min_size=2,
    max_size=7,
).map(lambda designs: [np.array(column) for column in zip(*designs, strict=True)])


def test_proposition_1_gives_the_shares_of_a1():
    expected = [0.21421, 0.20782, 0.05195, 0.21608, 0.20782, 0.05195, 0.02309, 0.01299, 0.00831]
    assert tsocba(*A1)[:9] == pytest.approx(expected, abs=1e-5)


def test_a_close_update_sets_the_share_of_the_best_known():
    # x0, b, a free rival and a tabu one: weights 4, b, 9/4 and 1/16, by Eq. 13.
    leader = 3 * np.sqrt(4**2 / 4 - (1 / 16) ** 2 + (9 / 4) ** 2 / 9)
    weights = np.array([4, leader, 9 / 4, 1 / 16])
    shares = tsocba([0, 1, 3, 4], [2, 3, 3, 1], [False, False, False, True])
    assert shares == pytest.approx(weights / weights.sum())


def test_ocba_satisfies_equation_16():
    stds = np.array([2, 1, 3, 5.0])
    shares = ocba([4, 1, 2, 7], stds)
    assert shares[0] / shares[2] == pytest.approx((2 / 3) ** 2 / (3 / 1) ** 2)
    assert shares[1] ** 2 == pytest.approx(
        np.delete(shares / stds, 1) @ np.delete(shares / stds, 1)
    )


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
@pytest.mark.parametrize("means", [[0, 1], [1, 0], [2, 2]])
@pytest.mark.parametrize("tabu", [False, True])
def test_two_designs_share_in_proportion_to_their_deviations(rule, means, tabu):
    assert rule(means, [1, 3], [False, tabu]) == pytest.approx([0.25, 0.75])


def test_when_improving_the_tabu_list_is_ignored():
    means, stds = [1, 0, 2, 3], [1, 2, 3, 4]
    assert tsocba(means, stds, [0, 1, 1, 0]) == pytest.approx(ocba(means, stds))


def test_all_tabu_is_the_same_as_none():
    assert tsocba(*A1[:2], [True] * 10) == pytest.approx(tsocba(*A1[:2], [False] * 10))


def test_the_only_free_neighbour_is_not_starved():
    assert tsocba([0, 1, 3], [1, 1, 1], [False, True, False])[2] > 0.01


def test_limits():
    assert ocba([0, 0, 1], [1, 1, 1]) == pytest.approx([0.5, 0.5, 0], abs=1e-9)
    assert ocba([0, 1, 1], [1, 1, 0]) == pytest.approx([0.5, 0.5, 0], abs=1e-9)
    assert ocba([0, 1, 2, 1e300], [1] * 4)[:3] == pytest.approx(ocba([0, 1, 2], [1] * 3))
    assert ocba([5], [0]).tolist() == [1] and equal(4).tolist() == [0.25] * 4


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
@settings(derandomize=True, deadline=None, max_examples=60)
@given(neighbourhoods)
def test_shares_sum_to_one_in_any_units(rule, designs):
    means, stds, tabu = designs
    shares = rule(means, stds, tabu)
    assert (shares >= 0).all() and shares.sum() == pytest.approx(1)
    for scale, shift in [(1e9, 0), (1e-18, 0), (1, -1e9), (1e-200, 0)]:
        assert rule(means * scale + shift, stds * scale, tabu) == pytest.approx(shares, abs=1e-5)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(neighbourhoods)
def test_no_rule_beats_the_optimal_shares(designs):
    best = decay_rate(optimal(*designs), *designs)
    for shares in (tsocba(*designs), equal(len(designs[0]))):
        assert decay_rate(shares, *designs) <= best * (1 + 1e-5)


@pytest.mark.parametrize(
    ("tabu", "pairs"),
    [
        ([1], [(1, 0), (2, 0), (3, 2), (4, 2)]),
        ([1, 2], [(1, 0), (2, 0), (3, 0), (4, 3)]),
        ([3], [(3, 0), (1, 0), (2, 1), (4, 1)]),
        ([], [(1, 0), (2, 1), (3, 1), (4, 1)]),
    ],
)
def test_optimal_shares_agree_with_a_general_solver(tabu, pairs):
    means, stds = np.array([0, 1, 2.5, 3, 5]), np.array([1, 2, 1, 0.5, 3])
    i, j = np.transpose(pairs)

    def rates(shares):
        return (
            (means[i] - means[j]) ** 2 / (stds[i] ** 2 / shares[i] + stds[j] ** 2 / shares[j]) / 2
        )

    limits = [
        {"type": "ineq", "fun": lambda v: rates(v[:5]) - v[5]},
        {"type": "eq", "fun": lambda v: v[:5].sum() - 1},
    ]
    solved = minimize(
        lambda v: -v[5], [0.2] * 5 + [0], bounds=[(1e-6, 1)] * 6, constraints=limits, tol=1e-13
    ).x
    designs = means, stds, np.isin(range(5), tabu)
    assert optimal(*designs) == pytest.approx(solved[:5], abs=1e-4)
    assert decay_rate(optimal(*designs), *designs) == pytest.approx(solved[5], rel=1e-5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ocba([1, 2], [1]), "same length"),
        (lambda: ocba([], []), "at least 1"),
        (lambda: ocba([1, np.nan], [1, 1]), "means must be finite"),
        (lambda: ocba([1, 2], [1, -1]), "at least 0"),
        (lambda: tsocba([1], [1], [False]), "at least 2"),
        (lambda: tsocba([1, 2, 3], [1, 1, 1], [1, 2]), "mask of 3 booleans"),
        (lambda: tsocba([1, 2, 3], [1, 1, 1], [0, 1, 2]), "mask of 3 booleans"),
        (lambda: tsocba(*A1, proposition=3), "1, 2 or None"),
        (lambda: decay_rate([1] * 10, *A1), "sum to 1"),
        (lambda: equal(0), "at least 1"),
    ],
)
def test_bad_input_is_explained(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_shares_need_no_compiler():
    code = (
        "import sys, teso; teso.allocation.ocba([0, 1], [1, 1]); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
