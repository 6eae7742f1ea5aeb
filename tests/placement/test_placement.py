import itertools
import warnings

import numpy as np
import pytest
import scipy.linalg
import shapely

import sparsefield as sf
from tests.helpers import make_field, selectors


@pytest.fixture(params=list(selectors()))
def selector(request, fitted):
    return fitted(request.param)


def remaining_variance(selector, sensors):
    nodes, sensors = np.arange(48), list(sensors)
    covariance = selector._prior.covariance(nodes, nodes)[0]
    gain = np.linalg.solve(covariance[np.ix_(sensors, sensors)], covariance[sensors])
    return np.trace(covariance - covariance[:, sensors] @ gain)


@pytest.mark.parametrize(("m", "rank"), [(1, None), (7, None), (30, None), (5, 12)])
def test_podqr_equals_scipys_pivoted_qr(m, rank, field, domain):
    values = domain.flatten(field)
    modes = np.linalg.svd(values - values.mean(axis=0))[2][: rank or m]
    expected = scipy.linalg.qr(modes, pivoting=True)[2][:m]
    assert sf.PODQR(rank=rank).fit(field).select(m).tolist() == expected.tolist()


@pytest.mark.parametrize("seed", range(8))
def test_all_constraints_hold_at_once(selector, domain, seed):
    rng = np.random.default_rng(seed)
    m, dmin, allowed = int(rng.integers(3, 25)), rng.uniform(0, 2.6), rng.random(48) < 0.7
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        chosen = selector.select(m, dmin, existing=[47, 0], allowed=allowed)
    assert chosen[:2].tolist() == [47, 0] and allowed[chosen[2:]].all()
    assert len(set(chosen)) == len(chosen) <= m
    assert domain.distances(chosen, chosen)[np.triu_indices(len(chosen), 1)].min() >= dmin
    assert len(caught) == (len(chosen) < m)
    if caught:
        assert caught[0].category is sf.BudgetWarning
        assert f"{len(chosen)} of the {m}" in str(caught[0].message)
        assert (domain.distances(chosen).min(axis=0)[allowed] < dmin).all(), "another would fit"


def test_allowed_sites_as_a_polygon(selector, domain):
    west = shapely.box(7.39, 46.8, 7.43, 47.0).__geo_interface__
    assert (domain.lon[selector.select(4, allowed=west)] < 7.43).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"m": 1, "existing": [0, 9]}, "existing and m conflict"),
        ({"m": 5, "dmin": 2.0, "existing": [0, 1]}, "existing and dmin conflict"),
        ({"m": 5, "allowed": np.zeros(48, bool)}, "0 sites are allowed"),
        ({"m": 5, "dmin": 2.0, "existing": [0], "allowed": [1]}, "dmin.*existing.*allowed"),
        ({"m": 2.5}, "integer"),
        ({"m": 3, "dmin": -1}, "dmin"),
    ],
)
def test_conflicts_are_named(selector, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        selector.select(**arguments)


@pytest.mark.parametrize("name", selectors())
def test_more_sensors_than_snapshots_with_gaps(name, field, domain):
    history = domain.flatten(field)[:4].copy()
    history[1, ::3] = np.nan
    chosen = selectors(domain=domain)[name].fit(history).select(9, 1.2, allowed=np.arange(40))
    assert len(chosen) == 9 and chosen.max() < 40
    assert np.sort(domain.distances(chosen, chosen), axis=1)[:, 1].min() >= 1.2
    with pytest.raises(ValueError, match="Pass domain"):
        selectors()[name].fit(history).select(3, dmin=1.0)


def test_farthest_point_is_greedy_maximin(fitted, domain):
    chosen = fitted("FarthestPoint").select(8)
    for count in range(1, 8):
        gaps = domain.distances(chosen[:count]).min(axis=0)
        assert gaps[chosen[count]] == gaps.max()


def test_no_single_move_improves_variance_reduction(fitted):
    selector = fitted("VarianceReduction")
    chosen = selector.select(4).tolist()
    moves = itertools.product(range(4), set(range(48)) - set(chosen))
    best = min(remaining_variance(selector, [*chosen[:i], n, *chosen[i + 1 :]]) for i, n in moves)
    assert remaining_variance(selector, chosen) <= best * (1 + 1e-4)


def test_variance_reduction_packs_tightly_when_room_is_short(fitted):
    # Every second cell of the 6 × 8 grid, both ways, is the densest layout at this spacing.
    assert len(fitted("VarianceReduction").select(12, dmin=1.9)) == 12


def test_a_sample_of_sites_is_refined_to_nearly_the_same_error(fitted, monkeypatch):
    selector = fitted("VarianceReduction")
    full = remaining_variance(selector, selector.select(4))
    monkeypatch.setattr("sparsefield.placement._search._SITES", 20)
    assert remaining_variance(selector, selector.select(4)) < 1.05 * full


def test_costs_are_kept_and_spent_well(fitted):
    selector, costs = fitted("VarianceReduction"), np.where(np.arange(48) % 3, 5.0, 1.0)
    with pytest.warns(sf.BudgetWarning, match="max_cost is 6"):
        chosen = selector.select(20, costs=costs, max_cost=6, existing=[1])
    assert costs[chosen[1:]].tolist() == [1.0] * 6
    with pytest.raises(ValueError, match="max_cost is 0.5"):
        selector.select(3, costs=costs, max_cost=0.5)


def test_weights_draw_sensors_to_the_people(field, domain):
    east = domain.lon > 7.47
    assert east[sf.VarianceReduction(weights=east * 1000).fit(field[:30]).select(3)].all()


def test_expected_error_forecasts_the_real_one(fitted, domain):
    selector, truth = fitted("VarianceReduction"), domain.flatten(make_field(100, seed=5))
    forecast = selector.expected_error([3, 12]).rmse
    for budget, expected in zip((3, 12), forecast, strict=True):
        S = selector.select(budget)
        errors = np.delete(fitted("gaussian").predict(truth[:, S], S) - truth, S, 1)
        assert np.sqrt((errors**2).mean(axis=1)).mean() == pytest.approx(expected, rel=0.2)
    needed = selector.sensors_needed(forecast.mean())
    fewer, enough = selector.expected_error([needed - 1, needed]).rmse
    assert enough <= forecast.mean() < fewer
    with pytest.raises(ValueError, match="out of reach"):
        selector.sensors_needed(1e-4, dmin=3.0)
