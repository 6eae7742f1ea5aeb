"""Figures in matplotlib's manner: each function takes `ax` and returns it."""

from sparsefield.plotting._canvas import Canvas
from sparsefield.plotting._covariates import plot_covariates
from sparsefield.plotting._maps import (
    plot_exceedance,
    plot_field,
    plot_reconstruction,
    plot_sensors,
)
from sparsefield.plotting._overview import plot_maps, save_maps
from sparsefield.plotting._scores import plot_budget_curve, plot_reliability
from sparsefield.plotting._station import plot_station
from sparsefield.plotting._style import CHANCE, literal, score_name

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
