"""Stations that miss their neighbours' swings, and what tells a room from an island among them."""

from dataclasses import dataclass

import numpy as np

from ..._utils import mean, ratio, running_mean, spread, typical
from ._neighbours import Surroundings
from ._series import changes, quick_part, shifted, slope
from ._state import CheckState

# A *gain* is a share of the neighbours' swings. A forest keeps about 0.7, and a shore may keep 0.4.
SHELTERED, DAMPED, _ONSHORE = 0.68, 0.5, 0.45  # the last for a while, as in a wind from the sea
_SHUT_IN, _SHUT_IN_DAILY = 0.25, 0.35  # what walls pass, of hours' changes and of days'
_DEAF, _SEALED = 0.1, 0.03  # next to none, and less than any daily wave at sea
_CONTRARY = -0.2  # only a machine cools by day and lets the night warm
_SWING_HOURS = 3  # over which the weather's change stands out from noise
LASTING, LONG = 1.5, 4  # windows: longer than a lull, and than a calm spell at sea
ROOM = 15, 35  # °C; below lie cellars and sheds, and the sea in winter
_SET_POINT = 19  # °C; a thermostat is set no lower, so a colder room is warmer than outdoors
# Sizes in °C. Outdoor air is restless even over the sea.
SMOOTH, _ROUGH, _JOLT = 0.15, 0.3, 0.5  # roughness in rooms, outdoors, and the most a door may add
_STILL = 0.14  # the mean ups and downs that the neighbours do not explain
_ROUNDING, _LEAK = 0.12, 0.1  # what they gain from a sensor's step, and from local weather
_EXPOSED, _WARMER = 0.8, 1.0  # the gain of a place in the open, and what walls add to its level
_UNHEATED = 3.0  # what a shed gains on the street in winter, and no pier on the quay beside it
_HELD = 0.3  # the spread of daily means under a thermostat
_OFF, _FAR_OFF = 1.5, 2.5  # errors that calm shores lack in daily means, for long and briefly
_LATE_HOURS, _WALL_HOURS = 1.75, 4  # a delay that trees do not give, and one that walls do
_WAVE_BLOCKS = 4  # a day, to show when its wave comes
_OUTLIER = 4  # median errors, beyond which a block takes no part in a fit
_WEATHER_IN_DEGREES, _NOISE_IN_DEGREES = 3, 0.5  # usual sizes, which give other units a scale


