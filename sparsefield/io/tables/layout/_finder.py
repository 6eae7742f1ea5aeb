"""How a table is laid out: a column for each station, a row for each reading, or one logger."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ...._utils import Notes, counted, listed, option
from .._headings import (
    OTHER,
    QUANTITIES,
    VALUE,
    Meaning,
    describe,
    plain_words,
    roles_of,
    split_unit,
)
from .._options import Options
from ..stations._positions import position_columns
from ..text._cells import MISSING_CODES, Column, parse_number, parse_numbers
from ..text._table import NoReadings, NotMeasured, Table, Unsure, with_choices
from ..times._clock_column import holds_clocks
from ..times._stamps import has_clock, looks_like_date
from ..times._time_columns import TimeCells
from ._meanings import candidates, column_meanings, find_named, meaning_of, pick
from ._preamble import find_device
from ._station_column import (
    MOST_EMPTY,
    ROWS_PER_TIME,
    inferred_station_column,
    is_counter,
    located_station_column,
    named_station_column,
    thermometer_column,
)

_NO_READINGS = {"station", "serial", "row", "unit", "zone"}
_CHANNELS = (OTHER, "humidity", "dew_point")
_SLOTS_OF_A_DAY = (24, 48, 96, 144, 288, 1440)
_PEERS = 20  # columns that are compared with
_REACH = 5  # degrees by which a station's median may lie outside those of its peers, at least
_SPREAD = 3  # and the factor by which it may vary more or less
_MOST_ZEROS = 0.4  # of a column's readings; rain and light are 0 more often, and air is not
_LONG_COUNT = 50  # rows; readings may rise by one for a few, but a first column that goes on counts
_MOST_MARKS = 1000  # spellings in a column that starts with marks of gaps; with more it is text
_MOST_ELEMENTS = 300  # names in a column of elements; more are remarks or stamps


@dataclass(frozen=True)
class TableLayout:
    """Where a table's readings are."""

    time: TimeCells | None
    values: dict[int, Meaning]  # the columns of readings
    stations: Column | None = None  # each row's station, in a long table
    names: dict[int, str] = field(default_factory=dict)  # each column's station, in a wide one
    rows: np.ndarray | None = None  # those of the wanted element, if elements are given in rows
    positions: dict[str, int] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    is_guess: bool = False  # nothing says what the readings measure
    channels: Column | None = None  # each row's thermometer, where a station has several


