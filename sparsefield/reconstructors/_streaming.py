"""Write the maps of a record of any length, without ever holding them all."""

from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import xarray as xr

from sparsefield.domain import Domain
from sparsefield.io._paths import PathLike
from sparsefield.io.grids._writing import write_maps
from sparsefield.reconstructors._base import BaseReconstructor


def lazy_maps(
    model: BaseReconstructor,
    readings: Any,
    threshold: float | None = None,
    *,
    target: Domain | None = None,
    **matching: Any,
) -> xr.Dataset:
    """`reconstruct`, lazy for readings of any form. Without Dask the maps must fit in memory."""
    labelled = model.match_readings(readings, **matching)
    if find_spec("dask") is not None:
        import dask.array

        labelled = replace(labelled, values=dask.array.asarray(labelled.values))
    return model.reconstruct(labelled, threshold, target=target)


def stream_maps(
    model: BaseReconstructor,
    readings: Any,
    path: PathLike,
    threshold: float | None = None,
    *,
    target: Domain | None = None,
    **matching: Any,
) -> None:
    """Write what `reconstruct` gives for the same arguments, piece by piece."""
    write_maps(lazy_maps(model, readings, threshold, target=target, **matching), path)
