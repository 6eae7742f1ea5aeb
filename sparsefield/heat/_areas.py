"""A table of districts from any maps, with intervals from the errors' correlation."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.sparse import csr_array
from scipy.special import ndtr

from .._utils import (
    LEVEL,
    REACH,
    PathLike,
    as_generator,
    check_number,
    check_suffix,
    chunks,
    counted,
    listed,
    progress_bar,
    shared,
    warn,
)
from .._utils.time import Timeline, timeline_of, with_zone, zone_of
from ..covariates import resample_counts
from ..domain import (
    ELLIPSOID,
    OUTLINE_PIECES,
    Domain,
    IrregularGrid,
    Lattice,
    as_polygons,
    find_lattice,
    names_of,
    read_features,
)
from ..io import AREA_SUFFIXES, write_areas
from ._map_input import Cells, MapInput
from ._sources import Model

_ENDS = ("", "_low", "_high")
Interval = tuple[np.ndarray, np.ndarray, np.ndarray]  # the estimate, its low end and its high end
_QUANTILES = (0.5 - LEVEL / 2, 0.5 + LEVEL / 2)
_UNCOUNTED = 0.05  # of an area; less is no more than a ragged edge
_SLIVER = 1e-4  # of a cell, which reprojecting an edge along the cells' own can leave
_SYMMETRIC = 1e-5  # two sides of an interval that differ by less do so by rounding
_DRAWS_AT_ONCE = 2**19


def summarize_areas(
    maps: Any,
    areas: Any,
    weights: Any = None,
    *,
    above: float | None = None,
    model: Model | None = None,
    target: Domain | None = None,
    name: str | None = None,
    crs: Any = None,
    layer: str | None = None,
    path: PathLike | None = None,
    random_state: Any = 0,
) -> pd.DataFrame:
    """Average maps over polygons, by area or by population, with 90% intervals.

    The intervals respect the errors' correlation in space where that is known: for what this
    package's heat functions return from a Gaussian or GNN, and for other maps with `model`.
    Otherwise all errors are taken to go together, which is too wide, and a warning says so.

    Parameters
    ----------
    maps : Dataset, or the path of one that `write_maps` wrote
        `mean` and `std`, or one value with `low` and `high`, of shape ([time,] y, x) or
        ([time,] station).
    areas : path, GeoJSON mapping, or object with ``__geo_interface__``
        Polygons, which may overlap. A cell counts by the share of it that is inside.
    weights : raster or its tiles, DataArray, or array of the maps' shape, optional
        People in each cell. A raster may be on any grid, or a density if it states its unit. By
        default, cells count by area.
    above : float, optional
        Adds the share, and with `weights` the people, where the value is above this. By default
        the threshold of the maps' `exceedance_probability`, if they have one.
    model : fitted reconstructor or Downscaler, optional
        The one that made the maps, to tell how their errors go together.
    target : Domain, optional
        The target that `model` made them on, for its covariates.
    name : str, optional
        The column that names the areas. By default the likeliest.
    crs, layer : optional
        The areas' system, if they state none, and their layer in a file of several.
    path : path, optional
        Also write the table to this `.csv` or `.geojson` file.
    random_state : int, Generator or None, default 0

    Returns
    -------
    DataFrame
        A row for each polygon in their order, and for each `time` if the maps have several:

        - `name`, `area_km2`, and `covered`, the share of the polygon that is mapped.
        - The mean of the maps' value under its own name, such as `count`, with `low` and `high`.
          These are NaN off the map, and with `weights` where nobody lives.
        - `population` on the mapped part, with `weights`.
        - `share_above` and `people_above`, each also with `_low` and `_high`.
        - `interval`: "correlated", "cautious", or "none" for maps without an uncertainty.
        - `geometry`: the polygon in degrees.
    """
    if path is not None:
        check_suffix(path, AREA_SUFFIXES)
    layers, features = MapInput.of(maps), read_features(areas, crs, layer)
    above = _threshold(above, layers.maps)
    if above is not None and layers.is_count and layers.maps.attrs.get("by") == "day":
        raise ValueError(
            "One day's count is a chance, and its mean is already the share to expect above the "
            "threshold. Leave out above."
        )
    polygons = as_polygons(features.geometry)
    if shapely.is_empty(polygons).all():
        raise ValueError(f"{features.source} holds no polygon. Areas must enclose something.")
    names = names_of(features.table, name, features.source)
    overlap = shared(
        f"overlap with {layers.domain.n_nodes} cells",  # a forecast has two grids in turn
        lambda: (shapely.to_wkb(polygons).tolist(), layers.domain.points.tobytes()),
        lambda: Overlap.of(polygons, layers.domain, layers.template),
    )
    _report_off_map(overlap, names, features.source)
    people = None if weights is None else _people(weights, layers.domain)
    if people is not None:
        _report_uncounted(overlap, np.isnan(people), names)
        people = np.nan_to_num(people)
    amounts = csr_array(overlap.shares.multiply(overlap.cell_sizes if people is None else people))
    draws, interval = None, "none"
    if layers.is_uncertain:
        draws = layers.error_draws(model, target, _seed(random_state))
        interval = "cautious" if draws is None else "correlated"
    if interval == "cautious":
        warn(
            "How these maps' errors go together is unknown, so the areas' intervals are the "
            "cautious, widest ones. Pass as model the Gaussian or GNN that made the maps."
        )
    described = {"area_km2": overlap.km2, "covered": overlap.covered}
    tables = []
    for step, when in enumerate(progress_bar(_times(layers), "Summarising")):
        cells = layers.cells(step)
        population = None if people is None else amounts @ np.isfinite(cells.expected)
        figures = _figures(Averages.of(amounts, cells, draws), layers, step, above, population)
        columns = {"name": names, **when, **described, **figures}
        tables.append(pd.DataFrame({**columns, "interval": interval, "geometry": polygons}))
    table = pd.concat(tables, ignore_index=True)
    labels = layers.maps[layers.name].attrs
    table.attrs = {key: labels[key] for key in ("long_name", "units") if key in labels}
    table.attrs |= {"value": layers.name} | ({} if above is None else {"above": above})
    table = with_zone(table, zone_of(layers.maps))
    if path is not None:
        write_areas(table, path)
    return table


@dataclass(frozen=True)
class Overlap:
    """The share (polygons, nodes) of each cell in each polygon, and what follows from it."""

    shares: csr_array
    cell_sizes: np.ndarray  # relative to each other
    covered: np.ndarray  # the share of each polygon that is mapped, NaN off a regular grid
    km2: list[float]  # of each whole polygon

    @classmethod
    def of(cls, polygons: np.ndarray, domain: Domain, template: xr.DataArray) -> "Overlap":
        """For polygons in degrees. `template` has the coordinates of the domain's cells."""
        lon, lat = domain.require_lonlat("Summarising areas")
        km2 = list(map(area_km2, polygons))
        try:
            lattice = find_lattice(template)
        except IrregularGrid:
            unknown = np.full(len(polygons), np.nan)
            return cls(_by_centres(polygons, domain), np.ones(len(lon)), unknown, km2)
        shares, n_cells = _by_outlines(polygons, domain, lattice)
        sizes = np.cos(np.radians(lat)) if lattice.crs.is_geographic else np.ones(len(lat))
        covered = shares.sum(axis=1) / np.where(n_cells > 0, n_cells, 1.0)
        return cls(shares, sizes, np.minimum(covered, 1).round(3), km2)


