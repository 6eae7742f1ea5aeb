from types import SimpleNamespace

import numpy as np

from sparsefield.covariance import Regularisation
from sparsefield.covariance._calibration import Evidence, Outcome, fit_calibration
from sparsefield.covariance.nodes._moments import _k_means
from sparsefield.covariance.nodes._tuning import _is_better

BEST, CANDIDATE = Regularisation(), Regularisation(nugget=1.0)


def verdict(gains):
    asked = set()

    def trial(index):
        def loss(settings):
            asked.add(index)
            return gains[index] * (settings == BEST)

        return SimpleNamespace(loss=loss)

    return _is_better([trial(index) for index in range(len(gains))], CANDIDATE, BEST), len(asked)


def test_a_clear_step_takes_few_trials_and_a_close_one_takes_all():
    noise = np.tile([0.01, -0.01], 10)
    assert [verdict(noise + 0.1), verdict(noise - 0.1)] == [(True, 5), (False, 5)]
    assert [verdict(noise + 0.0005), verdict(noise + 0.0001)] == [(True, 20), (False, 20)]


def test_k_means_finds_separate_groups_and_bears_repeated_rows():
    groups = np.arange(60) % 4
    features = 10 * np.eye(4)[groups] + np.random.default_rng(0).normal(size=(60, 4))
    found = _k_means(features, 4).argmin(axis=0)
    assert len(set(zip(groups, found, strict=True))) == len(set(found)) == 4
    assert not _k_means(np.ones((6, 2)), 3).any()


def test_the_calibration_finds_how_errors_grow_with_noise():
    errors = np.abs(np.random.default_rng(0).normal(size=(200, 40)))
    ten = np.full(200, 10.0)
    exact = Outcome(10, errors, Evidence(ten, ten, ten, 0 * ten))
    noisy = Outcome(10, errors * np.exp(1.25 * 0.5 / 2), Evidence(ten, ten, ten, ten / 20), True)
    assert fit_calibration([exact, noisy]).noise_slope == 1.25