def swings(state: CheckState, own: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """For each block, how far stations follow their neighbours' change, and that change's size."""
    lag = max(round(_SWING_HOURS / state.clock.block_hours), 1)
    own, theirs = changes(own, lag), changes(theirs, lag)
    size = np.where(np.isnan(own), np.nan, np.abs(theirs))
    slack = usual_swing(state, size) / 2
    return np.stack([np.clip(own * np.sign(theirs), -size - slack, 2 * size + slack), size])


def usual_swing(state: CheckState, size: np.ndarray) -> float:
    return max(typical(mean(size)), state.tolerance / 2)


def gain_of(moves: np.ndarray, least: int = 1) -> float:
    """Of some of one station's `swings`, or NaN of fewer than `least`."""
    return float(ratio(*mean(moves))) if np.isfinite(moves[1]).sum() >= least else np.nan


def is_sheltered(
    state: CheckState, around: Surroundings, station: int, blocks: slice | np.ndarray = slice(0)
) -> bool:
    """Whether its place may part it from its neighbours. A wrong level leaves the swings whole."""
    moves = swings(state, state.blocks_of(station), around.reference[station])
    otherwise = gain_of(np.delete(moves, blocks, axis=1), state.window)
    return otherwise < DAMPED or gain_of(moves[:, blocks], state.window // 2) < _ONSHORE


def degree_of(state: CheckState, around: Surroundings) -> float:
    """The size of 1 °C in the record's units, or of its like in another quantity."""
    if state.quantity == "temperature":
        return 1 / float(np.diff(state.in_celsius(np.array([0.0, 1.0])))[0])
    return max(state.weather / _WEATHER_IN_DEGREES, around.noise / _NOISE_IN_DEGREES)


def roughness(state: CheckState, around: Surroundings, station: int, run: slice) -> float:
    """Its quick ups and downs, as the mean bend from hour to hour in °C."""
    width, degree = state.clock.slots_per_block, degree_of(state, around)
    slots = state.values[station].reshape(-1, width)[run].ravel()
    bends = np.abs(changes(changes(slots, width), width))
    most = max(_JOLT * degree, 2 * state.resolution[station])
    return float(mean(np.minimum(bends, most))) / degree


@dataclass(frozen=True)
class Stretch:
    """A part of a station's record that misses the swings.

    Attributes
    ----------
    otherwise : the station's gain in the rest of its record
    error : its root mean square departure from what the neighbours suggest
    warmth : the mean of that departure
    windows : its length, without the gaps
    """

    station: int
    run: slice
    gain: float
    otherwise: float
    error: float
    warmth: float
    windows: float


def is_room(state: CheckState, around: Surroundings, stretch: Stretch, factor: float) -> bool:
    """A room is fit to live in, and has either walls that still the air or a thermostat."""
    station, run, gain = stretch.station, stretch.run, stretch.gain
    own, theirs = state.blocks_of(station)[run], around.reference[station, run]
    outside = theirs - np.nan_to_num(around.standing[station])
    low, high = state.in_celsius(np.nanquantile(own, [0.1, 0.9]))
    is_warm = not high < np.clip(typical(state.in_celsius(outside)), ROOM[0], _SET_POINT)
    degree, rough = degree_of(state, around), factor * roughness(state, around, station, run)
    is_enclosed = around.enclosed[station] and rough < _ROUGH  # a pier feels every shower
    is_shed = gain < DAMPED and typical(own - outside) > factor * _UNHEATED * degree
    if low > ROOM[1] or not is_warm or (is_enclosed and is_shed):
        return bool(is_enclosed and is_shed)
    # A place does not change its nature for long, or apart from the stations right beside it.
    is_lasting = stretch.windows >= (LASTING if is_enclosed else LONG)
    is_changed = stretch.otherwise > _EXPOSED and stretch.warmth > factor * _WARMER * degree
    if is_lasting and is_changed and not around.apart[station]:
        return True
    pair = np.where(np.isnan(own + theirs), np.nan, [own, theirs]) / degree
    inner = pair[:, 1:-1]  # the first and last blocks may be from outdoors
    slow = np.where(np.isnan(inner), np.nan, running_mean(inner, state.window))
    excuse = np.hypot(_ROUNDING * state.resolution[station], _LEAK * around.noise) / degree
    still = factor * _own_weather(state, pair) < np.hypot(_STILL, excuse)
    slow_gain, per_day = slope(*slow), state.clock.blocks_per_day
    passed, deaf = factor * max(gain, slow_gain), factor * gain < _DEAF
    # Trees damp the daily wave, but only walls keep out the weather that those beside it have.
    is_aloof = factor * gain < DAMPED and factor * slow_gain < SHELTERED
    if is_enclosed and is_aloof and stretch.windows >= LONG:
        return True
    if per_day < _WAVE_BLOCKS:
        off = stretch.error / degree > (_OFF if stretch.windows >= LONG else _FAR_OFF)
        return bool(still and off and passed < _SHUT_IN_DAILY)
    late = _delay(pair, per_day) / factor
    walled = deaf or late > _LATE_HOURS or (passed < _SHUT_IN and rough < _ROUGH)
    if walled and (still or rough < SMOOTH):
        return True
    # A compressor, office hours and people make a room restless, but not as the weather would.
    if high < _SET_POINT or stretch.windows < LASTING:
        return False
    held = deaf and factor * spread(slow[0]) < _HELD
    weatherless = factor * gain < _SEALED and factor * slow_gain * spread(slow[1]) < _HELD
    return bool(held or gain < factor * _CONTRARY or (weatherless and stretch.windows >= LONG))


def _own_weather(state: CheckState, pair: np.ndarray) -> float:
    """What is left of a station's changes, given its neighbours', prompt or late, and the hour."""
    per_day, hours, series = state.clock.blocks_per_day, state.clock.block_hours, list(pair)
    if per_day >= _WAVE_BLOCKS:
        turn, lag = 2 * np.pi * np.arange(pair.shape[1]) / per_day, round(_WALL_HOURS / hours)
        series += [running_mean(shifted(pair[1], lag), 2 * lag + 1), np.cos(turn), np.sin(turn)]
    known = np.isfinite(pair[0])
    means = running_mean(np.where(known, series, np.nan), round(_SWING_HOURS / hours) | 1)
    quick = np.nan_to_num(quick_part(means, max(per_day, 3) | 1)[:, known])
    own, causes, used = quick[0], quick[1:].T, known[known]
    for _ in range(2):  # the second time without the way in, or an open window
        left = np.abs(own - causes @ np.linalg.lstsq(causes[used], own[used], rcond=None)[0])
        used = left <= _OUTLIER * typical(left)
    free = used.sum() - 2 * causes.shape[1]  # a short stretch is easy to fit
    return float(left[used].sum() / free) if free > 0 else np.inf


def _delay(pair: np.ndarray, per_day: int) -> float:
    """The hours, from -12 to 12, by which the first series' daily wave follows the second's."""
    turn = np.exp(2j * np.pi * np.arange(pair.shape[1]) / per_day)
    own, theirs = np.nan_to_num(quick_part(pair, per_day | 1)) @ turn
    return float(np.angle(own * theirs.conjugate())) * 12 / np.pi
