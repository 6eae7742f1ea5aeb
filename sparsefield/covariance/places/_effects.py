"""What each covariate does to the map, and where the stations have no experience of it."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from sparsefield._utils.linalg import spaced
from sparsefield.covariance.places._model import PlaceModel
from sparsefield.covariance.places._surroundings import PlaceFeatures, describe
from sparsefield.domain import Domain

_QUANTILES = np.linspace(0.05, 0.95, 10)
_COLUMNS = ["share", "effect", "effect_p05", "effect_p95", "low", "high", "probability"]
_SITES = 60
_MATTERS = 0.02  # of the variance that all covariates carry
_MARGIN = 0.1  # of the stations' range; a value just outside it is still familiar
_FAMILIAR = 0.5  # standard deviations; so near a station's surroundings, a mixture is not new


def effect_table(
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
    repeated, steps = (
        np.tile(nodes, len(_QUANTILES)),
        np.repeat(np.arange(len(_QUANTILES)), len(nodes)),
    )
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


def outside_experience(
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
