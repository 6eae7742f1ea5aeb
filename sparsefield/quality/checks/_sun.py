"""Sensors that the sun shines on."""

import numpy as np

from ..._utils import count_around, mean, median, running_median, spread, typical
from ._neighbours import Surroundings
from ._series import quick_part
from ._state import CheckState

_WEEK, _RECURRENCES = 7, 3  # sun returns at one time of day, though not on every day
_BY_DAY = 9, 21  # local hours; a quantity that peaks between them rises with the sun
_SUNNY = -9, 4.5  # hours from the warmest time of day, which comes well after noon
_WARMER_BY_DAY = 0.4  # a place that is warm by night may be warmer by day, by this share
_HUMIDITY_BAR = 1.25  # humidity differs by day also with the ground's moisture
_HIGHEST_BAR = 4.5  # times the noise, in case most of the network is in the sun
_CLEAR, _LIT, _STILL_WARM = 1.15, 0.4, 0.6  # bars: a sure peak, its flanks, and its afterglow
_FLANK_HOURS, _COOLING_HOURS = 3, 5  # a heated wall or housing takes hours to cool


def daylight(state: CheckState) -> tuple[np.ndarray, int] | None:
    """A mask of the times of day with sun, and whether the sun raises (1) or lowers readings (-1).

    It is read off the network's own daily cycle, so neither a zone nor positions are needed.
    """
    clock = state.clock
    network = quick_part(median(state.blocks().T), clock.blocks_per_day)
    cycle = np.nan_to_num(mean(clock.by_hour(network)))
    hours = np.arange(clock.blocks_per_day) * clock.block_hours
    peak = np.angle(cycle @ np.exp(2j * np.pi * hours / 24)) * 24 / (2 * np.pi)
    sign = {"temperature": 1, "humidity": -1}.get(state.quantity or "")
    if sign is None:
        sign = 1 if _BY_DAY[0] <= (peak + clock.first_hour) % 24 < _BY_DAY[1] else -1
    if np.ptp(cycle) < state.tolerance:
        return None
    since_warmest = (hours - peak - 12 * (sign < 0) + 12) % 24 - 12
    return (since_warmest >= _SUNNY[0]) & (since_warmest <= _SUNNY[1]), sign


def flag_sun(state: CheckState, around: Surroundings, factor: float) -> None:
    """Excesses that return at one time of day, over the neighbours and over the station's nights.

    A hot spot is warm at night too, and a cold hollow only catches up by day, so neither counts.
    """
    found = daylight(state)
    if found is None:
        return
    (by_day, sign), clock = found, state.clock
    residual = clock.by_hour(sign * (state.blocks() - around.reference))
    by_night = median(residual[:, ~by_day].swapaxes(1, 2))
    before = np.concatenate([by_night[:, :1], by_night[:, :-1]], axis=1)
    nights = np.fmax(running_median(by_night, 3), np.fmin(by_night, before))
    theirs = -sign * around.standing[:, None]
    warm = np.nan_to_num(np.maximum(median(by_night)[:, None] - theirs, 0))
    # On the nights when all places are most alike, a station shows its own plain level.
    alike = np.argsort(spread(by_night.T))[: max(by_night.shape[1] // 5, 1)]
    plain = median(by_night[:, alike])[:, None]
    baseline = np.fmax(np.fmax(nights, theirs) + _WARMER_BY_DAY * warm, plain)
    excess = np.where(by_day[:, None], residual - baseline[:, None], np.nan)
    days = np.isfinite(excess).any(axis=1).sum(axis=1)
    needed = np.clip(days - 1, 2, _RECURRENCES)[:, None, None]
    factor *= _HUMIDITY_BAR if sign < 0 else 1
    bar = factor * _bar(state, around, excess[:, by_day], int(needed.max()))
    recurs = count_around(excess > bar, _WEEK) >= needed
    for station in np.flatnonzero(recurs.any(axis=(1, 2))).tolist():
        hot = excess[station] > bar
        peak = float(np.median(np.fmax.reduce(excess[station], axis=0)[hot.any(axis=0)]))
        way = "above" if sign > 0 else "below"
        evidence = f"about {state.amount(peak)} {way} its neighbours in the sunny hours"
        near = count_around(recurs[station], 2 * _WEEK) > 0
        lit = near.copy()
        for step in range(1, round(_FLANK_HOURS / clock.block_hours) + 1):
            lit |= np.roll(near, step, axis=0) | np.roll(near, -step, axis=0)
        lit &= excess[station] > _LIT * bar
        if peak > _CLEAR * bar:
            blocks = lit.T.ravel()
            still = (residual[station] - baseline[station] > _STILL_WARM * bar).T.ravel()
            for _ in range(round(_COOLING_HOURS / clock.block_hours)):
                blocks[1:] |= blocks[:-1] & still[1:]
            state.flag_blocks(station, blocks, "sun", evidence)
        else:
            state.suspect(station, "sun", f"is {evidence}: a hot place, or sun on the sensor")


def _bar(state: CheckState, around: Surroundings, excess: np.ndarray, needed: int) -> float:
    """Well above the largest excess that returns at ordinary stations of this network."""
    padded = np.pad(excess, [(0, 0), (0, 0), (0, -excess.shape[2] % _WEEK)], constant_values=np.nan)
    weeks = -np.sort(-padded.reshape(*excess.shape[:2], -1, _WEEK))
    largest = np.fmax.reduce(weeks[..., needed - 1], axis=(1, 2))
    usual = typical(largest) + 2 * np.nan_to_num(spread(largest))
    least = around.noise * (2 + 5 / len(excess))
    return max(float(np.clip(usual, least, _HIGHEST_BAR * around.noise)), 2 * state.tolerance)
