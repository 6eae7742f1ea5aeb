"""The command `fit`."""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

import sparsefield as sf
from sparsefield.cli._covariates import CovariateOptions, Resolution, with_covariate_options
from sparsefield.cli._inputs import InputOptions, parse_region, with_input_options
from sparsefield.cli._shared import (
    HistoryFiles,
    Noise,
    build_method,
    out_option,
    refuse_overwriting,
)
from sparsefield.workflows import METHODS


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
) -> None:
    """Learn a model from a history, and save it with the grid of any rasters."""
    from sparsefield.workflows import choose_grid

    files, rasters = rasters.reclaim(files)
    refuse_overwriting(out, *files, inputs.locations, *(rasters.covariates or ()))
    model, layers = build_method(method, METHODS, noise_std), rasters.open(resolution)
    history = inputs.read(files)
    if layers is not None:
        history = sf.add_covariates(history, layers)
    city = choose_grid(model.fit(history).domain_, layers, resolution, parse_region(inputs.region))
    sf.save(model, out, target=city)
    echo(f"Fitted {len(history):,} snapshots of {model.domain_.n_nodes:,} nodes. Wrote {out}.")
    if layers is not None and model.gaussian is not None:
        effects = model.covariate_effects()[["share", "effect", "dropped"]]
        echo(f"Each covariate's effect, from its low to its high end:\n{effects.round(2)}")
