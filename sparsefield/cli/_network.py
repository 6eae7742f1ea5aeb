"""The commands that run a network: `fit`, `place`, `predict` and `check`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option, echo

from sparsefield._units import display_unit
from sparsefield.cli._inputs import Reading, parse_region, with_reading
from sparsefield.domain._snapshots import on_own_clock, pick_snapshot
from sparsefield.evaluation._study import METHODS, PLACEMENTS, build_model
from sparsefield.io import load, save, write_maps, write_sensors
from sparsefield.io._exports import MAP_SUFFIXES, SENSOR_SUFFIXES, check_suffix, write_table
from sparsefield.io._sites import read_sites
from sparsefield.reconstructors import BaseReconstructor, check_sensors
from sparsefield.reconstructors._faults import without_faults

History = Annotated[list[str], Argument(help="The history: NetCDF, Zarr or station tables.")]
Model = Annotated[Path, Argument(help="A file that `fit` wrote.")]
Readings = Annotated[list[str], Argument(help="Station tables of readings.")]
Noise = Annotated[float, Option(help="The sensors' noise, in the data's units.")]
DropOutside = Annotated[
    bool, Option("--drop-outside", help="Leave out sensors outside the domain.")
]


def _out(text: str) -> Any:
    return Option("--out", "-o", help=text)


@with_reading
def fit(
    files: History,
    reading: Reading,
    out: Annotated[Path, _out("The model file to write.")] = Path("model.sparsefield"),
    method: Annotated[str, Option(help=f"One of {', '.join(METHODS)}.")] = "gaussian",
    noise_std: Noise = 0.0,
) -> None:
    """Learn a model from a history, and save it."""
    _refuse_overwriting(out, *files, reading.locations)
    model = _build(method, METHODS, noise_std).fit(history := reading.read(files))
    save(model, out)
    echo(f"Fitted {len(history):,} snapshots of {model.domain_.n_nodes:,} nodes. Wrote {out}.")


@with_reading
def place(
    files: History,
    reading: Reading,
    budget: Annotated[int, Option("--budget", "-m", help="Sensors in all, existing ones too.")],
    out: Annotated[Path, _out("A .csv or .geojson file.")] = Path("sensors.csv"),
    dmin: Annotated[float, Option(help="The least distance between sensors, in km.")] = 0.0,
    method: Annotated[str, Option(help=f"One of {', '.join(PLACEMENTS)}.")] = "variance",
    existing: Annotated[Path | None, Option(help="A table of sensors that stay.")] = None,
    allowed: Annotated[
        str | None, Option(help="The allowed area: WEST,SOUTH,EAST,NORTH or a GeoJSON file.")
    ] = None,
    noise_std: Noise = 0.0,
) -> None:
    """Choose where sensors should go."""
    _refuse_overwriting(out, *files, reading.locations, existing, allowed)
    check_suffix(out, SENSOR_SUFFIXES)
    selector = _build(method, PLACEMENTS, noise_std).fit(history := reading.read(files))
    rules = {
        "existing": None if existing is None else read_sites(existing, selector.domain_),
        "allowed": parse_region(allowed),
    }
    sensors = selector.select(budget, dmin, **rules)
    write_sensors(selector.domain_, sensors, out)
    names = selector.domain_.names
    which = "" if names is None else f" Of the history's stations: {', '.join(names[sensors])}."
    echo(f"Sensors placed: {len(sensors)}.{which} Wrote {out}.")
    if hasattr(selector, "expected_error"):
        error = selector.expected_error([budget], dmin, **rules).rmse.item()
        amount = f"{error:.2g} {display_unit(history.attrs.get('units')) or 'in the data’s units'}"
        echo(f"Expect an RMSE of about {amount}.")


@with_reading
def predict(
    model: Model,
    files: Readings,
    reading: Reading,
    out: Annotated[Path, _out("A .nc, .zarr, .tif or .png file.")] = Path("maps.nc"),
    threshold: Annotated[float | None, Option(help="Add the chance of passing this value.")] = None,
    resolution: Annotated[float | None, Option(help="Map onto a grid of this many km.")] = None,
    at: Annotated[str | None, Option(help="Map only this time, on the table's own clock.")] = None,
    drop_outside: DropOutside = False,
    drop_faulty: Annotated[
        bool, Option("--drop-faulty", help="Leave out what `check` flags.")
    ] = False,
) -> None:
    """Turn readings into maps. A picture shows the warmest snapshot, or that of --at."""
    _refuse_overwriting(out, model, *files, reading.locations)
    suffix = check_suffix(out, (*MAP_SUFFIXES, ".png"))
    fitted, readings = _load_reconstructor(model), reading.read(files, need_positions=False)
    mapped = f"{len(readings):,} snapshots" if len(readings) > 1 else "one snapshot"
    if at or (suffix == ".png" and len(readings) > 1):
        row = pick_snapshot(readings, at)
        mapped = f"{on_own_clock(readings, readings.time.values)[row]}"
        mapped += "" if at else ", the warmest snapshot (choose another with --at)"
        if drop_faulty:  # a lasting fault shows only in the whole record
            readings = without_faults(fitted, readings, drop_outside)
        readings, drop_faulty = readings[[row]], False
    target = None if resolution is None else fitted.domain_.make_grid(resolution)
    if target is None and suffix in (".tif", ".tiff") and fitted.domain_.names is not None:
        target = fitted.domain_.make_grid(0.1)
        echo(
            "A GeoTIFF needs a grid, so the map is on one of 0.1 km. Set --resolution to change it."
        )
    maps = fitted.reconstruct(
        readings, threshold, target=target, drop_outside=drop_outside, drop_faulty=drop_faulty
    )
    if suffix == ".png":
        from sparsefield.plotting._overview import save_maps

        stations = fitted.domain_ if target and fitted.domain_.names is not None else None
        gridded = target or fitted.domain_.names is None
        save_maps(maps, out, readings if gridded and "lon" in readings.coords else stations)
    else:
        write_maps(maps, out)
    echo(f"Mapped {mapped}. Wrote {out}.")


@with_reading
def check(
    model: Model,
    files: Readings,
    reading: Reading,
    out: Annotated[Path, _out("A .csv file of the flagged readings.")] = Path("flags.csv"),
    tolerance: Annotated[float, Option(help="Smaller errors are never flagged.")] = 0.5,
    drop_outside: DropOutside = False,
) -> None:
    """List the readings that disagree with the rest of the network."""
    _refuse_overwriting(out, model, *files, reading.locations)
    check_suffix(out, (".csv",))
    fitted, readings = _load_reconstructor(model), reading.read(files, need_positions=False)
    flags = check_sensors(fitted, readings, tolerance=tolerance, drop_outside=drop_outside)
    if "time" in readings.indexes and readings.time.dtype.kind == "M":
        flags["time"] = on_own_clock(readings, flags.time)
    write_table(flags.round({"expected": 3, "residual": 3, "z": 1}), out)
    if len(flags):
        echo("Flagged most often (predict --drop-faulty leaves all flagged readings out):")
        echo(flags.value_counts(["station", "kind"]).head(10).to_string())
    echo(f"Flagged {len(flags):,} of {int(readings.count()):,} readings. Wrote {out}.")


def _build(name: str, known: dict[str, Any], noise_std: float) -> Any:
    model = build_model(name, known, "--method")
    if noise_std and "noise_std" not in model.get_params():
        raise BadParameter(f"--noise-std does not apply to {name}.")
    return model.set_params(noise_std=noise_std) if noise_std else model


def _load_reconstructor(path: Path) -> BaseReconstructor:
    model = load(path)
    if not isinstance(model, BaseReconstructor):
        raise ValueError(f"{path} holds a {type(model).__name__}, which draws no maps. Run fit.")
    return model


def _refuse_overwriting(out: Path, *inputs: Any) -> None:
    if any(item and Path(item).resolve() == out.resolve() for item in inputs):
        raise BadParameter(f"--out {out} is also an input, and would be lost. Choose another name.")
