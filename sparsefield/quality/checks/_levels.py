"""Stations whose level among their neighbours jumps, drifts, or is odd throughout."""

from functools import cache

import numpy as np

from ..._utils import MEAN_TO_STD, mean, median, running_median, runs, typical
from ._neighbours import Expectation, Surroundings
from ._series import quick_part, shifted, stretches
from ._shelter import is_sheltered
from ._state import CheckState

# Sizes are in *bars*: a station's bar is the change of level that is too much for it.
_SIGMAS, _LEAST_BAR = 3.6, 0.8  # times a sound level's wander, and at least this many tolerances
_BAR_IN_SUN = 1.6  # what is left of a sensor in the sun still goes up and down with the weather
_SEARCH, _FINE_SEARCH = 0.6, 0.3  # frequent readings show the edges of smaller shifts
_LEAST_REACH = 1.8  # times the search; a level with a smaller range is not worth searching
_LASTS, _SUITS, _EARLY = 2.5, 1.5, 0.7  # the weights of the three signs of a sound level
_ODD, _ABSURD, _ABSURD_ANYWHERE = 4, 15, 50  # places' spreads; the last is beyond any excuse
_LEAST_PIECES, _PIECES, _DRIFT_WINDOWS = 8, 36, 3.5  # with less, a ramp cannot be told from a step
_RAMP_OVER_STEP, _RAMP_MISFIT = 0.9, 0.25  # what it may leave of a step's misfit, and of all
_RISING_WINDOWS = 2.5  # a quicker rise is a step, or a change of weather
_DOUBTFUL_DRIFT, _DRIFT, _DRIFT_TOLERANCES = 1.25, 1.5, 1.75  # at its end, the worst of it
_SEASON_WINDOWS = 10  # in a shorter record, a change of weather looks like a trend
_ODD_START = 3  # places' spreads; a level that comes back from so far is recovering
_DRIFTED_BARS, _DRIFTED_SHARE = 0.6, 0.3  # below both, a ramp's readings are still of use
_LONG_OFFSET, _BREVITY = 0.8, 3  # the squared shift needed, and more for a brief one, as weather is
_ONE_EDGE, _CUT_EDGE = 0.85, 0.7  # each sharp edge lowers the need, and more so if all are sharp
_CUT_SHARE = 0.8  # of the shift must lie between the sharp edges, or they belong to something else
_STEADY_FLOOR, _STEADY_JUMP = 0.4, 0.6  # of the shift: a fault seldom dips, and comes at once
_SHARP_SIGMAS, _SHARP_SHARE = 6.0, 0.7  # one step that is no noise, and holds most of the shift
_EDGE_REACH = 0.6  # windows; a sharp step further off is not this stretch's edge


