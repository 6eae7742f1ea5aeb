"""The covariance learned from a history, shared by reconstruction and placement. Internal."""

from sparsefield.covariance._calibration import (
    Calibration,
    TrialPrediction,
    at_budget,
    fit_calibration,
    interval_scale,
    run_trials,
    widen_if_short,
)
from sparsefield.covariance.legacy._extension import Extension
from sparsefield.covariance.nodes._completion import additive_fit, complete_history
from sparsefield.covariance.nodes._in_sample_widening import SeenSnapshots, relearn
from sparsefield.covariance.nodes._learning import Learned, learn
from sparsefield.covariance.nodes._mixture import Mixture, Regularisation
from sparsefield.covariance.nodes._moments import Decomposition, Moments, fit_moments, unit_points
from sparsefield.covariance.nodes._posterior import Posterior
from sparsefield.covariance.nodes._sampling import standard_draws
from sparsefield.covariance.nodes._tuning import Fold, draw_sensors
from sparsefield.covariance.places._places import Places, fit_places
from sparsefield.covariance.variogram._drift import with_drift
from sparsefield.covariance.variogram._kriging_system import KrigingSystem
from sparsefield.covariance.variogram._variogram import (
    MODELS,
    SAME_PLACE,
    Variogram,
    fit_close,
    fit_pooled,
    fit_snapshot,
    given_variogram,
)
from sparsefield.covariance.variogram._window import Neighbours, Weigher, Window
