"""A project whose layers are all in one GeoPackage."""

import tomllib

import numpy as np
import pandas as pd
import pytest
import shapely

import sparsefield as sf
from tests.io.tables.test_read_folders import run
from tests.rasters import NORTH, WEST, write_shapes, write_tiff

pytestmark = pytest.mark.filterwarnings("ignore::sparsefield.DataWarning")


@pytest.fixture
def project(tmp_path):
    """The trees are numbered as the loggers are."""
    rng, city = np.random.default_rng(0), tmp_path / "city.gpkg"
    spots = shapely.points(rng.uniform(0, 2000, (300, 2)) * (1, -1) + (WEST, NORTH))
    numbers = [str(number) for number in range(1, 151)]
    write_shapes(city, spots[:150], "trees", id=numbers)
    write_shapes(city, spots[-6:], "loggers", id=numbers[:6])
    write_shapes(city, shapely.buffer(spots[100:], 15), "ab", height=rng.uniform(5, 20, 200))
    write_shapes(city, [shapely.LineString(shapely.get_coordinates(spots[:3]))], "river")
    halves = [shapely.box(WEST + x, NORTH - 2000, WEST + x + 1000, NORTH) for x in (0, 1000)]
    write_shapes(city, halves, "districts", name=["West", "East"])
    write_tiff(tmp_path / "population.tif", np.full((40, 30), 3.0))
    times = pd.date_range("2024-07-01", periods=96, freq="h", name="time")
    wave = 22 + 6 * np.cos((times.hour.to_numpy()[:, None] - 15) * np.pi / 12)
    values = wave + rng.normal(0, 0.5, 6) + rng.normal(0, 0.15, (96, 6))
    pd.DataFrame(values.round(2), times, numbers[:6]).to_csv(tmp_path / "readings.csv")
    return tmp_path


def test_init_sorts_the_layers_and_the_saved_settings_repeat_the_run(project, capsys):
    run(capsys, "init", project)
    settings = tomllib.loads((project / "sparsefield.toml").read_text(encoding="utf-8"))
    assert settings["locations"] == ["city.gpkg#loggers"]
    assert settings["areas"] == "city.gpkg#districts"
    assert sorted(settings["covariates"]) == [f"city.gpkg#{n}" for n in ("ab", "river", "trees")]
    options = {"method": "idw", "n_sites": 0, "covariate_options": {"heights": {"ab": "height"}}}
    first = sf.run_mapping(project / "sparsefield.toml", out=project / "out", **options)
    assert set(first.grid.covariates) == {"trees", "ab", "ab_height", "river", "river_distance"}
    notes = str(first.notes)
    assert "50% of East" in notes and "points per hectare" in notes
    again = sf.run_mapping(project / "out" / "sparsefield.toml")
    pd.testing.assert_frame_equal(again.areas.table, first.areas.table)


def test_commands_take_layers_and_keep_their_file(project, capsys):
    city, model = project / "city.gpkg", project / "model.sparsefield"
    given = project / "readings.csv", "--locations", f"{city}#loggers", "--method", "idw"
    layers = "--covariates", f"{city}#river", "--distance", "river"
    run(capsys, "fit", *given, *layers, "-o", model)
    assert set(sf.load(model).target_.covariates) == {"river", "river_distance"}
    assert "also an input" in str(run(capsys, "fit", *given, *layers, "-o", city))
    areas = "--areas", city, "--areas-layer", "districts", "--resolution", "0.2"
    run(capsys, "map", *given, *areas, "-o", project / "out")
    assert set(pd.read_csv(project / "out" / "areas.csv").name) == {"West", "East"}
