"""A likely zone for a place, to offer and never to assume."""

import re
import zoneinfo
from importlib.util import find_spec
from pathlib import Path

import numpy as np

# A row of the list of zones, but for those of single counties in the United States.
_ROW = re.compile(
    r"^\w\w\t([-+]\d\d)(\d\d)\d*([-+]\d{3})(\d\d)\d*\t(?!\S*/(?:Ind|Ken|North_)\w+/)(\S+)", re.M
)


def nearest_zone(lon: np.ndarray, lat: np.ndarray) -> str | None:
    """The one whose own city is nearest, where the system lists those cities."""
    folders = [Path(folder) for folder in zoneinfo.TZPATH]
    if package := find_spec("tzdata"):
        folders.append(Path(str(package.origin)).with_name("zoneinfo"))
    tables = [table for folder in folders if (table := Path(folder, "zone.tab")).is_file()]
    if not (rows := _ROW.findall(tables[0].read_text(encoding="utf-8")) if tables else []):
        return None
    parts = np.array([row[:4] for row in rows], dtype=float)
    north, east = np.radians(parts[:, ::2] + np.copysign(parts[:, 1::2] / 60, parts[:, ::2])).T
    x, y = np.radians([lon[0], lat[0]])
    return rows[
        np.argmax(np.sin(north) * np.sin(y) + np.cos(north) * np.cos(y) * np.cos(east - x))
    ][4]
