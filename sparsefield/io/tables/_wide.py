"""Tell a column for each station from one logger's channels, and name those stations."""

from sparsefield._utils.words import listed, option
from sparsefield.io.tables._columns import roles_of
from sparsefield.io.tables._meanings import (
    candidates,
)
from sparsefield.io.tables._preamble import find_device
from sparsefield.io.tables._quantities import (
    OTHER,
    QUANTITIES,
    VALUE,
    Meaning,
    split_unit,
)
from sparsefield.io.tables._station_column import is_counter
from sparsefield.io.tables._survey import NO_READINGS, Layout, Survey


def is_wide(survey: Survey) -> bool:
    """Whether the columns are stations, as opposed to one logger's channels."""
    table, meanings = survey.table, survey.meanings
    if table.habits.name or survey.options.value is not None:
        return False
    if sum(_is_site(survey, index) for index in meanings) > 1:
        return True
    stamps = survey.time.stamps if survey.time else None
    if stamps and 1.5 * len(stamps.texts) < len(stamps) and table.find("lon") and table.find("lat"):
        return False  # stations that are known by their positions alone
    named = {i: m for i, m in meanings.items() if m.quantity in (*QUANTITIES, VALUE)}
    channels = [m for m in named.values() if not m.subject]
    unknown = [m for m in meanings.values() if m.quantity is None]
    n_unknown = len(unknown)
    n_jargon = len(meanings) - n_unknown
    same = max((candidates(meanings, quantity) for quantity in QUANTITIES), key=len)
    serials = {find_device(table, index).serial for index in (same or survey.numeric)[:50]} - {None}
    if len(serials) > 1 or (serials and (named or n_unknown < 2)):
        return len(serials) > 1
    if not named:
        if sorted(m.unit == "%" for m in unknown if m.unit) == [False, True] and n_unknown == 2:
            return unknown[0].subject == unknown[1].subject  # else channels, as in "Ch.1", "Ch.2"
        return n_unknown > 1 or (n_unknown == 1 and not table.find("unit"))
    if len(meanings) == 1:
        return False
    if len({m.subject for m in meanings.values()}) == 1 and not channels:
        return find_device(table, survey.numeric[0]).label is None  # one name for all channels
    if not channels:
        return len(same) > 1 or (n_jargon == 1 and n_unknown > 0)
    if all(m.is_terse for m in channels) and n_unknown > n_jargon:
        return True  # T among A, B and C
    if all(m.is_aside or m.quantity == VALUE for m in channels) and n_unknown > n_jargon:
        # "Mean" or "Water (°C)" among places, unless it stands out by being called a temperature.
        return all(m.is_statistic or m.unit in {o.unit for o in unknown} - {None} for m in channels)
    is_one_kind = len({m.quantity for m in channels}) == 1 and len(channels) == n_jargon
    return is_one_kind and all(map(_is_numbered, channels))


def wide_layout(survey: Survey) -> Layout:
    """The columns of the wanted quantity, each with its station's name."""
    table, wanted = survey.table, survey.options.quantity
    values = {i: m for i, m in survey.meanings.items() if _is_station(survey, i)}
    measured = {
        m.quantity
        for i, m in survey.meanings.items()
        if not m.is_terse and not survey.is_located(table.header[i])
    }
    # "Mill Temp" and "Mill RH" are one station's, and any "Mill Battery" beside them is none.
    is_mixed = len(measured & set(QUANTITIES)) > 1
    if is_mixed and any(m.quantity == wanted and m.subject for m in values.values()):
        values = {i: m for i, m in values.items() if m.quantity == wanted}
    if not values:
        raise survey.not_measured(table.header)
    names = {i: split_unit(table.header[i])[0] for i in values}
    subjects = {i: m.subject for i, m in values.items() if m.quantity and m.subject}
    others = {m.subject for m in survey.meanings.values() if m.quantity == OTHER}
    if is_mixed or (others & set(subjects.values())):
        names |= subjects
    unused = [i for i in survey.free if i not in values]
    _note_lost(survey, unused)
    is_channels = all(m.quantity in (wanted, VALUE) and not m.subject for m in values.values())
    has_serials = find_device(table, next(iter(values))).serial is not None
    if is_channels and not has_serials and not any(_is_site(survey, i) for i in values):
        survey.notes.add(
            "channels",
            table.source,
            f"{table.source}: each of {listed(list(names.values()), 8)} is read as a station. "
            f"If they are channels of one logger, name one as {option('value')}.",
        )
    left_out = [table.header[i] for i in unused if table.header[i]]
    return Layout(survey.time, values, names=names, left_out=left_out)


def _is_site(survey: Survey, index: int) -> bool:
    name = split_unit(survey.table.header[index])[0]
    return survey.is_located(name) or survey.is_located(survey.meanings[index].subject)


def _is_station(survey: Survey, index: int) -> bool:
    meaning = survey.meanings[index]
    if meaning.quantity == survey.options.quantity and not meaning.is_terse:
        return True
    is_open = meaning.quantity in (None, VALUE) or meaning.is_terse
    is_open |= meaning.unit != OTHER and survey.is_located(survey.table.header[index])
    return is_open and survey.holds_wanted(meaning)


def _is_numbered(meaning: Meaning) -> bool:
    """Like T1 or Temp_B, and unlike Temp_max or Temp_2m."""
    marks = meaning.qualifiers
    return len(marks) == 1 and (marks[0].isdigit() or len(marks[0]) == 1)


def _note_lost(survey: Survey, unused: list[int]) -> None:
    table = survey.table
    lost = [
        table.header[i] or f"number {i + 1}"
        for i in unused
        if table.columns[i].n_distinct
        and not roles_of(table.header[i]) & NO_READINGS
        and not is_counter(table.columns[i])
        and survey.meanings.get(i, Meaning()).quantity not in QUANTITIES
    ]
    if lost:
        survey.notes.add(
            "columns",
            table.source,
            f"{table.source}: the columns {listed(lost, 8)} lack numbers or a name, or measure "
            "something else, and are left out.",
        )
