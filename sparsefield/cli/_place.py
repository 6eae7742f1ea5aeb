"""The command `place`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option, echo

import sparsefield as sf

from .._utils import check_suffix, counted, display_unit, expand, listed
from ..workflows import PLACEMENTS
from ._inputs import (
    CovariateOptions,
    InputOptions,
    Noise,
    Resolution,
    build_method,
    out_option,
    parse_region,
    refuse_overwriting,
    with_covariate_options,
    with_input_options,
    with_options,
)


@dataclass(frozen=True)
class RuleOptions:
    """What the network must be like."""

    budget: Annotated[int, Option("--budget", "-m", help="Sensors in all, existing ones too.")]
    dmin: Annotated[float, Option(help="The least distance between sensors, in km.")] = 0.0
    existing: Annotated[Path | None, Option(help="A table of sensors that stay.")] = None
    allowed: Annotated[
        str | None, Option(help="The allowed area: WEST,SOUTH,EAST,NORTH or a file of polygons.")
    ] = None
    weights: Annotated[
        str | None, Option(help="A raster of counts, such as people, by which errors matter.")
    ] = None
    costs: Annotated[str | None, Option(help="A raster of what a new sensor costs.")] = None
    max_cost: Annotated[float | None, Option(help="The most that all new sensors may cost.")] = None

    def selector(self, method: str, **errors: float) -> Any:
        selector = build_method(method, PLACEMENTS, **errors)
        if (self.costs is None) != (self.max_cost is None):
            raise BadParameter("--costs and --max-cost go together: give both, or neither.")
        if (self.weights or self.costs) and method != "variance":
            raise BadParameter("Only --method variance takes --weights and --costs.")
        return selector.set_params(weights=self.weights) if self.weights else selector

    def choose(self, selector: Any, sites: "sf.Domain") -> tuple[list[int], Any]:
        """The existing sensors' nodes, and what a fitted selector gives."""
        from ..io import read_sites

        kept = [] if self.existing is None else [*dict.fromkeys(read_sites(self.existing, sites))]
        rules = {"existing": kept, "allowed": parse_region(self.allowed)}
        if self.costs:
            rules |= {"costs": self._prices(self.costs, sites), "max_cost": self.max_cost}
        return kept, selector.select(self.budget, self.dmin, **rules)

    def _prices(self, raster: str, sites: "sf.Domain") -> Any:
        """Each site's cost. One that `add_covariates` finds none for is out of reach."""
        import numpy as np

        from ..covariates import are_all_shapes
        from ..workflows import box_around

        if are_all_shapes([raster]):
            raise BadParameter(f"--costs takes a raster, but {raster} holds shapes.")
        layer = sf.open_covariates({"costs": raster}, None, box_around(sites), continuous="costs")
        blank = sites.to_xarray(np.zeros((1, sites.n_nodes)))
        prices = sites.flatten(sf.add_covariates(blank, layer)["costs"])
        return np.nan_to_num(prices, nan=2 * abs(self.max_cost or 0) + 1)


@with_input_options
@with_covariate_options
@with_options("rules", RuleOptions)
def place(
    inputs: InputOptions,
    rasters: CovariateOptions,
    rules: RuleOptions,
    files: Annotated[
        list[str] | None,
        Argument(help="The history: grids or station tables. With none, layers or an outline."),
    ] = None,
    out: Annotated[Path, out_option("A .csv or .geojson file.")] = Path("sensors.csv"),
    method: Annotated[str, Option(help=f"One of {', '.join(PLACEMENTS)}.")] = "variance",
    noise_std: Noise = 0.0,
    offset_std: Annotated[float, Option(help="How far real sensors stand off their cells.")] = 0.0,
    resolution: Resolution = None,
) -> None:
    """Choose where sensors should go.

    With no history, it plans a first network from --covariates, a --region or both, and draws it.
    With a history and --covariates or --resolution, new ones go to cells that never had a logger.
    """
    from ..io import SENSOR_SUFFIXES
    from ._place_files import as_city, files_read

    files, rasters = rasters.reclaim(files or [])
    reads_history = inputs != InputOptions(region=inputs.region)
    if not reads_history and (city := as_city(files, rasters.covariates or [], inputs.region)):
        files, rasters = [], replace(rasters, covariates=city[0] or None)
        inputs = replace(inputs, region=city[1])
    patterns = [*files, *(rasters.covariates or []), *filter(None, [rules.weights, rules.costs])]
    read = [files_read(patterns), inputs.locations, rules.existing, rules.allowed, inputs.region]
    refuse_overwriting(out, *read)
    check_suffix(out, SENSOR_SUFFIXES)
    selector = rules.selector(method, noise_std=noise_std, offset_std=offset_std)
    if files:
        return _from_history(selector, files, inputs, rasters, rules, resolution, out)
    if reads_history:
        raise BadParameter("Options for reading a history need its files. Give those, or none.")
    if method == "podqr":
        raise BadParameter("--method podqr needs a history. Use variance, farthest or random.")
    refuse_overwriting(out.with_suffix(".png"), *read)
    return _first_network(selector, parse_region(inputs.region), rasters, rules, resolution, out)