@dataclass(frozen=True)
class Averages:
    """One snapshot over all areas. Without `draws`, all errors are taken to go together."""

    weights: csr_array  # (areas, cells), each row summing to one or being empty
    cells: Cells
    draws: np.ndarray | None  # (cells, draws)

    @classmethod
    def of(cls, amounts: csr_array, cells: Cells, draws: np.ndarray | None) -> "Averages":
        """Weighted by the amounts on those cells that have a value."""
        amounts = csr_array(amounts.multiply(np.isfinite(cells.expected + cells.up + cells.down)))
        totals = amounts.sum(axis=1)
        weights = csr_array(amounts.multiply(1 / np.where(totals > 0, totals, 1.0)[:, None]))
        weights.eliminate_zeros()
        return cls(weights, cells, draws)

    def mean(self) -> Interval:
        cells, weights = self.cells, self.weights
        expected = weights @ cells.expected
        if self.draws is None:
            low, high = (weights @ (cells.median + REACH * s) for s in (-cells.down, cells.up))
            return self._interval(expected, low, high)
        # A cell's departure is u times its mean slope, plus |u| times half their difference.
        odd = weights.multiply((cells.up + cells.down) / 2).tocsc().astype(np.float32)
        even = weights.multiply((cells.up - cells.down) / 2).tocsc().astype(np.float32)
        straight = odd @ self.draws
        bent = np.zeros_like(straight)
        if not np.allclose(cells.up, cells.down, _SYMMETRIC, 0, equal_nan=True):
            for part in chunks(len(self.draws), self.draws.shape[1], _DRAWS_AT_ONCE):
                bent += even[:, part] @ np.abs(self.draws[part])
        # The first part is Gaussian, and its σ is surer than the draws' quantiles are.
        sampled = np.quantile(np.abs(straight), LEVEL, axis=1, keepdims=True)
        exact = REACH * np.sqrt(np.mean(straight**2, axis=1, keepdims=True))
        straight *= exact / np.where(sampled > 0, sampled, 1.0)
        bent -= bent.mean(axis=1, keepdims=True)
        low, high = np.quantile(np.hstack([bent + straight, bent - straight]), _QUANTILES, axis=1)
        return self._interval(expected, expected + low, expected + high)

    def share_above(self, threshold: float) -> Interval:
        crossing = self.cells.crossing(threshold)
        chance = ndtr(-crossing)
        expected = self.weights @ chance
        if self.draws is None:
            # Errors that all go together hide a small chance, which separate ones would show.
            apart = REACH * np.sqrt(self.weights.power(2) @ (chance * (1 - chance)))
            low = np.minimum(self.weights @ (crossing < -REACH), expected - apart)
            high = np.maximum(self.weights @ (crossing < REACH), expected + apart)
        else:
            weights, level = self.weights.tocsc(), crossing[:, None]
            shares = np.zeros((2, len(expected), self.draws.shape[1]))
            for part in chunks(len(self.draws), self.draws.shape[1], _DRAWS_AT_ONCE):
                shares[0] += weights[:, part] @ (self.draws[part] > level[part])
                shares[1] += weights[:, part] @ (self.draws[part] < -level[part])
            low, high = np.quantile(shares, _QUANTILES, axis=(0, 2))
        return self._interval(*(np.clip(share, 0, 1) for share in (expected, low, high)))

    def _interval(self, expected: np.ndarray, low: np.ndarray, high: np.ndarray) -> Interval:
        blank = np.where(np.diff(self.weights.indptr) > 0, 0.0, np.nan)
        expected = expected + blank
        return expected, np.minimum(low, expected), np.maximum(high, expected)


