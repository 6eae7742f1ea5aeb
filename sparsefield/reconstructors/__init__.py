"""Estimators that draw the whole field, with its uncertainty, from a few readings."""

from .._utils import forwarder
from ._assembly import check_target
from ._base import BaseReconstructor
from ._filling import BYTES_PER_VALUE
from ._gaussian import EmpiricalGaussian, PretunedGaussian
from ._idw import IDW
from ._interpolator import Interpolator
from ._kriging import OrdinaryKriging
from ._maps import MapMaker, source_of, with_crs, with_unfamiliar
from ._matching import LabelledReadings, in_units
from ._neighbourhood import (
    LEAST_STATIONS,
    LEAST_STEPS,
    NEAREST,
    Neighbourhood,
    coordinate_of,
    find_neighbourhood,
    median_of,
    sample_of,
)
from ._readings import Prediction, Readings, noise_variances
from ._sampler import Sampler
from ._screening import TOLERANCE, WINDOW, local_hours, window_steps
from ._value_checks import (
    STUCK_STEPS,
    SURPRISE,
    CheckedSeries,
    centred,
    find_impossible,
    flag_stuck,
    possible_range,
)
from .adaptation._learning import NoSharedTime
from .gnn._estimator import GNNReconstructor

__all__ = ["IDW", "BaseReconstructor", "EmpiricalGaussian", "GNNReconstructor", "OrdinaryKriging"]

__getattr__ = forwarder(__name__, {"check_sensors": "quality._sensors:check_sensors"})
