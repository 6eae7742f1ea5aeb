"""The commands that take a folder of loggers and rasters."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from matplotlib.figure import Figure

import sparsefield as sf
from sparsefield.cli import main
from sparsefield.domain import read_features

pytestmark = pytest.mark.xdist_group("city")
LOGGERS = "loggers --locations sites.csv --freq 3h"


def run(line):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    return stop.value.code


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = sf.datasets.write_city_project(tmp_path_factory.mktemp("city"), days=3, n_loggers=16)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert run(f"fit {LOGGERS} --covariates rasters --resolution 0.6 -o city") == 0
    return folder


@pytest.fixture(autouse=True)
def inside(project, monkeypatch):
    monkeypatch.chdir(project)


def test_a_model_file_maps_again_without_its_rasters():
    at = "--at 2024-07-02T03:00"
    assert run(f"predict city {LOGGERS} {at} -o kept.nc") == 0
    assert run(f"predict city {LOGGERS} {at} --covariates rasters --resolution 0.6 -o anew.nc") == 0
    kept = xr.load_dataset("kept.nc")
    xr.testing.assert_allclose(kept, xr.load_dataset("anew.nc"))
    assert kept["mean"].ndim == 3 and "unfamiliar" in kept
    assert run(f"predict city {LOGGERS} {at} --resolution 1.2 -o coarse.tif") == 0
    with rasterio.open("coarse.tif") as file:
        assert file.res == (1200, 1200)
        assert np.nanmean(file.read(1)) == pytest.approx(float(kept["mean"].mean()), abs=0.1)


@pytest.mark.parametrize("where", ["", "--at-stations"])
def test_a_region_masks_the_map_and_keeps_every_station(where):
    model = sf.load("city")
    middle = float(np.median(model.domain_.lon))
    for name, region in (("all", ""), ("west", f"--region=-80,40,{middle},50")):
        assert run(f"predict city {LOGGERS} {where} {region} -o {name}.nc") == 0
    whole, west = (xr.load_dataset(f"{name}.nc")["mean"] for name in ("all", "west"))
    assert 0.2 < west.count() / whole.count() < 0.8
    xr.testing.assert_allclose(west, whole.where(west.notnull()))


def test_layers_that_the_model_lacks_are_named(capsys):
    assert run(f"predict city {LOGGERS} --covariates rasters --radii 1") == 1
    assert "without the layers ['buildings_1000m'" in capsys.readouterr().err
    assert run(f"fit {LOGGERS} --radii 1") == 2


def test_place_lists_new_sites_alone():
    rules = "-m 19 --dmin 1 --allowed districts.gpkg --resolution 0.6"
    assert run(f"place {LOGGERS} --covariates rasters {rules} -o new.geojson") == 0
    with open("new.geojson") as file:
        n_new = len(json.load(file)["features"])
    stations = sf.load("city").domain_
    lon, lat = np.array([(p.x, p.y) for p in read_features("new.geojson").geometry]).T
    assert n_new == 19 - stations.n_nodes and stations.nearest(lon, lat)[1].min() >= 1


@pytest.mark.parametrize("model", ["", "--model city"])
def test_fill_marks_what_it_filled(model):
    assert run(f"fill {LOGGERS} {model} -o filled.nc") == run(f"fill {LOGGERS} --model city") == 0
    with pytest.warns(sf.DataWarning):
        readings = sf.read_stations("loggers", "sites.csv", freq="3h")
    record, table = xr.load_dataset("filled.nc"), pd.read_csv("filled.csv")
    n_gaps = int(readings.isnull().sum())
    assert record["filled"].sum() == table["filled"].sum() == n_gaps > 0
    assert record["mean"].notnull().all() and len(table) == readings.size


def test_the_plot_of_covariates_shows_each_effect():
    model = sf.load("city")
    ax = sf.plotting.plot_covariates(model, ax=Figure().subplots())
    assert [bar.get_width() for bar in ax.patches] == model.covariate_effects().effect.tolist()
