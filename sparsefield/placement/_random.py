"""Random feasible placement."""

from typing import Any

from sparsefield._utils.checks import as_generator
from sparsefield._utils.storable import storable
from sparsefield.domain import Domain
from sparsefield.placement._base import BaseSelector
from sparsefield.placement._constraints import Plan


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
