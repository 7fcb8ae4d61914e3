"""The schedule of the adaptive search."""

from collections.abc import Generator as Coroutine
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from teso.protocol import Request, Run, Samples, Search
from teso.search.adaptive.archive import Archive, pooled
from teso.search.adaptive.basins import Survey
from teso.search.adaptive.descent import Descent
from teso.search.adaptive.design import design
from teso.search.adaptive.knobs import K
from teso.search.adaptive.region import Region
from teso.space import Points, Space

Phase = Coroutine[Request, Samples, None]


@dataclass(frozen=True)
class Adaptive:
    """TESO with a local surrogate, and replications that follow the noise."""

    replications: int | None = None
    shape: bool = True
    waves: bool = True
    common: bool = True
    scouts: bool = True

    def __call__(self, space: Space, rng: Generator, run: Run) -> Search:
        return _Schedule(self, space, rng, run).search()


class _Schedule:
    def __init__(self, method: Adaptive, space: Space, rng: Generator, run: Run) -> None:
        self.method, self.space, self.rng, self.run = method, space, rng, run
        self.archive = Archive(space, run, method.common)
        self.elites: list[Descent] = []
        self.tabu: list[Points] = []

    def search(self) -> Search:
        archive, run = self.archive, self.run
        yield from design(self.space, archive, self.rng)
        if self.space.size == 1:
            return "the space holds one point"
        self.designed = len(archive.rows)
        self.elites = [self._first()]
        yield from self._descend(until=K.get("first", 0.3), rough=True)
        if self.method.scouts:
            yield from self._scout(until=K.get("second", 0.6))
            yield from self._clean_up(until=K.get("third", 0.75))
        yield from self._descend(until=np.inf)
        return "converged"

    def _first(self) -> Descent:
        rows = pooled(self.archive.rows)
        best = rows["point"][rows["mean"].argsort(kind="stable")]
        unit = self.space.to_unit(best[:6])
        gaps = np.sqrt(((unit[1:] - unit[0]) ** 2).mean(axis=1))
        self.run.recommend(best[0])
        return self._descent(best[0], np.clip(np.median(gaps), 1e-3, 0.2) if len(gaps) else 0.2)

    def _descent(self, start: Points, scale: float) -> Descent:
        return Descent(self.method, self.archive, Region(self.space, start, scale), self.rng)

    def _descend(self, until: float, rough: bool = False) -> Phase:
        run, best = self.run, self.elites[0]
        while run.fraction < until and (self.archive.noisy or best.idle < 10):
            yield from best.round("descend", True, run.fraction < K.get("explore", 0.6))
            if not run.left:
                best.fit(True)
                run.recommend(best.answer)

    def _scout(self, until: float) -> Phase:
        run, archive = self.run, self.archive
        if run.total < K.get("scoutmin", 25) * (8 + self.space.dim):
            return
        for _ in range(8):
            if run.fraction >= until:
                return
            survey = Survey(self.space, archive.rows, self.designed, self.method.waves)
            start = survey.start([e.answer for e in self.elites] + self.tabu, self.rng)
            if start is None:
                return
            scout, best = self._descent(start, K.get("scoutscale", 0.1)), self.elites[0]
            self.tabu.append(start)
            while True:
                yield from scout.round("scout", False, False)
                whole = survey.model.region.moved(scout.answer)
                if whole.distance2(np.array([e.answer for e in self.elites])).min() < 0.1:
                    break
                behind = scout.value - best.value - 2 * np.hypot(scout.error, best.error)
                hopeless = behind > K.get("hopeless", 3) * max(scout.promise, scout.gain)
                if scout.rounds > 2 and hopeless:
                    self.tabu.append(scout.answer)
                    break
                if scout.rounds >= K.get("scoutrounds", 6) and behind < 0 or scout.rounds > 20 or run.fraction > until + 0.05:
                    self.elites.append(scout)
                    self._rank()
                    break

    def _rank(self) -> None:
        self.elites.sort(key=lambda e: e.value + e.error)
        self.run.recommend(self.elites[0].answer)

    def _clean_up(self, until: float) -> Phase:
        while len(self.elites) > 1 and self.run.fraction < until:
            best = self.elites[0]
            rivals = [
                e
                for e in self.elites[1:]
                if e.value - best.value < 2 * np.hypot(e.error, best.error) + e.promise
                and (self.archive.noisy or e.idle < 3)
                and e.region.distance2(best.answer[None])[0] > 1
            ]
            if not rivals:
                return
            yield from max([best, *rivals], key=lambda e: e.error + e.promise).round("clean-up", False, False)
            self._rank()
