"""What every vector format gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Shapes:
    """Attributes (n, k) and geometries (n,), in the system that their source states, if any."""

    table: pd.DataFrame
    geometry: np.ndarray
    crs: Any = None


def pick_layer(names: list[str], layer: str | None, source: object) -> str:
    """The layer that was asked for, or the only one."""
    if layer in names or (layer is None and len(names) == 1):
        return layer or names[0]
    if not names:
        raise ValueError(f"{source} holds no layer of points or polygons.")
    asked = "several layers" if layer is None else f"no layer {layer!r}, but"
    raise ValueError(
        f"{source} holds {asked}: {names[:20]}. Name one as layer, or save it as a file of its own."
    )
