"""What has been simulated, and the requests that add to it.

Points are simulated in small groups. A group shares its random streams, and no stream serves two
groups: noise common to a group cancels in comparisons, yet there is nothing to overfit.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from teso.protocol import Counts, Request, Run, Samples
from teso.search.adaptive import constants
from teso.space import Points, Space

Rows = NDArray[np.void]
Phase = Generator[Request, Samples, None]


class Ledger:
    """What is known of one output: a row for each time that a point was simulated.

    A row's `squares` sums the squared deviations of its replications, its `group` names the
    streams that it used, and `spread` marks the rows of a design.
    """

    def __init__(self, dim: int, unit: float = 0.0) -> None:
        fields: list[Any] = [("point", float, (dim,)), ("group", int), ("spread", bool)]
        self.rows: Rows = np.zeros(0, fields + [(name, float) for name in ("n", "mean", "squares")])
        self.unit = unit  # the rows' outputs are in multiples of this; 0 lets the first ones choose
        self.varies = False  # whether any point has given two different outputs
        self.binary = True  # whether every replication has been 0 or 1, with one sign or the other
        self.least, self.most = np.inf, -np.inf  # of the single replications

    @property
    def may_vary(self) -> bool:
        """Whether to expect noise: it has been seen, or the outputs so far could hide it."""
        values = np.unique(self.rows["mean"][: constants.FIRST_ROWS])
        return self.varies or len(values) <= min(2, len(self.rows) / 2)

    def record(
        self, points: Points, groups: Counts, samples: Samples, worked: NDArray[np.bool_], move: str
    ) -> Rows:
        """Add a row for each of `points` that `worked`, and return the new rows."""
        new = np.zeros(worked.sum(), self.rows.dtype)
        if not len(new):
            return new
        values = samples.values[worked.repeat(samples.n)]
        self.least, self.most = min(self.least, values.min()), max(self.most, values.max())
        self.binary &= bool(np.isin(np.abs(values), (0, 1)).all() and self.most - self.least <= 1)
        kept = Samples(self._in_units(values), samples.n[worked])
        new["point"], new["group"], new["spread"] = points[worked], groups[worked], move == "design"
        new["n"], new["mean"], new["squares"] = kept.n, kept.mean, (kept.n - 1) * kept.std**2
        self.rows = np.concatenate([self.rows, new])
        if not self.varies:
            visits = self.rows[np.isin(keys(self.rows["point"]), keys(new["point"]))]
            self.varies = bool(pooled(visits)["squares"].any())
        first, latest = constants.FIRST_ROWS, constants.LATEST_ROWS
        if len(self.rows) > first + latest:
            self.rows = np.delete(self.rows, np.s_[first:-latest])
        return new

    def _in_units(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """`values` on a scale where their squares neither overflow nor underflow."""
        sizes = np.abs(values[values != 0])
        if not self.unit and len(sizes):
            # The far tails of a narrow peak say nothing about its height.
            tails = sizes.min() < constants.TAILS * min(sizes.max(), 1.0)
            self.unit = 1.0 if tails else 2.0 ** (np.frexp(sizes.min())[1] - 1)
        with np.errstate(over="ignore"):
            values = np.clip(values / (self.unit or 1.0), -constants.HUGE, constants.HUGE)
        return values * (np.abs(values) > 1 / constants.HUGE)


class Archive(Ledger):
    """The objective's ledger, which makes the requests, and a ledger for each `limited` output."""

    def __init__(self, space: Space, run: Run, common: bool) -> None:
        super().__init__(space.dim)
        self.limited = {limit: Ledger(space.dim, unit=1.0) for limit in space.limits}
        self.failed: Points = np.empty((0, space.dim))
        self.run = run
        group_size = min(constants.SMALLEST_GROUP + space.dim // 2, constants.GROUP)
        self.group_size = group_size if common else 1
        self._streams = 0

    @property
    def spare(self) -> int:
        """How many replications are left, but for those kept to try the answer itself."""
        kept = max(int(constants.AUDITION * self.run.total), constants.AUDITION_LEAST)
        return self.run.left - kept * self.noisy

    @property
    def ordinary(self) -> float:
        """A typical mean of a point taken at random."""
        means = self.rows["mean"][self.rows["spread"]]
        return float(min(means.mean(), np.quantile(means, constants.UPPER)))

    @property
    def noisy(self) -> bool:
        """Whether to expect noise in any output."""
        return self.may_vary or any(ledger.may_vary for ledger in self.limited.values())

    def simulate(
        self, points: Points, counts: Counts | int, move: str
    ) -> Generator[Request, Samples, Rows]:
        """Request as many of `points` as the budget allows, and return their new rows."""
        counts = within(np.full(len(points), counts), self.run.left)
        points = points[: len(counts)]
        groups = self._groups(counts)
        samples = yield Request(points, counts, common=groups if self.group_size > 1 else None)
        self.run.note(move=move)
        worked = np.isfinite(samples.mean)
        for limit in self.limited:
            worked &= np.isfinite(samples.outputs[limit.output].mean)
        self.failed = np.concatenate([self.failed, points[~worked]])[-constants.LATEST_ROWS :]
        for limit, ledger in self.limited.items():
            ledger.record(points, groups, samples.outputs[limit.output], worked, move)
            if ledger.binary:  # rare events are too few to show how much of them a group shares
                self.group_size = 1
        return self.record(points, groups, samples, worked, move)

    def _groups(self, counts: Counts) -> Counts:
        """Each point's first stream, which also names its group."""
        groups = np.zeros(len(counts), np.int64)
        for count in np.unique(counts):
            alike = np.flatnonzero(counts == count)
            parts = max(round(len(alike) / self.group_size), 1)
            groups[alike] = self._streams + count * (np.arange(len(alike)) % parts)
            self._streams += count * parts
        return groups


def within(counts: Counts, most: int) -> Counts:
    """`counts`, thinned and then cut short until their sum is at `most`, but not to nothing."""
    if counts.sum() <= most:
        return counts
    counts = np.maximum(counts * most // counts.sum(), 1)
    return counts[counts.cumsum() <= max(most, 1)]


def keys(points: Points) -> NDArray[np.void]:
    """A sortable name for each row of `points`."""
    return np.ascontiguousarray(points + 0.0).view(f"V{points.shape[1] * points.itemsize}").ravel()


def pooled(rows: Rows) -> Rows:
    """One row for each distinct point of `rows`."""
    _, first, which = np.unique(keys(rows["point"]), return_index=True, return_inverse=True)
    merged = rows[first]
    shift = rows["mean"] - merged["mean"][which]
    merged["n"] = np.bincount(which, rows["n"])
    step = np.bincount(which, rows["n"] * shift) / merged["n"]
    merged["squares"] = np.bincount(which, rows["squares"] + rows["n"] * (shift - step[which]) ** 2)
    merged["mean"] += step
    return merged
