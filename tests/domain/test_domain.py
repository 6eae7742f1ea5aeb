import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics.pairwise import haversine_distances

import sparsefield as sf
from sparsefield.datasets import make_city


def test_distances_are_haversine_kilometres():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-180, 180, 20), rng.uniform(-89, 89, 20)
    expected = 6371.0088 * haversine_distances(np.radians(np.column_stack([lat, lon])))
    assert_allclose(sf.Domain.from_lonlat(lon, lat).distances(), expected, atol=1e-6)


def test_nodes_are_valid_cells_in_row_major_order_whatever_the_dimension_order(field):
    masked = field.where(field.lat + field.lon > 54.33)
    domain = sf.Domain.from_field(masked.transpose("lon", "time", "lat"))
    first = masked.values[0]
    assert_array_equal(domain.flatten(masked)[0], first[np.isfinite(first)])
    assert_array_equal(
        domain.flatten(masked.isel(lat=slice(None, None, -1))), domain.flatten(masked)
    )


def test_the_original_coordinates_come_back():
    city = make_city(end="2020-01-03")
    domain = sf.Domain.from_field(city)
    xr.testing.assert_equal(domain.to_xarray(domain.flatten(city), city.time), city)


def test_projected_positions_get_longitude_and_latitude():
    x, y = [2_600_000.0, 2_601_000.0], [1_200_000.0, 1_200_000.0]
    domain = sf.Domain.from_xy(x, y, units="m", crs="EPSG:2056")
    lon, lat = pyproj.Transformer.from_crs(2056, 4326, always_xy=True).transform(x, y)
    assert_allclose([domain.lon, domain.lat], [lon, lat])
    assert domain.locate(lon, lat).tolist() == [0, 1]


def test_a_far_point_is_never_snapped(domain):
    assert domain.locate(7.414, 46.91) == 9
    with pytest.raises(ValueError, match="outside the domain"):
        domain.locate(7.6, 46.9)


@pytest.mark.parametrize(
    ("lon", "lat", "cause"),
    [
        ([600_000, 601_000], [200_000, 200_500], "metres"),
        ([10, 11], [95, 96], "beyond ±90"),
        ([10, np.nan], [45, 46], "finite"),
        ([10, 11, 12], [45, 46], "one value for each node"),
    ],
)
def test_bad_coordinates_name_their_cause(lon, lat, cause):
    with pytest.raises(ValueError, match=cause):
        sf.Domain.from_lonlat(lon, lat)


def test_another_grid_is_refused(field, domain):
    with pytest.raises(ValueError, match="different grid"):
        domain.flatten(field.assign_coords(lon=field.lon + 1))


def test_the_synthetic_city_is_seeded_labelled_and_not_low_rank():
    city = make_city(start="2024-01-01")
    xr.testing.assert_identical(city, make_city(start="2024-01-01"))
    assert "synthetic" in city.long_name
    values = sf.Domain.from_field(city).flatten(city)
    assert values.shape == (366, 566)
    strengths = np.linalg.svd(values - values.mean(axis=0), compute_uv=False)
    assert np.sqrt((strengths[40:] ** 2).sum() / values.size) > 0.04
    assert values[182:213].mean() - values[:31].mean() > 20
