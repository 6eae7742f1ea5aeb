"""Draw the errors of a map between the nodes, coherent in space."""

import numpy as np
from scipy.stats import chi2

from ..._utils import chunks
from ._kernel import BROAD, N_SHAPES, ROUGH_RANGES, SMOOTH_RANGES, Kernel
from ._patch_kriging import PatchKriger
from ._surroundings import PlaceFeatures

_WAVES_PER_SHAPE = (96, 512)  # for the largest targets, and for small ones
_WAVE_BUDGET = 2**22
_CELLS_PER_STEP = 8192


class _Waves:
    """Random waves whose products average to a one-band kernel (Rahimi and Recht's features)."""

    def __init__(
        self, kernel: Kernel, nodes: PlaceFeatures, count: int, rng: np.random.Generator
    ) -> None:
        self._kernel = kernel
        spaces = self._spaces(nodes)
        self._origin, ends = np.hstack(spaces).mean(axis=0), np.cumsum([s.shape[1] for s in spaces])
        ground, *others = map(slice, [0, *ends], ends)
        shapes = [(1, r, ground) for r in ROUGH_RANGES] + [(3, r, ground) for r in SMOOTH_RANGES]
        shapes += [(1, 1.0, axes) for axes in others]
        if kernel.metric is not None:  # the slopes that vary are broad waves times the covariates
            shapes.append(shapes[BROAD])
            count = count * N_SHAPES // len(shapes)
            self._signs = rng.choice(np.array([-1, 1], "f4"), (len(kernel.relevance), count))
        frequencies, amplitudes = [], []
        for (freedom, reach, axes), variance in zip(shapes, kernel.variances[0], strict=True):
            # A Matérn spectrum is Student's t. Kriging leaves the short waves, so draw more.
            strata = (np.arange(count) + rng.uniform(0.01, 1, count)) / count
            stretch = np.sqrt(freedom / chi2.ppf(strata**2 * (1 - 1e-9), freedom))
            directions = np.zeros((ends[-1], count))
            directions[axes] = rng.standard_normal(directions[axes].shape) / reach
            frequencies.append(directions * stretch)
            amplitudes.append(np.sqrt(2 * variance * strata / strata.sum()))
        self._frequencies = np.hstack(frequencies).astype(np.float32)
        self._amplitudes = np.concatenate(amplitudes).astype(np.float32)
        self._phases = rng.uniform(0, 2 * np.pi, len(self._amplitudes)).astype(np.float32)

    def __call__(self, sites: PlaceFeatures) -> np.ndarray:
        places = np.hstack(self._spaces(sites)) - self._origin
        angles = places.astype(np.float32) @ self._frequencies
        angles += self._phases
        np.cos(angles, out=angles)
        angles *= self._amplitudes
        if (metric := self._kernel.metric) is not None:
            mixtures = metric.straight(sites).astype(np.float32) @ self._signs
            angles[:, -mixtures.shape[1] :] *= mixtures
        slopes = self._kernel.slopes[0]
        straight = sites.features[:, slopes > 0] * np.sqrt(slopes[slopes > 0])
        return np.hstack([angles, straight.astype(np.float32)])

    def _spaces(self, sites: PlaceFeatures) -> list[np.ndarray]:
        """Each set of coordinates in which some shape measures its distances."""
        kernel = self._kernel
        spaces = [sites.points / kernel.length, kernel.likeness(sites)]
        return spaces if kernel.metric is None else [*spaces, kernel.metric.coordinates(sites)]


def draw_errors(
    kernel: Kernel,
    nodes: PlaceFeatures,
    oddness: np.ndarray,
    targets: PlaceFeatures,
    n_draws: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draws (n_draws, M) of a field less its kriging from the nodes, scaled to unit variance.

    They are in single precision, and each cell's lie side by side in memory.
    """
    kernel = kernel.mixed(1 / (kernel.variances.sum(axis=1) + kernel.nuggets))  # for float32
    count = int(np.clip(_WAVE_BUDGET // (len(targets) + len(nodes)), *_WAVES_PER_SHAPE))
    waves, noise = _Waves(kernel, nodes, count, rng), kernel.own_variance(nodes, oddness)
    kriger = PatchKriger(kernel, nodes, noise, np.empty((0, len(nodes))))
    at_nodes = waves(nodes)
    width = at_nodes.shape[1]
    at_nodes += np.sqrt(noise.T / width) * rng.standard_normal(at_nodes.shape, dtype=np.float32)
    amounts = rng.standard_normal((n_draws, width), dtype=np.float32)
    draws = np.empty((len(targets), n_draws), dtype=np.float32)
    for part in chunks(len(targets), 1, _CELLS_PER_STEP):
        sites = targets.take(part)
        left = waves(sites)
        for tile in kriger.tiles(sites):
            left[tile.cells] -= tile.weights[:-1].T.astype(np.float32) @ at_nodes[tile.nodes]
        own = kernel.own_variance(sites)[0].astype(np.float32)
        fields = np.matmul(left, amounts.T, out=draws[part])
        fields += (np.sqrt(own) * rng.standard_normal(fields.T.shape, dtype=np.float32)).T
        fields /= np.sqrt(np.einsum("mf,mf->m", left, left) + own)[:, None]
    return draws.T
