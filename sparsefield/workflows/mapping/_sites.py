"""Suggest where the next loggers should go."""

import numpy as np
import shapely
import xarray as xr
from scipy.spatial import KDTree

from sparsefield._utils.warn import muted
from sparsefield.domain import Domain
from sparsefield.placement import VarianceReduction
from sparsefield.report import Sites
from sparsefield.workflows.mapping._areas import Polygons
from sparsefield.workflows.mapping._journal import Journal


def suggest_sites(
    readings: xr.DataArray,
    grid: Domain,
    polygons: Polygons | None,
    people: np.ndarray | None,
    count: int,
    dmin: float | None,
    journal: Journal,
) -> Sites | None:
    """Sites inside the areas, which lower the error where people live, or else in those areas."""
    if not count:
        return None
    stations = Domain.from_field(readings)
    if dmin is None:
        places = np.unique(stations.points, axis=0)
        spacing = np.median(KDTree(places).query(places, [2])[0])
        dmin = float(f"{min(spacing / 2, np.linalg.norm(np.ptp(places, axis=0)) / 15):.1g}")
    inside = np.ones(grid.n_nodes, dtype=bool)
    if polygons is not None and (within := grid.within(shapely.union_all(polygons.shapes))).any():
        inside = within
    if not (inside & (stations.nearest(grid.lon, grid.lat)[1] >= dmin)).any():
        journal.skip("New sites", f"no place is {dmin:g} km from every logger. Lower dmin.")
        return None
    with muted():
        weights = inside.astype(float) if people is None else people
        planner = VarianceReduction(target=grid, weights=weights).fit(readings)
        cells = planner.select(stations.n_nodes + count, dmin, allowed=inside)
    if len(cells) < count:
        journal.skip("More sites", f"only {len(cells)} fit {dmin:g} km apart. Lower dmin.")
    before = planner.error_of([])
    gain = 1 - planner.error_of(cells) / before if before else 0.0
    return Sites(cells, gain, dmin, people is not None)
