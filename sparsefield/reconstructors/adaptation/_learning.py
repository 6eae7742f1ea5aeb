"""Learn the sensors of a record, with the product's own values on whichever days have them."""

import numpy as np
import pandas as pd

from ..._utils import counted, listed, require_memory, warn
from ..._utils.time import DAY, Timeline, doubt_clocks, duration_in_words, is_daily, usual_step
from ...covariance import Departures, FieldAtSensors, pool
from .._matching import LabelledReadings
from ._sensors import KnownSensors, tell_hours
from ._surprise import PriorAt
from ._terms import Terms

_MOST_SENSORS = 3000  # the cost grows with the cube
_LEAST_TO_BE_STUCK = 12  # equal readings
_LEAST_SNAPSHOTS = 2  # one cannot tell an offset from noise


class NoSharedTime(ValueError):
    """The product cannot be compared with any of the readings."""


def learn_sensors(
    readings: LabelledReadings, cells: np.ndarray | None, prior_at: PriorAt, units: str | None
) -> KnownSensors:
    """`cells` (n, m) holds the product's value for each reading, NaN where it has none."""
    values = _without_stuck(readings)
    rows, used = ~np.isnan(values).all(axis=1), ~np.isnan(values).all(axis=0)
    _check_size(int(rows.sum()), int(used.sum()))
    order = np.arange(len(values))
    if readings.timeline is not None and readings.timeline.is_dated:
        order = readings.timeline.stamps.argsort()
    order = order[rows[order]]
    values, nodes = values[np.ix_(order, used)], readings.sensors[used]
    timeline = readings.take(order).timeline if tell_hours(readings) else None
    terms = Terms.fit(values, timeline)
    everyone, field = np.arange(len(nodes)), FieldAtSensors.of(*prior_at(nodes))
    table = terms.at(values, everyone, hours := terms.hours(timeline, len(values)))
    parts, blind = [], np.ones(len(values), dtype=bool)
    if cells is not None:
        departures = values - cells[np.ix_(order, used)]
        blind = np.isnan(departures).all(axis=1)
        parts.append(Departures.from_cells(departures[~blind], table[~blind]))
    if blind.sum() > table.shape[1]:
        parts.append(Departures.from_history(values[blind], table[blind], field))
    errors = pool(parts, field)
    by_weather = (table - terms.by_hour(hours)) @ errors.coefficients[:-1].T
    return KnownSensors(
        names=readings.names[used] if readings.are_named else None,
        nodes=nodes,
        lonlat=None if readings.lonlat is None else readings.lonlat[used],
        counts=(~np.isnan(values)).sum(axis=0),
        units=units,
        terms=terms,
        errors=errors,
        weather_std=by_weather.std(axis=0),
    )


def _without_stuck(readings: LabelledReadings) -> np.ndarray:
    """A sensor that never moves would be learned as a noisy one, and stay so once it is mended."""
    table = pd.DataFrame(readings.values, dtype=float)
    is_stuck = ((table.nunique() == 1) & (table.count() >= _LEAST_TO_BE_STUCK)).to_numpy()
    if is_stuck.all() or not is_stuck.any():
        return table.to_numpy()
    warn(
        f"{counted(is_stuck.sum(), 'sensor', 'shows/show')} one value throughout, so nothing is "
        f"learned of {listed(readings.names[is_stuck], 8)}."
    )
    return np.where(is_stuck, np.nan, table)


def _check_size(n_snapshots: int, n_sensors: int) -> None:
    if n_snapshots < _LEAST_SNAPSHOTS:
        raise ValueError(
            f"The readings hold {counted(n_snapshots, 'snapshot')}, too few to tell an offset "
            "from noise. Give a few days of them, as (time, station)."
        )
    if n_sensors > _MOST_SENSORS:
        raise ValueError(
            f"{n_sensors:,} sensors are over the limit of {_MOST_SENSORS:,} for adapting. Thin "
            "them, or adapt a model for each region."
        )
    require_memory(
        96.0 * n_sensors * (n_snapshots + 2 * n_sensors), "Adapting", "Use a shorter record."
    )


def check_record(readings: LabelledReadings, fitted_step: pd.Timedelta | None) -> None:
    """Refuse readings that would teach the wrong offsets."""
    if readings.are_named and (twice := readings.labels[readings.labels.duplicated()]).size:
        raise ValueError(
            f"The names {listed(twice.unique(), 5)} each stand for several sensors. Give every "
            "sensor a name of its own."
        )
    step = usual_step(readings.timeline, readings.values)
    if step is not None and fitted_step is not None and is_daily(fitted_step) and step < DAY / 2:
        raise ValueError(
            f"The readings are {duration_in_words(step)} apart, but the model's history is daily. "
            "Give each day's value of the same kind as the history's, such as its maximum."
        )


def at_times_of(
    readings: LabelledReadings, product: np.ndarray, timeline: Timeline | None
) -> np.ndarray:
    """The product's values (T, m) at the readings' times, NaN where it has none."""
    own, count = readings.timeline, len(readings.values)
    if own is None or timeline is None or not (own.is_dated and timeline.is_dated):
        if len(product) != count:
            raise NoSharedTime(
                f"There are {counted(count, 'snapshot')} of readings and {len(product):,} of the "
                "grid. Give both their dates, or a row of the grid for each row of the readings."
            )
        cells = product
    else:
        rows = _rows_at(own, timeline, step := usual_step(own, readings.values))
        if step is not None and step < DAY / 2 and isinstance(timeline.stamps, pd.DatetimeIndex):
            level = pd.DataFrame(product, timeline.stamps).mean(axis=1)
            doubt_clocks(readings.values, own.stamps, level, "grid")
        cells = np.where(rows[:, None] >= 0, product[rows], np.nan)
    if np.isnan(readings.values - cells).all():
        raise NoSharedTime(
            "The grid has no value at any reading's time and place. Give the product on the "
            "same days, or leave out the grid."
        )
    return cells


def _rows_at(wanted: Timeline, given: Timeline, step: pd.Timedelta | None) -> np.ndarray:
    """The row of `given` at each wanted time, or -1. Days are paired by date, whatever the hour."""
    steps = [one for one in (step, usual_step(given)) if one is not None]
    daily = [one > DAY / 2 for one in steps]
    if len(set(daily)) > 1:
        raise ValueError(
            f"The readings are {duration_in_words(steps[0])} apart, and the grid's snapshots "
            f"{duration_in_words(steps[1])}. Give both as days, or both within the day."
        )
    if all(daily):
        # A product's stamp names its day as it is written, and no zone moves that.
        own, other = (pd.Index(t.local.strftime("%Y-%m-%d")) for t in (wanted, given))
        first = np.flatnonzero(~other.duplicated())
        return np.append(first, -1)[other[first].get_indexer(own)]
    own, other = (pd.DatetimeIndex(t.stamps.astype(str)) for t in (wanted, given))
    times, first = np.unique(other, return_index=True)
    nearest = pd.DatetimeIndex(times).get_indexer(own, "nearest", tolerance=min(steps) / 2)
    return np.append(first, -1)[nearest]
