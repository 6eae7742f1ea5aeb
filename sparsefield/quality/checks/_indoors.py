"""Loggers that do not feel the weather: indoors, not yet hung, or already taken down."""

import numpy as np

from ..._utils import mean, median, ratio, runs, spread, typical
from ...reconstructors import LEAST_STATIONS
from ._neighbours import Surroundings
from ._series import slope, stretches
from ._shelter import (
    DAMPED,
    LASTING,
    LONG,
    ROOM,
    SHELTERED,
    SMOOTH,
    Stretch,
    degree_of,
    gain_of,
    is_room,
    roughness,
    swings,
    usual_swing,
)
from ._state import CheckState

_DOUBT = "{}: a sheltered place, or indoors"
_LOOKALIKES = ("indoors", "offset", "spike", "stuck")
_BEFORE, _AFTER = "seems to be from before it was hung", "seems to be from after it was taken down"
_ROOM_SWING = 2.0  # °C that a room strays either way
_ROOM_EXCESS, _ROOM_SIGMAS = 6.0, 6  # in °C and in places' spreads: warmer than any street
_SEA_EXCESS = 12.0  # °C above the land, at which no sea holds an island all day
_FOLLOWS_WEATHER = 0.7  # a slope on the neighbours above which a warm station is outdoors
_EDGE_COST = 0.08, 0.7  # for each block of a window, and fixed, so that a lull is no stretch
_DAMPED_SIGMAS = 4  # below the other stations' shares of the swings, which makes a suspect
_LEAST_BLOCKS, _LEAST_BLOCKS_ALONE = 6, 12  # more, if no time outdoors shows the contrast
_WRONG = 2.5  # an error, in units of noise, that an ordinary place lacks even in a lull
_FLICKER_STEPS, _MOVED_STEPS = 1.5, 3  # a sensor between two steps, while the air passes several
_BOX, _BOX_HOURS = (15, 30), 8  # °C of a store room, and longer than a lull outdoors
_BOX_QUANTILE, _BOX_CONTRAST = 0.02, 0.25  # closer than they are outdoors, and no places show
_BRIEF = 0.1  # of a record, at most, is spent on the way to the site or from it


def flag_rooms(state: CheckState, around: Surroundings, factor: float) -> None:
    """Room temperature in the cold, which needs no weather to show."""
    own = state.in_celsius(state.blocks())
    if np.isnan(own).all():
        return
    theirs = state.in_celsius(around.reference - np.nan_to_num(around.standing)[:, None])
    degree = degree_of(state, around)
    by_place = _ROOM_SIGMAS * np.hypot(around.standing_spread, around.noise) / degree
    bar = factor * max(_ROOM_EXCESS, by_place)
    no_room = (own < ROOM[0]) | (own > ROOM[1])
    excess = np.where(no_room, -1, np.clip(2 * (own - theirs) / bar - 1.5, -1, 1))
    found = stretches(excess, state.edge_cost)
    for station in np.flatnonzero(found.any(axis=1) & ~around.apart).tolist():
        for run in runs(found[station]):
            warmth = own[station, run] - theirs[station, run]
            follows = slope(own[station, run], theirs[station, run]) > _FOLLOWS_WEATHER
            long = np.isfinite(warmth).sum() >= state.window // 2
            if not long or typical(warmth) <= bar or follows:
                continue
            beyond_sea = typical(warmth) > _SEA_EXCESS and len(warmth) >= state.window
            if beyond_sea or roughness(state, around, station, run) < SMOOTH:
                size = state.amount(typical(warmth) * degree)
                evidence = f"at room temperature, {size} above its neighbours"
                state.flag_blocks(station, run, "indoors", evidence)


def flag_indoors(state: CheckState, around: Surroundings, factor: float) -> None:
    """Stretches that follow only a small share of the neighbours' ups and downs."""
    values = state.blocks()
    followed, size = moves = swings(state, values, around.reference)
    cost = _EDGE_COST[0] * state.window + _EDGE_COST[1]
    found = stretches((DAMPED / factor * size - followed) / usual_swing(state, size), cost)
    for station in np.flatnonzero(found.any(axis=1)).tolist():
        departures = values[station] - around.reference[station]
        outside = np.isfinite(departures) & ~found[station]
        # Where most of a record is indoors, its usual level is the room's.
        also_outdoors = outside.sum() >= state.window
        normal = typical(departures[outside]) if also_outdoors else -around.standing[station]
        errors = departures - normal
        least = max(state.window / 2, _LEAST_BLOCKS if also_outdoors else _LEAST_BLOCKS_ALONE)
        for whole in runs(found[station]):
            run = _trimmed(errors, whole, 2 * around.noise)
            length = np.isfinite(errors[run]).sum()
            if length >= least:
                gain, error = gain_of(moves[:, station, whole]), np.sqrt(mean(errors[run] ** 2))
                otherwise = gain_of(np.delete(moves[:, station], whole, axis=1), state.window)
                sizes = float(error), float(mean(errors[run])), length / state.window
                _judge(state, around, Stretch(station, run, gain, otherwise, *sizes), factor)
    _suspect_damped(state, ratio(mean(followed), mean(size)), factor)


