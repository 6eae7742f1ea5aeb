import numpy as np
import pytest
from scipy import integrate, stats

import sparsefield as sf
from sparsefield import metrics


def test_crps_is_the_integral_that_defines_it():
    cdf = stats.norm(0.3, 1.7).cdf
    below = integrate.quad(lambda x: cdf(x) ** 2, -30, 1.0)[0]
    above = integrate.quad(lambda x: (1 - cdf(x)) ** 2, 1.0, 30)[0]
    assert metrics.crps([1.0], [0.3], [1.7]) == pytest.approx(below + above)


def test_scores_match_closed_forms_and_skip_missing_truth():
    y, mu, sigma = [1.0, 4.0, np.nan], [2.0, 2.0, 9.0], [1.0, 2.0, 1.0]
    assert metrics.rmse(y, mu, sigma) == pytest.approx(2.5**0.5)
    assert metrics.mae(y, mu, sigma) == 1.5
    assert metrics.nll(y, mu, sigma) == pytest.approx(-stats.norm.logpdf([1, 4], 2, [1, 2]).mean())
    chance = stats.norm.sf(3.0, 2, [1, 2])
    assert metrics.brier(y, mu, sigma, 3.0) == pytest.approx(np.mean((chance - [0, 1]) ** 2))
    assert metrics.coverage(y, mu, sigma, level=0.68) == 0.0
    assert metrics.coverage(y, mu, sigma, level=0.69) == 1.0


def test_a_true_model_is_reliable():
    y = np.random.default_rng(0).normal(3, 2, 20_000)
    nominal, found = metrics.reliability_curve(y, 3.0, 2.0)
    np.testing.assert_allclose(found, nominal, atol=0.015)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.zeros((3, 1)), np.zeros(3), 1.0), "shapes"),
        (([1.0], [1.0], [-1.0]), "negative"),
        (([1.0], [np.inf], [1.0]), "finite"),
        (([np.nan], [1.0], [1.0]), "nothing to score"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        metrics.crps(*arguments)


def test_area_exceedance_counts_draws():
    draws = np.array([[0, 0, 0, 0], [2, 0, 0, 0], [2, 2, 0, 0], [2, 2, 2, 2]])
    assert sf.area_exceedance_probability(draws, 1) == 0.75
    assert sf.area_exceedance_probability(draws, 1, share=0.5) == 0.5
    assert sf.area_exceedance_probability(draws, 1, nodes=[2, 3]) == 0.25
