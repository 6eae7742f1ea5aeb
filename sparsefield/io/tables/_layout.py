"""How a table is laid out: a column for each station, a row for each reading, or one logger."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from sparsefield.io.tables._cells import Column
from sparsefield.io.tables._columns import roles_of
from sparsefield.io.tables._locations import position_columns
from sparsefield.io.tables._meanings import (
    candidates,
    column_meanings,
    find_named,
    meaning_of,
    pick,
)
from sparsefield.io.tables._notes import NoReadings, Notes, NotMeasured, listed
from sparsefield.io.tables._numbers import parse_number, parse_numbers
from sparsefield.io.tables._options import Options
from sparsefield.io.tables._preamble import find_device
from sparsefield.io.tables._quantities import (
    OTHER,
    QUANTITIES,
    VALUE,
    Meaning,
    describe,
    split_unit,
)
from sparsefield.io.tables._station_column import (
    inferred_station_column,
    is_counter,
    named_station_column,
)
from sparsefield.io.tables._table import Table
from sparsefield.io.tables._time_columns import TimeCells, find_time

_NO_READINGS = {"station", "serial", "row", "unit", "zone"}


@dataclass(frozen=True)
class Layout:
    """Where a table's readings are."""

    time: TimeCells | None
    values: dict[int, Meaning]  # the columns of readings
    stations: Column | None = None  # each row's station, in a long table
    names: dict[int, str] = field(default_factory=dict)  # each column's station, in a wide one
    rows: np.ndarray | None = None  # those of the wanted element, if elements are given in rows
    positions: dict[str, int] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    is_guess: bool = False  # nothing says what the readings measure


