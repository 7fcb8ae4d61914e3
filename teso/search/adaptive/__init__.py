"""The default method: TESO's memory around a local surrogate that follows the noise.

`method` holds the schedule and `descent` one round of it; the other files are their parts.
"""

from teso.search.adaptive.method import Adaptive

__all__ = ["Adaptive"]
