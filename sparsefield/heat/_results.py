"""Lay a total and its interval out as a CF dataset of three maps."""

from typing import Any

import numpy as np
import xarray as xr

from sparsefield._utils.normal import LEVEL
from sparsefield._utils.time import with_zone
from sparsefield.domain import Domain
from sparsefield.heat._errors import Coherence
from sparsefield.heat._totals import Total
from sparsefield.reconstructors import BaseReconstructor, source_of, with_crs

COHERENCE = "sparsefield_coherence"  # a key of `Dataset.encoding`, which no file keeps


def as_dataset(
    name: str,
    total: Total,
    labels: dict[str, str | None],
    model: BaseReconstructor,
    target: Domain | None,
    coherence: Coherence | None,
    attrs: dict[str, Any],
    zone: str | None,
) -> xr.Dataset:
    """The variables `name`, `low` and `high`, which all get the `labels` that are known."""
    domain = target or model.domain_
    known = {key: text for key, text in labels.items() if text}
    maps = {name: domain.to_xarray(total.expected).assign_attrs(known)}
    # A total that is nearly sure can have its expectation just outside its quantiles.
    ends = {
        "low": np.minimum(total.low, total.expected),
        "high": np.maximum(total.high, total.expected),
    }
    for end, values in ends.items():
        long_name = f"{known['long_name']}: {end} end of the {LEVEL:.0%} interval"
        maps[end] = domain.to_xarray(values).assign_attrs(known, long_name=long_name)
    header = {"Conventions": "CF-1.8", "source": source_of(model), **attrs, **total.attrs}
    dataset = with_zone(with_crs(xr.Dataset(maps, attrs=header), domain), zone)
    if coherence is not None:
        dataset.encoding[COHERENCE] = coherence
    return dataset
