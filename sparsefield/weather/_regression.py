"""Kernel ridge regression of many sites at once, shrunk towards their plain offsets.

Nothing is chosen outright. Every kernel and ridge is weighed by how well it predicts held-out
blocks of time, once for the sites' common level and once for the pattern about it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from .._utils import spaced, storable

N_BLOCKS = 6
_LANDMARKS = 300
_RANGES = (0.7, 2.0, 6.0)  # of the Matérn kernels, where the features' variances sum to one
_RIDGES = np.geomspace(0.03, 3000, 11)
_SHARPNESS = 30.0  # a candidate whose squared error is higher by 1/30 has 1/e of the weight
_PATTERNS = 48
_WAVE_RIDGE = 10.0  # snapshots' worth, times the square of a wave's frequency
_SLOPES_DIFFER = 0.1  # from site to site, on their own weather's departure from the others'


@dataclass(frozen=True)
class Predictors:
    """What n times offer."""

    waves: np.ndarray  # (n, 1 + 2h): a constant, then the cosine and sine of each wave of the day
    features: np.ndarray  # (n, p), standardised
    local: np.ndarray | None = None  # (n, m), each site's own weather less the mean of all

    def take(self, rows: np.ndarray) -> "Predictors":
        local = None if self.local is None else self.local[rows]
        return Predictors(self.waves[rows], self.features[rows], local)


@storable
@dataclass(frozen=True, eq=False)
class Regression:
    """The plain offsets, a slope on each site's own weather, and the kernels' part."""

    offsets: np.ndarray  # (waves, m)
    slopes: np.ndarray  # (m,)
    limits: np.ndarray  # (2, p); beyond the features that were seen, straight terms level off
    landmarks: np.ndarray  # (M, p)
    amounts: np.ndarray  # (bases, r)
    patterns: np.ndarray  # (r, m)

    def __call__(self, inputs: Predictors) -> np.ndarray:
        bases = np.hstack(_bases(inputs, self.limits, self.landmarks))
        local = 0.0 if inputs.local is None else inputs.local * self.slopes
        return inputs.waves @ self.offsets + local + bases @ self.amounts @ self.patterns


def blocks_of(count: int) -> list[np.ndarray]:
    return np.array_split(np.arange(count), min(N_BLOCKS, count))


def regress(
    inputs: Predictors, targets: np.ndarray, memory: float
) -> tuple[Regression, np.ndarray]:
    """From complete targets (n, m) in order of time. Also each block's prediction by the others."""
    features, everything = inputs.features, np.arange(len(targets))
    limits = np.array([features.min(axis=0), features.max(axis=0)])
    landmarks = features[spaced(len(features), _LANDMARKS, jitter=True)]
    whiteners = [None, *(_whitener(k) for k in _kernels(landmarks, landmarks))]
    raw = _bases(inputs, limits, landmarks)
    bases = [one if w is None else one @ w for one, w in zip(raw, whiteners, strict=True)]
    whole = _Plain(inputs, targets, everything, memory)
    patterns = _patterns_of(targets - whole(inputs))
    held_out, trials = np.empty(targets.shape), []
    losses = np.zeros((2, len(bases), len(_RIDGES)))
    for block in blocks_of(len(targets)):
        plain = _Plain(inputs, targets, np.delete(everything, block), memory)
        held_out[block] = plain(inputs.take(block))
        left = (targets[block] - held_out[block]) @ patterns.T
        ridges = [_Ridge(plain, basis, patterns) for basis in bases]
        trials.append((block, ridges))
        losses += np.stack([ridge.losses(block, left) for ridge in ridges], axis=1)
    best = losses.min(axis=(1, 2), keepdims=True)
    weights = softmax(-_SHARPNESS * losses / (best + 1e-300), axis=(1, 2)).swapaxes(0, 1)
    for block, ridges in trials:
        for ridge, own in zip(ridges, weights, strict=True):
            held_out[block] += ridge.centred(block) @ ridge.amounts(own) @ patterns
    offsets, amounts = whole.offsets, []
    for basis, whitener, own in zip(bases, whiteners, weights, strict=True):
        ridge = _Ridge(whole, basis, patterns)
        found = ridge.amounts(own)
        offsets = offsets - ridge.by_waves @ found @ patterns
        amounts.append(found if whitener is None else whitener @ found)
    fitted = Regression(offsets, whole.slopes, limits, landmarks, np.vstack(amounts), patterns)
    return fitted, held_out


