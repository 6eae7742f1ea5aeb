"""Every example, and every code block of the README and the docs, runs."""

import re
import shutil
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from checks.blocks import ROOT, code_blocks, run
from sparsefield.datasets import make_city, write_city_project
from sparsefield.io import Options
from tests.helpers import as_stations, make_field

PAGES = [page for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")] if code_blocks(page)]
PROGRAMS = Path(sys.executable).parent
ARGUMENTS = {
    "logger_to_map.py": ["readings.csv", "locations.csv"],
    "daymet_protocol.py": ["tmax_*.nc", "--steps", "3", "--budgets", "2"],
}


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    return write_city_project(tmp_path_factory.mktemp("project"), days=5, n_loggers=24)


@pytest.fixture
def folder(tmp_path, project):
    """Small files under the names that the docs give to a user's own."""
    shutil.copytree(project, tmp_path, dirs_exist_ok=True)
    field = make_field(shape=(12, 12))
    for year, part in field.groupby("time.year"):
        part.to_netcdf(tmp_path / f"tmax_{year}.nc")
    stations = as_stations(make_city(start="2024-06-01", end="2024-08-31"), slice(0, None, 16))
    stations.to_pandas().to_csv(tmp_path / "readings.csv")
    stations[-20:].to_pandas().to_csv(tmp_path / "new.csv")
    stations[0].to_dataframe("t")[["lon", "lat"]].to_csv(tmp_path / "locations.csv")
    sensors = as_stations(field[-20:], slice(0, None, 12)) + np.linspace(-1, 1, 12)
    sensors = sensors.assign_coords(station=[f"mast{number}" for number in range(12)])
    sensors.to_pandas().to_csv(tmp_path / "sensors.csv")
    sensors[0].to_dataframe("t")[["lon", "lat"]].to_csv(tmp_path / "sensor_sites.csv")
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks(page, folder):
    blocks = code_blocks(page)
    assert {language for language, _ in blocks} <= {"python", "sh", "csv", "toml"}
    for language, text in blocks:
        if language == "toml":
            Options(layouts=tomllib.loads(text)["layout"])
    shell = "".join(text for language, text in blocks if language == "sh")
    # These checks run under make themselves, so here make only proves that it knows the target.
    shell = re.sub(r"^make ", f"make --dry-run --directory '{ROOT}' ", shell, flags=re.M)
    run(["sh", "-ec", shell], folder, PROGRAMS)
    (folder / "page.py").write_text(
        "".join(text for language, text in blocks if language == "python"), encoding="utf-8"
    )
    run([sys.executable, "page.py"], folder, PROGRAMS)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda s: s.name)
def test_examples(script, folder):
    assert run([sys.executable, script, *ARGUMENTS.get(script.name, [])], folder, PROGRAMS).strip()
