"""The one door for weather in any form, and its values at given places."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from .._utils import counted, k_nearest, listed, require_memory, warn
from .._utils.time import Timeline, time_dim, timeline_of, with_zone, zone_of
from ..domain import Domain, arc_length, one_map
from ..io import MEMBER, RUN, as_array, only_counts

_NEIGHBOURS = 4
_FARTHEST_KM = 150.0  # from the sites; beyond it, the weather is that of another place
_AWAY_KM = 50.0  # farther than a city from its airport


def as_weather(weather: Any, n_sites: int, sites: np.ndarray | None) -> xr.Dataset:
    """A Dataset along `time`, which has dates or no coordinate at all.

    A plain table has the temperature first, or else a column of it for each of several sites.
    """
    if isinstance(weather, pd.Series):
        weather = weather.to_frame("temperature")
    if isinstance(weather, pd.DataFrame):
        weather = _from_table(weather, n_sites, sites)
    elif isinstance(weather, xr.DataArray):
        weather = weather.to_dataset(name="temperature").assign_attrs(weather.attrs)
    elif not isinstance(weather, xr.Dataset):
        if isinstance(weather, str) or hasattr(weather, "__fspath__"):
            raise TypeError("The weather must be data, not a path. Open it with read_weather.")
        values = as_array(weather)
        if values.ndim not in (1, 2):
            raise ValueError(f"Plain weather has the shape (T,) or (T, k), got {values.shape}.")
        weather = _from_table(pd.DataFrame(values), n_sites, sites)
    if "temperature" not in weather:
        raise ValueError(
            f"The weather has no variable 'temperature', only {listed(weather.data_vars)}. Rename "
            "it, or open the file with read_weather."
        )
    return _along_time(weather)


def _from_table(table: pd.DataFrame, n_sites: int, sites: np.ndarray | None) -> xr.Dataset:
    timeline, values = timeline_of(table), as_array(table)
    coords = {} if timeline is None else {"time": timeline.stamps.to_numpy()}
    names, attrs = (
        [str(name) for name in table],
        {k: table.attrs[k] for k in {"units"} & {*table.attrs}},
    )
    variables: dict[str, Any]
    are_sites = sites is not None and set(sites) <= set(names)
    if n_sites > 1 and (are_sites or (only_counts(table.columns) and len(names) == n_sites)):
        coords |= {"station": names} if are_sites else {}
        variables = {"temperature": (("time", "station"), values)}
    else:
        if len(names) == 1 or isinstance(table.columns, pd.RangeIndex):
            names[0] = "temperature"
        variables = {
            name: (("time",), column) for name, column in zip(names, values.T, strict=True)
        }
    weather = xr.Dataset(variables, coords)
    if "temperature" in weather:
        weather["temperature"].attrs |= attrs
    return with_zone(weather, timeline and timeline.zone)


def _along_time(weather: xr.Dataset) -> xr.Dataset:
    if "time" in weather.coords and not weather["time"].ndim:
        weather = weather.expand_dims("time")
    named = [dim for dim in ("time",) if dim in weather["temperature"].dims]
    if (dim := next(iter(named), None) or time_dim(weather["temperature"])) is None:
        raise ValueError(
            f"The weather's temperature runs along {weather['temperature'].dims}, and not along "
            "time. Open it with read_weather."
        )
    weather = weather.rename({dim: "time"}) if dim != "time" else weather
    if not weather.sizes["time"]:
        raise ValueError("The weather is empty. Check the period that you selected.")
    timeline = Timeline.of(weather.get_index("time"), zone_of(weather))
    if not timeline.is_dated:
        return weather.drop_vars("time", errors="ignore")
    if not isinstance(timeline.stamps, pd.DatetimeIndex):
        raise ValueError(
            "The weather is on a model's calendar. Give it real dates first, with "
            "convert_calendar('standard', align_on='date')."
        )
    if timeline.stamps.hasnans or not timeline.stamps.is_unique:
        raise ValueError(
            "Some of the weather's time stamps are repeated or missing. Give each once."
        )
    return with_zone(weather.assign_coords(time=timeline.stamps.to_numpy("M8[ns]")), timeline.zone)


@dataclass(frozen=True)
class Sampling:
    """How the weather's cells or stations stand in for some places."""

    cells: dict[str, np.ndarray]  # by dimension, those that are used
    weights: Any  # (used, places), or (used, 1) where all places have the same weather
    resolves: bool  # whether each place has weather of its own, and not only that of others

    @property
    def is_one_place(self) -> bool:
        return self.weights.shape[0] == 1

    @classmethod
    def near(cls, weather: xr.Dataset, places: Domain) -> "Sampling | None":
        """None where the weather has nothing for these places."""
        try:
            return cls.of(weather, places, places.names)
        except ValueError:
            return None

    @classmethod
    def of(cls, weather: xr.Dataset, places: Domain, names: np.ndarray | None) -> "Sampling":
        temperature = weather["temperature"]
        dims = [str(dim) for dim in temperature.dims if dim not in ("time", MEMBER, RUN)]
        if len(dims) > 2:
            raise ValueError(f"The weather has the dimensions {dims}. Select one level of it.")
        size = int(np.prod([temperature.sizes[dim] for dim in dims]))
        if size == 1:
            _check_near(position_of(weather), places)
            return cls({dim: np.zeros(1, int) for dim in dims}, np.ones((1, 1)), False)
        if len(dims) == 1 and (own := _own_columns(weather, dims[0], places, names)) is not None:
            return cls({dims[0]: own}, np.eye(len(own)), True)
        first = temperature.isel({d: 0 for d in (MEMBER, RUN) if d in temperature.dims}, drop=True)
        sources = Domain.from_field(_with_values(first))
        if sources.lon is None or places.lon is None:
            raise ValueError(
                f"The weather has {size:,} places, which cannot be matched to the "
                f"{counted(places.n_nodes, 'site')}. Give both lon and lat, or the same names."
            )
        _check_near(sources, places)
        near = k_nearest(sources.points, places.points, _NEIGHBOURS + 1)
        gaps = np.linalg.norm(sources.points[near] - places.points[:, None], axis=2) + 1e-9
        # Weights fade to nothing as the next neighbour takes over, so maps have no steps.
        reach = gaps[:, -1:] * (1 + 1e-6) if near.shape[1] > _NEIGHBOURS else np.inf
        shares = (1 / gaps - 1 / reach) ** 2
        used, rows = np.unique(near, return_inverse=True)
        weights = coo_array(
            (
                (shares / shares.sum(axis=1, keepdims=True)).ravel(),
                (rows.ravel(), np.repeat(np.arange(len(near)), near.shape[1])),
            )
        ).tocsr()
        layout = sources.layout
        cells = dict(
            zip(layout.dims, np.unravel_index(layout.cells[used], layout.shape), strict=True)
        )
        return cls(cells, weights, len(dims) == 2)

    def __call__(self, variable: xr.DataArray) -> np.ndarray:
        """Values (..., time, places or 1). Sources that are missing give way to the others."""
        cells = {dim: at for dim, at in self.cells.items() if dim in variable.dims}
        if not cells:
            return np.asarray(variable.transpose(..., "time"), dtype=float)[..., None]
        box = variable.isel({dim: slice(at.min(), at.max() + 1) for dim, at in cells.items()})
        require_memory(3.0 * box.nbytes, "This weather", "Cut it to the city's region.")
        loaded = box.transpose(..., "time", *cells).values
        values = loaded[(..., *(at - at.min() for at in cells.values()))].astype(float)
        flat = values.reshape(-1, values.shape[-1])
        with np.errstate(invalid="ignore"):
            found = np.nan_to_num(flat) @ self.weights / (~np.isnan(flat) @ self.weights)
        return found.reshape(*values.shape[:-1], -1)


