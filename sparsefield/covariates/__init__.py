"""Rasters and shapes of land cover and terrain, as properties of stations and cells."""

from ._common_grid import SHAPES_KM, common_grid
from ._counts import open_counts, resample_counts
from ._layers import are_all_shapes, open_layers
from ._opening import open_covariates
from ._raster import Raster
from ._sampling import add_covariates

__all__ = ["add_covariates", "open_covariates"]