class _Plain:
    """An offset by site and time of day, and a slope on the site's own weather, from some rows."""

    def __init__(
        self, inputs: Predictors, targets: np.ndarray, rows: np.ndarray, memory: float
    ) -> None:
        self.rows, self.waves = rows, inputs.waves
        waves = inputs.waves[rows]
        ridge = _WAVE_RIDGE * ((np.arange(waves.shape[1]) + 1) // 2) ** 2
        self.smoother = np.linalg.solve(waves.T @ waves + np.diag(ridge), waves.T)
        self.offsets, self.slopes = self.smoother @ targets[rows], np.zeros(targets.shape[1])
        self.left = targets[rows] - waves @ self.offsets
        if inputs.local is not None:
            usual = self.smoother @ inputs.local[rows]
            local = inputs.local[rows] - waves @ usual
            pattern, sizes = (
                self.left - self.left.mean(axis=1, keepdims=True),
                (local**2).sum(axis=0),
            )
            common = (local * pattern).sum() / (sizes.sum() + memory * pattern.var() + 1e-300)
            caution = memory * pattern.var() / _SLOPES_DIFFER**2 + 1e-300
            self.slopes = common + (local * (pattern - common * local)).sum(axis=0) / (
                sizes + caution
            )
            self.offsets, self.left = (
                self.offsets - usual * self.slopes,
                self.left - local * self.slopes,
            )

    def __call__(self, inputs: Predictors) -> np.ndarray:
        local = 0.0 if inputs.local is None else inputs.local * self.slopes
        return inputs.waves @ self.offsets + local


class _Ridge:
    """One basis, fitted to what the plain offsets leave, for every ridge at once."""

    def __init__(self, plain: _Plain, basis: np.ndarray, patterns: np.ndarray) -> None:
        self._basis, self._waves = basis, plain.waves
        self.by_waves = plain.smoother @ basis[plain.rows]
        own = self.centred(plain.rows)
        strengths, self._axes = np.linalg.eigh(own.T @ own)
        self._pulls = self._axes.T @ (own.T @ (plain.left @ patterns.T))
        self._shrinking = 1 / (strengths + _RIDGES[:, None])

    def centred(self, rows: np.ndarray) -> np.ndarray:
        return self._basis[rows] - self._waves[rows] @ self.by_waves

    def losses(self, rows: np.ndarray, truth: np.ndarray) -> np.ndarray:
        """The sums of squared errors (2, ridges): of the level, and of the pattern."""
        scores = self.centred(rows) @ self._axes
        squares = np.array(
            [((truth - scores * s @ self._pulls) ** 2).sum(axis=0) for s in self._shrinking]
        )
        return np.array([squares[:, 0], squares[:, 1:].sum(axis=1)])

    def amounts(self, weights: np.ndarray) -> np.ndarray:
        """The coefficients (basis, r), with weights (2, ridges) for the level and the pattern."""
        shrinking = (weights @ self._shrinking)[np.minimum(np.arange(self._pulls.shape[1]), 1)]
        return self._axes @ (shrinking.T * self._pulls)


def _bases(inputs: Predictors, limits: np.ndarray, landmarks: np.ndarray) -> list[np.ndarray]:
    """Straight terms, whose slopes may follow the time of day, and then each kernel."""
    inside, first_wave = inputs.features.clip(*limits), inputs.waves[:, :3]
    straight = (first_wave[:, :, None] * inside[:, None]).reshape(len(inside), -1)
    return [
        straight / np.sqrt((1 + first_wave.shape[1]) / 2),
        *_kernels(inputs.features, landmarks),
    ]


def _kernels(features: np.ndarray, landmarks: np.ndarray) -> list[np.ndarray]:
    distances = np.sqrt(3) * cdist(features, landmarks)
    return [(1 + distances / reach) * np.exp(-distances / reach) for reach in _RANGES]


def _whitener(kernel: np.ndarray) -> np.ndarray:
    strengths, axes = np.linalg.eigh(kernel)
    kept = strengths > 1e-6 * strengths[-1]
    return axes[:, kept] / np.sqrt(strengths[kept])


def _patterns_of(left: np.ndarray) -> np.ndarray:
    """Orthonormal rows: the level, and then the leading patterns about it."""
    count = left.shape[1]
    _, sizes, patterns = np.linalg.svd(left - left.mean(axis=1, keepdims=True), False)
    kept = patterns[sizes > 1e-6 * max(sizes[0], np.abs(left).max())][: min(_PATTERNS, count - 1)]
    return np.vstack([np.full(count, count**-0.5), kept])
