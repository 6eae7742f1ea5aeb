"""Where a domain hands labelled data and files to the input layer, which parses them.

`Domain.from_field`, `from_covariates`, `flatten` and `within` take such input, so this one module
imports from a later layer, and only when it is called.
"""

from typing import Any

import shapely
import xarray as xr


def domain_of(field: Any) -> Any:
    """The nodes of a field or of station readings."""
    from sparsefield.io.grids import _nodes

    return _nodes.domain_of(field)


def domain_of_layers(layers: xr.Dataset) -> Any:
    """The cells that have a value in every layer, with those values."""
    from sparsefield.io.grids import _nodes

    return _nodes.domain_of_layers(layers)


def spatial_dims(data: xr.DataArray) -> tuple[str, ...]:
    """The dimensions that are space, in (y, x) order."""
    from sparsefield.io.grids._axes import find_axes

    return find_axes(data).dims


def polygon_of(region: Any) -> shapely.Geometry:
    """A box, a shape or a file of shapes as one polygon in degrees."""
    from sparsefield.io.vectors._regions import as_polygon

    return as_polygon(region)
