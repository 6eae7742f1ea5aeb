import json
import shlex
import subprocess
import sys

import pandas as pd
import pytest
import rasterio
import xarray as xr
from matplotlib.image import imread

import sparsefield as sf
from sparsefield.cli import main
from tests.helpers import as_stations


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, field):
    monkeypatch.chdir(tmp_path)
    field.to_netcdf("field.nc")
    stations = as_stations(field, slice(0, None, 3))
    stations.to_pandas().to_csv("readings.csv")
    stations[0].to_dataframe("t")[["lon", "lat"]].to_csv("places.csv")

    def command(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        output = capsys.readouterr()
        assert stop.value.code == status, output.err
        return output

    return command


def test_from_tables_to_maps(run):
    tables = "readings.csv --locations places.csv"
    run(f"fit {tables} --method kriging -o model")
    model, readings = sf.load("model"), sf.read_stations("readings.csv", "places.csv")
    run(f"predict model {tables} --threshold 21 -o maps.nc")
    xr.testing.assert_allclose(xr.load_dataset("maps.nc"), model.reconstruct(readings, 21))
    run(f"predict model {tables} --at 2024-01-02 -o map.tif")
    with rasterio.open("map.tif") as file:
        assert file.res == (100, 100) and file.descriptions[0] == "mean 2024-01-02 00:00:00"
    run(f"predict model {tables} --resolution 0.5 --drop-faulty -o map.png")
    assert imread("map.png").std() > 0.1
    readings[9, 4] += 9
    readings.to_pandas().to_csv("readings.csv")
    run(f"check model {tables} -o flags.csv")
    assert ["2023-11-24", "s12", "spike"] in pd.read_csv("flags.csv")[
        ["time", "station", "kind"]
    ].values.tolist()


def test_times_follow_the_tables_own_clock_and_an_unknown_station_is_left_out(run):
    run("fit readings.csv --locations places.csv --method idw -o model")
    table = pd.read_csv("readings.csv").assign(stranger=20.0)
    table.loc[9, "s12"] += 9
    table.rename(columns={"time": "time (UTC+02:00)"}).to_csv("local.csv", index=False)
    output = run("predict model local.csv --at 2024-01-02 -o maps.nc")
    assert "2024-01-02 00:00:00+02:00" in output.out and "stranger" in output.err
    assert str(xr.load_dataset("maps.nc").time.values[0]).startswith("2024-01-01T22:00")
    run("check model local.csv")
    assert "2023-11-24 00:00:00+02:00" in pd.read_csv("flags.csv").time.tolist()
    assert "100 m is 0.1" in run("predict model local.csv --resolution 100", 1).err


def test_place_writes_csv_and_geojson_and_keeps_existing_sensors(run, domain):
    run("place field.nc -m 3 --method farthest -o old.csv")
    assert "RMSE" in run("place field.nc -m 5 --dmin 1.5 --existing old.csv -o new.geojson").out
    with open("new.geojson") as file:
        features = json.load(file)["features"]
    nodes = [feature["properties"]["node"] for feature in features]
    assert nodes[:3] == pd.read_csv("old.csv").node.tolist() and len(nodes) == 5
    assert features[4]["geometry"]["coordinates"] == [domain.lon[nodes[4]], domain.lat[nodes[4]]]


def test_benchmark_writes_tables_figures_and_a_report(run, tmp_path):
    output = run(
        "benchmark field.nc --methods idw,kriging --placements podqr "
        "--budgets 4,8 --dmin 1 --jobs 1 -o out"
    )
    assert "Best method" in output.out and len(pd.read_csv("out/scores.csv")) == 4
    assert {"report.html", "errors.csv", "uncertainty.csv", "exceedance.png"} <= {
        p.name for p in tmp_path.rglob("*")
    }


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("benchmark nowhere.nc", 1, "No file matches"),
        ("benchmark field.nc --test-start 2031", 1, "test period is empty"),
        ("benchmark field.nc --region 0,0,1,1", 1, "region is empty"),
        ("benchmark field.nc --budgets ten", 2, "whole numbers"),
        ("benchmark field.nc --methods magic", 1, "must be one of"),
        ("benchmark field.nc -o field.nc/results", 1, "field.nc"),
        ("fit field.nc -o field.nc", 2, "would be lost"),
        ("fit readings.csv", 1, "locations"),
        ("fit field.nc --timezone UTC", 2, "does not apply"),
        ("place field.nc", 2, "--budget"),
        ("place field.nc -m 3 -o sensors.xls", 1, ".geojson"),
        ("predict field.nc readings.csv", 1, "not a sparsefield model"),
        ("check nothing readings.csv", 1, "No such file"),
    ],
)
def test_an_error_is_one_line(run, line, status, cause):
    [message] = run(line, status).err.splitlines()
    assert message.startswith("error: ") and cause in message


def test_import_and_help_load_neither_torch_nor_matplotlib():
    command = [sys.executable, "-X", "importtime", "-m", "sparsefield", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in result.stderr.splitlines()}
    assert "benchmark" in result.stdout and "sparsefield" in loaded
    assert not loaded & {"torch", "matplotlib"}


def test_an_unquoted_pattern_of_rasters_is_read_as_if_quoted(run, tmp_path):
    sf.datasets.write_city_project("city", days=1, n_loggers=8)
    rasters = sorted(path.as_posix() for path in (tmp_path / "city" / "rasters").glob("*.tif"))
    line = "fit city/loggers --locations city/sites.csv --freq 1h --method idw --resolution 2"
    run(f"{line} --covariates {shlex.join(rasters)} -o model")
    assert len(sf.load("model").domain_.covariates) == len(rasters) > 1


def test_map_names_the_option_for_missing_locations(run):
    assert "--locations" in run("map readings.csv", status=1).err
