"""The files of a mapping run."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import write_text
from ...io import save, write_areas, write_maps, write_readings, write_sensors, write_table
from ...quality import write_flags
from ...report import MappingResult, find_answer, loggers_table, render_page
from .._kit import KIT, Kit
from ._period import OFFSETS
from ._settings import SETTINGS

PAGE = "map.html"
_SPREADSHEET_ROWS = 1_048_575

Written = Iterator[tuple[str, str]]  # files, and what they hold


def write_result(
    result: MappingResult,
    folder: Path,
    tiles: str | None,
    settings: str,
    offsets: pd.DataFrame | None,
    kit: Kit | None,
) -> None:
    """Fill an empty folder."""
    parts = (_write_maps, _write_record, _write_findings, _write_summers)
    files = {name: what for part in parts for name, what in part(result, folder)}
    if kit is not None and _is_storable(result):
        kit.write(folder)
        files[f"{KIT}/"] = "The model of the weather, which sparsefield forecast looks for here."
    if offsets is not None:
        write_table(offsets, folder / OFFSETS)
        files[OFFSETS] = "How the devices differed in their box. It can be given as --locations."
    write_text(folder / SETTINGS, settings)
    files[SETTINGS] = "The settings that were used. Give it to sparsefield map to repeat the run."
    write_text(folder / PAGE, render_page(result, files, tiles))


def _write_maps(result: MappingResult, folder: Path) -> Written:
    maps = result.maps
    for name in result.layers:
        bands = [band for band in (name, f"{name}_low", f"{name}_high") if band in maps]
        write_maps(maps[bands], folder / "maps" / f"{name}.tif")
    if "unfamiliar" in maps:
        mapped = maps[result.lead].notnull()
        write_maps(maps[["unfamiliar"]].where(mapped), folder / "maps" / "unfamiliar.tif")
    yield "maps/*.tif", "A GeoTIFF of each layer: its value, then the two ends of its 90% range."
    write_maps(_compact(maps), folder / "maps.nc")
    yield "maps.nc", "The same layers as NetCDF."
    if result.spell is not None:
        spell = result.spell[["mean", "std"]]
        write_maps(spell, folder / "maps" / "warmest_spell.tif")
        write_maps(_compact(spell), folder / "warmest_spell.nc")
        yield "warmest_spell.nc", "The warmest spell at each step, with its standard deviation."


def _write_record(result: MappingResult, folder: Path) -> Written:
    record = result.record
    names = [] if result.timeline is None else ["record.nc"]
    if not names or record["temperature"].size <= _SPREADSHEET_ROWS:
        names.insert(0, "record.csv")
    rounded = record.assign({name: record[name].round(3) for name in record if name != "filled"})
    for name in names:
        write_readings(rounded, folder / name)
    yield ", ".join(names), "The cleaned record, with filled and dropped values marked."
    write_flags(result.flags, folder / "flags.csv")
    yield "flags.csv", "Each dropped reading, and why. Pass an edited copy as --flags to overrule."


def _write_findings(result: MappingResult, folder: Path) -> Written:
    label = _label(result)
    if result.areas is not None:
        table = result.areas.table.assign(**label, geometry=result.areas.geometry)
        for name in ("areas.csv", "areas.geojson"):
            write_areas(table, folder / name)
        yield "areas.csv, areas.geojson", "Every layer's mean in each area, with its 90% range."
    if result.loggers is not None:
        write_table(loggers_table(result).assign(**label), folder / "loggers.csv")
        yield "loggers.csv", "Each logger's own means and counts, and its rank."
    if result.sites is not None:
        for name in ("new_sites.csv", "new_sites.geojson"):
            write_sensors(result.grid, result.sites.cells, folder / name)
        yield "new_sites.csv, .geojson", "The suggested sites."
    if result.validation is not None:
        write_table(result.validation.scores.round(4).assign(**label), folder / "scores.csv")
        yield "scores.csv", "The errors at hidden loggers."
    if result.effects is not None:
        write_table(
            result.effects.round(4).reset_index().assign(**label), folder / "covariates.csv"
        )
        yield "covariates.csv", "What each raster does to the map."
    if _is_storable(result):
        save(result.model, folder / "model.sparsefield", target=result.grid)
        yield "model.sparsefield", "The model and its grid, for sparsefield predict."
    notes = ["\n- ".join([topic, *items]) for topic, items in result.notes.items()]
    title = result.title + " (synthetic data)" * result.is_synthetic
    write_text(
        folder / "summary.txt", "\n\n".join([title, str(find_answer(result)), *notes]) + "\n"
    )
    yield "summary.txt", "The answer, and all that was dropped or assumed, as plain text."


def _write_summers(result: MappingResult, folder: Path) -> Written:
    if (summers := result.summers) is None:
        return
    if summers.years is not None:
        write_table(summers.years.round(3).assign(**_label(result)), folder / "years.csv")
        yield "years.csv", "Each summer in each area and on the whole map, with 90% ranges."
    if summers.validation is not None:
        scores = summers.validation.scores.round(4).assign(**_label(result))
        write_table(scores, folder / "weather_scores.csv")
        yield "weather_scores.csv", "The errors from the weather alone, on hidden days."


def _label(result: MappingResult) -> dict[str, str]:
    return {"data": "synthetic"} if result.is_synthetic else {}


def _is_storable(result: MappingResult) -> bool:
    return type(result.model).__module__.startswith("sparsefield.")


def _compact(maps: xr.Dataset) -> xr.Dataset:
    """In single precision, as the GeoTIFFs are."""
    floats = {name: v.astype(np.float32) for name, v in maps.items() if v.dtype.kind == "f"}
    return maps.assign(floats)
