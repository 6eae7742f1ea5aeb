"""Look at a project's folder: what its settings should be, and what only its owner can tell."""

import re
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..._utils import Problems, counted, listed, muted, parts_of, progress_bar
from ..._utils.time import StatedPeriod, is_daily, nearest_zone, seem_utc, timeline_of
from ...covariates import open_counts
from ...domain import Domain, expand_layers, inside
from ...io import (
    FilesRead,
    Inventory,
    Options,
    choices_of,
    describe_data,
    read_weather,
    take_inventory,
)
from ._areas import Polygons
from ._inputs import check_files
from ._journal import Journal
from ._period import keep_study_period
from ._reading import Source, step_of
from ._settings import arguments_of

_KIND = re.compile(
    r"make|model|network|brand|manufacturer|provider|kind|(sensor|logger|device).?(type|make|model)",
    re.IGNORECASE,
)
_PEOPLE = re.compile(
    r"(?<![a-z])pop(ul|[^a-z]|$)|worldpop|statpop|resident|einwohner|bev[oö]", re.I
)
_LEAST_KIND_OFFSET = 0.3  # degrees; less is not worth changing the readings unasked
_MOST_LISTED, _MOST_TRIED = 3, 6
_DISTRICTS = 0.5, 0.2  # the least share of the loggers that they hold, and of the loggers' ground
_DOUBTS = {"unplaced", "copies", "two sites", "assumed unit", "far", "location id", "vague zone"}
_DOUBTS |= {"unused dates", "unplaced rows", "offsets"}

Attempt = tuple[FilesRead | None, list[Exception], Journal]


@dataclass
class Survey:
    """The settings by key. The rest is by key too, or by topic, in words."""

    settings: dict[str, Any]
    remarks: dict[str, str] = field(default_factory=dict)
    offers: dict[str, Any] = field(default_factory=dict)  # likely values, which are not set
    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)
    _attempts: dict[str, Attempt] = field(default_factory=dict)

    def attempt(self, **changes: Any) -> Attempt:
        """Read the files with the settings, and with a value to go on where that is in question."""
        offered = {key: value for key, value in self.offers.items() if key == "value"}
        settings = offered | self.settings | changes
        arguments = arguments_of(settings)
        given = arguments["readings"], arguments.get("locations"), arguments.get("read_options", {})
        if (key := repr([*given[:2], sorted(given[2].items())])) not in self._attempts:
            journal = Journal(progress_bar(None, "", False, 1), [])
            try:
                with journal.noting():
                    self._attempts[key] = Source(*given).temperature(journal), [], journal
            except (ValueError, OSError) as error:
                self._attempts[key] = None, parts_of(error), journal
        return self._attempts[key]

    def settle(self, key: str, value: Any, remark: str = "") -> None:
        self.settings[key], self.remarks[key] = value, remark

    def ask(self, key: str, offer: Any, question: str) -> None:
        self.offers[key] = offer
        self.questions.append(f"{key}: {question}")


def survey_folder(folder: Path, given: dict[str, Any]) -> Survey:
    """Settings that are `given` stay as they are."""
    survey = Survey(dict(given))
    files = take_inventory(folder, Options(**arguments_of(given).get("read_options", {})))
    weather = _offer_weather(survey, files)
    files.readings = [path for path in files.readings if path not in weather]
    if "readings" not in given:
        if not files.readings:
            others = listed([path.name for path in files.others], 8) or "nothing else"
            cure = "Name the files here and, if they are not understood, state their layout."
            survey.ask("readings", "loggers", f"No readings were found, only {others}. {cure}")
            return survey
        survey.settle("readings", _patterns(folder, files.readings, files.idle + weather))
    if "locations" not in given and files.locations:
        survey.settle("locations", files.locations)
        for path in files.rivals:
            survey.questions.append(
                f"locations: {path.name} names loggers too, and is not used. Add it if it gives "
                "their offsets or, with columns from and until in each table, another period."
            )
    _choose_layers(survey, files)
    found = _read(survey)
    if found is None:
        if "timezone" not in given:
            survey.ask("timezone", "Europe/Zurich", "Which is the clock of the place?")
    else:
        _ask_of_clock(survey, found)
        _choose_kind(survey, files.headings)
        _choose_areas(survey, files, Domain.from_field(found.data))
        _describe(survey)
    problems = Problems()
    check_files(arguments_of(survey.settings), problems)
    survey.questions += map(str, problems.errors)
    with problems:
        named = (survey.settings.get(key) for key in ("areas", "locations", "region", "covariates"))
        items = [item for value in named for item in np.ravel(np.array(value, object))]
        used = [p for item in items if isinstance(item, str | Path) for p in expand_layers(item)]
        unused = [
            path
            for path in (*files.idle, *files.shapes)
            if path.resolve() not in map(Path.resolve, used)
        ]
        survey.facts["Not used"] = listed([path.name for path in unused], 8) or "no table or shapes"
    return survey


