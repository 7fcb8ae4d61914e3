"""What has been simulated, and the requests that add to it.

Points are simulated in small groups. A group shares its random streams, and no stream serves two
groups: noise common to a group cancels in comparisons, yet there is nothing to overfit.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from teso.protocol import Counts, Request, Run, Samples, Values
from teso.search.adaptive import constants
from teso.space import Points, Space

Rows = NDArray[np.void]
Phase = Generator[Request, Samples, None]


class Ledger:
    """What is known of one output: a row for each time that a point was simulated.

    A row's `squares` sums the squared deviations of its replications. `apart` does the same for
    its differences from the point in each `seat` of its group. `fitted` is a guess at the mean that
    leans as little as it can on those replications, and `spread` marks the rows of a design.
    If the output has only been 0 or 1, with either sign, `event` is the size of a 1; otherwise 0.
    """

    def __init__(self, dim: int, unit: float = 0.0) -> None:
        numbers = ("n", "mean", "squares", "fitted", "event")
        fields: list[Any] = [("point", float, (dim,)), ("group", int), ("spread", bool)]
        fields += [("seat", int), ("apart", float, (2 * constants.GROUP,))]
        self.rows: Rows = np.zeros(0, fields + [(name, float) for name in numbers])
        self.unit = unit  # the rows' outputs are in multiples of this; 0 lets the first ones choose
        self.varies, self._events = False, True
        self.least, self.most = np.inf, -np.inf  # of the single replications

    @property
    def binary(self) -> bool:
        """Whether every replication has been 0 or 1."""
        return self._events and self.least >= 0

    @property
    def may_vary(self) -> bool:
        """Whether to expect noise: it has been seen, or the outputs so far could hide it."""
        values = np.unique(self.rows["mean"][: constants.FIRST_ROWS])
        return self.varies or len(values) <= min(2, len(self.rows) / 2)

    def record(
        self,
        points: Points,
        groups: Counts,
        samples: Samples,
        worked: NDArray[np.bool_],
        move: str,
        expected: Values | None = None,
    ) -> Rows:
        """Add a row for each of `points` that `worked`, and return the new rows."""
        new = self._rows(points, groups, samples, worked)[worked]
        if len(new):
            guess = np.median(new["mean"]) if expected is None else expected[: len(points)][worked]
            new["fitted"] = _smoothed(new, guess)
            values = samples.values[worked.repeat(samples.n)]
            self.least, self.most = min(self.least, values.min()), max(self.most, values.max())
            self._events = self._events and bool(np.isin(np.abs(values), (0, 1)).all())
            new["event"] = self._events / (self.unit or 1.0)
        new["spread"] = move == "design"
        self.rows = np.concatenate([self.rows, new])
        self.varies = self.varies or bool(pooled(self.rows)["squares"].any())
        first, latest = constants.FIRST_ROWS, constants.LATEST_ROWS
        if len(self.rows) > first + latest:
            self.rows = np.delete(self.rows, np.s_[first:-latest])
        return new

    def _rows(
        self, points: Points, groups: Counts, samples: Samples, worked: NDArray[np.bool_]
    ) -> Rows:
        sizes = np.abs(samples.mean[worked & (samples.mean != 0)])
        if not self.unit and len(sizes):
            # The far tails of a narrow peak say nothing about its height.
            tails = sizes.min() < constants.TAILS * min(sizes.max(), 1.0)
            self.unit = 1.0 if tails else 2.0 ** (np.frexp(sizes.min())[1] - 1)
        new = np.zeros(len(points), self.rows.dtype)
        new["point"], new["group"], new["n"] = points, groups, samples.n
        for group in np.unique(groups[worked]):
            members = np.flatnonzero(worked & (groups == group))
            with np.errstate(over="ignore"):
                table = np.array([samples[i] for i in members.tolist()]) / (self.unit or 1.0)
            huge = constants.HUGE
            table = np.clip(table, -huge, huge) * (np.abs(table) > 1 / huge)
            shifted = table - table[:, :1]
            deviations = shifted - shifted.mean(axis=1, keepdims=True)
            new["mean"][members] = table[:, 0] + shifted.mean(axis=1)
            new["squares"][members] = (deviations**2).sum(axis=1)
            new["seat"][members] = np.arange(len(members))
            new["apart"][members, : len(members)] = cdist(deviations, deviations, "sqeuclidean")
        return new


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
    def noisy(self) -> bool:
        """Whether to expect noise in any output."""
        return self.may_vary or any(ledger.may_vary for ledger in self.limited.values())

    @property
    def ordinary(self) -> float:
        """A typical mean of a point taken at random."""
        means = self.rows["mean"][self.rows["spread"]]
        return float(min(means.mean(), np.quantile(means, constants.UPPER)))

    def simulate(
        self, points: Points, counts: Counts, move: str, expected: Values | None = None
    ) -> Generator[Request, Samples, Rows]:
        """Request as many of `points` as the budget allows, and return their new rows."""
        counts = within(counts, self.run.left)
        points = points[: len(counts)]
        groups = self._groups(counts)
        self._streams = int(groups.max() + counts.max())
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
        return self.record(points, groups, samples, worked, move, expected)

    def _groups(self, counts: Counts) -> Counts:
        """Each point's first stream, which also names its group."""
        groups, stream = np.zeros(len(counts), np.int64), self._streams
        for count in np.unique(counts):
            alike = np.flatnonzero(counts == count)
            parts = max(round(len(alike) / self.group_size), 1)
            groups[alike] = stream + count * (np.arange(len(alike)) % parts)
            stream += count * parts
        return groups


def within(counts: Counts, most: int) -> Counts:
    """`counts`, thinned and then cut short until their sum is at `most`, but not to nothing."""
    if counts.sum() <= most:
        return counts
    counts = np.maximum(counts * most // counts.sum(), 1)
    return counts[counts.cumsum() <= max(most, 1)]


def _smoothed(rows: Rows, guess: Values) -> Values:
    """`guess`, made before the replications were seen, unless they plainly contradict it."""
    variance = rows["squares"] / np.maximum(rows["n"] - 1, 1)
    measured = variance[rows["n"] > 1]
    typical = np.quantile(measured, constants.UPPER) if len(measured) else 0.0
    error = np.sqrt(np.maximum(variance, typical) / rows["n"])
    slack = constants.CONTRADICTS * error if typical else 0.0
    return np.clip(guess, rows["mean"] - slack, rows["mean"] + slack)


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