class LayoutFinder:
    """Works out one table's layout. `is_located` says whether the locations know a name."""

    def __init__(
        self,
        table: Table,
        time: TimeCells | None,
        options: Options,
        is_located: Callable[[str], bool],
        notes: Notes,
        is_alone: bool,
    ) -> None:
        self.table, self.options, self.is_located, self.notes = table, options, is_located, notes
        self.time = time
        self.taken = set(self.time.taken if self.time else ())
        self.free = [i for i in range(len(table.header)) if i not in self.taken]
        self.stated = None
        if options.value is not None:
            self.stated = find_named({i: table.header[i] for i in self.free}, str(options.value))
            if self.stated is None and options.value in table.own_line:
                self.stated = table.named(options.value)
        self.numeric = [i for i in self.free if i == self.stated or self._may_be_readings(i)]
        self.meanings = column_meanings(table, self.numeric)
        self.unnamed_hold = self._quantity_of_unnamed(is_alone)

    def _may_be_readings(self, index: int) -> bool:
        name, column = self.table.header[index], self.table.columns[index]
        if self.table.habits.meanings:
            return name.lower() in self.table.habits.meanings
        roles = roles_of(name)
        if roles & _NO_READINGS or name in ("", "#"):
            return roles == {"serial"} and not is_counter(column) and column.n_distinct > 2
        may_count = roles & {"counter", "other_id"} or (index == 0 and len(column) > _LONG_COUNT)
        if may_count and is_counter(column):
            return False
        if any(parse_number(text) is not None for text in column.sample):
            return True
        has_few = len(column.texts) < _MOST_MARKS
        return has_few and not parse_numbers(column, self.options.missing).is_text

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
        table, quantity = self.table, self.options.quantity
        for index in self.free:  # a column that would do, were it numbers
            if describe(table.header[index]).quantity in (quantity, VALUE):
                numbers = parse_numbers(table.columns[index], self.options.missing)
                numbers.refuse_unreadable(table.source, table.header[index], table.lines)
        return NotMeasured(
            f"{table.source} holds no readings of {quantity.replace('_', ' ')} among "
            f"{listed([name for name in names if name], 12)}. Set {option('quantity')}, or name "
            f"one as {option('value')}."
        )

    def note(self, kind: str, remark: str) -> None:
        self.notes.add(kind, self.table.source, f"{self.table.source}: {remark}")

    def find(self) -> TableLayout:
        table, options = self.table, self.options
        has_value = options.value is not None or any(
            m.quantity in (*QUANTITIES, VALUE) and not m.subject for m in self.meanings.values()
        )
        element = self.element_column()
        station = self._station_column(has_value, element)
        is_open = not table.habits.name and options.value is None
        if is_open and station is None and element is None and self.time:
            self.meanings |= dict.fromkeys(_find_namesakes(self), Meaning())
            if _is_wide(self):
                return _wide_layout(self)
        # The user's names for lon and lat may be those of the locations.
        lon, lat = (
            n if n and table.named(n) is not None else None for n in (options.lon, options.lat)
        )
        positions = position_columns(table, lon, lat, ())
        self.taken |= {i for i in map(table.named, options.covariates) if i is not None}
        stations = None if station is None else table.columns[station]
        if stations is None and positions and self._is_on_the_move(positions):
            remark = f"the logger moves, and its positions are no degrees. Without {option('crs')}"
            self.note("moves", f"{remark} none is used.")
            self.taken, positions = self.taken | set(positions.values()), {}
        if stations is None and positions:
            stations = self._stations_by_position(positions)
        if stations is None and self.time is None:
            raise NoReadings(
                f"{table.source} has no column of times or of stations among {table.headings}. "
                "Name it as time or station."
            )
        self.taken |= {*positions.values(), *(i for i in (station, element) if i is not None)}
        layout = self._one_column() if element is None else self._element_rows(element)
        unused = [i for i in self.free if i not in self.taken and i not in layout.values]
        if stations is not None and self.time:
            found = thermometer_column(table, self.time.stamps, stations, layout.rows, unused)
            layout = replace(layout, channels=None if found is None else table.columns[found])
            unused = [i for i in unused if i != found]
        left_out = [table.header[i] for i in unused if table.header[i]]
        return replace(layout, stations=stations, positions=positions, left_out=left_out)

    def _station_column(self, has_value: bool, element: int | None) -> int | None:
        if self.options.station is not None:
            return self.table.find("station", self.options.station)[0]
        stamps = self.time.stamps if self.time else None
        if stamps is not None and element is not None:
            stamps = stamps.join(self.table.columns[element], " ")
        usual = self._usual_station_column(has_value, element, stamps)
        others = [i for i in self.free if i not in (element, self.stated)]
        return located_station_column(self.table, stamps, usual, others, self.is_located)

    def _usual_station_column(
        self, has_value: bool, element: int | None, stamps: Column | None
    ) -> int | None:
        named = named_station_column(self.table, stamps, has_value or len(self.numeric) == 1)
        if named not in (None, element) or stamps is None:
            return named
        if not has_value and len(self.numeric) > 2:
            free = [i for i in self.free if i not in self.numeric]
        else:
            free = [i for i in self.free if self.meanings.get(i, Meaning()).quantity is None]
        aside = {element, *(i for role in ("unit", "lon", "lat") for i in self.table.find(role))}
        free = [i for i in free if i not in aside and [i] != self.numeric]
        free = [i for i in free if not holds_clocks(self.table.columns[i])]
        found = inferred_station_column(self.table, stamps, free)
        if found is None or not (numbers := self.table.columns[found]).sample[0].isdigit():
            return found
        if any(map(self.is_located, numbers.sample)):
            return found
        name, cure = repr(self.table.header[found]), f"Name it as {option('station')}"
        is_slots = numbers.n_distinct in _SLOTS_OF_A_DAY and int(numbers.sample[0]) <= 1
        if is_slots and not has_clock(stamps.sample[0]):
            raise Unsure(
                f"{self.table.source}: the column {name} may number the stations, or the times of "
                f"a day. {cure}, or write those as times."
            )
        self.note("numbers", f"the numbers under {name} are taken for stations. {cure} if so.")
        return found

    def _is_on_the_move(self, positions: dict[str, int]) -> bool:
        """With a receiver's raw numbers, which have a scale of their own."""
        lat, stamps = self.table.columns[positions["lat"]], self.time and self.time.stamps
        if (
            self.options.crs is not None
            or not stamps
            or ROWS_PER_TIME * len(stamps.texts) < len(lat)
        ):
            return False
        return lat.n_distinct > _PEERS and bool((np.abs(parse_numbers(lat).worth) > 360).any())

    def _stations_by_position(self, positions: dict[str, int]) -> Column | None:
        lon, lat = (self.table.columns[positions[axis]] for axis in ("lon", "lat"))
        codes, distinct = pd.factorize(lon.pairs(lat))
        if self.time and self.table.path and max(lon.n_distinct, lat.n_distinct) <= 1:
            return None  # one logger, which has a better name than "1"
        return Column(codes, pa.array([str(number + 1) for number in range(len(distinct))]))

    def element_column(self) -> int | None:
        """The column that says what each row measures."""
        if any(m.quantity in QUANTITIES and m.unit is None for m in self.meanings.values()):
            return None
        if not any(m.quantity in (VALUE, None) for m in self.meanings.values()):
            return None
        asked = self.options.value if self.stated is None else None
        for index in self.free:
            column = self.table.columns[index]
            is_station = bool(roles_of(self.table.header[index]) & {"station", "unit"})
            if index in self.numeric or is_station or not 0 < column.n_distinct <= _MOST_ELEMENTS:
                continue
            if looks_like_date(column.sample[0]) or column.equals("").mean() > MOST_EMPTY:
                continue  # a date's T is no temperature, and a few remarks are no elements
            found = (meaning_of(text, self.table) for text in column.spellings)
            is_jargon = any(m.quantity in QUANTITIES and not m.subject for m in found)
            if is_jargon or (asked and str(asked).lower() in map(str.lower, column.spellings)):
                return index
        return None

    def _element_rows(self, element: int) -> TableLayout:
        table, options = self.table, self.options
        column = table.columns[element]
        names = {code: text for code, text in enumerate(column.spellings) if text}
        meanings = {code: meaning_of(text, table) for code, text in names.items()}
        is_asked = options.value is not None and self.stated is None
        stated = find_named(names, str(options.value)) if is_asked else None
        code = pick(meanings, names, options.quantity, stated, table.source)
        if code is None or (is_asked and stated is None):
            raise self.not_measured(list(names.values()))
        free = [i for i in self.meanings if i not in self.taken and table.columns[i].n_distinct]
        values = [i for i in free if self.meanings[i].quantity == VALUE]
        values = values or [i for i in free if self.meanings[i].quantity is None]
        index = self._only(values if self.stated is None else [self.stated])
        return TableLayout(self.time, {index: meanings[code]}, rows=column.codes == code)

    def _one_column(self) -> TableLayout:
        table, quantity = self.table, self.options.quantity
        if self.options.value is not None and self.stated is None:
            table.find("value", str(self.options.value))
        free = {i: m for i, m in self.meanings.items() if i not in self.taken or i == self.stated}
        filled = {i: m for i, m in free.items() if table.columns[i].n_distinct or i == self.stated}
        names = {i: table.header[i] for i in filled}
        index = pick(filled, names, quantity, self.stated, table.source)
        if index is not None:
            if filled[index].is_aside and self.stated is None:
                self.note("aside", f"{names[index]!r} is read for want of one of the open air.")
            return TableLayout(self.time, {index: filled[index]})
        has_units = bool(table.find("unit"))
        fitting = {i: m for i, m in filled.items() if has_units or self.holds_wanted(m)}
        values = [i for i, m in fitting.items() if m.quantity == VALUE]
        is_named = any(m.quantity in QUANTITIES for m in filled.values())
        unknown = [i for i, m in fitting.items() if m.quantity is None and (m.unit or not is_named)]
        unknown = [i for i in unknown if fitting[i].unit] or unknown
        found = values or [i for i in unknown if parse_numbers(table.columns[i]).has_any]
        index = self._only(found)
        return TableLayout(self.time, {index: filled[index]}, is_guess=not values)

    def _only(self, found: list[int]) -> int:
        if not found:
            raise self.not_measured(self.table.header)
        if self.stated is None and "raw" in self.meanings[found[0]].qualifiers:
            # Raw counts may stand beside the values, whose heading says less.
            first = plain_words(self.table.header[found[0]]).split()[0]
            alike = [
                i for i in self.meanings if plain_words(self.table.header[i]).startswith(first)
            ]
            found = sorted({*found, *(i for i in alike if self.meanings[i].quantity is None)})
        if len(found) > 1:
            names = listed([self.table.header[i] for i in found])
            error = NoReadings(
                f"{self.table.source}: any of {names} could be the reading. Name one as "
                f"{option('value')}."
            )
            raise with_choices(error, [self.table.header[i] for i in found])
        return found[0]


