"""Times at which most loggers lay in one box or were on their way, which no neighbour shows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._utils import MAD_TO_STD, median, runs, typical
from .._utils.time import DAY, HOUR, network_step

BOX, TRANSIT = 1, 2
_FEWEST, _LONGEST_STEP = 3, 3 * HOUR
_BREAK = 48  # hours without readings, on both sides of which a record has an end
# Temperatures are °C. A day of rain can stay within 1.5, so a calm day alone proves nothing.
_ROOM, _TOGETHER = (14, 33), 1.0
_CALM, _CALM_SHARE, _LONG_CALM = 3.0, 0.35, 48  # a day's range, its share of the usual, and hours
_STILL = {12: 0.35, 48: 1.5}  # for some hours, a range that the open air does not keep so long
_QUIET, _QUIET_HOURS, _QUIET_RANGE = 0.1, 8, 1.5  # of the usual stir among loggers; rain has 0.12
_QUIET_DAY = 0.17  # the same over a whole day, however the level swings; rain has 0.2
_HANDLING = 6  # hours in which loggers are started, fetched or read out
_FAR, _FAR_SIGMAS, _FAR_HOURS = 2.0, 4, 3  # from its usual place among the others
# Shares of the loggers that are so far off. Weather reaches 0.2, and fetching all passes 0.4.
_SOME, _BATCH, _MANY = 0.07, 0.15, 0.35
_PAUSE, _LONGEST_TRANSIT = 36, 5 * 24  # hours between two rounds, and for all of them


@dataclass(frozen=True)
class Hours:
    """A table (time, logger) in °C on a regular step, with each long break cut short."""

    values: np.ndarray
    rows: np.ndarray  # of the given times
    step: float  # in hours
    level: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Hours | None":
        """Finer readings become hourly means. None if there are too few, or too far apart."""
        slots = pd.DatetimeIndex(table.index).round("h")
        means = table.groupby(slots).mean()
        step = network_step([means.index.as_unit("ns").asi8])
        if step is None or step > _LONGEST_STEP or table.shape[1] < _FEWEST:
            return None
        gaps = np.diff(means.index, prepend=means.index[:1]) / step
        places = np.cumsum(np.minimum(gaps, 2 * _BREAK * HOUR / step).round()).astype(int)
        values = np.full((places[-1] + 1, table.shape[1]), np.nan)
        values[places] = means
        return cls(
            values, places[means.index.get_indexer(slots)], step / HOUR, median(values, _FEWEST)
        )

    def steps(self, hours: float) -> int:
        return max(round(hours / self.step), 1)

    @property
    def departures(self) -> np.ndarray:
        return self.values - self.level[:, None]

    def spells(self) -> list[slice]:
        """From the first to the last reading between two breaks."""
        known = np.flatnonzero(np.isfinite(self.level))
        parts = np.split(known, np.flatnonzero(np.diff(known) > self.steps(_BREAK)) + 1)
        return [slice(part[0], part[-1] + 1) for part in parts if len(part)]

    def swing(self, hours: int) -> np.ndarray:
        """The level's range in the hours up to each step."""
        window = pd.Series(self.level).rolling(self.steps(hours))
        return (window.max() - window.min()).to_numpy()

    def covered(self, ends: np.ndarray, hours: int) -> np.ndarray:
        """The steps of the windows that end where a mask says."""
        return np.convolve(ends, np.ones(self.steps(hours)))[self.steps(hours) - 1 :] > 0


def find_absence(table: pd.DataFrame) -> np.ndarray:
    """For each row of a table (time, logger) in °C: BOX, TRANSIT, or else 0."""
    if (hours := Hours.of(table)) is None:
        return np.zeros(len(table), dtype=int)
    found, (calm, still) = np.zeros(len(hours.level), dtype=int), _steadiness(hours)
    for spell in hours.spells():
        for run, ends in _boxes(hours, spell, calm, still):
            found[run] = BOX
            found[spell.start : run.start] |= (
                ends[0] * TRANSIT * (found[spell.start : run.start] == 0)
            )
            found[run.stop : spell.stop] |= ends[1] * TRANSIT * (found[run.stop : spell.stop] == 0)
    if found.all():
        return np.zeros(len(table), dtype=int)
    is_far = _far_off(hours, found == 0)
    for spell in hours.spells():
        outdoors = spell.start + np.flatnonzero(found[spell] == 0)
        for inward, end in ((outdoors, spell.start), (outdoors[::-1], spell.stop - 1)):
            found[inward[: _transit(hours, is_far[inward], found[end] > 0)]] = TRANSIT
    return found[hours.rows]


