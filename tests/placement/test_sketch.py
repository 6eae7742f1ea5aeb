"""Randomised modes of a large history lead to the sensors that exact ones give."""

import numpy as np
import scipy.linalg

import sparsefield as sf


def test_a_large_history_gets_the_pivots_of_its_exact_modes():
    rng = np.random.default_rng(0)
    history = rng.normal(size=(1010, 200)) / np.arange(1, 201) @ rng.normal(size=(200, 1050))
    history += rng.normal(20, 50, (1010, 1))  # a level that dwarfs the patterns
    modes = np.linalg.svd(history - history.mean(axis=0), full_matrices=False)[2][:20]
    expected = scipy.linalg.qr(modes, mode="r", pivoting=True)[1][:20]
    domain = sf.Domain.from_xy(*rng.uniform(size=(2, 1050)))
    assert sf.PODQR(domain=domain).fit(history).select(20).tolist() == expected.tolist()
