"""The synthetic city's ground: its outline, hill and river, and what covers them."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter, zoom

ROWS, COLUMNS, _NODES = 34, 42, 566
CRS = "EPSG:32618"
CORNER_M = (580_500.0, 5_022_500.0)  # the centre of the south-western kilometre
CELLS_PER_KM = 5  # of the land cover


@dataclass(frozen=True)
class Cover:
    """The ground in finer cells, as arrays of shape (y, x) whose first row is the southmost."""

    inside: np.ndarray
    elevation: np.ndarray  # m
    buildings: np.ndarray  # this and the next two are shares of the cell
    trees: np.ndarray
    water: np.ndarray
    people: np.ndarray


def offsets(cells_per_km: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """How many km each cell lies east and north of the middle."""
    north, east = np.indices((ROWS * cells_per_km, COLUMNS * cells_per_km), dtype=float)
    return (east - east.mean()) / cells_per_km, (north - north.mean()) / cells_per_km


def make_land(rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """The city's mask, elevation in m, distance to water in km, and built-up share."""
    east, north = offsets()

    def bump(x: float, y: float, radius: float) -> np.ndarray:
        return np.exp(-((east - x) ** 2 + (north - y) ** 2) / (2 * radius**2))

    along, across = _turned(east, north)
    outline = (along / 22) ** 2 + ((across + 0.012 * along**2 - 1) / 8.5) ** 2
    outline += 0.12 * texture(rng, 3.0, 1)[0]
    inside = outline <= np.partition(outline.ravel(), _NODES - 1)[_NODES - 1]
    shore = distance_transform_edt(_from_river(east, north) > 0.8)
    elevation = 20 + 2 * shore + 190 * bump(-2, 2, 2.2) + 8 * texture(rng, 2.5, 1)[0]
    built = bump(4, 1, 4.5) + 0.6 * bump(-11, -6, 3.0) + 0.15 * texture(rng, 0.9, 1)[0]
    return inside, elevation, shore, np.clip(built, 0, 1)


def make_cover(rng: np.random.Generator) -> Cover:
    """The same land, with streets, parks and residents."""
    inside, elevation, _, built = (
        zoom(layer.astype(float), CELLS_PER_KM, order=3, mode="nearest", grid_mode=True)
        for layer in make_land(rng)
    )
    inside = gaussian_filter(inside, 0.7 * CELLS_PER_KM) > 0.5

    def patches(km: float) -> np.ndarray:
        return texture(rng, km * CELLS_PER_KM, 1, inside.shape)[0]

    water = np.clip((0.5 - _from_river(*offsets(CELLS_PER_KM))) * CELLS_PER_KM, 0, 1)
    parks = np.clip(2 * (patches(0.5) - 1.1), 0, 1)
    woods = np.maximum(parks, np.clip((elevation - 130) / 50, 0, 1))
    buildings = np.clip(0.12 + 0.7 * built + 0.07 * patches(0.2), 0, 0.95) * (1 - woods)
    trees = np.clip(0.3 - 0.3 * buildings + 0.55 * woods + 0.08 * patches(0.3), 0, 1 - buildings)
    buildings, trees = buildings * (1 - water), trees * (1 - water)
    return Cover(inside, elevation, buildings, trees, water, np.round(420 * buildings**1.5))


def texture(
    rng: np.random.Generator, size: float, count: int, shape: tuple[int, ...] = (ROWS, COLUMNS)
) -> np.ndarray:
    """Random fields of unit variance, with features about `size` cells across."""
    fields = gaussian_filter(rng.standard_normal((count, *shape)), (0, size, size))
    return fields / fields.std()


def _turned(east: np.ndarray, north: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Km along and across the city's long axis."""
    return 0.8 * east + 0.6 * north, 0.8 * north - 0.6 * east


def _from_river(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    along, across = _turned(east, north)
    return np.abs(across + 6 + 2 * np.sin(along / 5))
