"""What `map --weather` leaves in its folder, so that `forecast` needs no other file."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from .._utils import write_text
from .._utils.time import HOUR
from ..domain import Features, read_features
from ..io import load, save, write_areas
from ..weather import Downscaler

KIT = "downscaler"  # the folder within the results
_MODEL, _ABOUT, _AREAS, _PEOPLE = "model.sparsefield", "about.json", "areas.geojson", "people.npy"
_FORMAT = 1
LONG_NIGHT = (20, 8)  # the hours through which a tropical night stays warm
COARSE_STEP = 3 * HOUR  # of the weather; with a longer one, the extremes fall between its values


@dataclass(frozen=True, eq=False)
class Kit:
    """A city, ready for any weather."""

    model: Downscaler  # whose `target_` is the grid
    title: str
    night_above: float
    day_above: float
    daily: str | None  # what daily readings were: "min", "max" or "mean"
    timezone: str | None
    areas: Features | None  # in degrees, with the column `name`
    people: np.ndarray | None  # in each cell of the grid, NaN where unknown
    weather_units: str | None = None  # of the weather's temperature, where the user stated them

    def write(self, results: Path) -> None:
        folder = results / KIT
        save(self.model, folder / _MODEL)
        names = ("title", "night_above", "day_above", "daily", "timezone", "weather_units")
        about = {"format": _FORMAT} | {name: getattr(self, name) for name in names}
        write_text(folder / _ABOUT, json.dumps(about, indent=1))
        if self.areas is not None:
            table = pd.DataFrame(
                {"name": self.areas.table["name"], "geometry": self.areas.geometry}
            )
            write_areas(table, folder / _AREAS)
        if self.people is not None:
            np.save(folder / _PEOPLE, self.people)

    @classmethod
    def read(cls, results: Path) -> "Kit":
        folder = results / KIT
        if not (folder / _ABOUT).is_file():
            raise ValueError(
                f"{results} holds no model of the weather. Make one with `sparsefield map "
                "--weather`, and give the folder that it writes."
            )
        about = json.loads((folder / _ABOUT).read_text(encoding="utf-8"))
        if about.pop("format") > _FORMAT:
            raise ValueError(f"{results} is from a later sparsefield. Upgrade to open it.")
        areas = read_features(folder / _AREAS) if (folder / _AREAS).exists() else None
        people = np.load(folder / _PEOPLE) if (folder / _PEOPLE).exists() else None
        return cls(load(folder / _MODEL), **about, areas=areas, people=people)
