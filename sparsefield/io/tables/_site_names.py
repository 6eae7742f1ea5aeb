"""What the table of locations calls the places where loggers hang."""

from typing import Any

import numpy as np
import pandas as pd

from sparsefield._utils.warn import Notes
from sparsefield.domain import names_of
from sparsefield.io.tables._options import Options
from sparsefield.io.tables._site_table import SiteTable


def site_names(locations: Any, options: dict[str, Any], stations: list[str]) -> dict[str, str]:
    """A name in words for each station that is known by a code, if some column has such names."""
    if locations is None or _are_words(pd.Series(stations)):
        return {}
    sites = SiteTable.read(locations, Options(**options), Notes())
    if not any(map(sites.knows, stations)):  # they were matched by their files' names
        return {}
    rows = sites.match(dict.fromkeys(stations, ()), options.get("location_id"), Notes()).stations
    rows, lines = rows.drop_duplicates(), np.arange(len(sites.table.lines))
    columns = {
        header: cells
        for header, column in zip(sites.table.header, sites.table.columns, strict=True)
        if _are_words(cells := column.to_series(lines)[rows.index].fillna(""))
        and cells.nunique() > 0.7 * len(cells)
    }
    if not columns:
        return {}
    names = names_of(pd.DataFrame(columns), None, sites.table.source)
    return {code: name for code, name in zip(rows, names, strict=True) if not name.isdigit()}


def _are_words(texts: pd.Series) -> bool:
    """Most hold four letters in a row, and are no hexadecimal number."""
    is_code = texts.str.fullmatch(r"[0-9a-fA-F:-]+")
    return bool((texts.str.contains(r"[^\s\d_.,:/-]{4}") & ~is_code).mean() > 0.5)
