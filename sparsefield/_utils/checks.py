"""Checks of arguments that many entry points share."""

from numbers import Integral, Real
from typing import Any

import numpy as np


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """A whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, got {value!r}.")
    return int(value)


def check_number(name: str, value: Any, low: float = 0.0, high: float = np.inf) -> float:
    """A finite number between two bounds, both included."""
    if not (isinstance(value, Real) and np.isfinite(float(value)) and low <= float(value) <= high):
        bounds = f" of at least {low:g}" if high == np.inf else f" from {low:g} to {high:g}"
        raise ValueError(
            f"{name} must be a finite number{bounds if low > -np.inf else ''}, got {value!r}."
        )
    return float(value)


def check_choice(name: str, value: Any, choices: Any) -> None:
    """One of a few values."""
    if not any(
        value is choice or (isinstance(value, str) and value == choice) for choice in choices
    ):
        raise ValueError(f"{name} must be one of {list(choices)}, got {value!r}.")


def check_nodes(name: str, nodes: Any, n_nodes: int) -> np.ndarray:
    """A list of node indices."""
    indices = np.asarray(nodes)
    if indices.ndim != 1:
        raise ValueError(f"{name} must be a flat list of node indices, got shape {indices.shape}.")
    if indices.size and indices.dtype.kind not in "iu":
        cure = " For a mask, pass numpy.flatnonzero(mask)." if indices.dtype == bool else ""
        raise ValueError(f"{name} must hold integer node indices, not {indices.dtype}.{cure}")
    wrong = indices[(indices < 0) | (indices >= n_nodes)]
    if wrong.size:
        raise ValueError(
            f"{name} holds the index {wrong[0]}, which is out of range: "
            f"the domain's nodes are 0 to {n_nodes - 1}."
        )
    return indices.astype(np.intp)


def as_generator(random_state: Any) -> np.random.Generator:
    """A generator from a seed, None, or either kind of NumPy generator."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31 - 1)
    return np.random.default_rng(random_state)
