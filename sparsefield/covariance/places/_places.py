"""What a history says about places that have none, and what each covariate does to them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..._utils import Remembering, chunks, require_memory, spaced, storable
from ...domain import Domain
from ..nodes._completion import complete_history
from ..variogram._variogram import SAME_PLACE
from ._draws import draw_errors
from ._model import PlaceModel
from ._surroundings import PlaceFeatures, describe
from ._target_weights import TargetWeights

_SNAPSHOTS = (32, 1000)  # the sample of the history, for the most nodes and for few
_SAMPLE_VALUES = 2**20
_LEVEL = 100.0  # the variance of a snapshot's level, over that of its contrasts
_QUANTILES = np.linspace(0.05, 0.95, 10)
_COLUMNS = ["share", "effect", "effect_p05", "effect_p95", "low", "high", "probability"]
_SITES = 60
_MATTERS = 0.02  # of the variance that all covariates carry
_MARGIN = 0.1  # of the stations' range; a value just outside it is still familiar
_FAMILIAR = 0.5  # standard deviations; so near a station's surroundings, a mixture is not new


@storable
@dataclass(frozen=True, eq=False)
class Places(Remembering):
    """Maps, covariances and errors at any place, with whichever covariates it has.

    A target with fewer covariates than the nodes gets a model of its own, fitted when it is
    first needed on a sample of the history that is kept for this.
    """

    domain: Domain
    model: PlaceModel  # with all covariates
    history: np.ndarray  # (t, N), with its gaps filled; no rows if there are no covariates
    observed: np.ndarray  # (t, N), where it was not filled

    def carry(
        self, mean: np.ndarray, std: np.ndarray, target: Domain
    ) -> tuple[np.ndarray, np.ndarray]:
        """μ and σ on a target, each of shape (n, M), from those at the nodes, (n, N)."""
        return self.weights_for(target).carry(mean, std)

    def weights_for(self, target: Domain) -> TargetWeights:
        """The weights for a target. The last are kept, for the next chunk of snapshots."""
        model = self._model_for(target)
        # By value, since a caller may change the target's covariates in place.
        covariates = {scale.name: target.covariates[scale.name].tobytes() for scale in model.scales}
        key = target.points.tobytes(), np.asarray(target.names).tolist(), covariates
        return self.remembered("weights", partial(TargetWeights, model, self.domain, target), key)

    def unfamiliar(self, target: Domain) -> np.ndarray:
        """A mask (M,) of the cells whose surroundings are outside the stations' experience."""
        model = self._model_for(target)
        return _outside_experience(model, model.sites(self.domain), model.sites(target))

    def contributions(self, target: Domain | None = None) -> pd.DataFrame:
        """A row for each covariate, or for each that a target has. See `covariate_effects`."""
        target = target or self.domain
        return _effect_table(
            self._model_for(target), self.domain, self.history, self._names(target)
        )

    def covariance(self, first: Domain, second: Domain) -> np.ndarray:
        """The prior covariance (a, b) of a typical snapshot, by the covariates that both have."""
        require_memory(8.0 * first.n_nodes * second.n_nodes, "This covariance", "Ask for less.")
        model = self._model_for(first, second)
        kernel, rows, columns = model.typical_kernel(), model.sites(first), model.sites(second)
        own_rows, own_columns = (np.sqrt(kernel.own_variance(s)[0]) for s in (rows, columns))
        result = np.empty((len(rows), len(columns)))
        for part in chunks(len(rows), len(columns), 2**17):
            same = cdist(rows.points[part], columns.points) <= SAME_PLACE
            result[part] = kernel.shared(rows.take(part), columns)[0] + _level_variance(model)
            result[part] += same * own_rows[part, None] * own_columns
        return result

    def variance(self, domain: Domain) -> np.ndarray:
        """The diagonal (a,) of ``covariance(domain, domain)``."""
        model = self._model_for(domain)
        kernel, sites = model.typical_kernel(), model.sites(domain)
        variance = kernel.shared_variance(sites) + kernel.own_variance(sites)
        return variance[0] + _level_variance(model)

    def error_draws(self, target: Domain, n: int, rng: np.random.Generator) -> np.ndarray:
        """Coherent draws (n, M) of the map's error, with unit variance at each cell."""
        require_memory(8.0 * n * target.n_nodes, "Drawing errors", "Draw fewer at a time.")
        model = self._model_for(target)
        nodes, cells = model.sites(self.domain), model.sites(target)
        return draw_errors(model.typical_kernel(), nodes, model.oddness, cells, n, rng)

    def leave_one_out_errors(
        self, values: np.ndarray, target: Domain | None = None, scaled: bool = True
    ) -> np.ndarray:
        """Each node's value less what the others predict, `scaled` by a new place's σ, (T, N).

        `values` are complete snapshots. With a `target`, only its covariates are used. A lone
        node has no others, and gets NaN.
        """
        model = self._model_for(target or self.domain)
        kriger, errors = model.kriger(self.domain), np.full(values.shape, np.nan)
        _, amounts, rest = model.bands.split(values)
        energies = model.energies(model.probes(kriger), amounts, rest)
        for part in kriger.left_out(range(len(kriger.patches.cores))):
            errors[:, part.cells] = part.errors(amounts, rest)
            errors[:, part.cells] /= np.sqrt(energies @ part.new) if scaled else 1.0
        return errors

    def _names(self, *domains: Domain) -> tuple[str, ...]:
        return tuple(n for n in self.domain.covariates if all(n in d.covariates for d in domains))

    def _model_for(self, *domains: Domain) -> PlaceModel:
        usable = [scale.name for scale in self.model.scales]
        names = tuple(name for name in self._names(*domains) if name in usable)
        if len(names) == len(usable):
            return self.model
        with_metric = self.model.kernel.metric is not None  # a stored model answers as it did
        fit = partial(PlaceModel.fit, self.history, self.observed, self.domain, names, with_metric)
        return self.remembered(names, fit)


