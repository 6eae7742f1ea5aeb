"""Stations whose level among their neighbours jumps, drifts, or is odd throughout."""

import numpy as np

from sparsefield._utils.robust import mean, median, running_median, typical
from sparsefield.quality._drifts import flag_drift
from sparsefield.quality._expectation import Expectation
from sparsefield.quality._neighbours import Surroundings, quick_part
from sparsefield.quality._offsets import flag_offsets
from sparsefield.quality._record import Record

_SIGMAS = 3.6


def flag_levels(
    record: Record, around: Surroundings, model: Expectation, offset: float, drift: float
) -> None:
    """`offset` and `drift` are the factors on the two thresholds."""
    residual = record.clock.to_blocks(record.values - model.expected)
    level = running_median(residual, record.window, least=max(record.window // 4, 3))
    level[np.isnan(residual)] = np.nan
    # What is left of a sensor in the sun still goes up and down with the weather.
    bar = _bars(record, residual, level) * np.where(record.stations_with("sun"), 1.6, 1)
    reach = np.fmax.reduce(level, axis=1) - np.fmin.reduce(level, axis=1)
    # Frequent readings show a fault's sharp edges, so that smaller shifts are worth a look.
    searches = (0.6, 0.3) if record.clock.slots_per_block > 1 else (0.6,)
    rows = np.flatnonzero(reach > 1.8 * min(searches) * min(offset, drift) * bar)
    for station in rows.tolist():
        healthy = None
        if reach[station] > drift * bar[station]:
            healthy = flag_drift(record, around, station, residual[station], drift * bar[station])
        if healthy is None:
            healthy = _healthy_level(around, station, level[station], bar[station])
        model.expected[station] += healthy
    for least in searches:
        flag_offsets(record, around, rows, model.expected[rows], offset * bar[rows], least)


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
    if not close.any():
        return 0.0
    healthy, usual = (float(np.median(part)) for part in (level[close[score.argmax()]], level))
    # Within one level there is nothing to choose, or a hot spot would be held to its cool days.
    return healthy if abs(healthy - usual) > bar else usual


def judge_standing(record: Record, around: Surroundings, factor: float) -> None:
    """A level that is odd throughout may be the place, so only an absurd one is flagged."""
    # Of what is left, since a part of the record may have been flagged since.
    standings = around.standing + median(record.blocks() - around.reference)
    oddness = standings / around.standing_spread / factor
    enough = np.isfinite(record.blocks()).sum(axis=1) >= 3
    for station in np.flatnonzero((np.abs(oddness) > 4) & enough).tolist():
        standing = standings[station]
        words = f"{record.amount(standing)} {'above' if standing > 0 else 'below'} its neighbours"
        # Without heights, a cold station may be on a mountain.
        level_ground = np.isfinite(record.elevation[station]) and not around.apart[station]
        no_excuse = record.quantity == "temperature" and (standing > 0 or level_ground)
        if abs(oddness[station]) > (15 if no_excuse else 50) and abs(standing) > record.weather:
            record.flag((station, slice(None)), "offset", f"{words} throughout")
        else:
            record.suspect(station, "offset", f"is {words} throughout: the place, or an offset")
