"""A network under construction, and the rules that it must keep."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from .._utils import check_count, check_nodes, check_number, counted, warn
from ..domain import Domain

_ROUNDING = 1e-12
_SAME_SITE_KM = 0.001


@dataclass(eq=False)
class Plan:
    """The sensors so far, and `free`: the nodes where the next one may go."""

    domain: Domain
    size: int
    dmin: float
    allowed: np.ndarray
    costs: np.ndarray
    max_cost: float
    n_existing: int = 0

    def __post_init__(self) -> None:
        self.sensors: list[int] = []
        self.free = self.allowed & (self.costs <= self.funds)

    @property
    def is_open(self) -> bool:
        """Whether another sensor is wanted, and fits."""
        return len(self.sensors) < self.size and bool(self.free.any())

    @property
    def funds(self) -> float:
        """What is left to spend. Existing sensors are paid for."""
        spent = self.costs[self.sensors[self.n_existing :]].sum()
        return self.max_cost * (1 + _ROUNDING) - float(spent)

    def add(self, node: int) -> None:
        self.sensors.append(int(node))
        self.free[node] = False
        if self.dmin:
            self.free &= ~self.crowds([node], None)[0]
        if self.max_cost < np.inf:
            self.free &= self.costs <= self.funds

    def add_best(self, merit: np.ndarray) -> None:
        """Add the free node of the highest merit."""
        self.add(int(np.where(self.free, merit, -np.inf).argmax()))

    def crowds(self, sensors: Any, nodes: Any) -> np.ndarray:
        """Which nodes lie too close to each of the sensors."""
        return self.domain.distances(sensors, nodes) < self.dmin

    def with_sensors(self, sensors: list[int]) -> "Plan":
        """The same rules with other sensors, of which the existing ones come first."""
        plan = replace(self)
        for node in sensors:
            plan.add(node)
        return plan

    def describe(self) -> str:
        """The rules in force, in words."""
        rules = {
            f"dmin is {self.dmin:g} {self.domain.distance_units}": self.dmin > 0,
            counted(self.n_existing, "existing sensor", "stays/stay"): self.n_existing > 0,
            f"{counted(self.allowed.sum(), 'site', 'is/are')} allowed": not self.allowed.all(),
            f"max_cost is {self.max_cost:g}": self.max_cost < np.inf,
        }
        stated = [text for text, applies in rules.items() if applies]
        return ", and ".join(stated) or f"the domain has {self.domain.n_nodes} nodes"


def make_plan(
    domain: Domain,
    m: Any,
    dmin: Any,
    existing: Any = None,
    allowed: Any = None,
    costs: Any = None,
    max_cost: Any = None,
    stations: Domain | None = None,
) -> Plan:
    """A plan that holds the existing sensors. Rules that conflict are an error.

    `stations` stand elsewhere than on the nodes. They count towards m, and new sensors keep
    `dmin` from them, however close they are to each other.
    """
    size, dmin = check_count("m", m), check_number("dmin", dmin)
    if dmin and domain.distance_units is None:
        raise ValueError(
            "dmin needs real distances, and a bare table has none. "
            "Pass domain=Domain.from_lonlat(lon, lat) to the selector."
        )
    if (costs is None) != (max_cost is None):
        raise ValueError("costs and max_cost go together: give both, or neither.")
    prices, limit = np.zeros(domain.n_nodes), np.inf
    if costs is not None:
        prices, limit = node_values("costs", costs, domain), check_number("max_cost", max_cost)
    mask, n_stations = _allowed_mask(allowed, domain), 0
    if stations is not None:
        n_stations, nearest = stations.n_nodes, KDTree(stations.points).query(domain.points)[0]
        mask = mask & (nearest >= max(dmin, _SAME_SITE_KM))
    size -= n_stations
    existing = [] if existing is None else np.atleast_1d(existing)
    kept = pd.unique(check_nodes("existing", existing, domain.n_nodes))
    plan = Plan(domain, size, dmin, mask, prices, limit, n_existing=len(kept))
    if len(kept) > size:
        raise ValueError(
            f"existing and m conflict: {len(kept) + n_stations} sensors exist, but m is {m}. "
            "m counts the whole network."
        )
    close = np.argwhere(np.triu(plan.crowds(kept, kept), 1))
    if len(close):
        first, second = kept[close[0]]
        raise ValueError(
            f"existing and dmin conflict: the sensors at nodes {first} and {second} are "
            f"{domain.distances([first], [second]).item():.3g} {domain.distance_units} apart, "
            f"under dmin={dmin:g}. Lower dmin, or leave one of them out."
        )
    ruled_out = not plan.free.any()  # even before the existing sensors take their room
    plan = plan.with_sensors(kept.tolist())
    if len(kept) < size and not plan.free.any() and (ruled_out or allowed is not None):
        raise ValueError(f"The constraints conflict and leave no site: {plan.describe()}.")
    return plan


def node_values(name: str, values: Any, domain: Domain) -> np.ndarray:
    """One finite value of at least zero for each node, from a number, a vector or a grid."""
    if np.isscalar(values):
        flat = np.full(domain.n_nodes, values, float)
    else:
        flat = _flatten(name, values, domain)
    if not (np.isfinite(flat).all() and (flat >= 0).all()):
        raise ValueError(f"{name} must be finite and not negative at every node. Fill its gaps.")
    return flat


def _flatten(name: str, values: Any, domain: Domain) -> np.ndarray:
    if isinstance(values, pd.Series):
        values = values.to_frame().T
    try:
        flat = domain.flatten(values).astype(float)
    except ValueError as error:
        raise ValueError(f"{name} needs one value for each node. {error}") from None
    if flat.size != domain.n_nodes:
        raise ValueError(f"{name} needs one value for each node, got shape {np.shape(values)}.")
    return flat.ravel()


def _allowed_mask(allowed: Any, domain: Domain) -> np.ndarray:
    if allowed is None:
        return np.ones(domain.n_nodes, dtype=bool)
    if isinstance(allowed, str | os.PathLike | Mapping) or hasattr(allowed, "__geo_interface__"):
        return domain.within(allowed)
    array = np.asarray(allowed)
    is_flags = array.size == domain.n_nodes > 2 and np.isin(array, (0, 1)).all()
    if array.dtype == bool or array.ndim > 1 or is_flags or isinstance(allowed, xr.DataArray):
        return _flatten("allowed", allowed, domain) > 0
    if array.shape == (4,) and (array.dtype.kind == "f" or _is_box(allowed, domain)):
        return domain.within(allowed)
    return np.isin(np.arange(domain.n_nodes), check_nodes("allowed", array, domain.n_nodes))


def _is_box(four: Any, domain: Domain) -> bool:
    """Whether four whole numbers are degrees. Where they may as well be nodes, a tuple is."""
    west, south, east, north = edges = np.asarray(four)
    if domain.lon is None or edges.dtype.kind not in "iu" or not -90 <= south < north <= 90:
        return False
    ordered = west < east or (west > 0 > east and west - east > 180)
    if not ordered or np.abs(edges).max() > 360 or not domain.within(edges).any():
        return False
    if edges.min() < 0 or edges.max() >= domain.n_nodes or isinstance(four, tuple):
        return True
    warn(
        f"allowed={edges.tolist()} is taken as four nodes, but could be a box in degrees. "
        "For the box, pass a tuple."
    )
    return False
