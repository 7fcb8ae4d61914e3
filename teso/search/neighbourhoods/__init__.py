"""Where tabu search may step next, and which steps are tabu: one kind of neighbourhood a file."""

from teso.search.neighbourhoods.base import Neighbourhood, Walk
from teso.search.neighbourhoods.cones import Cones
from teso.search.neighbourhoods.steps import Steps

__all__ = ["Cones", "Neighbourhood", "Steps", "Walk"]
