"""Faults that show in the values themselves, with a model or without: impossible, and stuck."""

from typing import Any

import numpy as np

from .._utils import (
    AIR_LIMITS,
    convert_temperature,
    counted,
    display_unit,
    is_percent,
    median,
    ratio,
    runs,
    spread,
    temperature_unit,
    typical,
    warn,
)
from .._utils.time import HOUR, duration_in_words
from ._neighbourhood import Neighbourhood

SURPRISE = 20.0  # minus the log of a chance that is too small to be natural
_HUMIDITY_LIMITS = (0.0, 105.0)  # wet sensors read a little over 100%, and only faulty ones far
_WRONG_LABEL = 0.4  # with a larger share beyond the limits, the unit is likelier to be wrong
_RANGES, _LEAST_VALUES = 10, 50  # without limits: usual ranges of margin, and values to tell one
_TOLERATED_STEPS, _TOLERATED_WEATHER = 1.5, 0.1  # errors within rounding, or small beside weather
_NEAR_TOP, _COMMON_TOP = 0.02, 0.2  # of the weather: saturation is a top that others reach too
_LONG_SURPRISE, _LONG_HOURS = 0.75 * SURPRISE, 4  # a run that no calm explains
_SHORT_SURPRISE, _SHORT_HOURS, STUCK_STEPS = 0.15 * SURPRISE, 1, 4  # enough if others moved
_MOVED_STEPS, _MOVED_NOISE = 3.5, 2  # a move that neither rounding nor the place could hide
_MOVED_IN_FOG = 4  # times as far, since one place can stay saturated while others dry
_WRONG_START = 4  # times the noise; a run's first reading is sound unless it is this far off
_FROZEN_SHARE, _FROZEN_STATIONS = 0.95, 3  # nearly all repeat at once, and not just a pair


def quantity_of(units: str | None) -> str | None:
    """What the units say was measured: "temperature", "humidity" or None."""
    return "temperature" if temperature_unit(units) else "humidity" if is_percent(units) else None


def physical_limits(units: str | None) -> tuple[float, float]:
    if quantity_of(units) == "temperature":
        return tuple(convert_temperature(np.array(AIR_LIMITS), "degC", units))
    return _HUMIDITY_LIMITS if quantity_of(units) else (-np.inf, np.inf)


