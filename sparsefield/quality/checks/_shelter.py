"""Stations that miss their neighbours' swings, and what tells a room from an island among them."""

from dataclasses import dataclass

import numpy as np

from ..._utils import mean, ratio, running_mean, spread, typical
from ._neighbours import Surroundings
from ._series import changes, quick_part, shifted, slope
from ._state import CheckState

# Shares of the neighbours' swings. A forest keeps about 0.7, and a shore or a summit may keep less.
SHELTERED, DAMPED = 0.68, 0.5
_OFFSHORE = 0.45  # for a while, as in a wind from the sea
_SHUT_IN, _DEAF, _CONTRARY = 0.35, 0.1, -0.2  # what walls pass, next to none, and cooling by day
_SWING_HOURS = 3  # over which the weather's change stands out from noise
ROOM = 15, 35  # °C; below lie cellars and sheds, and the sea in winter
_COOLED = 19.5  # °C; a room is no colder than both this and the air outside
# Sizes in °C. Outdoor air is restless even over the sea.
_SMOOTH, _JOLT = 0.14, 0.5  # the mean bend from hour to hour, and the most that one door adds
_STILL, _STILL_DAILY = 0.14, 0.2  # the mean ups and downs that the neighbours do not explain
_HELD = 0.3  # the spread of daily means under a thermostat
_LATE_HOURS, _WALL_HOURS = 1.75, 4  # a delay that trees do not give, and one that walls do
_OUTLIER = 4  # median errors, beyond which a block takes no part in a fit
_WAVE_BLOCKS = 4  # a day, to show when its wave comes
_WEATHER_IN_DEGREES, _NOISE_IN_DEGREES = 3, 0.5  # usual sizes, which give other units a scale


def swings(state: CheckState, own: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each block, how far stations follow their neighbours' change, and that change's size."""
    lag = max(round(_SWING_HOURS / state.clock.block_hours), 1)
    own, theirs = changes(own, lag), changes(theirs, lag)
    size = np.where(np.isnan(own), np.nan, np.abs(theirs))
    slack = usual_swing(state, size) / 2
    return np.clip(own * np.sign(theirs), -size - slack, 2 * size + slack), size


def usual_swing(state: CheckState, size: np.ndarray) -> float:
    return max(typical(mean(size)), state.tolerance / 2)


def share_followed(state: CheckState, followed: np.ndarray, size: np.ndarray) -> float:
    """Of some of a station's `swings`. NaN where they are too few to tell."""
    enough = np.isfinite(size).sum() >= state.window
    return float(ratio(mean(followed), mean(size))) if enough else np.nan


def is_sheltered(
    state: CheckState, around: Surroundings, station: int, blocks: slice | np.ndarray = slice(0)
) -> bool:
    """Whether its place may part it from its neighbours. A wrong level leaves the swings whole."""
    followed, size = swings(state, state.blocks_of(station), around.reference[station])
    rest = np.ones(len(size), dtype=bool)
    rest[blocks] = False
    then, otherwise = (share_followed(state, followed[at], size[at]) for at in (blocks, rest))
    return then < _OFFSHORE or otherwise < SHELTERED


def degree_of(state: CheckState, around: Surroundings) -> float:
    """The size of 1 °C in the record's units, or of its like in another quantity."""
    if state.quantity == "temperature":
        return 1 / float(np.diff(state.in_celsius(np.array([0.0, 1.0])))[0])
    return max(state.weather / _WEATHER_IN_DEGREES, around.noise / _NOISE_IN_DEGREES)


@dataclass(frozen=True)
class Signs:
    """The signs of a room in a stretch of one station's record.

    Attributes
    ----------
    habitable : it is at room temperature, or its units do not say
    smooth : it lacks the quick ups and downs of outdoor air
    still : it has no weather of its own, beside what walls pass on
    held : it keeps one level from day to day, whatever a compressor does within hours
    late : its daily wave comes hours after the neighbours'; None if the steps do not show one
    slow_gain : the share that it follows of their weather from day to day
    """

    habitable: bool
    smooth: bool
    still: bool
    held: bool
    late: bool | None
    slow_gain: float

    @classmethod
    def of(cls, state: CheckState, around: Surroundings, station: int, run: slice) -> "Signs":
        per_day, width = state.clock.blocks_per_day, state.clock.slots_per_block
        degree, waves = degree_of(state, around), per_day >= _WAVE_BLOCKS
        own, theirs = state.blocks_of(station)[run], around.reference[station, run]
        pair = np.where(np.isnan(own + theirs), np.nan, [own, theirs]) / degree
        slow = np.where(np.isnan(pair), np.nan, running_mean(pair, state.window))
        slots = state.values[station].reshape(-1, width)[run].ravel() / degree
        bend, step = changes(changes(slots, width), width), state.resolution[station] / degree
        outside = state.in_celsius(theirs - np.nan_to_num(around.standing[station]))
        low, high = state.in_celsius(np.nanquantile(own, [0.1, 0.9]))
        return cls(
            habitable=not (high < np.clip(typical(outside), ROOM[0], _COOLED) or low > ROOM[1]),
            smooth=bool(mean(np.minimum(np.abs(bend), max(_JOLT, 2 * step))) < _SMOOTH),
            still=_own_weather(state, pair) < np.hypot(_STILL if waves else _STILL_DAILY, step / 5),
            held=bool(spread(slow[0]) < _HELD),
            late=_delay(pair, per_day) > _LATE_HOURS if waves else None,
            slow_gain=slope(*slow),
        )

    def show_a_room(self, gain: float, lasts: bool) -> bool:
        """`gain` is the share of the neighbours' swings that it follows."""
        if self.late is None:
            return self.habitable and self.still and max(gain, self.slow_gain) < _SHUT_IN
        walled = (self.still or self.smooth) and (self.late or gain < _DEAF)
        cooled = (self.held and gain < _DEAF) or gain < _CONTRARY
        return self.habitable and (walled or (cooled and lasts))


def _own_weather(state: CheckState, pair: np.ndarray) -> float:
    """What is left of a station's changes, given its neighbours', early or late, and the hour."""
    clock, series = state.clock, list(pair)
    if clock.blocks_per_day >= _WAVE_BLOCKS:
        turn = 2 * np.pi * np.arange(pair.shape[1]) / clock.blocks_per_day
        lag = max(round(_WALL_HOURS / clock.block_hours), 1)
        behind_walls = running_mean(shifted(pair[1], lag), 2 * lag + 1)
        series += [behind_walls, np.cos(turn), np.sin(turn)]
    known = np.isfinite(pair[0])
    means = running_mean(
        np.where(known, series, np.nan), round(_SWING_HOURS / clock.block_hours) | 1
    )
    own, *causes = np.nan_to_num(quick_part(means, max(clock.blocks_per_day, 3) | 1)[:, known])
    design, used = np.transpose(causes), np.ones(len(own), dtype=bool)
    for _ in range(2):  # the second time without the way in, and an open window
        left = np.abs(own - design @ np.linalg.lstsq(design[used], own[used], rcond=None)[0])
        used = left <= _OUTLIER * typical(left)
    # A short stretch is easy to fit.
    return float(left[used].sum() / max(used.sum() - 2 * len(causes), 1e-30))


def _delay(pair: np.ndarray, per_day: int) -> float:
    """The hours, from -12 to 12, by which the first series' daily wave follows the second's."""
    turn = np.exp(2j * np.pi * np.arange(pair.shape[1]) / per_day)
    own, theirs = np.nan_to_num(quick_part(pair, per_day | 1)) @ turn
    return float(np.angle(own * theirs.conjugate())) * 12 / np.pi
