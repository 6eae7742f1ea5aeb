"""The command `fit`."""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

import sparsefield as sf
from sparsefield.cli._inputs import InputOptions, with_input_options
from sparsefield.cli._shared import (
    History,
    Noise,
    build_method,
    out_option,
    refuse_overwriting,
)
from sparsefield.workflows._models import METHODS


@with_input_options
def fit(
    files: History,
    inputs: InputOptions,
    out: Annotated[Path, out_option("The model file to write.")] = Path("model.sparsefield"),
    method: Annotated[str, Option(help=f"One of {', '.join(METHODS)}.")] = "gaussian",
    noise_std: Noise = 0.0,
) -> None:
    """Learn a model from a history, and save it."""
    refuse_overwriting(out, *files, inputs.locations)
    model = build_method(method, METHODS, noise_std).fit(history := inputs.read(files))
    sf.save(model, out)
    echo(f"Fitted {len(history):,} snapshots of {model.domain_.n_nodes:,} nodes. Wrote {out}.")
