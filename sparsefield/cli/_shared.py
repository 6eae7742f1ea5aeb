"""Arguments and steps that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

import sparsefield as sf
from sparsefield.workflows import build_model

HistoryFiles = Annotated[list[str], Argument(help="The history: NetCDF, Zarr or station tables.")]
Model = Annotated[Path, Argument(help="A file that `fit` wrote.")]
ReadingFiles = Annotated[list[str], Argument(help="Station tables of readings.")]
Noise = Annotated[float, Option(help="The sensors' noise, in the data's units.")]
DropOutside = Annotated[
    bool, Option("--drop-outside", help="Leave out sensors outside the domain.")
]
Command = Callable[..., None]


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


def with_options(name: str, group: type) -> Callable[[Command], Command]:
    """Replace a command's parameter `name` with one option for each field of a dataclass."""
    shared = inspect.signature(group).parameters

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.name != name]

        @functools.wraps(command)
        def run(**values: Any) -> None:
            options = group(**{field: values.pop(field) for field in shared})
            command(**{name: options}, **values)

        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate
