"""PyKrige's variogram models, given outright, fitted to one snapshot, or pooled over a history."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pykrige
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.special import expit

from ..._utils import k_nearest, spaced, storable
from ...domain import Domain
from ..nodes._completion import complete_history

MODELS = pykrige.OrdinaryKriging.variogram_dict
SAME_PLACE = 1e-9
_SUBSETS = 12
_SUBSET_NODES = 30
_UNBOUNDED = {"linear": ("slope", "nugget"), "power": ("scale", "exponent", "nugget")}
_PATCHES, _PATCH_NODES, _PATCH_SNAPSHOTS = 12, 32, 60


@storable
@dataclass(frozen=True)
class Variogram:
    """A model's name and its parameters, in the order of PyKrige's fitted attribute.

    That is (partial sill, range, nugget) for the bounded models. Lengths are the domain's.
    """

    model: str
    parameters: tuple[float, ...]

    def __call__(self, distances: np.ndarray) -> np.ndarray:
        semivariance = MODELS[self.model](self.parameters, distances)
        semivariance[distances <= SAME_PLACE] = 0.0
        return semivariance

    def scaled(self, variance: float, length: float = 1.0) -> "Variogram":
        """The same shape for values whose variance, and lengths, are so many times larger."""
        first, *middle, nugget = self.parameters
        if self.model in _UNBOUNDED:
            first /= length ** (middle[0] if middle else 1.0)
        else:
            middle = [middle[0] * length]
        values = (first * variance, *middle, nugget * variance)
        return Variogram(self.model, tuple(map(float, values)))

    def with_nugget(self, nugget: float) -> "Variogram":
        return replace(self, parameters=(*self.parameters[:-1], float(nugget)))


def given_variogram(model: str, parameters: Any) -> Variogram:
    """Read parameters as PyKrige does: a list starts with the full sill, a dict names either."""
    names = _UNBOUNDED.get(model, ("sill", "range", "nugget"))
    try:
        if isinstance(parameters, Mapping):
            named = dict(parameters)
            if "psill" in named:
                named["sill"] = named["psill"] + named["nugget"]
            parameters = [named[name] for name in names]
        values = np.array(parameters, dtype=float).reshape(len(names))
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"variogram_parameters of the {model} model must be a list or dict of {names}."
        ) from None
    if names[0] == "sill":
        values[0] -= values[-1]
    valid = (values >= 0).all() and (values[1:-1] > 0).all() and values[0] + values[-1] > 0
    if not (valid and np.isfinite(values).all()):
        raise ValueError(
            f"variogram_parameters {names} must be finite and positive, with a nugget of at "
            f"least 0 and at most the sill. Got {parameters}."
        )
    return Variogram(model, tuple(values.tolist()))


def fit_snapshot(model: str, points: np.ndarray, values: np.ndarray) -> Variogram | None:
    """PyKrige's own fit, or None where a snapshot cannot support one.

    Its optimiser is sensitive to units, so it always sees values and lengths of one size.
    """
    spread = float(np.ptp(values))
    if len(values) < 4 or spread <= 1e-9 * np.abs(values).max():
        return None
    centred = points - points.mean(axis=0)
    plane = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T
    length = float(np.abs(plane).max())
    if length <= SAME_PLACE:
        return None
    standard = ((values - values.mean()) / spread).round(9)
    try:
        fitted = pykrige.OrdinaryKriging(*(plane / length).round(9).T, standard, model)
    except ValueError:  # too few distinct lags for its bounds
        return None
    variogram = Variogram(model, tuple(fitted.variogram_model_parameters))
    floor = 1e-8 * float(np.max(fitted.semivariance))  # the Gaussian model is singular without
    return variogram.with_nugget(max(variogram.parameters[-1], floor)).scaled(spread**2, length)


def fit_pooled(model: str, values: np.ndarray, domain: Domain, local: bool = False) -> Variogram:
    """The shape that best explains a complete history when each snapshot has its own scale.

    It maximises the restricted likelihood of small sets of nodes: scattered like sensors, or,
    with `local`, each a node's nearest neighbours.
    """
    subsets = node_sets(domain, local)
    distances = np.array([domain.distances(nodes, nodes) for nodes in subsets])
    length = float(distances.mean()) or 1.0
    if subsets.shape[1] < 2:
        return _shape(model, np.zeros(2)).scaled(float(values.var()) or 1.0, length)
    distances /= length
    contrasts = (values[:, subsets[:, 1:]] - values[:, subsets[:, :1]]).transpose(1, 2, 0)
    energy = float(np.mean(contrasts**2))
    if energy <= 1e-20 * np.mean(values**2):
        return _shape(model, np.zeros(2)).scaled(1.0, length)
    contrasts = contrasts / np.sqrt(energy)
    size = contrasts.shape[1]

    def evaluate(x: np.ndarray) -> tuple[float, float]:
        gamma = _shape(model, x)(distances)
        covariance = gamma[:, 1:, :1] + gamma[:, :1, 1:] - gamma[:, 1:, 1:] + 1e-10 * np.eye(size)
        try:
            factor = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:  # the hole-effect model is not always valid in a plane
            return 1e9, 1.0
        scales = ((np.linalg.inv(factor) @ contrasts) ** 2).mean(axis=1)
        logdet = 2 * np.log(np.einsum("smm->sm", factor)).mean()
        return logdet + np.log(scales + 1e-3 * scales.mean()).mean(), scales.mean()

    starts = [np.array([a, b]) for a in (-1.0, 0.5, 2.0) for b in (-8.0, -3.0, 0.0)]
    best = minimize(
        lambda x: evaluate(x)[0] + 1e-4 * float(x @ x) / size,
        min(starts, key=lambda x: evaluate(x)[0]),
        method="Nelder-Mead",
        bounds=[(-3.0, 4.0), (-12.0, 4.0)],
        options={"xatol": 0.01, "fatol": 1e-4},
    ).x
    return _shape(model, best).scaled(energy * evaluate(best)[1], length)


def _shape(model: str, x: np.ndarray) -> Variogram:
    """A variogram that rises by one over unit distance, from unconstrained coordinates."""
    middle = {"linear": (), "power": (1.95 * expit(x[0]),)}.get(model, (np.exp(x[0]),))
    rise = float(MODELS[model]((1.0, *middle, 0.0), np.ones(1))[0])
    return Variogram(model, (1 / rise, *middle, np.exp(x[1])))


def distinct_nodes(domain: Domain) -> np.ndarray:
    """Twins at one place would be merged as sensors, so only one of them takes part in a fit."""
    return np.sort(np.unique(domain.points.round(9), axis=0, return_index=True)[1])


def node_sets(domain: Domain, local: bool) -> np.ndarray:
    rng = np.random.default_rng(0)
    distinct = distinct_nodes(domain)
    size = min(_SUBSET_NODES, len(distinct))
    if not local:
        return np.array([rng.choice(distinct, size, replace=False) for _ in range(_SUBSETS)])
    points = domain.points[distinct]
    centres = points[rng.integers(len(points), size=_SUBSETS)]
    return distinct[k_nearest(points, centres, size)]


def fit_close(model: str, history: np.ndarray, domain: Domain) -> Variogram:
    """The pooled variogram at the short distances within a window of a dense network."""
    rows = np.flatnonzero([not np.isnan(row).all() for row in history])
    rows = rows[spaced(len(rows), _PATCH_SNAPSHOTS, jitter=True)]
    counts = np.zeros(history.shape[1], dtype=int)
    for row in rows:
        counts += ~np.isnan(history[row])
    # Filled values would hide the nugget, so only the fuller records take part.
    known = np.flatnonzero(counts >= np.median(counts[counts > 0]))
    points = domain.points[known]
    centres = points[spaced(len(known), _PATCHES, jitter=True)]
    near = KDTree(points, balanced_tree=False).query(centres, min(_PATCH_NODES, len(known)))[1]
    nodes = known[np.unique(near)]
    part = domain.subset(nodes)
    filled = complete_history(history[np.ix_(rows, nodes)].astype(float), part.points)
    return fit_pooled(model, filled, part, local=True)
