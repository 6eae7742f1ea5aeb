"""Rasters of land cover and terrain, as properties of stations and cells."""

from sparsefield.covariates._extent import common_grid
from sparsefield.covariates._layers import open_layers
from sparsefield.covariates._opening import open_covariates
from sparsefield.covariates._resampling import resample_counts
from sparsefield.covariates._sampling import add_covariates

__all__ = ["add_covariates", "open_covariates"]
