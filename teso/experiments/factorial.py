"""The design that Yu, Lahrichi and Matta run on three problems: allocation by budget by noise."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import binom, mannwhitneyu, spearmanr

from teso.experiments import stats
from teso.experiments.anova import Anova, anova, effects_figure
from teso.experiments.claims import Claims
from teso.experiments.stats import Estimate

ALLOCATIONS = {"EA": "equal", "OCBA": "ocba", "TSOCBA": "tsocba"}  # the paper's names, and Tabu's
RIVALS = ("EA", "OCBA")

_MARKS = {"worse": " +", "level": " =", "better": " −"}
_PAPER_RUNS = 500
_CELL_RUNS = 100  # with fewer, the ranking within a single cell is mostly chance
_LEVEL = 0.05


class Factorial:
    """The runs of one factorial experiment, beside the paper's table of it.

    Parameters
    ----------
    rows
        A row a run, with ``allocation``, ``run``, the `factors`, and gaps in percent in columns
        such as ``gap_100``.
    factors
        The two factors other than the allocation.
    iterations
        The iterations at which there are gaps.
    paper
        The published table.
    labels
        Words for the factors, for the axes of figures.
    """

    def __init__(
        self,
        rows: pd.DataFrame,
        factors: Sequence[str],
        iterations: Sequence[int],
        paper: pd.DataFrame,
        labels: Mapping[str, str] | None = None,
    ) -> None:
        self.rows, self.factors, self.paper = rows, list(factors), paper
        self.iterations, self.labels = list(dict.fromkeys(iterations)), dict(labels or {})
        self.runs = rows["run"].nunique()
        self._anovas: dict[int, Anova] = {}
        #: A row for each cell and iteration: ``mean``, ``std``, ``mark`` and ``mean_paper``, ...
        self.cells = pd.DataFrame(
            {**dict(zip(self.factors, levels, strict=True)), **line}
            for levels, part in rows.groupby(self.factors, sort=False)
            for line in self._compare(part)
        ).merge(paper, "left", [*factors, "allocation", "iteration"], suffixes=("", "_paper"))

    def _compare(self, part: pd.DataFrame) -> list[dict[str, Any]]:
        """Each allocation's gaps in `part`, marked by the Mann-Whitney test against TSOCBA's."""
        lines = []
        for iteration in self.iterations:
            gaps = dict(list(part.groupby("allocation", sort=False)[f"gap_{iteration}"]))
            for name, gap in gaps.items():
                mark = None
                if name != "TSOCBA":
                    test = mannwhitneyu(gap, gaps["TSOCBA"])
                    above = test.statistic > len(gap) * len(gaps["TSOCBA"]) / 2
                    mark = ("worse" if above else "better") if test.pvalue < _LEVEL else "level"
                found = {"mean": gap.mean(), "std": gap.std(), "n": len(gap), "mark": mark}
                lines.append({"allocation": name, "iteration": iteration, **found})
        return lines

    def table(self, iteration: int) -> pd.DataFrame:
        """Mean (standard deviation) and mark of each cell's gap, with the paper's below it."""
        average = pd.DataFrame(self._compare(self.rows))
        printed = self.paper[self.paper[self.factors[0]].isna()]
        printed = printed if self.cells["mean_paper"].notna().all() else printed[:0]
        average = average.merge(
            printed, "left", ["allocation", "iteration"], suffixes=("", "_paper")
        )
        average[self.factors] = ["Average", ""]
        lines: dict[tuple[str, ...], dict[str, str]] = {}
        for cell in [*self.cells.to_dict("records"), *average.to_dict("records")]:
            if cell["iteration"] == iteration:
                levels = tuple(map(_level, (cell[factor] for factor in self.factors)))
                for source, entry in zip(("measured", "paper"), _entries(cell), strict=True):
                    if entry:
                        shown = levels if source == "measured" else [""] * len(levels)
                        head = dict(zip(self.factors, shown, strict=True)) | {"source": source}
                        lines.setdefault((*levels, source), head)[cell["allocation"]] = entry
        table = pd.DataFrame(lines.values())
        return table if table["source"].nunique() > 1 else table.drop(columns="source")

    def mean(self, iteration: int, allocation: str, **levels: Any) -> Estimate:
        """The mean gap of `allocation`, over the cells that have these `levels`."""
        return stats.mean(self._by_run(iteration, levels)[allocation])

    def advantage(self, iteration: int, rival: str, **levels: Any) -> Estimate:
        """How far `rival`'s mean gap lies above TSOCBA's, in the cells that have these `levels`."""
        return stats.mean(self.advantages(iteration, rival, **levels))

    def advantages(self, iteration: int, rival: str, **levels: Any) -> pd.Series:
        """The same, run by run."""
        gaps = self._by_run(iteration, levels)
        return gaps[rival] - gaps["TSOCBA"]

    def _by_run(self, iteration: int, levels: Mapping[str, Any]) -> pd.DataFrame:
        # A run has one seed in all cells, so only the averages of different runs are independent.
        rows = self.rows
        for factor, level in levels.items():
            rows = rows[rows[factor] == level]
        return rows.pivot_table(f"gap_{iteration}", "run", "allocation")

    def anova(self, iteration: int) -> Anova:
        """The analysis of variance of the gap at `iteration` (Appendix H)."""
        if iteration not in self._anovas:
            factors = [*self._budget_first, "allocation"]
            self._anovas[iteration] = anova(self.rows, f"gap_{iteration}", factors)
        return self._anovas[iteration]

    @property
    def _budget_first(self) -> list[str]:
        return sorted(self.factors, key="budget".__ne__)

    def anova_table(self, paper: pd.DataFrame) -> pd.DataFrame:
        """F and p at each iteration, beside `paper`: this problem's part of Figure H.11."""
        table = self.anova(self.iterations[0]).table[["df"]].copy()
        for iteration in self.iterations:
            found = self.anova(iteration).table
            printed = paper[paper["iteration"] == iteration].set_index("source")["F"]
            table[f"F at {iteration}"] = found["F"].map(_f_text)
            table[f"p at {iteration}"] = found["p"].map(stats.p_text)
            if len(printed):
                table[f"F at {iteration}, paper"] = printed.map(_f_text)
        return table.rename(index=lambda source: source.replace(":", " × "))

    def effects_figure(self, iteration: int) -> Figure:
        """Main effects and interactions on the gap at `iteration` (Figures H.12 and H.13)."""
        gap = f"gap_{iteration}"
        labels = {gap: f"gap at iteration {iteration} (%)", **self.labels}
        return effects_figure(self.rows, gap, [*self._budget_first, "allocation"], labels)

    def agreeing(self, iteration: int) -> pd.Series:
        """For each published cell, whether its mean is within 95% sampling error of ours."""
        cells = self.cells[self.cells["iteration"] == iteration].dropna(subset="mean_paper")
        error = np.sqrt(cells["std"] ** 2 / cells["n"] + cells["std_paper"] ** 2 / _PAPER_RUNS)
        rounding = 0.005 * 10 ** np.floor(np.log10(cells["mean_paper"]))  # three digits are printed
        return (cells["mean"] - cells["mean_paper"]).abs() <= 1.96 * error + rounding

    def add_claims(self, claims: Claims, place: str) -> None:
        """Judge what the paper says of all three experiments; `place` is such as "Table 4"."""
        for iteration in self.iterations:
            self._claim_means(claims, place, iteration)
            for rival in RIVALS:
                claims.direction(
                    f"{place}: overall, TSOCBA's gap at iteration {iteration} is below {rival}'s",
                    self.advantage(iteration, rival),
                    f"{rival}'s mean gap less TSOCBA's",
                    published=self._printed_advantage(iteration, rival),
                )
        self._claim_cells(claims, place)
        tests = [self.anova(iteration) for iteration in self.iterations]
        largest = max(test.main["p"].max() for test in tests)
        claims.check(
            f"Figure H.11, for {place}: all three factors matter, at both iterations",
            largest < _LEVEL,
            "Each main effect has p < 0.05 after the Box-Cox transformation.",
            published="p = 0",
            measured=f"largest p: {stats.p_text(largest)}",
        )
        failing = sum(min(test.normality, test.equal_variance) < _LEVEL for test in tests)
        claims.check(
            f"Appendix H, for {place}: the residuals are not normal with equal variances",
            failing == len(tests),
            "In both analyses, the Jarque-Bera or the Brown-Forsythe test has p < 0.05.",
            measured=f"in {failing} of {len(tests)}",
        )

    def _printed_advantage(self, iteration: int, rival: str) -> float | None:
        paper = self.paper[self.paper[self.factors[0]].isna()]
        means = paper[paper["iteration"] == iteration].set_index("allocation")["mean"]
        return round(means[rival] - means["TSOCBA"], 3) if len(means) else None

    def _claim_means(self, claims: Claims, place: str, iteration: int) -> None:
        agreeing = self.agreeing(iteration)
        cells = self.cells.loc[agreeing.index]
        comparable = cells["mean"].nunique() > 2
        correlation = spearmanr(cells["mean"], cells["mean_paper"]).statistic if comparable else 0
        needed = len(cells) - int(binom.ppf(1 - _LEVEL, len(cells), _LEVEL))
        agree = comparable and agreeing.sum() >= needed and not claims.stand_in
        rule = "Supported if their rank correlation with the published means is at least 0.9."
        measured = f"rank correlation {correlation:.2f}"
        if not claims.stand_in:
            rule = f"At least {needed} agree within 95% sampling error and rounding. {rule}"
            measured = f"{agreeing.sum()} of {len(cells)} agree; {measured}"
        what = "order of the cells' mean gaps" if claims.stand_in else "mean gaps of the cells"
        claims.check(
            f"{place}: the {what} at iteration {iteration}",
            agree or correlation >= 0.9,
            rule,
            measured=measured,
            numbers_agree=agree,
        )

    def _claim_cells(self, claims: Claims, place: str) -> None:
        def lowest(column: str) -> tuple[int, int]:
            wide = self.cells.pivot(
                index=[*self.factors, "iteration"], columns="allocation", values=column
            )
            return int((wide["TSOCBA"] <= wide[list(RIVALS)].min(axis=1)).sum()), len(wide)

        def worse(column: str) -> tuple[int, int]:
            return int((self.cells[column] == "worse").sum()), int(self.cells["mark"].count())

        for what, count, column in [
            ("cases in which TSOCBA has the lowest mean", lowest, "mean"),
            ("cases in which TSOCBA has the smallest standard deviation", lowest, "std"),
            ("comparisons that TSOCBA wins by the Mann-Whitney test", worse, "mark"),
        ]:
            (ours, of), (theirs, _) = count(column), count(f"{column}_paper")
            claim, printed, found = f"{place}: {what}", f"{theirs} of {of}", f"{ours} of {of}"
            if self.runs < _CELL_RUNS:
                reason = f"{self.runs} runs are too few to rank single cells (here {found})."
                claims.untestable(claim, reason, printed)
            else:
                claims.check(
                    claim,
                    ours >= theirs - of // 9,
                    f"The count is at most {of // 9} below the paper's; reproduced if it is equal.",
                    published=printed,
                    measured=found,
                    numbers_agree=ours == theirs,
                )


def _level(level: Any) -> str:
    return level if isinstance(level, str) else f"{level:g}"


def _f_text(f: float) -> str:
    return f"{f:,.0f}" if f >= 100 else f"{f:.1f}"


def _entries(cell: Mapping[Any, Any]) -> tuple[str, str]:
    """A cell as measured and as published, with spaces at which a line cannot break."""
    half = 1.96 * cell["std"] / cell["n"] ** 0.5
    ours = f"{stats.rounded(cell['mean'], half)} ({cell['std']:.2g}){_MARKS.get(cell['mark'], '')}"
    theirs = f"{cell['mean_paper']:g} ({cell['std_paper']:g}){_MARKS.get(cell['mark_paper'], '')}"
    theirs = "" if pd.isna(cell["mean_paper"]) else theirs
    return ours.replace(" ", "\N{NO-BREAK SPACE}"), theirs.replace(" ", "\N{NO-BREAK SPACE}")