def fit_places(values: np.ndarray, domain: Domain, filled: np.ndarray | None = None) -> Places:
    """Learn from a (T, N) history, NaN where a value is missing.

    `filled` is that history with its gaps filled, with or without its empty snapshots, where
    the caller has it already.
    """
    if filled is None:
        filled = complete_history(values, domain.points)
    rows = np.arange(len(values))
    if len(filled) < len(values):
        rows = rows[~np.isnan(values).all(axis=1)]
    sample = spaced(len(filled), int(np.clip(_SAMPLE_VALUES // domain.n_nodes, *_SNAPSHOTS)), True)
    history, observed = filled[sample], ~np.isnan(values[rows[sample]])
    model = PlaceModel.fit(history, observed, domain, domain.covariates)
    kept = slice(None if model.scales else 0)
    return Places(domain, model, history[kept].copy(), observed[kept].copy())


def _level_variance(model: PlaceModel) -> float:
    return _LEVEL * float(model.bands.energies.sum())


def _effect_table(
    model: PlaceModel, domain: Domain, history: np.ndarray, names: Iterable[str]
) -> pd.DataFrame:
    """Partial dependence: the map's mean at the nodes' sites, as one covariate is varied."""
    table = pd.DataFrame(0.0, pd.Index(list(names), name="covariate", dtype=object), _COLUMNS)
    table[["low", "high"]] = np.nan
    table["dropped"] = True
    if not model.scales:
        return table
    level, amounts, rest = model.bands.split(history)
    kriger, nodes = model.kriger(domain), spaced(domain.n_nodes, _SITES, jitter=True)
    repeated = np.tile(nodes, len(_QUANTILES))
    steps = np.repeat(np.arange(len(_QUANTILES)), len(nodes))
    usual = {scale.name: domain.covariates[scale.name][repeated] for scale in model.scales}
    for scale, chance, weight in zip(
        model.scales, model.chances, model.kernel.relevance, strict=True
    ):
        values = domain.covariates[scale.name]
        grid = np.quantile(values[np.isfinite(values)], _QUANTILES)
        if grid[0] == grid[-1]:  # nearly all stations have one value
            grid[[0, -1]] = scale.knots[[0, -1]]
        table.loc[scale.name, ["low", "high", "probability"]] = grid[0], grid[-1], chance
        if not weight:
            continue
        sites = describe(model.scales, domain.points[repeated], usual | {scale.name: grid[steps]})
        curves = np.zeros((len(history), len(_QUANTILES)))
        for tile in kriger.tiles(sites):
            averaged = tile.weights @ np.eye(len(_QUANTILES))[steps[tile.cells]] / len(nodes)
            curves += np.hstack([rest[:, tile.nodes], amounts, level]) @ averaged
        effects = curves[:, -1] - curves[:, 0]
        summary = curves.var(axis=1).mean(), effects.mean(), *np.quantile(effects, [0.05, 0.95])
        table.loc[scale.name, ["share", "effect", "effect_p05", "effect_p95"]] = summary
        table.loc[scale.name, "dropped"] = False
    table["share"] /= table["share"].sum() or 1.0
    return table.sort_values("share", ascending=False, kind="stable")


def _outside_experience(
    model: PlaceModel, nodes: PlaceFeatures, targets: PlaceFeatures
) -> np.ndarray:
    """Places with a covariate out of the nodes' range, or with a mixture that no node comes near.

    Only the covariates that matter count. A missing one is outside all experience.
    """
    carried = model.bands.energies @ model.kernel.by_covariate()
    matters = np.flatnonzero(carried > _MATTERS * carried.sum())
    if not len(matters):
        return np.zeros(len(targets), dtype=bool)
    margins = [_MARGIN * model.scales[i].span / model.scales[i].spread for i in matters]
    outside = ((targets.beyond[:, matters] > margins) | targets.unknown[:, matters]).any(axis=1)
    weights = np.sqrt(carried[matters] / carried.sum())
    tree = KDTree(np.unique(nodes.features[:, matters] * weights, axis=0))
    # Farther from every node than the loneliest node is from the others.
    reach = max(float(tree.query(tree.data, [2])[0].max()), _FAMILIAR)
    gaps = tree.query(targets.features[:, matters] * weights, distance_upper_bound=reach)[0]
    return outside | np.isinf(gaps)
