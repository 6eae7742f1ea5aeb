"""Find whether the data show a direction or several ranges, by the likelihood of small sets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from ...domain import Domain
from ._nested import LENGTHS_IN_RANGE, NestedVariogram, Structure, correlation, seen_from
from ._variogram import node_sets

# The models of the structures from the shortest range up, and whether they have directions.
Candidate = tuple[tuple[str, ...], bool]

_PLAIN: Candidate = (("exponential",), False)
DIRECTED: Candidate = (("exponential",), True)
_LEAST_NODES = 20  # fewer have too few pairs in each direction
_LEAST_GAIN = 0.004  # for each reading and parameter; where sets overlap, chance gives half
_LEAST_SCALE = 1e-3  # of the mean; a flat snapshot must not decide the shape
_LOG_SILLS = (-10.0, 10.0)  # wider apart, the matrices lose all their digits
_USUAL_SKEW, _MOST_SKEW = 0.5, 4.0  # ratios of 1.6 and 8; few nodes are held to the first


def has_directions(domain: Domain) -> bool:
    """Whether the nodes lie on a map, and were not placed by how alike their records are."""
    return domain.lon is not None or domain.points.shape[1] == 2


def fit_direction(values: np.ndarray, domain: Domain, centre: np.ndarray) -> NestedVariogram | None:
    """One exponential with a direction as seen from `centre`, if a complete history shows one.

    Sets that are scattered like sensors cannot tell two ranges apart.
    """
    sets = node_sets(domain, local=False)
    n_nodes = len(np.unique(sets))
    if not has_directions(domain) or n_nodes < _LEAST_NODES:
        return None
    offsets = seen_from(centre, domain.points)[sets]
    sample = SmallSets(offsets[:, None], values[:, sets].transpose(1, 2, 0)[:, None], n_nodes)
    return sample.choose([DIRECTED])


@dataclass(frozen=True)
class SmallSets:
    """Groups of sets of k distinct places. A group has a free scale in each of its snapshots.

    Parameters are the log of the nugget and, for each structure, the logs of its sill and length
    and the two terms of its skew, which are both 0 for a round one.
    """

    offsets: np.ndarray  # (groups, sets, k, d): east, north and up
    values: np.ndarray  # (groups, sets, k, snapshots)
    n_nodes: int

    def choose(self, candidates: Sequence[Candidate]) -> NestedVariogram | None:
        """The best candidate, or None if none is clearly better than one round exponential."""
        if np.mean(self._contrasts**2) <= 1e-20 * np.mean(self.values**2):
            return None
        # Schwarz's price. A pattern may last through all snapshots, so they count as one.
        price = max(np.log(self.n_nodes) / self.n_nodes, _LEAST_GAIN)
        fits = [self._fit(*candidate) for candidate in (_PLAIN, *candidates)]
        best = int(np.argmin([deviance + price * n_free for deviance, n_free, _ in fits]))
        return fits[best][2] if best else None

    def _fit(self, models: tuple[str, ...], directed: bool) -> tuple[float, int, NestedVariogram]:
        short, long = np.log(np.quantile(self._squares[0], [0.003, 0.98])) / 2
        lengths = np.linspace(long, short, len(models))[::-1]
        start = [-4.0, *np.ravel([[(length - short) / 2, length, 0, 0] for length in lengths])]
        skew = (-_MOST_SKEW * directed, _MOST_SKEW * directed)
        prior = np.array([0, *[0, 0, 1, 1] * len(models)]) / (_USUAL_SKEW**2 * self.n_nodes)

        def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
            deviance, gradient, _ = self.deviance(x, models)
            return deviance + prior @ x**2, gradient + 2 * prior * x

        found = minimize(
            loss,
            np.array(start),
            jac=True,
            method="L-BFGS-B",
            bounds=[_LOG_SILLS, *[_LOG_SILLS, (short - 2, long + 2), skew, skew] * len(models)],
            options={"ftol": 0.0, "gtol": 1e-3, "maxiter": 50},
        )
        deviance, _, scale = self.deviance(found.x, models)
        terms = zip(models, found.x[1:].reshape(-1, 4), strict=True)
        structures = tuple(_structure(model, scale, x) for model, x in terms)
        variogram = NestedVariogram(float(scale * np.exp(found.x[0])), structures)
        return deviance, len(models) * (4 if directed else 2), variogram

    def deviance(self, x: np.ndarray, models: tuple[str, ...]) -> tuple[float, np.ndarray, float]:
        """The restricted deviance for each reading, its gradient, and the mean scale."""
        squares, gamma, terms = self._squares, np.exp(x[0]), []
        for model, (log_sill, log_length, *skew) in zip(models, x[1:].reshape(-1, 4), strict=True):
            metric = np.array([np.hypot(1, np.hypot(*skew)), *skew]) * np.exp(-2 * log_length)
            lags, sill = np.sqrt(metric @ squares), np.exp(log_sill)
            kept = correlation(model, lags)
            slope = sill / 2 * kept / (lags if model == "exponential" else 1 + lags)
            terms.append((sill * (1 - kept), slope, metric, np.exp(-2 * log_length)))
            gamma = gamma + terms[-1][0]
        deviance, pull, scale = self._of_semivariance(gamma)
        gradient = [pull.sum() * np.exp(x[0])]
        for rise, slope, metric, unit in terms:
            by_metric = squares @ (pull * slope)
            by_skew = unit * (by_metric[1:] + by_metric[0] * metric[1:] / metric[0])
            gradient += [pull @ rise, -2 * by_metric @ metric, *by_skew]
        return deviance, np.array(gradient), scale

    def _of_semivariance(self, gamma: np.ndarray) -> tuple[float, np.ndarray, float]:
        """The deviance, its slope on each pair's semivariance, and the mean scale."""
        (first, second), contrasts = self._pairs, self._contrasts
        *stack, size, n_snapshots = contrasts.shape
        matrix = np.zeros((*stack, size + 1, size + 1))
        matrix[..., first, second] = matrix[..., second, first] = gamma.reshape(*stack, -1)
        covariance = matrix[..., 1:, :1] + matrix[..., :1, 1:] - matrix[..., 1:, 1:]
        precision = np.linalg.inv(covariance)
        weighed = precision @ contrasts
        scales = (weighed * contrasts).mean(axis=(1, 2), keepdims=True)
        floored = scales + _LEAST_SCALE * scales.mean()
        deviance = np.linalg.slogdet(covariance)[1].mean() / size + np.log(floored).mean()
        shares = (1 / floored + _LEAST_SCALE * np.mean(1 / floored)) / n_snapshots
        slope = precision - (weighed * shares) @ weighed.swapaxes(-1, -2)
        matrix[..., 1:, 1:], matrix[..., 0, 1:] = -slope, slope.sum(axis=-1)
        pull = 2 * matrix[..., first, second].ravel() / (np.prod(stack) * size)
        return deviance, pull, scales.mean()

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, ...]:
        return np.triu_indices(self.offsets.shape[2], 1)

    @cached_property
    def _contrasts(self) -> np.ndarray:
        return self.values[:, :, 1:] - self.values[:, :, :1]

    @cached_property
    def _squares(self) -> np.ndarray:
        """Three terms (3, pairs) of which every stretched distance's square is a weighted sum."""
        first, second = self._pairs
        steps = self.offsets[:, :, first] - self.offsets[:, :, second]
        east, north = steps[..., 0], steps[..., 1]
        return np.reshape([(steps**2).sum(axis=-1), east**2 - north**2, 2 * east * north], (3, -1))


def _structure(model: str, scale: float, x: np.ndarray) -> Structure:
    log_sill, log_length, *skew = x
    size = np.linalg.norm(skew)
    ratio = size + np.hypot(1, size)
    angle = np.degrees(np.arctan2(-skew[1], -skew[0]) / 2) % 180 if size else 0.0
    reach = LENGTHS_IN_RANGE * np.exp(log_length) * np.sqrt(ratio)
    return Structure(model, *map(float, (scale * np.exp(log_sill), reach, ratio, angle)))
