"""A table of existing sensors, as nodes of a domain."""

from typing import Any

import numpy as np
import pandas as pd

from sparsefield._utils.warn import Notes
from sparsefield.domain import Domain
from sparsefield.io.tables._options import Options
from sparsefield.io.tables._site_table import SiteTable


def read_sites(source: Any, domain: Domain) -> np.ndarray:
    """The nodes of a table's rows, by their longitude and latitude or else by station name."""
    notes = Notes()
    sites = SiteTable.read(source, Options(), notes)
    table = sites.table
    rows = pd.Series(np.arange(len(table.lines)))
    if sites.columns:
        places = sites.positions(pd.Series(table.lines), notes)
        nodes = domain.locate(places.lon, places.lat)
        lost = rows[~np.isin(table.lines, places.index)]
    elif domain.names is not None:
        names = sites.match(dict.fromkeys(domain.names.tolist(), ()), None, notes).stations
        nodes, lost = np.flatnonzero(np.isin(domain.names, names)), rows.drop(names.index)
    else:
        raise ValueError(
            f"{table.source} needs the columns lon and lat; it has {table.header[:12]}."
        )
    if len(lost):
        line = table.lines[lost.iloc[0]]
        raise ValueError(f"{table.source}, line {line}: this sensor has no known position.")
    notes.warn()
    return nodes