class LayoutFinder:
    """Works out one table's layout. `is_located` says whether the locations know a name."""

    def __init__(
        self,
        table: Table,
        options: Options,
        is_located: Callable[[str], bool],
        notes: Notes,
        is_alone: bool,
    ) -> None:
        self.table, self.options, self.is_located, self.notes = table, options, is_located, notes
        self.time = find_time(table, options.time)
        self.taken = set(self.time.taken if self.time else ())
        self.free = [i for i in range(len(table.header)) if i not in self.taken]
        self.stated = None
        if options.value is not None:
            self.stated = find_named({i: table.header[i] for i in self.free}, str(options.value))
        self.numeric = [i for i in self.free if i == self.stated or self._may_be_readings(i)]
        self.meanings = column_meanings(table, self.numeric)
        self.unnamed_hold = self._quantity_of_unnamed(is_alone)

    def find(self) -> Layout:
        table, options = self.table, self.options
        has_value = options.value is not None or any(
            m.quantity in (*QUANTITIES, VALUE) and not m.subject for m in self.meanings.values()
        )
        element = self._element_column()
        station = self._station_column(has_value, element)
        if station is None and element is None and self.time and self._is_wide():
            return self._wide()
        # The user's names for lon and lat may be those of the locations.
        lon, lat = (
            n if n and table.named(n) is not None else None for n in (options.lon, options.lat)
        )
        positions = position_columns(table, lon, lat, ())
        self.taken |= {
            table.named(n) or 0 for n in options.covariates if table.named(n) is not None
        }
        stations = None if station is None else table.columns[station]
        if stations is None and positions:
            stations = self._stations_by_position(positions)
        if stations is None and self.time is None:
            raise NoReadings(
                f"{table.source} has no column of times or of stations among {table.header[:12]}. "
                "Name it as time or station."
            )
        self.taken |= {*positions.values(), *(i for i in (station, element) if i is not None)}
        layout = self._one_column() if element is None else self._element_rows(element)
        unused = [i for i in self.free if i not in self.taken and i not in layout.values]
        left_out = [table.header[i] for i in unused if table.header[i]]
        return replace(layout, stations=stations, positions=positions, left_out=left_out)

    def _may_be_readings(self, index: int) -> bool:
        name, column = self.table.header[index], self.table.columns[index]
        if self.table.habits.meanings:
            return name.lower() in self.table.habits.meanings
        roles = roles_of(name)
        if roles & _NO_READINGS or name in ("", "#"):
            return roles == {"serial"} and not is_counter(column) and column.n_distinct > 2
        if ("counter" in roles or (index == 0 and len(column) > 50)) and is_counter(column):
            return False
        if any(parse_number(text) is not None for text in column.sample):
            return True
        return len(column.texts) < 1000 and not parse_numbers(column, self.options.missing).is_text

    def _quantity_of_unnamed(self, is_alone: bool) -> str:
        """What columns such as "Value" or "Park" hold: by `units`, the file's name, or default."""
        wanted, path = self.options.quantity, self.table.path
        if wanted == "humidity" and describe(f"value ({self.options.units})").quantity == wanted:
            return wanted
        if wanted == "temperature" and is_alone:
            return wanted
        in_name = describe(path.stem).quantity if path else None
        is_both = path is not None and "temp" in path.stem.lower() and in_name == "humidity"
        return in_name if in_name in QUANTITIES and not is_both else "temperature"

    def _holds_wanted(self, meaning: Meaning) -> bool:
        """Whether a column that names no quantity may be taken for the wanted one."""
        wanted = self.options.quantity
        if meaning.unit is not None and (meaning.unit == "%") != (wanted == "humidity"):
            return False
        return meaning.unit == "%" or self.unnamed_hold == wanted

    def _station_column(self, has_value: bool, element: int | None) -> int | None:
        if self.options.station is not None:
            return self.table.find("station", self.options.station)[0]
        stamps = self.time.stamps if self.time else None
        if stamps is not None and element is not None:
            stamps = stamps.join(self.table.columns[element], " ")
        named = named_station_column(self.table, stamps, has_value or len(self.numeric) == 1)
        if named not in (None, element) or stamps is None:
            return named
        if not has_value and len(self.numeric) > 2:
            free = [i for i in self.free if i not in self.numeric]
        else:
            free = [i for i in self.free if self.meanings.get(i, Meaning()).quantity is None]
        aside = {
            element,
            *self.table.find("unit"),
            *self.table.find("lon"),
            *self.table.find("lat"),
        }
        free = [i for i in free if i not in aside and [i] != self.numeric]
        return inferred_station_column(self.table, stamps, free)

    def _stations_by_position(self, positions: dict[str, int]) -> Column | None:
        lon, lat = (self.table.columns[positions[axis]] for axis in ("lon", "lat"))
        codes, distinct = pd.factorize(lon.pairs(lat))
        if self.time and self.table.path and max(lon.n_distinct, lat.n_distinct) == 1:
            return None  # one logger, which has a better name than "1"
        return Column(codes, pa.array([str(number + 1) for number in range(len(distinct))]))

    def _element_column(self) -> int | None:
        """The column that says what each row measures."""
        if any(m.quantity in QUANTITIES and m.unit is None for m in self.meanings.values()):
            return None
        for index in self.free:
            column = self.table.columns[index]
            is_station = bool(roles_of(self.table.header[index]) & {"station", "unit"})
            if index in self.numeric or is_station or not 0 < column.n_distinct <= 300:
                continue
            found = [meaning_of(text, self.table) for text in column.spellings]
            is_named = self.stated is None and str(self.options.value).lower() in {
                text.lower() for text in column.spellings if self.options.value
            }
            has_values = any(m.quantity in (VALUE, None) for m in self.meanings.values())
            if has_values and (is_named or any(m.quantity in QUANTITIES for m in found)):
                is_jargon = any(m.quantity in QUANTITIES and not m.subject for m in found)
                if is_named or is_jargon:
                    return index
        return None

    def _element_rows(self, element: int) -> Layout:
        column, options = self.table.columns[element], self.options
        names = {code: text for code, text in enumerate(column.spellings) if text}
        meanings = {code: meaning_of(text, self.table) for code, text in names.items()}
        stated = None
        if options.value is not None and self.stated is None:
            stated = find_named(names, str(options.value))
        code = pick(meanings, names, options.quantity, stated, self.table.source)
        if code is None or (options.value is not None and stated is None and self.stated is None):
            raise self._not_measured(list(names.values()))
        free = {i: m for i, m in self.meanings.items() if i not in self.taken}
        values = [i for i, m in free.items() if m.quantity == VALUE]
        values = values or [i for i, m in free.items() if m.quantity is None]
        index = self._only(values if self.stated is None else [self.stated])
        return Layout(self.time, {index: meanings[code]}, rows=column.codes == code)

    def _one_column(self) -> Layout:
        table, quantity = self.table, self.options.quantity
        if self.options.value is not None and self.stated is None:
            table.find("value", str(self.options.value))
        free = {i: m for i, m in self.meanings.items() if i not in self.taken or i == self.stated}
        filled = {i: m for i, m in free.items() if table.columns[i].n_distinct or i == self.stated}
        names = {i: table.header[i] for i in filled}
        index = pick(filled, names, quantity, self.stated, table.source)
        if index is not None:
            if filled[index].is_aside and self.stated is None:
                self.notes.add(
                    "aside",
                    table.source,
                    f"{table.source}: {names[index]!r} is read for want of one of the open air.",
                )
            return Layout(self.time, {index: filled[index]})
        has_units = bool(table.find("unit"))
        fitting = {i: m for i, m in filled.items() if has_units or self._holds_wanted(m)}
        values = [i for i, m in fitting.items() if m.quantity == VALUE]
        is_named = any(m.quantity in QUANTITIES for m in filled.values())
        unknown = [i for i, m in fitting.items() if m.quantity is None and (m.unit or not is_named)]
        unknown = [i for i in unknown if fitting[i].unit] or unknown
        index = self._only(
            values or [i for i in unknown if parse_numbers(table.columns[i]).has_any]
        )
        return Layout(self.time, {index: filled[index]}, is_guess=not values)

    def _only(self, found: list[int]) -> int:
        if not found:
            raise self._not_measured(self.table.header)
        if len(found) > 1:
            names = listed([self.table.header[i] for i in found])
            raise AnyColumn(
                f"{self.table.source}: any of {names} could be the reading. Name one as value."
            )
        return found[0]

    def _not_measured(self, names: list[str]) -> NotMeasured:
        wanted = self.options.quantity.replace("_", " ")
        for index in self.free:  # a column that would do, were it numbers
            if describe(self.table.header[index]).quantity in (self.options.quantity, VALUE):
                numbers = parse_numbers(self.table.columns[index], self.options.missing)
                numbers.refuse_unreadable(
                    self.table.source, self.table.header[index], self.table.lines
                )
        return NotMeasured(
            f"{self.table.source} holds no readings of {wanted} among "
            f"{listed([name for name in names if name], 12)}. Set quantity, or name one as value."
        )

    def _is_wide(self) -> bool:
        """Whether the columns are stations, as opposed to one logger's channels."""
        table, meanings = self.table, self.meanings
        if table.habits.name or self.options.value is not None:
            return False
        if sum(self._is_site(index) for index in meanings) > 1:
            return True
        plain = {i: m for i, m in meanings.items() if m.quantity in (*QUANTITIES, VALUE)}
        unknown = [i for i, m in meanings.items() if m.quantity is None]
        channels = [i for i, m in plain.items() if not m.subject]
        n_jargon = len(meanings) - len(unknown)
        if all(plain[i].is_terse for i in channels) and len(unknown) > n_jargon:
            return True
        if len(meanings) < 2 or not plain:
            return len(unknown) > 1 or not (plain or self._device_is_stated() or table.find("unit"))
        same = max((candidates(meanings, quantity) for quantity in QUANTITIES), key=len)
        if len({find_device(table, index).serial for index in same[:50]} - {None}) > 1:
            return True
        if self._device_is_stated():
            return False
        if not channels:
            return len(same) > 1 or len(unknown) > 0 and len(plain) == 1 and n_jargon == 1
        numbered = [i for i in channels if _is_numbered(plain[i])]
        return (
            len(numbered) == len(channels) == n_jargon
            and len(same) + len(unknown) > 1
            and (len({plain[i].quantity for i in channels}) == 1)
        )

    def _device_is_stated(self) -> bool:
        device = find_device(self.table, self.numeric[0]) if self.numeric else None
        return device is not None and device.serial is not None

    def _is_site(self, index: int) -> bool:
        name = split_unit(self.table.header[index])[0]
        return self.is_located(name) or self.is_located(self.meanings[index].subject)

    def _wide(self) -> Layout:
        table, wanted = self.table, self.options.quantity
        values = {}
        for index, meaning in self.meanings.items():
            is_open = meaning.quantity in (None, VALUE) or (
                meaning.is_terse and meaning.quantity != wanted
            )
            is_open |= meaning.quantity == OTHER and meaning.unit != OTHER and self._is_site(index)
            if meaning.quantity == wanted or (is_open and self._holds_wanted(meaning)):
                values[index] = meaning
        is_mixed = (
            len({m.quantity for m in self.meanings.values() if not m.is_terse} & set(QUANTITIES))
            > 1
        )
        if is_mixed and any(m.quantity == wanted and m.subject for m in values.values()):
            values = {i: m for i, m in values.items() if m.quantity == wanted}
        if not values:
            raise self._not_measured(table.header)
        names = {
            i: (m.subject if is_mixed and m.quantity == wanted else "")
            or split_unit(table.header[i])[0]
            for i, m in values.items()
        }
        unused = [i for i in self.free if i not in values]
        lost = [
            table.header[i] or f"number {i + 1}"
            for i in unused
            if table.columns[i].n_distinct
            and not roles_of(table.header[i]) & _NO_READINGS
            and self.meanings.get(i, Meaning()).quantity not in QUANTITIES
        ]
        if lost:
            self.notes.add(
                "columns",
                table.source,
                f"{table.source}: the columns {listed(lost, 8)} lack numbers or a name, or measure "
                "something else, and are left out.",
            )
        is_channels = all(m.quantity == wanted and not m.subject for m in values.values())
        has_serials = find_device(table, next(iter(values))).serial is not None
        if is_channels and not has_serials and not any(map(self._is_site, values)):
            self.notes.add(
                "channels",
                table.source,
                f"{table.source}: each of {listed(list(names.values()), 8)} is read as a station. "
                "If they are channels of one logger, name one as value.",
            )
        left_out = [table.header[i] for i in unused if table.header[i]]
        return Layout(self.time, values, names=names, left_out=left_out)


class AnyColumn(NoReadings):
    """Several columns hold numbers, and none says what it measures."""


def _is_numbered(meaning: Meaning) -> bool:
    """Like T1 or Temp_B, and unlike Temp_max or Temp_2m."""
    return len(meaning.qualifiers) == 1 and (
        meaning.qualifiers[0].isdigit() or len(meaning.qualifiers[0]) == 1
    )
