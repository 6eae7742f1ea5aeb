"""Learn how each make or network reads against the commonest, and take that off."""

from collections import Counter
from datetime import tzinfo

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.stats import t as student

from ...._utils import (
    LEVEL,
    Notes,
    counted,
    display_unit,
    loose_name,
    median,
    option,
    spread,
    typical,
)
from ...._utils.time import Timeline, is_daily
from ....domain import on_sphere
from ..stations._series import SideBySide, StationSeries, degree_of

_NEIGHBOURS = 5
_BESIDE = 0.02  # km within which two devices share their air
_NEAR = 3  # times the commonest kind's spacing; farther off, the place would pass for an offset
_FEWEST_APART = 3  # devices, unless they hang beside one of the commonest kind
_MEDIAN_ERROR = 1.25  # a median's standard error, over a mean's
_LEAST_WAVE, _WAVE_SIGMAS = 0.3, 4  # °C and standard errors, for an offset to go by the hour


def take_off_kinds(
    series: list[StationSeries],
    places: pd.DataFrame | None,
    column: str,
    unit: str | None,
    clock: tzinfo | None,
    notes: Notes,
) -> dict[str, float]:
    """In place. Gives the mean offset of each kind that has a clear one."""
    kinds = np.array([loose_name(one.kind or "") for one in series])
    spelled = {
        key: str(one.kind) for key, one in zip(kinds[::-1], series[::-1], strict=True) if key
    }
    if not spelled:
        raise ValueError(
            f"Neither the locations nor the readings have a column {column!r} with the devices' "
            f"kinds. Check {option('kind')}."
        )
    commonest = Counter(kinds[kinds != ""]).most_common(1)[0][0]
    table, usual = SideBySide.of(series), np.flatnonzero(kinds == commonest)
    hours = Timeline.of(pd.DatetimeIndex(table.times), clock).local.hour.to_numpy()
    hours = np.zeros_like(hours) if is_daily(table.step) else hours
    points = np.zeros((len(series), 1))
    if places is not None:
        points = on_sphere(*places.loc[[one.name for one in series], ["lon", "lat"]].to_numpy().T)
    found, symbol = {}, display_unit(unit) or "degrees"
    for key in (key for key in spelled if key != commonest):
        own = np.flatnonzero(kinds == key)
        gaps, is_beside = _gaps(table.values, points, own, usual)
        is_beside &= places is not None
        subject = f"The kind {spelled[key]} ({counted(len(own), 'device')})"
        offsets, words = _learn(gaps, hours, is_beside, degree_of(unit), symbol)
        if offsets is not None:
            found[spelled[key]] = float(offsets.mean())
            for index in own:
                one = series[index]
                one.values = one.values - offsets[hours[table.columns_of(one)]]
        words = words.replace("{}", spelled[commonest])
        notes.add(f"kind {spelled[key]}", "", f"{subject} {words}")
    if len(spelled) == 1:
        notes.add("kinds", "", f"All devices are of the kind {spelled[commonest]}, or of none.")
    return found


def _gaps(
    values: np.ndarray, points: np.ndarray, own: np.ndarray, usual: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Readings less those of the usual kind nearby, and whether all those hang side by side."""
    tree, count = KDTree(points[usual]), len(usual) if not points.any() else _NEIGHBOURS
    away, nearest = tree.query(points[own], list(range(1, min(count, len(usual)) + 1)))
    spacing = typical(tree.query(points[usual], [2])[0])
    is_beside = away <= _BESIDE
    is_near = away[:, 0] <= max(_NEAR * spacing, _BESIDE)
    # Pairs tell the offset apart from the place, so they alone count where there are enough.
    is_paired = bool(is_beside[:, 0].sum() >= min(_FEWEST_APART, max(is_near.sum(), 1)))
    gaps = [
        values[device] - median(values[usual[others[beside] if is_paired else others]].T)
        for device, others, beside, near in zip(own, nearest, is_beside, is_near, strict=True)
        if (beside[0] if is_paired else near)
    ]
    return np.reshape(gaps, (-1, values.shape[1])), is_paired


def _learn(
    gaps: np.ndarray, hours: np.ndarray, is_beside: bool, degree: float, unit: str
) -> tuple[np.ndarray | None, str]:
    """The offset at each hour of the day if there is a clear one, and the words for that."""
    gaps = gaps[np.isfinite(gaps).any(axis=1)]
    if (count := len(gaps)) < (1 if is_beside else _FEWEST_APART):
        return None, "is left as it is: too few are near those of the kind {} to learn an offset."
    by_hour = np.column_stack([median(gaps[:, hours == hour]) for hour in range(24)])
    levels = np.nanmean(by_hour, axis=1)
    level, waves = typical(levels), by_hour - levels[:, None]
    error = _MEDIAN_ERROR * max(float(spread(levels)), _least_spread(levels)) / np.sqrt(count)
    reach = float(student.ppf((1 + LEVEL) / 2, count - 1)) * error if count > 1 else 0.0
    wave = median(waves.T)
    known = np.flatnonzero(np.isfinite(wave))
    wave = np.interp(np.arange(24), known, wave[known], period=24)
    wave = (np.roll(wave, 1) + 2 * wave + np.roll(wave, -1)) / 4
    wave_error = _MEDIAN_ERROR * typical(spread(waves.T)) / np.sqrt(count)
    by_time = np.ptp(wave) > max(_LEAST_WAVE * degree, _WAVE_SIGMAS * wave_error)
    size = f"{level:+.1f} {unit}" + f" (give or take {reach:.1f})" * (count > 1)
    if abs(level) <= reach and not by_time:
        return None, f"is left as it is: it reads {size} against {{}}, which is no clear offset."
    offsets = level + (wave - wave.mean()) * by_time
    ends = (f"{offsets[h]:+.1f} at {h:02}:00" for h in (offsets.argmin(), offsets.argmax()))
    words = f"reads {size} against {{}} {'beside it' if is_beside else 'nearby'}"
    words += f", from {' to '.join(ends)}" * bool(by_time) + ". That is taken off"
    return offsets, words + ("." if is_beside else ", with any difference in where they hang.")


def _least_spread(levels: np.ndarray) -> float:
    """Of a few values, the median deviation can be far too small by chance."""
    return float(np.std(levels, ddof=1)) if 1 < len(levels) < 8 else 0.0
