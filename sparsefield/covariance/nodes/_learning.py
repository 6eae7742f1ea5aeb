"""Learn a calibrated prior from a history: fill, cross-validate, fit, calibrate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sparsefield._utils.linalg import spaced
from sparsefield._utils.memory import require_memory
from sparsefield._utils.progress import progress_bar
from sparsefield.covariance._calibration import (
    Calibration,
    Outcome,
    fit_calibration,
    run_trials,
    widen_for_drift,
)
from sparsefield.covariance.nodes._folds import N_FOLDS, Fold, draw_sensors, make_folds
from sparsefield.covariance.nodes._gaps import fill_gaps
from sparsefield.covariance.nodes._mixture import Mixture, Settings
from sparsefield.covariance.nodes._moments import MAX_RANK, fit_moments, unit_points
from sparsefield.covariance.nodes._posterior import Posterior
from sparsefield.covariance.nodes._tuning import tune

_TUNING_NODES = 1000
_MAX_REGIMES = 8
_SNAPSHOTS_PER_REGIME = 12


@dataclass(frozen=True)
class Learned:
    """The prior, its calibration, and the folds (on `nodes`) that both were chosen on."""

    mixture: Mixture
    calibration: Calibration
    folds: list[Fold]
    ends: list[Fold]  # the first and the last third
    nodes: np.ndarray
    history: np.ndarray  # with its gaps filled


def learn(
    values: np.ndarray, points: np.ndarray, n_regimes: int | None = None, calibrate: bool = True
) -> Learned:
    """With `n_regimes=None`, regimes are used where cross-validation shows that they help."""
    require_memory(
        8.0 * (3 * min(MAX_RANK, len(values)) + 60) * values.shape[1],
        "Learning this covariance",
        "Cut a smaller region or use a coarser grid.",
    )
    with progress_bar(None, "Learning the covariance", total=4) as bar:
        filled, points = fill_gaps(values, points), unit_points(points)
        if len(filled) < len(values):
            values = values[~np.isnan(values).all(axis=1)]
        count = n_regimes or min(_MAX_REGIMES, len(values) // _SNAPSHOTS_PER_REGIME)
        nodes = spaced(len(points), _TUNING_NODES, jitter=True)
        enough = len(values) >= 2 * N_FOLDS and len(points) > 1
        folds = make_folds(values, filled, points, nodes, count) if enough else []
        bar.update()
        if folds:
            settings, mixed = tune(folds[:N_FOLDS], keep_regimes=n_regimes is not None)
        else:  # nothing to validate on, so lean on the kernel and not on the sample
            settings, mixed = Settings(kernel_share=2.0, nugget=0.2, taper_range=1.0), False
        bar.update()
        if not mixed:
            folds = [replace(fold, moments=fold.moments.pooled()) for fold in folds]
        mixture = Mixture(fit_moments(filled, points, count if mixed else 1), settings)
        bar.update()
        blocks, ends = folds[:N_FOLDS], folds[N_FOLDS:]
        calibration = Calibration()
        if calibrate:
            calibration = fit_calibration(_outcomes(blocks, settings))
            calibration = widen_for_drift(calibration, _outcomes(ends * 2, settings))
    return Learned(mixture, calibration, blocks, ends, nodes, filled)


def _outcomes(folds: list[Fold], settings: Settings) -> Iterator[Outcome]:
    rng = np.random.default_rng(0)
    for fold in folds:
        predict = partial(_predict, Mixture(fold.moments, settings))
        yield from run_trials(
            predict, fold.held_out, partial(draw_sensors, fold.moments.basis), rng
        )


def _predict(
    mixture: Mixture,
    readings: np.ndarray,
    sensors: np.ndarray,
    noise_variance: np.ndarray,
    targets: np.ndarray,
) -> tuple[np.ndarray, ...]:
    posterior = Posterior(mixture, readings, sensors, noise_variance)
    return *posterior.moments(targets), posterior.evidence()
