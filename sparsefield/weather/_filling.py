"""Fill a record's gaps by filling those of its departures from what the weather says."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._utils import muted
from .._utils.time import RegularClock
from ..reconstructors import BYTES_PER_VALUE, BaseReconstructor, LabelledReadings
from ._clock import SharedClock
from ._outlook import blend
from ._projection import Projection


def fill_from_weather(
    projection: Projection,
    estimator: BaseReconstructor,
    labelled: LabelledReadings,
    clock: SharedClock,
    max_gap: Any,
) -> xr.Dataset:
    """A departure fades into a long gap, which leaves the weather's own answer and its σ."""
    regular = RegularClock.of(labelled.timeline, labelled.load().values, BYTES_PER_VALUE)
    assert regular.timeline is not None
    labelled = replace(labelled, values=regular.values, timeline=regular.timeline)
    outlook = projection.outlook(clock.of_readings(regular.timeline))
    mean, std = (field[:, labelled.sensors] for field in (outlook.mean, outlook.std))
    with muted("blackout"):
        record = estimator.fill_gaps(labelled, max_gap)
        departures = (regular.values - mean) / std
        if np.isnan(departures).all():
            raise ValueError(
                "The weather has none of the readings' times. Give that of their days."
            )
        departures = replace(
            labelled, values=departures, noise_variance=0 * labelled.noise_variance
        )
        found = projection.campaign.error_model().fill_gaps(departures)
    ours = mean + std * found["mean"].values, std * found["std"].values
    theirs = record["mean"].values, record["std"].values
    record["mean"].values, record["std"].values = blend(ours, theirs, ours[1] ** 2, theirs[1] ** 2)
    return record
