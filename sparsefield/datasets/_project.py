"""The synthetic city as a project: what its loggers record, faults included, and their files."""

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
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from .._utils import as_generator, atomic_path, check_count
from . import _weather as weather
from ._city import CELLS_PER_KM, CORNER_M, CRS, ROWS, Cover, make_cover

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
_WEATHER_NAMES = ("airport.csv", "forecast.nc")
STEPS_PER_HOUR = 3


def write_city_project(
    folder: str | os.PathLike[str],
    *,
    start: str = "2024-07-01",
    days: int = 28,
    n_loggers: int = 60,
    years: int = 12,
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
        ``districts.gpkg``, ``population.tif``, ``airport.csv`` (the hourly weather outside the
        city, which the loggers share) and ``forecast.nc`` (ten members for the five days after
        the campaign, in which a warm spell comes). If any of them is there, nothing is written.
    start : str
        The first day.
    days : int, default 28
        The length of the record. A heat wave comes a little after its middle.
    n_loggers : int, default 60
        From 8 to 1,000.
    years : int, default 12
        The summers (May to September) in the airport's record, of which the campaign's is the
        last. The record has a few holes, and a great heat wave in an earlier year.
    random_state : int, Generator or None, default 0

    Returns
    -------
    Path
        The folder.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     print(*sorted(path.name for path in write_city_project(folder, days=2).iterdir()))
    airport.csv districts.gpkg forecast.nc loggers population.tif rasters sites.csv
    """
    folder = Path(folder).expanduser()
    days, n_loggers = check_count("days", days), check_count("n_loggers", n_loggers, 8)
    years = check_count("years", years)
    if n_loggers > 1000:
        raise ValueError(f"n_loggers must be at most 1,000, got {n_loggers:,}.")
    if taken := [name for name in _NAMES + _WEATHER_NAMES if (folder / name).exists()]:
        raise FileExistsError(f"{folder} already holds {', '.join(taken)}. Choose another folder.")
    land_rng, rng, airport_rng, forecast_rng = as_generator(random_state).spawn(4)
    cover = make_cover(land_rng)
    first = pd.Timestamp(start, tz=TIMEZONE).tz_convert("UTC")
    step = pd.Timedelta(hours=1) / STEPS_PER_HOUR
    times = pd.date_range(first, periods=days * 24 * STEPS_PER_HOUR, freq=step)
    cells = choose_cells(cover, n_loggers, rng)
    air, humidity, sky = simulate_air(cover, cells, times, rng)
    codes = [f"{code:010x}" for code in rng.integers(0xA << 36, 1 << 40, n_loggers)]

    with atomic_path(folder / "loggers") as loggers:
        _write_loggers(loggers, codes, times, spoil(air, times, rng), humidity, rng)
    with atomic_path(folder / "sites.csv") as sites:
        _table_of_sites(codes, cells).to_csv(sites, index=False)
    with atomic_path(folder / "rasters") as rasters:
        rasters.mkdir()
        for name in ("buildings", "trees", "water", "elevation"):
            _write_raster(rasters / f"{name}.tif", getattr(cover, name), cover)
    with atomic_path(folder / "population.tif") as population:
        _write_raster(population, cover.people, cover)
    with atomic_path(folder / "districts.gpkg") as districts:
        _write_districts(districts, cover)
    weather.write_airport(folder / "airport.csv", sky, years, airport_rng)
    weather.write_city_forecast(folder / "forecast.nc", weather.next_run(times[-1]), forecast_rng)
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


def choose_cells(cover: Cover, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, 2) rows and columns: spread over dry land, and closer where it is built up."""
    cells = np.argwhere(cover.inside & (cover.water < 0.5))
    appeal = 0.4 + cover.buildings[tuple(cells.T)]
    chosen, gap = [], np.full(len(cells), 1e3)
    for _ in range(count):
        odds = (appeal * np.minimum(gap, 25)) ** 3
        chosen.append(cells[rng.choice(len(cells), p=odds / odds.sum())])
        gap = np.minimum(gap, np.hypot(*(cells - chosen[-1]).T))
    return np.array(chosen)


def simulate_air(
    cover: Cover, cells: np.ndarray, times: pd.DatetimeIndex, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    """Temperature in °C and relative humidity in percent, both (time, logger), and their sky."""

    def around(layer: np.ndarray, km: float) -> np.ndarray:
        return gaussian_filter(layer, km * CELLS_PER_KM)[tuple(cells.T)]

    def wander(hours: float, count: int = 1) -> np.ndarray:
        memory, lead = np.exp(-1 / (hours * STEPS_PER_HOUR)), int(3 * hours * STEPS_PER_HOUR)
        shocks = rng.standard_normal((lead + len(times), count))
        series = lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)[lead:]
        return gaussian_filter(series, (STEPS_PER_HOUR, 0))

    def mixing(km: float) -> np.ndarray:
        return np.linalg.cholesky(np.exp(-cdist(cells, cells) / (km * CELLS_PER_KM))).T

    elapsed = np.linspace(0, 1, len(times))[:, None]
    heat_wave = np.exp(-(((elapsed - 0.6) / 0.16) ** 2))
    calm = np.clip(0.55 + 0.4 * heat_wave + 0.15 * wander(30), *weather.CALM_RANGE)
    swing, night = weather.daily_cycle(weather.solar_hour(times)[:, None], calm)
    air_mass = weather.usual_air_mass(times)[:, None] + 5 * heat_wave + 1.3 * wander(40)

    built, water = around(cover.buildings, 0.4), around(cover.water, 0.4)
    by_night = 5 * (built - 0.3) - 1.2 * around(cover.trees, 0.2) + water
    by_night += 0.25 * rng.standard_normal(len(cells)) @ mixing(2)
    by_day = 1.2 * built - 2.2 * around(cover.trees, 0.1) - 2 * water
    air = air_mass + swing - 0.0055 * around(cover.elevation, 0.1)
    air += calm * (night * by_night + (1 - night) * by_day)
    air += 0.25 * wander(5, len(cells)) @ mixing(8) + 0.15 * wander(2, len(cells))

    dew_point = weather.usual_dew_point(air_mass) + 0.8 * wander(20)
    sky = pd.DataFrame(np.c_[air_mass, calm, dew_point], times, ["air_mass", "calm", "dew_point"])
    dew_point = dew_point + 1.5 * water - built
    dew_point = dew_point + 0.3 * wander(4, len(cells)) @ mixing(3)
    return air, weather.relative_humidity(air, dew_point), sky


def spoil(air: np.ndarray, times: pd.DatetimeIndex, rng: np.random.Generator) -> np.ndarray:
    """Readings with noise and gaps, and a fault at each of four loggers."""
    readings = air + 0.06 * rng.standard_normal(air.shape)
    count, day = len(times), 24 * STEPS_PER_HOUR
    sunlit, stuck, spiking, indoors, flat_battery, *others = rng.permutation(air.shape[1])
    noon = np.maximum(np.cos(2 * np.pi * (weather.solar_hour(times) - 12) / 24), 0)
    readings[:, sunlit] += 6 * noon**2
    readings[count // 3 : count // 3 + min(2 * day, count // 3), stuck] = air[count // 3, stuck]
    readings[rng.choice(count, 4), spiking] += rng.uniform(15, 25, 4)
    readings[:, indoors] = 3 + air.mean() + 0.08 * (air[:, indoors] - air.mean())
    readings[int(0.7 * count) :, flat_battery] = np.nan
    for logger in others[: len(others) // 4]:
        start = rng.integers(count)
        readings[start : start + rng.integers(2, max(3, min(day, count // 8))), logger] = np.nan
    return readings
