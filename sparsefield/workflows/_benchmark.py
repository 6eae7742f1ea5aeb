"""The paper's protocol on one history."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._utils import check_number
from ..domain import Domain
from ..evaluation import Study, cross_validate_budgets, make_splits, stated_domain
from ..io import as_history
from ._models import DEFAULT_METHODS, METHODS, PLACEMENTS, build_model


def run_benchmark(
    Y: Any,
    *,
    estimators: Any = DEFAULT_METHODS,
    selectors: Any = tuple(PLACEMENTS),
    budgets: Iterable[int] = (10, 20, 30, 40),
    dmin: float = 4.0,
    threshold: float | None = None,
    cv: Any = None,
    n_seeds: int = 3,
    domain: Domain | None = None,
    **options: Any,
) -> Study:
    """Run the paper's protocol: every method on every placement, at several budgets.

    Parameters
    ----------
    Y : history, in any form that `fit` takes
    estimators : dict of reconstructors, or a list of names
        From "gnn", "snapshot-kriging", "gaussian", "kriging", "idw" and "paper-gnn". By default
        all but the last, which takes long to train.
    selectors : dict of selectors, or a list of names
        From "podqr", "variance", "farthest" and "random". By default all.
    threshold : float, optional
        For the Brier score. By default the 90th percentile of the training values.
    budgets, dmin, cv, n_seeds, domain, **options
        As for `cross_validate_budgets`.

    Returns
    -------
    Study
        The scores as `table`, the last fold's fitted `estimators` and `sensors`, and the
        `threshold`. `report.write_report` turns it into a page.
    """
    estimators, selectors = _named(estimators, METHODS), _named(selectors, PLACEMENTS)
    history = as_history(Y, domain or stated_domain(estimators, selectors))
    splits = make_splits(cv, len(history.values), history.timeline)
    if threshold is None:
        train = splits[0][0]
        step = 1 + len(train) * history.domain.n_nodes // 10**7
        threshold = round(float(np.nanquantile(history.values[train[::step]], 0.9)), 1)
    settings: dict[str, Any] = {"budgets": list(budgets), "dmin": dmin, "n_seeds": n_seeds}
    settings |= {"threshold": check_number("threshold", threshold, -np.inf), **options}
    table, folds = cross_validate_budgets(
        estimators, history, selectors=selectors, cv=splits, return_fitted=True, **settings
    )
    if (table.error != "").all():
        raise ValueError(f"Every method failed. {table.error.iloc[0]}")
    settings |= {
        "models": [*estimators.items(), *selectors.items()],
        "name": getattr(Y, "name", None),
    }
    fitted = folds[-1]["estimators"], folds[-1]["sensors"]
    return Study(table, *fitted, threshold, history, splits[-1], settings)


def _named(items: Any, known: dict[str, Any]) -> dict[str, Any]:
    if isinstance(items, dict):
        return items
    models = {}
    for name in [items] if isinstance(items, str) else items:
        model = build_model(name, known, "Each name")
        models[known[name].label] = model
    return models
