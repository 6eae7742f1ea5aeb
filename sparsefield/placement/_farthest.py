"""Farthest-point sampling."""

import numpy as np

from sparsefield._utils.storable import storable
from sparsefield.placement._base import BaseSelector
from sparsefield.placement._constraints import Plan


@storable
class FarthestPoint(BaseSelector):
    """Start in the middle, then put each sensor as far as possible from all the others.

    Parameters
    ----------
    domain : Domain, optional
        The geometry of a history that is a plain table.

    Examples
    --------
    >>> from sparsefield import Domain
    >>> line = Domain.from_xy([0, 1, 2, 3, 5], [0, 0, 0, 0, 0])
    >>> FarthestPoint(domain=line).fit(np.zeros((1, 5))).select(3).tolist()
    [2, 4, 0]
    """

    def _extend(self, plan: Plan) -> None:
        spread_out(plan)


def spread_out(plan: Plan) -> None:
    """Fill the rest of a plan by distance alone."""
    domain = plan.domain
    if plan.is_open and not plan.sensors:
        plan.add_best(-np.linalg.norm(domain.points - domain.points.mean(axis=0), axis=1))
    gaps, seen = np.full(domain.n_nodes, np.inf), 0
    while plan.is_open:
        for node in plan.sensors[seen:]:
            np.minimum(gaps, domain.distances([node])[0], out=gaps)
        seen = len(plan.sensors)
        plan.add_best(gaps)
