"""The one class that knows where the nodes are."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._utils import counted, require_memory, storable, stores
from ._layout import (
    Layout,
    as_floats,
    at_cells,
    complete_cells,
    covariate_names,
    find_nodes,
    grid_over,
    paired_layout,
)
from ._projection import (
    FARTHEST_KM,
    arc_length,
    km_per_unit,
    local_crs,
    lonlat_of,
    lonlat_transformer,
    on_sphere,
    read_crs,
)
from .shapes._features import as_polygon, inside

# A logger farther than this from a station is another site with a microclimate of its own.
SAME_STATION_KM = 0.05


@storable
@stores(
    "lon",
    "lat",
    "x",
    "y",
    "crs",
    "distance_units",
    "covariates",
    "_layout",
    "_points",
    "_synthetic",
)
class Domain:
    """The N nodes of a map: their positions, distances, and the way back to a grid.

    Build one with `from_field`, `from_covariates`, `from_lonlat` or `from_xy`. Nodes are the
    valid cells in row-major (y, x) order. Distances are great-circle kilometres wherever
    longitude and latitude are known, and straight lines otherwise.

    Attributes
    ----------
    lon, lat : ndarray of shape (N,) or None
        Degrees, where known.
    x, y : ndarray of shape (N,) or None
        Planar positions in `distance_units`, where known.
    crs : str or None
        The coordinate reference system, as WKT.
    distance_units : {"km", "cells", None}
        None where positions were inferred from a bare table.
    covariates : dict of ndarray of shape (N,)
        Static properties of the nodes, such as elevation.

    Examples
    --------
    >>> domain = Domain.from_xy([0, 3000], [0, 4000], units="m")
    >>> float(domain.distances([0], [1])[0, 0])
    5.0
    """

    lon: Any
    lat: Any
    x: Any
    y: Any

    def __init__(
        self,
        layout: Layout,
        *,
        lonlat: np.ndarray | None = None,
        xy: np.ndarray | None = None,
        crs: pyproj.CRS | None = None,
        distance_units: str | None = "km",
    ) -> None:
        self._layout = layout
        self.lon, self.lat = (None, None) if lonlat is None else lonlat.T.copy()
        self.x, self.y = (None, None) if xy is None else xy.T[:2].copy()
        self.crs = None if crs is None else crs.to_wkt()
        self.distance_units = distance_units
        self.covariates: dict[str, np.ndarray] = {}
        self._synthetic = False
        self._points = np.ascontiguousarray(xy if lonlat is None else on_sphere(*lonlat.T))
        if not np.isfinite(self._points).all():
            raise ValueError("Coordinates must be finite: some are NaN or infinite.")

    @classmethod
    def from_lonlat(cls, lon: ArrayLike, lat: ArrayLike) -> "Domain":
        """Nodes at longitudes and latitudes.

        Parameters
        ----------
        lon, lat : array of shape (N,) or (H, W)
            In degrees.

        Returns
        -------
        Domain
        """
        coords = {"lon": {"units": "degrees_east"}, "lat": {"units": "degrees_north"}}
        layout, lonlat = paired_layout(lon, lat, coords)
        return cls(layout, lonlat=lonlat)

    @classmethod
    def from_xy(cls, x: ArrayLike, y: ArrayLike, units: str = "km", crs: Any = None) -> "Domain":
        """Nodes at planar positions.

        Parameters
        ----------
        x, y : array of shape (N,) or (H, W)
        units : {"km", "m", "ft"}, default "km"
            Of `x` and `y`, whatever those of `crs` are.
        crs : anything that pyproj reads, optional
            A projected system, through which the nodes also get longitude and latitude.

        Returns
        -------
        Domain
        """
        system = None if crs is None else read_crs(crs)
        if system is not None and not system.is_projected:
            raise ValueError(f"{system.name} is not a projected system: use Domain.from_lonlat.")
        layout, xy = paired_layout(x, y, {"x": {"units": units}, "y": {"units": units}}, system)
        xy = xy * km_per_unit(units)
        lonlat = None if system is None else lonlat_of(xy, system)
        is_placed = lonlat is None or (np.isfinite(lonlat).all() and np.abs(xy).max() < FARTHEST_KM)
        if not is_placed:
            raise ValueError(f"The positions lie outside {crs}. Are they really in {units}?")
        return cls(layout, lonlat=lonlat, xy=xy, crs=system)

    @classmethod
    def from_field(cls, Y: Any) -> "Domain":
        """The nodes of a field or of station readings.

        Parameters
        ----------
        Y : DataArray of shape (time, y, x) or (time, station), or array of shape (T, H, W)
            A grid cell is a node if it has a value in any snapshot. Every station is a node.
            The coordinates that ``Y.attrs["covariates"]`` names become covariates. Without that
            attribute, all of the nodes' other numeric coordinates do, except `fold`.

        Returns
        -------
        Domain
        """
        if not isinstance(Y, xr.DataArray):
            if (values := as_floats(Y)).ndim != 3:
                raise ValueError(
                    f"Domain.from_field takes a DataArray or a (T, H, W) array, got shape "
                    f"{values.shape}. For a table, use Domain.from_lonlat or Domain.from_xy."
                )
            Y = xr.DataArray(values, dims=("time", "y", "x"))
        layout, placement = find_nodes(Y)
        domain = Domain(layout, **placement)
        for name in covariate_names(Y):
            domain.covariates[name] = at_cells(Y, name, layout.dims)[layout.cells]
        domain.is_synthetic = "synthetic" in str(Y.attrs.get("source"))
        return domain

    @classmethod
    def from_covariates(cls, layers: xr.Dataset) -> "Domain":
        """The grid to map: the cells that have a value in every layer.

        Parameters
        ----------
        layers : Dataset of variables of shape (y, x)
            As `open_covariates` gives.

        Returns
        -------
        Domain
            With each layer in `covariates`, as an array of shape (N,).
        """
        field, covariates = complete_cells(layers)
        domain = cls.from_field(field)
        domain.covariates = covariates
        return domain

    @property
    def n_nodes(self) -> int:
        """The number of nodes, N."""
        return len(self._points)

    @property
    def names(self) -> np.ndarray | None:
        """The stations' names as text, or None on a grid."""
        labels = self._layout.labels
        return None if labels is None else labels.astype(str)

    def flatten(self, Y: Any) -> np.ndarray:
        """Fields as one value for each node.

        Parameters
        ----------
        Y : DataArray, DataFrame or array
            On the domain's grid or stations, with or without time. Labels set the order.

        Returns
        -------
        ndarray of shape (T, N), or (N,) for a single field
        """
        return self._layout.flatten(Y)

    def to_xarray(self, values: ArrayLike, time: Any = None) -> xr.DataArray:
        """Node values on the original coordinates, NaN off the area.

        Parameters
        ----------
        values : array of shape (N,) or (T, N)
        time : a stamp, or array of shape (T,), optional

        Returns
        -------
        DataArray of shape ([time,] y, x) or ([time,] station)
        """
        array = np.asarray(values)
        if array.ndim not in (1, 2) or array.shape[-1] != self.n_nodes:
            raise ValueError(
                f"Expected values of shape ({self.n_nodes},) or (T, {self.n_nodes}), "
                f"got {array.shape}."
            )
        return self._layout.label(self._layout.unflatten(array), time)

    def distances(self, rows: Any = None, columns: Any = None) -> np.ndarray:
        """Distances between two lists of nodes.

        Parameters
        ----------
        rows, columns : node indices of shape (a,) and (b,), optional
            All nodes by default.

        Returns
        -------
        ndarray of shape (a, b), in `distance_units`
        """
        first, second = (self._points if i is None else self._points[i] for i in (rows, columns))
        require_memory(8.0 * len(first) * len(second), "This distance matrix", "Ask for less.")
        return self.between(np.atleast_2d(first), np.atleast_2d(second))

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
        """The index of the node at each longitude and latitude.

        Parameters
        ----------
        lon, lat : float or array
            A point more than about one cell from every node (50 m from every station) is an error.

        Returns
        -------
        int, or ndarray of the shape of `lon` and `lat`
        """
        lon, lat = np.broadcast_arrays(np.asarray(lon, dtype=float), np.asarray(lat, dtype=float))
        nodes, gaps, outside = self.nearest(lon.ravel(), lat.ravel())
        if outside.any():
            worst = int(np.argmax(gaps))
            raise ValueError(
                f"{counted(outside.sum(), 'point', 'lies/lie')} outside the domain: lon "
                f"{lon.flat[worst]:g}, lat {lat.flat[worst]:g} is {gaps[worst]:,.1f} km from the "
                "nearest node. "
                "Leave them out, or check that longitude and latitude are not swapped."
            )
        return nodes.reshape(lon.shape)[()]

    def within(self, region: Any) -> np.ndarray:
        """A mask of the nodes in a region.

        Parameters
        ----------
        region : (west, south, east, north) in degrees, a polygon or a file of them

        Returns
        -------
        boolean ndarray of shape (N,)
        """
        return inside(as_polygon(region), *self.require_lonlat("A region"))

    def with_covariates(self, **covariates: Any) -> "Domain":
        """A copy with static properties of the nodes added.

        Parameters
        ----------
        **covariates : array of shape (N,), or a grid
            Such as ``elevation=...``, with a finite value for each node.

        Returns
        -------
        Domain
        """
        result = copy.copy(self)
        result.covariates = dict(self.covariates)
        for name, values in covariates.items():
            flat = self.flatten(values).astype(float)
            if flat.ndim != 1 or not np.isfinite(flat).all():
                raise ValueError(f"The covariate {name!r} needs one finite value for each node.")
            result.covariates[name] = flat
        return result

    def make_grid(self, resolution: float, margin: float = 0.0) -> "Domain":
        """A regular grid over the nodes.

        Parameters
        ----------
        resolution : float
            The cells' size in km.
        margin : float, default 0
            How many km it reaches beyond the nodes.

        Returns
        -------
        Domain
            In the local UTM zone, where longitude and latitude are known.
        """
        if self.lon is not None and self.lat is not None:
            crs = local_crs(self.lon[0], self.lat.mean())
            to_lonlat = lonlat_transformer(crs.to_wkt())
            xy = np.column_stack(to_lonlat.transform(self.lon, self.lat, direction="INVERSE"))
        elif self.distance_units == "km":
            crs, xy = None, self._points * 1000
        else:
            raise ValueError("A grid needs a domain with coordinates in degrees or km.")
        return Domain.from_field(grid_over(xy, crs, resolution, margin))

    def __repr__(self) -> str:
        shape = " × ".join(map(str, self._layout.shape))
        grid = f" of a {shape} grid" if len(self._layout.shape) == 2 else ""
        return f"Domain({self.n_nodes} nodes{grid}, distances in {self.distance_units})"

    # From here on is the interface for the other layers, which the public reference leaves out.

    @property
    def points(self) -> np.ndarray:
        """Euclidean coordinates (N, d) for trees and kernels: on the sphere, or in the plane."""
        return self._points

    @property
    def layout(self) -> Layout:
        """The grid or station list that the nodes came from."""
        return self._layout

    @property
    def is_synthetic(self) -> bool:
        """Whether the data were made up, which every output then says."""
        return self._synthetic

    @is_synthetic.setter
    def is_synthetic(self, value: bool) -> None:
        self._synthetic = value

    def subset(self, nodes: np.ndarray) -> "Domain":
        """Some of the nodes, on the same grid."""
        part = copy.copy(self)
        part._layout = replace(self._layout, cells=self._layout.cells[nodes])
        for name in ("lon", "lat", "x", "y", "_points"):
            if getattr(self, name) is not None:
                setattr(part, name, getattr(self, name)[nodes])
        part.covariates = {name: values[nodes] for name, values in self.covariates.items()}
        return part

    def clip(self, region: Any) -> "Domain":
        """The nodes inside a region (as `within` takes it), on the same grid."""
        nodes = np.flatnonzero(self.within(region))
        if not len(nodes):
            lon, lat = self.require_lonlat("A region")
            raise ValueError(
                f"The region holds none of the nodes, which lie within ({lon.min():.3f}, "
                f"{lat.min():.3f}, {lon.max():.3f}, {lat.max():.3f}). Give (west, south, east, "
                "north) in degrees, or check the file's CRS."
            )
        return self.subset(nodes)

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Distances between two sets of Euclidean points of this domain's kind."""
        chords = cdist(first, second)
        return chords if self.lon is None else arc_length(chords)

    def require_lonlat(self, purpose: str) -> tuple[np.ndarray, np.ndarray]:
        """Longitudes and latitudes (N,), or an error that says what needed them."""
        if self.lon is None or self.lat is None:
            raise ValueError(
                f"{purpose} needs longitude and latitude, which this domain lacks. Fit on data "
                "with coordinates, or pass domain=Domain.from_lonlat(lon, lat)."
            )
        return self.lon, self.lat

    def nearest(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each point's nearest node, its distance, and whether that is too far to count."""
        self.require_lonlat("Locating a sensor")
        tree = KDTree(self._points)
        gaps, nodes = tree.query(on_sphere(lon, lat))
        reach = SAME_STATION_KM
        if self.names is None and self.n_nodes > 1:
            # The fourth neighbour spans a cell's longer side; a mask's edge would overstate it.
            sample = self._points[:: max(1, self.n_nodes // 2000)]
            neighbour = min(4 if len(self._layout.shape) == 2 else 1, self.n_nodes - 1)
            reach = max(reach, float(np.median(tree.query(sample, [neighbour + 1])[0])))
        return nodes, arc_length(gaps), gaps > reach
