"""The commands `init` and `map`."""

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

_OUT = Path("sparsefield-map")

WeatherStamps = Annotated[
    str | None, Option(help="The zone of the weather's stamps, if they state none.")
]
WeatherUnits = Annotated[
    str | None, Option(help="The unit of the weather's temperature, if it states none.")
]
WeatherValue = Annotated[str | None, Option(help="The weather's column of temperatures.")]


@with_input_options
@with_covariate_options
def map_city(
    readings: Annotated[
        list[str], Argument(help="The loggers' files, a folder of them, or a sparsefield.toml.")
    ],
    inputs: InputOptions,
    rasters: CovariateOptions,
    out: Annotated[
        Path | None, out_option(f"The folder for map.html and the rest. [default: {_OUT}]")
    ] = None,
    areas: Annotated[Path | None, Option(help="A file of districts or other polygons.")] = None,
    areas_layer: Annotated[
        str | None, Option(help="Their layer, in a file of several. Or write FILE#LAYER.")
    ] = None,
    area_name: Annotated[str | None, Option(help="The column that names the areas.")] = None,
    population: Annotated[Path | None, Option(help="A raster of people, or its tiles.")] = None,
    method: Annotated[
        str | None, Option(help="gaussian (the default), gnn, kriging, snapshot-kriging or idw.")
    ] = None,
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
    sites: Annotated[
        int | None, Option(min=0, help="How many new sites to suggest. [default: 10]")
    ] = None,
    dmin: Annotated[float | None, Option(help="Their least distance from others, in km.")] = None,
    flags: Annotated[
        Path | None, Option(help="Your own list of readings to drop, in place of the checks.")
    ] = None,
    title: Annotated[str | None, Option(help="The page's title.")] = None,
    tiles: Annotated[
        str | None,
        Option(help="A street map's address with {z}, {x} and {y}, for a page that is no website."),
    ] = None,
    weather: Annotated[
        list[str] | None,
        Option(help="A station's record or a reanalysis, for other summers and for `forecast`."),
    ] = None,
    weather_stamps: WeatherStamps = None,
    weather_units: WeatherUnits = None,
    weather_value: WeatherValue = None,
) -> None:
    """Go from a folder of loggers to a heat map, ranked areas and sites for more loggers."""
    from ..workflows import run_mapping, with_settings

    readings, rasters = rasters.reclaim(readings)
    given = inputs.arguments() | {
        "readings": readings,
        "out": out,
        "covariates": rasters.covariates or None,
        "covariate_options": rasters.arguments(),
        "areas": areas,
        "areas_layer": areas_layer,
        "area_name": area_name,
        "population": population,
        "method": method,
        "resolution": resolution,
        "region": parse_region(inputs.region),
        "night_above": night_above,
        "day_above": day_above,
        "daily": daily,
        "reference": parse_list(reference or "") or None,
        "n_sites": sites,
        "dmin": dmin,
        "flags": flags,
        "title": title,
        "tiles": tiles,
        "weather": weather or None,
        "weather_options": {
            "stamps": weather_stamps,
            "units": weather_units,
            "value": weather_value,
        },
    }
    arguments = with_settings({name: value for name, value in given.items() if value is not None})
    if "covariates" not in arguments:
        rasters.open()  # which refuses options for rasters that are not there
    arguments.setdefault("out", _OUT)
    show_result(run_mapping(**arguments), Path(arguments["out"]))


@with_input_options
def init(
    inputs: InputOptions,
    folder: Annotated[Path, Argument(help="The project's folder.")] = Path(),
    areas: Annotated[Path | None, Option(help="A file of districts or other polygons.")] = None,
    out: Annotated[
        Path | None, out_option("The file of settings. [default: sparsefield.toml in the folder]")
    ] = None,
) -> None:
    """Look at a project's folder, write its settings for `map`, and list all open questions."""
    from ..workflows import SETTINGS, init_project

    path = out or folder / SETTINGS
    given = inputs.arguments() | {"areas": areas, "region": parse_region(inputs.region)}
    survey, is_new = init_project(folder.expanduser(), path.expanduser(), given)
    for topic, words in survey.facts.items():
        _echo(f"{topic}: {words}")
    for note in survey.notes:
        _echo(f"note: {note}")
    echo("\nOpen questions:" if survey.questions else "\nThere are no open questions.")
    for number, question in enumerate(survey.questions, 1):
        _echo(f"{number}. {question}")
    done = f"Wrote {path}." if is_new else f"{path} exists, so it was checked and not changed."
    first = "Answer the questions there, then run" if survey.questions else "Now run"
    echo(f"\n{done} {first}: sparsefield map {path}")


def _echo(line: str, err: bool = False) -> None:
    echo(
        textwrap.fill(
            line, 100, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
        ),
        err=err,
    )


def show_result(result: "MappingResult", out: Path) -> None:
    """The notes that may call for another run, and then the answer."""
    from ..report import find_answer
    from ..workflows import FAULTS, PAGE, PERIOD, READING, SKIPPED

    notes = result.notes
    told = [note for topic in (READING, PERIOD) for note in notes.get(topic, ())]
    for note in (*told, *notes[FAULTS][:1], *notes.get(SKIPPED, ())):
        _echo(f"note: {note}", err=True)
    for line in ("", *str(find_answer(result)).splitlines()):
        _echo(line)
    echo(f"\nOpen {out / PAGE}. It also lists all that was dropped or assumed.")
