"""The heights and classes in a vector layer's table."""

import re

import numpy as np
import pandas as pd

from .._utils import counted, listed, warn
from ._resampling import CLASS_WORDS, MAX_CLASSES

_STOREY = 3.0  # m
_FOOT = 0.3048
_TALLEST, _TALLEST_USUAL = 900, 150  # m; a greater median is an altitude, or in another unit
_MOST_UNREAD = 0.1  # of the cells that are filled
_OWN = r"((building|bldg?|roof|measured|mean|avg|geb(ae|ä)ude|geb)[\W_]?)?"
_HEIGHT = re.compile(
    _OWN + r"(height|hgt|h(ö|oe|o)he|hauteur|hoogte|alt(ura|ezza))(_?roof)?([\W_]+(m|ft|feet)\)?)?",
    re.IGNORECASE,
)
_LEVELS = re.compile(
    _OWN + r"((n|num|no|nb|anz|anzahl)[\W_]?)?"
    r"(levels|floors|stor(ey|ie)s|geschosse|stockwerke|[eé]tages)|building_l",
    re.IGNORECASE,
)
_OF_LEVELS = re.compile(r"[eé]tages|geschosse|floors|levels|stor(ey|ie)s|^gastw$", re.IGNORECASE)
_LENGTH = re.compile(
    r"(-?\d+(?:[.,]\d+)?) ?(?:(m|met(?:er|re)s?)|(ft|feet|')(?: ?(\d+) ?(?:\"|in))?)?\.?", re.I
)
_BLANK = ("", "nan", "none", "null", "na", "n/a", "-", "unknown")


def read_heights(table: pd.DataFrame, column: str | None, source: str, in_feet: bool) -> np.ndarray:
    """Metres (n,), NaN where unknown. Without a `column`, storeys stand in for missing heights."""
    names = [_column(table, column, source)] if column else []
    names = names or [c for w in (_HEIGHT, _LEVELS) for c in table if w.fullmatch(str(c))]
    heights = np.full(len(table), np.nan)
    for name in names:
        is_levels = bool(_LEVELS.fullmatch(name) or _OF_LEVELS.search(name))
        says = [word.lower() for word in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name)]
        is_feet = bool({"ft", "feet"} & set(says)) or (in_feet and "m" not in says)
        own = _metres(table[name], _STOREY if is_levels else _FOOT if is_feet else 1.0, source)
        used = np.isnan(heights) & (own > 0)
        if used.any() and (median := np.median(own[used])) > _TALLEST_USUAL:
            raise ValueError(
                f"{name!r} of {source} is typically {median:g} m, which is no height above the "
                "ground. Name another column in heights, as layer:column."
            )
        used &= own < _TALLEST
        if used.any() and (is_levels or is_feet):
            unit = f"storeys of {_STOREY:g} m" if is_levels else "feet"
            warn(f"{source}: {name!r} is taken as {unit}, for {counted(used.sum(), 'polygon')}.")
        heights[used] = own[used]
    if np.isnan(heights).all():
        raise ValueError(
            f"{source} has no heights or storeys among its columns {list(table)}. Name the column "
            "in heights, as layer:column."
        )
    return heights


def _metres(cells: pd.Series, unit: float, source: str) -> np.ndarray:
    if cells.dtype.kind in "fiu":
        return unit * cells.to_numpy(float, na_value=np.nan)
    texts, read = cells.fillna("").astype(str).str.strip(), {}
    for text in texts.unique():
        if found := _LENGTH.fullmatch(text):
            number = float(found[1].replace(",", ".")) + int(found[4] or 0) / 12
            read[text] = number * (1.0 if found[2] else _FOOT if found[3] else unit)
    filled = texts[~texts.str.lower().isin(_BLANK)]
    if len(unread := filled[~filled.isin(read)]):
        fault = f"{cells.name!r} of {source} holds {listed(map(repr, unread.unique()), 3)}"
        if len(unread) > _MOST_UNREAD * len(filled):
            raise ValueError(f"{fault}, which is no height. Write such as 12, 12 m or 40 ft.")
        warn(f"{fault}, which is taken as unknown.")
    return texts.map(read).to_numpy(float)


def class_columns(table: pd.DataFrame, layer: str) -> list[str]:
    """The columns that are likeliest to hold classes."""
    counts = {str(name): table[name].dropna().astype(str).nunique() for name in table}
    few = [name for name, count in counts.items() if 0 < count <= MAX_CLASSES]
    return (
        [name for name in few if name.lower() == layer.lower()]
        or [name for name in few if CLASS_WORDS.search(name.lower())]
        or [name for name in few if 1 < counts[name] < len(table) or len(counts) == 1]
    )


def read_classes(table: pd.DataFrame, column: str | None, source: str, layer: str) -> np.ndarray:
    """Each row's class (n,) as text, which is empty where it has none."""
    names = [_column(table, column, source)] if column else class_columns(table, layer)
    if len(names) != 1:
        raise ValueError(
            f"Which of the columns {names or list(table)} of {source} holds the classes? Name it "
            f"in classes, as {layer}:column."
        )
    cells = table[names[0]].astype(object).where(table[names[0]].notna(), "")
    texts = cells.map(lambda cell: f"{cell:.10g}" if isinstance(cell, float) else str(cell))
    texts = texts.str.strip().str.replace(r"[\s/]+", "_", regex=True)
    if texts.nunique() > MAX_CLASSES:
        raise ValueError(
            f"{names[0]!r} of {source} has over {MAX_CLASSES} different values, too many for "
            f"classes. Name another column, as {layer}:column."
        )
    return texts.to_numpy(object)


def _column(table: pd.DataFrame, name: str, source: str) -> str:
    found = [name] if name in table else [c for c in table if str(c).lower() == name.lower()]
    if not found:
        raise ValueError(f"{source} has no column {name!r}. It has {list(table)}.")
    return found[0]
