"""The command `place` with no history, and its weights and costs."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import sparsefield as sf
from sparsefield.cli import main

EAST, NORTH = np.meshgrid(7.0025 + 0.005 * np.arange(16), 46.0775 - 0.005 * np.arange(16))
OUTLINE = shapely.Polygon([(7, 46), (7.08, 46), (7, 46.08)])


def write_raster(path, values):
    Path(path).parent.mkdir(exist_ok=True)
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.005, 0, 7, 0, -0.005, 46.08)}
    with rasterio.open(path, "w", "GTiff", 16, 16, 1, dtype="float64", **place) as file:
        file.write(values, 1)


@pytest.fixture(autouse=True)
def city(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_raster("rasters/height.tif", 1000 * (EAST - 7) + 0.1 * NORTH)
    write_raster("rasters/trees.tif", np.random.default_rng(0).random((16, 16)))
    write_raster("people.tif", 10.0 * (EAST < 7.02))
    write_raster("price.tif", np.where(NORTH > 46.055, np.nan, np.where(NORTH > 46.03, 1.0, 50)))
    Path("city.geojson").write_text(shapely.to_geojson(OUTLINE))


@pytest.fixture
def place(capsys):
    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(["place", *line.split()])
        said = capsys.readouterr()
        assert stop.value.code == status, said.err
        return said.err if status else said.out

    return run


def write_history():
    rng = np.random.default_rng(0)
    for day in range(1, 13):
        field = 20 + rng.normal() * 30 * (EAST - 7) + rng.normal(0, 0.2, (16, 16))
        write_raster(f"history/tmax_2024-07-{day:02}.tif", field)


@pytest.mark.parametrize(
    "layers", ["--covariates rasters/height.tif rasters/trees.tif", "rasters", "rasters/*.tif"]
)
def test_layers_give_the_librarys_sites_with_their_values_and_a_picture(place, layers):
    assert "RMSE" not in place(f"{layers} -m 4")
    city = sf.Domain.from_covariates(sf.open_covariates("rasters"))
    table = pd.read_csv("sensors.csv")
    assert table.node.tolist() == sf.VarianceReduction().fit(city).select(4).tolist()
    np.testing.assert_allclose(table.height, 1000 * (table.lon - 7) + 0.1 * table.lat)
    assert "trees" in table and Path("sensors.png").exists()


@pytest.mark.parametrize(
    "area",
    [
        "city.geojson --method farthest",
        "--region city.geojson --resolution 0.5",
        "rasters city.geojson --method random",
    ],
)
def test_an_outline_holds_the_sites(place, area):
    place(f"{area} -m 6 -o new.geojson")
    features = json.loads(Path("new.geojson").read_text())["features"]
    points = [shapely.Point(feature["geometry"]["coordinates"]) for feature in features]
    assert len(points) == 6 and OUTLINE.contains(points).all()


def test_a_box_takes_existing_sensors_zones_and_spacing(place):
    Path("old.csv").write_text("name,lon,lat\na,7.07,46.07\n")
    rules = "--existing old.csv --allowed city.geojson --dmin 2"
    assert "first 1 row" in place(f"--region 7,46,7.08,46.08 --resolution 0.4 -m 4 {rules}")
    table = pd.read_csv("sensors.csv")
    assert shapely.contains_xy(OUTLINE, table.lon, table.lat).tolist() == [False, True, True, True]
    assert np.sort(sf.Domain.from_lonlat(table.lon, table.lat).distances())[:, 1].min() >= 2


@pytest.mark.parametrize("source", ["rasters", "history"])
def test_weights_and_costs_serve_with_and_without_a_history(place, source):
    write_history()
    said = place(f"{source} -m 3 --weights people.tif")
    assert ("RMSE" in said) == (source == "history")
    assert source == "history" or pd.read_csv("sensors.csv").lon.max() < 7.03
    place(f"{source} -m 3 --costs price.tif --max-cost 3")
    assert pd.read_csv("sensors.csv").lat.between(46.03, 46.06).sum() == 3


def test_numbered_layers_need_the_option_and_the_error_says_so(place):
    for radius in (50, 250, 500):
        write_raster(f"near/trees_{radius}.tif", np.sin(radius * EAST))
    assert "put --covariates before them" in place("near -m 3", 1)
    assert "trees_500" in place(f"--covariates {' '.join(map(str, Path('near').iterdir()))} -m 3")


@pytest.mark.parametrize(
    "source", ["shapes/park.geojson", "shapes", "--covariates shapes/*.geojson"]
)
def test_no_input_is_overwritten(place, source):
    Path("shapes").mkdir()
    shutil.copy("city.geojson", "shapes/park.geojson")
    assert "would be lost" in place(f"{source} -m 3 -o shapes/park.geojson", 2)


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("", 2, "--covariates or --region"),
        ("rasters --method podqr", 2, "needs a history"),
        ("rasters --noise-std 0.2", 1, "--noise-std needs a history"),
        ("--covariates rasters --freq 1h", 2, "need its files"),
        ("rasters --costs price.tif", 2, "go together"),
        ("rasters --weights people.tif --method random", 2, "Only --method variance"),
        ("city.geojson --covariates city.geojson", 2, "outline or a layer"),
    ],
)
def test_a_wrong_request_names_its_cause(place, line, status, cause):
    assert cause in place(f"{line} -m 3", status)
    assert not Path("sensors.csv").exists()
