"""Programs and stored models of every release keep working."""

import importlib
import json
import pickle
from functools import reduce

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.base import clone

import sparsefield as sf
from tests import stored_models
from tests.releases import interface, pinning
from tests.releases.pinning import DATA

RESULTS = DATA / "format-2" / "results"
INTERFACES = [json.loads(path.read_text()) for path in sorted(DATA.rglob("interface.json"))]
ANSWERS = json.loads((RESULTS / "answers.json").read_text())
INTERNAL = {"Study"}  # a result, which users are given and never build


@pytest.mark.parametrize("release", INTERFACES)
def test_every_released_name_takes_its_released_arguments(release):
    for path, released in release["callables"].items():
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


@pytest.mark.parametrize("release", INTERFACES)
def test_every_released_flag_keeps_its_default(release):
    current = interface.flags()
    for command, released in release["flags"].items():
        for flag, default in released.items():  # None leaves the default to the library
            assert current[command][flag] in (default, "None"), (command, flag)


def test_a_pickle_finds_every_released_function_and_class_where_it_was():
    homes = [home.split(":") for release in INTERFACES for home in release.get("homes", ())]
    assert len(homes) > 80
    for module, name in homes:
        assert callable(getattr(importlib.import_module(module), name)), (module, name)


@pytest.mark.parametrize(
    "path", pinning.stored_estimators(), ids=lambda p: f"{p.parts[-3]}-{p.name}"
)
def test_stored_models_open_clone_and_answer_as_they_did(path, tmp_path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    moments, model = ANSWERS["estimators"][path.relative_to(DATA).as_posix()], pinning.opened(path)
    assert repr(clone(model)) == repr(model)
    copies = [model, pickle.loads(pickle.dumps(model))]
    if path.suffix == ".sparsefield":
        sf.save(model, tmp_path / "again")
        copies.append(sf.load(tmp_path / "again"))
    for copy in copies:
        found = stored_models.answers(copy)
        for name, values in expected.items():
            assert_allclose(found[name], values, atol=1e-5)
        for name, values in pinning.moments(copy).items():
            assert_allclose(values, moments[name], atol=1e-5, err_msg=name)


def _release(version):
    return tuple(map(int, version.split(".")[:2]))


@pytest.mark.skipif(
    any(_release(m.__version__) < _release(ANSWERS["written_with"][m.__name__]) for m in (pd, xr)),
    reason="pandas and xarray do not read the pickles of their later releases",
)
@pytest.mark.filterwarnings("ignore::sparsefield.DataWarning")
def test_pickled_results_and_stored_targets_go_on_giving_the_same_numbers(tmp_path):
    results = pickle.loads((RESULTS / "results.pickle").read_bytes())
    files = {"model": "with_target", "planner": "planner"}
    loaded = {name: sf.load(RESULTS / f"{file}.sparsefield") for name, file in files.items()}
    for stored in (results, results | loaded, pickle.loads(pickle.dumps(results))):
        for name, values in pinning.use_results(stored).items():
            assert_allclose(values, ANSWERS["results"][name], rtol=1e-5, err_msg=name)
    assert loaded["model"].target_.n_nodes == results["nights"]["count"].size
    sf.report.write_results(results["study"], tmp_path)
    assert "The areas, ranked" in sf.report.render_page(results["mapping"], {})


@pytest.mark.parametrize("record", ["record.nc", "record.csv", "record.parquet"])
@pytest.mark.parametrize("flags", ["flags.csv", "sensor_flags.csv"])
def test_written_records_and_flags_are_read_whole_and_on_their_clock(record, flags):
    table, _ = pinning.town()
    readings = sf.read_stations(RESULTS / record)
    assert_allclose(readings, table.set_index("time"))
    assert sf.IDW().fit(readings).timezone_ == pinning.ZONE
    dropped = sf.drop_flagged(readings, RESULTS / flags).isnull() & readings.notnull()
    assert np.argwhere(dropped.values).tolist() == [[61, 2]]


def test_a_series_that_format_1_stored_as_a_dict_can_be_refitted():
    old = sf.load(DATA / "format-1" / "stations" / "weighted.sparsefield")
    assert len(clone(old).fit(stored_models.history()).select(3)) == 3


def test_a_pickle_from_a_later_release_says_to_upgrade(fitted, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sparsefield.io.models._migrations.FORMAT_VERSION", 99)
        content = pickle.dumps(fitted("idw"))
    with pytest.raises(ValueError, match="newer format 99"):
        pickle.loads(content)
