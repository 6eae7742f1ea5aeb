"""Values that stand for no data, in a raster that has lost the tag that says so."""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from .._utils import warn
from ..io import HUGE
from ._raster import Raster

_NEVER_DATA = [-9999, -99999, -999999, -32767, -32768]
# The ends of the wide integers, which single precision rounds to the powers themselves.
_NEVER_DATA += [-(2**31), 1 - 2**31, 2**31 - 1, 2**31, 2**32 - 1, 2**32, -(2**63), 2**63, 2**64]
_IF_APART: list[float] = [-99, -999, 255, 9999, 99999, 32767, 65535]
_IF_APART += [
    float(kind(m)) for m in (-99.9, -999.9, -9999.9, 9999.9) for kind in (float, np.float32)
]
_OF_BYTES = {"uint8": [254], "int8": [-128, 127]}
_OF_PERCENTAGES = [127, *range(250, 256)]
_APART = 0.8  # of a mark, which no true value reaches
_FEW = 20  # values; a mask or a few grey levels may well use the whole range of a byte
PERCENTAGE = re.compile(r"%|percent|prozent|imperv|(?<![a-z])(pct|imd|tcd|tcc)(?![a-z])", re.I)


def without_marks(layer: Raster, stored: np.dtype) -> Raster:
    """The same layer, with NaN for such values."""
    is_percentage = bool(PERCENTAGE.search(f"{layer.name} {layer.units} {layer.label}"))
    doubtful = _IF_APART + _OF_BYTES.get(stored.name, []) + _OF_PERCENTAGES * is_percentage
    every = np.array(_NEVER_DATA + doubtful, float)
    told: set[float] = set()

    @cache
    def sample() -> np.ndarray:
        """From all over the raster, since a window may hold nothing but the mark."""
        blocks = layer.samples(*(slice(0, size) for size in layer.grid.shape))
        return np.unique(np.concatenate([block.ravel() for block in blocks]))

    def others(values: np.ndarray) -> np.ndarray:
        found = np.union1d(sample(), values)
        return found[(np.abs(found) < HUGE) & ~np.isin(found, every)]

    def read(rows: slice, columns: slice) -> np.ndarray:
        values = layer.read(rows, columns)
        found, rest = np.unique(values[np.isin(values, every)]), np.empty(0)
        if not set(found.tolist()) <= set(_NEVER_DATA):
            rest = others(values)
        marks = [
            m
            for m in found.tolist()
            if m in _NEVER_DATA or _is_apart(m, rest, is_percentage, stored)
        ]
        for mark in sorted(set(marks) - told):
            warn(f"{layer.source} holds {mark:.10g}, which is taken as no data.")
        told.update(marks)
        return np.where(np.isin(values, marks) | ~(np.abs(values) < HUGE), np.nan, values)

    return replace(layer, read=read)


def _is_apart(mark: float, values: np.ndarray, is_percentage: bool, stored: np.dtype) -> bool:
    reach = (np.sign(mark) * values).max(initial=0)
    if mark == 255 and stored != np.uint8 and not is_percentage:  # it may be one, unnamed
        return reach == 100 and len(values) >= _FEW
    if 0 < mark <= 255 and len(values) < _FEW:
        return reach <= 100 and (reach > 0 or not len(values))
    return reach <= _APART * abs(mark)
