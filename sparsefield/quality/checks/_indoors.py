"""Loggers that do not feel the weather: indoors, not yet hung, or already taken down."""

import numpy as np

from ..._utils import mean, median, ratio, running_mean, runs, spread, typical
from ...reconstructors import LEAST_STATIONS
from ._neighbours import Surroundings
from ._series import changes, stretches
from ._state import CheckState

# Shares of the neighbours' swings. A forest keeps about 0.7, and a shore or a summit may keep 0.4.
_SHELTERED, _DAMPED, _SHUT_IN = 0.68, 0.5, 0.3
_DOUBT = "{}: a sheltered place, or indoors"
_LOOKALIKES = ("indoors", "offset", "spike", "stuck")
_BEFORE, _AFTER = "seems to be from before it was hung", "seems to be from after it was taken down"
_ROOM, _ROOM_SWING = (12, 32), 2.0  # °C that a room can have, and how far it strays either way
_ROOM_EXCESS, _ROOM_SIGMAS = 6.0, 6  # in °C and in places' spreads: warmer than any street
_FOLLOWS_WEATHER = 0.7  # a slope on the neighbours above which a warm station is outdoors
_SWING_HOURS = 3  # over which the weather's change stands out from noise
_EDGE_COST = 0.08, 0.7  # for each block of a window, and fixed, so that a lull is no stretch
_DAMPED_SIGMAS = 4  # below the other stations' shares of the swings, which makes a suspect
_LEAST_BLOCKS, _LEAST_BLOCKS_ALONE = 6, 12  # more, if no time outdoors shows the contrast
_WRONG, _PLAINLY_WRONG = 2.5, 4  # errors, in units of noise, that an ordinary place lacks
_WARM, _WARM_APART = 10, 15  # the same for warmth; height excuses more of it
_FLICKER_STEPS, _MOVED_STEPS = 1.5, 3  # a sensor between two steps, while the air passes several
_SLOW_WINDOWS, _SLOW_GAIN = 4, 0.6  # days enough to show the weather, and the share kept outdoors
_CALM_APART, _CALM, _FAIRLY_CALM = 0.3, 0.4, 0.5  # shares of the neighbours' spread, as in rooms
_SEALED = 0.2  # a share of the swings so small that, if it lasts, it needs no large error
_BOX, _BOX_HOURS = (15, 30), 8  # °C of a store room, and longer than a lull outdoors
_BOX_QUANTILE, _BOX_CONTRAST = 0.02, 0.25  # closer than they are outdoors, and no places show
_BRIEF = 0.1  # of a record, at most, is spent on the way to the site or from it


def flag_rooms(state: CheckState, around: Surroundings, factor: float) -> None:
    """Room temperature in the cold, which needs no weather to show."""
    own = state.in_celsius(state.blocks())
    if np.isnan(own).all():
        return
    theirs = state.in_celsius(around.reference - np.nan_to_num(around.standing)[:, None])
    degree = float(np.diff(state.in_celsius(np.array([0.0, 1.0])))[0])
    by_place = _ROOM_SIGMAS * degree * np.hypot(around.standing_spread, around.noise)
    bar = factor * max(_ROOM_EXCESS, by_place)
    no_room = (own < _ROOM[0]) | (own > _ROOM[1])
    excess = np.where(no_room, -1, np.clip(2 * (own - theirs) / bar - 1.5, -1, 1))
    found = stretches(excess, state.edge_cost)
    for station in np.flatnonzero(found.any(axis=1) & ~around.apart).tolist():
        for run in runs(found[station]):
            warmth = own[station, run] - theirs[station, run]
            follows = _gain(own[station, run], theirs[station, run]) > _FOLLOWS_WEATHER
            long = np.isfinite(warmth).sum() >= state.window // 2
            if long and typical(warmth) > bar and not follows:
                size = state.amount(typical(warmth) / degree)
                evidence = f"at room temperature, {size} above its neighbours"
                state.flag_blocks(station, run, "indoors", evidence)