def _offer_weather(survey: Survey, files: Inventory) -> list[Path]:
    """The tables of one station with wind or radiation, which few loggers measure."""
    if "weather" in survey.settings:
        named = np.ravel(np.array(survey.settings["weather"], object))
        return [p for p in files.unplaced if p.resolve() in {Path(x).resolve() for x in named}]
    found = []
    for path in sorted(files.unplaced, key=lambda path: -path.stat().st_size)[:_MOST_TRIED]:
        with Problems(), muted():
            weather = read_weather(path)
            if {"wind_speed", "radiation"} & set(weather) and "station" not in weather.dims:
                found.append(path)
    # Without locations no table is placed, and several such may well be the network itself.
    if not found or set(files.readings) <= set(found) or (len(found) > 1 and not files.locations):
        return []
    survey.ask(
        "weather",
        found[0],
        f"With wind or radiation and no location, {listed(path.name for path in found)} is not "
        "taken for a logger. Is it the weather? That would add a usual summer and the worst.",
    )
    return found


def _patterns(folder: Path, files: list[Path], unwanted: list[Path]) -> list[Path]:
    """As few entries as take in the files, and none of the unwanted."""
    groups: dict[Path, list[Path]] = {}
    for path in files:
        top = folder / path.relative_to(folder).parts[0]
        groups.setdefault(top if top != path else folder / f"*{path.suffix}", []).append(path)
    entries = []
    for entry, own in groups.items():
        is_clean = not any(
            path.is_relative_to(entry) or path.match(str(entry)) for path in unwanted
        )
        entries += [entry] if is_clean and (entry.is_dir() or len(own) > _MOST_LISTED) else own
    return entries


def _read(survey: Survey) -> FilesRead | None:
    """Try the few settings that could cure an error. Where several do, go on with the first."""
    found, errors, _ = survey.attempt()
    if choices := next(filter(None, map(choices_of, errors)), [])[:_MOST_TRIED]:
        tried = {name: survey.attempt(value=name) for name in choices}
        fewest = min(len(attempt[1]) for attempt in tried.values())
        fitting = [name for name in choices if len(tried[name][1]) == fewest]
        found, errors, _ = tried[fitting[0]]
        if len(fitting) == 1 and found is not None:
            survey.settle("value", fitting[0], f"Of {listed(choices)}, only this can be the air's.")
        else:
            survey.ask("value", fitting[0], f"Which of {listed(choices)} is the air's temperature?")
    if errors and "celsius" not in survey.settings:
        converted, left, _ = survey.attempt(celsius=True)
        if len(left) < len(errors):
            survey.settle("celsius", True, "The files differ in their units.")
            found, errors = converted, left
    survey.questions += map(str, errors)
    return found


def _ask_of_clock(survey: Survey, found: FilesRead) -> None:
    data, settings = found.data, survey.settings
    timeline, step = timeline_of(data), step_of(data)
    if timeline is None or step is None:
        return
    if is_daily(step):
        if "daily" not in settings:
            survey.ask("daily", "min", "Are the daily readings minima, maxima or means?")
        return
    clock = found.records[0].clock if found.records else None
    if "timezone" not in settings and "/" not in str(clock):
        zone = nearest_zone(data.lon.values, data.lat.values) or "Europe/Zurich"
        survey.ask("timezone", zone, f"Which is the clock of the place? It may be {zone}.")
    if "stamps" in settings or (clock is not None and "timezone" not in settings):
        return
    if seem_utc(timeline, data.values, data.lon.values):
        survey.settle("stamps", "UTC", "Only as UTC are the days warmest in the afternoon.")
        survey.questions.append("stamps: They state no zone, and seem to be UTC. Is that so?")
    elif "timezone" not in settings:
        survey.ask("stamps", "UTC", "They state no zone, and are taken as local time. Is that so?")


