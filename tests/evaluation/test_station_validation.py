"""Whole stations left out, and new loggers placed on cells that never had one."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import KFold

import sparsefield as sf
from tests.helpers import Average, as_stations, make_field


@pytest.fixture(scope="module")
def stations():
    readings = as_stations(make_field(30), slice(0, None, 2))
    readings[:7, 3] = np.nan
    return readings.assign_coords(fold=("station", np.arange(24) % 3))


def test_scores_are_those_of_a_plain_loop(stations):
    table, found = sf.cross_validate_stations(sf.IDW(), stations, "fold", return_predictions=True)
    for fold in range(3):
        kept, out = (
            stations.sel(station=side(stations.fold, fold)) for side in (np.not_equal, np.equal)
        )
        mu, sigma = (
            sf.IDW().fit(kept).predict(kept, return_std=True, target=sf.Domain.from_field(out))
        )
        assert table.crps[fold] == pytest.approx(sf.metrics.crps(out, mu, sigma))
        assert_allclose(found["mean"].sel(estimator="IDW", station=out.station), mu)
    pooled = sf.metrics.rmse(stations, found["mean"][0])
    assert sf.summarize(table, "rmse").rmse[0].startswith(f"{pooled:.3f} ±")
    assert table.n_readings.sum() == stations.count()


def test_a_left_out_stations_readings_never_reach_its_prediction(stations):
    def predicted(Y):
        folds = [(np.arange(1, 24), [0])]
        return sf.cross_validate_stations(
            sf.EmpiricalGaussian(n_regimes=1), Y, folds, return_predictions=True
        )[1]

    spoilt = stations.copy()
    spoilt[:, 0] += 50
    assert predicted(stations).equals(predicted(spoilt))


def test_every_form_of_folds(stations):
    def folds(cv, Y=stations, **options):
        model = sf.OrdinaryKriging(variogram_parameters=[1, 3, 0.1], noise_std=np.full(24, 0.1))
        table = sf.cross_validate_stations(model, Y, cv, per_station=True, scoring="mae", **options)
        return table.set_index("station").fold[stations.station.values].to_numpy()

    given = stations.fold.values
    for form in (given, list("abc") * 8, stations.fold[::-1], stations.fold.to_series()[::-1]):
        assert (folds(form) == given).all()
    assert (folds(KFold(4)) == np.arange(24) // 6).all() and len(set(folds(99))) == 24
    spread = [
        pd.Series(stations.lon.values).groupby(folds(4, blocks=b)).std().mean()
        for b in (True, False)
    ]
    assert spread[0] < 0.7 * spread[1]
    twins = stations.assign_coords(
        {c: ("station", stations[c].values.repeat(2)[:24]) for c in ("lon", "lat")}
    )
    assert (np.diff(folds(5, twins).reshape(-1, 2)) == 0).all()


def test_failures_are_recorded_and_predictions_are_cached(stations, tmp_path, monkeypatch):
    models = {"own": Average(), "idw": sf.IDW()}
    with pytest.warns(FitFailedWarning, match="only on its own nodes"):
        table = sf.cross_validate_stations(models, stations, 2, cache=tmp_path)
    assert table.rmse.isna().tolist() == [True, True, False, False]
    monkeypatch.setattr(sf.IDW, "_fit", lambda *_: pytest.fail("refitted"))
    again = sf.cross_validate_stations(sf.IDW(), stations, 2, cache=tmp_path, scoring="mae")
    assert again.mae.tolist() == table.mae[2:].tolist()


@pytest.mark.parametrize(
    ("cv", "cause"),
    [
        (1, "at least 2"),
        ("ward", "coordinate 'ward'"),
        ([0, 1], "each of the 24"),
        ([([0, 1], [1])], "both"),
    ],
)
def test_bad_folds_name_their_cause(cv, cause, stations):
    with pytest.raises(ValueError, match=cause):
        sf.cross_validate_stations(sf.IDW(), stations, cv)


@pytest.fixture(scope="module")
def west(field):
    """Stations in the western half alone, closer together than any dmin below."""
    return as_stations(field, np.flatnonzero(np.arange(48) % 8 < 4)[::2])


@pytest.fixture(scope="module")
def city(domain):
    return domain.make_grid(0.7)


def test_new_cells_keep_the_rules_and_go_where_there_are_no_stations(west, city, tmp_path):
    planner = sf.VarianceReduction(target=city).fit(west)
    new = planner.select(16, dmin=2.1)
    assert len(new) == 4 and (city.lon[new] > west.lon.max().item()).all()
    everyone = sf.Domain.from_lonlat(np.r_[city.lon[new], west.lon], np.r_[city.lat[new], west.lat])
    assert np.sort(everyone.distances(np.arange(4)), axis=1)[:, 1].min() >= 2.1
    assert len(planner.select(12)) == 0 and len(planner.select(15, existing=new[:1])) == 2
    north = city.lat > 46.93
    assert north[planner.select(15, allowed=north)].all()
    with pytest.warns(sf.BudgetWarning, match="max_cost"):
        assert len(planner.select(20, costs=2.0, max_cost=5)) == 2
    errors = planner.expected_error([12, 14, 20])
    assert errors.n_sensors.tolist() == [12, 14, 20] and errors.rmse.is_monotonic_decreasing
    assert planner.sensors_needed(errors.rmse[1] * 1.0001) == 14
    with pytest.raises(ValueError, match="12 sensors exist, but m is 5"):
        planner.select(5)
    sf.save(planner, tmp_path / "planner")
    assert sf.load(tmp_path / "planner").select(16, dmin=2.1).tolist() == new.tolist()


def test_the_best_pair_of_cells_is_that_of_brute_force(west, domain):
    cells = domain.make_grid(1.6)
    weights = np.random.default_rng(0).random(cells.n_nodes) ** 4
    planner = sf.VarianceReduction(target=cells, weights=weights).fit(west)
    places = sf.EmpiricalGaussian(n_regimes=1).fit(west).places_
    both = sf.Domain.from_lonlat(np.r_[cells.lon, west.lon], np.r_[cells.lat, west.lat])
    covariance, old = places.covariance(both, both), cells.n_nodes + np.arange(12)

    def left(pair):
        sensors = np.r_[old, pair]
        gain = np.linalg.solve(covariance[np.ix_(sensors, sensors)], covariance[sensors])
        return (
            weights @ (covariance.diagonal() - (gain * covariance[sensors]).sum(0))[: cells.n_nodes]
        )

    best = min(map(left, itertools.combinations(range(cells.n_nodes), 2)))
    assert left(planner.select(14)) < 1.01 * best
