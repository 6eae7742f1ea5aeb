"""The covariance learned from a history, shared by reconstruction and placement. Internal."""

from ._calibration import (
    MIN_SNAPSHOTS,
    Calibration,
    TrialPrediction,
    at_budget,
    fit_calibration,
    interval_scale,
    run_trials,
    scale_for,
    widen_if_short,
)
from .legacy._extension import Extension
from .nodes._completion import additive_fit, complete_history
from .nodes._in_sample_widening import SeenSnapshots, relearn
from .nodes._learning import Learned, learn, learn_with
from .nodes._mixture import Mixture, Regularisation
from .nodes._moments import Decomposition, Moments, fit_moments, unit_points
from .nodes._posterior import Posterior, standard_draws
from .nodes._tuning import Fold, draw_sensors
from .places._places import Places, fit_places
from .places._surroundings import Scale
from .sensors._evidence import AROUND, Departures, FieldAtSensors, memory_of
from .sensors._pooling import SensorErrors, pool
from .variogram._drift import with_drift
from .variogram._kriging_system import KrigingSystem
from .variogram._large import LargeField
from .variogram._nested import NestedVariogram
from .variogram._nested_fit import fit_direction
from .variogram._variogram import (
    MODELS,
    SAME_PLACE,
    Variogram,
    fit_close,
    fit_pooled,
    fit_snapshot,
    given_variogram,
)
from .variogram._window import Neighbours, Rings, Weigher, Window
