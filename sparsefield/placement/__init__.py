"""Selectors that say where sensors should go."""

from sparsefield.placement._base import BaseSelector
from sparsefield.placement._constraints import make_plan
from sparsefield.placement._farthest import FarthestPoint
from sparsefield.placement._podqr import PODQR
from sparsefield.placement._random import RandomPlacement
from sparsefield.placement._variance import VarianceReduction

__all__ = ["PODQR", "FarthestPoint", "RandomPlacement", "VarianceReduction"]
