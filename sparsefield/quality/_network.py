"""Check a network's record against itself."""

from collections.abc import Container, Iterable, Mapping
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._utils import check_choice, check_number, progress_bar, warn
from ..io import StationData
from ..reconstructors import find_impossible, flag_stuck, possible_range
from ._record import as_readings
from .checks._copies import flag_copies
from .checks._indoors import flag_indoors, flag_rooms, flag_shared_room, name_undeployed
from .checks._levels import flag_levels, judge_standing
from .checks._neighbours import Expectation, Surroundings
from .checks._requirements import KINDS, obstacles, skipped_in_words, unchecked_stations
from .checks._spikes import flag_bursts, flag_spikes, flag_wild
from .checks._state import CheckState
from .checks._sun import flag_sun
from .checks._timing import flag_clocks
from .flags._table import flag_table

# After each round the neighbours' reference is made again, without what was found.
_ROUNDS = (
    (("undeployed", flag_shared_room), ("indoors", flag_rooms)),
    (("clock", flag_clocks), ("indoors", flag_indoors)),
)


def check_network(
    readings: xr.DataArray | pd.DataFrame,
    *,
    skip: Iterable[str] = (),
    thresholds: Mapping[str, float] | None = None,
    tolerance: float | None = None,
    window: int | str | timedelta = "1D",
    limits: tuple[float, float] | None = None,
) -> pd.DataFrame:
    """Find the faulty readings of a network, with no model and no trusted history.

    Each station is compared with its neighbours. Thresholds follow the network's own spread and
    the sensors' resolution, so the defaults serve any step and any units. A station that may
    merely stand in an odd place is listed as a suspect, and its readings are not flagged.

    Parameters
    ----------
    readings : DataArray of shape (time, station), or DataFrame with a column for each station
        `lon`, `lat` and `elevation` are used where they are known. It is not changed.
    skip : list of str, optional
        Kinds not to flag, out of "impossible", "stuck", "duplicate", "clock", "indoors", "sun",
        "offset", "drift", "spike" and "undeployed".
    thresholds : dict, optional
        A factor on the threshold of a kind: ``{"spike": 2}`` flags only spikes twice as large,
        and ``{"sun": 0.7}`` flags more sun.
    tolerance : float, optional
        No smaller offset, drift, excess or spike is flagged. By default a tenth of the weather's
        standard deviation, or one and a half steps of the sensors if that is more.
    window : duration or int, default "1D"
        The time over which a lasting fault is judged, or that many of the record's steps. It is
        widened to hold seven steps and seven hours.
    limits : (low, high), optional
        The possible values. By default those of air temperature or humidity, by the units.

    Returns
    -------
    DataFrame
        A row for each flagged reading: `time`, `station`, `kind`, `reading`, `expected`,
        `residual`, `z`, and `evidence` in words. ``attrs["suspects"]`` is a list of dicts with
        `station`, `kind` and `reason`, and ``attrs["skipped"]`` tells for each check that did not
        run why not. `summarize_flags` puts it all in words.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sparsefield.quality import check_network
    >>> time = pd.date_range("2024-07-01", periods=240, freq="h")
    >>> weather = 20 - 5 * np.cos(np.arange(240) * np.pi / 12)
    >>> noise = np.random.default_rng(0).normal(0, 0.2, (240, 6))
    >>> readings = pd.DataFrame(weather[:, None] + noise, time, list("abcdef"))
    >>> readings.loc["2024-07-04 12:00", "c"] += 8
    >>> check_network(readings)[["time", "station", "kind"]]
                     time station   kind
    0 2024-07-04 12:00:00       c  spike
    """
    data = as_readings(readings)
    skip = [skip] if isinstance(skip, str) else list(skip)
    for kind in skip:
        check_choice("Each kind in skip", kind, KINDS)
    factors = _factors(thresholds or {})
    if tolerance is not None:
        check_number("tolerance", tolerance, 1e-12)
    values = data.array.values
    if not np.isfinite(values).any():
        raise ValueError("There are no readings to check: all are missing.")
    if limits is None:
        limits = possible_range(values, data.units, factors["impossible"])
    else:
        _check_limits(values, limits)
    impossible, why = find_impossible(values, *limits)
    state = CheckState(data, ~impossible & ~np.isnan(values), window, tolerance)
    blocked = obstacles(state)
    model = _run_checks(state, factors, blocked)
    flags = _list_flags(data, state, model, impossible, why)
    flags = flags[~flags.kind.isin(skip)].reset_index(drop=True)
    skipped = {kind: obstacle.reason for kind, obstacle in blocked.items()}
    flags.attrs |= {
        "suspects": _list_suspects(state, skip, compared=model is not None),
        "skipped": skipped | dict.fromkeys(skip, "it was switched off"),
    }
    lacking = {k: o.reason for k, o in blocked.items() if o.for_lack_of_data and k not in skip}
    if lacking:
        warn(" ".join(skipped_in_words(lacking)), kind="skipped checks")
    return flags


