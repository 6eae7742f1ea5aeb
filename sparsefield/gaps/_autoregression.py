"""Fill a record from the steps before and after, by a vector autoregression of nearby stations.

Its precision links only values that are a few steps apart. So all the gaps are filled together,
and exactly, by one block-tridiagonal solve the size of the gaps.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf

from .._utils import Tiling, progress_bar
from ._record import RegularRecord, Runs

ORDER = 3
_MOST_PATTERNS = 10
_ROWS_PER_PATTERN = 60
_RIDGE = 0.1  # in rows, on the patterns
_MOST_ROWS = 10_000  # to learn from
_BAND_VALUES = 2**23  # bounds the factors that one solve holds
_LEAST_BLOCK = 24  # gaps; smaller blocks cost more in calls than they save in arithmetic
_OVERLAP = 100  # steps
_STRONG_SKEW = 1.0
_LEAST_ROWS = 24  # for an autoregression
_WHOLE_NETWORK = 128
_TILE_STATIONS = 40
_HALO_STATIONS = 64
HORIZON = 200  # steps into a blackout, beyond which only the usual day is known


@dataclass(frozen=True)
class Autoregression:
    """``sum(filters[lag] @ x[t - lag])`` is white noise of unit variance."""

    filters: np.ndarray  # (ORDER + 1, N, N)

    @classmethod
    def fit(cls, complete: np.ndarray, observed: np.ndarray) -> "Autoregression":
        """From anomalies (T, N) whose gaps hold a first guess. Only readings are targets.

        Each station follows its own past and that of the network's leading patterns.
        """
        n_stations = complete.shape[1]
        rows = np.flatnonzero(observed[ORDER:].mean(axis=1) >= 0.5 * observed.mean()) + ORDER
        rows = rows[:: 1 + len(rows) // _MOST_ROWS]
        rank = int(np.clip(len(rows) // _ROWS_PER_PATTERN, 1, min(_MOST_PATTERNS, n_stations)))
        patterns = np.linalg.eigh(complete[rows].T @ complete[rows])[1][:, -rank:]
        past = np.stack([complete[rows - lag] for lag in range(1, ORDER + 1)], axis=1)
        shared, now = (past @ patterns).reshape(len(rows), -1), complete[rows]
        # Violent hours count for less, or they alone would set the coefficients.
        change = np.sqrt(np.mean((now - past[:, 0]) ** 2, axis=1))
        damping = 1 / (change + change.mean() + 1e-12)
        damping /= damping.mean()
        filters = np.zeros((ORDER + 1, n_stations, n_stations))
        shocks = np.zeros_like(now)
        usable = observed[rows] & observed[rows - 1]
        for station in range(n_stations):
            design = np.hstack([past[:, :, station], shared])
            weights = damping * (usable[:, station] + 0.02)
            gram = design.T * weights @ design
            share = 1e-6 + _RIDGE * (np.arange(len(gram)) >= ORDER) / weights.sum()
            ridge = np.diag(share * gram.diagonal() + 1e-9)
            slopes = np.linalg.solve(gram + ridge, design.T @ (weights * now[:, station]))
            filters[1:, station] = -slopes[ORDER:].reshape(ORDER, rank) @ patterns.T
            filters[1:, station, station] -= slopes[:ORDER]
            shocks[:, station] = now[:, station] - design @ slopes
        filters[0] = np.eye(n_stations)
        return cls(
            np.linalg.inv(np.linalg.cholesky(_covariance(shocks, usable, damping))) @ filters
        )

    def fill(self, anomalies: np.ndarray) -> np.ndarray:
        """The most likely values of the gaps, which are NaN."""
        missing, filled = np.isnan(anomalies), anomalies.copy()
        cost = np.cumsum(missing.sum(axis=1)) * (ORDER + 1) * missing.sum(axis=1).max()
        starts = np.unique(np.searchsorted(cost, np.arange(0, cost[-1] + 1, _BAND_VALUES)))
        for start, stop in zip(starts, [*starts[1:], len(filled)], strict=True):
            first = max(0, start - _OVERLAP)
            part = self._solve(anomalies[first : stop + _OVERLAP])
            filled[start:stop] = part[start - first : stop - first]
        return filled

    def _solve(self, anomalies: np.ndarray) -> np.ndarray:
        # Unknown steps at both ends let the first and last ones be treated like any other.
        padded = np.pad(anomalies, ((ORDER, ORDER), (0, 0)), constant_values=np.nan)
        steps, stations = np.nonzero(np.isnan(padded))
        padded[steps, stations] = 0.0
        links = self._links()
        pull = padded @ links[0]
        for lag in range(1, ORDER + 1):
            pull[:-lag] += padded[lag:] @ links[lag].T
            pull[lag:] += padded[:-lag] @ links[lag]
        padded[steps, stations] = _solve_linked(links, steps, stations, -pull[steps, stations])
        return padded[ORDER:-ORDER]

    def _links(self) -> np.ndarray:
        """The precision between each station now and each one so many steps later."""
        filters = self.filters
        return np.array(
            [
                (filters[lag:].mT @ filters[: ORDER + 1 - lag]).sum(axis=0)
                for lag in range(ORDER + 1)
            ]
        )


def _solve_linked(
    links: np.ndarray, steps: np.ndarray, stations: np.ndarray, pull: np.ndarray
) -> np.ndarray:
    """Cholesky's method on blocks of gaps, each of which is linked to the next alone.

    A band would be as wide all along as a blackout needs.
    """
    table, size = np.append(links.ravel(), 0.0), links.shape[1]
    reach = np.searchsorted(steps, steps + ORDER, "right")
    later, own = steps * size**2 + stations, stations * size - steps * size**2
    edges = [0, min(_LEAST_BLOCK, len(steps))]
    while (edge := edges[-1]) < len(steps):
        edges.append(min(max(reach[edge - 1], edge + _LEAST_BLOCK), len(steps)))
    factors, onward, pull = [], np.zeros((edges[1], 0)), pull.copy()
    for start, stop, end in zip(edges, edges[1:], [*edges[2:], edges[-1]], strict=False):
        # A block's own lower triangle, and under it the links to the next block.
        columns = table.take(own[start:stop, None] + later[start:end], mode="clip").T
        block = columns[: stop - start]
        np.einsum("gg->g", block)[:] *= 1 + 1e-9
        factor, failed = dpotrf(block - onward @ onward.T, lower=1)
        if failed:
            raise np.linalg.LinAlgError("The autoregression's precision is not positive definite.")
        below = np.vstack([columns[stop - start :], pull[start:stop]])
        below = dtrsm(1.0, factor, below, side=1, lower=1, trans_a=1)
        onward, pull[start:stop] = below[:-1], below[-1]
        pull[stop:end] -= onward @ pull[start:stop]
        factors.append((start, stop, end, factor, onward))
    for start, stop, end, factor, onward in reversed(factors):
        rest = pull[start:stop] - pull[stop:end] @ onward
        pull[start:stop] = dtrsv(factor, rest, lower=1, trans=1)
    return pull


def _covariance(shocks: np.ndarray, usable: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The shocks' covariance, shrunk towards its diagonal as far as the record is short."""
    scaled = shocks * np.sqrt(weights)[:, None]
    product = scaled.T @ scaled / len(scaled)
    # A filled value's shock is too small, so the variances come from the readings alone.
    typical = (scaled**2 * usable).sum() / max(usable.sum(), 1) + 1e-12
    variance = ((scaled**2 * usable).sum(axis=0) + 5 * typical) / (usable.sum(axis=0) + 5)
    share = min(1.0, 0.01 + 0.5 * len(product) / len(scaled))
    lacking = np.maximum(variance - product.diagonal(), 0)
    return (1 - share) * product + np.diag(share * variance + (1 - share) * lacking)


