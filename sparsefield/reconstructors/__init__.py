"""Estimators that draw the whole field, with its uncertainty, from a few readings."""

from sparsefield._utils.moved import forwarder
from sparsefield.reconstructors._base import BaseReconstructor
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
]

__getattr__ = forwarder(__name__, {"check_sensors": "quality._sensors:check_sensors"})
