"""The command `read`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, echo

from sparsefield._utils.files import check_suffix, expand
from sparsefield.cli._inputs import InputOptions, with_input_options
from sparsefield.cli._shared import out_option, refuse_overwriting


@with_input_options
def read(
    files: Annotated[list[str], Argument(help="Files, folders or patterns: tables or grids.")],
    inputs: InputOptions,
    out: Annotated[Path | None, out_option("Write one tidy .csv, .parquet or .nc file.")] = None,
) -> None:
    """Say what is understood of some files, and optionally write them as one."""
    from sparsefield.io import READINGS_SUFFIXES, describe_data, describe_files, write_data

    if out is not None:
        check_suffix(out, READINGS_SUFFIXES)
        refuse_overwriting(out, *expand(files), inputs.locations)
        if any(folder.resolve() in out.resolve().parents for folder in expand(files)):
            raise BadParameter(f"--out {out} is in a folder that is read. Choose another place.")
    if inputs.are_tables(files):
        network = inputs.read_tables(files)
        data, facts = network.data, describe_files(network)
    else:
        data, facts = inputs.read_grids(files), {}
    for topic, text in (describe_data(data) | facts).items():
        echo(f"{topic + ':':<18}{text}")
    if out is not None:
        write_data(data, out)
        echo(f"Wrote {out}.")
