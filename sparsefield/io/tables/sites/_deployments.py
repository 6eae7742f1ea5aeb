"""Each row of the locations as a deployment: one device at one site, from a time until a time."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...._utils import (
    Notes,
    Problems,
    convert_temperature,
    counted,
    grouped,
    listed,
    temperature_unit,
)
from ...._utils.time import DAY, EARLIEST, LATEST
from .._headings import describe, plain_words
from .._options import Options
from ..stations._naming import aliases_of, file_stem
from ..stations._positions import SAME_PLACE, one_position_each
from ..stations._series import StationSeries
from ..text._cells import parse_numbers
from ._dates import Recorded, date_columns, read_dates
from ._locations import Locations
from ._matching import Known, Matches, Unmatched, match_rows, suggest
from ._site_table import SiteTable

Devices = dict[str, list[StationSeries]]  # each one's thermometers

_REHUNG = 10 * SAME_PLACE  # by so much a site's position may be noted anew for its next device
_HEIGHT = re.compile(r"height|hohe|depth|hauteur|altura")
_FACTOR = 0.1  # corrections that all lie so near to 1 are factors
_LARGEST_OFFSET = 15.0  # degrees; a column with more holds another kind of offset


@dataclass(eq=False)
class Deployment:
    """Times are nanoseconds as the readings hold them, and both ends belong to it."""

    device: str
    own_name: str  # its station's, where the locations are a plain list
    site: str
    place: dict[str, float]  # empty if its row has none, as for days in the office
    source: str
    first: int = EARLIEST
    last: int = LATEST
    first_is_day: bool = False  # only the date is known
    offset: float = 0.0  # by which it reads too high, in the unit of the result
    kind: str | None = None
    label: str | None = None  # what the locations call the site
    remarks: dict[str, str] = field(default_factory=dict)  # the row's other cells

    @property
    def is_dated(self) -> bool:
        return (self.first, self.last) != (EARLIEST, LATEST)

    def holds(self, times: np.ndarray) -> np.ndarray:
        return (times >= self.first) & (times <= self.last)

    def distance(self, other: "Deployment") -> float:
        """In degrees."""
        if not (self.place and other.place):
            return np.inf
        return max(abs(self.place[axis] - other.place[axis]) for axis in ("lon", "lat"))


def find_deployments(
    devices: Devices,
    locations: Locations,
    recorded: Recorded | None,
    unit: str | None,
    options: Options,
    notes: Notes,
) -> list[Deployment]:
    """Of the devices that have a position. Without `recorded`, the readings have no times."""
    known = known_as(devices)
    found: list[Deployment] = []
    spare: list[str] = []
    problems, unmatched = Problems(), []
    for sheet in locations.sheets:
        with problems:
            try:
                matches = match_rows(sheet, known, options.location_id, notes)
            except Unmatched as error:
                unmatched.append((sheet.table.source, error))
                continue
            spare += matches.spare
            found += _deployments(sheet, matches, devices, recorded, unit, options, notes)
    for source, reason in unmatched:
        if len(unmatched) == len(locations.sheets):
            problems.add(reason)
        if source not in {sheet.placed_by for sheet in locations.sheets}:
            notes.add("unused locations", source, f"{source} names none of the loggers.")
    problems.raise_any()
    _close_open_ends(found)
    found = _placed_once(found, notes)
    placed = {deployment.device for deployment in found}
    lost = {name: known[name] for name in devices if name not in placed}
    note_unplaced(devices, list(lost), suggest(lost, spare), notes)
    # A device's sites of other years are no sites of this record.
    in_use = [d for d in found if any(d.holds(one.times).any() for one in devices[d.device])]
    used = {deployment.device: deployment for deployment in in_use}
    has_moved = any(d.distance(used.get(d.device, d)) > SAME_PLACE for d in found)
    found = in_use + [deployment for deployment in found if deployment.device not in used]
    is_plain = not (options.kind or has_moved) and _is_plain_list(found, devices)
    if not is_plain:
        _name_sites(found, notes)
    _share_no_moment(found)
    return found


def known_as(devices: Devices) -> dict[str, Known]:
    return {
        name: Known(
            [alias for one in parts for alias in aliases_of(one)],
            [name for one in parts for name in (*one.device.aliases, *map(file_stem, one.paths))],
            # Not from the very first reading, which an unset clock may put decades back.
            (min(p.times[len(p.times) // 20] for p in parts), max(p.times[-1] for p in parts)),
        )
        for name, parts in devices.items()
    }


def note_unplaced(devices: Devices, names: list[str], suggestion: str, notes: Notes) -> None:
    """Of those that have any reading. It is an error if no such device is left."""
    reporting = {n for n, parts in devices.items() if any(p.has_readings for p in parts)}
    lost = [name for name in names if name in reporting]
    if len(lost) == len(reporting):
        source = next(iter(devices.values()))[0].source
        raise ValueError(f"No station with readings in {source} has a location.{suggestion}")
    if lost:
        count = counted(len(lost), "station", "without a location is/without a location are")
        notes.add("unplaced", "", f"{count} left out: {listed(lost)}.{suggestion}")


def read_offsets(
    sheet: SiteTable, rows: pd.Series, devices: Devices, unit: str | None, notes: Notes
) -> np.ndarray:
    """For rows with their devices. Without a unit of its own, an offset is in that of the file."""
    table, index = sheet.table, sheet.offset_column
    if index is None:
        return np.zeros(len(rows))
    heading, at = table.header[index], rows.index.to_numpy()
    numbers = parse_numbers(table.columns[index].take(at))
    offsets, own = np.nan_to_num(numbers.values()), describe(f"temperature {heading}").unit
    has_unit = re.search(r"[(\[] ?(\S{1,3}|feet|min\w*) ?[)\]]", heading)
    is_factor = np.abs(offsets - 1).max(initial=0) < _FACTOR
    is_hours = bool(table.find("zone")) and not (offsets % 0.5).any()
    is_other = not temperature_unit(own) and (has_unit or (is_factor and len(at) > 2) or is_hours)
    if is_other or np.abs(offsets).max(initial=0) > _LARGEST_OFFSET:
        message = f"{table.source}: the column {heading!r} is not taken for offsets of temperature."
        notes.add("offsets", table.source, f"{message} If it holds them, add (°C) to its name.")
        return np.zeros(len(rows))
    numbers.refuse_unreadable(table.source, heading, table.lines[at], numbers.column.matches(r"\d"))
    is_added = "correction" in plain_words(heading)
    if offsets.any():
        notes.add(
            "offsets",
            table.source,
            f"{table.source}: the column {heading!r} is {'added to' if is_added else 'taken off'} "
            f"the readings of {counted(rows[offsets != 0].nunique(), 'device')}.",
        )
    own = own or temperature_unit(plain_words(heading).split()[-1])
    scales = [_scale(own or devices[name][0].unit, unit) for name in rows]
    return offsets * scales * (-1 if is_added else 1)


def _scale(source: str | None, target: str | None) -> float:
    if not (temperature_unit(source) and temperature_unit(target)):
        return 1.0
    return float(np.diff(convert_temperature(np.array([0.0, 1.0]), source, target))[0])


def _deployments(
    sheet: SiteTable,
    matches: Matches,
    devices: Devices,
    recorded: Recorded | None,
    unit: str | None,
    options: Options,
    notes: Notes,
) -> list[Deployment]:
    table, rows = sheet.table, matches.devices
    places = sheet.positions(rows[~rows.index.duplicated()], notes)
    dates = (
        read_dates(table, rows.index.unique(), recorded, notes).to_dict("index") if recorded else {}
    )
    is_air = options.quantity == "temperature"
    offsets = read_offsets(sheet, rows, devices, unit, notes) if is_air else np.zeros(len(rows))
    kinds = None if options.kind is None else table.named(options.kind)
    names, headings = sheet.site_column, table.header
    used = {sheet.columns["lon"], sheet.columns["lat"], sheet.offset_column, *date_columns(table)}
    others = {
        headings[i]: c.to_series().tolist() for i, c in enumerate(table.columns) if i not in used
    }
    found, positions = [], places.to_dict("index")
    for (row, device), offset in zip(rows.items(), offsets, strict=True):
        # A logger without a label is called what the locations call it.
        listed_as = matches.spellings.get(device, device)
        is_own = devices[device][0].is_labelled or listed_as in devices
        deployment = Deployment(
            device,
            own_name := device if is_own else listed_as,
            own_name,
            positions.get(row, {}),
            table.source,
            offset=offset,
            kind=None if kinds is None else table.columns[kinds][row] or None,
            label=None if names is None else table.columns[names][row] or None,
            remarks={heading: cells[row] for heading, cells in others.items() if heading},
        )
        found.append(replace(deployment, **dates.get(row, {})))
    return found


def _placed_once(found: list[Deployment], notes: Notes) -> list[Deployment]:
    """Those with a position, less undated ones that only repeat a device's place."""
    kept = set()
    for own in grouped(found, lambda deployment: deployment.device):
        richest = sorted(own, key=lambda d: (not d.is_dated, not d.offset, not d.label))
        for index, one in enumerate(richest):
            is_repeat = any(one.distance(other) <= SAME_PLACE for other in richest[:index])
            kept |= {id(one)} if one.place and (one.is_dated or not is_repeat) else set()
        placed = {(one.label, one.first) for one in own if one.place}
        for one in (d for d in own if placed and d.is_dated and (d.label, d.first) not in placed):
            where = f"{one.device} at {one.label or 'a site'}, which has no position"
            message = f"{one.source} puts {where}. Its readings of that time are left out."
            notes.add("unplaced rows", one.device, message)
    return [deployment for deployment in found if id(deployment) in kept]


