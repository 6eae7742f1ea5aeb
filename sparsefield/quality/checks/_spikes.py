"""Single readings and short bursts that leap away from the neighbours, and back."""

import numpy as np

from ..._utils import MAD_TO_STD, mean, median, runs
from ...reconstructors import LEAST_STATIONS
from ._neighbours import Expectation, Surroundings
from ._series import shifted
from ._shelter import is_sheltered
from ._state import CheckState

_SIGMAS, _BURST_SIGMAS = 6.5, 8.0  # high, since gusts and patches of sun give errors heavy tails
_LEAP_OVER_ERROR = 1.5  # a leap counts for no more, so that a return to the truth is no spike
_OWN_BEND, _BEND_BLOCKS = 0.25, 8  # a leap's share that is the station's own; blocks a day
_STIR_SIGMAS, _STIR_SHARE, _STIR_STATIONS = 4, 0.2, 6  # so many so far off at once is weather
_STIR_SIZE = 3  # times the weather's standard deviation, which no storm explains
_ABRUPT, _HUGE = 0.6, 2.5 * _BURST_SIGMAS  # share of a burst in each edge, unless it is this large
_WILD, _WILD_SPREADS = 25.0, 15  # °C and the network's spreads, from it and from its usual place
_SPIKE_STEPS, _SPIKE_HOURS = 3, 3  # a burst that is longer in both is called an offset


def flag_wild(state: CheckState, factor: float) -> bool:
    """Temperatures so far from all others that no place explains them, and whether there are any.

    In a short record a few of them would pass for the station's usual error, and hide each other.
    """
    celsius = state.in_celsius(state.values)
    away = celsius - median(celsius.T, LEAST_STATIONS)
    bar = factor * np.maximum(_WILD, _WILD_SPREADS * MAD_TO_STD * median(np.abs(away).T))
    is_wild = (np.abs(away) > bar) & (np.abs(away - median(away)[:, None]) > bar)
    if is_wild.any():
        state.flag(is_wild, "spike", "too far from all other stations for any place or weather")
    return bool(is_wild.any())


def flag_spikes(state: CheckState, model: Expectation, factor: float) -> None:
    """Readings that stand out both from the neighbours and from those before and after them."""
    residual = state.values - model.expected
    # With the gaps closed up, a station that logs less often still has readings on both sides.
    order = np.argsort(np.isnan(residual), axis=1, kind="stable")
    packed, values = (np.take_along_axis(x, order, 1) for x in (residual, state.values))
    sides = np.stack([shifted(packed, step) for step in (-2, -1, 1, 2)], axis=-1)
    leap = np.empty_like(residual)
    np.put_along_axis(leap, order, packed - median(sides), 1)
    bend, between = np.empty_like(residual), np.stack([shifted(values, k) for k in (1, -1)], -1)
    np.put_along_axis(bend, order, values - mean(between), 1)
    size = np.minimum(np.abs(leap), _LEAP_OVER_ERROR * residual * np.sign(leap))
    bar = factor * np.maximum(_SIGMAS * model.scale(state, leap), 2 * state.tolerance)
    found = (size > bar) & (np.abs(residual) > 2 * model.usual_error(state, residual)[:, None])
    if state.clock.blocks_per_day >= _BEND_BLOCKS:
        # A station that stayed calm while its neighbours leapt is not the one at fault.
        found &= (bend * np.sign(leap) > _OWN_BEND * size) | (size > 2 * bar)
    doubtful = found & _in_a_stir(state, model, residual)
    for station in np.flatnonzero(doubtful.any(axis=1)).tolist():
        state.suspect(station, "spike", "leaps at a time when many stations do, as in a storm")
    state.flag(found & ~doubtful, "spike", "leaps away from its neighbours and back")


def _in_a_stir(state: CheckState, model: Expectation, residual: np.ndarray) -> np.ndarray:
    """Readings that weather could explain, at times when much of the network is far off."""
    size = np.abs(residual)
    bar = np.maximum(_STIR_SIGMAS * model.usual_error(state, residual), state.tolerance)
    far = size > bar[:, None]
    many = np.maximum(_STIR_SHARE * np.isfinite(size).sum(axis=0), _STIR_STATIONS)
    return (far.sum(axis=0) >= many) & (size < _STIR_SIZE * state.weather)


def flag_bursts(state: CheckState, around: Surroundings, model: Expectation, factor: float) -> None:
    """Runs too short for the check of levels, which are far off and start and end at once."""
    residual = state.values - model.expected
    scale = np.maximum(model.scale(state, residual), state.tolerance / 3)
    z = np.where(_in_a_stir(state, model, residual), np.nan, residual / scale / factor)
    for station in np.flatnonzero((np.abs(z) > _BURST_SIGMAS).any(axis=1)).tolist():
        known = np.flatnonzero(np.isfinite(z[station]))
        errors, size = residual[station, known], np.abs(z[station, known])
        steps = np.abs(np.diff(errors, prepend=np.nan, append=np.nan))
        for run in runs(size > _BURST_SIGMAS / 2):
            if size[run].max() < _BURST_SIGMAS:
                continue
            shift = float(np.median(errors[run]))
            edges = steps[[run.start, run.stop]]
            abrupt = not (edges < _ABRUPT * abs(shift)).any()
            at_an_end = np.isnan(edges).any()
            blocks = np.unique(known[run] // state.clock.slots_per_block)
            plain = at_an_end or size[run].max() > _HUGE
            if not (abrupt or (plain and not is_sheltered(state, around, station, blocks))):
                continue
            count, span = len(errors[run]), known[run.stop - 1] - known[run.start]
            hours = (span + 1) * state.clock.slot_hours
            kind = "spike" if count <= _SPIKE_STEPS or hours <= _SPIKE_HOURS else "offset"
            evidence = f"{state.error(shift)} for {state.duration(hours)}"
            if count <= _SPIKE_STEPS < span:
                evidence = "far from its neighbours"  # they lie on both sides of a long gap
            state.flag((station, known[run]), kind, evidence)
