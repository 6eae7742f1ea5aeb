"""Learn a calibrated prior from a history: fill, cross-validate, fit, calibrate."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..._utils import fingerprint, one_thread, progress_bar, require_memory, shared, spaced
from .._calibration import (
    Calibration,
    Outcome,
    TrialPrediction,
    fit_calibration,
    run_trials,
    widen_for_drift,
)
from ._completion import complete_history, record_doubt
from ._mixture import Mixture, Regularisation
from ._moments import MAX_RANK, Decomposition, decompose, fit_moments, unit_points
from ._posterior import Posterior
from ._tuning import N_FOLDS, Fold, draw_sensors, make_folds, tune

_TUNING_NODES = 1000
_MAX_REGIMES = 8
_SNAPSHOTS_PER_REGIME = 12  # a regime needs a sample of its own for its covariance
_LEAST_TO_VALIDATE = 2 * N_FOLDS  # snapshots, so that each held-out block has two
_WORTH_THREADS = 2**23  # values in a history; the modes of fewer take under a second on one core


@dataclass(frozen=True)
class Learned:
    """The prior, and the folds (on `nodes`) that it was chosen on."""

    mixture: Mixture
    history: Decomposition
    folds: list[Fold]
    ends: list[Fold]  # the first and the last third
    nodes: np.ndarray
    filled: np.ndarray | None  # the history with its gaps filled, if it had any

    @cached_property
    @one_thread()
    def calibration(self) -> Calibration:
        settings = self.mixture.settings
        calibration = fit_calibration(_outcomes(self.folds, settings, n_noisy=2))
        return widen_for_drift(calibration, _outcomes(self.ends, settings, n_noisy=0))

    def completed(self, values: np.ndarray) -> np.ndarray:
        """The history that this was learned from, without gaps or empty snapshots."""
        return values if self.filled is None else self.filled


def learn(values: np.ndarray, points: np.ndarray, n_regimes: int | None = None) -> Learned:
    """With `n_regimes=None`, regimes are used where cross-validation shows that they help.

    A selector and a reconstructor that one workflow fits on the same history share the result.
    """
    return shared(
        "prior",
        lambda: (fingerprint(values), fingerprint(points), n_regimes),
        partial(_learn, values, points, n_regimes),
    )


def _learn(values: np.ndarray, points: np.ndarray, n_regimes: int | None) -> Learned:
    require_memory(
        8.0 * (3 * min(MAX_RANK, len(values)) + 60) * values.shape[1],
        "Learning this covariance",
        "Cut a smaller region or use a coarser grid.",
    )
    with progress_bar(None, "Learning the covariance", total=3) as bar:
        filled, points = complete_history(values, points), unit_points(points)
        if len(filled) < len(values):
            values = values[~np.isnan(values).all(axis=1)]
        doubt = record_doubt(values, filled, points)
        count = n_regimes or min(_MAX_REGIMES, len(values) // _SNAPSHOTS_PER_REGIME)
        nodes = spaced(len(points), _TUNING_NODES, jitter=True)
        enough = len(values) >= _LEAST_TO_VALIDATE and len(points) > 1
        folds = make_folds(values, filled, doubt, points, nodes, count) if enough else []
        bar.update()
        if folds:
            settings, mixed = tune(folds[:N_FOLDS], keep_regimes=n_regimes is not None)
        else:  # nothing to validate on, so lean on the kernel and not on the sample
            settings, mixed = Regularisation(kernel_share=2.0, nugget=0.2, taper_range=1.0), False
        bar.update()
        if not mixed:
            folds = [replace(fold, moments=fold.moments.pooled()) for fold in folds]
        with nullcontext() if filled.size > _WORTH_THREADS else one_thread():
            history = decompose(filled, doubt)
            mixture = Mixture(fit_moments(history, points, count if mixed else 1), settings)
        bar.update()
    kept = None if filled is values else filled
    return Learned(mixture, history, folds[:N_FOLDS], folds[N_FOLDS:], nodes, kept)


@one_thread()
def learn_with(
    settings: Regularisation,
    values: np.ndarray,
    points: np.ndarray,
    n_regimes: int = 1,
    filled: np.ndarray | None = None,
) -> Mixture:
    """A mixture at `unit_points` with given settings, and so without any validation."""
    values = values[~np.isnan(values).all(axis=1)]
    if filled is None:
        filled = complete_history(values, points)
    history = decompose(filled, record_doubt(values, filled, points))
    return Mixture(fit_moments(history, points, n_regimes), settings)


def _outcomes(folds: list[Fold], settings: Regularisation, n_noisy: int) -> Iterator[Outcome]:
    rng = np.random.default_rng(0)
    for fold in folds:
        predict = partial(_predict, Mixture(fold.moments, settings))
        draw = partial(draw_sensors, fold.moments.basis)
        yield from run_trials(predict, fold.held_out, draw, rng, fold.filled, n_noisy)


def _predict(
    mixture: Mixture,
    readings: np.ndarray,
    sensors: np.ndarray,
    noise_variance: np.ndarray,
    targets: np.ndarray,
) -> TrialPrediction:
    among, cross = np.split(mixture.covariance(sensors, np.r_[sensors, targets]), [len(sensors)], 2)
    posterior = Posterior(mixture, readings, sensors, noise_variance, among)
    return *posterior.moments(targets, cross), posterior.evidence()
