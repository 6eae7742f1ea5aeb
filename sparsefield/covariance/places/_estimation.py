"""Estimate the kernel between places by restricted likelihood, with priors for small networks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import expit, logit

from ..._utils import spaced, spatial_blocks
from ..variogram._variogram import SAME_PLACE
from ._kernel import N_SHAPES, Bands, Kernel
from ._metric import NodeBlock, fit_metric
from ._patch_kriging import ONE_PATCH, BandSystem
from ._surroundings import PlaceFeatures, feature_owners

# The prior on a slope's variance, relative to its band's, if the covariate matters at all.
_SIZES = np.array([0.0, 0.003, 0.015, 0.06, 0.25, 1.0])
_SIZE_CHANCES = np.array([0.15, 0.25, 0.25, 0.2, 0.1, 0.05])
_BEND_SIZE = 0.3  # of a wave, against a straight slope
_BEND_CHANCE = 0.2  # that an effect bends, if there is one
_DROPPED_BELOW = 0.15  # a covariate with less chance of mattering would mostly add noise
_STEPS = 16
_DAMPING = 0.8
_POOLING = 4.0  # stations' worth of belief that a band's shape is like the others'
_TAIL = 2.5  # degrees of freedom of the stations' own departures
_METRIC_SHARE = 0.75  # of the second estimate in the kernel
_METRIC_BLOCKS = 3  # enough for its few numbers
_BLOCK = 128
_MAX_BLOCKS = 8


class Selection:
    """A spike-and-slab prior on the slopes, approximated by one variance for each.

    A covariate is in or out for all bands at once, so a chance correlation with one pattern
    does not let it in. The share of covariates that are in is learned too.
    """

    def __init__(self, n_bands: int, n_covariates: int) -> None:
        owners = feature_owners(n_covariates)
        self._straight = np.arange(len(owners)) < n_covariates
        # A covariate has two terms, the straight one and its waves.
        self._terms = np.where(self._straight, owners, owners + n_covariates)
        self._members = self._terms[:, None] == np.arange(2 * n_covariates)
        self._share = 0.5
        self.chances = np.full(n_covariates, self._share)
        self.slopes = np.tile(self._straight * 0.1 / max(n_covariates, 1), (n_bands, 1))

    def update(
        self, information: np.ndarray, signal: np.ndarray, replicates: np.ndarray, sill: np.ndarray
    ) -> None:
        """One damped step, from each feature's z'Qz and mean (z'Qy)², of shape (blocks, B, F)."""
        # What the data say of one slope when its own prior is taken away.
        rest = np.maximum(1 - self.slopes * information, 1e-6)
        information, signal = np.maximum(information, 1e-12) / rest, signal / rest**2
        sizes = np.sqrt(sill)[:, None] * np.where(self._straight, 1, _BEND_SIZE)
        sizes = _SIZES[:, None, None] * sizes
        ratio = sizes[:, None] * information
        evidence = (signal * sizes[:, None] / (1 + ratio) - np.log1p(ratio)).sum(axis=1)
        evidence = 0.5 * replicates[:, None] * evidence @ self._members
        evidence += np.log(_SIZE_CHANCES)[:, None, None]
        total = np.logaddexp.reduce(evidence, axis=0)
        for_straight, for_bend = np.split(total.sum(axis=0), 2)
        straight = expit(for_straight + logit(self._share))
        bent = expit(for_bend + logit(_BEND_CHANCE * straight + 1e-4))
        self.chances = np.maximum(straight, bent)

        # The variance that shrinks a slope as much as the posterior does on average.
        typical = information.mean(axis=0)
        posterior = np.exp(evidence - total)[..., self._terms]
        kept = (posterior * sizes * typical / (1 + sizes * typical)).sum(axis=0)
        kept *= np.concatenate([straight, bent])[self._terms]
        kept = (kept + self.slopes * typical / (1 + self.slopes * typical)) / 2
        self.slopes = kept / (np.maximum(1 - kept, 1e-12) * typical)

    def learn_share(self) -> None:
        """Expect as many covariates to matter as now seem to."""
        self._share = (self.chances.sum() + 1) / (len(self.chances) + 2)

    def drop_unlikely(self) -> None:
        """Take out altogether the covariates that very likely do nothing."""
        self.slopes = (
            self.slopes * (self.chances >= _DROPPED_BELOW)[feature_owners(len(self.chances))]
        )


@dataclass
class _LikelihoodBlock:
    """Neighbouring nodes whose likelihood is taken apart from the others'."""

    nodes: np.ndarray
    sites: PlaceFeatures
    moments: np.ndarray  # (B, m, m)
    filled_in: np.ndarray  # (m,), extra noise for a record with gaps, in nuggets
    oddness: np.ndarray  # (m,), each node's nugget over the usual one

    def solve(self, kernel: Kernel, shapes: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
        """The precision Q and the data's QSQ. The likelihood is flat where they agree."""
        noise = kernel.own_variance(self.sites, self.oddness + self.filled_in)
        precision = BandSystem(kernel, self.sites, noise, shapes).precision
        return precision, precision @ self.moments @ precision

    def update_oddness(
        self, kernel: Kernel, bands: Bands, expected: np.ndarray, found: np.ndarray
    ) -> None:
        """A station unlike its neighbours in all bands says less of the places around it."""
        weights = np.sqrt(bands.energies * bands.replicates)
        weights *= kernel.nuggets / weights.max()
        found, expected = (
            weights @ np.einsum("bmm->bm", m) * self.oddness for m in (found, expected)
        )
        self.oddness *= ((found + _TAIL / self.oddness) / (expected + _TAIL)) ** _DAMPING


def estimate_kernel(
    sites: PlaceFeatures,
    bands: Bands,
    rest: np.ndarray,
    coverage: np.ndarray,
    robust: bool,
    with_metric: bool,
) -> tuple[Kernel, np.ndarray, np.ndarray]:
    """The kernel, each node's oddness, and each covariate's chance of mattering.

    `rest` is the last band of the history, and `coverage` the share of it that each node saw.
    Unless the fit is `robust`, no node is odd.
    """
    n_bands, n_covariates = len(bands.energies), sites.ranks.shape[1]
    groups = spatial_blocks(sites.points, _BLOCK, whole=ONE_PATCH)
    filled_in = 0.25 * (1 - coverage) / (coverage + 0.02)

    def block_of(nodes: np.ndarray) -> _LikelihoodBlock:
        moments = bands.moments(rest, nodes)
        return _LikelihoodBlock(
            nodes, sites.take(nodes), moments, filled_in[nodes], np.ones(len(nodes))
        )

    chosen = spaced(len(groups), _MAX_BLOCKS, jitter=True)
    blocks = [block_of(groups[index]) for index in chosen]
    selection = Selection(n_bands, n_covariates)
    kernel = Kernel(
        length=_typical_distance(blocks),
        variances=np.full((n_bands, N_SHAPES), 0.5 / N_SHAPES),
        nuggets=np.full(n_bands, 0.3),
        slopes=selection.slopes,
        relevance=np.zeros(n_covariates),
    )
    oddness = np.ones(len(sites))
    if not bands.replicates.any():
        return replace(kernel, slopes=0 * kernel.slopes), oddness, 0 * selection.chances
    kernel = _iterate(kernel, blocks, bands, selection, robust)
    for block in blocks:
        oddness[block.nodes] = block.oddness
    if robust:
        for index in np.setdiff1d(np.arange(len(groups)), chosen):
            oddness[groups[index]] = _oddness(block_of(groups[index]), kernel, bands)
    if with_metric:
        some = [blocks[index] for index in spaced(len(blocks), _METRIC_BLOCKS)]
        weighed = [NodeBlock(one.sites, one.moments, one.oddness + one.filled_in) for one in some]
        second = fit_metric(kernel, weighed, bands.replicates, selection.chances)
        kernel = kernel.towards(second, _METRIC_SHARE)
    return kernel, oddness, selection.chances


def _iterate(
    kernel: Kernel, blocks: list[_LikelihoodBlock], bands: Bands, selection: Selection, robust: bool
) -> Kernel:
    """Multiply each variance by the ratio of what the data show of it to what it predicts."""
    shapes = [kernel.shapes(block.sites, block.sites) for block in blocks]
    for step in range(_STEPS):
        expected, found = np.zeros((2, len(bands.energies), N_SHAPES + 1))
        information, signal = np.empty((2, len(blocks), *kernel.slopes.shape))
        for index, block in enumerate(blocks):
            matrices = block.solve(kernel, shapes[index])
            features = block.sites.features
            for matrix, traces, forms in zip(
                matrices, (expected, found), (information, signal), strict=True
            ):
                traces[:, :-1] += np.tensordot(matrix, shapes[index], axes=((1, 2), (1, 2)))
                traces[:, -1] += np.einsum("bmm->bm", matrix) @ (block.oddness + block.filled_in)
                forms[index] = (matrix @ features * features).sum(axis=1)
            if robust:
                block.update_oddness(kernel, bands, *matrices)
        usual = np.exp(np.mean([np.log(block.oddness).mean() for block in blocks]))
        for block in blocks:
            block.oddness /= usual
        parts = _rescaled(kernel, bands.replicates, np.maximum(expected, 0), np.maximum(found, 0))
        kernel = replace(kernel, variances=parts[:, :-1].copy(), nuggets=parts[:, -1].copy())
        if len(kernel.relevance):
            # At first, related covariates each look redundant, and all would be thrown out.
            if step >= _STEPS // 2:
                selection.learn_share()
            selection.update(information, signal, bands.replicates, parts.sum(axis=1))
            if step >= _STEPS - 2:
                selection.drop_unlikely()
            kernel = _with_slopes(kernel, selection.slopes, bands)
            shapes = [kernel.shapes(block.sites, block.sites) for block in blocks]
    return kernel


def _rescaled(
    kernel: Kernel, replicates: np.ndarray, expected: np.ndarray, found: np.ndarray
) -> np.ndarray:
    """The shapes' variances and the nugget, each band drawn towards the bands' common shape."""
    parts = np.column_stack([kernel.variances, kernel.nuggets])
    shares = parts / parts.sum(axis=1, keepdims=True)
    common = np.exp(np.average(np.log(shares), axis=0, weights=np.sqrt(replicates)))
    common = 0.8 * common / common.sum() + 0.2 / len(common)
    counts = replicates[:, None] * parts
    ratio = (counts * found + _POOLING * common / shares) / (counts * expected + _POOLING)
    return parts * ratio**_DAMPING


def _with_slopes(kernel: Kernel, slopes: np.ndarray, bands: Bands) -> Kernel:
    kernel = replace(kernel, slopes=slopes)
    spread = np.sqrt(bands.energies @ kernel.by_covariate())
    return replace(kernel, relevance=np.sqrt(spread / (spread.sum() or 1.0)))


def _oddness(block: _LikelihoodBlock, kernel: Kernel, bands: Bands) -> np.ndarray:
    shapes = kernel.shapes(block.sites, block.sites)
    for _ in range(4):
        block.update_oddness(kernel, bands, *block.solve(kernel, shapes))
    return block.oddness


def _typical_distance(blocks: list[_LikelihoodBlock]) -> float:
    distances = np.concatenate([pdist(block.sites.points) for block in blocks])
    distances = distances[distances > SAME_PLACE]
    return 1.2 * float(np.median(distances)) if len(distances) else 1.0
