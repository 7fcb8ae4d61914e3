"""The schedule of the adaptive search."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from teso.protocol import Run, Search
from teso.search.adaptive.archive import Archive, pooled
from teso.search.adaptive.descent import Descent
from teso.search.adaptive.design import design
from teso.search.adaptive.region import Region
from teso.space import Space
from teso.search.adaptive.knobs import K


@dataclass(frozen=True)
class Adaptive:
    """TESO with a local surrogate, and replications that follow the noise."""

    replications: int | None = None
    shape: bool = True
    waves: bool = True
    common: bool = True

    def __call__(self, space: Space, rng: Generator, run: Run) -> Search:
        archive = Archive(space, run, self.common)
        yield from design(space, archive, rng)
        if space.size == 1:
            return "the space holds one point"
        rows = pooled(archive.rows)
        best = rows["point"][rows["mean"].argsort()]
        run.recommend(best[0])
        gaps = np.sqrt(((space.to_unit(best[1:6]) - space.to_unit(best[0])) ** 2).mean(axis=1))
        scale = float(np.clip(np.median(gaps), 1e-3, 0.2)) if len(gaps) else 0.2
        descent = Descent(self, archive, Region(space, best[0], scale), rng)
        while True:
            yield from descent.round("descend", True, run.fraction < K.get("explore", 0.6))
            if not run.left:
                descent.fit(True)
                run.recommend(descent.answer)
            if not archive.noisy and descent.idle > 8:
                return "converged"
