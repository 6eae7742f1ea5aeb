"""Rasters of land cover and terrain, as properties of stations and cells."""

from ._layers import open_layers
from ._opening import common_grid, open_covariates
from ._resampling import resample_counts
from ._sampling import add_covariates

__all__ = ["add_covariates", "open_covariates"]
