"""A linear dependence on covariates such as elevation, fitted snapshot by snapshot."""

from collections.abc import Callable

import numpy as np

from ..._utils import chunks
from ...domain import Domain
from ..places._surroundings import borrow_missing


def with_drift(
    interpolate: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    values: np.ndarray,
    nodes: np.ndarray,
    domain: Domain,
    target: Domain,
) -> tuple[np.ndarray, np.ndarray]:
    """μ and σ on a target, from values (n, m) at some nodes.

    Their slopes on the target's covariates are taken out before they are interpolated, and put
    back afterwards with their uncertainty.
    """
    if not (names := list(target.covariates)):
        return interpolate(values)
    at_nodes = _table(domain, names, np.zeros(len(names)))
    centre, scale = at_nodes.mean(axis=0), at_nodes.std(axis=0)
    scale[scale == 0] = np.inf
    design = (at_nodes[nodes] - centre) / scale
    at_target = (_table(target, names, centre) - centre) / scale
    slopes, covariance, centres = _regress(values, design)
    mean, std = interpolate(values - slopes @ design.T)
    for part in chunks(mean.shape[1], len(mean) * len(names)):
        mean[:, part] += slopes @ at_target[part].T
        lever = at_target[part] - centres[:, None]
        std[:, part] = np.sqrt(std[:, part] ** 2 + ((lever @ covariance) * lever).sum(axis=2))
    return mean, std


def _regress(values: np.ndarray, design: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each snapshot's slopes, their covariance, and the design's mean over its readings."""
    n_covariates = design.shape[1]
    present = (~np.isnan(values)).astype(float)
    counts = present.sum(axis=1, keepdims=True)
    anomalies = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
    centres = present @ design / counts
    gram = np.einsum("nm,mi,mj->nij", present, design, design, optimize=True)
    gram -= counts[..., None] * centres[:, :, None] * centres[:, None]
    inverse = np.linalg.inv(gram + 1e-3 * np.eye(n_covariates))
    moment = anomalies @ design
    slopes = np.einsum("nij,nj->ni", inverse, moment)
    explained = (slopes * moment).sum(axis=1)
    spare = counts[:, 0] - 1 - n_covariates
    noise = np.maximum((anomalies**2).sum(axis=1) - explained, 0) / np.maximum(spare, 1)
    # Slopes that chance could explain shrink to nothing (James and Stein's rule).
    kept = np.clip(1 - n_covariates * noise / (explained + 1e-300), 0, 1) * (spare > 1)
    return slopes * kept[:, None], inverse * (noise * kept)[:, None, None], centres


def _table(domain: Domain, names: list[str], defaults: np.ndarray) -> np.ndarray:
    """Covariates as columns, with missing values taken from the places around them."""
    pairs = zip(names, defaults, strict=True)
    return np.column_stack(
        [borrow_missing(domain.covariates[n], domain.points, d) for n, d in pairs]
    )
