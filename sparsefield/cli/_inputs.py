"""What the commands share: arguments, and the options that say how to read files and rasters."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

import sparsefield as sf

from .._utils import expand, option
from ..workflows import build_model

if TYPE_CHECKING:
    import xarray as xr

    from ..io import FilesRead

_FOR_GRIDS = ("variable", "region", "celsius", "units")
_JUDGED = 50  # of the files that a pattern matches
Resolution = Annotated[float | None, Option(help="The map's cell size in km.")]
HistoryFiles = Annotated[list[str], Argument(help="The history: NetCDF, Zarr or station tables.")]
Model = Annotated[Path, Argument(help="A file that `fit` wrote.")]
ReadingFiles = Annotated[list[str], Argument(help="Station tables of readings.")]
Noise = Annotated[float, Option(help="The sensors' noise, in the data's units.")]
DropOutside = Annotated[
    bool, Option("--drop-outside", help="Leave out sensors outside the domain.")
]
Command = Callable[..., None]


def with_options(name: str, group: type) -> Callable[[Command], Command]:
    """Replace a command's parameter `name` with one option for each field of a dataclass."""
    shared = inspect.signature(group).parameters

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.name != name]

        @functools.wraps(command)
        def run(**values: Any) -> None:
            options = group(**{field: values.pop(field) for field in shared})
            command(**{name: options}, **values)

        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate


