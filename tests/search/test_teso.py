"""TESO against a second reading of Algorithm 1, which audits a run from its history."""

import math

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import teso
from teso.models import Landscape, Queue
from teso.search import Teso

QUEUE = Queue(warmup=10, customers=50)


def run(method, model=QUEUE, space=None, budget=40_000, seed=1, **options):
    space = space or model.space
    return teso.minimize(model, space, budget=budget, method=method, seed=seed, **options)


def trials(result):
    return result.history.query("phase == 'search' and status not in ['probe', 'resampled']")


def steps(result, name):
    """Each perturbed trial, beside the value that it was perturbed from."""
    rows = trials(result).set_index("trial")
    moved = rows.dropna(subset="parent")
    return moved.assign(origin=rows[name][moved.parent].to_numpy())


def audit(result, method):
    """Keep the memories of Algorithm 1 by the book, and check each trial against them."""
    history, tabu, scored, stalled, scale = result.history, [], [], 0, 0.2
    probes = history[history.status == "probe"].set_index("trial")["mean"]
    for t, row in enumerate(trials(result).itertuples(), 1):
        assert row.trial == t and stalled < (method.patience or math.inf)
        best, _, best_bin = min(scored, default=(math.inf, None, None))
        here = math.floor((row.service_rate - 1) / 0.03)
        if row.move == "perturbed":
            assert t > 20 and row.scale == pytest.approx(scale)
            assert row.parent in [trial for _, trial, _ in sorted(scored)[: method.elite_size or 1]]
        if here in tabu[::-1][: method.tabu_size]:
            aspires = {
                "probe": probes.get(t, row.mean) < best,
                "evaluate": row.mean < best,
                "best-bin": here == best_bin,
                "never": False,
            }[method.aspiration]
            assert row.status == ("aspired" if aspires else "skipped")
            if not aspires:
                assert row.n == {"probe": 1, "evaluate": 30}.get(method.aspiration, 0)
                continue
        else:
            assert row.status == "evaluated"
        assert row.n == 30 and row.improved == (row.mean < best)
        stalled = 0 if row.improved else stalled + (t > 20)
        tabu.append(here)
        scored.append((row.mean, t, here))
        scale = 0.2 - 0.19 * t / 300
    assert t == 300 or stalled == method.patience
    assert result.x["service_rate"] == trials(result).service_rate.iloc[min(scored)[1] - 1]


@pytest.mark.parametrize(
    "settings",
    [{}, {"tabu_size": 0}, {"elite_size": 0}, {"tabu_size": 3, "elite_size": 2, "patience": 7}]
    + [{"aspiration": way, "patience": None} for way in ["probe", "evaluate", "best-bin", "never"]],
    ids=str,
)
def test_every_trial_follows_algorithm_1(settings):
    method, statuses = Teso(**settings), set()
    for seed in range(4):
        audit(result := run(method, seed=seed), method)
        statuses |= set(trials(result).status)
    if method.patience is None:  # the audit has met each case
        assert "skipped" in statuses and ("aspired" in statuses) == (method.aspiration != "never")


def test_the_name_gives_the_papers_settings():
    paper = Teso(300, 20, 30, 0.2, 0.01, tabu_size=15, elite_size=10, diversify=0.2, patience=50)
    assert_frame_equal(run("teso").history, run(paper).history)


def test_the_random_start_is_that_of_random_search():
    bare = run(Teso(tabu_size=0), budget=3000).history[:20]
    random = run("random", budget=3000).history[:20]
    assert_frame_equal(bare[random.columns], random)


@pytest.mark.parametrize("unit", ["range", "value", "absolute"])
def test_steps_are_normal_with_the_stated_deviation(unit):
    method = Teso(1500, replications=1, scale_start=0.01, patience=None, scale_unit=unit)
    result = run(method, lambda x, rng: abs(x["a"] - 7) + rng.normal(), {"a": teso.Real(-20, 30)})
    moved = steps(result, "a")
    reach = {"range": 50, "value": abs(moved.origin), "absolute": 1}[unit]
    assert stats.kstest((moved.a - moved.origin) / (0.01 * reach), "norm").pvalue > 0.001
    assert stats.binomtest(len(moved), 1480, 0.8).pvalue > 0.001


