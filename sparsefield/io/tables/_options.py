"""What the user said about the files."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from ..._utils import listed, option
from ..._utils.time import parse_duration, parse_zone
from ._headings import QUANTITIES


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `read_stations`, which describes them."""

    quantity: str = "temperature"
    freq: Any = None
    to_celsius: bool = False
    time: str | None = None
    station: str | None = None
    value: str | None = None
    location_id: str | None = None
    lon: str | None = None
    lat: str | None = None
    covariates: Sequence[str] = ()
    crs: Any = None
    dayfirst: bool | None = None
    timezone: Any = None
    units: str | None = None
    missing: Sequence[Any] = ()
    encoding: str | None = None
    sheet: str | None = None
    locations_sheet: str | None = None
    is_hourly_enough: bool = False  # then "auto" stands for "1h" in a long record of a finer step

    def __post_init__(self) -> None:
        for name in ("covariates", "missing"):
            given = getattr(self, name)
            object.__setattr__(self, name, [given] if np.isscalar(given) else list(given))
        if self.quantity not in QUANTITIES:
            raise ValueError(
                f"quantity is one of {listed(QUANTITIES)}, not {self.quantity!r}. For any other "
                f"column, name it as {option('value')}."
            )
        _ = self.step, self.zone  # refused before any file is read

    @property
    def is_auto(self) -> bool:
        return isinstance(self.freq, str) and self.freq == "auto"

    @property
    def step(self) -> pd.Timedelta | None:
        """The step that `freq` states, unless it is left to the readings."""
        is_open = self.freq is None or self.is_auto
        return None if is_open else parse_duration("freq", self.freq, "'auto'")

    @property
    def zone(self) -> tzinfo | None:
        return parse_zone(self.timezone) if self.timezone else None
