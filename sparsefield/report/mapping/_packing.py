"""Arrays as short text, which data.js reads back."""

import base64
import zlib
from typing import Any

import numpy as np

_MISSING = -(2**31)


def pack(integers: np.ndarray) -> str:
    """Differences from one value to the next, with like bytes together, deflated."""
    steps: np.ndarray = np.diff(np.ravel(integers).astype(np.int32), prepend=np.int32(0))
    folded = ((steps << 1) ^ (steps >> 31)).astype("<i4")  # small either side of zero
    planes = folded.view(np.uint8).reshape(-1, 4).T
    # Noise repeats nothing but runs, so a search for more is six times slower and gains nothing.
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(planes.tobytes()) + packer.flush()).decode()


def pack_range(value: np.ndarray, low: np.ndarray, high: np.ndarray, step: float) -> dict[str, Any]:
    """Values and their intervals, to within half a step.

    Each is read back as the middle of its step. If the step divides 0.05, that rounds to the
    same tenth as the value itself.
    """
    known = np.isfinite(value + low + high)
    middle, lower, upper = (
        np.floor(np.where(known, part, 0).astype(float) / step) for part in (value, low, high)
    )
    middle = np.clip(middle, _MISSING + 1, -_MISSING - 1)  # a dropped reading may be anything
    widths = [np.clip(width, 0, 2**30) for width in (middle - lower, upper - middle)]
    parts = [np.where(known, middle, _MISSING), *widths]
    return {"step": step, "parts": [pack(part) for part in parts]}
