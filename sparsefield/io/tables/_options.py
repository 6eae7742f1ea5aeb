"""What the user said about the files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sparsefield.io.tables._quantities import QUANTITIES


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

    def __post_init__(self) -> None:
        if self.quantity not in QUANTITIES:
            raise ValueError(
                f"quantity is one of {list(QUANTITIES)}, not {self.quantity!r}. For any other "
                "column, name it as value."
            )
