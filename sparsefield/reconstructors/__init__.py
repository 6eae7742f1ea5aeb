"""Estimators that draw the whole field, with its uncertainty, from a few readings."""

from sparsefield.reconstructors._base import BaseReconstructor
from sparsefield.reconstructors._faults import check_sensors
from sparsefield.reconstructors._gaussian import EmpiricalGaussian
from sparsefield.reconstructors._idw import IDW
from sparsefield.reconstructors._kriging import OrdinaryKriging
from sparsefield.reconstructors.gnn._estimator import GNNReconstructor

__all__ = [
    "IDW",
    "BaseReconstructor",
    "EmpiricalGaussian",
    "GNNReconstructor",
    "OrdinaryKriging",
    "check_sensors",
]
