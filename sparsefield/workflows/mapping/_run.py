"""The steps from files to a heat map, in order."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from sklearn.base import clone

from ..._utils import (
    PathLike,
    Problems,
    convert_temperature,
    listed,
    one_thread,
    progress_bar,
    sharing,
)
from ...covariates import add_covariates
from ...domain import Domain
from ...io import claim_folder, owned_folder, site_names
from ...reconstructors import BaseReconstructor, GNNReconstructor
from ...report import MappingResult
from .._models import METHODS, build_model
from ._areas import read_people, suggest_sites, summarize_layers
from ._calendar import Calendar
from ._cleaning import check_readings, fill_record
from ._grid import find_grid
from ._inputs import check_files, check_settings, paths_in
from ._journal import AREAS, FAULTS, GAPS, HEAT, MAP, READING, WEATHER, Journal
from ._layers import (
    Heat,
    LayerMaker,
    choose_lead,
    first_mean,
    map_felt_heat,
    map_spell,
    uncertainty_of,
)
from ._loggers import summarize_loggers
from ._output import write_result
from ._patches import find_patches
from ._period import keep_study_period, offsets_in_box
from ._reading import Source, reporting
from ._settings import takes_settings, used_settings
from ._summers import SummerMaker
from ._validation import validate
from ._weather import (
    fit_weather,
    on_clock_of_place,
    open_weather,
    pack_kit,
    require_overlap,
    validate_on_last_days,
)

_N_STEPS, _N_WEATHER_STEPS = 11, 3
_OF_READING = ("timezone", "stamps", "start", "end", "kind")
_TROPICAL_NIGHT, _HOT_DAY = 20, 30  # °C


@takes_settings
def run_mapping(
    readings: Any,
    locations: Any = None,
    *,
    out: PathLike | None = None,
    covariates: Any = None,
    areas: Any = None,
    population: Any = None,
    timezone: str | None = None,
    method: str | BaseReconstructor = "gaussian",
    resolution: float | None = None,
    region: Any = None,
    night_above: float | None = None,
    day_above: float | None = None,
    daily: str | None = None,
    reference: Any = None,
    n_sites: int = 10,
    dmin: float | None = None,
    flags: Any = None,
    area_name: str | None = None,
    title: str | None = None,
    tiles: str | None = None,
    synthetic: bool = False,
    read_options: Mapping[str, Any] | None = None,
    covariate_options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    stamps: str | None = None,
    start: Any = None,
    end: Any = None,
    kind: str | None = None,
    areas_layer: str | None = None,
    weather: Any = None,
    weather_options: Mapping[str, Any] | None = None,
) -> MappingResult:
    """Go from loggers' files to a city's heat maps, a table of its areas, and sites for more.

    It reads, checks, fits, fills, validates, maps, counts and summarises. A step that the data do
    not allow is skipped. That, and all that was dropped or assumed, goes into the result's
    `notes` in place of warnings.

    Parameters
    ----------
    readings, locations
        As for `read_stations`, or a DataArray of shape (time, station) with `lon` and `lat`.
        `readings` may also be a ``.toml`` file of settings, which the other arguments override.
    out : path, optional
        The folder for `map.html` and the other files. It is written whole or not at all. It must
        be new, empty, or hold only the unchanged files of an earlier run.
    covariates : layers as for `open_covariates`, or the Dataset that it gives, optional
        Rasters set the grid. Without them, it covers the loggers and the areas near them.
    areas : path or GeoJSON of polygons, optional
    population : a raster or its tiles, or DataArray, optional
        People in each cell. It weights the areas' means and the choice of sites.
    timezone : str, optional
        The clock of days and labels, such as "Europe/Zurich". Without `stamps`, it is also the zone
        of stamps that state none.
    method : str or reconstructor, default "gaussian"
        Or "gnn", "kriging", "snapshot-kriging" or "idw".
    resolution : float, optional
        The cells' size in km.
    region : (west, south, east, north) in degrees, a polygon or a file of them, optional
    night_above, day_above : float, optional
        The thresholds of a tropical night and a hot day. By default 20 °C and 30 °C. They are in
        °F if the readings are and stay so.
    daily : {"min", "max", "mean"}, optional
        What daily readings are.
    reference : station name or list of them, optional
        Rural loggers to measure the heat island against. By default the map's coolest 5%.
    n_sites : int, default 10
        How many new sites to suggest.
    dmin : float, optional
        Their least distance from any logger in km. By default half of the loggers' usual spacing.
    flags : DataFrame or path, optional
        Readings to drop, as for `drop_flagged`, in place of those that `check_network` finds.
    area_name : str, optional
        The column that names the areas. By default the likeliest.
    title : str, optional
    tiles : str, optional
        The optional street map's server, as an address with ``{z}``, ``{x}`` and ``{y}``. By
        default OpenStreetMap's, which shows only when the page is on a web server.
    synthetic : bool, default False
        Label the results as made from synthetic data.
    read_options, covariate_options : dict, optional
        Further arguments of `read_stations` and of `open_covariates`. Without a `freq`, readings
        that are closer than an hour become hourly means.
    progress : bool, optional
        By default a bar appears on a terminal.
    stamps, kind : str, optional
        As for `read_stations`.
    start, end : str, date or datetime, optional
        The study period, on the local clock. An end that is not given is found: unset clocks,
        other seasons, and days in a box or in transit are left out. So are, in any case, the times
        at which fewer than a third of the loggers report.
    areas_layer : str, optional
        The areas' layer in a file of several. Any path can also name one: ``city.gpkg#districts``.
    weather : as for `read_weather`, optional
        A record that takes in the campaign, and best many summers besides. It adds a usual summer,
        each year by area, the worst week, and the model that ``sparsefield forecast`` needs.
    weather_options : dict, optional
        Further arguments of `read_weather`.

    Returns
    -------
    MappingResult

    Examples
    --------
    >>> import pandas as pd
    >>> now = pd.DataFrame({"station": list("ABCD"), "temperature": [21.0, 23.5, 22.0, 20.5]})
    >>> now["lon"], now["lat"] = [7.40, 7.44, 7.47, 7.43], [46.94, 46.95, 46.94, 46.97]
    >>> list(run_mapping(now, resolution=0.5, n_sites=2).maps)
    ['temperature', 'temperature_low', 'temperature_high', 'uncertainty']
    """
    arguments, problems, inputs = dict(locals()), Problems(), list[Path]()
    with problems:
        model, method_name = build_method(method)
    check_settings(arguments, problems)
    with problems:
        inputs = paths_in(
            readings, locations, covariates, areas, population, region, flags, weather
        )
    with problems:
        folder = None if out is None else claim_folder(out, inputs)
    own = {name: arguments[name] for name in _OF_READING if arguments[name] is not None}
    source = Source(readings, locations, {**(read_options or {}), **own})

    n_steps = _N_STEPS + _N_WEATHER_STEPS * (weather is not None)
    # Only the training of a GNN gains by more threads.
    threads = (
        nullcontext() if method == "gnn" or isinstance(method, GNNReconstructor) else one_thread()
    )
    with progress_bar(None, "Mapping", progress, n_steps) as bar, sharing(), threads:
        journal = Journal(bar, inputs)
        with journal.step("Reading the files", READING):
            polygons, files = check_files(arguments, problems), None
            with problems:
                files = source.temperature(journal)
            with problems:
                outside = open_weather(weather, weather_options)
                if outside is not None and files is not None:
                    require_overlap(outside, files.data)
            problems.raise_any()
            assert files is not None
            raw = keep_study_period(files.data, source.period, journal)
            offsets = offsets_in_box(files.devices, raw, journal)
            if synthetic:
                raw.attrs["source"] = "synthetic"
        with journal.step("Checking the readings", FAULTS):
            names = site_names(files.sheet)
            checked = check_readings(raw, flags, names, files.renamed, journal)
            if reference is not None and files.renamed:
                reference = [
                    files.renamed.get(name, name) for name in map(str, np.ravel(reference))
                ]
            # A covariate that the cells lack would flatter the validation, and help no map.
            sound = reporting(checked.clean).assign_attrs(covariates="")
            heat = heat_settings(
                sound, night_above, day_above, daily, reference, source.options.get("timezone")
            )
        with journal.step("Laying out the grid", MAP):
            shapes = None if polygons is None else polygons.shapes
            stations, options = Domain.from_field(raw), dict(covariate_options or {})
            grid, rasters = find_grid(
                stations, covariates, options, resolution, region, shapes, journal
            )
            sound = sound if rasters is None else add_covariates(sound, rasters)
            if polygons is not None:
                polygons.require_on(grid)
            people = None if population is None else read_people(population, grid)
        with journal.step("Fitting the model", MAP):
            model.fit(sound)
        if outside is not None:  # before the long steps, since it may refuse the weather
            with journal.step("Learning from the weather", WEATHER):
                outside = on_clock_of_place(outside, heat.timezone)
                downscaler = fit_weather(model, outside, sound)
        with journal.step("Filling gaps", GAPS):
            record = fill_record(model, sound, checked, journal)
        with journal.step("Mapping the warmest spell", MAP):
            spell = map_spell(model, sound, grid)
            unfamiliar = spell.get("unfamiliar")
            felt = map_felt_heat(model, sound, source, grid, journal)
            source.loaded.clear()
        with journal.step("Counting days and nights", HEAT):
            layers = LayerMaker(model, sound, grid, heat, journal).layers()
            lead, is_hatched = choose_lead(layers), unfamiliar is not None and unfamiliar.any()
            for layer in filter(None, [felt, uncertainty_of(first_mean(layers), bool(is_hatched))]):
                layers[layer.name] = layer
            loggers = summarize_loggers(model, sound, layers, heat.timezone)
        with journal.step("Testing at hidden loggers", MAP):
            validation = validate(model, sound, journal)
        summers = None
        if outside is not None:
            with journal.step("Testing on hidden days", WEATHER):
                tested = validate_on_last_days(downscaler, outside, sound, journal)
            with journal.step("Counting other summers", WEATHER):
                calendar = Calendar(downscaler, outside)
                maker = SummerMaker(calendar, grid, heat, polygons, people, journal)
                summers, added = maker.make(layers)
                layers |= {layer.name: layer for layer in added}
        with journal.step("Summing up the areas", AREAS):
            table, exposure, whole_map = summarize_layers(
                layers, lead, reference, polygons, grid, people, journal
            )
            is_proven = validation is not None and validation.beats_mean
            patches = find_patches(lead, grid, model.domain_) if is_proven else None
        with journal.step("Choosing new sites", MAP):
            sites = suggest_sites(sound, grid, polygons, people, n_sites, dmin, journal)
        result = MappingResult(
            title=title or "Heat map" + (f": {folder.name}" if folder else ""),
            method=method_name,
            model=model,
            grid=grid,
            record=record,
            flags=checked.flags,
            findings=checked.findings,
            site_names=names,
            layers=layers,
            lead=lead.name,
            spell=spell if spell.sizes["time"] > 1 else None,
            unfamiliar=unfamiliar,
            areas=table,
            exposure=exposure,
            validation=validation,
            effects=model.gaussian.covariate_effects()
            if model.gaussian and grid.covariates
            else None,
            sites=sites,
            notes=journal.notes,
            sheet=files.sheet,
            loggers=loggers,
            patches=patches,
            summers=summers and replace(summers, validation=tested, whole_map=whole_map),
        )
        if folder is not None:
            with journal.step("Writing the results", MAP), owned_folder(folder) as scratch:
                kit = None
                if summers is not None:
                    kit = pack_kit(
                        summers.model, grid, result.title, heat, polygons, people, weather_options
                    )
                write_result(result, scratch, tiles, used_settings(arguments, folder), offsets, kit)
    return result


def build_method(method: str | BaseReconstructor) -> tuple[BaseReconstructor, str]:
    if isinstance(method, BaseReconstructor):
        return clone(method), type(method).__name__
    known = {name: preset for name, preset in METHODS.items() if name != "paper-gnn"}
    return build_model(method, known, "method"), known[method].label


def heat_settings(
    readings: xr.DataArray, night: Any, day: Any, daily: Any, reference: Any, timezone: Any
) -> Heat:
    names = readings.station.values.astype(str)
    if reference is not None and (unknown := set(map(str, np.ravel(reference))) - set(names)):
        raise ValueError(
            f"The reference {listed(sorted(unknown))} is not among the loggers with sound "
            f"readings, which are named like {names[:5].tolist()}."
        )
    usual = [
        round(convert_temperature(celsius, "degC", readings.attrs["units"]), 6)
        for celsius in (_TROPICAL_NIGHT, _HOT_DAY)
    ]
    night, day = usual[0] if night is None else night, usual[1] if day is None else day
    return Heat(night, day, daily, reference, timezone)