def _is_wide(finder: LayoutFinder) -> bool:
    """Whether the columns are stations, as opposed to one logger's channels."""
    table, meanings = finder.table, finder.meanings
    if sum(_is_site(finder, index) for index in meanings) > 1:
        return True
    stamps = finder.time.stamps if finder.time else None
    has_positions = table.find("lon") and table.find("lat")
    if stamps and ROWS_PER_TIME * len(stamps.texts) < len(stamps) and has_positions:
        return False  # stations that are known by their positions alone
    named = {i: m for i, m in meanings.items() if m.quantity in (*QUANTITIES, VALUE)}
    channels = [m for m in named.values() if not m.subject]
    unknown = [m for m in meanings.values() if m.quantity is None]
    n_unknown = len(unknown)
    n_jargon = len(meanings) - n_unknown
    same = max((candidates(meanings, quantity) for quantity in QUANTITIES), key=len)
    serials = {find_device(table, index).serial for index in (same or finder.numeric)[:50]} - {None}
    if len(serials) > 1 or (serials and (named or n_unknown < 2)):
        return len(serials) > 1
    if not named:
        if sorted(m.unit == "%" for m in unknown if m.unit) == [False, True] and n_unknown == 2:
            return unknown[0].subject == unknown[1].subject  # else channels, as in "Ch.1", "Ch.2"
        return n_unknown > 1 or (n_unknown == 1 and not table.find("unit"))
    if len(meanings) == 1:
        return False
    if len({m.subject for m in meanings.values()}) == 1 and not channels:
        return find_device(table, finder.numeric[0]).label is None  # one name for all channels
    if not channels:
        return len(same) > 1 or (n_jargon == 1 and n_unknown > 0)
    if all(m.is_terse for m in channels) and n_unknown > n_jargon:
        return True  # T among A, B and C
    if all(m.is_aside or m.quantity == VALUE for m in channels) and n_unknown > n_jargon:
        # "Mean" or "Water (°C)" among places, unless it stands out by being called a temperature.
        return all(m.is_statistic or m.unit in {o.unit for o in unknown} - {None} for m in channels)
    is_one_kind = len({m.quantity for m in channels}) == 1 and len(channels) == n_jargon
    return is_one_kind and all(map(_is_numbered, channels))


