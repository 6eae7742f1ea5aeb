"""The options that say how to read a user's files, shared by the commands."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

import sparsefield as sf
from sparsefield._utils.files import expand
from sparsefield.cli._shared import with_options

if TYPE_CHECKING:
    import xarray as xr

    from sparsefield.io import FilesRead

_FOR_GRIDS = ("variable", "region", "celsius", "units")
_JUDGED = 50  # of the files that a pattern matches


@dataclasses.dataclass(frozen=True)
class InputOptions:
    """Each field becomes an option of every command that takes a `InputOptions`."""

    variable: Annotated[str | None, Option(help="Grids: the variable, if there are several.")] = (
        None
    )
    region: Annotated[
        str | None, Option(help="WEST,SOUTH,EAST,NORTH in degrees, or a file of polygons.")
    ] = None
    celsius: Annotated[bool, Option("--celsius", help="Convert to °C.")] = False
    units: Annotated[str | None, Option(help="The data's true units, such as degC.")] = None
    locations: Annotated[Path | None, Option(help="Tables: the stations' positions.")] = None
    quantity: Annotated[str, Option(help="Tables: temperature, humidity or dew_point.")] = (
        "temperature"
    )
    freq: Annotated[
        str | None, Option(help="Tables: put all on one step, such as 1h, or auto.")
    ] = None
    time: Annotated[str | None, Option(help="Tables: the column of times.")] = None
    station: Annotated[str | None, Option(help="Long tables: the column of stations.")] = None
    value: Annotated[str | None, Option(help="Tables: the column or element to read.")] = None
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
        """Grids or station tables, told apart by their content."""
        if not self.are_tables(patterns):
            return self.read_grids(patterns)
        table = self.read_tables(patterns).data
        if need_positions and "lon" not in table.coords:
            raise ValueError(f"{patterns[0]} has no positions. Give a table of them: --locations.")
        return table

    def are_tables(self, patterns: list[str]) -> bool:
        """Whether the files are for `read_stations`, and not for `open_field`."""
        from sparsefield.io import file_kind, is_readings_file

        files = expand(patterns)[:_JUDGED]
        if is_readings_file(files[0]):
            return not self.variable
        kinds = [file_kind(file) for file in files]
        return kinds.count("grid") < max(1, kinds.count("table"))

    def read_grids(self, patterns: list[str]) -> "xr.DataArray":
        """With `open_field`."""
        for field in dataclasses.fields(self):
            if field.name not in _FOR_GRIDS and getattr(self, field.name) != field.default:
                raise BadParameter(f"--{field.name.replace('_', '-')} does not apply to grids.")
        region = parse_region(self.region)
        return sf.open_field(
            expand(patterns), self.variable, region, units=self.units, to_celsius=self.celsius
        )

    def read_tables(self, patterns: list[str]) -> "FilesRead":
        """As `read_stations` does, with what it understood. A region does not apply to this."""
        from sparsefield.io import Options, read_network

        if self.variable:
            raise BadParameter("--variable does not apply to station tables. Use --value.")
        return read_network(patterns, self.locations, Options(**self.table_options()))

    def table_options(self) -> dict[str, Any]:
        """The keyword arguments for `read_stations`."""
        options = dataclasses.asdict(self)
        for name in ("variable", "region", "celsius", "locations"):
            del options[name]
        quantity = self.quantity.replace("-", "_")
        return options | {
            "to_celsius": self.celsius,
            "missing": self.missing or (),
            "quantity": quantity,
        }


with_input_options = with_options("inputs", InputOptions)


def parse_region(text: str | None) -> Any:
    """Four numbers as a box; anything else is a file's path."""
    try:
        return text and tuple(float(edge) for edge in text.split(","))
    except ValueError:
        return text


def parse_list(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]
