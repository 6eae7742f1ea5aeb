"""The command `place`."""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

import sparsefield as sf
from sparsefield._utils.units import display_unit
from sparsefield.cli._inputs import InputOptions, parse_region, with_input_options
from sparsefield.cli._shared import (
    History,
    Noise,
    build_method,
    out_option,
    refuse_overwriting,
)
from sparsefield.io._paths import check_suffix
from sparsefield.workflows._models import PLACEMENTS


@with_input_options
def place(
    files: History,
    inputs: InputOptions,
    budget: Annotated[int, Option("--budget", "-m", help="Sensors in all, existing ones too.")],
    out: Annotated[Path, out_option("A .csv or .geojson file.")] = Path("sensors.csv"),
    dmin: Annotated[float, Option(help="The least distance between sensors, in km.")] = 0.0,
    method: Annotated[str, Option(help=f"One of {', '.join(PLACEMENTS)}.")] = "variance",
    existing: Annotated[Path | None, Option(help="A table of sensors that stay.")] = None,
    allowed: Annotated[
        str | None, Option(help="The allowed area: WEST,SOUTH,EAST,NORTH or a GeoJSON file.")
    ] = None,
    noise_std: Noise = 0.0,
) -> None:
    """Choose where sensors should go."""
    from sparsefield.io.tables._sites import read_sites
    from sparsefield.io.vectors._sensors import SENSOR_SUFFIXES

    refuse_overwriting(out, *files, inputs.locations, existing, allowed)
    check_suffix(out, SENSOR_SUFFIXES)
    selector = build_method(method, PLACEMENTS, noise_std).fit(history := inputs.read(files))
    rules = {
        "existing": None if existing is None else read_sites(existing, selector.domain_),
        "allowed": parse_region(allowed),
    }
    sensors = selector.select(budget, dmin, **rules)
    sf.write_sensors(selector.domain_, sensors, out)
    names = selector.domain_.names
    which = "" if names is None else f" Of the history's stations: {', '.join(names[sensors])}."
    echo(f"Sensors placed: {len(sensors)}.{which} Wrote {out}.")
    if hasattr(selector, "error_of"):
        error = selector.error_of(sensors)
        amount = f"{error:.2g} {display_unit(history.attrs.get('units')) or 'in the data’s units'}"
        echo(f"Expect an RMSE of about {amount}.")
