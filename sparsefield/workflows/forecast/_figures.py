"""Each area's figures for one night or day.

Drawing correlated errors on a fine grid takes seconds for each map. So expected values come from
all cells, and the ranges around them from a sample of each area's cells.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from ..._utils import REACH, exceedance, muted
from ...domain import Domain, Features, wrap_lon
from ...heat import summarize_areas
from .._grids import box_around
from .._kit import Kit

_WHOLE = "The whole map"
_SAMPLED = 4000  # cells in all
_LEAST_SAMPLED = 60  # in an area, so that single cells' errors still average out


@dataclass(frozen=True, eq=False)
class AreaSummary:
    """The areas, with the whole map as the last, since ranges do not add up."""

    areas: Features
    people: np.ndarray | None
    sample: Domain
    weights: np.ndarray  # the people, or the cells, that each cell of the sample stands for

    @classmethod
    def of(cls, kit: Kit, grid: Domain) -> "AreaSummary":
        own = kit.areas
        names, shapes = ([], []) if own is None else (own.table["name"], list(own.geometry))
        polygons = np.array([*shapes, shapely.box(*box_around(grid))])
        areas = Features(pd.DataFrame({"name": [*names, _WHOLE]}), polygons, "The areas")
        amounts = np.ones(grid.n_nodes) if kit.people is None else np.nan_to_num(kit.people)
        weights = _thinned(amounts, _owners(polygons[:-1], grid))
        cells = np.flatnonzero(weights)
        return cls(areas, kit.people, grid.subset(cells), weights[cells])

    def table(self, maps: xr.Dataset, sampled: xr.Dataset, above: float) -> pd.DataFrame:
        """From the same night or day on the grid and on the sample."""
        with muted():  # `map` has told of areas off the map or without people
            table, drawn = (
                summarize_areas(values, self.areas, weights, above=above, name="name")
                for values, weights in (
                    (maps.drop_encoding(), self.people),
                    (sampled, self.weights),
                )
            )
        # An area too small to be in the sample keeps the cautious range.
        for end in ("low", "high"):
            table[end] = (table.temperature + drawn[end] - drawn.temperature).fillna(table[end])
            name, share = f"share_above_{end}", table.share_above
            ends = drawn[name].fillna(table[name])
            table[name] = np.minimum(ends, share) if end == "low" else np.maximum(ends, share)
            if self.people is not None:
                table[f"people_above_{end}"] = table[name].fillna(0) * table.population
        table.insert(table.columns.get_loc("high") + 1, "chance", chance_above(table, above))
        return table.drop(columns=["area_km2", "covered", "interval", "geometry"])


def chance_above(values: xr.Dataset | pd.DataFrame, above: float) -> np.ndarray:
    """A cell's error is Gaussian, and so is that of a mean of cells."""
    return exceedance(values.temperature, (values.high - values.low) / (2 * REACH), above)


def _owners(polygons: np.ndarray, grid: Domain) -> np.ndarray:
    """The smallest polygon that holds each cell's centre, or -1."""
    lon, lat = grid.require_lonlat("A forecast")
    tree, owners = shapely.STRtree(shapely.points(wrap_lon(lon), lat)), np.full(len(lon), -1)
    for index in np.argsort(-shapely.area(polygons)):
        owners[tree.query(polygons[index], "intersects")] = index
    return owners


def _thinned(amounts: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Each owner's total, shared among a few of its cells that are drawn by their amounts."""
    names, rng, thinned = np.unique(owners), np.random.default_rng(0), amounts.astype(float)
    count = max(_LEAST_SAMPLED, _SAMPLED // len(names))
    for name in names:
        if len(cells := np.flatnonzero((owners == name) & (amounts > 0))) > count:
            totals = np.cumsum(amounts[cells])
            marks = (np.arange(count) + rng.random(count)) / count
            picks = np.searchsorted(totals / totals[-1], marks)
            thinned[cells] = np.bincount(picks, minlength=len(cells)) * totals[-1] / count
    return thinned
