"""Where it is hottest and least known: the layers by area, who lives there, and new sites."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.spatial import KDTree

from ..._utils import caught, listed, muted, option
from ...covariates import resample_counts
from ...domain import Domain, Features, as_polygons, in_one_piece, names_of, read_features
from ...heat import summarize_areas
from ...placement import VarianceReduction
from ...report import Areas, Exposure, Layer, Sites
from ._journal import Journal

_ENDS = ("", "_low", "_high")
_WHOLLY_MAPPED = 0.9  # of an area; cells along its edge alone can cost it the rest
_EXPOSED = 0.25  # about this share of the people lies above the level that is reported


@dataclass(frozen=True, eq=False)
class Polygons:
    """The user's areas, in degrees."""

    names: list[str]
    shapes: np.ndarray
    source: str

    @classmethod
    def read(cls, areas: Any, name: str | None, layer: str | None = None) -> "Polygons":
        features = read_features(areas, layer=layer)
        shapes = as_polygons(features.geometry)
        if shapely.is_empty(shapes).all():
            raise ValueError(f"{features.source} holds no polygon. Areas must enclose something.")
        return cls(names_of(features.table, name, features.source), shapes, features.source)

    def require_on(self, grid: Domain) -> None:
        if not shapely.intersects(self.shapes, _frame(grid)).any():
            raise ValueError(
                f"{self.source} has no polygon near the loggers. Check the CRS of both, and that "
                "longitude and latitude are not swapped."
            )


def read_people(population: Any, grid: Domain) -> np.ndarray:
    """The residents of each cell, NaN where the raster has no value."""
    people = resample_counts(population, grid, np.nan)
    if not (people > 0).any():
        raise ValueError(
            "population must count the people in each cell, but on the map it is zero everywhere."
        )
    return people


def summarize_layers(
    layers: dict[str, Layer],
    lead: Layer,
    reference: Any,
    polygons: Polygons | None,
    grid: Domain,
    people: np.ndarray | None,
    journal: Journal,
) -> tuple[Areas | None, Exposure, pd.Series]:
    """A row for each area, the whole map's exposure, and its own row."""
    exposed = layers.get("heat_island", lead) if lead.name == "mean_night" else lead
    above, condition = _level(exposed, reference, grid, people)
    if exposed is not lead and above <= 0:  # the reference is no cool place
        exposed, (above, condition) = lead, _level(lead, reference, grid, people)
    features = with_whole_map(polygons, grid)
    with muted(), caught(lambda warning: journal.note(str(warning)), "uncounted"):
        first = summarize_areas(exposed.maps, features, people, above=above, name="name")
    whole = first.iloc[-1]
    share = whole.share_above, whole.share_above_low, whole.share_above_high
    exposure = Exposure(condition, share, None if people is None else whole.population)
    columns = dict(first.filter(["name", "area_km2", "covered", "population"]).items())
    for name, layer in layers.items():
        if layer.kind != "uncertainty" and (polygons is not None or layer.is_from_weather):
            with muted():
                found = first
                if layer is not exposed:
                    found = summarize_areas(layer.maps, features, people, name="name")
            keys = (layer.value.name, "low", "high")
            columns |= {name + end: found[key] for end, key in zip(_ENDS, keys, strict=True)}
    columns |= dict(first.filter(like="_above").items())
    table = pd.DataFrame(columns).assign(above_means=condition)
    table, whole_map = table.iloc[:-1], table.iloc[-1]
    if polygons is None:
        return None, exposure, whole_map
    _note(table, table[lead.name].isna(), whole.interval == "cautious", journal)
    return Areas(table, polygons.shapes), exposure, whole_map


def with_whole_map(polygons: Polygons | None, grid: Domain) -> Features:
    """The whole map goes last as one more area, since intervals do not add up."""
    names, shapes = ([], []) if polygons is None else (polygons.names, list(polygons.shapes))
    table = pd.DataFrame({"name": [*names, "the whole map"]})
    return Features(table, np.array([*shapes, _frame(grid)]), "The areas")


def _level(
    layer: Layer, reference: Any, grid: Domain, people: np.ndarray | None
) -> tuple[float, str]:
    """A round level that sets the warmest part apart, and what it is to be above it."""
    values = grid.flatten(layer.value)
    people = None if people is None else np.nan_to_num(people)
    level = float(np.quantile(values, 1 - _EXPOSED, weights=people, method="inverted_cdf"))
    if layer.kind == "count":
        least = max(1, round(level))
        return least - 1, f"{least} or more {layer.label.lower()}"
    above = round(2 * level) / 2 if values.std() > 0.4 else round(level, 1)
    written = f"{above + 0.0:g} {layer.unit}".replace("-", "−")
    if layer.kind == "difference":
        base = "the coolest places" if reference is None else layer.maps.attrs["reference"]
        return above, f"nights more than {written} warmer than {base}"
    return above, f"a {layer.label.lower()} above {written}"


def _frame(grid: Domain) -> shapely.Geometry:
    """A box around all cells."""
    lon = in_one_piece(grid.lon)
    box = shapely.box(lon.min(), grid.lat.min(), lon.max(), grid.lat.max())
    margin = 2 * max(np.ptp(lon), np.ptp(grid.lat)) / min(grid.layout.shape)
    return shapely.box(*box.buffer(margin).bounds)


def _note(table: pd.DataFrame, is_empty: pd.Series, is_cautious: bool, journal: Journal) -> None:
    groups = {
        "Off the map, and not ranked": is_empty & (table.covered == 0),
        "Without residents on the map, and not ranked": is_empty & (table.covered > 0),
        "Only partly on the map, and judged by that part": ~is_empty
        & (table.covered < _WHOLLY_MAPPED),
    }
    for words, chosen in groups.items():
        if names := list(table.name[chosen]):
            journal.note(f"{words}: {listed(names)}.")
    if "population" not in table:
        journal.note("No population raster was given, so all ground in an area counts alike.")
    if is_cautious:
        journal.note(
            "This method does not tell how its errors go together in space, so the areas' ranges "
            "are the widest that they could be."
        )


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
    inside, cure = np.ones(grid.n_nodes, dtype=bool), f"Lower {option('dmin')}."
    if polygons is not None and (within := grid.within(shapely.union_all(polygons.shapes))).any():
        inside = within
    if not (inside & (stations.nearest(grid.lon, grid.lat)[1] >= dmin)).any():
        journal.skip("New sites", f"no place is {dmin:g} km from every logger. {cure}")
        return None
    with muted():
        weights = inside.astype(float) if people is None else np.nan_to_num(people)
        planner = VarianceReduction(target=grid, weights=weights).fit(readings)
        cells = planner.select(stations.n_nodes + count, dmin, allowed=inside)
    if len(cells) < count:
        journal.skip("More sites", f"only {len(cells)} fit {dmin:g} km apart. {cure}")
    before = planner.error_of([])
    gain = 1 - planner.error_of(cells) / before if before else 0.0
    return Sites(cells, gain, dmin, people is not None)
