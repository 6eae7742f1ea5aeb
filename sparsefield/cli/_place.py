"""The command `place`."""

from pathlib import Path
from typing import Annotated

from typer import BadParameter, Option, echo

import sparsefield as sf

from .._utils import check_suffix, display_unit
from ..workflows import PLACEMENTS
from ._inputs import (
    CovariateOptions,
    HistoryFiles,
    InputOptions,
    Noise,
    Resolution,
    build_method,
    out_option,
    parse_region,
    refuse_overwriting,
    with_covariate_options,
    with_input_options,
)


@with_input_options
@with_covariate_options
def place(
    files: HistoryFiles,
    inputs: InputOptions,
    rasters: CovariateOptions,
    budget: Annotated[int, Option("--budget", "-m", help="Sensors in all, existing ones too.")],
    out: Annotated[Path, out_option("A .csv or .geojson file.")] = Path("sensors.csv"),
    dmin: Annotated[float, Option(help="The least distance between sensors, in km.")] = 0.0,
    method: Annotated[str, Option(help=f"One of {', '.join(PLACEMENTS)}.")] = "variance",
    existing: Annotated[Path | None, Option(help="A table of sensors that stay.")] = None,
    allowed: Annotated[
        str | None, Option(help="The allowed area: WEST,SOUTH,EAST,NORTH or a GeoJSON file.")
    ] = None,
    noise_std: Noise = 0.0,
    resolution: Resolution = None,
) -> None:
    """Choose where sensors should go.

    With --covariates or --resolution, new ones go to cells that never had a logger.
    """
    from ..io import SENSOR_SUFFIXES, read_sites
    from ..workflows import choose_grid

    files, rasters = rasters.reclaim(files)
    refuse_overwriting(
        out, *files, inputs.locations, existing, allowed, inputs.region, rasters.covariates
    )
    check_suffix(out, SENSOR_SUFFIXES)
    selector, history = build_method(method, PLACEMENTS, noise_std), inputs.read(files)
    region = parse_region(inputs.region)
    layers = rasters.open(resolution, lambda: sf.Domain.from_field(history), region)
    if layers is not None:
        history = sf.add_covariates(history, layers)
    city = None
    if layers is not None or resolution is not None:
        if method != "variance":
            raise BadParameter("Only --method variance places sensors on new cells.")
        stations = sf.Domain.from_field(history)
        city = choose_grid(stations, layers, resolution, region)
        selector.set_params(target=city)
    selector.fit(history)
    sites = city or selector.domain_
    kept = None if existing is None else read_sites(existing, sites)
    sensors = selector.select(budget, dmin, existing=kept, allowed=parse_region(allowed))
    sf.write_sensors(sites, sensors, out)
    if city is not None:
        echo(f"New sites beside the stations: {len(sensors)}. Wrote {out}.")
        sensors = sensors if kept is None else [*kept, *sensors]
    else:
        names = [] if sites.names is None else sites.names[sensors]
        which = f" Of the history's stations: {', '.join(names)}." if len(names) else ""
        echo(f"Sensors placed: {len(sensors)}.{which} Wrote {out}.")
    if hasattr(selector, "error_of"):
        error = selector.error_of(sensors)
        amount = f"{error:.2g} {display_unit(history.attrs.get('units')) or 'in the data’s units'}"
        echo(f"Expect an RMSE of about {amount}.")
