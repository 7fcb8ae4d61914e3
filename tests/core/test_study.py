import pickle
import subprocess
import sys

import numpy as np
import pytest

import teso
from teso.search import METHODS

SPACE = {"a": teso.Real(0, 1), "k": teso.Integer(0, 5)}


def model(x, rng):
    return (x["a"] - 0.3) ** 2 + x["k"] + rng.normal()


def study(**options):
    return teso.Study(SPACE, **{"budget": 200, "seed": 1, "method": "random", **options})


@pytest.mark.parametrize("method", METHODS)
def test_telling_in_any_order_gives_the_result_of_minimize(method):
    asked, rng = study(method=method), np.random.default_rng(0)
    while trials := asked.ask():
        for i in rng.permutation(len(trials))[: max(len(trials) // 2, 1)]:
            asked.tell(trials[i], model(trials[i].x, trials[i].rng))
    expected = teso.minimize(model, SPACE, budget=200, seed=1, method=method)
    assert repr(asked.result()) == repr(expected)
    assert asked.result().history.equals(expected.history)


def test_telling_twice_or_an_unknown_trial_is_refused():
    ours = study()
    trials = ours.ask()
    ours.tell(trials[0], 1.0)
    for trial, words in [
        (trials[0], "already been told"),
        (trials[0].id, "already been told"),
        (999, "unknown"),
        (study(seed=2).ask()[1], "another study"),
        (study(x0={"a": 0.5, "k": 1}).ask()[1].id, "another method, budget or x0"),
    ]:
        with pytest.raises(ValueError, match=words):
            ours.tell(trial, 5.0)
    assert ours.ask() == trials[1:]
    for trial in trials[1:]:
        ours.tell(trial, 1.0)
    with pytest.raises(ValueError, match="already been told"):
        ours.tell(trials[-1], 5.0)
    assert (ours.result().mean, ours.result().confirmed) == (1.0, False)


def test_a_bad_value_leaves_the_trial_open_unless_skipping():
    strict, lenient = study(), study(on_error="skip")
    trial = strict.ask()[0]
    with pytest.raises(teso.ModelError, match="returned None"):
        strict.tell(trial, None)
    lenient.tell(trial, None)
    assert trial in strict.ask()
    assert trial not in lenient.ask()


def test_another_process_tells_what_this_one_asked(tmp_path):
    with study(journal=tmp_path / "j.db") as today:
        (tmp_path / "trials").write_bytes(pickle.dumps(trials := today.ask()))
    with pytest.raises(ValueError, match="closed"):
        today.ask()
    code = """if True:
        import pickle, teso
        space = {"a": teso.Real(0, 1), "k": teso.Integer(0, 5)}
        study = teso.Study(space, budget=200, method="random", journal="j.db")
        for trial in pickle.load(open("trials", "rb"))[:0:-1]:
            study.tell(trial, trial.seed)
    """
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    tomorrow = study(journal=tmp_path / "j.db")
    assert tomorrow.ask() == trials[:1]
    tomorrow.tell(trials[0].id, trials[0].seed)
    assert tomorrow.result().mean == pytest.approx(np.mean([trial.seed for trial in trials]))


def test_a_study_that_is_dropped_releases_its_journal(tmp_path):
    first = study(journal=tmp_path / "j.db").ask()
    assert study(journal=tmp_path / "j.db").ask() == first
