"""The demo's heat map of the synthetic city, and its forecast."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..datasets import TIMEZONE, write_city_project
from ..io import RUN, claim_folder, owned_folder, read_weather
from ..report import CityForecast, MappingResult
from .forecast._run import run_forecast
from .mapping._run import run_mapping


def map_demo_city(project: Path, out: Path, quick: bool) -> MappingResult:
    """Write the city's files to `project`, and map them as a user would."""
    claim_folder(out)
    with owned_folder(project) as folder:
        size: dict[str, Any] = {"days": 5, "n_loggers": 20, "years": 3} if quick else {}
        write_city_project(folder, **size)
    return run_mapping(
        project / "loggers",
        project / "sites.csv",
        out=out,
        covariates=project / "rasters",
        areas=project / "districts.gpkg",
        population=project / "population.tif",
        weather=project / "airport.csv",
        timezone=TIMEZONE,
        resolution=0.5 if quick else None,
        title="Heat in a synthetic city",
        synthetic=True,
    )


def forecast_demo_city(project: Path, results: Path, out: Path) -> CityForecast:
    """As on the morning after the campaign, when the city's forecast was new."""
    path = project / "forecast.nc"
    run = pd.Timestamp(read_weather(path)[RUN].values[()], tz="UTC")
    return run_forecast(results, path, out, now=run + pd.Timedelta(hours=6))
