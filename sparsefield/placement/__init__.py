"""Selectors that say where sensors should go."""

from ._base import BaseSelector
from ._constraints import make_plan
from ._podqr import PODQR
from ._spreading import FarthestPoint, RandomPlacement
from ._variance import VarianceReduction

__all__ = ["PODQR", "FarthestPoint", "RandomPlacement", "VarianceReduction"]