def _sites(found: list[Deployment]) -> dict[str, list[list[Deployment]]]:
    """By name. Rows of one name and one position are one site."""
    groups: dict[str, list[list[Deployment]]] = {}
    for deployment in sorted(found, key=lambda deployment: deployment.first):
        sites = groups.setdefault(deployment.label or deployment.own_name, [])
        if site := next((site for site in sites if _belongs(deployment, site)), None):
            site.append(deployment)
        else:
            sites.append([deployment])
    return groups


def _belongs(deployment: Deployment, site: list[Deployment]) -> bool:
    if _height(deployment) != _height(site[0]) and deployment.device != site[0].device:
        return False
    away = deployment.distance(site[0])
    if not SAME_PLACE < away <= _REHUNG:
        return away <= SAME_PLACE
    return all(o.first < deployment.first and o.last <= deployment.first + DAY.value for o in site)


def _height(deployment: Deployment) -> list[str]:
    """Thermometers up a mast that report at once measure different air."""
    remarks = () if deployment.last < LATEST else deployment.remarks.items()
    return [cell for heading, cell in remarks if _HEIGHT.search(plain_words(heading))]


def _is_plain_list(found: list[Deployment], devices: Devices) -> bool:
    """Whether the rows only give each logger its position, so that it keeps its own name."""
    sites = [site for sites in _sites(found).values() for site in sites]
    n_pairs = sum(len({deployment.device for deployment in site}) for site in sites)
    is_one_to_one = len(sites) == n_pairs == len({deployment.device for deployment in found})
    # The very first and last readings are often taken in the hand, and make no difference.
    is_whole = all(d.holds(one.times[1:-1]).all() for d in found for one in devices[d.device])
    return is_one_to_one and is_whole and not any(deployment.offset for deployment in found)


