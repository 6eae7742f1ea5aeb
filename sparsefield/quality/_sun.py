"""Sensors that the sun shines on."""

import numpy as np

from sparsefield.quality._neighbours import Surroundings, quick_part
from sparsefield.quality._record import Record
from sparsefield.quality._series import (
    mean,
    median,
    running_median,
    running_sum,
    typical,
)

_WEEK, _RECURRENCES = 7, 3


def daylight(record: Record) -> tuple[np.ndarray, int] | None:
    """A mask of the times of day with sun, and whether the sun raises (1) or lowers readings (-1).

    It is read off the network's own daily cycle, so neither a zone nor positions are needed.
    """
    clock = record.clock
    network = quick_part(median(record.blocks().T), clock.blocks_per_day)
    cycle = np.nan_to_num(mean(clock.by_hour(network)))
    hours = np.arange(clock.blocks_per_day) * clock.block_hours
    peak = np.angle(cycle @ np.exp(2j * np.pi * hours / 24)) * 24 / (2 * np.pi)
    sign = {"temperature": 1, "humidity": -1}.get(record.quantity or "")
    if sign is None:
        sign = 1 if 9 <= (peak + clock.first_hour + record.hours_to_local) % 24 < 21 else -1
    if np.ptp(cycle) < record.tolerance:
        return None
    since_warmest = (hours - peak - 12 * (sign < 0) + 12) % 24 - 12
    return (since_warmest >= -9) & (since_warmest <= 4.5), sign


def flag_sun(record: Record, around: Surroundings, factor: float) -> None:
    """Excesses that return at one time of day, over the neighbours and over the station's nights.

    A hot spot is warm at night too, and a cold hollow only catches up by day, so neither counts.
    """
    found = daylight(record)
    if found is None:
        return
    (by_day, sign), clock = found, record.clock
    residual = clock.by_hour(sign * (record.blocks() - around.reference))
    by_night = median(residual[:, ~by_day].swapaxes(1, 2))
    before = np.concatenate([by_night[:, :1], by_night[:, :-1]], axis=1)
    nights = np.fmax(running_median(by_night, 3), np.fmin(by_night, before))
    baseline = np.fmax(nights, -sign * around.standing[:, None])
    excess = np.where(by_day[:, None], residual - baseline[:, None], np.nan)
    # The network's own daytime contrasts set the bar.
    contrast = residual[:, by_day] + sign * around.standing[:, None, None]
    usual = max(typical(np.sqrt(mean(contrast.reshape(len(contrast), -1) ** 2))), around.noise / 2)
    bar = factor * max(3.5 * usual, 2 * record.tolerance)
    days = np.isfinite(excess).any(axis=1).sum(axis=1)
    needed = np.clip(days - 1, 2, _RECURRENCES)[:, None, None]
    recurs = running_sum(excess > bar, _WEEK) >= needed
    for station in np.flatnonzero(recurs.any(axis=(1, 2))).tolist():
        hot = excess[station] > bar
        peak = float(np.median(np.fmax.reduce(excess[station], axis=0)[hot.any(axis=0)]))
        way = "above" if sign > 0 else "below"
        evidence = f"about {record.amount(peak)} {way} its neighbours in the sunny hours"
        near = running_sum(recurs[station], 2 * _WEEK) > 0
        lit = near.copy()
        for step in range(1, round(3 / clock.block_hours) + 1):
            lit |= np.roll(near, step, axis=0) | np.roll(near, -step, axis=0)
        lit &= excess[station] > 0.4 * bar
        if peak > 1.2 * bar:
            record.flag_blocks(station, lit.T.ravel(), "sun", evidence)
        else:
            record.suspect(station, "sun", f"is {evidence}: a hot place, or sun on the sensor")