def _first_network(
    selector: Any,
    region: Any,
    rasters: CovariateOptions,
    rules: RuleOptions,
    resolution: float | None,
    out: Path,
) -> None:
    from ..plotting import save_first_network
    from ..workflows import region_grid

    if (layers := rasters.open(resolution, None, region)) is not None:
        city = sf.Domain.from_covariates(layers)
    elif region:
        city = region_grid(region, resolution)
    else:
        raise BadParameter("Give a history's files, or the city as --covariates or --region.")
    kept, sensors = rules.choose(selector.fit(city), city)
    sf.write_sensors(city, sensors, out, covariates=True)
    picture = out.with_suffix(".png")
    outlines = [area for area in (region, parse_region(rules.allowed)) if area]
    units = {str(name): layer.attrs.get("units") for name, layer in (layers or {}).items()}
    save_first_network(city, sensors, picture, len(kept), rules.dmin, outlines, units)
    within = f" within {region}" if isinstance(region, str) else ""
    described = f" Layers: {listed(city.covariates, 12)}." if city.covariates else ""
    echo(f"Planned with no history, on {counted(city.n_nodes, 'cell')}{within}.{described}")
    which = f", of which the first {counted(len(kept), 'row', 'is/are')} not new" if kept else ""
    echo(f"Sensors placed: {len(sensors)}{which}. Wrote {out} and {picture}.")


def _from_history(
    selector: Any,
    files: list[str],
    inputs: InputOptions,
    rasters: CovariateOptions,
    rules: RuleOptions,
    resolution: float | None,
    out: Path,
) -> None:
    from ..workflows import choose_grid
    from ._place_files import are_geotiffs

    try:
        history, region = inputs.read(files), parse_region(inputs.region)
    except ValueError as error:
        if are_geotiffs(expand(files)):
            raise ValueError(f"{error} If they are layers, put --covariates before them.") from None
        raise
    layers = rasters.open(resolution, lambda: sf.Domain.from_field(history), region)
    if layers is not None:
        history = sf.add_covariates(history, layers)
    city = None
    if layers is not None or resolution is not None:
        if not isinstance(selector, sf.VarianceReduction):
            raise BadParameter("Only --method variance places sensors on new cells.")
        city = choose_grid(sf.Domain.from_field(history), layers, resolution, region)
        selector.set_params(target=city)
    elif rules.weights and history.ndim < 3:
        raise BadParameter("--weights needs cells to count in. Add --resolution or --covariates.")
    selector.fit(history)
    sites = city or selector.domain_
    kept, sensors = rules.choose(selector, sites)
    sf.write_sensors(sites, sensors, out)
    if city is not None:
        echo(f"New sites beside the stations: {len(sensors)}. Wrote {out}.")
        sensors = [*kept, *sensors]
    else:
        names = [] if sites.names is None else sites.names[sensors]
        which = f" Of the history's stations: {', '.join(names)}." if len(names) else ""
        echo(f"Sensors placed: {len(sensors)}.{which} Wrote {out}.")
    if hasattr(selector, "error_of"):
        rmse = selector.error_of(sensors)
        amount = f"{rmse:.2g} {display_unit(history.attrs.get('units')) or 'in the data’s units'}"
        echo(f"Expect an RMSE of about {amount}.")
