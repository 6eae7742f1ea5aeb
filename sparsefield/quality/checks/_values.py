"""Faults that show in the values themselves: impossible ones, repeats, and copied records."""

import numpy as np
import pandas as pd

from sparsefield._utils.robust import mean, median, ratio, runs, typical
from sparsefield._utils.time import HOUR, duration_in_words
from sparsefield.quality.checks._neighbours import Surroundings
from sparsefield.quality.checks._state import CheckState

_SURPRISE = 20.0  # minus the log of the chance that a run of repeats is natural
_COPY_CHANGES = 20


def plausible_range(values: np.ndarray, factor: float) -> tuple[float, float]:
    """Bounds far outside all that most stations ever read. `values` is (time, station)."""
    sample = values[:: max(1, len(values) // 2000)].astype(float)
    sample = np.where(np.isfinite(sample), sample, np.nan)
    sample = sample[:, np.isfinite(sample).any(axis=0)]
    if np.isfinite(sample).sum() < 50:
        return -np.inf, np.inf
    ordered, last = np.sort(sample, axis=0), np.isfinite(sample).sum(axis=0) - 1
    columns = np.arange(len(last))
    low = np.quantile(ordered[last // 100, columns], 0.3, method="higher")
    high = np.quantile(ordered[last - last // 100, columns], 0.7, method="lower")
    margin = 10 * factor * (high - low) if high > low else np.inf
    return low - margin, high + margin


def flag_stuck(state: CheckState, around: Surroundings | None, factor: float) -> None:
    """Repeats of one value while the neighbours moved, or for longer than any calm explains."""
    stations, slots = np.nonzero(np.isfinite(state.values))
    values = state.values[stations, slots]
    repeat = np.r_[False, (np.diff(values) == 0) & (np.diff(stations) == 0)]
    if not repeat.any():
        return
    starts = np.flatnonzero(~repeat)
    lengths = np.diff(starts, append=len(values))
    owner, value = stations[starts], values[starts]
    hours = (slots[starts + lengths - 1] - slots[starts]) * state.clock.slot_hours
    surprise = _surprise_of_a_repeat(state, owner, lengths)
    # Saturated air and empty gauges repeat one value at the end of the range, and rightly so.
    top, bottom = np.fmax.reduce(state.values, axis=1), np.fmin.reduce(state.values, axis=1)
    near = np.maximum(state.resolution[owner], 0.02 * state.weather) * 1.01
    at_limit = (value >= top[owner] - near) | (np.abs(value + state.origin) < 1e-4 * near)
    at_limit &= (value >= typical(top) - 0.2 * state.weather) | (value <= bottom[owner])
    at_limit &= (top > bottom)[owner] & (state.quantity != "temperature")
    stuck = ((lengths - 1) * surprise[owner] > 0.75 * _SURPRISE * factor) & (hours >= 4) & ~at_limit
    wrong_start = np.zeros(len(starts), dtype=bool)
    if around is not None:
        reference = around.reference[stations, slots // state.clock.slots_per_block]
        moved = np.fmax.reduceat(reference, starts) - np.fmin.reduceat(reference, starts)
        enough = np.maximum(3.5 * state.resolution[owner], max(2 * around.noise, state.tolerance))
        rare = (lengths - 1) * surprise[owner] > 0.15 * _SURPRISE * factor
        enough = factor * enough * np.where(at_limit, 4, 1)
        stuck |= rare & (lengths >= 4) & (hours >= 1) & (moved > enough)
        wrong_start = np.abs(value - reference[starts]) > 4 * around.noise
    frozen = _frozen(
        state, stations, slots, repeat & ~np.repeat(at_limit, lengths), surprise, factor
    )
    for run in np.flatnonzero(stuck):
        first = starts[run] + (0 if wrong_start[run] else 1)
        reading = f"{value[run] + state.origin:.4g} {state.unit}".strip()
        state.flag(
            (owner[run], slots[first : starts[run] + lengths[run]]),
            "stuck",
            f"repeats {reading} for {duration_in_words(hours[run] * HOUR)}",
        )
    # Stations stop and start again a few steps apart, so take their runs whole.
    mostly = np.add.reduceat(frozen[slots], starts, dtype=int) > lengths / 2
    frozen = (frozen[slots] | np.repeat(mostly, lengths)) & repeat
    state.flag((stations[frozen], slots[frozen]), "stuck", "repeats along with the whole network")


def _surprise_of_a_repeat(state: CheckState, owner: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """For each station. Repeats come together in calm weather, so each counts for a quarter."""
    n_stations = len(state.values)
    count = np.bincount(owner, minlength=n_stations)
    capped = np.bincount(owner, np.minimum(lengths, 30), n_stations)
    chance = 1 - ratio(count, capped)
    chance = np.where(count >= 20, np.fmax(chance, typical(chance)), typical(chance))
    return -np.log(np.clip(chance, 0.01, 0.99)) / 4


def _frozen(
    state: CheckState,
    stations: np.ndarray,
    slots: np.ndarray,
    repeat: np.ndarray,
    surprise: np.ndarray,
    factor: float,
) -> np.ndarray:
    """The slots in which nearly all stations repeat, as when a server fills an outage."""
    size = state.clock.n_slots
    reporting, repeating = np.bincount(slots, minlength=size), np.bincount(slots, repeat, size)
    evidence = np.bincount(slots, repeat * surprise[stations], size)
    together = (repeating >= 0.95 * reporting) & (repeating >= 3)
    for run in runs(together):
        together[run] = evidence[run].sum() > _SURPRISE * factor
    return together


def flag_copies(state: CheckState, around: Surroundings | None, factor: float) -> None:
    """Of two stations with the very same readings, flag the one whose neighbours they fit less."""
    for first, second in _pairs_with_equal_pieces(state.blocks()):
        shared = np.flatnonzero(np.isfinite(state.values[first] + state.values[second]))
        series = state.values[first, shared]
        copied = np.zeros(state.clock.n_slots, dtype=bool)
        equal = series == state.values[second, shared]
        for run in runs(equal):
            changes = np.count_nonzero(np.diff(series[run]))
            long = run.stop - run.start >= 12 * state.clock.slots_per_block
            # Coarse sensors side by side agree often, and now and then for long.
            length = run.stop - run.start
            chance = (equal.sum() - length + 1) / (len(equal) - length + 2)
            rare = -np.log(chance) * length / state.clock.slots_per_block > _SURPRISE * factor
            rare |= changes >= 5 * _COPY_CHANGES * factor or length > 0.9 * len(equal)
            if long and rare and changes >= _COPY_CHANGES * factor:
                copied[shared[run]] = True
        if not copied.any():
            continue
        if around and _misfit(state, around, first, second, copied) > 1.1 * _misfit(
            state, around, second, first, copied
        ):
            first, second = second, first
        state.flag((second, copied), "duplicate", f"the same readings as {state.names[first]}")
        reason = f"has the same readings as {state.names[second]}, and either may be the copy"
        state.suspect(first, "duplicate", reason)


def _pairs_with_equal_pieces(blocks: np.ndarray, length: int = 8) -> list[tuple[int, int]]:
    """Sorting the pieces' fingerprints finds the pairs without trying them all."""
    pieces = blocks[:, : blocks.shape[1] // length * length].reshape(len(blocks), -1, length)
    station, piece = np.nonzero((np.abs(np.diff(pieces)) > 0).sum(axis=2) >= length // 2)
    weights = np.random.default_rng(0).uniform(1, 2, length)
    prints = (np.nan_to_num(pieces[station, piece], nan=np.pi) * weights).sum(axis=1)
    table = pd.DataFrame({"station": station, "piece": piece, "print": prints})
    table["first"] = table.groupby(["piece", "print"]).station.transform("min")
    counts = table[table.station != table["first"]].value_counts(["first", "station"])
    return sorted(counts.index)


def _misfit(
    state: CheckState, around: Surroundings, station: int, twin: int, at: np.ndarray
) -> float:
    """How far readings are from the station's own usual place among its nearest neighbours."""
    others = [other for other in around.candidates[station] if other != twin][:4]
    gaps = state.values[station] - state.values[others]
    usual = np.nan_to_num(median(gaps[:, ~at], least=state.window))
    return typical(mean(np.abs(gaps[:, at] - usual[:, None])))
