"""The command `map`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, echo

from ._inputs import (
    CovariateOptions,
    InputOptions,
    Resolution,
    out_option,
    parse_list,
    parse_region,
    with_covariate_options,
    with_input_options,
)

if TYPE_CHECKING:
    from ..report import MappingResult


@with_input_options
@with_covariate_options
def map_city(
    readings: Annotated[list[str], Argument(help="The loggers' files, or a folder of them.")],
    inputs: InputOptions,
    rasters: CovariateOptions,
    out: Annotated[Path, out_option("The folder for map.html and the other results.")] = Path(
        "sparsefield-map"
    ),
    areas: Annotated[Path | None, Option(help="A file of districts or other polygons.")] = None,
    area_name: Annotated[str | None, Option(help="The column that names the areas.")] = None,
    population: Annotated[Path | None, Option(help="A raster of people in each cell.")] = None,
    method: Annotated[
        str, Option(help="gaussian, gnn, kriging, snapshot-kriging or idw.")
    ] = "gaussian",
    resolution: Resolution = None,
    night_above: Annotated[
        float | None, Option(help="A tropical night stays above this. [default: 20 °C, 68 °F]")
    ] = None,
    day_above: Annotated[
        float | None, Option(help="A hot day passes this. [default: 30 °C, 86 °F]")
    ] = None,
    daily: Annotated[str | None, Option(help="What daily readings are: min, max or mean.")] = None,
    reference: Annotated[
        str | None, Option(help="Rural loggers to measure the heat island against.")
    ] = None,
    sites: Annotated[int, Option(min=0, help="How many new sites to suggest.")] = 10,
    dmin: Annotated[float | None, Option(help="Their least distance from others, in km.")] = None,
    flags: Annotated[
        Path | None, Option(help="Your own list of readings to drop, in place of the checks.")
    ] = None,
    title: Annotated[str | None, Option(help="The page's title.")] = None,
    tiles: Annotated[
        str | None, Option(help="Your own street map: an address with {z}, {x} and {y}.")
    ] = None,
) -> None:
    """Go from a folder of loggers to a heat map, ranked areas and sites for more loggers."""
    from ..workflows import run_mapping

    readings, rasters = rasters.reclaim(readings)
    read_options = inputs.table_options()
    if not rasters.covariates:
        rasters.open()  # which refuses options for rasters that are not there
    result = run_mapping(
        readings,
        inputs.locations,
        out=out,
        covariates=rasters.covariates or None,
        areas=areas,
        population=population,
        method=method,
        resolution=resolution,
        region=parse_region(inputs.region),
        night_above=night_above,
        day_above=day_above,
        daily=daily,
        reference=parse_list(reference or "") or None,
        n_sites=sites,
        dmin=dmin,
        flags=flags,
        area_name=area_name,
        title=title,
        tiles=tiles,
        read_options=read_options,
        covariate_options=rasters.arguments(),
    )
    show_result(result, out)


def show_result(result: "MappingResult", out: Path) -> None:
    """The notes that may call for another run, and then the answer."""
    from ..report import find_answer
    from ..workflows import FAULTS, PAGE, READING, SKIPPED

    notes = result.notes
    for note in (*notes.get(READING, ()), *notes[FAULTS][:1], *notes.get(SKIPPED, ())):
        line = f"note: {note}"
        echo(textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False), err=True)
    for line in ("", *str(find_answer(result)).splitlines()):
        echo(textwrap.fill(line, 100, subsequent_indent="  "))
    echo(f"\nOpen {out / PAGE}. It also lists all that was dropped or assumed.")
