"""Take the sensors that are down out of a factorisation, at a cost that follows their number."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtri

from sparsefield._utils.linalg import rows_by_count
from sparsefield._utils.memory import chunks

_SMALL = 10  # below this size, one batched call beats a loop over triangular inverses


@dataclass(frozen=True)
class Outage:
    """Snapshots with equally many sensors down, for each of K components.

    Each such sensor leaves one direction of the whitened readings free: its column of the
    whitener. `unmixer` turns those columns into an orthonormal set.
    """

    rows: np.ndarray  # (n,)
    down: np.ndarray  # (n, d)
    unmixer: np.ndarray  # (K, n, d, d), lower triangular

    def along(self, by_sensor: np.ndarray) -> np.ndarray:
        """Coordinates (K, n, d, b) along the free directions, from ``whitener.T @ vectors``."""
        return self.unmixer @ by_sensor[:, self.down]

    def project_out(self, whitened: np.ndarray, whitener: np.ndarray) -> np.ndarray:
        """Whitened readings (K, n, m) without their part along the free directions."""
        where = np.broadcast_to(self.down, self.unmixer.shape[:3])
        for _ in range(2):  # a second pass restores what rounding lost
            pull = np.take_along_axis(whitened @ whitener, where, axis=2)[..., None]
            shift = np.zeros_like(whitened)
            np.put_along_axis(shift, where, (self.unmixer.mT @ (self.unmixer @ pull))[..., 0], 2)
            whitened = whitened - shift @ whitener.mT
        return whitened

    @property
    def half_logdet(self) -> np.ndarray:
        """What leaving these sensors out adds to half the covariance's log-determinant."""
        return -np.log(np.abs(np.einsum("kndd->knd", self.unmixer))).sum(axis=2)


def find_outages(missing: np.ndarray, whitener: np.ndarray, precision: np.ndarray) -> list[Outage]:
    """The outages of a mask (n, m), in groups of bounded size."""
    outages = []
    for rows, down in rows_by_count(missing):
        for part in chunks(len(rows), whitener[:, 0].size * down.shape[1]):
            sensors = down[part]
            try:
                factor = np.linalg.cholesky(precision[:, sensors[:, :, None], sensors[:, None]])
            except np.linalg.LinAlgError:  # the product lost too many digits
                factor = np.asarray(np.linalg.qr(whitener.mT[:, sensors].mT, mode="r")).mT
            outages.append(Outage(rows[part], sensors, invert_lower(factor)))
    return outages


def invert_lower(factors: np.ndarray) -> np.ndarray:
    """The inverses of a stack of lower triangular matrices."""
    size = factors.shape[-1]
    if size < _SMALL < factors.size // size**2:
        inverse = np.zeros_like(factors)
        for row in range(size):
            earlier = np.einsum("...j,...jc->...c", factors[..., row, :row], inverse[..., :row, :])
            inverse[..., row, :] = (np.eye(size)[row] - earlier) / factors[..., row, row, None]
        return inverse
    flat = factors.reshape(-1, size, size)
    return np.array([dtrtri(lower, lower=1)[0] for lower in flat]).reshape(factors.shape)
