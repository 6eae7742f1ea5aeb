"""The selectors that need only positions: farthest-point and random placement."""

from typing import Any

import numpy as np

from .._utils import as_generator, storable
from ..domain import Domain
from ._base import BaseSelector
from ._constraints import Plan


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
    >>> FarthestPoint().fit(line).select(3).tolist()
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


@storable
class RandomPlacement(BaseSelector):
    """Each sensor goes to a random node that the constraints allow.

    Parameters
    ----------
    random_state : int, Generator or None, default 0
    domain : Domain, optional
        The geometry of a history that is a plain table.
    """

    def __init__(self, *, random_state: Any = 0, domain: Domain | None = None) -> None:
        self.random_state = random_state
        self.domain = domain

    def _extend(self, plan: Plan) -> None:
        luck = as_generator(self.random_state).random(self.domain_.n_nodes)
        while plan.is_open:
            plan.add_best(luck)
