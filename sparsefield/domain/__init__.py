"""Geometry: the nodes, their distances, and the way between a grid and a vector."""

from sparsefield.domain._domain import Domain

__all__ = ["Domain"]
