"""The options that say how to read a user's files, shared by the commands."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

import sparsefield as sf
from sparsefield.io._paths import expand

if TYPE_CHECKING:
    import xarray as xr

_GRID_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf", ".zarr")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls")


@dataclasses.dataclass(frozen=True)
class InputOptions:
    """Each field becomes an option of every command that takes a `InputOptions`."""

    variable: Annotated[str | None, Option(help="Grids: the variable, if there are several.")] = (
        None
    )
    region: Annotated[
        str | None, Option(help="Grids: WEST,SOUTH,EAST,NORTH in degrees, or a GeoJSON file.")
    ] = None
    celsius: Annotated[bool, Option("--celsius", help="Grids: convert to °C.")] = False
    units: Annotated[str | None, Option(help="The data's true units, such as degC.")] = None
    locations: Annotated[Path | None, Option(help="Tables: the stations' positions.")] = None
    time: Annotated[str | None, Option(help="Tables: the column of times.")] = None
    station: Annotated[str | None, Option(help="Long tables: the column of stations.")] = None
    value: Annotated[str | None, Option(help="Long tables: the column of readings.")] = None
    location_id: Annotated[str | None, Option(help="Locations: the column of stations.")] = None
    lon: Annotated[str | None, Option(help="Locations: the column of longitudes.")] = None
    lat: Annotated[str | None, Option(help="Locations: the column of latitudes.")] = None
    crs: Annotated[str | None, Option(help="Locations: their projection, such as EPSG:2056.")] = (
        None
    )
    dayfirst: Annotated[
        bool | None, Option("--dayfirst/--monthfirst", help="Tables: the order in 01/02/2024.")
    ] = None
    timezone: Annotated[str | None, Option(help="Tables: such as Europe/Zurich or +02:00.")] = None
    missing: Annotated[list[str] | None, Option(help="Tables: a mark of a gap. Repeatable.")] = None
    encoding: Annotated[str | None, Option(help="Tables: such as cp1250.")] = None
    sheet: Annotated[str | None, Option(help="Workbooks: the sheet of readings.")] = None
    locations_sheet: Annotated[str | None, Option(help="Workbooks: the sheet of locations.")] = None

    def read(self, patterns: list[str], need_positions: bool = True) -> "xr.DataArray":
        """Grids or station tables, told apart by their names' endings."""
        files, options = expand(patterns), dataclasses.asdict(self)
        variable, region, celsius = (
            options.pop(name) for name in ("variable", "region", "celsius")
        )
        suffix = files[0].suffix.lower()
        is_table = suffix in _TABLE_SUFFIXES or (self.locations and suffix not in _GRID_SUFFIXES)
        unused = ["variable", "region", "celsius"] if is_table else sorted(set(options) - {"units"})
        for name in unused:
            if getattr(self, name):
                kind = "station tables" if is_table else "grids"
                raise BadParameter(f"--{name.replace('_', '-')} does not apply to {kind}.")
        if is_table:
            table = sf.read_stations(files, **{**options, "missing": self.missing or ()})
            if need_positions and "lon" not in table.coords:
                raise ValueError(f"{files[0]} has no positions. Give a table of them: --locations.")
            return table
        return sf.open_field(
            files, variable, parse_region(region), units=self.units, to_celsius=celsius
        )


def with_input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `inputs` parameter with one option for each field of `InputOptions`."""
    shared = inspect.signature(InputOptions).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "inputs"]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        command(inputs=InputOptions(**{name: values.pop(name) for name in shared}), **values)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run


def parse_region(text: str | None) -> Any:
    """Four numbers as a box; anything else is a file's path."""
    try:
        return text and tuple(float(edge) for edge in text.split(","))
    except ValueError:
        return text


def parse_list(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]
