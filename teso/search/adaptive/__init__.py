"""The default method: a surrogate in a region that moves, with TESO's memory for rough ground.

Four ideas carry it. Read them in this order, with `constants` at hand, which has every number that
was chosen and the reason for it.

1. **Descend in a region that moves.** `schedule` divides the budget, and `descent` is one round:
   fit, move to the `lowest` point of the fit, and simulate a batch around it. The `region` takes
   the size of the batch and the shape of the contours.
2. **Let every trial inform its neighbours.** The `surrogate` is a Gaussian process, fitted to a
   `window` on the `archive`. Its `kernel` is a sum of simple effects, beside the `noise`. The
   `likelihood` weighs them all, and chooses the `link` on whose scale the output is smooth.
3. **Simulate where most is learnt.** `moves` proposes candidates, and `batch` picks those that best
   tell the contenders apart, with as many replications as the noise calls for.
4. **Know when a smooth fit is not enough.** `scouts` try other basins, after a `swarm` if the
   ground is rugged. Rare `losses` are charged at their expected value, and `cliffs` become walls.

A limit on an output is one more surrogate, its `gauge`, and `margins` says which of two points is
then the better. Without limits that is just the lower one, so both can wait for a second reading.
"""

from teso.search.adaptive.method import Adaptive

__all__ = ["Adaptive"]