def _run_checks(
    state: CheckState, factors: dict[str, float], blocked: Container[str]
) -> Expectation | None:
    """The plainest faults go first, so that they cannot blur the comparisons that follow."""
    around = None if "spike" in blocked else Surroundings.of(state)
    flag_stuck(state, around, factors["stuck"])
    if "duplicate" not in blocked:
        flag_copies(state, around, factors["duplicate"])
    if around is None:
        return None
    for checks in progress_bar(_ROUNDS, "Checking the network"):
        for kind, check in checks:
            if kind not in blocked:
                check(state, around, factors[kind])
        around = Surroundings.of(state)
    if flag_wild(state, factors["spike"]):
        around = Surroundings.of(state)
    if "sun" not in blocked:
        flag_sun(state, around, factors["sun"])
    model = Expectation.of(state, around)
    if "offset" not in blocked:
        drift = np.inf if "drift" in blocked else factors["drift"]
        flag_levels(state, around, model, factors["offset"], drift)
    judge_standing(state, around, factors["offset"])
    flag_bursts(state, around, model, factors["spike"])
    flag_spikes(state, model, factors["spike"])
    if "undeployed" not in blocked:
        name_undeployed(state, factors["undeployed"])
    return model


def _factors(thresholds: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(thresholds, Mapping):
        raise ValueError(f"thresholds must be a dict such as {{'spike': 2}}, got {thresholds!r}.")
    for kind, factor in thresholds.items():
        check_choice("Each kind in thresholds", kind, KINDS)
        check_number(f"The factor for {kind}", factor, 0.1, 100)
    return dict.fromkeys(KINDS, 1.0) | dict(thresholds)


def _check_limits(values: np.ndarray, limits: Any) -> None:
    if np.shape(limits) != (2,) or not limits[0] < limits[1]:
        raise ValueError(f"limits must be (low, high) with low below high, got {limits!r}.")
    if not (np.isfinite(values) & (values >= limits[0]) & (values <= limits[1])).any():
        raise ValueError(f"No reading lies within the limits {limits}. Check their units.")


def _list_flags(
    data: StationData,
    state: CheckState,
    model: Expectation | None,
    impossible: np.ndarray,
    why: str,
) -> pd.DataFrame:
    """A row for each flagged reading. `impossible` masks (time, station), for the reason `why`."""
    values, slot_of_row = data.array.values, state.clock.slot_of_row
    found = (state.finding >= 0).T[slot_of_row] & ~np.isnan(values)
    rows, stations = where = np.nonzero(found | impossible)
    slots = slot_of_row[rows]
    kinds, evidence = state.found(slots, stations, impossible[where], why)
    expected = std = np.full(len(rows), np.nan)
    if model is not None:
        expected = model.expected[stations, slots].astype(float) + state.origin
        std = model.usual_error(state, state.values - model.expected)[stations]
    table = flag_table(values, data.timeline, data.stations, where, kinds, evidence, expected, std)
    # Of a fast logger's readings in one slot, only those that stand out made the spike.
    spikes = table.residual[table.kind == "spike"].abs()
    largest = spikes.groupby([stations[spikes.index], slots[spikes.index]]).transform("max")
    return table.drop(spikes.index[spikes < largest / 2])


def _list_suspects(state: CheckState, skip: list[str], compared: bool) -> list[dict[str, Any]]:
    """One entry for each station and kind, for the stations that have readings left."""
    names, left = state.names.tolist(), np.isfinite(state.values).any(axis=1)
    found = [*state.suspects, *(unchecked_stations(state) if compared else ())]
    reasons = {(station, kind): reason for station, kind, reason in reversed(found)}
    return [
        {"station": names[station], "kind": kind, "reason": reason}
        for (station, kind), reason in sorted(reasons.items())
        if left[station] and kind not in skip
    ]
