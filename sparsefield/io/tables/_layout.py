"""How a table is laid out: a column for each station, a row for each reading, or one logger."""

from dataclasses import replace

import pandas as pd
import pyarrow as pa

from sparsefield._utils.words import listed, option
from sparsefield.io.tables._cells import Column
from sparsefield.io.tables._columns import roles_of
from sparsefield.io.tables._locations import position_columns
from sparsefield.io.tables._meanings import (
    find_named,
    meaning_of,
    pick,
)
from sparsefield.io.tables._namesakes import find_namesakes
from sparsefield.io.tables._notes import NoReadings
from sparsefield.io.tables._numbers import parse_numbers
from sparsefield.io.tables._quantities import (
    QUANTITIES,
    VALUE,
    Meaning,
)
from sparsefield.io.tables._stamps import looks_like_date
from sparsefield.io.tables._station_column import (
    inferred_station_column,
    named_station_column,
)
from sparsefield.io.tables._survey import Layout, Survey
from sparsefield.io.tables._wide import is_wide, wide_layout


class LayoutFinder(Survey):
    """Works out one table's layout."""

    def find(self) -> Layout:
        table, options = self.table, self.options
        has_value = options.value is not None or any(
            m.quantity in (*QUANTITIES, VALUE) and not m.subject for m in self.meanings.values()
        )
        element = self._element_column()
        station = self._station_column(has_value, element)
        if station is None and element is None and self.time:
            self.meanings |= dict.fromkeys(find_namesakes(self), Meaning())
            if is_wide(self):
                return wide_layout(self)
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
        if self.time and self.table.path and max(lon.n_distinct, lat.n_distinct) <= 1:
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
            if looks_like_date(column.sample[0]) or column.equals("").mean() > 0.5:
                continue  # a date's T is no temperature, and a few remarks are no elements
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
            raise self.not_measured(list(names.values()))
        free = {
            i: m
            for i, m in self.meanings.items()
            if i not in self.taken and self.table.columns[i].n_distinct
        }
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
        fitting = {i: m for i, m in filled.items() if has_units or self.holds_wanted(m)}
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
            raise self.not_measured(self.table.header)
        if len(found) > 1:
            names = listed([self.table.header[i] for i in found])
            raise NoReadings(
                f"{self.table.source}: any of {names} could be the reading. Name one as "
                f"{option('value')}."
            )
        return found[0]
