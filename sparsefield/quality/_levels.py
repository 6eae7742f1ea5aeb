"""Stations whose level among their neighbours jumps, drifts, or is odd throughout."""

from functools import cache

import numpy as np

from sparsefield.quality._clock import duration_in_words
from sparsefield.quality._expectation import Expectation
from sparsefield.quality._neighbours import Surroundings, quick_part
from sparsefield.quality._record import Record
from sparsefield.quality._series import mean, median, running_median, runs, stretches, typical

_SIGMAS = 3.6
_PIECES = 36


def flag_levels(
    record: Record, around: Surroundings, model: Expectation, offset: float, drift: float
) -> None:
    """`offset` and `drift` are the factors on the two thresholds."""
    residual = record.clock.to_blocks(record.values - model.expected)
    level = running_median(residual, record.window, least=max(record.window // 4, 3))
    level[np.isnan(residual)] = np.nan
    bar = _bars(record, residual, level)
    reach = np.fmax.reduce(level, axis=1) - np.fmin.reduce(level, axis=1)
    rows = np.flatnonzero(reach > 1.1 * min(offset, drift) * bar)
    for station in rows.tolist():
        healthy = _flag_drift(record, station, residual[station], drift * bar[station])
        if healthy is None:
            healthy = _healthy_level(around, station, level[station], bar[station])
        residual[station] -= healthy
        model.expected[station] += healthy
    residual = record.clock.to_blocks(record.values[rows] - model.expected[rows])
    bars = offset * bar[rows]
    for sign in (1, -1):
        size = sign * residual / bars[:, None]
        found = stretches(np.clip(size - 0.6, -1, 1), 0.15 * record.window + 0.5)
        for row in np.flatnonzero(found.any(axis=1)):
            for run in runs(found[row]):
                _flag_offset(record, around, rows[row], size[row], run, sign * bars[row])


def _bars(record: Record, residual: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The change of level that is too much: more at a station that is hard to predict."""
    quick = np.abs(quick_part(residual, record.window))
    noise = mean(np.minimum(quick, 5 * median(quick)[:, None]))
    noise = np.fmax(noise, max(typical(noise), 1e-30))
    wander = np.sqrt(mean((level - median(level)[:, None]) ** 2))
    return np.maximum(_SIGMAS * typical(wander / noise) * noise, 0.8 * record.tolerance)


def _healthy_level(around: Surroundings, station: int, level: np.ndarray, bar: float) -> float:
    """Of a station's levels, the one that lasts, comes early and suits its neighbours."""
    level = level[np.isfinite(level)]
    choices = np.quantile(level, np.linspace(0.02, 0.98, 25))
    close = np.abs(level - choices[:, None]) < bar / 2
    oddness = np.nan_to_num(around.standing[station] + choices) / around.standing_spread
    early = close[:, : max(len(level) // 10, 1)].mean(axis=1)
    score = 2.5 * np.log(close.mean(axis=1) + 1e-9) - 1.5 * np.log1p(oddness**2 / 4) + 0.7 * early
    return float(np.median(level[close[score.argmax()]])) if close.any() else 0.0


def _flag_offset(
    record: Record, around: Surroundings, station: int, size: np.ndarray, run: slice, bar: float
) -> None:
    """Of its levels, the one that lasts, comes early and suits the neighbours."""
    known = np.flatnonzero(np.isfinite(size))
    series, (start, stop) = size[known], np.searchsorted(known, [run.start, run.stop])
    shift, window = typical(series[start:stop]), record.window
    if stop - start < window // 2 or shift <= 0:
        return
    # Place each edge where the series crosses half of the shift.
    gathered = np.r_[0, np.cumsum(np.clip(series - shift / 2, -shift, shift))]
    middle, first = (start + stop) // 2, max(start - window, 0)
    start = first + int(gathered[first : middle + 1].argmin())
    stop = middle + int(gathered[middle : stop + window + 1].argmax())
    inside = series[start:stop]
    if len(inside) < window // 2:
        return
    shift = typical(inside)
    jumps = []
    if start >= 3:
        jumps.append(typical(inside[:window]) - typical(series[max(start - window, 0) : start]))
    if len(series) - stop >= 3:
        jumps.append(typical(inside[-window:]) - typical(series[stop : stop + window]))
    needed = np.sqrt(0.8 + 3 * window / len(inside))
    steady = np.quantile(inside, 0.2) > 0.4 * shift
    # Under clouds a hot spot or a forest reads more like the rest, and so do all the others.
    change = typical(around.contrast[known[start:stop]]) - typical(
        around.contrast[np.r_[known[:start], known[stop:]]]
    )
    needed += max(np.nan_to_num(change * around.standing[station]) / bar, 0)
    if shift < needed or shift * abs(bar) < record.tolerance:
        return
    length = duration_in_words(len(inside) * record.clock.block_hours)
    evidence = f"{record.amount(shift * bar)} too {'high' if bar > 0 else 'low'} for {length}"
    if (steady and np.mean(jumps or [0]) > 0.6 * shift) or shift > 2 * needed:
        record.flag_blocks(station, known[start:stop], "offset", evidence)
    else:
        record.suspect(station, "offset", f"seems {evidence}, which may be weather or the season")


@cache
def _shapes(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Every step and box, and every ramp that then stays or is reset, with a mask of the ramps."""
    start, stop = (edge[:, None] for edge in np.triu_indices(n + 1, 1))
    place = np.arange(n)
    box = ((place >= start) & (place < stop)).astype(float)
    slow = (stop - start)[:, 0] >= max(n // 8, 4)
    ramp = np.clip((place + 0.5 - start) / (stop - start), 0, 1)
    shapes = np.vstack([box, ramp[slow], (ramp * box)[slow]])
    varies = np.ptp(shapes, axis=1) > 0
    return shapes[varies], (np.arange(len(shapes)) >= len(box))[varies]


def _flag_drift(record: Record, station: int, residual: np.ndarray, bar: float) -> float | None:
    """If a ramp fits better than any step, flag its upper part and return the level before it."""
    known = np.flatnonzero(np.isfinite(residual))
    n = min(_PIECES, len(known) // max(record.window // 4, 3))
    if n < 8:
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
    if left[best] > 0.9 * left[~is_ramp].min() or abs(size) < 1.5 * bar:
        return None
    evidence = f"drifts to {record.amount(size)} too {'high' if size > 0 else 'low'}"
    if left[best] > 0.25 * (centred @ centred):
        return None
    ramp = np.interp(np.arange(len(known)), places.mean(axis=1), shape)
    record.flag_blocks(
        station, known[abs(size) * ramp > min(0.6 * bar, 0.3 * abs(size))], "drift", evidence
    )
    return float(pieces.mean() - size * shape.mean())


def judge_standing(record: Record, around: Surroundings, factor: float) -> None:
    """A level that is odd throughout may be the place, so only an absurd one is flagged."""
    oddness = around.standing / around.standing_spread / factor
    enough = np.isfinite(record.blocks()).sum(axis=1) >= record.window // 2
    for station in np.flatnonzero((np.abs(oddness) > 4) & enough).tolist():
        standing = around.standing[station]
        words = f"{record.amount(standing)} {'above' if standing > 0 else 'below'} its neighbours"
        # Without heights, a cold station may be on a mountain.
        level_ground = np.isfinite(record.elevation[station]) and not around.apart[station]
        no_excuse = record.quantity == "temperature" and (standing > 0 or level_ground)
        if abs(oddness[station]) > (15 if no_excuse else 50) and abs(standing) > record.weather:
            record.flag((station, slice(None)), "offset", f"{words} throughout")
        else:
            record.suspect(station, "offset", f"is {words} throughout: the place, or an offset")
