"""Tell what the checks found, station by station, in plain words."""

import pandas as pd
import xarray as xr

from .._utils import counted
from .._utils.time import zone_of
from ..io import as_stations
from .checks._requirements import skipped_in_words
from .flags._table import on_clock

NETWORK = "(network)"
_LEADS = {
    "impossible": "Impossible values",
    "spike": "Spikes",
    "stuck": "Stuck",
    "offset": "Offset",
    "drift": "Drift",
    "sun": "In the sun",
    "indoors": "Indoors",
    "clock": "Wrong clock",
    "undeployed": "Not in place",
    "duplicate": "A copy",
}
_COLUMNS = ["station", "status", "flagged", "share", "kinds", "summary"]


def summarize_flags(
    flags: pd.DataFrame, readings: xr.DataArray | pd.DataFrame | None = None
) -> pd.DataFrame:
    """Say in plain words what is wrong at each station, which are suspect, and what was skipped.

    Parameters
    ----------
    flags : DataFrame
        From `check_network` or `check_sensors`.
    readings : DataArray of shape (time, station), or DataFrame, optional
        The readings that were checked, for the shares and the local clock. Only a table that has
        lost its `attrs` needs them, such as one made by hand.

    Returns
    -------
    DataFrame
        A row for each station with something to say, the most flagged first: `station`, `status`
        ("flagged" or "suspect"), the number `flagged`, their `share` of its readings, `kinds` and
        `summary`. Checks that did not run follow as the station "(network)", status "skipped".

    Examples
    --------
    >>> import pandas as pd
    >>> from sparsefield.quality import summarize_flags
    >>> time = pd.to_datetime(["2024-07-01 12:00", "2024-07-03 09:00"])
    >>> flags = pd.DataFrame({"time": time, "station": "a", "kind": "spike"})
    >>> summarize_flags(flags).summary[0]
    'Spikes: 2 readings from 2024-07-01 12:00 to 2024-07-03 09:00.'
    """
    if not isinstance(flags, pd.DataFrame) or not {"time", "station", "kind"} <= set(flags):
        raise ValueError("flags must be a table with time, station and kind, from check_network.")
    counts, zone = flags.attrs.get("n_readings", {}), None
    if readings is not None:
        data = as_stations(readings)
        counts = dict(zip(map(str, data.stations), data.array.count("time").values, strict=True))
        zone = zone_of(data.array)
    parts = _sentences(on_clock(flags, zone))
    for suspect in flags.attrs.get("suspects", []):
        sentence = f"Suspect, but kept: it {suspect['reason']}."
        parts.setdefault(suspect["station"], []).append((suspect["kind"], 0, sentence))
    rows = []
    for station, found in parts.items():
        kinds, numbers, sentences = zip(*found, strict=True)
        total = sum(numbers)
        share = total / (counts.get(str(station)) or float("nan")) if total else 0.0
        status, named = "flagged" if total else "suspect", ", ".join(dict.fromkeys(kinds))
        rows.append((station, status, total, share, named, " ".join(sentences)))
    rows.sort(key=lambda row: -row[2])
    skipped = flags.attrs.get("skipped")
    if skipped:
        words = " ".join(skipped_in_words(skipped))
        rows.append((NETWORK, "skipped", 0, float("nan"), ", ".join(skipped), words))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _sentences(table: pd.DataFrame) -> dict[object, list[tuple[str, int, str]]]:
    """For each station: a kind, its number of readings and a sentence, the commonest first."""
    keys = ["station", "kind"]
    groups = table.groupby(keys, sort=False).time.agg(["size", "min", "max"])
    evidence: dict[tuple[object, str], list[str]] = {}
    if "evidence" in table:
        for station, kind, words in table.value_counts([*keys, "evidence"]).index:
            evidence.setdefault((station, kind), []).extend([words] if words else [])
    timed = table.time.dtype.kind == "M"
    pattern = "%Y-%m-%d %H:%M" if timed and table.time.dt.hour.any() else "%Y-%m-%d"
    result: dict[object, list[tuple[str, int, str]]] = {}
    for (station, kind), count, *ends in groups.sort_values("size", ascending=False).itertuples():
        first, last = (end.strftime(pattern) if timed else end for end in ends)
        when = f"at {first}" if count == 1 else f"from {first} to {last}"
        words = evidence.get((station, kind), [])
        why = f" ({words[0]}{', among others' * (len(words) > 1)})" if words else ""
        sentence = f"{_LEADS.get(kind, kind)}: {counted(count, 'reading')} {when}{why}."
        result.setdefault(station, []).append((kind, count, sentence))
    return result