def _wide_layout(finder: LayoutFinder) -> TableLayout:
    """The columns of the wanted quantity, each with its station's name."""
    table, wanted = finder.table, finder.options.quantity
    values = {i: m for i, m in finder.meanings.items() if _is_station(finder, i)}
    measured = {
        m.quantity
        for i, m in finder.meanings.items()
        if not m.is_terse and not finder.is_located(table.header[i])
    }
    # "Mill Temp" and "Mill RH" are one station's, and any "Mill Battery" beside them is none.
    is_mixed = len(measured & set(QUANTITIES)) > 1
    if is_mixed and any(m.quantity == wanted and m.subject for m in values.values()):
        values = {i: m for i, m in values.items() if m.quantity == wanted}
    if not values:
        raise finder.not_measured(table.header)
    names = {i: split_unit(table.header[i])[0] for i in values}
    subjects = {i: m.subject for i, m in values.items() if m.quantity and m.subject}
    others = {m.subject for m in finder.meanings.values() if m.quantity == OTHER}
    if is_mixed or (others & set(subjects.values())):
        names |= subjects
    unused = [i for i in finder.free if i not in values]
    _note_lost(finder, unused)
    is_channels = all(m.quantity in (wanted, VALUE) and not m.subject for m in values.values())
    has_serials = find_device(table, next(iter(values))).serial is not None
    if is_channels and not has_serials and not any(_is_site(finder, i) for i in values):
        finder.note(
            "channels",
            f"each of {listed(list(names.values()), 8)} is read as a station. "
            f"If they are channels of one logger, name one as {option('value')}.",
        )
    left_out = [table.header[i] for i in unused if table.header[i]]
    return TableLayout(finder.time, values, names=names, left_out=left_out)


