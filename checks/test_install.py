"""Installed outside the checkout, the package runs the demo and the README's example."""

import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from checks.blocks import ROOT, code_blocks, run

PROGRAMS = Path(sys.executable).parent


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_install(source, tmp_path):
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], tmp_path, PROGRAMS)
        [requirement] = tmp_path.glob("*.whl")
        names = set(zipfile.ZipFile(requirement).namelist())
        assert {"sparsefield/py.typed", "sparsefield/report/templates/report.html"} <= names
    run([sys.executable, "-m", "venv", "env"], tmp_path, PROGRAMS)
    programs = tmp_path / "env" / "bin"
    run([programs / "pip", "install", "--no-deps", requirement], tmp_path, programs)
    # Dependencies are borrowed from this environment, which saves installing torch again.
    [packages] = tmp_path.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    run([programs / "sparsefield", "demo", "--quick", "--jobs", "1"], tmp_path, programs)
    assert "synthetic" in (tmp_path / "sparsefield-demo" / "report.html").read_text("utf-8")
    example = next(text for kind, text in code_blocks(ROOT / "README.md") if kind == "python")
    output = run([programs / "python", "-c", example + "print(sf.__file__)"], tmp_path, programs)
    assert str(packages) in output
