"""The bridge to SimOpt, which needs the ``peers`` extra."""

import numpy as np
import pytest

pytest.importorskip("simopt")

from benchmarks.peers import simopt_problems as bridge  # noqa: E402


def test_runs_are_judged_as_simopt_judges_them(tmp_path, monkeypatch):
    from simopt.experiment import single

    monkeypatch.setattr(single, "EXPERIMENT_DIR", tmp_path)
    problem = bridge.bounded("PARAMESTI-1")
    theirs = single.ProblemSolver("NELDMD", problem=problem, create_pickle=False)
    theirs.run(2, n_jobs=1)
    theirs.n_postreps, theirs.crn_across_budget = bridge.POST_REPLICATIONS, True
    for run in range(2):
        judged = np.mean(theirs.post_replicate_multithread(run)[1][-1])
        assert bridge.solve("PARAMESTI-1", "Nelder-Mead", run)["objective"] == pytest.approx(judged)


def test_equal_streams_give_common_random_numbers():
    simulate = bridge.simulation(bridge.bounded("SAN-1"), 0)
    here, beside = (
        [simulate([mean] * 13, np.random.default_rng(stream)) for stream in range(30)]
        for mean in (2.0, 2.1)
    )
    assert len(set(here)) == 30
    assert np.corrcoef(here, beside)[0, 1] > 0.999


@pytest.mark.parametrize("name", bridge.CEILINGS)
def test_bounds_are_finite_and_hold_the_start(name):
    problem = bridge.bounded(name)
    start = np.array(problem.factors["initial_solution"])
    assert np.isfinite(problem.upper_bounds).all()
    assert ((problem.lower_bounds <= start) & (start <= problem.upper_bounds)).all()
