"""Labels and times travel with the data: nothing is matched by position that has a name."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sparsefield as sf
from tests.helpers import as_stations, make_field

NAMINGS = {
    "text": [f"s{i}" for i in range(12)],
    "numbers": list(range(101, 113)),
    "count": range(12),
}


@pytest.fixture(scope="module")
def stations():
    return as_stations(make_field(30), slice(0, None, 4))


@pytest.fixture(params=NAMINGS)
def table(request, stations):
    return stations.to_pandas().set_axis(NAMINGS[request.param], axis=1)


@pytest.fixture
def unnamed(stations):
    return sf.Domain.from_lonlat(stations.lon.values, stations.lat.values)


def test_columns_in_another_order_go_to_their_own_nodes(table, unnamed):
    model = sf.IDW(domain=unnamed).fit(table)
    new = table[:3].copy()
    new.iloc[:, [1, 4]] = np.nan
    expected, turned = model.predict(new.values), new.iloc[:, ::-1]
    assert_allclose(model.predict(turned), expected)
    assert_allclose(model.transform(turned), expected)
    assert_allclose(model.predict(turned.iloc[0]), expected[0])
    assert_allclose(model.predict(turned.rename_axis(columns="s").stack().to_xarray()), expected)
    assert model.score(table.iloc[:, ::-1]) == model.score(table.values)
    few = table.iloc[:3, [7, 2, 5]]
    assert_allclose(model.predict(few, [2, 5, 7]), model.predict(few.values, [7, 2, 5]))


def test_columns_of_other_stations_are_refused(stations, unnamed):
    table = stations.to_pandas()
    model = sf.IDW(domain=unnamed).fit(table)
    with pytest.raises(ValueError, match="lacks the columns.*s4"):
        model.predict(table.rename(columns={"s4": "new"}))
    with pytest.raises(ValueError, match="other stations than S"):
        model.predict(table[["s4", "s8"]], [1, 3])


def test_a_selectors_values_by_node_follow_their_labels(table, unnamed):
    allowed = pd.Series(np.arange(12) < 3, table.columns)
    selector = sf.FarthestPoint(domain=unnamed).fit(table)
    assert sorted(selector.select(3, allowed=allowed[::-1])) == [0, 1, 2]


def test_a_model_and_its_maps_keep_the_step_and_the_clock(stations):
    table = stations.to_pandas().drop(index=stations.time.values[3:5]).tz_localize("Asia/Tokyo")
    model = sf.IDW(domain=sf.Domain.from_field(stations)).fit(table)
    assert (model.time_step_, model.timezone_) == (pd.Timedelta(days=1), "Asia/Tokyo")
    maps = model.reconstruct(table[:2])
    assert (maps.timezone, maps.clock) == ("UTC", "Asia/Tokyo")
    assert maps.indexes["time"][0] == pd.Timestamp("2023-11-14 15:00")


@pytest.mark.parametrize(
    ("start", "days", "zone", "n_test"),
    [
        ("2021-01-01", 365, "Europe/Zurich", 91),  # in UTC it starts the year before
        ("2021-01-02", 365, None, 91),  # stamped at the end of each day
        ("2021-01-01", 730, "Pacific/Auckland", 365),
        ("2021-01-02", 730, None, 366),
    ],
)
def test_the_default_split_goes_by_whole_local_years(start, days, zone, n_test):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(days, 5)))
    table.index = pd.date_range(start, periods=days, tz=zone)
    model = sf.OrdinaryKriging(variogram_parameters=[1, 1, 0.1])
    _, [fold] = sf.cross_validate_budgets(model, table, budgets=[2], return_fitted=True)
    assert len(fold["test"]) == n_test


@pytest.mark.parametrize("box", [(7, 46, 8, 47), (-1, 46, 8, 47), [7, 46, 200, 47]])
def test_a_box_of_whole_degrees_is_a_box(box):
    domain = sf.Domain.from_lonlat(*np.meshgrid(np.linspace(6, 9, 10), np.linspace(44, 48, 10)))
    selector = sf.FarthestPoint(domain=domain).fit(np.zeros((1, 100)))
    assert domain.within(box)[selector.select(5, allowed=box)].all()
    assert sorted(selector.select(4, allowed=(0, 1, 2, 3))) == [0, 1, 2, 3]
    with pytest.warns(sf.DataWarning, match="could be a box"):
        assert sorted(selector.select(4, allowed=[7, 46, 8, 47])) == [7, 8, 46, 47]
