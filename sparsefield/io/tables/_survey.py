"""A first look at a table: its times, its columns of numbers, and what these measure."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sparsefield._utils.warn import Notes
from sparsefield._utils.words import listed, option
from sparsefield.io.tables._cells import Column
from sparsefield.io.tables._columns import roles_of
from sparsefield.io.tables._meanings import (
    column_meanings,
    find_named,
)
from sparsefield.io.tables._notes import NotMeasured
from sparsefield.io.tables._numbers import parse_number, parse_numbers
from sparsefield.io.tables._options import Options
from sparsefield.io.tables._quantities import (
    QUANTITIES,
    VALUE,
    Meaning,
    describe,
)
from sparsefield.io.tables._station_column import (
    is_counter,
)
from sparsefield.io.tables._table import Table
from sparsefield.io.tables._time_columns import TimeCells, find_time

NO_READINGS = {"station", "serial", "row", "unit", "zone"}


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


class Survey:
    """What all layouts start from. `is_located` says whether the locations know a name."""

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

    def _may_be_readings(self, index: int) -> bool:
        name, column = self.table.header[index], self.table.columns[index]
        if self.table.habits.meanings:
            return name.lower() in self.table.habits.meanings
        roles = roles_of(name)
        if roles & NO_READINGS or name in ("", "#"):
            return roles == {"serial"} and not is_counter(column) and column.n_distinct > 2
        if (roles & {"counter", "other_id"} or (index == 0 and len(column) > 50)) and is_counter(
            column
        ):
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

    def holds_wanted(self, meaning: Meaning) -> bool:
        """Whether a column that names no quantity may be taken for the wanted one."""
        wanted = self.options.quantity
        if meaning.unit is not None and (meaning.unit == "%") != (wanted == "humidity"):
            return False
        return meaning.unit == "%" or self.unnamed_hold == wanted

    def not_measured(self, names: list[str]) -> NotMeasured:
        wanted = self.options.quantity.replace("_", " ")
        for index in self.free:  # a column that would do, were it numbers
            if describe(self.table.header[index]).quantity in (self.options.quantity, VALUE):
                numbers = parse_numbers(self.table.columns[index], self.options.missing)
                numbers.refuse_unreadable(
                    self.table.source, self.table.header[index], self.table.lines
                )
        return NotMeasured(
            f"{self.table.source} holds no readings of {wanted} among "
            f"{listed([name for name in names if name], 12)}. Set {option('quantity')}, or name "
            f"one as {option('value')}."
        )
