"""The one place that knows how earlier formats differ, for model files and pickles alike.

The package imports this as it starts, so heavy imports wait inside the functions.
"""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..._utils import STORABLE

FORMAT_VERSION = 3

State = dict[str, Any]

# Where the classes and functions that released pickles name are now.
FORMER_MODULES = {
    "covariance._analogues": {"Analogues": "reconstructors.gnn._second_opinions:Analogues"},
    "covariance._extension": {"Extension": "covariance.legacy._extension:Extension"},
    "covariance._mixture": {
        "Mixture": "covariance.nodes._mixture:Mixture",
        "Settings": "covariance.nodes._mixture:Regularisation",
    },
    "covariance._moments": {"Moments": "covariance.nodes._moments:Moments"},
    "covariance._variogram": {"Variogram": "covariance:Variogram"},
    "covariance.nodes._analogues": {"Analogues": "reconstructors.gnn._second_opinions:Analogues"},
    "covariance.nodes._seen": {"SeenSnapshots": "covariance:SeenSnapshots"},
    "covariance.places._bands": {"Bands": "covariance.places._kernel:Bands"},
    "covariance.places._extension": {"Extension": "covariance.legacy._extension:Extension"},
    "covariance.places._variogram": {"Variogram": "covariance:Variogram"},
    "domain._history": {"History": "io._history:History"},
    "evaluation._study": {"Study": "evaluation:Study"},
    "io._exports": {"write_maps": "io:write_maps", "write_sensors": "io:write_sensors"},
    "io._fields": {"open_field": "io:open_field"},
    "io._models": {"load": "io:load", "save": "io:save"},
    "io._stations": {"read_stations": "io:read_stations"},
    "io.vectors": {},
    "io.vectors._sensors": {"write_sensors": "io:write_sensors"},
    "placement._farthest": {"FarthestPoint": "placement:FarthestPoint"},
    "placement._random": {"RandomPlacement": "placement:RandomPlacement"},
    "placement._expected_error": {"HeldOutPeriod": "placement._variance:HeldOutPeriod"},
    "placement._forecast": {"Rehearsal": "placement._variance:HeldOutPeriod"},
    "placement._new_places": {"NewPlaces": "placement._variance:NewPlaces"},
    "reconstructors._faults": {"check_sensors": "quality:check_sensors"},
    "reconstructors.gnn._opinions": {"Panel": "reconstructors.gnn._second_opinions:SecondOpinions"},
}
_FORMER_NAMES = {
    name: target.partition(":")[2]
    for targets in FORMER_MODULES.values()
    for name, target in targets.items()
}
VERSION_KEY = "_format_version"


def current_name(name: str, version: int) -> str:
    """Today's name for a class in a model file."""
    return _FORMER_NAMES.get(name, name) if version < 2 else name


def upgrade(cls: type, state: State, version: int) -> State:
    """An object's attributes as today's format has them. A user's subclass keeps its own."""
    state = dict(state)
    own = [base.__name__ for base in cls.__mro__ if base.__module__.startswith("sparsefield.")]
    for later in range(version + 1, FORMAT_VERSION + 1):
        for name in reversed(own):
            if step := _STEPS[later].get(name):
                step(state)
    return state


def _estimator_to_2(state: State) -> None:
    import pandas as pd

    if "domain_" not in state:
        return
    columns = state.get("feature_names_in_")
    state["_column_labels"] = None if columns is None else columns.astype(str)
    # Format 1 wrote a Series as a dict, which means something only where nodes have names.
    by_order = ("weights", "noise_std") if state["domain_"].names is None else ("weights",)
    for name in by_order:
        if isinstance(state.get(name), dict):
            state[name] = pd.Series(state[name])


def _gaussian_to_2(state: State) -> None:
    if "_mixture" in state:
        prior = STORABLE["NodePrior"]
        state["nodes_"] = prior(state.pop("_mixture"), state.pop("_calibration"), tiled=False)


def _gnn_to_2(state: State) -> None:
    state.pop("fell_back_", None)  # now derived


def _variance_reduction_to_2(state: State) -> None:
    if "_rehearsals" in state:
        state["_held_out"] = state.pop("_rehearsals")


def _study_to_2(state: State) -> None:
    for name in ("history", "split", "settings"):
        state[name] = state.pop(f"_{name}")
    state["history"] = replace(
        state["history"], zone="UTC" if state["settings"].pop("timezone") else None
    )


# For each format, what brings a class there from the one before. A new parameter or dataclass
# field needs no step, since it takes its default.
_STEPS: dict[int, dict[str, Callable[[State], None]]] = {
    2: {
        "HistoryEstimator": _estimator_to_2,
        "EmpiricalGaussian": _gaussian_to_2,
        "GNNReconstructor": _gnn_to_2,
        "VarianceReduction": _variance_reduction_to_2,
        "Study": _study_to_2,
    },
    3: {},  # only new classes, which an earlier release could not build
}


class Versioned:
    """An object whose state passes through the migrations when it is restored."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), VERSION_KEY: FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(VERSION_KEY, 1)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} has the newer format {version}. "
                "Upgrade sparsefield to open it."
            )
        vars(self).update(_default_parameters(type(self)) | upgrade(type(self), state, version))


def _default_parameters(cls: type) -> dict[str, Any]:
    """What parameters that were added since the object was stored should be."""
    own = next(base for base in cls.__mro__ if base.__module__.startswith("sparsefield."))
    parameters = inspect.signature(own).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}