def _is_site(finder: LayoutFinder, index: int) -> bool:
    name = split_unit(finder.table.header[index])[0]
    return finder.is_located(name) or finder.is_located(finder.meanings[index].subject)


def _is_station(finder: LayoutFinder, index: int) -> bool:
    meaning = finder.meanings[index]
    if meaning.quantity == finder.options.quantity and not meaning.is_terse:
        return True
    is_open = meaning.quantity in (None, VALUE) or meaning.is_terse
    is_open |= meaning.unit != OTHER and finder.is_located(finder.table.header[index])
    return is_open and finder.holds_wanted(meaning)


def _is_numbered(meaning: Meaning) -> bool:
    """Like T1 or Temp_B, and unlike Temp_max or Temp_2m."""
    marks = meaning.qualifiers
    return len(marks) == 1 and (marks[0].isdigit() or len(marks[0]) == 1)


def _note_lost(finder: LayoutFinder, unused: list[int]) -> None:
    table = finder.table
    lost = [
        table.header[i] or f"number {i + 1}"
        for i in unused
        if table.columns[i].n_distinct
        and not roles_of(table.header[i]) & _NO_READINGS
        and not is_counter(table.columns[i])
        and finder.meanings.get(i, Meaning()).quantity not in QUANTITIES
    ]
    if lost:
        finder.note(
            "columns",
            f"{counted(len(lost), 'column', 'is/are')} left out for lacking "
            f"numbers or a name, or for measuring something else: {listed(lost, 8)}.",
        )


def _find_namesakes(finder: LayoutFinder) -> list[int]:
    """Columns with a channel's bare name, among plain names whose readings are like theirs."""
    table, meanings = finder.table, finder.meanings
    if any(m.quantity == "temperature" and not m.is_terse for m in meanings.values()):
        return []
    plain = [i for i, m in meanings.items() if m.quantity is None]
    doubtful = [
        i
        for i, m in meanings.items()
        if m.quantity in _CHANNELS and m.unit is None and table.header[i].isalpha()
    ]
    if not doubtful or not (peers := _statistics(finder, plain[:_PEERS])):
        return []
    medians, spreads = np.array(list(peers.values())).T
    reach = max(_REACH, np.ptp(medians))
    found = [
        index
        for index, (median, spread) in _statistics(finder, doubtful).items()
        if medians.min() - reach <= median <= medians.max() + reach
        and spreads.min() / _SPREAD <= spread <= spreads.max() * _SPREAD
    ]
    if len(doubtful) - len(found) >= len(plain):  # too many true channels for a wide table
        return []
    if unlisted := [table.header[i] for i in found if not finder.is_located(table.header[i])]:
        finder.note(
            "namesakes",
            "columns with a channel's name are read as stations, since their "
            f"readings are like the others': {listed(unlisted, 8)}. If one measures something "
            "else, add its unit to the heading.",
        )
    return found


def _statistics(finder: LayoutFinder, columns: list[int]) -> dict[int, tuple[float, float]]:
    """The median and the spread of each column, unless it is mostly 0, as rain and light are."""
    found = {}
    for index in columns:
        missing = [*MISSING_CODES, *finder.options.missing]
        values = parse_numbers(finder.table.columns[index], missing).values()
        values = values[np.isfinite(values)]
        if len(values) and (values == 0).mean() < _MOST_ZEROS:
            low, median, high = np.quantile(values, [0.1, 0.5, 0.9])
            found[index] = median, high - low
    return found
