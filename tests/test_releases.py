"""Programs and stored models of every release keep working."""

import importlib
import json
import pickle
from functools import reduce
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import sparsefield as sf
from tests import interface, stored_models

DATA = Path(__file__).parent / "data"
RELEASED = json.loads((DATA / "interface-0.1.json").read_text())
STORED = [path for end in ("pickle", "sparsefield") for path in DATA.glob(f"*/stations/*.{end}")]
INTERNAL = {"Study"}  # a result, which users are given and never build


def test_every_released_name_takes_its_released_arguments():
    for path, released in RELEASED["callables"].items():
        suffix, name = path.split(":")
        item = reduce(getattr, name.split("."), importlib.import_module(f"sparsefield{suffix}"))
        if released is None or name in INTERNAL:
            continue
        current = interface.parameters(item)
        positional = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert current[: len(positional)] == positional, path
        assert all(p in current for p in released), path
        added = [p for p in current if p not in released]
        assert all(p[2] is not None or p[1].startswith("VAR") for p in added), path


def test_every_released_flag_keeps_its_default():
    current = interface.flags()
    for command, released in RELEASED["flags"].items():
        for flag, default in released.items():  # None leaves the default to the library
            assert current[command][flag] in (default, "None"), (command, flag)


@pytest.mark.parametrize("path", sorted(STORED), ids=lambda p: f"{p.parts[-3]}-{p.name}")
def test_stored_models_open_clone_and_answer_as_they_did(path, tmp_path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    model = pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else sf.load(path)
    assert repr(clone(model)) == repr(model)
    copies = [model, pickle.loads(pickle.dumps(model))]
    if path.suffix == ".sparsefield":
        sf.save(model, tmp_path / "again")
        copies.append(sf.load(tmp_path / "again"))
    for copy in copies:
        found = stored_models.answers(copy)
        for name, values in expected.items():
            assert_allclose(found[name], values, atol=1e-5)


def test_a_series_that_format_1_stored_as_a_dict_can_be_refitted():
    old = sf.load(DATA / "format-1" / "stations" / "weighted.sparsefield")
    assert len(clone(old).fit(stored_models.history()).select(3)) == 3


def test_a_pickle_from_a_later_release_says_to_upgrade(fitted, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sparsefield.io.models._versioned.FORMAT_VERSION", 99)
        content = pickle.dumps(fitted("idw"))
    with pytest.raises(ValueError, match="newer format 99"):
        pickle.loads(content)
