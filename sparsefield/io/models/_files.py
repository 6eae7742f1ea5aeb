"""Model files: arrays in safetensors, their structure in JSON, and no pickle."""

import copy
import hashlib
import importlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ..._utils import atomic_path, require_memory
from ..._version import __version__
from ...domain import Domain
from ._encoding import Reader, Writer
from ._migrations import FORMAT_VERSION

_FORMAT = "sparsefield-model"
_LAYERS_WITH_MODELS = ("sparsefield.weather", "sparsefield.placement")


def save(model: Any, path: str | os.PathLike[str], *, target: Domain | None = None) -> None:
    """Write a fitted reconstructor or selector to one file, whole or not at all.

    Parameters
    ----------
    model : fitted reconstructor, selector or Downscaler
        One of sparsefield's own. For a class of your own, use pickle.
    path : str or Path
    target : Domain, optional
        A grid to keep with its covariates. The loaded model has it as `target_`, and
        ``sparsefield predict`` maps on it with no need for the rasters.
    """
    if not isinstance(model, BaseEstimator):
        raise TypeError(f"save takes a model and then a path, not a {type(model).__name__}.")
    check_is_fitted(model)
    if target is not None:
        if not isinstance(target, Domain):
            raise TypeError(f"target must be a sparsefield.Domain, not {type(target).__name__}.")
        model = copy.copy(model)
        model.target_ = target
    writer = Writer()
    structure = json.dumps(writer.encode(model))
    metadata = {
        "format": _FORMAT,
        "format_version": str(FORMAT_VERSION),
        "written_by": __version__,
        "structure": structure,
        "sha256": _digest(structure, writer.arrays),
    }
    with atomic_path(path) as scratch:
        scratch.write_bytes(safetensors.numpy.save(writer.arrays, metadata))


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that `save` wrote. Nothing in the file is run as code.

    Parameters
    ----------
    path : str or Path
        A model file of this or any earlier release.

    Returns
    -------
    The fitted reconstructor, selector or Downscaler.
    """
    for layer in _LAYERS_WITH_MODELS:  # their classes register as they are imported
        importlib.import_module(layer)
    path = Path(path).expanduser()
    require_memory(2.0 * path.stat().st_size, f"Loading {path}", "Use a larger machine.")
    damaged = f"{path} is damaged, or is not a sparsefield model. Copy it again, or refit."
    try:
        with safetensors.safe_open(path, "numpy") as file:
            metadata = file.metadata() or {}
            names = file.keys() if metadata.get("format") == _FORMAT else []
            arrays = {name: file.get_tensor(name) for name in names}
        version = int(metadata["format_version"])
    except (safetensors.SafetensorError, KeyError, ValueError, TypeError, OSError):
        raise ValueError(damaged) from None
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has the newer format {version}, from sparsefield "
            f"{metadata.get('written_by')}. Upgrade sparsefield to open it."
        )
    if _digest(metadata.get("structure", ""), arrays) != metadata.get("sha256"):
        raise ValueError(damaged)
    try:
        return Reader(arrays, version).decode(json.loads(metadata["structure"]))
    except (KeyError, ValueError, TypeError, AttributeError, RecursionError):
        raise ValueError(damaged) from None


def _digest(structure: str, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(structure.encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name}{array.dtype.str}{array.shape}".encode())
        digest.update(array.reshape(-1).view(np.uint8).data)
    return digest.hexdigest()
