"""Give each device's readings to the sites at which they were taken."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from ...._utils import Notes, counted, grouped, listed
from ....domain import names_of
from ..stations._naming import file_stem
from ..stations._series import StationSeries
from ..text._cells import Column, parse_numbers
from ._deployments import Deployment, Devices, known_as, read_offsets
from ._matching import match_rows
from ._site_table import SiteTable, name_key

_DISTINCT_NAMES = 0.7  # of a column's cells; with fewer it holds kinds of place, and no names
_SAME_RECORD = 0.5  # of the shorter one's stamps; fewer in common is the seam of two read-outs


def deploy(
    series: list[StationSeries], deployments: list[Deployment], notes: Notes
) -> list[StationSeries]:
    """A series for each thermometer and deployment, named for its site and without its offset."""
    by_device = {same[0].device: same for same in grouped(deployments, lambda d: d.device)}
    placed: list[StationSeries] = []
    outside: dict[str, int] = {}
    for one in series:
        name, own = one.name, by_device[one.name]
        masks = [deployment.holds(one.times) for deployment in own]
        is_twice = _at_two_sites(one, own, masks, notes)
        is_outside = ~np.any(masks, axis=0) & ~np.isnan(one.values)
        outside[name] = outside.get(name, 0) + int(is_outside.sum())
        for deployment, mask in zip(own, masks, strict=True):
            part = one.where(mask & ~is_twice)
            values = part.values - deployment.offset if deployment.offset else part.values
            kind, site = deployment.kind or one.kind, deployment.site
            placed.append(replace(part, name=site, values=values, kind=kind, logger=name))
    placed = [one for one in placed if len(one.times)]
    _note_outside(outside, deployments, {one.name for one in placed}, notes)
    return _with_copies_last(placed, notes)


def take_off_offsets(devices: Devices, sheet: SiteTable, unit: str | None, notes: Notes) -> None:
    """Those of a table that has no positions, in place."""
    rows = match_rows(sheet, known_as(devices), None, notes).devices.drop_duplicates()
    for name, offset in zip(rows, read_offsets(sheet, rows, devices, unit, notes), strict=True):
        for one in devices[name]:
            one.values = one.values - offset


def own_columns(deployments: list[Deployment]) -> pd.DataFrame:
    """The locations' other columns by site, from each site's first row: as floats, or as text."""
    rows = {d.site: d.remarks for d in sorted(deployments, key=lambda d: -d.first)}
    table = pd.DataFrame(list(rows.values()), list(rows), dtype=object).fillna("")
    for heading, cells in table.items():
        numbers = parse_numbers(Column.of(cells))
        table[heading] = cells.mask(cells == "") if numbers.unreadable.any() else numbers.values()
    return table


def renamed_loggers(deployments: list[Deployment]) -> dict[str, str]:
    """The site of each logger that hung at only one, which has another name."""
    sites = {deployment.site for deployment in deployments}
    own = grouped(deployments, lambda deployment: deployment.own_name)
    single = (same[0] for same in own if len({deployment.site for deployment in same}) == 1)
    return {one.own_name: one.site for one in single if one.own_name not in sites}


def site_names(sheet: pd.DataFrame | None) -> dict[str, str]:
    """A name in words for each station that is known by a code, if some column has such names."""
    if sheet is None or _are_words(sheet.index.to_series()):
        return {}
    texts = sheet.select_dtypes(exclude="number").fillna("")
    is_names = [
        _are_words(cells) and cells.nunique() > _DISTINCT_NAMES * len(cells)
        for _, cells in texts.items()
    ]
    if not any(is_names):
        return {}
    names = zip(sheet.index, names_of(texts.loc[:, is_names], None, "The locations"), strict=True)
    return {code: name for code, name in names if not name.isdigit()}


def _are_words(texts: pd.Series) -> bool:
    """Most hold four letters in a row, and are no hexadecimal number or file's name."""
    is_code = texts.str.fullmatch(r"[0-9a-fA-F:-]+|.*\.[a-z]{3,4}")
    return bool((texts.str.contains(r"[^\s\d_.,:/-]{4}") & ~is_code).mean() > 0.5)


def _at_two_sites(
    one: StationSeries, own: list[Deployment], masks: list[np.ndarray], notes: Notes
) -> np.ndarray:
    """A mask of the readings that the locations put at two sites, as on the day of a move."""
    is_twice = np.zeros(len(one.times), dtype=bool)
    for (a, at_a), (b, at_b) in combinations(zip(own, masks, strict=True), 2):
        if a.site != b.site and (both := at_a & at_b).any():
            is_twice |= both
            notes.add(
                "two sites",
                a.device,
                f"{a.source} puts the device {a.device} at two sites at once, {a.site} and "
                f"{b.site}, so {counted(both.sum(), 'reading', 'is/are')} given to neither. Say in "
                "the columns from and until when it moved, with the time of day.",
            )
    return is_twice


def _note_outside(
    outside: dict[str, int], deployments: list[Deployment], sites: set[str], notes: Notes
) -> None:
    names = sorted(filter(outside.get, outside), key=lambda name: -outside[name])
    source = deployments[0].source
    if not sites:
        cure = "Check the columns from and until, which must give a device one site at a time."
        raise ValueError(f"No reading lies within the deployments in {source}. {cure}")
    if names:
        called = {d.device: d.site for d in deployments if d.device in names}
        most = listed((f"{called[name]} ({outside[name]:,})" for name in names), 5)
        lost = sorted({d.site for d in deployments if d.device in names} - sites)
        notes.add(
            "deployments",
            "",
            f"{counted(sum(outside.values()), 'reading')} of {counted(len(names), 'device')} "
            f"outside the deployments in {source} {'is' if sum(outside.values()) == 1 else 'are'} "
            f"left out: {most}." + f" None is left for {listed(lost)}." * bool(lost),
        )


def _with_copies_last(placed: list[StationSeries], notes: Notes) -> list[StationSeries]:
    """Point out a device whose files stand under two sites.

    Where only one file bears its name, the other goes last, so that `check_network` takes that
    for the copy unless it fits its neighbours clearly better.
    """
    doubted, remarks = set(), []
    for same in grouped((one for one in placed if one.device.serial), lambda s: s.device.serial):
        for a, b in combinations(same, 2):
            shared = len(np.intersect1d(a.times, b.times, assume_unique=True))
            is_copy = shared > _SAME_RECORD * min(len(a.times), len(b.times))
            if a.name == b.name or not (is_copy and a.paths and b.paths):
                continue
            device = a.device.label or a.device.serial
            remarks.append(f"{device} under {a.name} and {b.name}")
            unnamed = [one for one in (a, b) if not _bears_its_name(one)]
            if len(unnamed) == 1:
                doubted.add(unnamed[0].name)
                remarks[-1] += f" (the name of {unnamed[0].paths[0].name} suggests another device)"
    if remarks:
        message = f"One device's record is filed under two sites: {listed(remarks)}."
        notes.add("copies", "", f"{message} It can be of only one, so check those files.")
    return sorted(placed, key=lambda one: one.name in doubted)


def _bears_its_name(one: StationSeries) -> bool:
    words = f" {name_key(file_stem(one.paths[0]))} ".replace("-", " ")
    names = filter(None, [one.device.label, one.device.serial])
    return any(f" {name_key(name)} ".replace("-", " ") in words for name in names)
