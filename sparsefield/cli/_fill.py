"""The command `fill`."""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

import sparsefield as sf
from sparsefield._utils.files import check_suffix
from sparsefield.cli._inputs import InputOptions, with_input_options
from sparsefield.cli._shared import (
    DropOutside,
    ReadingFiles,
    load_reconstructor,
    out_option,
    refuse_overwriting,
)


@with_input_options
def fill(
    files: ReadingFiles,
    inputs: InputOptions,
    out: Annotated[Path, out_option("A .csv, .parquet or .nc file.")] = Path("filled.csv"),
    model: Annotated[
        Path | None,
        Option(help="A file that `fit` wrote. By default the readings are the history."),
    ] = None,
    flags: Annotated[
        Path | None, Option(help="A file that `check` wrote. Its readings are replaced too.")
    ] = None,
    max_gap: Annotated[str | None, Option(help="Leave longer gaps, such as 6h or 2d.")] = None,
    drop_outside: DropOutside = False,
) -> None:
    """Fill the gaps of a record, and mark the filled values."""
    from sparsefield.io import write_readings

    refuse_overwriting(out, *files, inputs.locations, model, flags)
    check_suffix(out, (".csv", ".parquet", ".nc"))
    if (
        model is None and len(files) > 1 and files[0].endswith(".sparsefield")
    ):  # as `predict` has it
        model, files = Path(files[0]), files[1:]
    readings = inputs.read(files, need_positions=False)
    if flags is not None:
        readings = sf.drop_flagged(readings, flags)
    fitted = sf.EmpiricalGaussian().fit(readings) if model is None else load_reconstructor(model)
    record = fitted.fill_gaps(readings, max_gap, drop_outside=drop_outside)
    write_readings(record, out)
    left = int(record["mean"].isnull().sum())
    echo(
        f"Filled {int(record['filled'].sum()):,} of {record['mean'].size:,} values"
        + f", and left {left:,} in longer gaps" * bool(left)
        + f". Wrote {out}."
    )
