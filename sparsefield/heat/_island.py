"""The mean night or day, and the heat island: the mean night less that of a reference."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .._utils import REACH, chunks, difference_unit
from ..domain import Domain
from ..weather import Downscaler
from ._days import Hours, Snapshots, Tally, load_readings
from ._errors import Coherence
from ._periods import Periods
from ._sources import Model, tally_days
from ._totals import TotalMap, average

_MEAN = "mean_temperature", "mean air temperature"
_COOLEST_SHARE = 0.05  # of the map, which stands for the countryside where no station does


def mean_temperature(
    model: Model,
    readings: Any,
    hours: tuple[float, float] | None = (0, 24),
    target: Domain | None = None,
    *,
    timezone: str | None = None,
    units: str | None = None,
    drop_outside: bool = False,
    by: str | None = None,
) -> xr.Dataset:
    """Map the mean night, the mean day or the mean of the record, with a 90% interval.

    The interval allows for errors that persist from one day to the next.

    Parameters
    ----------
    model : fitted reconstructor or Downscaler
    readings : DataArray or DataFrame of shape (time, station)
        As for `count_days`. Daily readings are taken to stand for the `hours`.
    hours : (float, float) or None, default (0, 24)
        From one hour of the local clock to another, such as ``(22, 6)``. Days on which no
        station has all of them are left out. With None every snapshot counts alike, and the
        readings may have any step, or no dates. With `by` or a `Downscaler`, None is (0, 24).
    target : Domain, optional
        The places to map. By default the model's own nodes.
    timezone, units, drop_outside, by
        As for `count_days`.

    Returns
    -------
    Dataset of shape (y, x) or (station,)
        `mean_temperature`, `low` and `high` in the model's units, with the attributes that
        `count_days` gives. Without `hours`, `n_snapshots` says how many were averaged.

    Examples
    --------
    >>> import numpy as np, pandas as pd, sparsefield as sf
    >>> hours = pd.date_range("2024-07-01", periods=24, freq="h")
    >>> table = pd.DataFrame({"square": np.arange(10.0, 34), "park": np.arange(8.0, 32)}, hours)
    >>> day = mean_temperature(sf.IDW().fit(table), table, hours=(10, 18))
    >>> day["mean_temperature"].values.tolist()
    [23.5, 21.5]
    """
    if hours is None and by is None and not isinstance(model, Downscaler):
        series = Snapshots.of(load_readings(model, readings, units, drop_outside))
        mean = average(model, series, target)[0]
        return mean.as_dataset(*_MEAN, model.units_, n_snapshots=len(series.times))
    days = tally_days(model, readings, "mean", hours, target, timezone, units, drop_outside)
    return mean_of(model, days, target, by)


def mean_of(model: Model, days: Tally, target: Domain | None, by: str | None = None) -> xr.Dataset:
    """What `mean_temperature` gives, from days that are cut already."""
    periods = Periods.of(days, by, model.domain_.lat)
    means = average(model, periods.tally.series, target, periods.rows)
    return periods.gather([mean.as_dataset(*_MEAN, model.units_) for mean in means])


def map_days(
    model: Model,
    data: Any,
    of: str,
    hours: Hours,
    target: Domain | None,
    timezone: str | None = None,
) -> dict[str, xr.Dataset]:
    """Each whole day's lowest, highest or mean `temperature` by its date, with `low` and `high`."""
    days = tally_days(model, data, of, hours, target, timezone, None, False)
    rows = list(np.arange(len(days.dates))[:, None])
    long_name = f"{of}imum air temperature" if of != "mean" else "mean air temperature"
    return {
        str(days.dates[row[0]]): one.as_dataset(
            "temperature", long_name, model.units_, **days.take(row).attrs | {"n_incomplete": 0}
        )
        for row, one in zip(rows, average(model, days.series, target, rows), strict=True)
    }


def heat_island(
    model: Model,
    readings: Any,
    reference: Any = None,
    target: Domain | None = None,
    *,
    night: tuple[float, float] = (22, 6),
    timezone: str | None = None,
    units: str | None = None,
    drop_outside: bool = False,
    by: str | None = None,
) -> xr.Dataset:
    """Map how much warmer the mean night is than at a reference, with a 90% interval.

    Parameters
    ----------
    model : fitted reconstructor or Downscaler
    readings : DataArray or DataFrame of shape (time, station)
        As for `count_days`. Daily readings are taken to be night-time values.
    reference : station name or list of them, optional
        Rural stations among the readings, which are averaged. Nights that none of them has
        whole are left out. By default the coolest 5% of the mapped places.
    target : Domain, optional
        The places to map. By default the model's own nodes.
    night : (float, float), default (22, 6)
        The hours of the local clock at which a night starts and ends.
    timezone, units, drop_outside, by
        As for `count_days`.

    Returns
    -------
    Dataset of shape (y, x) or (station,)
        `heat_island`, `low` and `high`, with the attributes that `count_days` gives. The
        attribute `reference_mean` is the reference's own mean night, in the model's units.

    Examples
    --------
    >>> import pandas as pd, sparsefield as sf
    >>> minima = {"square": [21.0, 22.5, 19.5, 20.0], "farm": [19.0, 20.5, 17.0, 18.5]}
    >>> table = pd.DataFrame(minima, pd.date_range("2024-07-01", periods=4))
    >>> heat_island(sf.IDW().fit(table), table, "farm")["heat_island"].values.tolist()
    [2.0, 0.0]
    """
    nights = tally_days(model, readings, "mean", night, target, timezone, units, drop_outside)
    columns = None if reference is None else _columns_of(reference, nights.names)
    if columns is not None:
        nights = nights.take(_with_reference(nights.series, columns, nights.names))
    if (weather := nights.series.weather) is not None:
        weather = replace(weather, outlook=weather.outlook.without_common())
        nights = replace(nights, series=replace(nights.series, weather=weather))
    periods = Periods.of(nights, by, model.domain_.lat)
    parts = [
        _island(model, warmth, nights.take(rows), columns)
        for rows, warmth in zip(
            periods.rows, average(model, periods.tally.series, target, periods.rows), strict=True
        )
    ]
    result = periods.gather(parts)
    if by is not None:
        del result.attrs["reference_mean"]
        result.coords["reference_mean"] = "time", [part.attrs["reference_mean"] for part in parts]
    return result


