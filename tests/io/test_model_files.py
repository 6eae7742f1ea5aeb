"""Saving and loading. The files in tests/data/format-1 must open in every later release."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import safetensors
import safetensors.numpy
from numpy.testing import assert_allclose, assert_array_equal

import sparsefield as sf
from sparsefield._utils import atomic_path, stored_names
from tests.helpers import MODELS, SENSORS, TINY_GNN, Average, as_stations, selectors

STORED = Path(__file__).parents[1] / "data" / "format-1"
S = SENSORS


def test_saved_models_predict_identically_in_a_new_process(fitted, truth, tmp_path):
    np.save(tmp_path / "readings.npy", truth[:3, S])
    for name in MODELS:
        sf.save(fitted(name), tmp_path / name)
    script = f"""
import numpy as np, sparsefield as sf
readings = np.load("readings.npy")
np.save("found.npy", [sf.load(n).predict(readings, {S.tolist()}, True) for n in {MODELS}])
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    expected = [fitted(name).predict(truth[:3, S], S, True) for name in MODELS]
    assert_array_equal(np.load(tmp_path / "found.npy"), expected)


def test_labels_and_settings_survive(field, tmp_path):
    stations = as_stations(field, S)
    noise = dict.fromkeys(stations.station.values.tolist(), 0.2)
    model = sf.OrdinaryKriging(noise_std=noise).fit(stations)
    sf.save(model, tmp_path / "model")
    loaded = sf.load(tmp_path / "model")
    assert loaded.get_params() == model.get_params()
    assert loaded.reconstruct(stations[:2, :5]).identical(model.reconstruct(stations[:2, :5]))


@pytest.mark.parametrize("name", [*MODELS, *selectors()])
def test_files_of_format_1_still_open(name):
    expected = json.loads((STORED / "expected.json").read_text())
    model = sf.load(STORED / f"{name}.sparsefield")
    if name in MODELS:
        found = model.predict(expected["readings"], expected["sensors"], return_std=True)
        assert_allclose(found, expected[name], atol=1e-5)
    else:
        assert model.select(3).tolist() == expected[name]


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "other"])
def test_a_damaged_file_gets_a_clear_error(damage, tmp_path):
    whole = (STORED / "idw.sparsefield").read_bytes()
    other = safetensors.numpy.save({"a": np.ones(2)})
    contents = {
        "empty": b"",
        "cut": whole[:-9],
        "flipped": whole[:-9] + b"\xff" + whole[-8:],
        "other": other,
    }
    (tmp_path / "model").write_bytes(contents[damage])
    with pytest.raises(ValueError, match="damaged"):
        sf.load(tmp_path / "model")


def test_a_newer_file_says_to_upgrade(fitted, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sparsefield.io.models._files.FORMAT_VERSION", 99)
        sf.save(fitted("idw"), tmp_path / "model")
    with pytest.raises(ValueError, match="newer format 99.*Upgrade"):
        sf.load(tmp_path / "model")


def test_a_failed_write_leaves_the_old_file_whole(field, tmp_path):
    path = tmp_path / "model"
    path.write_text("old")
    with pytest.raises(TypeError, match="use pickle"):
        sf.save(Average().fit(field), path)
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", [*MODELS, *selectors()])
def test_a_fit_leaves_only_what_its_class_states(name, fitted):
    model = fitted(name)
    assert set(vars(model)) == {*model.get_params(), *stored_names(type(model))}


@pytest.mark.parametrize(
    "seed", [np.random.default_rng(3), np.random.RandomState(3), np.int64(3)], ids=type
)
def test_a_saved_selector_goes_on_with_its_random_numbers(seed, field, tmp_path):
    selector = sf.RandomPlacement(random_state=seed).fit(field)
    selector.select(4)
    sf.save(selector, tmp_path / "model")
    assert_array_equal(sf.load(tmp_path / "model").select(8), selector.select(8))


def test_parameters_of_other_libraries_types_survive(field, truth, tmp_path):
    import torch

    noise = pd.Series(np.linspace(0.1, 0.8, 8))
    model = sf.GNNReconstructor(**TINY_GNN, noise_std=noise, device=torch.device("cpu")).fit(field)
    model.note = "attached by a user"
    sf.save(model, tmp_path / "model")
    loaded = sf.load(tmp_path / "model")
    assert loaded.noise_std.equals(noise) and (loaded.device, loaded.note) == ("cpu", model.note)
    assert_array_equal(loaded.predict(truth[:, S], S), model.predict(truth[:, S], S))
