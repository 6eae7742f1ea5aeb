"""The chance that a place, or part of an area, passes a threshold."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ._utils import check_nodes, check_number, exceedance
from ._utils.time import with_zone, zone_of

__all__ = ["area_exceedance_probability", "exceedance_probability"]


def exceedance_probability(mu: Any, sigma: Any, threshold: Any) -> Any:
    """``P(Y > threshold)`` at each node, which is 0 or 1 where σ = 0.

    Arrays give an array and DataArrays a DataArray. NaN stays NaN.

    Parameters
    ----------
    mu, sigma : arrays or DataArrays of one shape, such as (n, N)
    threshold : float, or an array that broadcasts against them

    Returns
    -------
    array or DataArray of that shape

    Examples
    --------
    >>> exceedance_probability([30.0, 32.5, 33.0], [0.0, 1.0, 0.0], 32.5).tolist()
    [0.0, 0.5, 1.0]
    """
    if threshold is None or np.isnan(threshold).any():
        raise ValueError(f"threshold must be a number, got {threshold!r}.")
    if isinstance(mu, xr.DataArray):
        lazily: dict[str, Any] = {"dask": "parallelized", "output_dtypes": [float]}
        chance = xr.apply_ufunc(exceedance, mu, sigma, threshold, keep_attrs=False, **lazily)
        return with_zone(chance, zone_of(mu))
    return exceedance(mu, sigma, threshold)


def area_exceedance_probability(
    samples: ArrayLike, threshold: float, *, share: float = 0.0, nodes: ArrayLike | None = None
) -> Any:
    """The chance that any part of an area, or at least a given share of it, passes a threshold.

    Parameters
    ----------
    samples : array of shape (draws, N) or (draws, snapshots, N)
        Coherent fields from a model's `sample`.
    threshold : float
    share : float, default 0
        The least share of the area's nodes that must pass. At 0, one node is enough.
    nodes : mask or indices, optional
        The district, for example from `Domain.within`. By default the whole domain.

    Returns
    -------
    float, or array of shape (snapshots,)
    """
    check_number("threshold", threshold, -np.inf)
    check_number("share", share, 0.0, 1.0)
    fields = np.asarray(samples, dtype=float)
    if fields.ndim not in (2, 3):
        raise ValueError(f"samples must have shape (draws, [snapshots,] N), got {fields.shape}.")
    if nodes is not None:
        chosen = np.asarray(nodes)
        if chosen.dtype == bool and chosen.shape == fields.shape[-1:]:
            chosen = np.flatnonzero(chosen)
        fields = fields[..., check_nodes("nodes", chosen, fields.shape[-1])]
    if not fields.size:
        raise ValueError("The area is empty: it has no node, or there are no samples.")
    passing = (fields > threshold).mean(axis=-1)
    return ((passing > 0) & (passing >= share)).mean(axis=0)
