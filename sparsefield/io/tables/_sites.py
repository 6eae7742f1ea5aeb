"""A table of existing sensors, as nodes of a domain."""

from typing import Any

import numpy as np

from sparsefield.domain import Domain
from sparsefield.io.tables._locations import match_stations, position_columns, read_positions
from sparsefield.io.tables._table import read_table


def read_sites(source: Any, domain: Domain) -> np.ndarray:
    """The nodes of a table's rows, by their longitude and latitude or else by station name."""
    table = read_table(source)
    lines = table.cells.index.to_series()
    if columns := position_columns(table, None, None, ()):
        places = read_positions(table, lines, columns, None)
        nodes, lost = domain.locate(places.lon, places.lat), lines.index.difference(places.index)
    elif domain.names is not None:
        names = match_stations(table, domain.names.tolist(), None, set())
        nodes, lost = (
            np.flatnonzero(np.isin(domain.names, names)),
            lines.index.difference(names.index),
        )
    else:
        raise ValueError(
            f"{table.source} needs the columns lon and lat; it has {table.header[:12]}."
        )
    if len(lost):
        raise ValueError(f"{table.source}, line {lost[0]}: this sensor has no known position.")
    return nodes
