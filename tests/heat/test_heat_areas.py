"""Tables of areas."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from scipy.stats import binom

import sparsefield as sf
from sparsefield._utils import sharing
from sparsefield.covariance import Places
from sparsefield.domain import names_of
from sparsefield.heat import count_days, heat_island, summarize_areas
from sparsefield.heat._areas import Averages
from sparsefield.heat._island import _Contrast
from sparsefield.heat._map_input import Cells

pytestmark = pytest.mark.filterwarnings("ignore:How these maps")
CELL = 0.01


def grid(values):
    lat, lon = ((np.arange(size) + 0.5) * CELL for size in np.shape(values))
    return xr.DataArray(values, {"lat": lat, "lon": lon}, ("lat", "lon"))


def boxes(**corners):
    """Areas by their names, with edges in cells."""
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": shapely.box(*np.multiply(box, CELL)).__geo_interface__,
        }
        for name, box in corners.items()
    ]
    return {"type": "FeatureCollection", "features": features}


@pytest.fixture
def maps():
    mean = grid(np.arange(16.0).reshape(4, 4))
    return xr.Dataset({"mean": mean, "std": 0 * mean + 1})


def test_partial_tiny_overlapping_and_distant_polygons(maps):
    areas = boxes(
        part=(0, 0, 1.5, 1), tiny=(2.1, 1.1, 2.101, 1.101), over=(1, 0, 7, 1), off=(9, 9, 10, 10)
    )
    with pytest.warns(sf.DataWarning, match="no part of the map.*off"):
        table = summarize_areas(maps.isel(lat=slice(None, None, -1)).transpose(), areas)
    np.testing.assert_allclose(table["mean"], [1 / 3, 6, 2, np.nan], rtol=1e-5)
    np.testing.assert_allclose(table["covered"], [1, 1, 0.5, 0])
    assert table["area_km2"][0] == pytest.approx(1.5 * 1.1132 * 1.1057, rel=1e-3)
    with pytest.raises(ValueError, match="no polygon on the map"):
        summarize_areas(maps, boxes(off=(9, 9, 10, 10)))
    with pytest.raises(ValueError, match="holds no polygon"):
        summarize_areas(maps, shapely.Point(0, 0))


def test_cells_count_by_their_area_on_the_ground():
    lat, earth = np.arange(2.5, 80, 5), pyproj.Geod(ellps="WGS84")
    mean = xr.DataArray(np.column_stack([lat, lat]), {"lat": lat, "lon": [0.5, 1.5]})
    cells = [shapely.box(0, middle - 2.5, 1, middle + 2.5) for middle in lat]
    sizes = [earth.geometry_area_perimeter(cell)[0] for cell in cells]
    row = summarize_areas(mean, shapely.box(0, 0, 2, 80), above=40).iloc[0]
    assert row["mean"] == pytest.approx(np.average(lat, weights=sizes), rel=0.01)
    assert row["share_above"] == pytest.approx(np.average(lat > 40, weights=sizes), rel=0.01)


def test_lopsided_intervals_average_as_in_a_simulation():
    rng = np.random.default_rng(0)
    errors = np.sqrt(0.5) * (rng.standard_normal((30, 40_000)) + rng.standard_normal(40_000))
    values = rng.uniform(4, 6, (30, 1)) + errors * np.where(errors > 0, 3.0, 0.5)
    cells = Cells.between(values.mean(axis=1), *np.quantile(values, [0.05, 0.95], axis=1))
    averages = Averages.of(csr_array(np.ones((1, 30))), cells, errors[:, :4000].astype("f4"))
    for found, truth, slack in (
        (averages.mean(), values.mean(axis=0), 0.15),
        (averages.share_above(5.5), (values > 5.5).mean(axis=0), 0.035),
    ):
        expected = [truth.mean(), *np.quantile(truth, [0.05, 0.95])]
        np.testing.assert_allclose(np.ravel(found), expected, atol=slack)


def test_a_cautious_share_allows_for_cells_that_exceed_one_by_one():
    mean = grid(np.zeros((20, 20)))
    maps = xr.Dataset({"mean": mean, "std": mean + 1})
    row = summarize_areas(maps, boxes(a=(0, 0, 20, 20)), above=1.881).iloc[0]  # a chance of 3%
    assert row["share_above_high"] == pytest.approx(binom.ppf(0.95, 400, 0.03) / 400, abs=0.002)


def test_people_and_the_cautious_interval(maps, tmp_path):
    people = np.zeros((4, 4))
    people[0, :2] = 100, 300
    sf.write_maps(grid(people).to_dataset(name="people"), tmp_path / "people.tif")
    for weights in (people, grid(people), tmp_path / "people.tif"):
        with pytest.warns(sf.DataWarning, match="cautious"):
            table = summarize_areas(maps, boxes(a=(0, 0, 2, 2), b=(2, 2, 4, 4)), weights, above=1)
        row = table.iloc[0]
        expected = [0.75, 0.75 - 1.645, 0.75 + 1.645, 400, 100 * 0.15866 + 150, 0, 400]
        columns = ["mean", "low", "high", "population", "people_above"]
        found = row[[*columns, "people_above_low", "people_above_high"]].astype(float)
        assert found.tolist() == pytest.approx(expected, abs=0.01)
        assert row["interval"] == "cautious"
        assert np.isnan(table["mean"][1]) and table["people_above"][1] == 0
    with pytest.raises(ValueError, match="negative"):
        summarize_areas(maps, boxes(a=(0, 0, 2, 2)), -people)


def test_times_stations_and_maps_without_uncertainty(maps):
    series = xr.concat([maps, maps + 1], pd.date_range("2024-07-01", periods=2, name="time"))
    series["mean"][1, 0, 0] = np.nan
    table = summarize_areas(
        series.assign_attrs(timezone="UTC", clock="Asia/Tokyo"), boxes(a=(0, 0, 2, 1))
    )
    assert table["mean"].tolist() == pytest.approx([0.5, 2]) and table["time"][0].hour == 9
    stations = maps["mean"].stack(station=("lat", "lon")).reset_index("station")
    row = summarize_areas(stations, boxes(a=(0, 0, 2.2, 1)), above=0.5).iloc[0]
    assert (row["mean"], row["share_above"], row["interval"]) == (0.5, 0.5, "none")
    assert np.isnan(row["low"])


def test_files_keep_names_as_text(maps, tmp_path):
    names = ["=1+1", "007", "Länggasse <b>"]
    areas = boxes(**dict(zip(names, [(0, 0, 1, 1), (1, 1, 2, 2), (2, 2, 3, 3)], strict=True)))
    maps["mean"][2, 2] = np.nan
    for suffix in ("csv", "geojson"):
        with pytest.warns(sf.DataWarning, match="no part"):
            summarize_areas(maps, areas, path=tmp_path / f"areas.{suffix}")
    assert pd.read_csv(tmp_path / "areas.csv")["name"].tolist() == ["'=1+1", "'007", names[2]]
    rows = [
        f["properties"] for f in json.loads((tmp_path / "areas.geojson").read_text())["features"]
    ]
    assert [(row["name"], row["mean"]) for row in rows] == list(
        zip(names, [0, 5, None], strict=True)
    )
    again = summarize_areas(maps.fillna(0), tmp_path / "areas.geojson")
    assert again["name"].tolist() == names and again["mean"].tolist() == pytest.approx([0, 5, 0])


@pytest.mark.parametrize(
    "columns, expected",
    [
        (
            {"OBJECTID": [1, 2], "NAME_1": ["Bern", "Bern"], "NAME_2": ["Ost", "West"]},
            ["Ost", "West"],
        ),
        ({"code": ["01", "02"], "Stadtteil": ["Ost", None], "kind": ["a", "a"]}, ["01", "02"]),
        ({"gml_id": ["a.1", "a.2"], "wijk": ["Oost", "West"]}, ["Oost", "West"]),
        ({"Shape_Area": [1.5, 2.5], "id": [7.0, 9.0]}, ["7", "9"]),
        ({"Shape_Area": [1.5, 2.5]}, ["1", "2"]),
    ],
)
def test_names_come_from_the_likeliest_column(columns, expected):
    assert names_of(pd.DataFrame(columns), None, "areas") == expected


@pytest.fixture(scope="module")
def city():
    """A Gaussian field on 24 × 24 cells, half of which lasts, read at 50 other places."""
    rng = np.random.default_rng(0)
    target = sf.Domain.from_field(grid(np.zeros((24, 24))).expand_dims("time"))
    sites = rng.uniform(0, 24 * CELL, (50, 2))
    places = np.vstack([sites, np.column_stack([target.lon, target.lat])])
    root = np.linalg.cholesky(np.exp(-cdist(places, places) / (6 * CELL)) + 0.1 * np.eye(626))
    coords = {"lon": ("station", sites[:, 0]), "lat": ("station", sites[:, 1])}
    coords["time"] = pd.date_range("2024-06-01", periods=40)

    def summer(lasting):
        fields = rng.standard_normal((41, 626)) @ root.T
        values = (
            rng.normal(20, 1.5, (40, 1))
            + lasting**0.5 * fields[0]
            + (1 - lasting) ** 0.5 * fields[1:]
        )
        return xr.DataArray(values[:, :50], coords, ("time", "station")), values[:, 50:].reshape(
            40, 24, 24
        )

    areas = boxes(
        **{f"{i}-{j}": (j, i, j + 6, i + 6) for i in range(0, 24, 6) for j in range(0, 24, 6)}
    )
    return sf.EmpiricalGaussian().fit(summer(0)[0]), summer, target, areas


def by_area(fields):
    return fields.reshape(-1, 4, 6, 4, 6).mean(axis=(2, 4)).ravel()


def held(truth, table, prefix=""):
    return np.mean(
        (table[f"{prefix}low"] <= truth + 1e-9) & (truth - 1e-9 <= table[f"{prefix}high"])
    )


def test_intervals_of_plain_maps_hold_with_their_model(city):
    model, summer, target, areas = city
    readings, truth = summer(0)
    maps = model.reconstruct(readings, 20, target=target)
    table, cautious = summarize_areas(maps, areas, model=model), summarize_areas(maps, areas)
    assert 0.85 < held(by_area(truth), table) < 0.96
    assert held(by_area(truth > 20), table, "share_above_") > 0.86
    assert (table["high"] - table["low"] < 0.7 * (cautious["high"] - cautious["low"])).all()


def test_intervals_of_counts_hold(city):
    model, summer, target, areas = city
    means, shares = [], []
    for _ in range(10):
        readings, truth = summer(0.5)
        table = summarize_areas(count_days(model, readings, 20, target=target), areas, above=20)
        counts = (truth > 20).sum(axis=0)
        means.append(held(by_area(counts), table))
        shares.append(held(by_area(counts > 20), table, "share_above_"))
    assert 0.83 < np.mean(means) < 0.97 and np.mean(shares) > 0.83


def test_counts_can_be_cut_and_written(city, tmp_path):
    model, summer, target, areas = city
    nights = count_days(model, summer(0.5)[0], 20, target=target)
    table = summarize_areas(nights, areas)
    corner = summarize_areas(nights.isel(lat=slice(8), lon=slice(8)), boxes(a=(0, 0, 6, 6)))
    assert corner["interval"][0] == "correlated"
    assert corner["low"][0] == pytest.approx(table["low"][0], abs=1e-3)
    for path in (tmp_path / "nights.nc", tmp_path / "nights.tif"):
        sf.write_maps(nights, path)
        assert set(summarize_areas(path, areas)["interval"]) == {"cautious"}
        again = summarize_areas(path, areas, model=model, target=target)
        figures = ["count", "low", "high"]
        np.testing.assert_allclose(again[figures], table[figures], atol=1e-3)
    with xr.open_dataset(tmp_path / "nights.nc") as written:
        assert set(written) - {"crs"} == {"count", "low", "high"}


def test_maps_on_a_models_own_grid_follow_its_samples(fitted, domain, truth):
    model, nodes = fitted("gaussian"), np.arange(0, domain.n_nodes, 11)
    now = pd.DataFrame({"lon": domain.lon[nodes], "lat": domain.lat[nodes], "t": truth[0, nodes]})
    everywhere = shapely.box(
        domain.lon.min() - 1, domain.lat.min() - 1, domain.lon.max() + 1, domain.lat.max() + 1
    )
    row = summarize_areas(model.reconstruct(now), everywhere, model=model).iloc[0]
    spread = model.sample(truth[0, nodes], nodes, 2000).mean(axis=1).std()
    assert row["high"] - row["low"] == pytest.approx(2 * 1.645 * spread, rel=0.12)


@pytest.mark.parametrize("cells", [None, np.array([3]), np.arange(5)])
def test_a_contrast_has_the_spread_of_its_differences(cells):
    rng = np.random.default_rng(0)
    draws = (rng.normal(size=(30, 500)) + rng.normal(size=500)).astype(np.float32)
    draws.flags.writeable, std = False, rng.uniform(0.5, 2, 30)
    contrast = _Contrast(SimpleNamespace(draw=lambda seed: draws), std, cells, 0.0)
    errors = draws * (std / np.sqrt(np.mean(draws**2, axis=1)))[:, None]
    errors -= 0 if cells is None else errors[cells].mean(axis=0)
    spread = np.sqrt(np.mean(errors**2, axis=1))
    np.testing.assert_allclose(contrast.spread(0), spread, atol=1e-5)
    np.testing.assert_allclose(contrast.draw(0) * spread[:, None], errors, atol=1e-4)


def test_the_layers_of_a_map_share_their_draws_and_give_the_same_tables(city, monkeypatch):
    model, summer, target, areas = city
    readings, calls, draw = summer(0.5)[0], [], Places.error_draws
    monkeypatch.setattr(Places, "error_draws", lambda *given: calls.append(1) or draw(*given))
    with sharing():
        island = heat_island(model, readings, "0", target)
        layers = island, count_days(model, readings, 20, target=target)
        shared = [summarize_areas(layer, areas) for layer in layers]
    assert len(calls) == 1
    for layer, table in zip(layers, shared, strict=True):
        assert not summarize_areas(layer, areas, random_state=1).equals(table)
        pd.testing.assert_frame_equal(summarize_areas(layer, areas), table, check_exact=True)
    assert len(calls) == 5
