"""What every selector shares: validation, the constraints, and the warning on a short result."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._utils import warn
from ..domain import Domain
from ..exceptions import BudgetWarning
from ..io import History, HistoryEstimator
from ._constraints import Plan, make_plan


class BaseSelector(HistoryEstimator):
    """The base of all selectors, which write ``_fit(Y)`` and ``_extend(plan)``."""

    def __init__(self, *, domain: Domain | None = None) -> None:
        self.domain = domain

    def fit(self, X: Any, y: None = None) -> Self:
        """Learn from a history, in any form that a reconstructor takes.

        Parameters
        ----------
        X : DataArray, DataFrame, array of shape (T, N) or (T, H, W), or Domain
            A `Domain` plans a first network, with no history. `PODQR` cannot.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        if isinstance(X, Domain):
            self._check_needs_no_history()
            self._take_history(History(np.empty((0, X.n_nodes)), X))
            self._fit_domain()
        else:
            self._fit(self._take_history(X).values)
        self.n_features_in_ = self.domain_.n_nodes
        return self

    def select(
        self, m: int, dmin: float = 0.0, *, existing: Any = None, allowed: Any = None
    ) -> np.ndarray:
        """Choose sensors.

        Parameters
        ----------
        m : int
            The size of the whole network, existing sensors included.
        dmin : float, default 0
            The least distance between any two sensors, in km (in cells without coordinates).
        existing : node indices, optional
            Sensors that stay. `Domain.locate` finds their nodes.
        allowed : boolean mask, node indices, box or polygon, optional
            Where new sensors may go. A box is a tuple (west, south, east, north) in degrees.

        Returns
        -------
        integer array of at most m nodes, the existing ones first
            It is shorter, with a `BudgetWarning`, if no more sensors fit.
        """
        check_is_fitted(self)
        plan = make_plan(self.domain_, m, dmin, existing, self._in_node_order(allowed))
        self._extend(plan)
        return self._result(plan)

    def _fit(self, Y: np.ndarray) -> None:
        """Geometry alone is enough for some strategies."""

    def _check_needs_no_history(self) -> None:
        if type(self)._fit is not BaseSelector._fit:
            raise TypeError(
                f"{type(self).__name__} learns from a history, and a Domain has none. "
                "VarianceReduction, FarthestPoint and RandomPlacement need none."
            )

    def _fit_domain(self) -> None:
        """What `_fit` does, from `domain_` alone."""

    def _extend(self, plan: Plan) -> None:
        """Add sensors to the plan while it is open."""
        raise NotImplementedError

    def _result(self, plan: Plan) -> np.ndarray:
        if len(plan.sensors) < plan.size:
            warn(
                f"Only {len(plan.sensors)} of the {plan.size} sensors asked for fit: "
                f"{plan.describe()}. Relax that, or ask for fewer.",
                BudgetWarning,
            )
        return np.array(plan.sensors, dtype=np.intp)