def _figures(
    averages: Averages,
    layers: MapInput,
    step: int,
    above: float | None,
    population: np.ndarray | None,
) -> dict[str, np.ndarray]:
    mean, *ends = averages.mean()
    low, high = np.clip(ends, *layers.limits(step))
    figures = {layers.name: mean, "low": low, "high": high}
    if population is not None:
        figures["population"] = population
    if above is not None:
        # A count is whole, so more than 10 means from 10.5 on its smooth distribution.
        is_whole = layers.is_count and layers.is_uncertain
        shares = averages.share_above(np.floor(above) + 0.5 if is_whole else above)
        for end, share in zip(_ENDS, shares, strict=True):
            figures[f"share_above{end}"] = share
        if population is not None:
            for end, share in zip(_ENDS, shares, strict=True):
                figures[f"people_above{end}"] = np.nan_to_num(share) * population
    if not layers.is_uncertain:
        figures |= {key: np.nan * mean for key in figures if key.split("_")[-1] in ("low", "high")}
    return figures


def _seed(random_state: Any) -> int:
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    return int(as_generator(random_state).integers(2**63))


def _threshold(above: float | None, maps: xr.Dataset) -> float | None:
    if above is None and "exceedance_probability" in maps:
        above = maps["exceedance_probability"].attrs.get("threshold")
    return None if above is None else check_number("above", above, -np.inf)


def _times(layers: MapInput) -> list[dict[str, Any]]:
    """The column that tells each snapshot's rows from the others', on the user's clock."""
    if layers.time is None:
        return [{}]
    timeline = timeline_of(layers.maps) or Timeline(layers.maps.get_index(layers.time))
    marks = [
        name
        for name in ("year", "month", "complete", "unseen")
        if name in layers.maps.coords and layers.maps[name].dims == (layers.time,)
    ]
    return [
        {"time": stamp} | {name: layers.maps[name].values[step] for name in marks}
        for step, stamp in enumerate(timeline.aware)
    ]


def _people(weights: Any, domain: Domain) -> np.ndarray:
    is_raster = isinstance(weights, xr.DataArray) and len(domain.layout.shape) == 2
    items = weights if isinstance(weights, list | tuple) else [weights]
    if is_raster or any(isinstance(item, str | os.PathLike) for item in items):
        people = resample_counts(weights, domain, np.nan)
    else:
        people = domain.flatten(weights).astype(float)
    if people.ndim != 1 or np.isinf(people).any() or (people < 0).any():
        raise ValueError(
            "weights must be one map of counts, none negative or infinite. Mark cells without "
            "data as no-data or NaN."
        )
    return people


