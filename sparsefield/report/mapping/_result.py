"""What mapping a city finds, as the page and the files need it."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import Remembering, display_unit
from ..._utils.time import Timeline, timeline_of, with_zone, zone_of
from ...domain import Domain
from ...reconstructors import BaseReconstructor
from ...weather import Downscaler

LayerKind = Literal["temperature", "difference", "count", "load", "uncertainty"]
_WELL_MAPPED = 0.5


@dataclass(frozen=True, eq=False)
class Layer:
    """One map, and the words that explain it."""

    name: str  # of its file and its variable
    label: str
    meaning: str
    kind: LayerKind
    unit: str  # as it is printed
    maps: xr.Dataset  # its value first and then, but for the uncertainty, `low` and `high`
    is_from_weather: bool = False  # and so of other dates than the campaign's

    @property
    def value(self) -> xr.DataArray:
        return next(iter(self.maps.values()))

    @property
    def is_blank(self) -> bool:
        """Whether next to nothing was counted anywhere."""
        return self.kind in ("count", "load") and float(self.value.quantile(0.999)) < 0.5


@dataclass(frozen=True)
class Exposure:
    """How much of the whole map lies above some level of one layer."""

    condition: str  # such as "3 or more tropical nights"
    share: tuple[float, float, float]  # the estimate and the ends of its interval
    population: float | None  # without it, the share is of the ground


@dataclass(frozen=True, eq=False)
class Areas:
    """The user's polygons, with each layer's mean over them."""

    table: pd.DataFrame  # `name`, `covered`, and each layer with `_low` and `_high`
    geometry: np.ndarray

    @property
    def is_ranked(self) -> pd.Series:
        """Areas that are mostly off the map are not compared, unless nearly all are."""
        mapped = self.table.covered >= _WELL_MAPPED
        return mapped if mapped.sum() > 1 else self.table.covered > 0

    @property
    def has_people(self) -> bool:
        return "population" in self.table


@dataclass(frozen=True, eq=False)
class Validation:
    """Errors at loggers that were left out: a row for each method, the map's own first."""

    scores: pd.DataFrame
    procedure: str
    beats_mean: bool | None = None  # clearly; None in pickles from before that was tested


@dataclass(frozen=True, eq=False)
class Sites:
    """Cells for new loggers, and the share of the expected error that they would take away."""

    cells: np.ndarray
    gain: float
    dmin: float
    by_population: bool


@dataclass(frozen=True, eq=False)
class Summers:
    """What the weather tells beyond the campaign. Spans are a first and a last date."""

    model: Downscaler
    months: str
    campaign: tuple[pd.Timestamp, pd.Timestamp]
    same_dates: pd.Series | None  # by year, the sites' mean on the campaign's dates
    years: pd.DataFrame | None = None  # its index numbers the areas, with the whole map last
    lacking: str = ""  # why there are no years
    n_days: int = 0
    n_unseen: int = 0
    worst: tuple[pd.Timestamp, pd.Timestamp] | None = None
    whole_map: pd.Series | None = None  # as a row of the areas' table
    validation: Validation | None = None  # this model, the plain offset, and the weather as it is


@dataclass(frozen=True, eq=False, repr=False)
class MappingResult(Remembering):
    """All that `run_mapping` found.

    Attributes
    ----------
    maps : Dataset of shape (y, x)
        Each layer, such as `tropical_nights`, with its 90% interval as `_low` and `_high`.
    spell : Dataset of shape (time, y, x), or None
        `mean` and `std` through the warmest spell.
    record : Dataset of shape (time, station)
        `temperature`, cleaned and filled, with its `std`, the mask `filled`, and the readings
        that were `dropped`.
    flags : DataFrame
        As `check_network` gives.
    model : fitted reconstructor
    grid : Domain
        The mapped cells.
    areas : object or None
        Its `table` has a row for each polygon.
    validation : object or None
        Its `scores` are those at left-out loggers: of this map, of plain IDW, and of the network's
        mean. `beats_mean` tells whether the map is clearly better than that mean.
    loggers : DataFrame
        By station, each mean and count from its own sound readings, as in `loggers.csv`.
    patches : DataFrame or None
        The warmest patches, where the map supports any: the nearest `logger`, `area_km2`, the
        `value` with `low` and `high`, and the `geometry`.
    sites : object or None
        Its `cells` are the nodes of `grid` that are suggested for new loggers.
    summers : object or None
        With `weather`: its `model` is the `Downscaler`, `years` the table of `years.csv`, `worst`
        the worst week's first and last date, and `validation.scores` those on hidden days.
    notes : dict of lists of str
        All that was dropped or assumed, by topic.
    """

    title: str
    method: str
    model: BaseReconstructor
    grid: Domain
    record: xr.Dataset
    flags: pd.DataFrame
    findings: dict[str, str]  # what the checks say of a station
    site_names: dict[str, str]
    layers: dict[str, Layer]
    lead: str  # the layer that the answer is about
    spell: xr.Dataset | None
    unfamiliar: xr.DataArray | None
    areas: Areas | None
    exposure: Exposure | None
    validation: Validation | None
    effects: pd.DataFrame | None
    sites: Sites | None
    notes: dict[str, list[str]] = field(default_factory=dict)
    # Fields from here on need a plain default, which stands in for them in earlier pickles.
    sheet: pd.DataFrame | None = None  # the locations' own columns by station: floats, or text
    loggers: pd.DataFrame | None = None
    patches: pd.DataFrame | None = None
    summers: Summers | None = None

    @property
    def maps(self) -> xr.Dataset:
        """Every layer in one Dataset."""
        variables = {}
        for name, layer in self.layers.items():
            variables[name] = layer.value.assign_attrs(comment=layer.meaning)
            variables |= {f"{name}_{end}": layer.maps[end] for end in list(layer.maps)[1:]}
        if self.unfamiliar is not None:
            variables["unfamiliar"] = self.unfamiliar
        source = self.layers[self.lead].maps.attrs["source"]
        maps = xr.Dataset(variables, attrs={"Conventions": "CF-1.8", "source": source})
        return with_zone(maps, zone_of(self.record))

    @property
    def is_uninformative(self) -> bool:
        """Whether the test found the map no better than the network's mean."""
        return self.validation is not None and self.validation.beats_mean is False

    @property
    def is_synthetic(self) -> bool:
        return self.model.domain_.is_synthetic

    @property
    def unit(self) -> str:
        return display_unit(self.model.units_)

    @property
    def timeline(self) -> Timeline | None:
        return timeline_of(self.record["temperature"])

    def __repr__(self) -> str:
        stations, layers = self.record.sizes["station"], ", ".join(self.layers)
        return f"MappingResult({stations} loggers, {self.grid.n_nodes:,} cells: {layers})"
