"""Loggers that do not feel the weather."""

import numpy as np

from sparsefield._utils.robust import (
    changes,
    mean,
    ratio,
    running_mean,
    runs,
    spread,
    stretches,
    typical,
)
from sparsefield.quality._neighbours import Surroundings
from sparsefield.quality._record import Record

# Shares of the neighbours' swings. A forest keeps about 0.7, and a shore or a summit may keep 0.4.
_SHELTERED, _DAMPED, _SHUT_IN = 0.68, 0.5, 0.3
_DOUBT = "{}: a sheltered place, or indoors"


def flag_rooms(record: Record, around: Surroundings, factor: float) -> None:
    """Room temperature in the cold, which needs no weather to show."""
    own = record.in_celsius(record.blocks())
    if np.isnan(own).all():
        return
    theirs = record.in_celsius(around.reference - np.nan_to_num(around.standing)[:, None])
    degree = float(np.diff(record.in_celsius(np.array([0.0, 1.0])))[0])
    bar = factor * max(6.0, 6 * degree * np.hypot(around.standing_spread, around.noise))
    excess = np.where((own < 12) | (own > 32), -1, np.clip(2 * (own - theirs) / bar - 1.5, -1, 1))
    found = stretches(excess, 0.15 * record.window + 0.5)
    for station in np.flatnonzero(found.any(axis=1) & ~around.apart).tolist():
        for run in runs(found[station]):
            warmth = own[station, run] - theirs[station, run]
            follows = _gain(own[station, run], theirs[station, run]) > 0.7
            long = np.isfinite(warmth).sum() >= record.window // 2
            if long and typical(warmth) > bar and not follows:
                size = record.amount(typical(warmth) / degree)
                evidence = f"at room temperature, {size} above its neighbours"
                record.flag_blocks(station, run, "indoors", evidence)


def flag_indoors(record: Record, around: Surroundings, factor: float) -> None:
    """Stretches that follow only a small share of the neighbours' ups and downs."""
    values, lag = record.blocks(), max(round(3 / record.clock.block_hours), 1)
    own, theirs = changes(values, lag), changes(around.reference, lag)
    theirs[np.isnan(own)] = np.nan
    size = np.abs(theirs)
    usual = max(typical(mean(size)), record.tolerance / 2)
    followed = np.clip(own * np.sign(theirs), -size - usual / 2, 2 * size + usual / 2)
    found = stretches((_DAMPED / factor * size - followed) / usual, 0.08 * record.window + 0.7)
    for station in np.flatnonzero(found.any(axis=1)).tolist():
        series, reference = values[station], around.reference[station]
        for run in runs(found[station]):
            gain = float(
                np.nansum(followed[station, run]) / max(np.nansum(size[station, run]), 1e-30)
            )
            outside = np.isfinite(series + reference) & ~found[station]
            # Where most of a record is indoors, its usual level is the room's.
            known = outside.sum() >= record.window
            normal = typical((series - reference)[outside]) if known else -around.standing[station]
            errors = series - reference - normal
            run = _trimmed(errors, run, 2 * around.noise)
            verdict = _judge(record, around, station, run, errors, gain * factor, known)
            share = _share(gain)
            if verdict == "suspect":
                record.suspect(station, "indoors", _DOUBT.format(share))
            elif verdict == "stuck":
                record.flag_blocks(station, run, verdict, "flickers around one value")
            elif verdict:
                record.flag_blocks(station, run, verdict, share)
    _suspect_damped(record, ratio(mean(followed), mean(size)), factor)


def _suspect_damped(record: Record, gains: np.ndarray, factor: float) -> None:
    """Stations that follow too much of the weather for a room, and far less than the others."""
    long = np.isfinite(record.blocks()).sum(axis=1) >= 2 * record.window
    odd = gains < min(_SHELTERED / factor, typical(gains) - 4 * spread(gains))
    for station in np.flatnonzero(odd & long & ~record.stations_with("indoors")).tolist():
        record.suspect(station, "indoors", _DOUBT.format(_share(gains[station])))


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
    record: Record,
    around: Surroundings,
    station: int,
    run: slice,
    errors: np.ndarray,
    gain: float,
    also_outdoors: bool,
) -> str | None:
    series = record.clock.to_blocks(record.values[[station]])[0, run]
    reference = np.where(np.isnan(series), np.nan, around.reference[station, run])
    if np.isfinite(reference).sum() < max(0.5 * record.window, 6 if also_outdoors else 12):
        return None
    error = float(np.sqrt(mean(errors[run] ** 2))) / around.noise
    if error < 2.5 or error * around.noise < record.tolerance:
        return None
    flicker = max(1.5 * record.resolution[station], record.tolerance / 5)
    if np.ptp(np.nanquantile(series, [0.05, 0.95])) <= flicker:
        return "stuck" if np.nanstd(reference) > 3 * record.resolution[station] else None
    calm = float(spread(series)) / max(float(spread(reference)), 1e-30)
    slow = running_mean(np.array([series, reference]), record.window)
    slow_known = len(series) >= 4 * record.window and np.nanstd(slow[1]) > around.noise
    # A shore or a summit misses the daily cycle, but it follows the weather from day to day.
    weatherless = _gain(*slow) < 0.6 if slow_known else calm < 0.5
    warm = typical(errors[run]) * (-1 if record.quantity == "humidity" else 1) / around.noise
    if around.apart[station] and (calm > 0.3 or also_outdoors) and warm < 15:
        return None if also_outdoors else "suspect"
    plain = error > 4 or not also_outdoors or (gain < 0.2 and len(series) >= 2 * record.window)
    if gain < _SHUT_IN and (calm < 0.4 or weatherless) and plain:
        return "indoors"
    if gain < _DAMPED and (warm > 10 or (weatherless and slow_known)):
        return "indoors"
    return None if also_outdoors else "suspect"
