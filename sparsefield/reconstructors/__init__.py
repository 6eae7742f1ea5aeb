"""Estimators that draw the whole field, with its uncertainty, from a few readings."""

from sparsefield._utils.moved import forwarder
from sparsefield.reconstructors._assembly import check_target
from sparsefield.reconstructors._base import BaseReconstructor
from sparsefield.reconstructors._gaussian import EmpiricalGaussian
from sparsefield.reconstructors._idw import IDW
from sparsefield.reconstructors._interpolator import Interpolator
from sparsefield.reconstructors._kriging import OrdinaryKriging
from sparsefield.reconstructors._maps import MapMaker, source_of, with_crs
from sparsefield.reconstructors._matching import LabelledReadings
from sparsefield.reconstructors._neighbourhood import (
    LEAST_STATIONS,
    LEAST_STEPS,
    NEAREST,
    Neighbourhood,
    coordinate_of,
    find_neighbourhood,
    median_of,
    sample_of,
)
from sparsefield.reconstructors._readings import Prediction, Readings, noise_variances
from sparsefield.reconstructors._sampler import Sampler
from sparsefield.reconstructors._screening import TOLERANCE, WINDOW, local_hours, window_steps
from sparsefield.reconstructors._value_checks import (
    STUCK_STEPS,
    SURPRISE,
    CheckedSeries,
    centred,
    find_impossible,
    flag_stuck,
    possible_range,
)
from sparsefield.reconstructors.gnn._estimator import GNNReconstructor

__all__ = [
    "IDW",
    "BaseReconstructor",
    "EmpiricalGaussian",
    "GNNReconstructor",
    "OrdinaryKriging",
]

__getattr__ = forwarder(__name__, {"check_sensors": "quality._sensors:check_sensors"})