@dataclasses.dataclass(frozen=True)
class InputOptions:
    """Each field becomes an option of every command that takes these as `inputs`."""

    variable: Annotated[str | None, Option(help="Grids: the variable, if there are several.")] = (
        None
    )
    region: Annotated[
        str | None, Option(help="WEST,SOUTH,EAST,NORTH in degrees, or a file of polygons.")
    ] = None
    celsius: Annotated[bool | None, Option("--celsius/--no-celsius", help="Convert to °C.")] = None
    units: Annotated[str | None, Option(help="The data's true units, such as degC.")] = None
    locations: Annotated[
        list[Path] | None, Option(help="Tables: where the loggers hung. Repeatable.")
    ] = None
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
    timezone: Annotated[
        str | None, Option(help="Tables: the local clock, such as Europe/Zurich.")
    ] = None
    stamps: Annotated[str | None, Option(help="Tables: the zone of bare stamps, if another.")] = (
        None
    )
    start: Annotated[str | None, Option(help="Tables: the first day or time to keep.")] = None
    end: Annotated[str | None, Option(help="Tables: the last day or time to keep.")] = None
    kind: Annotated[str | None, Option(help="Tables: the column of makes or networks.")] = None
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

    def read_beside(
        self, patterns: list[str], readings: list[str], units: str | None
    ) -> "tuple[xr.DataArray, xr.DataArray | None]":
        """A history, and the readings of any real sensors: those named so, and tables among grids.

        The options for tables are then the readings', and `units` stands in for the history's.
        """
        tables = [pattern for pattern in patterns if self._is_table(pattern)]
        if len(tables) == len(patterns):
            history = self.read(patterns)
        elif tables or readings:
            own = InputOptions(**{name: getattr(self, name) for name in _FOR_GRIDS})
            history = own.read_grids([pattern for pattern in patterns if pattern not in tables])
            readings = [*readings, *tables]
        else:
            history = self.read_grids(patterns)
        if not readings:
            return history, None
        options = dataclasses.replace(self, variable=None, units=units)
        return history, options.read(readings)

    def _is_table(self, pattern: str) -> bool:
        return dataclasses.replace(self, variable=None).are_tables([pattern])

    def are_tables(self, patterns: list[str]) -> bool:
        """Whether the files are for `read_stations`, and not for `open_field`."""
        from ..io import file_kind, is_readings_file

        files = expand(patterns)[:_JUDGED]
        if files[0].suffix.lower() == ".toml" or is_readings_file(files[0]):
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
            expand(patterns), self.variable, region, units=self.units, to_celsius=bool(self.celsius)
        )

    def read_tables(self, patterns: list[str]) -> "FilesRead":
        """As `read_stations` does, with what it understood. A region does not apply to this."""
        from ..io import Options, read_network
        from ..workflows import with_settings

        given = with_settings(self.arguments() | {"readings": patterns})
        options = Options(**given["read_options"])
        return read_network(given["readings"], given.get("locations"), options)

    def arguments(self) -> dict[str, Any]:
        """Those of `run_mapping`."""
        return {"locations": self.locations or None, "read_options": self._table_options()}

    def _table_options(self) -> dict[str, Any]:
        """The keyword arguments for `read_stations`."""
        if self.variable:
            raise BadParameter("--variable does not apply to station tables. Use --value.")
        options = dataclasses.asdict(self)
        for name in ("variable", "region", "locations"):
            del options[name]
        options["to_celsius"] = options.pop("celsius")
        return options | {
            "missing": self.missing or (),
            "quantity": self.quantity.replace("-", "_"),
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


@dataclasses.dataclass(frozen=True)
class CovariateOptions:
    """Each field becomes an option of every command that takes these as `rasters`."""

    covariates: Annotated[
        list[str] | None,
        Option(
            help="Rasters or shapes: a file, FILE#LAYER, a folder or a quoted pattern. Repeatable."
        ),
    ] = None
    radii: Annotated[
        str | None, Option(help="Layers: add means within these km, such as 0.1,0.5.")
    ] = None
    classes: Annotated[
        str | None, Option(help="Layers: those of classes; for polygons, LAYER:COLUMN.")
    ] = None
    continuous: Annotated[str | None, Option(help="Layers: those that are no classes.")] = None
    heights: Annotated[
        str | None, Option(help="Polygons: add their height. LAYER or LAYER:COLUMN.")
    ] = None
    distance: Annotated[str | None, Option(help="Shapes: the layers to add the distance to.")] = (
        None
    )
    terrain: Annotated[
        str | None, Option(help="Rasters: the layer of elevation to derive slopes from.")
    ] = None
    raster_crs: Annotated[str | None, Option(help="Layers: the CRS of those that state none.")] = (
        None
    )

    def reclaim(self, files: list[str]) -> "tuple[list[str], CovariateOptions]":
        """The files and the options, as if the pattern after --covariates had been quoted.

        A shell gives the option only the first match, and the rest arrive among the tables.
        """
        strays = [file for file in files if _is_layer(file)]
        tables = [file for file in files if file not in strays]
        named = self.covariates or []
        if not tables or not any(map(_is_layer, named)):
            return files, self
        return tables, dataclasses.replace(self, covariates=[*named, *strays])

    def open(
        self,
        resolution: float | None = None,
        stations: "Callable[[], sf.Domain] | None" = None,
        region: Any = None,
    ) -> "xr.Dataset | None":
        """The layers, or None where none is named. Shapes alone cover the stations and region.

        With no stations, only the region is read.
        """
        if self.covariates:
            from ..covariates import are_all_shapes
            from ..workflows import box_around

            box = region if stations is None else None
            if stations is not None and are_all_shapes(self.covariates):
                box = box_around(stations(), region)
            return sf.open_covariates(self.covariates, resolution, box, **self.arguments())
        if self != CovariateOptions():
            raise BadParameter("Options for rasters need the rasters themselves: --covariates.")
        return None

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments for `open_covariates`."""
        try:
            radii = [float(radius) for radius in parse_list(self.radii or "")]
        except ValueError:
            raise BadParameter(f"--radii takes km such as 0.1,0.5, not {self.radii!r}.") from None
        named = ("classes", "continuous", "terrain", "heights", "distance")
        layers = {option: parse_list(getattr(self, option) or "") for option in named}
        return {"radii": radii, "crs": self.raster_crs, **layers}


def _is_layer(file: str) -> bool:
    return file.lower().endswith((".tif", ".tiff", ".gpkg", ".shp", ".geojson"))


with_covariate_options = with_options("rasters", CovariateOptions)


def out_option(text: str) -> Any:
    return Option("--out", "-o", help=text)


def build_method(name: str, known: dict[str, Any], **errors: float) -> Any:
    model = build_model(name, known, "--method")
    given = {key: size for key, size in errors.items() if size}
    for key in given.keys() - model.get_params():
        raise BadParameter(f"{option(key)} does not apply to {name}.")
    return model.set_params(**given)


def load_reconstructor(path: Path) -> "sf.BaseReconstructor":
    model = sf.load(path)
    if not isinstance(model, sf.BaseReconstructor):
        raise ValueError(f"{path} holds a {type(model).__name__}, which draws no maps. Run fit.")
    return model


def refuse_overwriting(out: Path, *inputs: Any) -> None:
    from ..domain import split_layer

    paths = [path for item in inputs for path in (item if isinstance(item, list) else [item])]
    if any(path and split_layer(path)[0].resolve() == out.expanduser().resolve() for path in paths):
        raise BadParameter(f"--out {out} is also an input, and would be lost. Choose another name.")