def _suspect_damped(state: CheckState, gains: np.ndarray, factor: float) -> None:
    """Stations that follow too much of the weather for a room, and far less than the others."""
    long = np.isfinite(state.blocks()).sum(axis=1) >= 2 * state.window
    odd = gains < min(SHELTERED / factor, typical(gains) - _DAMPED_SIGMAS * spread(gains))
    for station in np.flatnonzero(odd & long & ~state.stations_with("indoors")).tolist():
        state.suspect(station, "indoors", _DOUBT.format(_share(gains[station])))


def _share(gain: float) -> str:
    return f"follows {max(gain, 0):.0%} of its neighbours' ups and downs"


def _trimmed(errors: np.ndarray, run: slice, small: float) -> slice:
    """Inner edges lose the blocks that agree with the neighbours; outer ones reach the end."""
    known = np.flatnonzero(np.isfinite(errors))
    wrong = run.start + np.flatnonzero(np.abs(errors[run]) > small)
    if not len(wrong):
        return slice(0, 0)
    start = 0 if (known < run.start).sum() <= 3 else wrong[0]
    return slice(start, len(errors) if (known >= run.stop).sum() <= 3 else wrong[-1] + 1)


def _judge(state: CheckState, around: Surroundings, stretch: Stretch, factor: float) -> None:
    station, run, share = stretch.station, stretch.run, _share(stretch.gain)
    if stretch.error < max(state.tolerance, _WRONG * around.noise * (stretch.windows < LASTING)):
        return
    series, step = state.blocks_of(station)[run], state.resolution[station]
    # Between two coarse steps there is room for an island's weather.
    flicker = min(max(_FLICKER_STEPS * step, state.tolerance / 5), degree_of(state, around) / 2)
    moved = np.nanstd(around.reference[station, run][np.isfinite(series)]) > _MOVED_STEPS * step
    calm_spell = stretch.otherwise < DAMPED and stretch.windows < LONG
    if not calm_spell and moved and np.ptp(np.nanquantile(series, [0.05, 0.95])) <= flicker:
        state.flag_blocks(station, run, "stuck", "flickers around one value")
    elif not calm_spell and is_room(state, around, stretch, factor):
        state.flag_blocks(station, run, "indoors", share)
    elif stretch.windows >= LONG or not stretch.otherwise > SHELTERED:
        state.suspect(station, "indoors", _DOUBT.format(share))


def flag_shared_room(state: CheckState, around: Surroundings, factor: float) -> None:
    """Most loggers in one box at an end of the record, where no neighbour would disagree.

    They then read a steady room temperature, closer together than they ever are outdoors, and
    without the differences that their places give them.
    """
    celsius = state.in_celsius(state.blocks())
    busy = np.flatnonzero(np.isfinite(celsius).sum(axis=0) >= LEAST_STATIONS)
    least = max(_BOX_HOURS * factor / state.clock.block_hours, 3)
    for order, evidence in ((1, _BEFORE), (-1, _AFTER)):
        columns = busy[::order]
        centre = median(celsius[:, columns].T)
        room = typical(centre[:3])
        length = _steady(centre, room)
        if not (least <= length < len(columns) / 2 and _BOX[0] <= room <= _BOX[1]):
            continue
        apart, during = spread(celsius[:, columns].T), columns[:length]
        closest = np.quantile(apart[length:], _BOX_QUANTILE)
        places_show = abs(typical(around.contrast[during])) > _BOX_CONTRAST
        if typical(apart[:length]) > closest or places_show:
            continue
        boxed = np.abs(median(celsius[:, during] - centre[:length])) < _ROOM_SWING / 2
        for station in np.flatnonzero(boxed).tolist():
            known = np.flatnonzero(np.isfinite(celsius[station]))[::order]
            stay = _steady(celsius[station, known], room)
            state.flag_blocks(station, known[:stay], "undeployed", evidence)


def _steady(series: np.ndarray, room: float) -> int:
    """How many values pass before the first that is not the room's."""
    return int(np.append(np.abs(series - room) > _ROOM_SWING, True).argmax())


def name_undeployed(state: CheckState, factor: float) -> None:
    """Rename what opens or closes a sound record: days in a room, or hours in a bag."""
    kinds = np.array([kind for kind, _ in state.findings] + [""])
    lookalike = np.isin(kinds, _LOOKALIKES)
    brief = state.window * state.clock.slots_per_block / (2 * factor)
    for station in np.flatnonzero(lookalike[state.finding].any(axis=1)):
        slots = np.flatnonzero(state.present[station])
        found = state.finding[station, slots]
        if (found < 0).mean() < 0.5:
            continue
        for run in runs(lookalike[found]):
            length, opens, named = run.stop - run.start, run.start == 0, kinds[found[run]]
            if not (opens or run.stop == len(slots)) or (named == "stuck").mean() > 0.5:
                continue
            if "indoors" in named or 2 <= length <= min(brief, _BRIEF * len(slots)):
                state.finding[station, slots[run]] = len(state.findings)
                state.findings.append(("undeployed", _BEFORE if opens else _AFTER))
