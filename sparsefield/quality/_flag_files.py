"""Read a table of flags as a spreadsheet may have saved it."""

import io
import re
from datetime import tzinfo
from pathlib import Path

import pandas as pd
from charset_normalizer import from_bytes

from sparsefield.io._paths import PathLike


def read_flags(path: PathLike) -> pd.DataFrame:
    """Text cells under lower-case headings, indexed by line."""
    text = str(from_bytes(Path(path).read_bytes()).best() or "").lstrip("\ufeff")
    separator = max("\t;|,", key=text.partition("\n")[0].count)
    table = pd.read_csv(io.StringIO(text), sep=separator, dtype=str, keep_default_na=False)
    table.index += 2
    return table.rename(columns=lambda name: name.strip().lower())


def read_times(cells: pd.Series, source: str, dayfirst: bool, zone: tzinfo | None) -> pd.Series:
    """Stamps without a zone: in UTC where they have an offset or `zone` is given."""

    def read(text: str) -> pd.Timestamp:
        iso = re.match(r"\d{4}", text)
        stamp = pd.to_datetime(text, dayfirst=dayfirst and not iso, format="mixed")
        stamp = stamp if stamp.tz else stamp.tz_localize(zone or "UTC")
        return stamp.tz_convert(None)

    return pd.to_datetime(cells.map({text: read(text.strip("' ")) for text in set(cells)}))
