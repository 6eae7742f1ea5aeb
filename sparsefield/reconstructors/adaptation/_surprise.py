"""Tell readings that nothing in the history explains, as those of real sensors on a grid."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..._utils import MAD_TO_STD, option, spaced, typical, warn
from ..._utils.time import DAY, HOUR
from ...covariance import MIN_SNAPSHOTS, Mixture, Posterior
from .._readings import Readings
from ._examples import CAUTIOUS

_JUDGED_SNAPSHOTS = 24
_JUDGED_SENSORS = 48
_LEAST_SENSORS = 5
_TRACE = 0.01  # of an anomaly's variance, as noise, so that two sensors may share a cell
_UNKNOWN_STEP = 6 * HOUR
# A storm can surprise for a day, and a few sensors by chance, so the limit is higher for those.
_LIMIT, _FEW_SENSORS, _FEW_DAYS = 1.5, 5.0, 3.0

# From nodes, a Gaussian that holds them and their places in it.
PriorAt = Callable[[np.ndarray], tuple[Mixture, np.ndarray]]


def warn_if_unexplained(readings: Readings, prior_at: PriorAt, step: pd.Timedelta | None) -> None:
    """Judge by the typical error of predicting each sensor from the others, over its σ."""
    rows = np.flatnonzero(readings.observed.sum(axis=1) >= _LEAST_SENSORS)
    sample = readings.take(rows[spaced(len(rows), _JUDGED_SNAPSHOTS, True)], slice(None))
    columns = np.flatnonzero(sample.observed.any(axis=0))
    sample = sample.take(slice(None), columns[spaced(len(columns), _JUDGED_SENSORS, True)])
    sample = sample.take(sample.observed.sum(axis=1) >= _LEAST_SENSORS, slice(None))
    if not len(sample.values):
        return
    mixture, places = prior_at(sample.sensors)
    if mixture.moments.counts[0] < MIN_SNAPSHOTS:  # so short a history explains little
        return
    # Tuned settings fix only the covariance's shape, and trust a product's smoothness too far.
    judge = Mixture(mixture.moments, CAUTIOUS)
    trace = _TRACE * mixture.moments.scales[0]
    posterior = Posterior(
        judge, sample.values, places, sample.noise_variance + sample.unweighed_noise + trace
    )
    residual, variance = posterior.leave_one_out()
    surprise = MAD_TO_STD * typical(np.abs(residual / np.sqrt(variance))[sample.observed])
    days = max(1.0, len(rows) * min((step or _UNKNOWN_STEP) / DAY, 1.0))
    n_sensors = np.median(sample.observed.sum(axis=1))
    if surprise > _LIMIT * (1 + _FEW_SENSORS / n_sensors) * (1 + _FEW_DAYS / days):
        cure = (
            "Real sensors stand off their cells: give a few days of their readings to "
            f"{option('adapt')}, which learns by how much."
            if readings.unweighed is None
            else "They no longer read as they did. Check their units and places, or give their "
            f"latest days to {option('adapt')}."
        )
        warn(
            "The sensors disagree with each other far more than anything in the history explains, "
            f"so the map may be much worse than its σ says. {cure}",
            kind="offsets",
        )
