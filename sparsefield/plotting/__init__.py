"""Figures in matplotlib's manner: each function takes `ax` and returns it."""

from ._canvas import Canvas
from ._covariates import plot_covariates
from ._first_network import save_first_network
from ._maps import plot_exceedance, plot_field, plot_reconstruction, plot_sensors
from ._overview import plot_maps, save_maps
from ._scores import plot_budget_curve, plot_reliability
from ._station import plot_station
from ._style import CHANCE, literal, score_name

__all__ = [
    "plot_budget_curve",
    "plot_covariates",
    "plot_exceedance",
    "plot_field",
    "plot_maps",
    "plot_reconstruction",
    "plot_reliability",
    "plot_sensors",
    "plot_station",
]
