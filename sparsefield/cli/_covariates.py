"""The options that say which rasters to use, and what to derive from them."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

import sparsefield as sf
from sparsefield.cli._inputs import parse_list
from sparsefield.cli._shared import with_options

if TYPE_CHECKING:
    import xarray as xr

Resolution = Annotated[float | None, Option(help="The map's cell size in km.")]


@dataclasses.dataclass(frozen=True)
class CovariateOptions:
    """Each field becomes an option of every command that takes these as `rasters`."""

    covariates: Annotated[
        list[str] | None, Option(help="Rasters: a file, a folder or a quoted pattern. Repeatable.")
    ] = None
    radii: Annotated[
        str | None, Option(help="Rasters: add means within these km, such as 0.1,0.5.")
    ] = None
    classes: Annotated[str | None, Option(help="Rasters: the layers that hold class codes.")] = None
    terrain: Annotated[
        str | None, Option(help="Rasters: the layer of elevation to derive slopes from.")
    ] = None
    raster_crs: Annotated[str | None, Option(help="Rasters: the CRS of those that state none.")] = (
        None
    )

    def reclaim(self, files: list[str]) -> "tuple[list[str], CovariateOptions]":
        """The files and the options, as if the pattern after --covariates had been quoted.

        A shell gives the option only the first match, and the rest arrive among the tables.
        """
        strays = [file for file in files if _is_geotiff(file)]
        tables = [file for file in files if file not in strays]
        named = self.covariates or []
        if not tables or not any(map(_is_geotiff, named)):
            return files, self
        return tables, dataclasses.replace(self, covariates=[*named, *strays])

    def open(self, resolution: float | None = None) -> "xr.Dataset | None":
        """The layers, or None where no raster is named."""
        if self.covariates:
            return sf.open_covariates(self.covariates, resolution, **self.arguments())
        if self != CovariateOptions():
            raise BadParameter("Options for rasters need the rasters themselves: --covariates.")
        return None

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments for `open_covariates`."""
        try:
            radii = [float(radius) for radius in parse_list(self.radii or "")]
        except ValueError:
            raise BadParameter(f"--radii takes km such as 0.1,0.5, not {self.radii!r}.") from None
        named = {"classes": self.classes, "terrain": self.terrain}
        layers = {option: parse_list(names or "") for option, names in named.items()}
        return {"radii": radii, "crs": self.raster_crs, **layers}


def _is_geotiff(file: str) -> bool:
    return file.lower().endswith((".tif", ".tiff"))


with_covariate_options = with_options("rasters", CovariateOptions)
