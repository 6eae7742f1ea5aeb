"""Geometry: the nodes, their distances, and the way between a grid and a vector."""

from sparsefield.domain._axes import Axes, axis_role, find_axes, one_map, placed_dims
from sparsefield.domain._crs import (
    CRS_ATTRIBUTES,
    FALSE_ORIGIN,
    LAT,
    LON,
    MAPPING_MARKERS,
    find_crs,
    grid_coords,
    grid_mapping_name,
    km_per_axis_unit,
    with_projection,
)
from sparsefield.domain._domain import Domain
from sparsefield.domain._lattice import (
    CELL_SLACK,
    ELLIPSOID,
    LONLAT,
    Box,
    Grid,
    IrregularGrid,
    Lattice,
    Transform,
    box_area,
    find_lattice,
    intersect,
    move_box,
    whole_steps,
)
from sparsefield.domain._layout import Layout, as_floats
from sparsefield.domain._nodes import covariate_names, find_positions
from sparsefield.domain._projection import (
    EARTH_RADIUS_KM,
    arc_length,
    cf_attributes,
    check_lonlat,
    in_one_piece,
    is_length,
    km_per_crs_unit,
    km_per_unit,
    local_crs,
    lonlat_of,
    lonlat_transformer,
    on_sphere,
    read_crs,
    wrap_lon,
)
from sparsefield.domain.shapes._features import (
    OUTLINE_PIECES,
    Features,
    is_vector_file,
    names_of,
    read_features,
)
from sparsefield.domain.shapes._regions import as_polygon, as_polygons, as_shapes, inside

__all__ = ["Domain"]
