"""The synthetic city as the files that a real project would have."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio.raw
import pyproj
import rasterio
import rasterio.features
import shapely

from sparsefield._utils.checks import as_generator, check_count
from sparsefield._utils.files import atomic_path
from sparsefield.datasets._land import CELLS_PER_KM, CORNER_M, CRS, ROWS, Cover, make_cover
from sparsefield.datasets._loggers import STEPS_PER_HOUR, choose_cells, simulate_air, spoil

TIMEZONE = "America/Toronto"

_CELL_M = 1000 / CELLS_PER_KM
_WEST, _SOUTH = CORNER_M[0] - 500, CORNER_M[1] - 500
_TRANSFORM = rasterio.Affine(_CELL_M, 0, _WEST, 0, -_CELL_M, _SOUTH + 1000 * ROWS)
# Each district's name, and its centre in km from the south-western corner.
_DISTRICTS = {
    "Old Town": (25, 18),
    "Harbour": (27, 14),
    "Station Quarter": (28, 21),
    "Hillside": (19, 19),
    "Millbank": (19, 11),
    "Foundry": (10, 10),
    "Westfield": (11, 16),
    "South Meadows": (11, 4),
    "Northgate": (22, 25),
    "Orchards": (30, 27),
    "Eastmoor": (36, 24),
    "Ferry Point": (33, 18),
}
_NAMES = ("loggers", "sites.csv", "rasters", "districts.gpkg", "population.tif")


def write_city_project(
    folder: str | os.PathLike[str],
    *,
    start: str = "2024-07-01",
    days: int = 28,
    n_loggers: int = 60,
    random_state: Any = 0,
) -> Path:
    """Write the synthetic city as the files of a logger campaign, to try `run_mapping` on.

    The loggers are imperfect. Each keeps its own drifting clock, some have gaps, and one each
    hangs in the sun, lies indoors, sticks, spikes, runs flat, and is mistyped in the table of
    sites. The city's clock is America/Toronto.

    Parameters
    ----------
    folder : path
        It gains ``loggers/`` (temperature and humidity every 20 minutes), ``sites.csv``,
        ``rasters/`` (buildings, trees, water and elevation in cells of 200 m),
        ``districts.gpkg`` and ``population.tif``. If any of them is there, nothing is written.
    start : str
        The first day.
    days : int, default 28
        The length of the record. A heat wave comes a little after its middle.
    n_loggers : int, default 60
        From 8 to 1,000.
    random_state : int, Generator or None, default 0

    Returns
    -------
    Path
        The folder.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sorted(path.name for path in write_city_project(folder, days=2).iterdir())
    ['districts.gpkg', 'loggers', 'population.tif', 'rasters', 'sites.csv']
    """
    folder = Path(folder)
    days, n_loggers = check_count("days", days), check_count("n_loggers", n_loggers, 8)
    if n_loggers > 1000:
        raise ValueError(f"n_loggers must be at most 1,000, got {n_loggers:,}.")
    if taken := [name for name in _NAMES if (folder / name).exists()]:
        raise FileExistsError(f"{folder} already holds {', '.join(taken)}. Choose another folder.")
    land_rng, rng = as_generator(random_state).spawn(2)
    cover = make_cover(land_rng)
    first = pd.Timestamp(start, tz=TIMEZONE).tz_convert("UTC")
    step = pd.Timedelta(hours=1) / STEPS_PER_HOUR
    times = pd.date_range(first, periods=days * 24 * STEPS_PER_HOUR, freq=step)
    cells = choose_cells(cover, n_loggers, rng)
    air, humidity = simulate_air(cover, cells, times, rng)
    codes = [f"{code:010x}" for code in rng.integers(0xA << 36, 1 << 40, n_loggers)]

    with atomic_path(folder / "loggers") as loggers:
        _write_loggers(loggers, codes, times, spoil(air, times, rng), humidity, rng)
    with atomic_path(folder / "sites.csv") as sites:
        _table_of_sites(codes, cells).to_csv(sites, index=False)
    with atomic_path(folder / "rasters") as rasters:
        rasters.mkdir()
        layers = {"buildings": cover.buildings, "trees": cover.trees, "water": cover.water}
        for name, values in (layers | {"elevation": cover.elevation}).items():
            _write_raster(rasters / f"{name}.tif", values, cover)
    with atomic_path(folder / "population.tif") as population:
        _write_raster(population, cover.people, cover)
    with atomic_path(folder / "districts.gpkg") as districts:
        _write_districts(districts, cover)
    return folder


def _write_loggers(
    folder: Path,
    codes: list[str],
    times: pd.DatetimeIndex,
    readings: np.ndarray,
    humidity: np.ndarray,
    rng: np.random.Generator,
) -> None:
    folder.mkdir()
    for code, warmth, moisture in zip(codes, readings.T, humidity.T, strict=True):
        seconds = rng.uniform(-300, 300) + np.linspace(0, rng.normal(0, 90), len(times))
        stamps = times.tz_localize(None).to_numpy() + seconds.astype("timedelta64[s]")
        columns = {
            "time": np.datetime_as_string(stamps, unit="s", timezone="UTC"),
            "temperature (°C)": warmth.round(2),
            "humidity (%)": moisture.round(1),
        }
        pd.DataFrame(columns).dropna().to_csv(folder / f"{code}.csv", index=False)


def _table_of_sites(codes: list[str], cells: np.ndarray) -> pd.DataFrame:
    y, x = ((cells + 0.5) * _CELL_M + (_SOUTH, _WEST)).T
    lon, lat = pyproj.Transformer.from_crs(CRS, "EPSG:4326", always_xy=True).transform(x, y)
    centres = np.array(list(_DISTRICTS.values()))
    gaps = np.linalg.norm((cells[:, None, ::-1] + 0.5) / CELLS_PER_KM - centres, axis=2)
    district = pd.Series(np.array(list(_DISTRICTS))[gaps.argmin(axis=1)])
    names = district + " " + (district.groupby(district).cumcount() + 1).astype(str)
    mistyped = codes[-1][:4] + ("0" if codes[-1][4] != "0" else "8") + codes[-1][5:]
    columns = {"logger": [*codes[:-1], mistyped], "name": names, "lon": lon, "lat": lat}
    return pd.DataFrame(columns).round(5)


def _write_raster(path: Path, values: np.ndarray, cover: Cover) -> None:
    height, width = values.shape
    profile = {"dtype": "float32", "nodata": np.nan, "compress": "deflate"}
    with rasterio.open(path, "w", "GTiff", width, height, 1, CRS, _TRANSFORM, **profile) as file:
        file.write(np.where(cover.inside, values, np.nan)[::-1].astype("float32"), 1)
        file.update_tags(source="synthetic")


def _write_districts(path: Path, cover: Cover) -> None:
    mask = cover.inside[::-1]
    shapes = rasterio.features.shapes(mask.astype("uint8"), mask, transform=_TRANSFORM)
    city = shapely.union_all([shapely.geometry.shape(shape) for shape, _ in shapes])
    city = city.buffer(-_CELL_M / 2).simplify(_CELL_M)
    centres = shapely.points(1000 * np.array(list(_DISTRICTS.values())) + (_WEST, _SOUTH))
    tiles = shapely.voronoi_polygons(shapely.multipoints(centres), extend_to=city).geoms
    parts = [next(tile for tile in tiles if tile.contains(centre)) & city for centre in centres]
    pyogrio.raw.write(
        path,
        shapely.to_wkb(parts),
        [np.array(list(_DISTRICTS), dtype=object)],
        ["name"],
        driver="GPKG",
        geometry_type="MultiPolygon",
        promote_to_multi=True,
        crs=CRS,
    )
