"""The command `forecast`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, echo

from ._inputs import out_option

if TYPE_CHECKING:
    from ..report import CityForecast

_OUT = Path("sparsefield-forecast")


def forecast(
    results: Annotated[Path, Argument(help="A folder that `map --weather` wrote.")],
    weather: Annotated[list[str], Argument(help="The forecast: a table, NetCDF or GRIB.")],
    out: Annotated[Path, out_option("The folder for forecast.html and the rest.")] = _OUT,
    night_above: Annotated[
        float | None, Option(help="A tropical night stays above this. [default: the map's]")
    ] = None,
    day_above: Annotated[
        float | None, Option(help="A hot day passes this. [default: the map's]")
    ] = None,
    days: Annotated[int, Option(min=1, max=31, help="How many days to show, with today.")] = 5,
    now: Annotated[
        str | None, Option(help="The present for a replay, such as '2024-07-31 14:00'.")
    ] = None,
    stale_after: Annotated[
        float, Option(min=0, help="The age in hours from which a forecast is stale.")
    ] = 24,
    stamps: Annotated[
        str | None, Option(help="The zone of stamps that state none, such as UTC.")
    ] = None,
    units: Annotated[str | None, Option(help="The forecast's true unit, such as degF.")] = None,
    variable: Annotated[
        str | None, Option(help="The temperature's column or variable, if it is not found.")
    ] = None,
    time: Annotated[str | None, Option(help="Tables: the column of times.")] = None,
    dayfirst: Annotated[
        bool | None, Option("--dayfirst/--monthfirst", help="Tables: the order in 01/02/2024.")
    ] = None,
) -> None:
    """Go from a forecast to each area's chance of a tropical night or a hot day."""
    from ..workflows import run_forecast

    result = run_forecast(
        results,
        weather,
        out,
        night_above=night_above,
        day_above=day_above,
        now=now,
        days=days,
        stale_after=stale_after,
        stamps=stamps,
        units=units,
        variables={"temperature": variable} if variable else None,
        time=time,
        dayfirst=dayfirst,
    )
    show_forecast(result, out)


def show_forecast(result: "CityForecast", out: Path) -> None:
    """One line for each thing that is said, as a log needs."""
    from ..report import Bulletin
    from ..workflows import FORECAST_PAGE

    echo(str(Bulletin.of(result)))
    for note in result.notes:
        echo(f"note: {note}", err=True)
    echo(f"\nOpen {out / FORECAST_PAGE}. The table and the GeoTIFFs are beside it.")