def possible_range(values: np.ndarray, units: str | None, factor: float = 1) -> tuple[float, float]:
    """That of air, or else bounds far outside all that most stations (columns) ever read."""
    (low, high), finite = physical_limits(units), values[np.isfinite(values)]
    if ((finite < low) | (finite > high)).sum() > _WRONG_LABEL * finite.size:
        warn(
            f"Much of the record is impossible in {units}, so that label is not trusted. State "
            "the true units, or give check_network the limits."
        )
    elif np.isfinite(low):
        return low, high
    sample = values[:: max(1, len(values) // 2000)].astype(float)
    sample = np.where(np.isfinite(sample), sample, np.nan)
    sample = sample[:, np.isfinite(sample).any(axis=0)]
    if np.isfinite(sample).sum() < _LEAST_VALUES:
        return -np.inf, np.inf
    ordered, last = np.sort(sample, axis=0), np.isfinite(sample).sum(axis=0) - 1
    columns = np.arange(len(last))
    low = np.quantile(ordered[last // 100, columns], 0.3, method="higher")
    high = np.quantile(ordered[last - last // 100, columns], 0.7, method="lower")
    margin = _RANGES * factor * (high - low) if high > low else np.inf
    return low - margin, high + margin


def find_impossible(values: np.ndarray, low: float, high: float) -> tuple[np.ndarray, str]:
    """A mask, and the evidence in words."""
    why = f"outside {low:.4g} to {high:.4g}" if np.isfinite([low, high]).any() else "infinite"
    return (values < low) | (values > high) | np.isinf(values), why


class CheckedSeries:
    """Arrays are (station, column). A flagged reading leaves `values`, so no later check sees it.

    Attributes
    ----------
    values : the readings that are still trusted, less `origin`
    slots : each column's time, in steps of `slot_hours`; rows without dates count as days
    block_of : each column's block, which is an hour, or a slot if that is longer
    finding : for each value, an index into `findings`, or -1
    findings : pairs of a kind and the evidence in words
    resolution : each sensor's smallest step
    weather : the standard deviation of the network's median, from the medians of the `blocks`
    tolerance : the smallest error that counts
    """

    def __init__(
        self,
        values: np.ndarray,
        blocks: np.ndarray,
        origin: float,
        units: str | None,
        slots: np.ndarray,
        slot_hours: float,
        is_dated: bool,
    ) -> None:
        self.values, self.origin = values, origin
        self.slots, self.slot_hours, self.is_dated = slots, slot_hours, is_dated
        self.block_of = block_of(slots, slot_hours)
        self.quantity, self.unit = quantity_of(units), display_unit(units)
        self.present = np.isfinite(values)
        self.finding = np.full(values.shape, -1, dtype=np.int32)
        self.findings: list[tuple[str, str]] = []
        self.resolution = _resolution(values)
        self.weather = float(np.nan_to_num(spread(median(blocks.T))))
        own = max(_TOLERATED_STEPS * typical(self.resolution), _TOLERATED_WEATHER * self.weather)
        self.tolerance = own or float(np.abs(values[self.present]).max(initial=0)) / 10 or 1.0

    def flag(self, where: Any, kind: str, evidence: str) -> None:
        """Flag the trusted readings that an index into (station, column) picks."""
        trusted = np.isfinite(self.values[where])
        if trusted.any():
            self.finding[where] = np.where(trusted, len(self.findings), self.finding[where])
            self.values[where] = np.nan
            self.findings.append((kind, evidence))

    def found(self, rows: Any, stations: Any, impossible: np.ndarray, why: str) -> np.ndarray:
        """The kinds and the evidence of some readings, of which some are impossible."""
        findings = np.array([*self.findings, ("impossible", why)], dtype=object)
        return findings[np.where(impossible, -1, self.finding[stations, rows])].T

    def amount(self, value: float) -> str:
        """A size, without its sign, to two digits and with its unit."""
        return f"{float(f'{abs(value):.2g}'):g} {self.unit}".strip()

    def error(self, value: float) -> str:
        return f"{self.amount(value)} too {'high' if value > 0 else 'low'}"

    def duration(self, hours: float) -> str:
        steps = round(hours / self.slot_hours)
        return duration_in_words(hours * HOUR) if self.is_dated else counted(steps, "step")


def block_of(slots: np.ndarray, slot_hours: float) -> np.ndarray:
    return np.unique(slots // max(round(1 / slot_hours), 1), return_inverse=True)[1]


def centred(values: np.ndarray) -> tuple[np.ndarray, float]:
    """Readings (time, station) less a usual one, which single precision holds well, and that."""
    origin = typical(values[:: max(1, len(values) // 500)])
    return values - origin, origin


def _resolution(values: np.ndarray) -> np.ndarray:
    """A low quantile of the gaps between each sensor's distinct values."""
    gaps = np.diff(np.sort(values[:, :: max(1, values.shape[1] // 5000)]))
    gaps[gaps <= 1e-5 * typical(np.abs(values[:, :: max(1, values.shape[1] // 100)]))] = np.nan
    count = np.isfinite(gaps).sum(axis=1)
    if not count.any():
        return np.zeros(len(values))
    own = np.take_along_axis(np.sort(gaps), count[:, None] // 10, 1)[:, 0]
    return np.where(count >= 5, own, typical(own[count >= 5]))


def flag_stuck(state: CheckedSeries, around: Neighbourhood | None, factor: float = 1.0) -> None:
    """Repeats of one value while the neighbours moved, or for longer than any calm explains."""
    stations, slots = np.nonzero(np.isfinite(state.values))
    values = state.values[stations, slots]
    repeat = np.r_[False, (np.diff(values) == 0) & (np.diff(stations) == 0)]
    if not repeat.any():
        return
    starts = np.flatnonzero(~repeat)
    lengths = np.diff(starts, append=len(values))
    owner, value = stations[starts], values[starts]
    times = state.slots[slots]
    hours = (times[starts + lengths - 1] - times[starts]) * state.slot_hours
    surprise = _surprise_of_a_repeat(state, owner, lengths)
    rarity = (lengths - 1) * surprise[owner]
    # Saturated air and empty gauges repeat one value at the end of the range, and rightly so.
    top, bottom = np.fmax.reduce(state.values, axis=1), np.fmin.reduce(state.values, axis=1)
    near = np.maximum(state.resolution[owner], _NEAR_TOP * state.weather) * 1.01
    at_limit = (value >= top[owner] - near) | (np.abs(value + state.origin) < 1e-4 * near)
    at_limit &= (value >= typical(top) - _COMMON_TOP * state.weather) | (value <= bottom[owner])
    at_limit &= (top > bottom)[owner] & (state.quantity != "temperature")
    stuck = (rarity > _LONG_SURPRISE * factor) & (hours >= _LONG_HOURS) & ~at_limit
    wrong_start = np.zeros(len(starts), dtype=bool)
    if around is not None:
        reference, noise = around.reference[stations, state.block_of[slots]], around.noise
        moved = np.fmax.reduceat(reference, starts) - np.fmin.reduceat(reference, starts)
        enough = np.maximum(_MOVED_STEPS * state.resolution[owner], _MOVED_NOISE * noise)
        rare = (rarity > _SHORT_SURPRISE * factor) & (lengths >= STUCK_STEPS)
        enough = factor * np.maximum(enough, state.tolerance) * np.where(at_limit, _MOVED_IN_FOG, 1)
        stuck |= rare & (hours >= _SHORT_HOURS) & (moved > enough)
        wrong_start = np.abs(value - reference[starts]) > _WRONG_START * noise
    telling = repeat & ~np.repeat(at_limit, lengths)
    frozen = _frozen(len(state.slots), slots, telling, surprise[stations], factor)
    for run in np.flatnonzero(stuck):
        first = starts[run] + (0 if wrong_start[run] else 1)
        reading = f"{value[run] + state.origin:.4g} {state.unit}".strip()
        evidence = f"repeats {reading} for {state.duration(hours[run])}"
        state.flag((owner[run], slots[first : starts[run] + lengths[run]]), "stuck", evidence)
    # Stations stop and start again a few steps apart, so take their runs whole.
    mostly = np.add.reduceat(frozen[slots], starts, dtype=int) > lengths / 2
    frozen = (frozen[slots] | np.repeat(mostly, lengths)) & repeat
    state.flag((stations[frozen], slots[frozen]), "stuck", "repeats along with the whole network")


def _surprise_of_a_repeat(
    state: CheckedSeries, owner: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """For each station. Repeats come together in calm weather, so each counts for a quarter."""
    n_stations = len(state.values)
    count = np.bincount(owner, minlength=n_stations)
    capped = np.bincount(owner, np.minimum(lengths, 30), n_stations)
    chance = 1 - ratio(count, capped)
    chance = np.where(count >= 20, np.fmax(chance, typical(chance)), typical(chance))
    return -np.log(np.clip(chance, 0.01, 0.99)) / 4


def _frozen(
    size: int, slots: np.ndarray, repeat: np.ndarray, surprise: np.ndarray, factor: float
) -> np.ndarray:
    """The slots in which nearly all stations repeat, as when a server fills an outage."""
    reporting, repeating = np.bincount(slots, minlength=size), np.bincount(slots, repeat, size)
    evidence = np.bincount(slots, repeat * surprise, size)
    together = (repeating >= _FROZEN_SHARE * reporting) & (repeating >= _FROZEN_STATIONS)
    for run in runs(together):
        together[run] = evidence[run].sum() > SURPRISE * factor
    return together
