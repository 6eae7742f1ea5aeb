"""Tell which files are read-outs of one logger, and name it as its owner would."""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable
from itertools import pairwise
from pathlib import PurePath

import numpy as np

from ...._utils import Notes, grouped, listed, mean
from ...._utils.time import DAY, own_step
from .._headings import describe
from ._series import StationSeries, first_conflict

_MONTH = (
    "jan(uary?)?|feb(ruary?)?|mar(ch)?|apr(il)?|ma[yi]|jun[ei]?|jul[yi]?|aug(ust)?|sept?(ember)?"
    "|o[ck]t(ober)?|nov(ember)?|de[cz](ember)?"
)
_YEAR = r"(19[5-9]|20[0-6])\d"
_DATE = re.compile(
    rf"(?<![a-z\d])({_YEAR}[-_. ]?(0[1-9]|1[0-2])"
    rf"([-_. ]?[0-3]\d([t_ -]?\d\d([-_.: ]?\d\d){{1,2}})?)?"
    rf"|\d\d?[-_.]\d\d?[-_.]{_YEAR}|(\d\d?[-_ ]?)?({_MONTH})([-_ ,]*\d\d?)?([-_ ,]*{_YEAR})?"
    rf"|[01]\d-{_YEAR}|{_YEAR})(?![a-z\d])",
    re.IGNORECASE,
)
_AGAIN = re.compile(
    r"(\s*\(\d+\)|[-_ ]+(copy|kopie|new|old|final"
    r"|(part|read-?out|download|export|week)[-_ ]?\d+"
    r"|data|export|temp|temperature|rh|humidity))+$",
    re.IGNORECASE,
)
_NO_NAME = re.compile(
    r"((data|export|log|download|readings?|read-?out|output|file|part|week|table|untitled|temp"
    r"|temperatures?|humidity|raw|csv)[-_ ]*)*[-_ \d]*",
    re.IGNORECASE,
)
_EDGE = "-_ .,"
_SHARED_STAMPS = 0.5  # where two read-outs overlap; with fewer in common they are of two clocks
_SAME = 0.05  # degrees that rounding leaves between two exports
SEAM = 1.5  # steps from one file to the next, within which no reading is missing

Group = list[StationSeries]
Places = Callable[[str | None], Collection[Hashable]]  # the positions that a name has


def name_loggers(
    series: list[StationSeries], places_of: Places, tolerance: float, notes: Notes
) -> None:
    """Give the series of one logger one name, and those of different loggers different ones."""

    def is_located(name: str) -> bool:
        return bool(places_of(name))

    _doubt_shared_headings(series, tolerance)
    unnamed = [one for one in series if not one.is_named]
    groups: list[Group] = []
    for same in grouped(unnamed, lambda one: one.device.serial):
        if same[0].device.serial:
            groups += _by_label(same)
        else:
            groups += _by_label_or_file(same, is_located, tolerance, notes)
    groups = [part for group in groups for part in _by_place(group, places_of)]
    groups = _join_periods(groups, is_located, tolerance, notes)
    taken = {one.name for one in series if one.is_named}
    names = _distinct([_names(group) for group in groups])
    for group, name in zip(groups, names, strict=True):
        for one in group:
            one.name, one.is_labelled = name, name == one.device.label or name in taken
    for one in series:
        one.is_labelled |= one.is_named


def aliases_of(series: StationSeries) -> list[str]:
    """Other names by which a table of locations may know a station."""
    found = list(series.device.aliases)
    found += [alias for path in series.paths for alias in _file_aliases(path)]
    return [alias for alias in dict.fromkeys(found) if alias]


def _file_aliases(path: PurePath) -> list[str]:
    short = short_name(path)
    # "21251297_canopy01" is known by either part, but "plot_3" not by its 3.
    parts = [*short.split("_", 1), *short.rsplit("_", 1), *re.split(r"[-_ ]+", short)]
    parts = [part for part in parts if len(part) > 3 or not part.isdigit()]
    return [short, file_stem(path), path.parent.name, *parts]


def short_name(path: PurePath) -> str:
    """A file's name without the date of the read-out or, if that says nothing, its folder's."""
    stem = _AGAIN.sub("", file_stem(path))
    if date := _DATE.search(stem):
        after = _DATE.sub("", stem[date.end() :])
        stem = _AGAIN.sub("", stem[: date.start()].strip(_EDGE)) or after.strip(_EDGE)
    if _NO_NAME.fullmatch(stem) and not re.search(r"\d", stem):  # such as mill/data.csv
        return path.parent.name or file_stem(path)
    return stem


def file_stem(path: PurePath) -> str:
    return PurePath(path.name.removesuffix(".gz")).stem


def _are_one(group: Group, tolerance: float) -> bool:
    """Whether series could be one logger's: where they overlap, they hold the same readings."""
    ordered = sorted(group, key=lambda one: one.times[0])
    latest = ordered[0]
    for one in ordered[1:]:
        if one.times[0] <= latest.times[-1]:
            shared = one.times[one.times <= latest.times[-1]]
            is_own_clock = len(shared) > 2 and np.isin(shared, latest.times).mean() < _SHARED_STAMPS
            if is_own_clock and not _is_same_curve(one, latest, tolerance):
                return False
            if first_conflict(one, latest, tolerance) is not None:
                return False
        latest = max(latest, one, key=lambda series: series.times[-1])
    return True


