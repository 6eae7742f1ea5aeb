"""Take the sensors that are down out of a factorisation, at a cost that follows their number."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtri

from sparsefield._utils.linalg import rows_by_count
from sparsefield._utils.memory import chunks

_ROUNDING = 1e-10  # of a whitened reading
_IN_CACHE = 2**15  # values
_SMALL = 24  # below this size, one batched call beats a loop over triangular inverses


@dataclass(frozen=True)
class Outage:
    """Snapshots with equally many sensors down, for each of K components.

    Each such sensor leaves one direction of the whitened readings free: its column of the
    whitener. `unmixer` turns those columns into an orthonormal set.
    """

    rows: np.ndarray  # (n,)
    down: np.ndarray  # (n, d)
    unmixer: np.ndarray  # (K, n, d, d), lower triangular

    def energy(self, by_sensor: np.ndarray) -> np.ndarray:
        """Squared lengths (K, n, b) along the free directions, from ``whitener.T @ vectors``."""
        energy = np.empty((len(by_sensor), len(self.rows), by_sensor.shape[2]))
        per_row = self.down.shape[1] * by_sensor.shape[2]
        for rows in chunks(len(self.rows), per_row, _IN_CACHE):
            down = self.down[rows]
            for some in chunks(len(by_sensor), len(down) * per_row, _IN_CACHE):
                along = self.unmixer[some, rows] @ by_sensor[some].take(down, axis=1)
                np.einsum("kndb,kndb->knb", along, along, out=energy[some, rows])
        return energy

    @property
    def half_logdet(self) -> np.ndarray:
        """What leaving these sensors out adds to half the covariance's log-determinant."""
        return -np.log(np.abs(np.einsum("kndd->knd", self.unmixer))).sum(axis=2)


def project_out(outages: list[Outage], whitened: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    """Take from whitened readings (K, n, m) their part along the free directions, in place.

    Gives the result times the whitener.
    """
    pulls, shift = whitened @ whitener, np.zeros_like(whitened)
    for _ in range(2):  # a second pass restores what rounding lost, if it lost anything
        largest = 0.0
        for outage in outages:
            where = slice(None), outage.rows[:, None], outage.down
            along = outage.unmixer @ pulls[where][..., None]
            shift[where] = (along.mT @ outage.unmixer)[..., 0, :]
            largest = max(largest, np.abs(along).max())
        if largest < _ROUNDING:
            break
        whitened -= np.matmul(shift, whitener.mT, out=pulls)
        np.matmul(whitened, whitener, out=pulls)
    return pulls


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
    if size < _SMALL and factors.size // size**2 > 4 * size:
        inverse = np.zeros_like(factors)
        for row in range(size):
            inverse[..., row, row] = scale = 1 / factors[..., row, row]
            earlier = factors[..., row, None, :row] @ inverse[..., :row, :row]
            inverse[..., row, :row] = earlier[..., 0, :] * -scale[..., None]
        return inverse
    flat = factors.reshape(-1, size, size)
    return np.array([dtrtri(lower, lower=1)[0] for lower in flat]).reshape(factors.shape)
