"""Lay a total and its interval out as a CF dataset of three maps."""

from typing import Any

import numpy as np
import xarray as xr

from sparsefield._utils.units import temperature_unit
from sparsefield.domain import Domain
from sparsefield.heat._errors import Coherence
from sparsefield.heat._totals import LEVEL, Total
from sparsefield.reconstructors._base import BaseReconstructor
from sparsefield.reconstructors._maps import source_of, with_crs

COHERENCE = "sparsefield_coherence"  # a key of `Dataset.encoding`, which no file keeps


def as_dataset(
    name: str,
    total: Total,
    labels: dict[str, str | None],
    model: BaseReconstructor,
    target: Domain | None,
    coherence: Coherence | None,
    attrs: dict[str, Any],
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
    dataset = with_crs(xr.Dataset(maps, attrs=header), domain)
    if coherence is not None:
        dataset.encoding[COHERENCE] = coherence
    return dataset


def difference_unit(units: str | None) -> str | None:
    """The unit of a difference, which no reader must shift by 273.15."""
    names = {"degC": "K", "K": "K", "degF": "degR", None: units}
    return names[temperature_unit(units)]
