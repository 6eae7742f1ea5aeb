"""The demo's heat map of the synthetic city."""

from pathlib import Path

from ..datasets import TIMEZONE, write_city_project
from ..io import claim_folder, owned_folder
from ..report import MappingResult
from .mapping._run import run_mapping


def map_demo_city(project: Path, out: Path, quick: bool) -> MappingResult:
    """Write the city's files to `project`, and map them as a user would."""
    claim_folder(out)
    with owned_folder(project) as folder:
        write_city_project(folder, days=5 if quick else 28, n_loggers=20 if quick else 60)
    return run_mapping(
        project / "loggers",
        project / "sites.csv",
        out=out,
        covariates=project / "rasters",
        areas=project / "districts.gpkg",
        population=project / "population.tif",
        timezone=TIMEZONE,
        resolution=0.5 if quick else None,
        title="Heat in a synthetic city",
        synthetic=True,
    )
