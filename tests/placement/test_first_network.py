"""Selectors that are fitted on a Domain, with no history."""

import itertools
import json
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.base import clone

import sparsefield as sf
from sparsefield.placement._assumed import AssumedField

SELECTORS = [sf.VarianceReduction, sf.FarthestPoint, sf.RandomPlacement]


def town(count=150, **covariates):
    domain = sf.Domain.from_xy(*np.random.default_rng(0).uniform(0, 10, (2, count)))
    domain.covariates.update(covariates)
    return domain


def noise(seed, count=150):
    return np.random.default_rng(seed).normal(size=count)


def sites(domain, m=8, **rules):
    return sorted(sf.VarianceReduction().fit(domain).select(m, **rules).tolist())


def test_no_single_move_lowers_the_variance_that_dense_algebra_gives():
    city, nodes = town(25, trees=noise(1, 25), height=noise(2, 25) ** 2), np.arange(25)
    prior = AssumedField.of(city).for_search()
    full = prior.covariance(nodes, nodes)[0]
    np.testing.assert_allclose(prior.variances(nodes)[0], np.diag(full))
    assert np.linalg.eigvalsh(full).min() > 0

    def left(chosen):
        return np.trace(
            full - full[:, chosen] @ np.linalg.solve(full[chosen][:, chosen], full[chosen])
        )

    chosen = sites(city, 4)
    for slot, node in itertools.product(range(4), set(nodes) - set(chosen)):
        assert left([*chosen[:slot], node, *chosen[slot + 1 :]]) > left(chosen) * (1 - 1e-4)


def test_a_bare_square_gets_a_site_near_the_middle_of_each_quarter():
    city = sf.Domain.from_xy(*np.meshgrid(np.arange(21.0), np.arange(21.0)))
    chosen = sites(city, 4)
    places = np.column_stack([city.x, city.y])[chosen] - 10
    assert pdist(places).min() > 9 and np.abs(np.hypot(*places.T) - 7.5).max() < 1.5


def test_a_small_class_gets_a_site_that_geometry_would_not_give_it():
    park = np.isin(np.arange(150), np.setdiff1d(np.arange(150), sites(town()))[:10])
    assert park[sites(town(park=park))].any()


def test_units_constants_and_copies_change_nothing():
    height = np.exp(2 * noise(1))
    expected = sites(town(height=height))
    assert expected != sites(town())
    assert sites(town(height=500 - 1e-3 * height)) == expected
    idle = {"flat": np.full(150, 0.1), "unknown": np.full(150, np.nan)}
    assert sites(town(height=height, feet=height / 0.3048, **idle)) == expected
    larger = sf.Domain.from_xy(100 * town().x, 100 * town().y).with_covariates(height=height)
    assert sites(larger) == expected


def test_a_stray_mark_and_gaps_do_not_hide_a_covariate():
    side = np.arange(150) % 10 == 0
    values = side.astype(float)
    values[1], values[[2, 3, 4]], values[5] = -9999, np.nan, np.inf
    values[6:] += 0.01 * noise(1)[6:]
    assert side[sites(town(values=values), 4)].any()


@pytest.mark.parametrize("count", [1, 2, 3])
def test_tiny_domains(count):
    assert sites(town(count, trees=noise(1, count)), count) == list(range(count))


def test_every_rule_holds_at_once():
    city = town(trees=noise(1))
    allowed, costs = city.x < 7, 1 + (city.y > 5) * 2.0
    chosen = sf.VarianceReduction().fit(city)
    chosen = chosen.select(7, 1.5, existing=[3], allowed=allowed, costs=costs, max_cost=8)
    assert chosen[0] == 3 and allowed[chosen[1:]].all() and costs[chosen[1:]].sum() <= 8
    assert pdist(city.points[chosen]).min() >= 1.5


def test_weights_draw_the_sites():
    city = town(trees=noise(1))
    chosen = sf.VarianceReduction(weights=1.0 * (city.x < 3)).fit(city).select(6)
    assert (city.x[chosen] < 3.5).all()


def test_a_large_domain_needs_no_square_matrix():
    count = 100_000
    city = town(count, **{f"layer{seed}": noise(seed, count) for seed in range(50)})
    tracemalloc.start()
    chosen = sites(city, 5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(set(chosen)) == 5 and peak < 300e6


@pytest.mark.parametrize("kind", SELECTORS)
def test_it_is_stored_cloned_and_refitted(kind, tmp_path):
    city = town(40, trees=noise(1, 40))
    selector = kind(domain=city).fit(city)
    expected = selector.select(5).tolist()
    sf.save(selector, tmp_path / "plan")
    copies = sf.load(tmp_path / "plan"), pickle.loads(pickle.dumps(selector))
    for other in (*copies, clone(selector).fit(city)):
        assert other.select(5).tolist() == expected
    history = np.random.default_rng(2).normal(size=(30, 40))
    learned = kind(domain=city).fit(history).select(5).tolist()
    assert selector.fit(history).select(5).tolist() == learned
    assert (learned == expected) == (kind is not sf.VarianceReduction)
    assert kind is not sf.VarianceReduction or selector.error_of(learned) > 0
    assert selector.fit(city).select(5).tolist() == expected


def test_what_needs_a_history_says_so():
    selector = sf.VarianceReduction().fit(town())
    for name, value in {"expected_error": [3], "error_of": [3], "sensors_needed": 0.5}.items():
        with pytest.raises(ValueError, match="how large the errors"):
            getattr(selector, name)(value)
    for name, value in {"noise_std": 0.2, "target": town()}.items():
        with pytest.raises(ValueError, match=f"^{name} .* history"):
            sf.VarianceReduction(**{name: value}).fit(town())
    with pytest.raises(TypeError, match="PODQR learns from a history"):
        sf.PODQR().fit(town())


def test_a_subclass_takes_a_domain_unless_it_learns():
    class Eastmost(sf.placement.BaseSelector):
        def _extend(self, plan):
            plan.add_best(self.domain_.x)

    class Learning(Eastmost):
        def _fit(self, Y):
            self.mean_ = Y.mean(axis=0)

    assert Eastmost().fit(town()).select(1).tolist() == [town().x.argmax()]
    assert len(Learning(domain=town()).fit(np.ones((3, 150))).select(1)) == 1
    with pytest.raises(TypeError, match="Learning learns from a history"):
        Learning().fit(town())


def test_written_sites_can_hold_their_covariates(tmp_path):
    city = sf.Domain.from_lonlat([7.0, 7.1], [46.0, 46.1])
    city.covariates.update(trees=np.array([0.5, np.nan]), node=np.array([8.0, 9.0]))
    sf.write_sensors(city, [1, 0], tmp_path / "sites.geojson", covariates=True)
    features = json.loads((tmp_path / "sites.geojson").read_text())["features"]
    assert [feature["properties"] for feature in features] == [
        {"node": 1, "trees": None, "node_layer": 9},
        {"node": 0, "trees": 0.5, "node_layer": 8},
    ]
