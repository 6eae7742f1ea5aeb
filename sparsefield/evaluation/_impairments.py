"""Make perfect readings look like a real network's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils import as_generator, check_number


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """Noise, offsets, outages and faults to add to the test readings. The truth stays clean.

    Parameters
    ----------
    noise_std : float, default 0
        Gaussian noise. The harness also tells it to estimators whose own `noise_std` is 0.
    offset_std : float, default 0
        Each sensor reads off its cell by an amount that lasts, drawn from a Gaussian this wide.
    outage_rate : float, default 0
        The chance that a sensor is down in a snapshot.
    fault_rate : float, default 0
        The share of sensors that are off throughout.
    fault_size : float, default 3
        How far they are off, up or down.
    """

    noise_std: float = 0.0
    offset_std: float = 0.0
    outage_rate: float = 0.0
    fault_rate: float = 0.0
    fault_size: float = 3.0

    def __post_init__(self) -> None:
        for name in ("noise_std", "offset_std", "fault_size"):
            check_number(name, getattr(self, name))
        for name in ("outage_rate", "fault_rate"):
            check_number(name, getattr(self, name), 0.0, 1.0)

    def apply(self, readings: np.ndarray, random_state: Any = 0) -> np.ndarray:
        """An impaired copy of readings of shape (n, m).

        Parameters
        ----------
        readings : array of shape (n, m)
        random_state : int, Generator or None, default 0

        Returns
        -------
        array of shape (n, m)
        """
        rng, count = as_generator(random_state), readings.shape[1]
        impaired = readings + self.noise_std * rng.standard_normal(readings.shape)
        faulty = rng.permutation(count)[: round(self.fault_rate * count)]
        impaired[:, faulty] += self.fault_size * rng.choice([-1.0, 1.0], len(faulty))
        impaired[rng.random(readings.shape) < self.outage_rate] = np.nan
        return impaired + self.offset_std * rng.standard_normal(count)


def with_real_sensors(
    model: Any,
    truth: np.ndarray,
    sensors: np.ndarray,
    impairments: Impairments,
    adapt_on: int,
    seed: int,
) -> tuple[Any, np.ndarray]:
    """A model that is adapted on the first of some impaired readings, and all of those."""
    readings = impairments.apply(truth.astype(float), [seed, *sensors])
    return model.adapt(readings[:adapt_on], S=sensors) if adapt_on else model, readings
