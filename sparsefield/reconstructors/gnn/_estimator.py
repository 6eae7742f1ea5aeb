"""The graph neural reconstructor."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._utils import as_generator, check_choice, check_count, check_number, storable, stores
from ...covariance import Posterior, learn
from ...domain import Domain
from ...io import History
from .._assembly import Assembly
from .._gaussian import EmpiricalGaussian
from .._readings import CrossPrediction, Prediction, Readings
from .._sampler import Sampler
from ..adaptation._carrying import passing_errors
from ._recipe import Settings
from ._trained import TrainedEnsemble


@storable
@stores("prior_", "_trained", "validation_gain_", "training_log_")
class GNNReconstructor(Sampler):
    """A graph attention network that predicts μ and σ, trained on random sensor sets.

    By default it corrects an `EmpiricalGaussian`, learning from snapshots that the prior never
    saw, and falls back on that prior if a held-out block of time shows no gain. With
    ``prior=None`` it is the network of Snaiki and Merabtine, which learns the field itself.

    Parameters
    ----------
    prior : {"gaussian", None}, default "gaussian"
    n_members : int, default 1
        Networks in a deep ensemble. Each takes as long as the first.
    budget_range : (int, int), default (5, 50)
        The numbers of sensors to train on. Beyond twice the largest, a prior answers alone.
    max_steps : int, optional
        By default 500 on a prior and 2,000 without one, and fewer on a short history.
    width, n_layers : int, optional
        By default 32 and 2 on a prior, and 64 and 3 without one.
    n_heads : int, default 4
    n_neighbors : int, default 8
    global_node : bool, default True
    n_fourier : int, optional
        Frequencies that encode position: by default none on a prior, and 256 without one.
    fourier_scale : float, default 8
        The highest frequencies, in waves across the domain.
    dropout : float, optional
        By default 0.1 on a prior, and 0.02 without one.
    smoothness : float, default 0.001
        The weight of the penalty on steps in μ, which are measured in the field's typical
        spatial spread. With a prior, it applies to the correction.
    learning_rate : float, default 0.005
    batch_size : int, optional
        Snapshots in a step: by default 24 on a prior, and 12 without one.
    patience : int, default 4
        Checks of the last fifth of the history (10 in a full run) without gain before stopping.
    max_nodes : int, optional
        A larger domain is split into interleaved graphs of this size, each with all the sensors.
        By default 160 on a prior, and 700 without one.
    noise_std : float, array or dict, default 0
        The sensors' noise: one value, or one for each sensor, node or station name.
    calibrate : bool, default True
        Scale σ by held-out errors at each budget. False is the paper's protocol.
    device : str, default "cpu"
    random_state : int, Generator or None, default 0
    verbose : bool, optional
        Whether to show training's progress. By default it appears after two seconds on a terminal.
    domain : Domain, optional
        The geometry of a history that is a plain table.

    Attributes
    ----------
    prior_ : EmpiricalGaussian or None
    fell_back_ : bool
        Whether the prior answers alone, because the network did not improve on it.
    validation_gain_ : float
        The share by which validation CRPS lies below the prior's (or an untrained network's).
    training_log_ : list of dict
        `member`, `step`, `seconds` and `validation_crps` at each check.
    """

    _trained: TrainedEnsemble | None
    _keeps_threads = True  # for torch

    def __init__(
        self,
        *,
        prior: str | None = "gaussian",
        n_members: int = 1,
        budget_range: tuple[int, int] = (5, 50),
        max_steps: int | None = None,
        width: int | None = None,
        n_layers: int | None = None,
        n_heads: int = 4,
        n_neighbors: int = 8,
        global_node: bool = True,
        n_fourier: int | None = None,
        fourier_scale: float = 8.0,
        dropout: float | None = None,
        smoothness: float = 0.001,
        learning_rate: float = 0.005,
        batch_size: int | None = None,
        patience: int = 4,
        max_nodes: int | None = None,
        noise_std: Any = 0.0,
        calibrate: bool = True,
        device: str = "cpu",
        random_state: Any = 0,
        verbose: bool | None = None,
        domain: Domain | None = None,
    ) -> None:
        self.prior = prior
        self.n_members = n_members
        self.budget_range = budget_range
        self.max_steps = max_steps
        self.width = width
        self.n_layers = n_layers
        self.n_heads = n_heads
        self.n_neighbors = n_neighbors
        self.global_node = global_node
        self.n_fourier = n_fourier
        self.fourier_scale = fourier_scale
        self.dropout = dropout
        self.smoothness = smoothness
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.patience = patience
        self.max_nodes = max_nodes
        self.noise_std = noise_std
        self.calibrate = calibrate
        self.device = device
        self.random_state = random_state
        self.verbose = verbose
        self.domain = domain

    def predict_components(self, y_S: Any, S: Any = None) -> tuple[np.ndarray, ...]:
        """μ, and the aleatoric and epistemic parts of σ, whose squares sum to σ².

        The epistemic part is the spread of the members' means, and so zero with one member. In
        an adapted model it also holds what is unknown of the sensors' offsets.

        Parameters
        ----------
        y_S, S
            As for `predict`.

        Returns
        -------
        mu, aleatoric, epistemic : arrays of shape (N,) or (n, N)
        """
        readings, single = self.read_array(y_S, S)
        usual = self._climate.mean, self._climate.std, 0 * self._climate.std
        assemble = Assembly(self._solve_parts, self._batches, usual, self.domain_.points, True)
        parts = assemble(readings)
        if (unweighed := readings.unweighed) is not None:
            self._widen(parts[1], readings, passing_errors(unweighed), None)
            self._widen(parts[2], readings, unweighed.lasting, None)
        return tuple(part[0] for part in parts) if single else parts

    @property
    def fell_back_(self) -> bool:
        return self._trained is None

    @property
    def gaussian(self) -> EmpiricalGaussian | None:
        return self.prior_

    def _fit(self, Y: np.ndarray) -> None:
        self._check_parameters()
        from ._fitting import fit_networks

        learned, self.prior_ = None, None
        if self.prior is not None:
            learned = learn(Y, self.domain_.points)
            labels = self._column_labels
            history = History(Y, self.domain_, self.units_, None, self.timezone_, labels)
            prior = EmpiricalGaussian(noise_std=self.noise_std, calibrate=self.calibrate)
            self.prior_ = prior.fit_learned(learned, history)
            self.prior_.time_step_ = self.time_step_
        calibration = None if self.prior_ is None else self.prior_.nodes_.calibration
        rng = as_generator(self.random_state)
        result = fit_networks(Settings.of(self), Y, self.domain_, learned, calibration, rng)
        self._trained, self.validation_gain_, self.training_log_ = result

    def _batches(self, readings: Readings) -> Iterator[tuple[Any, Readings]]:
        """The prior takes outages as they come, and the network one sensor set at a time."""
        if self._trained is None:
            yield from readings.reporting()
            return
        many = readings.observed.sum(axis=1) > self._trained.max_sensors
        many &= self.prior_ is not None
        if not many.any():
            yield from readings.batches(joint=False)
            return
        yield np.flatnonzero(many), readings.take(many, slice(None))
        for rows, batch in readings.take(~many, slice(None)).batches(joint=False):
            yield np.flatnonzero(~many)[rows], batch

    def _batches_on_target(self, readings: Readings) -> Iterator[tuple[Any, Readings]]:
        return readings.reporting()

    def _check_parameters(self) -> None:
        check_choice("prior", self.prior, ("gaussian", None))
        settings = Settings.of(self)
        for name in ("n_members", "n_heads", "n_neighbors", "patience"):
            check_count(name, getattr(settings, name))
        for name in ("max_steps", "width", "n_layers", "batch_size", "max_nodes"):
            check_count(name, getattr(settings, name))
        check_count("n_fourier", settings.n_fourier, 0)
        check_number("dropout", settings.dropout, 0.0, 0.95)
        for name in ("fourier_scale", "smoothness", "learning_rate"):
            check_number(name, getattr(self, name))
        if np.shape(self.budget_range) != (2,):
            raise ValueError(f"budget_range must be (fewest, most), got {self.budget_range!r}.")
        fewest, most = self.budget_range
        check_count("The end of budget_range", most, check_count("budget_range", fewest))

    def _solve(self, batch: Readings) -> Prediction:
        mean, aleatoric, epistemic = self._solve_parts(batch)
        return mean, np.hypot(aleatoric, epistemic, out=aleatoric)

    def _solve_parts(self, batch: Readings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        trained, count = self._trained, len(batch.sensors)
        if trained is None or (self.prior_ is not None and count > trained.max_sensors):
            mean, std = self._need_prior("This").nodes_.solve(batch)
            return mean, std, np.zeros(std.shape)
        return trained.predict(batch, self.device)

    def _solve_on(self, batch: Readings, target: Domain) -> Prediction:
        return self._need_prior("A map where there is no history").estimate(batch, target)

    def _posterior(self, batch: Readings) -> Posterior:
        return self._need_prior("Sampling").nodes_.posterior(batch)

    def _cross_predict(self, batch: Readings) -> CrossPrediction:
        if self.prior_ is None:
            return super()._cross_predict(batch)
        return self.prior_.nodes_.cross_predict(batch)

    def _need_prior(self, purpose: str) -> EmpiricalGaussian:
        if self.prior_ is None:
            raise ValueError(f"{purpose} needs a prior. Fit with prior='gaussian', the default.")
        return self.prior_
