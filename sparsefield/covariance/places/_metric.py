"""A second estimate of the kernel, which learns how far a step in each covariate counts.

The first estimate is cautious: it weighs fixed shapes, and shrinks a slope that few stations show.
This one can tell that 300 m of height part two places more than 50 km do.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ._kernel import BROAD, METRIC, N_SHAPES, VARYING, Kernel, Metric
from ._patch_kriging import free_level
from ._surroundings import PlaceFeatures

# The usual variance of each term. All but the last two are shapes, and go by their columns.
_SHAPES = {0: 0.05, 1: 0.1, BROAD: 0.2, METRIC: 0.6, VARYING: 0.03}
_USUAL = np.array([*_SHAPES.values(), 0.1, 0.2])  # then the slopes, and the nugget
_USUAL_STEP = 3.5  # standard deviations of a covariate that part two places as `length` does
# The priors' standard deviations, of the logarithms of squared scales and of variances.
_DOUBTS = {
    "distance": 2.4,
    "directions": 0.5,
    "steps": 1.6,
    "slopes": 1.8,
    "terms": 1.0,
    "bands": 2.0,
    "departures": 0.7,  # of a term in one band
}
_MOST_REPLICATES = 3.0  # the last band would otherwise set the metric for all
_ITERATIONS = 20
# Three directions in a plane, whose squared steps sum to the squared distance.
_COMPASS = np.sqrt(2 / 3) * np.array([[np.cos(a), np.sin(a)] for a in np.radians([0, 60, 120])])


@dataclass(frozen=True)
class NodeBlock:
    """Nodes with each band's second moments (B, m, m), and their noise (m,) in nuggets."""

    sites: PlaceFeatures
    moments: np.ndarray
    noise: np.ndarray


def fit_metric(
    first: Kernel, blocks: list[NodeBlock], replicates: np.ndarray, chances: np.ndarray
) -> Kernel:
    """The likeliest such kernel, on the covariates that the `first` one kept."""
    objective = _Objective(first, blocks, np.minimum(replicates, _MOST_REPLICATES), chances)
    options = {"maxiter": _ITERATIONS, "ftol": 1e-12}
    found = minimize(objective, objective.start, jac=True, method="L-BFGS-B", options=options)
    return objective.kernel(found.x)


class _Objective:
    """The negative log posterior and its gradient, in units of the priors' deviations."""

    def __init__(
        self, first: Kernel, blocks: list[NodeBlock], replicates: np.ndarray, chances: np.ndarray
    ) -> None:
        self._first, self._blocks, self._replicates = first, blocks, replicates
        self._fixed = [
            first.shapes(block.sites, block.sites)[[i for i in _SHAPES if i < N_SHAPES]]
            for block in blocks
        ]
        points = np.vstack([block.sites.points for block in blocks])
        centred = points - points.mean(axis=0)
        axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1] / first.length
        self._axes = np.vstack([_COMPASS @ axes[:2], axes[2:]]).T
        shares = chances * (first.relevance > 0)
        self._shares = shares / (shares.sum() or 1.0)
        n_bands, n_covariates, n_terms = len(replicates), len(chances), len(_USUAL)
        sizes = [1, self._axes.shape[1], *[n_covariates] * 2, n_terms, n_bands, n_bands * n_terms]
        self._doubts, self._cuts = np.repeat(list(_DOUBTS.values()), sizes), np.cumsum(sizes)[:-1]
        self.start = np.zeros(len(self._doubts))

    def kernel(self, x: np.ndarray) -> Kernel:
        metric, terms = self._unpack(x)
        variances, slopes = np.zeros((len(terms), VARYING + 1)), np.zeros(self._first.slopes.shape)
        variances[:, list(_SHAPES)] = terms[:, :-2]
        slopes[:, : len(metric.slopes)] = terms[:, -2:-1] * metric.slopes
        return Kernel(
            self._first.length, variances, terms[:, -1], slopes, self._first.relevance, metric
        )

    def _unpack(self, x: np.ndarray) -> tuple[Metric, np.ndarray]:
        """The metric, and each term's variance in each band."""
        factors = np.split(np.exp(np.clip(self._doubts * x, -12, 12)), self._cuts)
        distance, directions, steps, slopes, terms, bands, departures = factors
        metric = Metric(
            axes=self._axes * np.sqrt(distance * directions),
            steps=np.sqrt(self._shares * steps) / _USUAL_STEP,
            slopes=self._shares * slopes,
        )
        return metric, _USUAL * terms * bands[:, None] * departures.reshape(len(bands), -1)

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        metric, variances = self._unpack(x)
        parts = [
            self._likelihood(block, fixed, metric, variances)
            for block, fixed in zip(self._blocks, self._fixed, strict=True)
        ]
        value, by_axis, by_slope, by_term = (np.sum(p, axis=0) for p in zip(*parts, strict=True))
        spatial = by_axis[: self._axes.shape[1]].sum()
        gradient = np.r_[spatial, by_axis, by_slope, by_term.sum(0), by_term.sum(1), by_term.flat]
        return value + x @ x / 2, self._doubts * gradient + x

    def _likelihood(
        self, block: NodeBlock, fixed: np.ndarray, metric: Metric, variances: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """One block's restricted likelihood, and its derivatives by those logarithms."""
        places, straight = metric.coordinates(block.sites), metric.straight(block.sites)
        places = places - places.mean(axis=0)
        gaps, linear = cdist(places, places), straight @ straight.T
        near, broad = np.exp(-gaps), fixed[-1]
        terms = np.array([*fixed, near, linear * broad, linear, np.diag(block.noise)])
        precision, _, _, logdets = free_level(np.tensordot(variances, terms, 1))
        product = precision @ block.moments
        value = self._replicates @ (logdets + np.einsum("bmm->b", product)) / 2
        pulls = self._replicates[:, None, None] / 2 * (precision - product @ precision)
        on_near, on_varying, on_linear = np.tensordot(variances[:, -4:-1].T, pulls, 1)
        on_near *= np.divide(near, gaps, out=np.zeros(gaps.shape), where=gaps > 1e-9)
        by_axis = (on_near @ places * places).sum(axis=0) - on_near.sum(axis=0) @ places**2
        by_slope = ((on_linear + on_varying * broad) @ straight * straight).sum(axis=0)
        return value, by_axis, by_slope, variances * np.tensordot(pulls, terms, ((1, 2), (1, 2)))
