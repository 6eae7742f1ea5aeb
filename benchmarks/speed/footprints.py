"""A city's building footprints onto a grid, beside a plain Shapely loop."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely

import sparsefield as sf
from benchmarks.speed.tools import in_new_process, measured

_COUNT, _SIDE, _CELL = 200_000, 20_000, 50
_CORNER = np.array([380_000, 5_200_000])


def _write_city(path: Path) -> None:
    """L-shaped houses, turned and placed at random, so that many overlap."""
    rng = np.random.default_rng(0)
    outline = np.array([0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j])
    turns = rng.uniform(4, 10, (_COUNT, 1)) * np.exp(1j * rng.uniform(0, 7, (_COUNT, 1)))
    places = _CORNER + rng.uniform(30, _SIDE - 30, (_COUNT, 1, 2))
    houses = shapely.polygons(places + (outline * turns).view(float).reshape(_COUNT, -1, 2))
    columns = [rng.uniform(4, 30, _COUNT)], ["height"]
    pyogrio.raw.write(
        path, shapely.to_wkb(houses), *columns, crs="EPSG:32632", geometry_type="Polygon"
    )


def _ours(path: Path, options: dict[str, Any]) -> tuple[dict[str, float], np.ndarray]:
    open_covariates = sf.open_covariates
    with measured() as cost:
        layers = open_covariates(path, _CELL / 1000, **options)
    return cost, layers.houses.values


def _loop(path: Path, _: dict[str, Any]) -> tuple[dict[str, float], np.ndarray]:
    with measured() as cost:
        houses = shapely.from_wkb(pyogrio.raw.read(path)[2])
        tree, shares = shapely.STRtree(houses), np.zeros((_SIDE // _CELL,) * 2)
        for row, column in np.ndindex(shares.shape):
            x, y = _CORNER + _CELL * np.array([column, row])
            cell = shapely.box(x, y, x + _CELL, y + _CELL)
            if len(near := tree.query(cell)):
                shares[row, column] = shapely.union_all(houses[near]).intersection(cell).area
    return cost, shares[::-1] / _CELL**2


def footprints() -> list[dict[str, Any]]:
    """200,000 footprints onto 400 by 400 cells of 50 m"""
    jobs = {
        "Shapely, cell by cell": (_loop, {}),
        "share": (_ours, {}),
        "share, height, radii": (_ours, {"heights": "houses", "radii": [0.1, 0.5]}),
    }
    with tempfile.TemporaryDirectory() as folder:
        _write_city(path := Path(folder, "houses.gpkg"))
        runs = {name: in_new_process(job, path, options) for name, (job, options) in jobs.items()}
    plain, exact = next(iter(runs.values()))
    return [
        {"job": name, **cost, "ratio": cost["seconds"] / plain["seconds"]}
        | {"largest difference": f"{np.abs(shares - exact).max():.0e}"}
        for name, (cost, shares) in runs.items()
    ]
