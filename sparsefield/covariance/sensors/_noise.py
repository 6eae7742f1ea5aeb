"""Each sensor's noise, which leans on the others' where the record is short."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from ._evidence import Departures, FieldAtSensors

# What is believed before any reading. Doubts are standard deviations of a variance's logarithm.
_USUAL_NOISE = 0.25  # of a snapshot's spread over the map
_NOISE_DOUBT = 3.0
_SENSORS_DIFFER = 0.6
_WEATHER_DIFFERS = 1.0  # in the strength of its patterns, from one record to another
_LEAST_OWN = 0.05  # of a sensor's noise, however much of it the others share
_FARTHEST = 5.0  # such deviations; it keeps the noise of exact sensors above rounding

# A negative log likelihood, and its slopes in the logs of the patterns' strength and of the noise.
Loss = tuple[float, float, np.ndarray]


def fit_noise(parts: list[Departures], size: float) -> tuple[np.ndarray, float]:
    """The likeliest noise variances (m,), and the factor on the variance of the patterns."""
    count = len(parts[0].freedom)
    doubts = np.r_[_WEATHER_DIFFERS, _NOISE_DOUBT, np.full(count, _SENSORS_DIFFER)]
    losses = [_loss_of(part) for part in parts]

    def unpack(deviations: np.ndarray) -> tuple[np.ndarray, float]:
        factors = np.exp(deviations * doubts)
        return (_USUAL_NOISE * size) ** 2 * factors[1] * factors[2:], float(factors[0])

    def loss(deviations: np.ndarray) -> tuple[float, np.ndarray]:
        total, slopes = 0.5 * deviations @ deviations, deviations.copy()
        for value, by_strength, by_noise in (one(*unpack(deviations)) for one in losses):
            total += value
            slopes += doubts * np.r_[by_strength, by_noise.sum(), by_noise]
        return total, slopes

    bounds = [(-_FARTHEST, _FARTHEST)] * 2 + [(None, 3 * _FARTHEST)] * count
    return unpack(minimize(loss, 0 * doubts, jac=True, bounds=bounds, options={"maxiter": 80}).x)


def _loss_of(part: Departures) -> Callable[[np.ndarray, float], Loss]:
    weight = 1 / (1 + part.memory)  # half for independent snapshots; a variance settles soon
    if part.field is None:
        squares = (part.residuals**2).sum(axis=0)
        own = squares - part.freedom * (part.shared_noise**2).sum(axis=1)
        return partial(_of_noise_alone, np.maximum(own, _LEAST_OWN * squares), part.freedom, weight)
    root = np.transpose(np.linalg.qr(part.residuals, mode="r"))
    freedom = float((part.freedom / part.shares).max())
    return partial(_among_patterns, part.field, root, freedom, weight * part.shares.mean())


def _of_noise_alone(
    squares: np.ndarray, freedom: np.ndarray, weight: float, noise: np.ndarray, _: float
) -> Loss:
    value = freedom @ np.log(noise) + (squares / noise).sum()
    return weight * value, 0.0, weight * (freedom - squares / noise)


def _among_patterns(
    field: FieldAtSensors,
    root: np.ndarray,
    freedom: float,
    weight: float,
    noise: np.ndarray,
    strength: float,
) -> Loss:
    """``root @ root.T`` holds the sums of the residuals' products."""
    factor = cho_factor(field.covariance(strength) + np.diag(noise))
    precision = cho_solve(factor, np.eye(len(noise)))
    pulls = precision @ root
    value = 2 * freedom * np.log(factor[0].diagonal()).sum() + (pulls * root).sum()
    slopes = weight * (freedom * precision - pulls @ pulls.T)
    return weight * value, strength * (slopes * field.pattern).sum(), noise * slopes.diagonal()
