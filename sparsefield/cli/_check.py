"""The command `check`."""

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
def check(
    model: Model,
    files: Readings,
    inputs: InputOptions,
    out: Annotated[Path, out_option("A .csv file of the flagged readings.")] = Path("flags.csv"),
    tolerance: Annotated[float, Option(help="Smaller errors are never flagged.")] = 0.5,
    drop_outside: DropOutside = False,
) -> None:
    """List the readings that disagree with the rest of the network."""
    from sparsefield.io._snapshots import on_own_clock
    from sparsefield.io.tables._writing import write_table

    refuse_overwriting(out, model, *files, inputs.locations)
    check_suffix(out, (".csv",))
    fitted, readings = load_reconstructor(model), inputs.read(files, need_positions=False)
    flags = sf.check_sensors(fitted, readings, tolerance=tolerance, drop_outside=drop_outside)
    if "time" in readings.indexes and readings.time.dtype.kind == "M":
        flags["time"] = on_own_clock(readings, flags.time)
    write_table(flags.round({"expected": 3, "residual": 3, "z": 1}), out)
    if len(flags):
        echo("Flagged most often (predict --drop-faulty leaves all flagged readings out):")
        echo(flags.value_counts(["station", "kind"]).head(10).to_string())
    echo(f"Flagged {len(flags):,} of {int(readings.count()):,} readings. Wrote {out}.")
