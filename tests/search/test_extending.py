"""The worked example on the page "Extending teso", run as a reader would run it."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import teso

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "book" / "extending.md").read_text(encoding="utf-8")
METHOD, MODEL, TRIAL, ENTRY, FASTER = re.findall(r"```python\n(.*?)```", PAGE, flags=re.DOTALL)


def run(*sources, scope=None):
    scope = {"__name__": __name__} if scope is None else scope
    for source in sources:
        exec(source, scope)
    return scope


@pytest.fixture(scope="module")
def page():
    return run(METHOD, MODEL, TRIAL, FASTER)


def test_each_addition_is_about_thirty_lines():
    assert max(len(METHOD.splitlines()), len(MODEL.splitlines())) <= 33


def test_the_formula_for_the_optimum_agrees_with_a_numerical_search(page):
    bakery = page["bakery"]
    found = optimize.minimize(
        lambda baked: bakery.exact(dict(zip(bakery.space, baked, strict=True))), [10, 10, 10]
    )
    assert found.x == pytest.approx(list(bakery.optimum.values()), abs=0.01)


def test_the_new_method_optimises_both_models(page):
    bakery, best = page["bakery"], page["bakery"].exact(page["bakery"].optimum)
    plans = np.random.default_rng(0).uniform(0, 100, (1000, 3))
    blind = [bakery.exact(dict(zip(bakery.space, plan, strict=True))) for plan in plans]
    assert best <= bakery.exact(page["result"].x) < np.quantile(blind, 0.02)
    assert page["fast"].x["bread"] == pytest.approx(20 * math.log(3), abs=4)


def test_the_new_method_keeps_to_a_constraint_and_starts_at_x0(page):
    bakery, start = page["bakery"], {"bread": 1.0, "buns": 2.0, "cake": 3.0}
    options = {"x0": start, "feasible": lambda x: sum(x.values()) <= 40}
    method = page["CrossEntropy"]()
    result = teso.minimize(bakery, bakery.space, budget=600, seed=0, method=method, **options)
    assert options["feasible"](result.x)
    assert result.history.iloc[0][list(start)].to_dict() == start


def test_both_join_the_chapters_comparison(tmp_path, monkeypatch):
    monkeypatch.setenv("TESO_ROWS", str(tmp_path))
    monkeypatch.setenv("TESO_WORKERS", "1")
    notebook = json.loads((ROOT / "notebooks" / "metaheuristics.ipynb").read_text(encoding="utf-8"))
    cells = {}
    for cell in notebook["cells"]:
        for tag in cell["metadata"].get("tags", []):
            cells.setdefault(tag, []).append("".join(cell["source"]))
    scope = run(*cells["parameters"], *cells["checks"], *cells["entrants"], METHOD, MODEL, ENTRY)
    scope |= {"runs": 1, "budget": 700, "problems": ["bakery"], "methods": ["cross-entropy"]}
    run(*cells["comparison"], scope=scope)
    assert scope["tuning"].groupby("method").size().to_dict() == {"cross-entropy": 6, "teso": 6}
    assert set(scope["rows"].problem) == {"bakery"}
    assert (scope["regret"]("bakery", "cross-entropy") > 0).all()