def _is_same_curve(one: StationSeries, other: StationSeries, tolerance: float) -> bool:
    """An app may count each export's steps from its start, so that two share no stamp."""
    if not (one.path and other.path and one.path.parent == other.path.parent):
        return False
    is_alike = short_name(one.path) == short_name(other.path)
    other = other.where(~np.isnan(other.values))
    if not is_alike or len(other.times) < 3:
        return False
    gaps = one.values - np.interp(one.times, other.times, other.values, np.nan, np.nan)
    restless = max(float(np.abs(np.diff(other.values, 2)).mean()), tolerance)
    return bool(
        abs(mean(gaps)) <= max(restless / 2, _SAME) and mean(np.abs(gaps)) <= restless + _SAME
    )


def _doubt_shared_headings(series: list[StationSeries], tolerance: float) -> None:
    """A lone column that is called the same in rival files names a channel, and no station."""
    lone = [one for one in series if one.path and one.is_heading]
    for same in grouped(lone, lambda one: one.name):
        if len(same) > 1 and not _are_one(same, tolerance):
            for one in same:
                one.is_named = False


def _by_label(same: Group) -> list[Group]:
    """One logger's series. If it was given a new label between them, it has been moved."""

    def site(one: StationSeries) -> str:
        label = one.device.label or ""
        return re.sub(r"_\d$", "", short_name(PurePath(label.replace("/", " ") + ".x")))

    groups = grouped(same, site)
    ordered = sorted(same, key=lambda one: one.times[0])
    overlap = any(a.times[-1] >= b.times[0] for a, b in pairwise(ordered) if site(a) != site(b))
    return [same] if overlap or not all(one.device.label for one in same) else groups


def _by_place(group: Group, places_of: Places) -> list[Group]:
    """One logger's files, apart where the locations put them at different places by their names."""

    def place(one: StationSeries) -> Hashable:
        found = map(places_of, _file_aliases(one.path) if one.path else ())
        return next((next(iter(places)) for places in found if len(places) == 1), None)

    device = group[0].device
    if len(group) == 1 or any(len(places_of(name)) > 1 for name in (device.label, device.serial)):
        return [group]  # the locations tell its moves themselves
    return grouped(group, place) if len(set(map(place, group)) - {None}) > 1 else [group]


def _by_label_or_file(
    series: Group, is_located: Callable[[str], bool], tolerance: float, notes: Notes
) -> list[Group]:
    def first_key(one: StationSeries) -> str:
        if one.path is None:
            return one.device.label or one.name
        if is_located(file_stem(one.path)) and not is_located(short_name(one.path)):
            return file_stem(one.path)
        return (one.device.label or short_name(one.path)).casefold()

    def split(group: Group, keys: list[Callable[[StationSeries], Hashable]]) -> list[Group]:
        if not keys or not group[0].path or _are_one(group, tolerance):
            return [group]
        if len(keys) == 1:
            sources = listed([one.source for one in group], 4)
            message = f"{sources} have one name, but differ where they overlap. Each is a station."
            notes.add("rivals", group[0].source, message)
        return [part for same in grouped(group, keys[0]) for part in split(same, keys[1:])]

    finer: list[Callable[[StationSeries], Hashable]] = [
        lambda one: one.path and short_name(one.path),
        lambda one: one.path and one.path.parent,
        lambda one: one.source,
    ]
    return [part for group in grouped(series, first_key) for part in split(group, finer)]


def _join_periods(
    groups: list[Group], is_located: Callable[[str], bool], tolerance: float, notes: Notes
) -> list[Group]:
    """Nameless files that follow each other without a break are one logger's periods."""
    series = sorted((one for group in groups for one in group), key=lambda one: one.times[0])
    is_known = any(one.device.serial or one.device.label or one.positions for one in series)
    if len(groups) < 2 or is_known:
        return groups
    if any(is_located(alias) for one in series for alias in aliases_of(one)[:2]):
        return groups
    for a, b in pairwise(series):
        step = min(own_step(a.times) or DAY.value, DAY.value)
        is_seamless = b.times[0] - a.times[-1] <= SEAM * step
        if not (is_seamless and a.times[0] < b.times[0] and a.times[-1] < b.times[-1]):
            return groups
    if not _are_one(series, tolerance):
        return groups
    sources = listed([one.source for one in series], 4)
    message = f"{sources} follow each other in time, and are joined as the periods of one logger."
    notes.add("periods", series[0].source, message)
    return [series]


def _names(group: Group) -> list[str]:
    """What a logger might be called, the best first."""
    device, paths = group[0].device, [one.path for one in group if one.path]
    if not paths:
        return [name for name in (device.label, device.serial, group[0].name) if name]
    shorts = list(dict.fromkeys(map(short_name, paths)))
    short = shorts[0] if len(shorts) == 1 else os.path.commonprefix(shorts).rstrip(_EDGE + "0")
    stem, folder = file_stem(paths[0]), paths[0].parent.name
    is_telling = len(shorts) == 1 and not (_NO_NAME.fullmatch(short) and len(short) > 3)
    is_telling &= not device.serial or (device.serial not in stem and short != folder)
    subject = describe(group[0].name).subject
    in_heading = subject if subject and subject.casefold() in stem.casefold() else None
    names = [device.label, in_heading, short if is_telling else None, device.serial, short]
    if _NO_NAME.fullmatch(short) and not short.isdigit() and not device.serial and len(group) > 1:
        names.insert(1, folder)
    has_own_stem = len({file_stem(path) for path in paths}) == 1
    names += [stem, folder] if has_own_stem else [folder, stem]
    return [name for name in (*names, f"{folder}/{stem}", group[0].source) if name]


def _distinct(choices: list[list[str]]) -> list[str]:
    """Each logger's best name that no other wants as much."""
    while True:
        counts = Counter(names[0] for names in choices)
        rivals = [names for names in choices if counts[names[0]] > 1 and len(names) > 1]
        if not rivals:
            return [names[0] for names in choices]
        for names in rivals:
            names[:] = [name for name in names if name != names[0]] or names[:1]