def flag_levels(
    state: CheckState, around: Surroundings, model: Expectation, offset: float, drift: float
) -> None:
    """`offset` and `drift` are the factors on the two thresholds."""
    residual = state.clock.to_blocks(state.values - model.expected)
    level = running_median(residual, state.window, least=max(state.window // 4, 3))
    level[np.isnan(residual)] = np.nan
    bar = _bars(state, residual, level) * np.where(state.stations_with("sun"), _BAR_IN_SUN, 1)
    reach = np.fmax.reduce(level, axis=1) - np.fmin.reduce(level, axis=1)
    searches = (_SEARCH, _FINE_SEARCH) if state.clock.slots_per_block > 1 else (_SEARCH,)
    rows = np.flatnonzero(reach > _LEAST_REACH * min(searches) * min(offset, drift) * bar)
    for station in rows.tolist():
        healthy = None
        if reach[station] > drift * bar[station]:
            healthy = flag_drift(state, around, station, residual[station], drift * bar[station])
        if healthy is None:
            healthy = _healthy_level(around, station, level[station], bar[station])
        model.expected[station] += healthy
    for least in searches:
        flag_offsets(state, around, rows, model.expected[rows], offset * bar[rows], least)


def _bars(state: CheckState, residual: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The change of level that is too much: more at a station that is hard to predict."""
    quick = np.abs(quick_part(residual, state.window))
    noise = mean(np.minimum(quick, 5 * median(quick)[:, None]))
    noise = np.fmax(noise, max(typical(noise), 1e-30))
    wander = np.sqrt(mean((level - median(level)[:, None]) ** 2))
    return np.maximum(_SIGMAS * typical(wander / noise) * noise, _LEAST_BAR * state.tolerance)


def _healthy_level(around: Surroundings, station: int, level: np.ndarray, bar: float) -> float:
    """Of a station's levels, the one that lasts, comes early and suits its neighbours."""
    level = level[np.isfinite(level)]
    choices = np.quantile(level, np.linspace(0.02, 0.98, 25))
    close = np.abs(level - choices[:, None]) < bar / 2
    oddness = np.nan_to_num(around.standing[station] + choices) / around.standing_spread
    early = close[:, : max(len(level) // 10, 1)].mean(axis=1)
    lasting = np.log(close.mean(axis=1) + 1e-9)
    score = _LASTS * lasting - _SUITS * np.log1p(oddness**2 / 4) + _EARLY * early
    if not close.any():
        return 0.0
    healthy, usual = (float(np.median(part)) for part in (level[close[score.argmax()]], level))
    # Within one level there is nothing to choose, or a hot spot would be held to its cool days.
    return healthy if abs(healthy - usual) > bar else usual


def judge_standing(state: CheckState, around: Surroundings, factor: float) -> None:
    """A level that is odd throughout may be the place, so only an absurd one is flagged."""
    # Of what is left, since a part of the record may have been flagged since.
    standings = around.standing + median(state.blocks() - around.reference)
    oddness = standings / around.standing_spread / factor
    enough = np.isfinite(state.blocks()).sum(axis=1) >= 3
    for station in np.flatnonzero((np.abs(oddness) > _ODD) & enough).tolist():
        standing = standings[station]
        words = f"{state.amount(standing)} {'above' if standing > 0 else 'below'} its neighbours"
        # Without heights, a cold station may be on a mountain.
        level_ground = np.isfinite(state.elevation[station]) and not around.apart[station]
        no_excuse = state.quantity == "temperature" and (standing > 0 or level_ground)
        absurd = (
            _ABSURD if no_excuse and not is_sheltered(state, around, station) else _ABSURD_ANYWHERE
        )
        if abs(oddness[station]) > absurd and abs(standing) > state.weather:
            state.flag((station, slice(None)), "offset", f"{words} throughout")
        else:
            state.suspect(station, "offset", f"is {words} throughout: the place, or an offset")


@cache
def _shapes(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Every step and box, and every ramp that then stays or is reset, with a mask of the ramps."""
    start, stop = (edge[:, None] for edge in np.triu_indices(n + 1, 1))
    place = np.arange(n)
    box = ((place >= start) & (place < stop)).astype(float)
    slow = (stop - start)[:, 0] >= max(n // 5, 4)
    ramp = np.clip((place + 0.5 - start) / (stop - start), 0, 1)
    shapes = np.vstack([box, ramp[slow], (ramp * box)[slow]])
    varies = np.ptp(shapes, axis=1) > 0
    return shapes[varies], (np.arange(len(shapes)) >= len(box))[varies]


def flag_drift(
    state: CheckState, around: Surroundings, station: int, residual: np.ndarray, bar: float
) -> float | None:
    """If a ramp fits better than any step, flag its upper part and return the level before it."""
    known = np.flatnonzero(np.isfinite(residual))
    n = min(_PIECES, len(known) // max(state.window // 4, 3))
    if n < _LEAST_PIECES or len(known) < _DRIFT_WINDOWS * state.window:
        return None
    edges = np.linspace(0, len(known), n + 1).astype(int)
    places = edges[:-1, None] + np.arange(np.diff(edges).min())
    pieces = median(residual[known[places]]).astype(float)
    shapes, is_ramp = _shapes(n)
    centred = pieces - pieces.mean()
    overlap = shapes @ centred
    sizes = overlap / (np.einsum("ij,ij->i", shapes, shapes) - shapes.sum(axis=1) ** 2 / n)
    left = centred @ centred - sizes * overlap
    best = np.flatnonzero(is_ramp)[left[is_ramp].argmin()]
    size, shape = sizes[best], shapes[best]
    if left[best] > _RAMP_OVER_STEP * left[~is_ramp].min() or abs(size) < _DOUBTFUL_DRIFT * bar:
        return None
    evidence = f"drifts to {state.error(size)}"
    healthy = float(pieces.mean() - size * shape.mean())
    before, after = np.abs(np.nan_to_num(around.standing[station]) + healthy + [0, size])
    recovers = before > _ODD_START * around.standing_spread and after < before / 2
    is_quick = ((shape > 0) & (shape < 1)).mean() * len(known) < _RISING_WINDOWS * state.window
    if left[best] > _RAMP_MISFIT * (centred @ centred) or recovers or is_quick:
        return None
    ramp = np.interp(np.arange(len(known)), places.mean(axis=1), shape)
    needed = max(_DRIFT * bar, _DRIFT_TOLERANCES * state.tolerance)
    needed *= max(_SEASON_WINDOWS * state.window / len(known), 1) ** 0.5
    excuse = around.shift_by_weather(station, known[ramp > 0.6], known[ramp < 0.3])
    small = abs(size) - max(excuse * np.sign(size), 0) < needed
    if small or is_sheltered(state, around, station, known[ramp > 0.3]):
        state.suspect(station, "drift", f"{evidence}, which may be weather or the season")
        return None
    drifted = abs(size) * ramp > min(_DRIFTED_BARS * bar, _DRIFTED_SHARE * abs(size))
    state.flag_blocks(station, known[drifted], "drift", evidence)
    return healthy


def flag_offsets(
    state: CheckState,
    around: Surroundings,
    stations: np.ndarray,
    expected: np.ndarray,
    bars: np.ndarray,
    least: float,
) -> None:
    """Look at each stretch in which one of the stations is off by more than `least` bars."""
    for sign in (1, -1):
        slots = sign * (state.values[stations] - expected) / bars[:, None]
        blocks = state.clock.to_blocks(slots)
        found = stretches(np.clip(blocks - least, -1, 1), state.edge_cost)
        for row in np.flatnonzero(found.any(axis=1)):
            for run in runs(found[row]):
                _judge(state, around, stations[row], slots[row], blocks[row], run, sign * bars[row])


def _judge(
    state: CheckState,
    around: Surroundings,
    station: int,
    slots: np.ndarray,
    blocks: np.ndarray,
    run: slice,
    bar: float,
) -> None:
    """The series are in bars. Weather comes and goes by degrees, a fault at once."""
    known, window = np.flatnonzero(np.isfinite(blocks)), state.window
    series, (start, stop) = blocks[known], np.searchsorted(known, [run.start, run.stop])
    if stop - start < window // 2:
        return
    start, stop = _edges(series, start, stop, window)
    inside = series[start:stop]
    shift = typical(inside)
    if len(inside) < window // 2 or shift * abs(bar) < state.tolerance:
        return
    needed = np.sqrt(_LONG_OFFSET + _BREVITY * window / len(inside))
    rest = np.r_[known[:start], known[stop:]]
    needed += max(around.shift_by_weather(station, known[start:stop], rest) / bar, 0)
    width = state.clock.slots_per_block
    first, last = known[start] * width, (known[stop - 1] + 1) * width
    jumps, sharp = [], []
    if start >= 3:
        jumps.append(typical(inside[:window]) - typical(series[max(start - window, 0) : start]))
        first, is_sharp = _sharp_edge(slots, first, shift, window * width)
        sharp.append(is_sharp)
    if len(series) - stop >= 3:
        jumps.append(typical(inside[-window:]) - typical(series[stop : stop + window]))
        last, is_sharp = _sharp_edge(-slots, last, shift, window * width)
        sharp.append(is_sharp)
    cut = bool(sharp) and all(sharp) and typical(slots[first:last]) > _CUT_SHARE * shift
    if shift < needed * (_CUT_EDGE if cut else _ONE_EDGE) ** sum(sharp):
        return
    steady = np.quantile(inside, 0.2) > _STEADY_FLOOR * shift
    steady &= np.mean(jumps or [0]) > _STEADY_JUMP * shift
    length = state.duration(len(inside) * state.clock.block_hours)
    sound = blocks[rest][np.abs(blocks[rest]) < shift / 2]
    size = state.amount((shift - typical(sound)) * bar)
    evidence = f"{size} too {'high' if bar > 0 else 'low'} for {length}"
    plain = steady or shift > 2 * needed
    if cut or (plain and not is_sheltered(state, around, station, known[start:stop])):
        state.flag((station, slice(first, last)), "offset", evidence)
    else:
        state.suspect(station, "offset", f"seems {evidence}, which may be weather or the season")


def _edges(series: np.ndarray, start: int, stop: int, reach: int) -> tuple[int, int]:
    """Each edge moved to where the series crosses half of the shift."""
    shift = abs(typical(series[start:stop]))
    gathered = np.r_[0, np.cumsum(np.clip(series - shift / 2, -shift, shift))]
    middle, first = (start + stop) // 2, max(start - reach, 0)
    lowest = first + int(gathered[first : middle + 1].argmin())
    return lowest, middle + int(gathered[middle : stop + reach + 1].argmax())


def _sharp_edge(slots: np.ndarray, near: int, shift: float, window: int) -> tuple[int, bool]:
    """The slot nearby at which the series rises by about the shift in one step, if there is one."""
    first = max(near - window, 0)
    known = first + np.flatnonzero(np.isfinite(slots[first : near + window]))
    series = slots[known]
    step = series - shifted(series, 1)
    after, before = (
        median(np.stack([shifted(series, k) for k in lags], -1))
        for lags in ((0, -1, -2), (1, 2, 3))
    )
    gaps = np.diff(known, prepend=-window)
    rise = np.where(gaps <= 2 * typical(gaps), np.minimum(step, after - before), 0)
    usual = float(mean(np.minimum(np.abs(step), shift / 2)))
    bar = max(_SHARP_SHARE * shift, _SHARP_SIGMAS * MEAN_TO_STD * usual)
    nearby = np.abs(known - near) <= _EDGE_REACH * window
    found = known[(rise > bar) & (rise < 2 * shift) & nearby]
    return (int(found[np.abs(found - near).argmin()]), True) if len(found) else (near, False)
