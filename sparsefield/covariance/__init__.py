"""The covariance learned from a history, shared by reconstruction and placement. Internal."""

from sparsefield.covariance._calibration import (
    Calibration,
    Trial,
    at_budget,
    fit_calibration,
    interval_scale,
    run_trials,
    widen_if_short,
)
from sparsefield.covariance.nodes._analogues import Analogues, local_regression, nearest
from sparsefield.covariance.nodes._completion import additive_fit, complete_history
from sparsefield.covariance.nodes._folds import Fold, draw_sensors
from sparsefield.covariance.nodes._learning import Learned, learn
from sparsefield.covariance.nodes._mixture import Mixture, Regularisation
from sparsefield.covariance.nodes._moments import Decomposition, fit_moments, unit_points
from sparsefield.covariance.nodes._posterior import Posterior
from sparsefield.covariance.nodes._sampling import standard_draws
from sparsefield.covariance.nodes._seen import SeenSnapshots, relearn
from sparsefield.covariance.places._extension import Extension
from sparsefield.covariance.places._kriging_system import KrigingSystem
from sparsefield.covariance.places._places import Places, fit_places
from sparsefield.covariance.places._surroundings import borrow_missing
from sparsefield.covariance.places._variogram import (
    MODELS,
    SAME_PLACE,
    Variogram,
    fit_pooled,
    fit_snapshot,
    given_variogram,
)
from sparsefield.covariance.places._window import Neighbours, Weigher, Window, fit_close
