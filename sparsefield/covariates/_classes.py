"""Tell a raster of class codes from one of quantities."""

import re

import numpy as np

from sparsefield.covariates._layers import Raster
from sparsefield.covariates._resampling import source_window
from sparsefield.domain import Grid

MAX_CLASSES = 256
_USUAL_CLASSES = 64  # the most that pass for codes without a legend
_CELLS_PER_CLASS = 3  # on average; values that hardly repeat are no codes
_GRADED_VALUES = (8, 44)  # fewer make no gradient, and more outnumber CORINE's classes
_FILLED = 0.85  # of the gaps between values are the smallest, where a quantity was rounded
_GRADUAL = 0.7  # of the changes between neighbours are one step, in a smooth quantity
_SAMPLE_SIDE = 1500
_CLASS_WORDS = re.compile(
    r"land.?(cover|use)|class|categor|corine|worldcover|nlcd|lulc|lcz|urban.?atlas|nutzung|"
    r"(?<![a-z])(lc|lu|clc|zones?|types?|codes?)(?![a-z])"
)
_QUANTITY_WORDS = re.compile(
    r"elev|height|altitude|h(ö|oe)he|percent|fraction|share|densit|imperv|slope|dist(ance|[\W_]|$)|"
    r"floors|storeys|(?<![a-z])(dem|dtm|dsm|dgm|srtm|pct|pop|population|count)(?![a-z])"
)


def holds_classes(layer: Raster, grid: Grid) -> bool:
    """Whether a layer's values over a grid look like codes. In doubt, they are."""
    samples = _samples(layer, grid)
    values = np.concatenate([sample[~np.isnan(sample)] for sample in samples] or [np.empty(0)])
    if not len(values) or (values != np.round(values)).any():
        return False
    codes = np.unique(values)
    named = [bool(words.search(layer.name.lower())) for words in (_CLASS_WORDS, _QUANTITY_WORDS)]
    if len(codes) > MAX_CLASSES or set(codes) <= {0, 1}:  # a mask's mean is its share
        return False
    if named[0] != named[1]:
        return named[0]
    if layer.units.lower() not in ("", "1", "-", "none", "class", "category"):
        return False
    most = min(MAX_CLASSES if layer.has_legend else _USUAL_CLASSES, len(values) / _CELLS_PER_CLASS)
    if not 1 < len(codes) <= most:
        return False
    return layer.has_legend or not _is_graded(samples, codes)


def _is_graded(samples: list[np.ndarray], codes: np.ndarray) -> bool:
    """A rounded quantity fills its range, and takes many values or passes through each in turn."""
    gaps = np.diff(codes)
    if len(codes) < _GRADED_VALUES[0] or np.mean(gaps == gaps.min()) < _FILLED:
        return False
    changes = [np.abs(np.diff(sample, axis=axis)).ravel() for sample in samples for axis in (0, 1)]
    steps = np.concatenate([change[change > 0] for change in changes])
    return len(codes) > _GRADED_VALUES[1] or np.sum(steps <= gaps.min()) > _GRADUAL * len(steps)


def _samples(layer: Raster, grid: Grid) -> list[np.ndarray]:
    """The layer's window over the grid or, if that is large, nine blocks spread over it."""
    window = source_window(layer.grid, grid)
    if window is None:
        return []
    side, spans = _SAMPLE_SIDE // 3, []
    for span in window:
        centres = np.linspace(span.start, span.stop, 7)[1::2].astype(int)
        blocks = [slice(int(c) - side // 2, int(c) + side // 2) for c in centres]
        spans.append(blocks if span.stop - span.start > _SAMPLE_SIDE + 6 else [span])
    return [layer.read(rows, columns) for rows in spans[0] for columns in spans[1]]
