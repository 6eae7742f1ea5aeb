"""Fit an ensemble: set up the practice problems, train each member, judge and calibrate."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._utils import one_thread, spaced
from ...covariance import (
    Calibration,
    Learned,
    Mixture,
    at_budget,
    complete_history,
    interval_scale,
    unit_points,
    widen_if_short,
)
from ...domain import Domain
from .._readings import typical_noise
from ._features import Encoder, Inputs, draw_projection
from ._network import Members, make_network
from ._recipe import Schedule, Settings, Shape
from ._second_opinions import SecondOpinions
from ._trained import TrainedEnsemble
from ._training import Episode, EpisodeSource, Period, split_in_time, train, validation_crps

_VALIDATION_SHARE = 0.2
_VALIDATION_EPISODES = 16
_MIN_GAIN = 0.003  # of the validation CRPS; less is not worth a network, so the prior answers alone


def fit_networks(
    settings: Settings,
    Y: np.ndarray,
    domain: Domain,
    learned: Learned | None,
    prior_calibration: Calibration | None,
    rng: np.random.Generator,
) -> tuple[TrainedEnsemble | None, float, list[dict[str, float]]]:
    """The ensemble (None to fall back on the prior), its validation gain, and the training log."""
    if learned is not None and not learned.folds:
        return None, 0.0, []
    points = unit_points(domain.points)
    history = complete_history(Y, points) if learned is None else learned.completed(Y)
    sample = history[spaced(len(history), 200)].astype(float)
    unit = next((s for s in (sample.std(axis=1).mean(), sample.std()) if s > 1e-9), 1.0)
    noise = typical_noise(settings.noise_std, np.arange(len(points)), len(points))
    projection = draw_projection(points.shape[1], settings.n_fourier, settings.fourier_scale, rng)
    floor, global_node, is_noisy = 0.1 * unit, bool(settings.global_node), bool(noise.any())
    encoder = Encoder(points, projection, floor, settings.n_neighbors, global_node, is_noisy)
    most_sensors = settings.budget_range[1]
    if learned is None:
        truth = Y if len(history) == len(Y) else Y[~np.isnan(Y).all(axis=1)]
        *periods, held_out = split_in_time(truth, history, _VALIDATION_SHARE, most_sensors)
        nodes = np.arange(len(points))
    else:
        *periods, held_out = _out_of_fold(learned, settings.calibrate)
        nodes = learned.nodes
    on_nodes = replace(encoder, points=points[nodes])
    episodes = EpisodeSource(on_nodes, settings.budget_range, settings.max_nodes, noise[nodes])
    quantiles = np.linspace(0, 1, _VALIDATION_EPISODES)
    validation = [episodes.draw(held_out, 2 * settings.batch_size, rng, at) for at in quantiles]
    validation = [episode for episode in validation if np.isfinite(episode.truth).any()]
    if not validation and learned is not None:
        return None, 0.0, []
    if not validation:
        raise ValueError(
            "The network needs nodes to hide, but the history has too few "
            f"(n_features={len(points)}), or next to no values in its last fifth."
        )
    shape = _shape(validation[0].inputs, settings)
    steps = min(settings.max_steps, settings.steps_per_snapshot * len(history))
    schedule = Schedule(
        steps, settings.learning_rate, settings.smoothness, settings.patience, settings.verbose
    )
    weights, log = [], []
    for member, own in enumerate(rng.spawn(settings.n_members)):
        network = make_network(shape, int(own.integers(2**31)), settings.device)
        draw = partial(episodes.draw_from, periods, settings.batch_size, own)
        trained = train(network, draw, validation, schedule, unit, own)
        weights.append(trained.weights)
        names = ("member", "step", "seconds", "validation_crps")
        log += [dict(zip(names, (member, *row), strict=True)) for row in trained.log]
    members = Members.restore(shape, weights, settings.device)
    gain = 1 - validation_crps(members, validation) / log[0]["validation_crps"]
    if learned is not None and gain < _MIN_GAIN:
        return None, gain, log
    log_factors, widening, panel = np.zeros(2), Calibration(), None
    if settings.calibrate:
        log_factors = _log_factors(members, validation, episodes.budgets)
        widening = prior_calibration or widen_if_short(widening, len(history))
    if learned is not None:
        calibration = _unwidened(learned, settings.calibrate)
        panel = SecondOpinions.fit(learned.history, learned.mixture, calibration)
    grid = np.union1d(episodes.budgets, widening.budgets)
    factors = at_budget(grid, episodes.budgets, log_factors)
    factors *= at_budget(grid, widening.budgets, widening.log_widening)
    ensemble = TrainedEnsemble(
        encoder=encoder,
        panel=panel,
        shape=shape,
        weights=weights,
        max_nodes=settings.max_nodes,
        max_sensors=2 * most_sensors,
        budgets=grid,
        log_factors=np.log(factors),
    )
    return ensemble, gain, log


@one_thread()
def _out_of_fold(learned: Learned, calibrate: bool) -> list[Period]:
    periods = []
    for fold in learned.folds:
        prior = Mixture(fold.moments, learned.mixture.settings)
        panel = SecondOpinions.fit(fold.history, prior, _unwidened(learned, calibrate))
        periods.append(Period(fold.held_out, fold.filled, fold.moments.basis, panel))
    return periods


def _unwidened(learned: Learned, calibrate: bool) -> Calibration | None:
    """The network would only learn to undo a widening, so that is applied after it."""
    return replace(learned.calibration, log_widening=0.0) if calibrate else None


def _shape(inputs: Inputs, settings: Settings) -> Shape:
    heads = settings.n_heads
    if settings.width % heads:
        raise ValueError(f"width ({settings.width}) must be a multiple of n_heads ({heads}).")
    return Shape(
        dynamic=inputs.dynamic.shape[-1],
        static=inputs.static.shape[-1],
        summary=0 if inputs.summary is None else inputs.summary.shape[-1],
        opinions=0 if inputs.departures is None else inputs.departures.shape[-1],
        width=settings.width,
        layers=settings.n_layers,
        heads=heads,
        dropout=settings.dropout,
    )


def _log_factors(members: Members, validation: list[Episode], budgets: np.ndarray) -> np.ndarray:
    """The log factor on the variance at both ends of the range, from a line through the episodes.

    A prior is calibrated on all five blocks of time, and the last may be unusually calm or wild.
    So a corrected σ is made to cover as the prior's does there, not to fit that block.
    """
    logs = []
    for episode in validation:
        inputs, truth = episode.inputs, episode.truth
        mean, aleatoric, epistemic = members.predict(inputs)
        scale = interval_scale(np.abs(truth - mean) / np.sqrt(aleatoric + epistemic))
        if inputs.departures is not None:
            scale /= interval_scale(np.abs(truth - inputs.centre) / inputs.scale)
        logs.append(2 * np.log(scale))
    counts = np.log([episode.budget for episode in validation])
    centred = counts - counts.mean()
    slope = centred @ logs / (centred @ centred + 1.0)
    return np.mean(logs) + slope * (np.log(budgets) - counts.mean())
