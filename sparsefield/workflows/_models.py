"""The reconstructors and selectors that can be asked for by name.

Classes are named and not imported, so that the command line's help loads none of them.
"""

from dataclasses import dataclass, field
from typing import Any

import sparsefield


@dataclass(frozen=True)
class Preset:
    """A public class with some settings, and its label in tables."""

    label: str
    class_name: str
    settings: dict[str, Any] = field(default_factory=dict)


METHODS = {
    "gnn": Preset("GNN", "GNNReconstructor"),
    "snapshot-kriging": Preset(
        "Kriging per snapshot", "OrdinaryKriging", {"variogram": "snapshot"}
    ),
    "gaussian": Preset("Empirical Gaussian", "EmpiricalGaussian"),
    "kriging": Preset("Pooled kriging", "OrdinaryKriging"),
    "idw": Preset("IDW", "IDW"),
    "paper-gnn": Preset("The paper's GNN", "GNNReconstructor", {"prior": None, "calibrate": False}),
}
PLACEMENTS = {
    "podqr": Preset("POD-QR", "PODQR"),
    "variance": Preset("Variance reduction", "VarianceReduction"),
    "farthest": Preset("Farthest point", "FarthestPoint"),
    "random": Preset("Random", "RandomPlacement"),
}
DEFAULT_METHODS = tuple(name for name in METHODS if name != "paper-gnn")


def build_model(name: str, known: dict[str, Preset], argument: str) -> Any:
    """A new model from `METHODS` or `PLACEMENTS`. A wrong name is blamed on `argument`."""
    if not isinstance(name, str) or name not in known:
        raise ValueError(f"{argument} must be one of {list(known)}, got {name!r}.")
    return getattr(sparsefield, known[name].class_name)(**known[name].settings)