def _name_sites(found: list[Deployment], notes: Notes) -> None:
    groups = _sites(found)
    for name, sites in groups.items():
        _refuse_undated_moves(sites)
        own = [site[0].own_name for site in sites]
        is_told_apart = len(set(own)) == len(own) and not any(each in groups for each in own)
        for number, site in enumerate(sites, 1):
            several = site[0].own_name if is_told_apart else f"{name} #{number}"
            for deployment in site:
                deployment.site = name if len(sites) == 1 else several
        if len(sites) > 1 and not is_told_apart:
            message = f"{name} has {len(sites)} positions, which are the sites {name} #1 and so on."
            notes.add("moved", name, message)


def _refuse_undated_moves(sites: list[list[Deployment]]) -> None:
    undated = [d for site in sites for d in site if not d.is_dated]
    if len(sites) > 1 and undated:
        places = pd.DataFrame([d.place for d in undated], [d.device for d in undated])
        one_position_each(places, undated[0].source)


def _close_open_ends(found: list[Deployment]) -> None:
    """When the device goes elsewhere. If only that day is known, it belongs to both."""
    for own in grouped(found, lambda deployment: deployment.device):
        for one in (deployment for deployment in own if deployment.last == LATEST):
            moves = [d for d in own if d.label != one.label or d.distance(one) > SAME_PLACE]
            if later := [move for move in moves if move.first > one.first]:
                move = min(later, key=lambda other: other.first)
                one.last = move.first + move.first_is_day * DAY.value - 1


def _share_no_moment(found: list[Deployment]) -> None:
    """The moment at which a device or a site changes belongs to what follows."""
    devices, sites = {(d.device, d.first) for d in found}, {(d.site, d.first) for d in found}
    for one in found:
        if one.last > one.first and (
            (one.device, one.last) in devices or (one.site, one.last) in sites
        ):
            one.last -= 1