def box_offsets(table: pd.DataFrame) -> tuple[pd.Series, pd.Index] | None:
    """How much more than their median the devices read in a box at an end, and its times."""
    if (hours := Hours.of(table)) is None:
        return None
    calm, still = _steadiness(hours)
    found = [
        run for s in hours.spells() for run, ends in _boxes(hours, s, calm, still) if any(ends)
    ]
    is_boxed = np.zeros(len(still), dtype=bool)
    for run in found:  # once they have all come to one temperature
        is_boxed[run] = still[run] if still[run].any() else True
    departures = hours.departures[is_boxed].T
    offsets = median(departures, hours.steps(_QUIET_HOURS / 2))
    wander = median(np.abs(departures - offsets[:, None]))
    # One that hung outdoors or lay in another room does not keep its distance.
    is_there = (wander <= max(3 * typical(wander), 0.05)) & (np.abs(offsets) < 2 * _CALM)
    is_stuck = not typical(np.abs(np.diff(hours.values[is_boxed].T)))
    if is_stuck or is_there.sum() < _FEWEST:
        return None
    return pd.Series(offsets, table.columns)[is_there], table.index[is_boxed[hours.rows]]


def _steadiness(hours: Hours) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the steps that are as calm as a room, and of those stiller than any weather."""
    day = hours.swing(24)
    if (is_outdoors := day > _CALM).sum() < hours.steps(12):
        return np.zeros(len(day), dtype=bool), np.zeros(len(day), dtype=bool)

    def is_quiet(length: int, share: float) -> np.ndarray:
        window = pd.DataFrame(hours.departures).rolling(max(hours.steps(length), 3))
        stir = median(window.std().to_numpy())
        return stir < share * typical(stir[is_outdoors])

    is_room = (hours.level >= _ROOM[0]) & (hours.level <= _ROOM[1])
    is_steady = hours.swing(_QUIET_HOURS) <= np.where(is_room, _QUIET_RANGE, min(_STILL.values()))
    still = hours.covered(is_quiet(_QUIET_HOURS, _QUIET) & is_steady, _QUIET_HOURS)
    still |= hours.covered(is_quiet(24, _QUIET_DAY), 24)
    for length, swing in _STILL.items():
        still |= hours.covered(hours.swing(length) <= swing, length) & is_room
    calm = hours.covered(day <= min(_CALM, _CALM_SHARE * typical(day[is_outdoors])), 24)
    return (calm & is_room) | still, still


def _boxes(
    hours: Hours, spell: slice, calm: np.ndarray, still: np.ndarray
) -> list[tuple[slice, tuple[bool, bool]]]:
    """Each stay in a box, and whether it opens and closes the spell."""
    found, level = [], hours.level
    for run in runs(calm[spell]):
        steps = np.arange(run.start, run.stop) + spell.start
        away = np.abs(level[steps] - typical(level[steps]))
        # Less the weather at its edges, which may pass through the room's temperature.
        stays = runs(away <= max(4 * typical(away), min(_STILL.values())))
        stays = [
            stay for stay in stays if stay.stop - stay.start >= hours.steps(_HANDLING)
        ] or stays
        run = slice(steps[stays[0].start], steps[stays[-1].stop - 1] + 1)
        length = (run.stop - run.start) * hours.step
        before, after = run.start - spell.start, spell.stop - run.stop
        near = hours.steps(max(_HANDLING, length / 2))
        is_still = still[run].sum() * hours.step >= min(length / 2, min(_STILL))
        if min(before, after) <= near:
            is_box = is_still or length >= _LONG_CALM
        else:  # a network that repeats its very values is stuck
            is_box = is_still and length >= 24 and typical(np.abs(np.diff(level[run]))) > 0
        if is_box and typical(np.abs(hours.departures[run])) <= _TOGETHER:
            # It belongs to the nearer end, or to both if there is nothing beside it.
            reach = max(min(before, after, near), hours.steps(_HANDLING))
            found.append((run, (bool(before <= reach), bool(after <= reach))))
    return found


def _far_off(hours: Hours, is_outdoors: np.ndarray) -> np.ndarray:
    """(time, logger): 1 where it is far from its usual place for some hours, and NaN if silent."""
    departures = pd.DataFrame(hours.departures)
    of_day = np.arange(len(departures)) % hours.steps(DAY / HOUR)
    usual = departures[is_outdoors].groupby(of_day[is_outdoors]).median().reindex(of_day)
    errors = np.abs(departures.to_numpy() - usual.to_numpy())
    sigma = MAD_TO_STD * median(errors[is_outdoors].T)
    is_far = errors > np.fmax(_FAR_SIGMAS * np.fmax(sigma, typical(sigma)), _FAR)
    lasting = pd.DataFrame(is_far).rolling(hours.steps(_FAR_HOURS), center=True).min()
    return np.where(np.isnan(errors), np.nan, lasting)


def _transit(hours: Hours, is_far: np.ndarray, after_box: bool) -> int:
    """For how many steps from an end loggers were being hung or fetched, batch by batch."""
    is_far = is_far[: min(hours.steps(_LONGEST_TRANSIT), len(is_far) // 3)]
    count = np.nansum(is_far, axis=1)
    share = count / np.maximum(np.isfinite(is_far).sum(axis=1), 1)
    events = np.flatnonzero((share >= _SOME) & (count > 1))
    chain = events[np.cumsum(np.diff(events, prepend=0) > hours.steps(_PAUSE)) == 0]
    batches = chain[(share[chain] >= _BATCH) & (count[chain] >= _FEWEST)]
    if not len(batches) or not (after_box or share[batches].max() >= _MANY):
        return 0
    return int(batches[-1]) + 1 + hours.steps(_HANDLING)
