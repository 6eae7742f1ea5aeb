"""`run_mapping` does no work twice, and what it saves changes no result."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import sparsefield as sf
from sparsefield.covariance.places._target_weights import TargetWeights
from sparsefield.heat._areas import Overlap
from sparsefield.io.tables import _file_reader
from sparsefield.io.tables.text import _loading
from tests.workflows.test_mapping import QUICK, halves, network


def count_calls(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or original(*given))
    return calls


@pytest.fixture
def loggers(tmp_path):
    readings, sites = network(level=26, periods=73, n=4)
    readings["humidity %"] = 130 - 2.5 * readings["temperature °C"]
    for name, own in readings.groupby("station"):
        own.to_csv(tmp_path / f"{name}.csv", index=False)
    return tmp_path, sites


def test_files_weights_and_overlaps_are_each_made_once(loggers, monkeypatch):
    loads = count_calls(monkeypatch, _file_reader, "read_table")
    weights = count_calls(monkeypatch, TargetWeights, "__init__")
    overlaps = count_calls(monkeypatch, Overlap, "of")
    result = sf.run_mapping(*loggers, areas=halves(loggers[1]), resolution=0.5, n_sites=0)
    assert "heat_index" in result.areas.table
    assert len(loads) == 4 and len(overlaps) == 1
    assert len(weights) == 2  # of the temperature and of the humidity


def test_files_too_large_to_keep_are_loaded_again(loggers, monkeypatch):
    kept = sf.run_mapping(*loggers, **QUICK)
    monkeypatch.setattr(_loading, "_MOST_KEPT_CELLS", 73 * 4)
    loads = count_calls(monkeypatch, _file_reader, "read_table")
    again = sf.run_mapping(*loggers, **QUICK)
    assert len(loads) == 4 + 3 and again.notes == kept.notes
    xr.testing.assert_identical(again.maps, kept.maps)


def test_felt_heat_is_that_of_the_warmest_moment(loggers):
    result = sf.run_mapping(*loggers, **QUICK)
    air = result.record.temperature
    warmest = air[int(air.median("station").values.argmax())]
    nodes = result.grid.locate(air.lon, air.lat)
    expected = sf.heat_index(warmest.values, 130 - 2.5 * warmest.values)
    np.testing.assert_allclose(
        result.grid.flatten(result.maps.heat_index)[nodes], expected, atol=0.3
    )


def test_start_up_leaves_out_what_few_runs_need():
    script = (
        "import sys; from sparsefield.workflows import run_mapping; "
        "print({'torch', 'dask', 'scipy.signal', 'matplotlib.figure'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
