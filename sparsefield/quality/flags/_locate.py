"""Find the readings that the rows of a table of flags mean, after people have edited it."""

import os
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import counted, listed, loose_name, option, warn
from .._record import as_readings
from ._table import flag_table, read_flags, ways_to_read

_MINUTE = pd.Timedelta(minutes=1)


def locate_flags(
    data: xr.DataArray,
    flags: Any,
    *,
    timezone: str | None = None,
    encoding: str | None = None,
    dayfirst: bool | None = None,
    partial: bool = False,
    renamed: dict[str, str] | None = None,
) -> pd.DataFrame:
    """The `row`, `column`, `kind` and `evidence` of each flagged reading.

    With `partial`, the data may be any part of what was checked, so rows need not match.
    `renamed` gives the stations that other names stand for.
    """
    if isinstance(flags, str | os.PathLike):
        source, table = str(flags), read_flags(flags, encoding)
    elif isinstance(flags, pd.DataFrame):
        source, table = "The table of flags", pd.DataFrame(flags).reset_index(drop=True)
    else:
        raise TypeError(f"flags must be a DataFrame or a path, not a {type(flags).__name__}.")
    for name in ("time", "station"):
        if name not in table:
            raise ValueError(
                f"{source} has no column {name!r}. It needs the columns time and station."
            )
    blank = table[["time", "station"]].isna() | (table[["time", "station"]].astype(str) == "")
    half_given = blank.time != blank.station
    if half_given.any():
        line = half_given.idxmax()
        raise ValueError(f"{source}, line {line}: give both a time and a station, or remove it.")
    table = table[~blank.time]
    if not len(table):
        return pd.DataFrame({"row": 0, "column": 0, "kind": "", "evidence": ""}, index=[])
    names = table.station.map(lambda name: (renamed or {}).get(str(name), name))
    table = table.assign(column=_columns(data.indexes["station"], names, source))
    ways = ways_to_read(data, table, source, timezone, dayfirst)
    located = _best([_locate(data, way) for way in ways], source)
    lost = table.index.difference(located.index)
    if len(lost) and not partial:
        first = table.loc[lost[0]]
        example = f"line {lost[0]} ({first.time}, station {first.station})"
        if len(lost) == len(table):
            raise ValueError(
                f"{source} matches none of the readings, such as {example}. Were the readings "
                "checked with another freq or timezone?"
            )
        rows = counted(len(lost), "row", "that matches/that match")
        warn(f"{source} has {rows} no reading: {example}.")
    words = table.reindex(located.index, columns=["kind", "evidence"]).astype(object)
    return located[["row", "column"]].assign(**words.where(words.notna(), "").astype(str))


def given_flags(
    readings: xr.DataArray, flags: Any, kind: str, renamed: dict[str, str] | None = None
) -> pd.DataFrame:
    """A user's flags as a checker's table. `kind` is for the rows that name none."""
    data = as_readings(readings)
    values, keys = data.array.values, ["row", "column"]
    located = (
        locate_flags(data.array, flags, renamed=renamed).drop_duplicates(keys).sort_values(keys)
    )
    located = located[~np.isnan(values[located.row, located.column])]
    where = located.row.to_numpy(), located.column.to_numpy()
    words = located.kind.replace("", kind).to_numpy(), located.evidence.to_numpy()
    return flag_table(values, data.timeline, data.stations, where, *words)


def _columns(stations: pd.Index, cells: pd.Series, source: str) -> pd.Series:
    """Each cell's station, or -1. A spreadsheet may have made 7 of 007, or changed the case."""
    found = {}
    keys: list[Callable[[Any], str]] = [str, _plain, loose_name]
    known = [pd.Series(range(len(stations)), stations.map(key)) for key in keys]
    for cell in cells.unique():
        found[cell] = -1
        for names, key in zip(known, keys, strict=True):
            if key(cell) in names.index:
                matches = names.loc[[key(cell)]]
                if len(matches) > 1:
                    raise ValueError(
                        f"{source} names the station {cell!r}, which could be any of "
                        f"{listed(stations[matches])}. Write it in full."
                    )
                found[cell] = matches.iloc[0]
                break
    return cells.map(found).astype(int)


def _plain(name: Any) -> str:
    return unicodedata.normalize("NFC", str(name)).strip().removeprefix("'")


def _locate(data: xr.DataArray, table: pd.DataFrame) -> pd.DataFrame:
    """`row`, `column`, and whether the table's own reading `agrees`, indexed as the table is."""
    stamps, table = data.indexes["time"], table[table.column >= 0]
    if isinstance(stamps, pd.DatetimeIndex):
        spans = table.until.notna()
        parts = [_at_moments(data, table[~spans])]
        for line, span in table[spans].iterrows():
            rows = np.flatnonzero((stamps >= span.time) & (stamps < span.until))
            parts.append(pd.DataFrame({"row": rows, "column": span.column}, [line] * len(rows)))
        located = pd.concat(parts)
    else:
        rows = pd.DataFrame({"key": stamps.map(loose_name), "row": range(len(stamps))})
        keyed = table[["column"]].assign(key=table.time.map(loose_name)).reset_index(names="line")
        located = keyed.merge(rows).set_index("line")[["row", "column"]]
    located = located.astype(int)
    return located.assign(agrees=_agrees(data, table, located))


def _at_moments(data: xr.DataArray, table: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet that shows no seconds drops them, so a stamp may stand for its minute."""
    stamps = data.indexes["time"].as_unit("us")
    wanted = pd.DatetimeIndex(table.time).as_unit("us")
    order = np.argsort(stamps, kind="stable")
    exact = (wanted.second != 0).any()
    before, after = pd.Timedelta(seconds=0.5), pd.Timedelta(seconds=1) if exact else _MINUTE
    first = stamps[order].searchsorted(wanted - before)
    last = stamps[order].searchsorted(wanted + after)
    flag = np.repeat(np.arange(len(table)), last - first)
    rows = order[first[flag] + np.arange(len(flag)) - np.searchsorted(flag, flag)]
    found = pd.DataFrame({"row": rows, "column": table.column.values[flag]}, table.index[flag])
    # Of several stamps in that minute, take the one with the row's reading, or else with any.
    rank = 4 * _agrees(data, table, found) + 2 * ~np.isnan(data.values[rows, found.column])
    rank = pd.Series(rank + (stamps[rows] == wanted[flag]), found.index)
    return found[rank.values == rank.groupby(level=0).transform("max").values]


def _agrees(data: xr.DataArray, table: pd.DataFrame, located: pd.DataFrame) -> np.ndarray:
    if "reading" not in table:
        return np.zeros(len(located), dtype=bool)
    stated = pd.to_numeric(table.reading, errors="coerce")
    actual = data.values[located.row, located.column]
    return np.isclose(stated.loc[located.index].to_numpy(dtype=float), actual, 1e-5, 0.006)


def _best(ways: list[pd.DataFrame], source: str) -> pd.DataFrame:
    """The way under which most rows match, if no other that is as good flags other readings."""
    scores = [(way.agrees.sum(), way.index.nunique()) for way in ways]
    best, *others = (way for way, score in zip(ways, scores, strict=True) if score == max(scores))
    if not all(best.equals(other) for other in others):
        raise ValueError(
            f"{source} has times that can be read in more than one way. Write them like "
            f"2024-07-31 14:00+02:00, or set {option('timezone')} (for times without an offset) or "
            "dayfirst."
        )
    return best
