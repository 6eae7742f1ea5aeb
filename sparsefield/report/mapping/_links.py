"""How the columns of the locations' sheet go with the sites' days and nights."""

import re
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import stdtr, stdtrit

from ..._utils import LEVEL
from ...domain import on_sphere
from ._geometry import off_plane
from ._loggers import own_layers, trusted_means
from ._result import Layer, MappingResult

_FEWEST_SITES = 6  # fewer leave a line's error unknown
_SMALLEST_CLASS, _MOST_CLASSES, _LONGEST_CLASS = 3, 8, 40  # sites, classes and letters
_LOW_AND_HIGH = (0.1, 0.9)  # quantiles, so that one odd site does not set the span
_RISK = 0.05  # of calling any link clear, however many were tried, where there is none
_LEAST_CHANGE = 0.05  # degrees; less would be printed as 0.0
_COPY = 0.999  # of a column's variance, explained by the position
_SITES_PER_TYPO = 10
_LEAST_SERIAL = 100_000  # distinct whole numbers beyond this are codes, and measure nothing
_ID_WORDS = re.compile(r"(?i)(?<![a-z])([fo]?id|nr|serial|code)(?![a-z])")
_POSITION = re.compile(r"(?i)x|y|lat(itude)?|lon(g|gitude)?|lng|easting|northing")


@dataclass(frozen=True, eq=False)
class Link:
    """The change in one mean from the `low` end of a column, or class, to the `high` one."""

    layer: Layer
    sites: pd.DataFrame  # `x` from the column, and `y` the mean
    low: float | str
    high: float | str
    change: float
    reach: float  # half of its 90% interval
    chance: float  # of so plain a link where there is none, allowing for all that were tried

    @property
    def is_clear(self) -> bool:
        return self.chance < _RISK and self.shows

    @property
    def shows(self) -> bool:
        return abs(self.change) > max(self.reach, _LEAST_CHANGE)


def find_links(result: MappingResult) -> dict[str, list[Link]]:
    """For each column that describes the sites, a link to each mean. The plainest come first."""
    return result.remembered("links", lambda: _find_links(result))


def _find_links(result: MappingResult) -> dict[str, list[Link]]:
    if result.sheet is None:
        return {}
    record, tries = result.record, []
    places = pd.DataFrame(
        on_sphere(record.lon.values, record.lat.values), record.station.values.astype(str)
    )
    for name, column in result.sheet.reindex(places.index).items():
        if (values := _usable(str(name), column, places)) is None:
            continue
        for layer in own_layers(result, "temperature"):
            sites = pd.DataFrame({"x": values, "y": trusted_means(result, layer)}).dropna()
            if values.dtype.kind != "f":
                sites = sites[sites.x.map(sites.x.value_counts()) >= _SMALLEST_CLASS]
            # A value that only one site departs from tells of that site, and not of the column.
            if len(sites) >= _FEWEST_SITES and sites.x.value_counts().max() < len(sites) - 1:
                tries.append((str(name), layer, sites))
    found: dict[str, list[Link]] = {}
    for name, layer, sites in tries:
        found.setdefault(name, []).append(_link(layer, sites, places, len(tries)))
    return dict(sorted(found.items(), key=lambda item: min(link.chance for link in item[1])))


def _usable(name: str, column: pd.Series, places: pd.DataFrame) -> pd.Series | None:
    """As floats or as a few classes, unless it only tells which site is which, or where."""
    if column.dtype.kind not in "fiu":
        text = column.dropna().astype(str).str.strip()
        sizes = text[text != ""].value_counts()
        classes = sizes[(sizes >= _SMALLEST_CLASS) & (sizes.index.str.len() <= _LONGEST_CLASS)]
        are_few = len(classes) <= _MOST_CLASSES and 2 * classes.sum() > sizes.sum()
        return text[text.isin(classes.index)] if are_few else None
    values = column.astype(float)[lambda x: np.isfinite(x)]
    if len(values) < _FEWEST_SITES or values.nunique() < 2 or _POSITION.fullmatch(name):
        return None
    if (values % 1 == 0).all():
        is_running = np.ptp(values) < 1.5 * len(values) or values.min() >= _LEAST_SERIAL
        if _ID_WORDS.search(name) or (values.is_unique and is_running):
            return None
    return None if _is_position(values.to_numpy(), places.loc[values.index].to_numpy()) else values


def _is_position(values: np.ndarray, points: np.ndarray) -> bool:
    """Whether they lie on a plane, as any projection's coordinates do, but for a few typos."""
    for _ in range(1 + len(values) // _SITES_PER_TYPO):
        rest = off_plane(values, points)
        if rest.var() < (1 - _COPY) * values.var():
            return True
        worst = np.abs(rest).argmax()
        values, points = np.delete(values, worst), np.delete(points, worst, axis=0)
    return False


def _link(layer: Layer, sites: pd.DataFrame, places: pd.DataFrame, n_tries: int) -> Link:
    if sites.x.dtype.kind == "f":
        low, high = np.quantile(sites.x, _LOW_AND_HIGH, method="nearest")
        low, high = (low, high) if low < high else (sites.x.min(), sites.x.max())
        change, reach, chance = _slope((sites.x - low) / (high - low), sites.y, places)
        return Link(layer, sites, low, high, change, reach, chance * n_tries)
    pairs = list(combinations(sites.groupby("x").y.mean().sort_values().index, 2))
    links = []
    for cool, warm in pairs:
        both = sites[sites.x.isin([cool, warm])]
        change, reach, chance = _slope(1.0 * (both.x == warm), both.y, places)
        links.append(Link(layer, sites, cool, warm, change, reach, chance * n_tries * len(pairs)))
    return min(links, key=lambda link: link.chance)


def _slope(xs: pd.Series, ys: pd.Series, places: pd.DataFrame) -> tuple[float, float, float]:
    """A line's slope, half of its interval, and its p-value."""
    x, y, n = (xs - xs.mean()).to_numpy(), (ys - ys.mean()).to_numpy(), len(xs)
    slope = x @ y / (x @ x)
    rest, leverage = y - slope * x, 1 / n + x**2 / (x @ x)
    # The larger of the plain variance and HC3, which a few far-out sites cannot flatter.
    robust = np.sum((x * rest / np.maximum(1 - leverage, 1e-9)) ** 2) / (x @ x)
    variance = max(rest @ rest / (n - 2), robust) / (x @ x)
    # Neighbours that are alike in both the column and the rest count as fewer sites.
    points = places.loc[xs.index].to_numpy()
    pair = KDTree(points).query(points, 2)[1]
    neighbour = np.where(pair[:, 0] == np.arange(n), pair[:, 1], pair[:, 0])
    alike = np.prod([np.clip(v @ v[neighbour] / (v @ v or 1), 0, 0.95) for v in (x, rest)])
    inflation = (1 + alike) / (1 - alike)
    error, freedom = max(np.sqrt(variance * inflation), 1e-12), max(n / inflation - 2, 1)
    reach = stdtrit(freedom, 0.5 + LEVEL / 2) * error  # by Student's t
    return slope, reach, 2 * stdtr(freedom, -abs(slope) / error)
