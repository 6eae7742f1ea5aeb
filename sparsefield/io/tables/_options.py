"""What the user said about the files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import tzinfo
from fnmatch import fnmatchcase
from pathlib import PurePath, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from ..._utils import Problems, check_count, listed, option, unknown_key
from ..._utils.time import StatedPeriod, parse_duration, parse_zone
from ._headings import QUANTITIES

Heading = str | int  # a column's name, or its number from 1


@dataclass(frozen=True)
class StatedLayout:
    """How some files are laid out. Each field that is given takes the place of a guess."""

    files: str = "*"
    skip: bool = False
    encoding: str | None = None
    sheet: str | None = None
    delimiter: str | None = None
    header_row: int | None = None  # its line, from 1; 0 if there is none
    first_row: int | None = None
    time: Heading | Sequence[Heading] | None = None
    time_format: str | None = None
    stamps: str | None = None
    station: Heading | None = None
    value: Heading | Sequence[Heading] | None = None  # several are a station each
    humidity: Heading | None = None
    units: str | None = None
    missing: Sequence[Any] = ()

    @classmethod
    def of(cls, given: Any) -> "StatedLayout":
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            raise ValueError(f"A layout has keys such as files and header_row; got {given!r}.")
        known, problems = [field.name for field in fields(cls)], Problems()
        for key in sorted(set(given) - set(known)):
            problems.add(ValueError(f"A layout has {unknown_key(key, known)}"))
        problems.raise_any()
        return cls(**given)

    def __post_init__(self) -> None:
        object.__setattr__(self, "missing", as_list(self.missing))
        for name in ("files", "encoding", "sheet", "delimiter", "time_format", "units"):
            if not isinstance(getattr(self, name), str | None):
                raise ValueError(f"A layout's {name} is one text, not {getattr(self, name)!r}.")
        if self.header_row is not None:
            check_count("A layout's header_row", self.header_row, 0)
        if self.first_row is not None:
            check_count("A layout's first_row", self.first_row, (self.header_row or 0) + 1)
        if self.header_row is None and (self.first_row or self.delimiter):
            raise ValueError("A layout with first_row or delimiter needs header_row; 0 is none.")
        if self.delimiter is not None and len(self.delimiter) != 1:
            raise ValueError(
                f'A delimiter is one character, such as "\\t"; not {self.delimiter!r}.'
            )
        if self.stamps:
            parse_zone(self.stamps)

    def applied_to(self, options: "Options") -> "Options":
        """The options for one of its files."""
        own = {name: getattr(self, name) for name in ("encoding", "sheet", "stamps", "units")}
        own["station"] = None if self.station is None else str(self.station)
        own["missing"] = self.missing and [*options.missing, *self.missing]
        own = {name: value for name, value in own.items() if value}
        return replace(options, **own) if own else options

    def covers(self, path: PurePath) -> bool:
        """Whether the path ends as the pattern does, in any case."""
        pattern = PurePosixPath(self.files.replace("\\", "/").lower())
        tail, own = "/".join(p for p in pattern.parts if p != ".."), path.as_posix().lower()
        if "**" in tail:
            return fnmatchcase(f"/{own}", f"*/{tail.replace('**/', '*')}")
        return f"/{own}".endswith(f"/{tail}") or PurePosixPath(own).match(tail or "*")


def as_list(given: Any) -> list[Any]:
    """One thing, several or none."""
    is_one = np.isscalar(given) or isinstance(given, Mapping | StatedLayout)
    return [] if given is None else [given] if is_one else list(given)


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
    stamps: Any = None
    start: Any = None
    end: Any = None
    kind: str | None = None
    units: str | None = None
    missing: Sequence[Any] = ()
    encoding: str | None = None
    sheet: str | None = None
    locations_sheet: str | None = None
    layouts: Sequence[Any] = ()
    # Then stray days are left out, and without a freq a long record is at most hourly.
    is_for_map: bool = False

    def __post_init__(self) -> None:
        for name in ("covariates", "missing"):
            object.__setattr__(self, name, as_list(getattr(self, name)))
        if self.quantity not in QUANTITIES:
            raise ValueError(
                f"quantity is one of {listed(QUANTITIES)}, not {self.quantity!r}. For any other "
                f"column, name it as {option('value')}."
            )
        problems = Problems()  # refused before any file is read
        for name in ("step", "zone", "written_zone", "period"):
            with problems:
                getattr(self, name)
        with problems:
            object.__setattr__(self, "layouts", list(map(StatedLayout.of, as_list(self.layouts))))
        problems.raise_any()

    @property
    def is_auto(self) -> bool:
        return self.is_for_map if self.freq is None else str(self.freq) == "auto"

    @property
    def step(self) -> pd.Timedelta | None:
        """The step that `freq` states, unless it is left to the readings."""
        is_open = self.freq is None or self.is_auto
        return None if is_open else parse_duration("freq", self.freq, "'auto'")

    @property
    def zone(self) -> tzinfo | None:
        """The clock of the place."""
        return parse_zone(self.timezone) if self.timezone else None

    @property
    def written_zone(self) -> tzinfo | None:
        """That of stamps which state none."""
        return parse_zone(self.stamps) if self.stamps else self.zone

    @property
    def period(self) -> StatedPeriod:
        return StatedPeriod.of(self.start, self.end)

    def layout_of(self, path: PurePath) -> StatedLayout:
        """The first that covers a file, or one that states nothing."""
        return next((layout for layout in self.layouts if layout.covers(path)), StatedLayout())
