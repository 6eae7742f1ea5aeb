"""Geometry: the nodes, their distances, and the way between a grid and a vector."""

from ._axes import (
    CRS_ATTRIBUTES,
    FALSE_ORIGIN,
    LAT,
    LON,
    MAPPING_MARKERS,
    Axes,
    axis_attributes,
    axis_role,
    find_axes,
    find_crs,
    grid_coords,
    grid_mapping_name,
    km_per_axis_unit,
    one_map,
    placed_dims,
    with_projection,
)
from ._domain import SAME_STATION_KM, Domain
from ._lattice import (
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
from ._layout import Layout, as_floats, covariate_names, find_positions
from ._projection import (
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
from .shapes._features import (
    OUTLINE_PIECES,
    Features,
    as_polygon,
    as_polygons,
    as_shapes,
    inside,
    is_vector_file,
    list_layers,
    names_of,
    read_features,
    read_shapes,
)
from .shapes._formats import WKT, Shapes, parse_wkt
from .shapes._layer_paths import expand_layers, split_layer, with_layer
from .shapes._repair import repaired, single_parts

__all__ = ["Domain"]
