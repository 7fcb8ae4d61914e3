"""The default method: TESO's memory around a local surrogate that follows the noise.

Five ideas carry it. Read them in this order, with `constants` at hand, which has every number that
was chosen and the reason for it.

1. **Descend in a region that moves.** `method` is the schedule, and `descent` one round of it.
   The `design` gives the first centre, and the `region` learns its size and shape, on the unit
   `scale`.
2. **Let every trial inform its neighbours.** The `surrogate` is a Gaussian process fitted to the
   `archive`. Its `kernel` is a sum of simple effects, and the `likelihood` weighs them and chooses
   a `warp` of the outputs. `noise` smooths the variances, and `common` finds what streams share.
3. **Go to its minimum, but simulate where most is learnt.** `lowest` finds the next centre, by a
   `slide` on the allowed `ground`. `moves` proposes candidates, `choice` picks a batch, and `pace`
   gives it as many replications as the noise calls for.
4. **Know when a smooth fit is not enough.** `basins` finds other basins for scouts to try. Where
   there are many, or the ground is rugged, a `swarm` searches with no surrogate at all. Rare
   `losses` are taken out of the data, and charged at their expected value.
5. **Treat a limit as one more surrogate.** Each has a `gauge`, on the scale of a `link`, and
   `margins` keeps the answer inside them. Without limits every point passes, so these three can
   wait for a second reading.

`parts` holds the settings, and `capacity` hands over a space that is too large.
"""

from teso.search.adaptive.method import Adaptive

__all__ = ["Adaptive"]
