"""The folder of results is replaced whole or not at all, and only if it is ours."""

import signal
import subprocess
import sys

import pytest

from sparsefield.io import claim_folder, owned_folder
from sparsefield.workflows import run_mapping

KILLED_WHILE_WRITING = """
import os, signal, sys
import pandas as pd
from sparsefield.workflows.mapping import _output, run_mapping
_output.render_page = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
now = {"station": list("ABC"), "temperature": [21, 23, 22], "lon": [7, 7.1, 7], "lat": [4, 4, 4.1]}
run_mapping(pd.DataFrame(now), out=sys.argv[1], method="idw", resolution=1, n_sites=0)
"""


def write(folder, text="first"):
    with owned_folder(folder) as scratch:
        (scratch / "maps").mkdir()
        (scratch / "maps" / "night.tif").write_text(text)
        (scratch / f"{text}.csv").write_text(text)
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_run_leaves_the_earlier_output_and_the_next_clears_up(tmp_path):
    before = contents(out := write(tmp_path / "out"))
    ended = subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING, out], check=False)
    assert ended.returncode == -signal.SIGKILL and contents(out) == before
    (debris,) = set(tmp_path.iterdir()) - {out}
    assert (debris / "new" / "maps.nc").exists()
    out.rename(debris / "previous")  # as if it had died between the two renames
    claim_folder(out)
    assert list(tmp_path.iterdir()) == [out] and contents(out) == before


def test_our_own_files_are_replaced_but_not_by_a_run_that_fails(tmp_path):
    before = contents(out := write(tmp_path / "out"))
    with pytest.raises(ZeroDivisionError), owned_folder(out):
        raise ZeroDivisionError
    assert contents(tmp_path) == before
    (out / "maps" / "night.tif.aux.xml").write_text("statistics that a GIS cached")
    assert [path.name for path in write(out, "second").glob("*.csv")] == ["second.csv"]


@pytest.mark.parametrize("name", ["thesis.txt", "maps/mine.tif", "first.csv", ".sparsefield.json"])
def test_a_file_that_is_not_ours_is_refused_before_any_work(tmp_path, name):
    (write(tmp_path / "out") / name).write_text("the user's work")
    before = contents(tmp_path)
    with pytest.raises(FileExistsError, match="Move that out"):
        run_mapping(object(), out=tmp_path / "out")
    assert contents(tmp_path) == before


def test_a_file_that_arrives_during_the_run_survives(tmp_path):
    out = write(tmp_path / "out")
    with pytest.raises(FileExistsError, match="late.txt"), owned_folder(out):
        (out / "late.txt").write_text("the user's work")
    assert (out / "late.txt").exists() and (out / "first.csv").exists()


def test_inputs_and_results_stay_apart(tmp_path, monkeypatch):
    out = write(tmp_path / "out")
    with pytest.raises(ValueError, match="would be lost"):
        run_mapping(out / "first.csv", out=out)
    with pytest.raises(ValueError, match="read the results as input"):
        run_mapping(tmp_path, out=tmp_path / "new")
    with pytest.raises(NotADirectoryError):
        claim_folder(out / "first.csv")
    monkeypatch.chdir(out)
    with pytest.raises(ValueError, match="new folder inside"):
        claim_folder(".")
