"""Every kind of NetCDF that the package writes passes the IOOS compliance checker's CF test."""

import socket

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from compliance_checker.base import BaseCheck
from compliance_checker.suite import CheckSuite

import sparsefield as sf
from sparsefield.cli import main
from sparsefield.domain import grid_coords, read_crs

pytestmark = pytest.mark.filterwarnings("ignore")

HOURS = pd.date_range("2024-07-01", periods=72, freq="h")
PLACES = {
    "degrees": {"lat": [47.0, 47.1, 47.2], "lon": [8.0, 8.1, 8.2]},
    **{
        f"EPSG:{code}": grid_coords(
            x + 100.0 * np.arange(3), y - 100.0 * np.arange(3), read_crs(code)
        )
        for code, x, y in [
            (32632, 5e5, 5.2e6),
            (2056, 2.6e6, 1.2e6),
            (3035, 4.2e6, 2.7e6),
            (3857, 9e5, 6e6),
            (2263, 1e6, 2e5),
            (28992, 1.5e5, 4.6e5),
            (27700, 5e5, 2e5),
            (3413, 1e5, -2e6),
            (5070, 1e5, 2e6),
        ]
    },
}


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("The check went online."))


def errors(path):
    """The failures of high priority, by the version that the file states and by the newest."""
    suite = CheckSuite()
    suite.load_all_available_checkers()
    found = []
    with netCDF4.Dataset(path) as file:
        names = [file.Conventions.replace("CF-", "cf:"), "cf"]
        for results, crashes in suite.run_all(file, names, skip_checks=[]).values():
            found += [f"{check} crashed: {error[0]!r}" for check, error in crashes.items()]
            for result in results:
                if result.weight == BaseCheck.HIGH and result.value[0] < result.value[1]:
                    found += [result.name, *result.msgs]
    return found


def assert_all_pass(folder, count):
    found = {path.name: errors(path) for path in folder.rglob("*.nc")}
    assert len(found) == count
    assert not {name: texts for name, texts in found.items() if texts}


def stations(**coords):
    rng = np.random.default_rng(0)
    values = 24 + 6 * np.sin(np.arange(72) / 3.82)[:, None] + rng.normal(0, 0.4, (72, 6))
    coords = {"time": HOURS, "station": list("abcdef")} | coords
    coords |= {
        "lon": ("station", 8 + rng.random(6) / 9),
        "lat": ("station", 47 + rng.random(6) / 9),
    }
    return xr.DataArray(values, coords, ("time", "station"), attrs={"units": "degC"})


@pytest.mark.parametrize("place", PLACES)
def test_grids(tmp_path, place):
    coords = PLACES[place]
    dims = ("time", *list(coords)[:2])
    values = np.random.default_rng(0).normal(20, 1, (3, 3, 3))
    field = xr.DataArray(values, {"time": HOURS[:3], **coords}, dims, attrs={"units": "degC"})
    maps = xr.Dataset({"mean": field, "hot": (dims, values > 20), "rank": (dims, values.argsort())})
    sf.write_maps(maps, tmp_path / "steps.nc")
    sf.write_maps(maps.isel(time=0), tmp_path / "one.nc")
    sf.write_maps(maps.isel(time=0, drop=True), tmp_path / "timeless.nc")
    assert_all_pass(tmp_path, 3)


@pytest.mark.parametrize("units", ["°C", "deg F"])
def test_stations_and_readings(tmp_path, units):
    readings = stations().assign_attrs(units=units)
    model = sf.IDW().fit(readings)
    sf.write_readings(readings, tmp_path / "readings.nc")
    sf.write_maps(model.reconstruct(readings), tmp_path / "series.nc")
    sf.write_maps(model.reconstruct(readings).mean("time"), tmp_path / "points.nc")
    assert_all_pass(tmp_path, 3)


def test_odd_readings(tmp_path):
    sf.write_readings(stations(height=("station", np.arange(6))), tmp_path / "heights.nc")
    sf.write_readings(stations().drop_vars(["lon", "lat"]), tmp_path / "unplaced.nc")
    sf.write_readings(stations(time=HOURS + pd.Timedelta("1ms")), tmp_path / "exact.nc")
    sf.write_maps(stations(station=[7, 3, 9, 1, 2, 4]), tmp_path / "numbered.nc")
    sf.write_maps(stations().drop_vars("time"), tmp_path / "undated.nc")
    sf.write_maps(stations(time=np.arange(72)), tmp_path / "counted.nc")
    sf.write_maps(stations().convert_calendar("noleap"), tmp_path / "noleap.nc")
    assert_all_pass(tmp_path, 7)


def test_heat_maps(tmp_path):
    readings = stations()
    model = sf.EmpiricalGaussian().fit(readings)
    target = model.domain_.make_grid(2)
    results = {
        "maps": model.reconstruct(readings[:2], target=target),
        "days": sf.count_days(model, readings, above=20, target=target),
        "load": sf.degree_hours(model, readings, above=25, target=target),
        "island": sf.heat_island(model, readings, target=target),
    }
    for name, maps in results.items():
        sf.write_maps(maps, tmp_path / f"{name}.nc")
    assert_all_pass(tmp_path, 4)


def test_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sf.write_readings(stations(), "readings.csv")
    for command in (
        "map readings.csv --timezone Europe/Zurich --resolution 2 --sites 0 -o city",
        "fill readings.csv -o filled.nc",
        "predict city/model.sparsefield readings.csv -o predicted.nc",
    ):
        with pytest.raises(SystemExit) as ended:
            main(command.split())
        assert ended.value.code == 0
    assert_all_pass(tmp_path, 5)