def _own_columns(
    weather: xr.Dataset, dim: str, places: Domain, names: np.ndarray | None
) -> np.ndarray | None:
    """The weather's column for each place, by name or, without any labels, by order."""
    if dim in weather.indexes and names is not None:
        labels = weather.get_index(dim).map(str)
        if labels.is_unique and ((columns := labels.get_indexer(names)) >= 0).all():
            return columns
    is_bare = "lon" not in weather.coords and (dim not in weather.indexes or names is None)
    return np.arange(places.n_nodes) if is_bare and weather.sizes[dim] == places.n_nodes else None


def _with_values(temperature: xr.DataArray) -> xr.DataArray:
    """A stand-in that is NaN where a grid has no weather, as ERA5-Land has none at sea."""
    stand_in = one_map(temperature.to_dataset(name="temperature")).assign_attrs(covariates="")
    probes = temperature.isel(
        time=np.unique(np.linspace(0, temperature.sizes["time"] - 1, 3, dtype=int))
    )
    known = probes.notnull().any("time").transpose(*stand_in.dims[1:]).values
    return stand_in.copy(data=np.where(known | ~known.any(), 0.0, np.nan)[None])


def position_of(weather: xr.Dataset) -> Domain | None:
    if not {"lon", "lat"} <= set(weather.coords) or not np.isfinite(weather["lon"]).all():
        return None
    return Domain.from_lonlat(weather["lon"].values.ravel(), weather["lat"].values.ravel())


def doubt_place(weather: xr.Dataset, learned_at: Domain) -> None:
    if (place := position_of(weather)) is None or learned_at.lon is None:
        return
    if (
        gap := float(arc_length(KDTree(learned_at.points).query(place.points)[0]).min())
    ) > _AWAY_KM:
        warn(
            f"The weather is that of a place {gap:,.0f} km from where the model learned it. Check "
            "that it is this city's."
        )


def _check_near(sources: Domain | None, places: Domain) -> None:
    if sources is None or places.lon is None:
        return
    tree = KDTree(sources.points)
    gap = float(arc_length(tree.query(places.points[:: 1 + places.n_nodes // 1000])[0]).min())
    spacing = tree.query(sources.points[0], [2])[0][0] if sources.n_nodes > 1 else 0.0
    if gap > max(_FARTHEST_KM, spacing):
        raise ValueError(
            f"The weather is that of a place {gap:,.0f} km from the nearest site. Check the file, "
            "and that longitude and latitude are not swapped."
        )