def by_autoregression(record: RegularRecord, first_guess: np.ndarray) -> np.ndarray:
    values, points = record.values, record.points
    observed = ~np.isnan(values)
    result, reporting = np.full(values.shape, np.nan), observed.any(axis=1)
    stations = np.flatnonzero(observed.sum(axis=0) >= _LEAST_ROWS)
    if not len(stations):
        return result
    guess = np.where(np.isnan(record.expected), first_guess, (first_guess + record.expected) / 2)
    complete = np.where(observed, values, guess)
    warp = _Warp.of(values[observed])
    values, complete = warp.apply(values), warp.apply(complete)
    usual = _usual_day(complete, reporting, record.day_phase)
    scale = np.sqrt(np.mean((complete - usual)[reporting] ** 2)) or 1.0
    anomalies, complete = (values - usual) / scale, (complete - usual) / scale
    anomalies[np.minimum(*Runs.of(reporting[:, None]).distances())[:, 0] > HORIZON] = 0.0
    tiling = Tiling(points[stations], _TILE_STATIONS, _HALO_STATIONS, whole=_WHOLE_NETWORK)
    for core in progress_bar(tiling.cores, "Filling gaps"):
        tile, near = stations[core], stations[tiling.around(core)]
        filled = complete[:, near]
        for _ in range(2 if len(tiling.cores) == 1 else 1):
            filled = Autoregression.fit(filled, observed[:, near]).fill(anomalies[:, near])
        result[:, tile] = filled[:, np.searchsorted(near, tile)]
    # An unstable fit must not run away in a long gap.
    reach = 1.2 * np.abs(complete).max()
    return warp.undo(usual + scale * result.clip(-reach, reach))


@dataclass(frozen=True)
class _Warp:
    """A square root for a strongly skewed quantity, whose swings grow with its level."""

    origin: float | None

    @classmethod
    def of(cls, values: np.ndarray) -> "_Warp":
        centred = values - values.mean()
        skewed = np.mean(centred**3) > _STRONG_SKEW * np.mean(centred**2) ** 1.5 + 1e-300
        return cls(float(values.min() - 0.1 * values.std()) if skewed else None)

    def apply(self, values: np.ndarray) -> np.ndarray:
        return values if self.origin is None else np.sqrt(np.maximum(values - self.origin, 0))

    def undo(self, values: np.ndarray) -> np.ndarray:
        return values if self.origin is None else self.origin + np.maximum(values, 0) ** 2


def _usual_day(complete: np.ndarray, rows: np.ndarray, phase: np.ndarray | None) -> np.ndarray:
    """Each station's mean and, where the record shows one, its daily cycle."""
    design = np.ones((len(complete), 1))
    if phase is not None:
        hours, counts = np.unique((phase[rows] * 8).astype(int), return_counts=True)
        per_day = len(np.unique(phase.round(4)))
        if len(hours) >= min(8, per_day) and counts.min() >= 2 * per_day / 8:
            angles = 2 * np.pi * phase[:, None] * np.arange(1, 1 + min(3, per_day // 3))
            design = np.hstack([design, np.sin(angles), np.cos(angles)])
    return design @ np.linalg.lstsq(design[rows], complete[rows])[0]