def flag_indoors(state: CheckState, around: Surroundings, factor: float) -> None:
    """Stretches that follow only a small share of the neighbours' ups and downs."""
    values, lag = state.blocks(), max(round(_SWING_HOURS / state.clock.block_hours), 1)
    own, theirs = changes(values, lag), changes(around.reference, lag)
    theirs[np.isnan(own)] = np.nan
    size = np.abs(theirs)
    usual = max(typical(mean(size)), state.tolerance / 2)
    followed = np.clip(own * np.sign(theirs), -size - usual / 2, 2 * size + usual / 2)
    cost = _EDGE_COST[0] * state.window + _EDGE_COST[1]
    found = stretches((_DAMPED / factor * size - followed) / usual, cost)
    for station in np.flatnonzero(found.any(axis=1)).tolist():
        series, reference = values[station], around.reference[station]
        for run in runs(found[station]):
            swings = max(np.nansum(size[station, run]), 1e-30)
            gain = float(np.nansum(followed[station, run]) / swings)
            outside = np.isfinite(series + reference) & ~found[station]
            # Where most of a record is indoors, its usual level is the room's.
            known = outside.sum() >= state.window
            normal = typical((series - reference)[outside]) if known else -around.standing[station]
            errors = series - reference - normal
            run = _trimmed(errors, run, 2 * around.noise)
            verdict = _judge(state, around, station, run, errors, gain * factor, known)
            share = _share(gain)
            if verdict == "suspect":
                state.suspect(station, "indoors", _DOUBT.format(share))
            elif verdict == "stuck":
                state.flag_blocks(station, run, verdict, "flickers around one value")
            elif verdict:
                state.flag_blocks(station, run, verdict, share)
    _suspect_damped(state, ratio(mean(followed), mean(size)), factor)


def _suspect_damped(state: CheckState, gains: np.ndarray, factor: float) -> None:
    """Stations that follow too much of the weather for a room, and far less than the others."""
    long = np.isfinite(state.blocks()).sum(axis=1) >= 2 * state.window
    odd = gains < min(_SHELTERED / factor, typical(gains) - _DAMPED_SIGMAS * spread(gains))
    for station in np.flatnonzero(odd & long & ~state.stations_with("indoors")).tolist():
        state.suspect(station, "indoors", _DOUBT.format(_share(gains[station])))


def _share(gain: float) -> str:
    return f"follows {max(gain, 0):.0%} of its neighbours' ups and downs"


def _gain(own: np.ndarray, theirs: np.ndarray) -> float:
    """The slope of one series on the other."""
    theirs = np.where(np.isnan(own), np.nan, theirs)
    theirs = theirs - mean(theirs)
    return float(mean((own - mean(own)) * theirs) / max(mean(theirs**2), 1e-30))


def _trimmed(errors: np.ndarray, run: slice, small: float) -> slice:
    """Inner edges lose the blocks that agree with the neighbours; outer ones reach the end."""
    known = np.flatnonzero(np.isfinite(errors))
    wrong = run.start + np.flatnonzero(np.abs(errors[run]) > small)
    if not len(wrong):
        return slice(0, 0)
    start = 0 if (known < run.start).sum() <= 3 else wrong[0]
    return slice(start, len(errors) if (known >= run.stop).sum() <= 3 else wrong[-1] + 1)


def _judge(
    state: CheckState,
    around: Surroundings,
    station: int,
    run: slice,
    errors: np.ndarray,
    gain: float,
    also_outdoors: bool,
) -> str | None:
    series = state.clock.to_blocks(state.values[[station]])[0, run]
    reference = np.where(np.isnan(series), np.nan, around.reference[station, run])
    least = _LEAST_BLOCKS if also_outdoors else _LEAST_BLOCKS_ALONE
    if np.isfinite(reference).sum() < max(state.window / 2, least):
        return None
    error = float(np.sqrt(mean(errors[run] ** 2))) / around.noise
    if error < _WRONG or error * around.noise < state.tolerance:
        return None
    flicker = max(_FLICKER_STEPS * state.resolution[station], state.tolerance / 5)
    if np.ptp(np.nanquantile(series, [0.05, 0.95])) <= flicker:
        return "stuck" if np.nanstd(reference) > _MOVED_STEPS * state.resolution[station] else None
    calm = float(spread(series)) / max(float(spread(reference)), 1e-30)
    slow = running_mean(np.array([series, reference]), state.window)
    slow_known = len(series) >= _SLOW_WINDOWS * state.window and np.nanstd(slow[1]) > around.noise
    # A shore or a summit misses the daily cycle, but it follows the weather from day to day.
    weatherless = _gain(*slow) < _SLOW_GAIN if slow_known else calm < _FAIRLY_CALM
    warm = typical(errors[run]) * (-1 if state.quantity == "humidity" else 1) / around.noise
    if around.apart[station] and (calm > _CALM_APART or also_outdoors) and warm < _WARM_APART:
        return None if also_outdoors else "suspect"
    sealed = gain < _SEALED and len(series) >= 2 * state.window
    plain = error > _PLAINLY_WRONG or not also_outdoors or sealed
    if gain < _SHUT_IN and (calm < _CALM or weatherless) and plain:
        return "indoors"
    if gain < _DAMPED and (warm > _WARM or (weatherless and slow_known)):
        return "indoors"
    return None if also_outdoors else "suspect"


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
