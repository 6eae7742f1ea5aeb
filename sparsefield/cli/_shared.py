"""Arguments and steps that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

import sparsefield as sf
from sparsefield.workflows import build_model

History = Annotated[list[str], Argument(help="The history: NetCDF, Zarr or station tables.")]
Model = Annotated[Path, Argument(help="A file that `fit` wrote.")]
Readings = Annotated[list[str], Argument(help="Station tables of readings.")]
Noise = Annotated[float, Option(help="The sensors' noise, in the data's units.")]
DropOutside = Annotated[
    bool, Option("--drop-outside", help="Leave out sensors outside the domain.")
]


def out_option(text: str) -> Any:
    return Option("--out", "-o", help=text)


def build_method(name: str, known: dict[str, Any], noise_std: float) -> Any:
    model = build_model(name, known, "--method")
    if noise_std and "noise_std" not in model.get_params():
        raise BadParameter(f"--noise-std does not apply to {name}.")
    return model.set_params(noise_std=noise_std) if noise_std else model


def load_reconstructor(path: Path) -> "sf.BaseReconstructor":
    model = sf.load(path)
    if not isinstance(model, sf.BaseReconstructor):
        raise ValueError(f"{path} holds a {type(model).__name__}, which draws no maps. Run fit.")
    return model


def refuse_overwriting(out: Path, *inputs: Any) -> None:
    if any(item and Path(item).resolve() == out.resolve() for item in inputs):
        raise BadParameter(f"--out {out} is also an input, and would be lost. Choose another name.")
