"""The commands on a model file: `fit` and `predict`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option, echo

import sparsefield as sf

from .._utils import check_suffix, counted
from ..workflows import METHODS
from ._inputs import (
    CovariateOptions,
    DropOutside,
    HistoryFiles,
    InputOptions,
    Model,
    Noise,
    ReadingFiles,
    Resolution,
    build_method,
    load_reconstructor,
    out_option,
    parse_region,
    refuse_overwriting,
    with_covariate_options,
    with_input_options,
)


@with_input_options
@with_covariate_options
def fit(
    files: HistoryFiles,
    inputs: InputOptions,
    rasters: CovariateOptions,
    out: Annotated[Path, out_option("The model file to write.")] = Path("model.sparsefield"),
    method: Annotated[str, Option(help=f"One of {', '.join(METHODS)}.")] = "gaussian",
    noise_std: Noise = 0.0,
    resolution: Resolution = None,
    readings: Annotated[
        list[str] | None, Option(help="Tables from real sensors to adapt to. Repeatable.")
    ] = None,
    readings_units: Annotated[str | None, Option(help="Their true units, such as degC.")] = None,
    drop_outside: DropOutside = False,
) -> None:
    """Learn a model from a history, and save it with the grid of any rasters.

    Station tables beside a gridded history are real sensors, whose offsets it then learns.
    """
    from ..workflows import choose_grid

    files, rasters = rasters.reclaim(files)
    refuse_overwriting(out, *files, readings, inputs.locations, inputs.region, rasters.covariates)
    model = build_method(method, METHODS, noise_std=noise_std)
    history, sensors = inputs.read_beside(files, readings or [], readings_units)
    region = parse_region(inputs.region)
    layers = rasters.open(resolution, lambda: sf.Domain.from_field(history), region)
    if layers is not None:
        history = sf.add_covariates(history, layers)
    city = choose_grid(model.fit(history).domain_, layers, resolution, region)
    if sensors is not None:
        model = _adapt(model, history, sensors, drop_outside)
    sf.save(model, out, target=city)
    echo(f"Fitted {len(history):,} snapshots of {model.domain_.n_nodes:,} nodes. Wrote {out}.")
    if layers is not None and model.gaussian is not None:
        effects = model.covariate_effects()[["share", "effect", "dropped"]]
        echo(f"Each covariate's effect, from its low to its high end:\n{effects.round(2)}")


def _adapt(
    model: "sf.BaseReconstructor", history: Any, sensors: Any, drop_outside: bool
) -> "sf.BaseReconstructor":
    """With the history as the grid, if it has any of the sensors' times."""
    from ..reconstructors import NoSharedTime

    try:
        model = model.adapt(sensors, history, drop_outside=drop_outside)
        how = "with the history's own values at the same times"
    except NoSharedTime:
        model = model.adapt(sensors, drop_outside=drop_outside)
        how = "from their readings alone. With the same days in the history it would learn more"
    table = model.offsets_.drop(columns="node").dropna(axis=1, how="all").round(2)
    echo(f"Adapted to {counted(len(table), 'sensor')}, {how}.\n{table.to_string(max_rows=60)}")
    return model


@with_input_options
@with_covariate_options
def predict(
    model: Model,
    files: ReadingFiles,
    inputs: InputOptions,
    rasters: CovariateOptions,
    out: Annotated[Path, out_option("A .nc, .zarr, .tif or .png file.")] = Path("maps.nc"),
    threshold: Annotated[float | None, Option(help="Add the chance of passing this value.")] = None,
    resolution: Resolution = None,
    at: Annotated[str | None, Option(help="Map only this time, on the table's own clock.")] = None,
    drop_outside: DropOutside = False,
    drop_faulty: Annotated[
        bool, Option("--drop-faulty", help="Leave out what `check` flags.")
    ] = False,
    at_stations: Annotated[
        bool, Option("--at-stations", help="Predict at the stations, though the model has a grid.")
    ] = False,
    outlines: Annotated[
        Path | None, Option(help="Pictures: polygons to draw, such as districts.")
    ] = None,
) -> None:
    """Turn readings into maps. A picture shows the warmest snapshot, or that of --at."""
    from ..io import MAP_SUFFIXES, pick_snapshot
    from ..workflows import choose_grid

    files, rasters = rasters.reclaim(files)
    refuse_overwriting(
        out, model, *files, inputs.locations, inputs.region, rasters.covariates, outlines
    )
    suffix = check_suffix(out, (*MAP_SUFFIXES, ".png"))
    fitted, readings = load_reconstructor(model), inputs.read(files, need_positions=False)
    labelled = fitted.match_readings(readings, drop_outside=drop_outside, drop_faulty=drop_faulty)
    mapped = f"{len(readings):,} snapshots" if len(readings) > 1 else "one snapshot"
    if at or (suffix == ".png" and len(readings) > 1):
        row = pick_snapshot(readings, at)
        timeline = labelled.timeline
        mapped = f"snapshot {row}" if timeline is None else f"{timeline.aware[row]}"
        mapped += "" if at else ", the warmest snapshot (choose another with --at)"
        labelled = labelled.take([row])  # only now, since a lasting fault shows in the whole record
    region = parse_region(inputs.region)
    layers = rasters.open(resolution, lambda: fitted.domain_, region)
    if layers is not None and (lacking := set(map(str, layers)) - set(fitted.domain_.covariates)):
        raise ValueError(
            f"{model} was fitted without the layers {sorted(lacking)}. Give `fit` the same "
            "--covariates; the model then keeps them."
        )
    kept = None if at_stations else fitted.target_
    target = choose_grid(fitted.domain_, layers, resolution, region, kept)
    if target is None and suffix in (".tif", ".tiff") and fitted.domain_.names is not None:
        target = choose_grid(fitted.domain_, None, 0.1, region)
        echo(
            "A GeoTIFF needs a grid, so the map is on one of 0.1 km. Set --resolution to change it."
        )
    given = labelled if suffix == ".png" else labelled.lazy()
    maps = fitted.reconstruct(given, threshold, target=target)
    if target is None and region is not None:
        maps = maps.where(fitted.domain_.to_xarray(fitted.domain_.within(region) * 1.0) == 1)
    if suffix == ".png":
        from ..plotting import save_maps

        stations = fitted.domain_ if target and fitted.domain_.names is not None else None
        gridded = target or fitted.domain_.names is None
        sensors = readings if gridded and "lon" in readings.coords else stations
        save_maps(maps, out, sensors, outlines=outlines or region)
    else:
        sf.write_maps(maps, out)
    echo(f"Mapped {mapped}. Wrote {out}.")
