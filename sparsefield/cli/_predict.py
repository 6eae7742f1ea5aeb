"""The command `predict`."""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

import sparsefield as sf
from sparsefield.cli._inputs import InputOptions, with_input_options
from sparsefield.cli._shared import (
    DropOutside,
    Model,
    Readings,
    load_reconstructor,
    out_option,
    refuse_overwriting,
)
from sparsefield.io._paths import check_suffix


@with_input_options
def predict(
    model: Model,
    files: Readings,
    inputs: InputOptions,
    out: Annotated[Path, out_option("A .nc, .zarr, .tif or .png file.")] = Path("maps.nc"),
    threshold: Annotated[float | None, Option(help="Add the chance of passing this value.")] = None,
    resolution: Annotated[float | None, Option(help="Map onto a grid of this many km.")] = None,
    at: Annotated[str | None, Option(help="Map only this time, on the table's own clock.")] = None,
    drop_outside: DropOutside = False,
    drop_faulty: Annotated[
        bool, Option("--drop-faulty", help="Leave out what `check` flags.")
    ] = False,
) -> None:
    """Turn readings into maps. A picture shows the warmest snapshot, or that of --at."""
    from sparsefield.io._snapshots import on_own_clock, pick_snapshot
    from sparsefield.io.grids._writing import MAP_SUFFIXES

    refuse_overwriting(out, model, *files, inputs.locations)
    suffix = check_suffix(out, (*MAP_SUFFIXES, ".png"))
    fitted, readings = load_reconstructor(model), inputs.read(files, need_positions=False)
    labelled = fitted.match_readings(readings, drop_outside=drop_outside, drop_faulty=drop_faulty)
    mapped = f"{len(readings):,} snapshots" if len(readings) > 1 else "one snapshot"
    if at or (suffix == ".png" and len(readings) > 1):
        row = pick_snapshot(readings, at)
        mapped = f"{on_own_clock(readings, readings.time.values)[row]}"
        mapped += "" if at else ", the warmest snapshot (choose another with --at)"
        labelled = labelled.take([row])  # only now, since a lasting fault shows in the whole record
    target = None if resolution is None else fitted.domain_.make_grid(resolution)
    if target is None and suffix in (".tif", ".tiff") and fitted.domain_.names is not None:
        target = fitted.domain_.make_grid(0.1)
        echo(
            "A GeoTIFF needs a grid, so the map is on one of 0.1 km. Set --resolution to change it."
        )
    maps = fitted.reconstruct(labelled, threshold, target=target)
    if suffix == ".png":
        from sparsefield.plotting._overview import save_maps

        stations = fitted.domain_ if target and fitted.domain_.names is not None else None
        gridded = target or fitted.domain_.names is None
        save_maps(maps, out, readings if gridded and "lon" in readings.coords else stations)
    else:
        sf.write_maps(maps, out)
    echo(f"Mapped {mapped}. Wrote {out}.")