@pytest.mark.parametrize(("pick", "shares"), [("uniform", [1, 1, 1, 1]), ("rank", [7, 5, 3, 1])])
def test_elites_are_picked_with_the_stated_chances(pick, shares):
    method = Teso(1000, replications=1, elite_size=4, patience=None, tabu_size=0, pick=pick)
    rows = trials(run(method, Landscape()))
    means = rows["mean"].to_numpy()
    moved = rows.dropna(subset="parent").astype({"trial": int, "parent": int})
    ranks = [(means[: r.trial - 1] < means[r.parent - 1]).sum() for r in moved.itertuples()]
    expected = np.array(shares) / sum(shares) * len(ranks)
    assert stats.chisquare(np.bincount(ranks), expected).pvalue > 0.001


def test_no_elite_can_perturb_a_random_point_instead():
    rows = trials(run(Teso(elite_size=0, without_elite="random", patience=None)))
    assert rows.parent.isna().all()
    moved = rows.service_rate[rows.move == "perturbed"]
    assert stats.kstest(moved, stats.uniform(1, 3).cdf).pvalue > 0.001


def test_only_clipping_lands_on_a_bound():
    assert trials(run(Teso(bounds="clip"))).service_rate.min() == 1
    assert trials(run(Teso(bounds="reflect"))).service_rate.min() > 1


def test_geometric_decay_falls_by_a_constant_factor():
    moved = steps(run(Teso(decay="geometric", tabu_size=0)), "service_rate")
    assert moved.scale.to_numpy() == pytest.approx(0.2 * 0.05 ** ((moved.index - 1) / 300))


@pytest.mark.parametrize(("most", "budget"), [(300, 900), (None, 900), (None, 15_000)])
def test_the_schedule_fits_the_budget(most, budget):
    method = Teso(most, tabu_size=0, patience=None)
    rows = trials(run(method, Landscape(), budget=budget + 2, confirm=2))
    moved = rows[rows.move == "perturbed"]
    assert len(rows) == budget // 30
    assert moved.trial.min() > min(20, len(rows) / 2) and len(moved) > len(rows) / 4
    assert moved.scale.to_numpy() == pytest.approx(0.2 - 0.19 * (moved.spent - 30) / budget)


def test_the_message_says_which_rule_stopped_it():
    assert "50 evaluations" in run(Teso()).message
    assert "25 trials" in run(Teso(trials=25)).message


def test_categories_never_share_a_bin():
    space, method = {"c": teso.Categorical(range(6))}, Teso(aspiration="never", bin_width=1.0)
    rows = trials(run(method, lambda x, rng: x["c"] + rng.normal(), space))
    assert sorted(rows.c[rows.status == "evaluated"]) == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize("allocation", ["fixed", "ocba"])
def test_patience_waits_for_a_point_that_works(allocation):
    def mostly_infinite(x, rng):
        return x[0] + rng.normal(0, 0.01) if x[0] > 0.98 else math.inf

    method = Teso(initial=1, replications=6, patience=3, allocation=allocation)
    result = run(method, mostly_infinite, [(0, 1)])
    assert result.x[0] > 0.98 and np.isinf(trials(result)["mean"][:4]).all()


def test_ocba_spends_the_same_on_a_trial_and_ranks_by_all_replications():
    result = run(Teso(trials=80, tabu_size=0, patience=None, allocation="ocba"))
    rows = result.history.query("phase == 'search' and n > 0")
    assert (rows.groupby("trial").n.sum() == 30).all() and trials(result).n.min() == 5
    last = result.history.query("trial == 80").service_rate
    pooled = rows.assign(total=rows.n * rows["mean"]).groupby("service_rate")[["total", "n"]].sum()
    assert result.x["service_rate"] == (pooled.total / pooled.n)[last].idxmin()


def test_ocba_wastes_nothing_on_hopeless_candidates():
    rows = trials(run(Teso(trials=150, patience=None, allocation="ocba"), Queue()))
    hopeless = rows.query("trial > 40 and service_rate > 1.6 and status == 'evaluated'")
    assert len(hopeless) > 10 and (hopeless.n == 5).all()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"trials": 0}, "trials must be at least 1"),
        ({"tabu_size": -1}, "tabu_size must be at least 0"),
        ({"diversify": 20}, "diversify must be from 0 to 1"),
        ({"scale_end": 0}, "scale_end must be above 0"),
        ({"aspiration": "prob"}, "Did you mean 'probe'"),
        ({"allocation": "ocba", "replications": 5}, "at least first_replications \\+ 1 = 6"),
    ],
)
def test_impossible_settings_are_refused(settings, words):
    with pytest.raises(ValueError, match=words):
        Teso(**settings)