def _island(
    model: Model, warmth: TotalMap, nights: Tally, columns: np.ndarray | None
) -> xr.Dataset:
    attrs: dict[str, Any] = {}
    std = (warmth.high - warmth.low) / (2 * REACH)
    if columns is None:
        size = max(1, round(_COOLEST_SHARE * len(std)))
        cells = np.argsort(warmth.expected, kind="stable")[:size]
        level, level_std = warmth.expected[cells].mean(), std[cells].mean()
        attrs["reference"] = f"the coolest {_COOLEST_SHARE:.0%} of the map"
    else:
        cells, (level, level_std) = None, _station_level(model, nights.series, columns)
        attrs["reference"] = ", ".join(nights.names[columns])
    if (coherence := warmth.coherence) is None:
        std = std + level_std  # the most that a difference can have
    else:
        coherence = _Contrast(coherence, std, cells, level_std)
        std = coherence.spread(0)
    island = warmth.expected - level
    low, high = island - REACH * std, island + REACH * std
    total = replace(warmth, expected=island, low=low, high=high, coherence=coherence)
    attrs["reference_mean"], unit = float(level), difference_unit(model.units_)
    return total.as_dataset("heat_island", "night-time heat island", unit, **attrs)


@dataclass(frozen=True, eq=False, repr=False)
class _Contrast:
    """The errors of a map less its reference, whose own error all cells share."""

    errors: Coherence
    std: np.ndarray
    cells: np.ndarray | None  # the reference, if it is part of the map
    level_std: float  # that of a reference which is not

    @property
    def domain(self) -> Domain:
        return self.errors.domain

    def spread(self, seed: int) -> np.ndarray:
        return self._parts(seed)[-1]

    def draw(self, seed: int) -> np.ndarray:
        draws, scales, level, spread = self._parts(seed)
        draws = draws * scales[:, None]
        draws -= level
        draws /= np.where(spread > 0, spread, 1).astype(np.float32)[:, None]
        return draws

    def _parts(self, seed: int) -> tuple[np.ndarray, ...]:
        """The map's draws, their scales, the reference's errors, and the σ of the difference."""
        draws = self.errors.draw(seed)
        count = draws.shape[1]
        # Exact spreads leave the noise of sampling only in the part that the reference adds.
        scales = (self.std / np.sqrt(np.vecdot(draws, draws) / count)).astype(np.float32)
        level: Any
        if self.cells is None:
            level = np.random.default_rng([seed, 1]).normal(0, self.level_std, count)
        else:
            level = scales[self.cells] @ draws[self.cells] / len(self.cells)
        level = np.asarray(level, dtype=np.float32)
        variance = self.std**2 + (level @ level - 2 * scales * (draws @ level)) / count
        if self.cells is not None and len(self.cells) == 1:
            variance[self.cells] = 0  # the reference itself, which rounding would give an error
        return draws, scales, level, np.sqrt(np.maximum(variance, 0))


def _columns_of(reference: Any, names: np.ndarray) -> np.ndarray:
    wanted = [str(name) for name in np.ravel(reference)]
    unknown = [name for name in wanted if name not in names]
    if unknown or not wanted:
        raise ValueError(
            f"The reference stations {unknown} are not among the readings, whose stations are "
            f"named like {names[:5].tolist()}."
        )
    return np.flatnonzero(np.isin(names, wanted))


def _with_reference(nights: Snapshots, columns: np.ndarray, names: np.ndarray) -> np.ndarray:
    """The nights that some reference station has whole."""
    rows = np.flatnonzero(nights.readings.observed[:, columns].any(axis=1))
    if not len(rows):
        raise ValueError(
            f"The reference stations {names[columns].tolist()} have no whole night. Name others, "
            "or leave out reference to compare with the coolest part of the map."
        )
    return rows


def _station_level(model: Model, nights: Snapshots, columns: np.ndarray) -> tuple[float, float]:
    """The stations' mean night and its σ. The model stands in for one that is down."""
    if isinstance(model, Downscaler):
        sites = average(
            model,
            replace(nights, weather=nights.weather and replace(nights.weather, detail=0.0)),
            None,
        )[0]
        return sites.expected[columns].mean(), (sites.high - sites.low)[columns].mean() / (
            2 * REACH
        )
    nodes, sums = nights.readings.sensors[columns], np.zeros(2)
    for rows in chunks(len(nights.times), model.domain_.n_nodes):
        sums += [part[:, nodes].sum() for part in model.estimate(nights.take(rows).readings)]
    mean, std = sums / (len(nights.times) * len(nodes))
    return mean, std