def _choose_kind(survey: Survey, headings: list[str]) -> None:
    for heading in [name for name in headings if _KIND.fullmatch(name)][:_MOST_TRIED]:
        if "kind" in survey.settings or not (found := survey.attempt(kind=heading)[0]):
            continue
        if max(map(abs, found.kinds.values()), default=0) >= _LEAST_KIND_OFFSET:
            offsets = listed(f"{name} reads {size:+.1f}" for name, size in found.kinds.items())
            doubt = f"Does {heading!r} tell makes or networks apart, and not kinds of place?"
            if heading.lower() == "kind":
                survey.ask("kind", heading, f"{doubt} Against the commonest, {offsets}.")
            else:
                survey.settle("kind", heading, f"Against the commonest, {offsets}.")


def _choose_layers(survey: Survey, files: Inventory) -> None:
    people = [path for path in files.rasters if _PEOPLE.search(path.stem)]
    if people and "population" not in survey.settings:
        survey.settle("population", people[0], "By its name.")
        with Problems(), muted(), ExitStack() as stack:
            if len(open_counts(people, stack).tiles) > 1:
                survey.settle("population", people, "By their names.")
    layers = [*(path for path in files.rasters if path not in people), *files.covers]
    if not layers or "covariates" in survey.settings:
        return
    survey.settle("covariates", layers, "Take out any that is no such layer.")
    names: dict[str, list[str]] = {}
    for path, kind in files.covers.items():
        names.setdefault(kind, []).append(path.name)
    if "water" in names:
        survey.settle("distance", names["water"], "By the name.")
    if "buildings" in names:
        survey.offers["heights"] = names["buildings"]


def _choose_areas(survey: Survey, files: Inventory, stations: Domain) -> None:
    if "areas" in survey.settings:
        return
    ground = shapely.multipoints(np.column_stack([stations.lon, stations.lat])).convex_hull
    fitting = {}
    for path in (path for path in files.shapes if path not in files.covers):
        with Problems(), muted():
            shapes = Polygons.read(path, None).shapes
            whole = shapely.union_all(shapes)
            held = inside(whole, stations.lon, stations.lat).mean()
            if held >= _DISTRICTS[0] and whole.area >= _DISTRICTS[1] * ground.area:
                fitting[path] = len(shapes)
    names = [path.name for path in fitting]
    if several := [path for path in fitting if fitting[path] > 1]:
        survey.settle("areas", several[0], f"It has {counted(fitting[several[0]], 'polygon')}.")
        if len(several) > 1:
            survey.questions.append(f"areas: Which of {listed(names)} should the map be summed by?")
    elif fitting and "region" not in survey.settings:
        survey.offers["region"] = next(iter(fitting))


def _describe(survey: Survey) -> None:
    settings, (found, _, journal) = survey.settings, survey.attempt()
    if found is None:
        return
    with journal.noting():
        data = keep_study_period(
            found.data, StatedPeriod.of(settings.get("start"), settings.get("end")), journal
        )
    facts = describe_data(data)
    survey.facts = {"Files read": f"{len(found.records):,}"}
    survey.facts |= {
        topic: facts[topic] for topic in ("Stations", "Period", "Step", "Units") if topic in facts
    }
    for note in (note for notes in journal.notes.values() for note in notes):
        (survey.questions if journal.kinds.get(note) in _DOUBTS else survey.notes).append(note)
    if (timeline := timeline_of(data)) is not None and len(data) > 1:
        first, last = (f"{moment:%Y-%m-%d %H:%M}" for moment in timeline.local[[0, -1]])
        survey.offers |= {"start": first, "end": last}
    if data.attrs["units"] == "degF" and "celsius" not in settings:
        survey.ask("celsius", True, "The readings are in °F. Should the maps be in °C?")
