"""Installed outside the checkout, the package runs the demo, a map and the README's example."""

import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from checks.blocks import ROOT, code_blocks, run

PROGRAMS = Path(sys.executable).parent
PAGES = ["templates/report", "mapping/templates/map"]
PROJECT = "import sparsefield as sf; sf.datasets.write_city_project('.', days=3, n_loggers=12)"
MAP = (
    "map loggers --locations sites.csv --covariates rasters/*.tif --areas districts.gpkg "
    "--population population.tif --timezone America/Toronto --resolution 1 -o city"
)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_install(source, tmp_path):
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], tmp_path, PROGRAMS)
        [requirement] = tmp_path.glob("*.whl")
        names = set(zipfile.ZipFile(requirement).namelist())
        templates = {
            path.relative_to(ROOT).as_posix() for path in ROOT.glob("sparsefield/**/templates/*")
        }
        assert {f"sparsefield/report/{page}.html" for page in PAGES} <= templates
        assert {"sparsefield/py.typed", *templates} <= names
    run([sys.executable, "-m", "venv", "env"], tmp_path, PROGRAMS)
    programs = tmp_path / "env" / "bin"
    run([programs / "pip", "install", "--no-deps", requirement], tmp_path, programs)
    # Dependencies are borrowed from this environment, which saves installing torch again.
    [packages] = tmp_path.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    run([programs / "sparsefield", "demo", "--quick", "--jobs", "1"], tmp_path, programs)
    assert "synthetic" in (tmp_path / "sparsefield-demo" / "report.html").read_text("utf-8")

    run([programs / "python", "-c", PROJECT], tmp_path, programs)
    run([programs / "sparsefield", *MAP.split()], tmp_path, programs)
    for name in ["map.html", "maps/mean_night.tif", "areas.csv", "new_sites.csv"]:
        assert (tmp_path / "city" / name).stat().st_size

    example = next(text for kind, text in code_blocks(ROOT / "README.md") if kind == "python")
    output = run([programs / "python", "-c", example + "print(sf.__file__)"], tmp_path, programs)
    assert str(packages) in output
