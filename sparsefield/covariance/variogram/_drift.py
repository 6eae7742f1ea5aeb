"""A linear dependence on covariates such as elevation, fitted snapshot by snapshot."""

import numpy as np

from sparsefield._utils.memory import chunks
from sparsefield.covariance.places._surroundings import borrow_missing
from sparsefield.domain import Domain


def _table(domain: Domain, names: list[str], defaults: np.ndarray) -> np.ndarray:
    """Covariates as columns, with missing values taken from the places around them."""
    pairs = zip(names, defaults, strict=True)
    return np.column_stack(
        [borrow_missing(domain.covariates[n], domain.points, d) for n, d in pairs]
    )


class Drift:
    """Slopes of values (n, m) at some nodes on the covariates that a target has."""

    def __init__(
        self, values: np.ndarray, nodes: np.ndarray, domain: Domain, target: Domain
    ) -> None:
        at_nodes = _table(domain, list(target.covariates), np.zeros(len(target.covariates)))
        centre, scale = at_nodes.mean(axis=0), at_nodes.std(axis=0)
        scale[scale == 0] = np.inf
        design = (at_nodes[nodes] - centre) / scale
        self._target = (_table(target, list(target.covariates), centre) - centre) / scale
        n_covariates = design.shape[1]
        present = (~np.isnan(values)).astype(float)
        counts = present.sum(axis=1, keepdims=True)
        anomalies = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
        self._centres = present @ design / counts
        gram = np.einsum("nm,mi,mj->nij", present, design, design, optimize=True)
        gram -= counts[..., None] * self._centres[:, :, None] * self._centres[:, None]
        inverse = np.linalg.inv(gram + 1e-3 * np.eye(n_covariates))
        moment = anomalies @ design
        slopes = np.einsum("nij,nj->ni", inverse, moment)
        explained = (slopes * moment).sum(axis=1)
        spare = counts[:, 0] - 1 - n_covariates
        noise = np.maximum((anomalies**2).sum(axis=1) - explained, 0) / np.maximum(spare, 1)
        # Slopes that chance could explain shrink to nothing (James and Stein's rule).
        kept = np.clip(1 - n_covariates * noise / (explained + 1e-300), 0, 1) * (spare > 1)
        self._slopes = slopes * kept[:, None]
        self._covariance = inverse * (noise * kept)[:, None, None]
        self.residuals = values - self._slopes @ design.T

    def restore(self, mean: np.ndarray, std: np.ndarray) -> None:
        """Add the drift at the target, and its slopes' uncertainty, in place."""
        for part in chunks(mean.shape[1], len(mean) * self._target.shape[1]):
            mean[:, part] += self._slopes @ self._target[part].T
            lever = self._target[part] - self._centres[:, None]
            variance = ((lever @ self._covariance) * lever).sum(axis=2)
            std[:, part] = np.sqrt(std[:, part] ** 2 + variance)
