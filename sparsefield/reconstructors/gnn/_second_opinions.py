"""The prior's prediction, and second opinions that the network learns when to follow."""

from dataclasses import dataclass, replace

import numpy as np

from sparsefield._utils.storable import storable
from sparsefield.covariance._calibration import Calibration
from sparsefield.covariance.nodes._analogues import Analogues, local_regression, nearest
from sparsefield.covariance.nodes._mixture import Mixture
from sparsefield.covariance.nodes._moments import Decomposition, fit_moments
from sparsefield.covariance.nodes._posterior import Posterior
from sparsefield.reconstructors._readings import Readings

_FINE_REGIMES = 24
_SNAPSHOTS_PER_REGIME = 6
_MAX_DEPARTURE = 8.0


@dataclass(frozen=True)
class Consultation:
    """The prior's μ and σ at some nodes, and unitless features of how far to trust them."""

    mean: np.ndarray
    std: np.ndarray
    departures: np.ndarray  # (nodes, n, opinions)
    everywhere: list[np.ndarray]  # each (n, nodes)
    at_sensors: list[np.ndarray]  # each (n, m)
    summary: np.ndarray  # (n, channels)


@storable
@dataclass(frozen=True, eq=False)
class SecondOpinions:
    """The prior; finer regimes; one Gaussian regularised in three ways; two sets of analogues."""

    prior: Mixture
    calibration: Calibration | None
    fine: Mixture
    analogues: Analogues

    @classmethod
    def fit(
        cls, history: Decomposition, prior: Mixture, calibration: Calibration | None
    ) -> "SecondOpinions":
        count = min(_FINE_REGIMES, len(history.level) // _SNAPSHOTS_PER_REGIME)
        fine = fit_moments(history, prior.moments.points, count)
        return cls(prior, calibration, Mixture(fine, prior.settings), Analogues.of(history, fine))

    def consult(
        self, batch: Readings, nodes: np.ndarray, level: np.ndarray, spread: np.ndarray
    ) -> Consultation:
        """Every opinion on sorted `nodes`, given the readings' own level and spread."""
        slots = np.searchsorted(nodes, batch.sensors)

        def condition(
            mixture: Mixture, cross: np.ndarray
        ) -> tuple[Posterior, np.ndarray, np.ndarray]:
            posterior = Posterior(
                mixture, batch.values, batch.sensors, batch.noise_variance, cross[..., slots]
            )
            mean, variance = posterior.moments(nodes, cross)
            return posterior, mean, variance + tiny

        tiny = 1e-10 * self.prior.moments.scales[0]
        prior, mean, variance = condition(self.prior, self.prior.covariance(batch.sensors, nodes))
        evidence = prior.evidence()
        factor = (
            np.ones(len(mean)) if self.calibration is None else self.calibration.factor(evidence)
        )
        std = np.sqrt(variance * factor[:, None])

        pooled, settings = self.prior.pooled(), self.prior.settings
        block = pooled.block(batch.sensors, nodes)
        cross = pooled.assemble(block)
        others = [condition(pooled, cross)]
        for changed in (
            replace(settings, taper_range=min(settings.taper_range / 4, 1.0)),
            replace(settings, kernel_share=20 * settings.kernel_share),
        ):
            variant = Mixture(pooled.moments, changed)
            others.append(condition(variant, variant.assemble(block)))
        others.append(condition(self.fine, self.fine.covariance(batch.sensors, nodes)))
        plain, short, smooth, fine = (opinion[1] for opinion in others)
        local_means, local_errors = self._by_analogy(batch, nodes, others[0][0], cross[0])

        shifts = [plain - mean, short - plain, smooth - plain, fine - mean]
        departures = np.array(shifts + [local - mean for local in local_means]) / std
        departures = departures.clip(-_MAX_DEPARTURE, _MAX_DEPARTURE).astype(np.float32)
        ratios = [others[0][2], others[2][2], others[3][2], *local_errors]
        log_ratios = [0.5 * np.log(((v + tiny) / variance).astype(np.float32)) for v in ratios]
        typical = np.sqrt(np.mean(std**2, axis=1, keepdims=True))
        residual, loo_variance = prior.leave_one_out()
        surprise = residual / np.sqrt(loo_variance * factor[:, None])
        count = len(batch.sensors)
        fits = [_log_likelihood(posterior) for posterior in (prior, *(o[0] for o in others))]
        summary = [
            np.full(len(mean), np.log(count / 16)),
            0.5 * np.log(factor),
            *(
                0.5 * np.log((1 + misfit) / (1 + count))
                for misfit in (evidence.mahalanobis, evidence.leave_one_out)
            ),
            evidence.noise_share,
            (prior.weights**2).sum(axis=0),
            0.3 * np.log(typical / spread)[:, 0],
            *(np.arcsinh((fit - fits[1]) / np.sqrt(count)) for fit in (fits[0], *fits[2:])),
            *np.log(0.1 + np.sqrt((departures**2).mean(axis=2))),
        ]
        everywhere = [
            np.arcsinh((mean - level) / spread),
            np.log(std / typical).clip(-3),
            np.log(0.1 + np.abs(departures).mean(axis=0)),
            *np.arcsinh(departures),
            *np.clip(log_ratios, -3, 3),
        ]
        noise = np.log1p(np.sqrt(batch.noise_variance) / typical)
        at_sensors = [np.arcsinh(surprise), np.log1p(surprise**2), noise]
        return Consultation(
            mean, std, departures.T, everywhere, at_sensors, np.column_stack(summary)
        )

    def _by_analogy(
        self, batch: Readings, nodes: np.ndarray, pooled: Posterior, cross: np.ndarray
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Means from two kinds of analogues, and the variance that they leave unexplained."""
        slots = np.searchsorted(nodes, batch.sensors)
        fields = self.analogues.at(nodes)
        past, whitener = fields[:, slots], pooled.whitener[0]
        errors = fields - past @ (whitener.T @ (whitener @ cross))
        errors = (errors - errors.mean(axis=0)).astype(np.float32)
        squares = errors**2
        # Likeness of pattern, with little weight on the level; and likeness in every detail.
        metrics = (np.eye(len(slots)) - 0.9 / len(slots), whitener.T)
        means, variances = [], []
        for metric in metrics:
            rows, weights = nearest(batch.values @ metric, past @ metric)
            blend, pull = local_regression(
                batch.values, past[rows], weights, cross[:, slots], batch.noise_variance
            )
            spread_out = np.zeros((2, len(rows), len(past)))
            np.put_along_axis(spread_out, rows[None], np.array([blend, weights]), axis=2)
            means.append(spread_out[0] @ fields + pull @ cross)
            share = spread_out[1].astype(np.float32)
            variances.append(np.maximum(share @ squares - (share @ errors) ** 2, 0))
        return means, variances


def _log_likelihood(posterior: Posterior) -> np.ndarray:
    """How well a model explains the readings' pattern, whatever their amplitude."""
    each = posterior.half_logdet + 0.5 * (posterior.counts + 2) * np.log(2 + posterior.mahalanobis)
    return -(posterior.weights * each).sum(axis=0)
