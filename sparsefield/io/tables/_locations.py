"""Find each station's position in a table, and check that it is plausible."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sparsefield._utils.warn import warn
from sparsefield.domain._projection import check_lonlat, lonlat_transformer, read_crs
from sparsefield.exceptions import DataWarning
from sparsefield.io.tables._numbers import parse_numbers, refuse_unreadable
from sparsefield.io.tables._table import Table

_NO_POSITION = (-999, -9999)


def position_columns(
    table: Table, lon: str | None, lat: str | None, covariates: Sequence[str]
) -> dict[str, int]:
    """The columns of lon, lat and the covariates, or nothing where the table has no positions."""
    columns = {}
    for role, stated in (("lon", lon), ("lat", lat)):
        found = table.find(role, stated)
        found = [i for i in found if table.header[i].lower().startswith(role)] or found
        if not found:
            return {}
        if len(found) > 1:
            names = [table.header[i] for i in found]
            raise ValueError(f"{table.source}: any of {names} could be {role}. Name one as {role}.")
        columns[role] = found[0]
    for column in table.find("elevation")[:1]:
        columns["elevation"] = column
    for name in covariates:
        column = table.find("covariates", name)[0]
        if column != columns.get("elevation"):
            columns[name] = column
    return columns


def match_stations(table: Table, names: list[str], stated: str | None, skip: set[int]) -> pd.Series:
    """The station that each line describes, by the column that knows the most of them."""
    candidates = table.find("location_id", stated) if stated else set(table.cells) - skip
    matched = {column: _match(table.cells[column], names) for column in sorted(candidates)}
    usual = table.find("station")
    rank = {column: (found.nunique(), column in usual) for column, found in matched.items()}
    order = sorted(rank, key=rank.__getitem__, reverse=True)
    if not order or not rank[order[0]][0]:
        raise ValueError(
            f"No column of {table.source} holds the stations' names, such as {names[:3]}. "
            "Use the same names in both tables."
        )
    best = order[0]
    for rival in order[1:]:
        if rank[rival][0] <= rank[best][0] / 2 or matched[rival].equals(matched[best]):
            continue
        both = f"{table.source}: both {table.header[best]!r} and {table.header[rival]!r} hold"
        if rank[rival] == rank[best]:
            raise ValueError(f"{both} the stations' names. Name one as location_id.")
        if best not in usual:
            warn(
                f"{both} stations' names. The first is used, since it has more of them "
                f"({rank[best][0]} against {rank[rival][0]}). Set location_id to choose.",
                DataWarning,
            )
    return matched[best].dropna()


def read_positions(
    table: Table, stations: pd.Series, columns: dict[str, int], crs: Any
) -> pd.DataFrame:
    """`lon`, `lat` and covariates by station, for the lines that `stations` names."""
    cells = table.cells.loc[stations.index, list(columns.values())]
    values, unreadable = parse_numbers(cells, _NO_POSITION)
    refuse_unreadable(cells, unreadable, table.header, table.source)
    _refuse_grouped_thousands(cells, table)
    places = pd.DataFrame(values, stations.to_numpy(), list(columns)).dropna(subset=["lon", "lat"])
    by_station = places.groupby(level=0, sort=False)
    moved = (by_station[["lon", "lat"]].max() - by_station[["lon", "lat"]].min() > 1e-4).any(axis=1)
    if moved.any():
        raise ValueError(
            f"{table.source} gives several positions for {moved.index[moved].tolist()[:5]}. "
            "Keep one, or give a station that moved a new name."
        )
    places = by_station.first()
    if crs is not None:
        transformer = lonlat_transformer(read_crs(crs).to_wkt())
        places["lon"], places["lat"] = transformer.transform(*places[["lon", "lat"]].to_numpy().T)
    _check_degrees(places, table.source)
    return places


def _match(cells: pd.Series, names: list[str]) -> pd.Series:
    """Exact names first; then ones that differ by case, a remark or leading zeros, if unique."""

    def key(name: str) -> str:
        plain = re.sub(r"\s*\([^()]*\)$", "", name).casefold().lstrip("'")
        return re.sub(r"^0*(\d+?)(\.0+)?$", r"\1", plain)

    spellings, exact = set(cells), set(names)
    name_counts, cell_counts = Counter(map(key, names)), Counter(map(key, spellings))
    loose = {key(n): n for n in names if name_counts[key(n)] == cell_counts[key(n)] == 1}
    return cells.map({s: s if s in exact else loose.get(key(s)) for s in spellings})


def _refuse_grouped_thousands(cells: pd.DataFrame, table: Table) -> None:
    """Beside coordinates with one decimal mark, the other mark in "1,234" is ambiguous."""
    other = "[.]" if cells.iloc[:, 0].str.contains(",").any() else ","
    grouped = cells.apply(lambda column: column.str.fullmatch(rf"-?[1-9]\d{{0,2}}{other}\d{{3}}"))
    grouped.iloc[:, :2] = False
    if grouped.to_numpy().any():
        row, column = np.argwhere(grouped.to_numpy())[0]
        raise ValueError(
            f"{table.source}, line {cells.index[row]}: {cells.iat[row, column]!r} may hold a "
            "thousands separator or a decimal mark. Write numbers without thousands separators."
        )


def _check_degrees(places: pd.DataFrame, source: str) -> None:
    lonlat = places[["lon", "lat"]].to_numpy()
    if np.abs(lonlat).max(initial=0) > 360:
        raise ValueError(
            f"The positions in {source} are not degrees of longitude and latitude. For projected "
            "ones, give their system as crs, such as 'EPSG:2056'."
        )
    swapped = (np.abs(lonlat[:, 1]) > 90) & (np.abs(lonlat[:, 0]) <= 90)
    if len(lonlat) > 2:
        centre = np.median(lonlat, axis=0)
        away, turned = (np.linalg.norm(p - centre, axis=1) for p in (lonlat, lonlat[:, ::-1]))
        swapped |= (away > 1 + 10 * np.median(away)) & (turned < away / 10)
    if swapped.any():
        raise ValueError(
            f"Latitude and longitude look swapped in {source} for the stations "
            f"{places.index[swapped].tolist()[:8]}. Swap them back, or set lon and lat."
        )
    check_lonlat(*lonlat.T)