def _report_uncounted(overlap: Overlap, is_unknown: np.ndarray, names: list[str]) -> None:
    parts = (overlap.shares @ is_unknown) / np.maximum(overlap.shares.sum(axis=1), 1e-12)
    if lacking := [f"{p:.0%} of {n}" for n, p in zip(names, parts, strict=True) if p > _UNCOUNTED]:
        warn(
            f"The population has no value in {listed(lacking, 8)}, so nobody counts as living "
            "there. If people do, give a raster or tiles that cover it.",
            kind="uncounted",
        )


def _report_off_map(overlap: Overlap, names: list[str], source: str) -> None:
    missed = [name for name, n in zip(names, np.diff(overlap.shares.indptr), strict=True) if not n]
    if len(missed) == len(names):
        raise ValueError(
            f"{source} has no polygon on the map. Check its crs, and that longitude and latitude "
            "are not swapped."
        )
    if missed:
        warn(
            f"{counted(len(missed), 'area', 'holds/hold')} no part of the map, and so no value: "
            f"{listed(missed, 8)}."
        )


def area_km2(polygon: shapely.Geometry) -> float:
    """The area on the ground of a polygon in degrees."""
    total = 0.0
    for part in shapely.get_parts(polygon):
        rings = shapely.get_rings(part)
        sizes = [abs(ELLIPSOID.polygon_area_perimeter(*ring.xy)[0]) for ring in rings]
        total += sum(sizes[:1]) - sum(sizes[1:])
    return total / 1e6


def _by_outlines(
    polygons: np.ndarray, domain: Domain, lattice: Lattice
) -> tuple[csr_array, np.ndarray]:
    """Exact shares, and each polygon's whole size in cells."""
    from exactextract import exact_extract
    from exactextract.raster import NumPyRasterSource

    height, width = lattice.shape
    nodes = lattice.place(domain.to_xarray(np.arange(domain.n_nodes, dtype=float)))

    def in_cells(lonlat: np.ndarray) -> np.ndarray:
        rows, columns = lattice.locate(*lonlat.T)
        return np.column_stack([columns, height - rows])

    n_cells = np.zeros(len(polygons))
    owners, features = [], []
    for index, polygon in enumerate(polygons):
        if polygon.is_empty:
            continue
        outline = shapely.transform(polygon.segmentize(polygon.length / OUTLINE_PIECES), in_cells)
        placed = np.isfinite(shapely.get_coordinates(outline)).all()
        if placed and outline.envelope.intersects(shapely.box(0, 0, width, height)):
            n_cells[index] = outline.area
            owners.append(index)
            features.append({"type": "Feature", "geometry": outline.__geo_interface__})
    raster = NumPyRasterSource(np.nan_to_num(nodes, nan=-1), 0, 0, width, height)
    found = exact_extract(raster, features, ["values", "coverage"]) if features else []
    rows, columns, shares = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
    for index, feature in zip(owners, found, strict=True):
        cells, share = (np.asarray(feature["properties"][key]) for key in ("values", "coverage"))
        kept = (cells >= 0) & (share > _SLIVER * min(n_cells[index], 1))
        rows.append(np.full(kept.sum(), index))
        columns.append(cells[kept].astype(int))
        shares.append(share[kept])
    entries = np.concatenate(shares), (np.concatenate(rows), np.concatenate(columns))
    return csr_array(entries, (len(polygons), domain.n_nodes)), n_cells


def _by_centres(polygons: np.ndarray, domain: Domain) -> csr_array:
    """Whole stations or cells. A polygon that holds no centre gets the cell it lies in."""
    lon, lat = domain.require_lonlat("Summarising areas")
    west = shapely.total_bounds(polygons)[0]
    points = shapely.points((lon - west) % 360 + west, lat)
    rows, columns = shapely.STRtree(points).query(polygons, "intersects")
    tiny = np.setdiff1d(np.flatnonzero(~shapely.is_empty(polygons)), rows)
    if len(tiny) and len(domain.layout.shape) == 2:
        inner = shapely.get_coordinates(shapely.point_on_surface(polygons[tiny]))
        nodes, _, outside = domain.nearest(*inner.T)
        rows, columns = np.append(rows, tiny[~outside]), np.append(columns, nodes[~outside])
    return csr_array((np.ones(len(rows)), (rows, columns)), (len(polygons), domain.n_nodes))
