"""Counts, such as population, on the cells of a domain."""

from contextlib import ExitStack

import numpy as np
import xarray as xr

from sparsefield._utils.files import PathLike
from sparsefield.covariates._grid import LONLAT, Grid, intersect
from sparsefield.covariates._layers import layer_of, open_layers
from sparsefield.covariates._resampling import resample_total
from sparsefield.domain import Domain, IrregularGrid, find_lattice


def resample_counts(source: PathLike | xr.DataArray, domain: Domain) -> np.ndarray:
    """Share a raster's counts out among a domain's cells by area, so that their total is kept.

    Parameters
    ----------
    source : path of a GeoTIFF or NetCDF file, or DataArray of shape (y, x)
        A count in each cell, not a density. No data counts as zero.
    domain : Domain
        On a regular grid. What lies outside its cells is left out.

    Returns
    -------
    ndarray of shape (N,)
    """
    blank = domain.layout.label(np.zeros((1, *domain.layout.shape), dtype=bool))
    try:
        lattice = find_lattice(blank.assign_attrs({"crs": domain.crs} if domain.crs else {}))
    except IrregularGrid as cause:
        raise ValueError(
            f"Counts can be shared out only on a regular grid, but the domain's nodes {cause}. "
            "Map onto Domain.from_covariates(layers) or domain.make_grid(km)."
        ) from None
    grid = Grid.of(lattice)
    with ExitStack() as stack:
        if isinstance(source, xr.DataArray):
            layer = layer_of(source, "counts", "the raster of counts")
        else:
            layer, *others = open_layers(source, None, stack)
            if others:
                raise ValueError(f"{source} holds {len(others) + 1} layers. Give one of counts.")
        if intersect(layer.grid.footprint(LONLAT), grid.footprint(LONLAT)) is None:
            raise ValueError(f"The map does not overlap {layer.source}. Check its CRS.")
        counts = resample_total(layer, grid)[np.ix_(lattice.rows, lattice.columns)]
    return domain.flatten(counts if lattice.dims == domain.layout.dims else counts.T)
