"""Combine the thermometers of one site, so that a broken one does no harm."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from ...._utils import (
    AIR_LIMITS,
    Notes,
    convert_temperature,
    counted,
    display_unit,
    grouped,
    k_nearest,
    listed,
    median,
    running_mean,
    temperature_unit,
    typical,
)
from ...._utils.time import DAY
from ....domain import on_sphere
from ..stations._series import SideBySide, StationSeries, degree_of

_AGREE = 1.5  # °C within which sound thermometers side by side stay, in the sun too
_PARTNER = 3  # times that: a second thermometer's word is worth so much nearness to other sites
_NEIGHBOURS, _LEAST_WINDOW = 8, 5


def combine(
    series: list[StationSeries], places: pd.DataFrame | None, unit: str | None, notes: Notes
) -> list[StationSeries]:
    """One series for each site: at each time the median of its thermometers that are believed."""
    sites = grouped(series, lambda one: one.name)
    if at_once := [site for site in sites if _overlap(site)]:
        _drop_broken(sites, at_once, places, unit, notes)
    return [_merged(site) for site in sites]


def _overlap(site: list[StationSeries]) -> bool:
    """Whether different thermometers report at once."""
    ordered = sorted(site, key=lambda one: one.times[0])
    return any(
        b.times[0] <= a.times[-1] and (a.logger, a.channel) != (b.logger, b.channel)
        for index, a in enumerate(ordered)
        for b in ordered[index + 1 :]
    )


def _merged(site: list[StationSeries]) -> StationSeries:
    if len(site) == 1:
        return site[0]
    times, values = (
        np.concatenate([getattr(s, part) for s in site]) for part in ("times", "values")
    )
    middle = pd.Series(values).groupby(times).median()
    return replace(site[0], times=middle.index.to_numpy(), values=middle.to_numpy())


def _drop_broken(
    sites: list[list[StationSeries]],
    at_once: list[list[StationSeries]],
    places: pd.DataFrame | None,
    unit: str | None,
    notes: Notes,
) -> None:
    table = SideBySide.of([one for site in sites for one in site])
    rows = np.split(table.values, np.cumsum([len(site) for site in sites])[:-1])
    levels = np.array([median(own.T) for own in rows])
    if places is None:
        nearest = np.broadcast_to(np.arange(len(sites)), (len(sites), len(sites)))
    else:
        points = on_sphere(*places.loc[[site[0].name for site in sites], ["lon", "lat"]].values.T)
        nearest = k_nearest(points, points, _NEIGHBOURS + 1)
    tolerance, window = _AGREE * degree_of(unit), max(DAY // table.step, _LEAST_WINDOW)
    broken: list[StationSeries] = []
    n_dropped = 0
    for index, site in enumerate(sites):
        if site not in at_once:
            continue
        others = median(levels[nearest[index][nearest[index] != index]].T)
        is_off = _disbelieved(
            rows[index], _is_possible(rows[index], unit), others, tolerance, window
        )
        for one, off in zip(site, is_off, strict=True):
            is_dropped = off[table.columns_of(one)] & ~np.isnan(one.values)
            one.values, n_dropped = (
                np.where(is_dropped, np.nan, one.values),
                n_dropped + is_dropped.sum(),
            )
            broken += [one] * bool(is_dropped.any())
    counts = Counter(one.channel for one in broken if one.channel)
    names = [f"{channel} at {counted(n, 'site')}" for channel, n in counts.most_common()]
    names += [f"{one.logger} at {one.name}" for one in broken if not one.channel]
    message = (
        f"{counted(len(at_once), 'site', 'has/have')} several thermometers at once, such as "
        f"{at_once[0][0].name}, and their median is taken."
    )
    if broken:
        limit = f"{tolerance:g} {display_unit(unit) or 'degrees'}"
        message += f" Left out for being over {limit} from the likelier ones: "
        message += f"{counted(n_dropped, 'reading')} of {listed(names, 8)}."
    notes.add("thermometers", "", message)


def _is_possible(values: np.ndarray, unit: str | None) -> np.ndarray:
    if temperature_unit(unit) is None:
        return ~np.isnan(values)
    celsius = convert_temperature(values, unit, "degC")
    return (celsius >= AIR_LIMITS[0]) & (celsius <= AIR_LIMITS[1])


def _disbelieved(
    own: np.ndarray, is_possible: np.ndarray, others: np.ndarray, tolerance: float, window: int
) -> np.ndarray:
    """A mask (thermometer, time). `others` is what the sites nearby read.

    The thermometer with partners, and near those sites, is believed with all that agree with it.
    """
    counts = np.isfinite(own).sum(axis=0)
    is_compared = ~np.isnan(own) & (counts > 1)
    sound = np.where(is_possible, own, np.nan)
    partners = (np.abs(sound[:, None] - sound) <= tolerance).sum(axis=1)
    is_unanimous = partners.max(axis=0) == counts.max()
    away = np.abs(own - others - typical((median(own.T) - others)[is_unanimous]))
    is_far = away > 2 * tolerance
    doubt = np.nan_to_num((away + running_mean(away, window)) / 2) - _PARTNER * tolerance * partners
    doubt[~is_possible] = np.inf
    rivals = np.where(doubt == doubt.min(axis=0), sound, np.nan)
    is_open = np.fmax.reduce(rivals) - np.fmin.reduce(rivals) > 2 * tolerance
    is_open |= (partners.max(axis=0) == 1) & (np.isfinite(rivals).sum(axis=0) > 1)
    is_off = is_compared & (is_open | ~(np.abs(own - median(rivals.T)) <= tolerance))
    # One that is mostly off is not believed when it happens to agree, or when no sound one reports.
    verdicts = np.where(is_compared & (is_off | ~is_far), is_off, np.nan)
    share = pd.DataFrame(running_mean(verdicts, window).T)
    is_broken = share.ffill().bfill().to_numpy().T > 0.5
    has_better = (is_compared & ~is_off & ~is_broken).any(axis=0)
    return is_off | (is_broken & (has_better | is_far))
