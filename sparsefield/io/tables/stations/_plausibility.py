"""The last look at what was read: is it air, and is each column of a wide table a station?"""

from collections.abc import Callable

import numpy as np

from ...._utils import WETTEST, Notes, listed, median, option, temperature_unit, why_not_air
from ..text._table import Unsure, with_choices
from ._series import StationSeries, TableRecord, degree_of

_SAMPLE, _FEWEST_ROWS = 500, 12
_FEW_COLUMNS = 8  # among so few, one other channel makes it likely that all are channels
_FAR, _APART = 35.0, 8.0  # °C between two columns' levels: more than climates, and than places
_ALIKE = 0.4  # the correlation that stations in one weather pass
_MOST_ZEROS = 0.4  # of a column's readings; rain and light are 0 more often, and air is not


def doubt_values(record: TableRecord, unit: str | None, notes: Notes) -> None:
    """Warn of readings that cannot be what they are taken for."""
    some = record.series[:: 1 + len(record.series) // _SAMPLE]
    values = np.concatenate([one.values[:: 1 + len(one.values) // _SAMPLE] for one in some])
    if record.quantity != "humidity":
        problem = why_not_air(values, unit)
    else:
        is_outside = (values < 0) | (values > WETTEST)
        is_wrong = 2 * is_outside.sum() > np.isfinite(values).sum()
        problem = "most values are no relative humidity in percent" if is_wrong else None
    if problem:
        cure = f"Name the right column as {option('value')}, or set {option('units')}."
        parts = f"{record.source}: {problem}.", record.used, cure
        notes.add("not air", record.source, " ".join(filter(None, parts)))


def without_channels(
    record: TableRecord, unit: str | None, is_located: Callable[[str], bool], notes: Notes
) -> list[StationSeries]:
    """A wide table's series, less those that measure something else under an unknown name."""
    series, source = record.series, record.source
    names = [one.name for one in series]
    if len(series) < 2 or len(series[0].times) < _FEWEST_ROWS or any(one.unit for one in series):
        return series
    if (unit and not temperature_unit(unit)) or sum(map(is_located, names[:_SAMPLE])) > 1:
        return series
    step = 1 + len(series[0].times) // _SAMPLE
    is_foreign, is_odd = _odd_rows(np.array([one.values[::step] for one in series]), unit)
    foreign, odd = ([names[i] for i in np.flatnonzero(mask)] for mask in (is_foreign, is_odd))
    if foreign and len(series) <= _FEW_COLUMNS:
        error = Unsure(
            f"{source}: {listed(foreign)} cannot measure what the other columns do, so "
            f"{listed(names, _FEW_COLUMNS)} seem to be the channels of one station. Name one as "
            f"{option('value')} or, if some are stations, list them in the locations."
        )
        raise with_choices(error, [name for name in names if name not in foreign])
    if foreign:
        remark = f"these columns are left out, as they measure something else: {listed(foreign, 8)}"
        notes.add("foreign columns", source, f"{source}: {remark}.")
    if odd:
        notes.add(
            "channels",
            source,
            f"{source}: each column is read as a station, but {listed(odd, 8)} and the others "
            f"share no weather. If they are one station's channels, name one as {option('value')}.",
        )
    return [one for one, is_left in zip(series, is_foreign, strict=True) if not is_left]


def _odd_rows(values: np.ndarray, unit: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Of (column, time): masks of those that are another quantity, and of those that may be."""
    levels, known = median(values), np.isfinite(values)
    # The likeliest air is the middle one of those that can be air, or the first of two.
    is_air = np.array([why_not_air(row, unit) is None for row in values]) & known.any(axis=1)
    if not is_air.any():
        return is_air, is_air
    air = np.flatnonzero(is_air)
    usual = air[np.argsort(levels[air])[len(air) // 2]] if len(air) > 2 else air[0]
    shared = known & known[usual]
    own = np.where(shared, values - levels[:, None], 0)
    theirs = np.where(shared, own[usual], 0)
    sizes = np.sqrt((own**2).sum(axis=1) * (theirs**2).sum(axis=1))
    # One that repeats a value, or was down, is a broken station, which the checks will find.
    is_unlike = (sizes > 0) & ((own * theirs).sum(axis=1) < _ALIKE * sizes)
    away = np.abs(levels - levels[usual]) / degree_of(unit or "degF" * bool(levels[usual] > 45))
    is_dry = (values == 0).sum(axis=1) > _MOST_ZEROS * known.sum(axis=1)
    is_foreign = is_unlike & (away > _FAR)
    return is_foreign, is_unlike & ~is_foreign & ((away > _APART) | (is_dry != is_dry[usual]))
