import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sparsefield as sf
from sparsefield.covariates import _resampling, add_covariates, open_covariates, resample_counts
from sparsefield.exceptions import DataWarning
from sparsefield.io import Tiff
from tests.rasters import NORTH, WEST, lonlat, write_tiff

pytestmark = pytest.mark.filterwarnings("error::sparsefield.exceptions.DataWarning")
RNG = np.random.default_rng(0)
NOISE = RNG.random((40, 60))
CODES = RNG.choice([10, 50, 80], (20, 30)).repeat(2, 0).repeat(2, 1).astype("uint8")


def plane(x, y):
    return 500.25 + 0.03 * (x - WEST) + 0.04 * (NORTH - y)


def centres(step=50, shape=NOISE.shape):
    rows, columns = np.indices(shape) + 0.5
    return WEST + step * columns, NORTH - step * rows


def stations(*cells):
    rows, columns = np.array(cells, dtype=float).T + 0.5
    lon, lat = lonlat(WEST + 50 * columns, NORTH - 50 * rows)
    coords = {
        "station": list("ABCD")[: len(cells)],
        "lon": ("station", lon),
        "lat": ("station", lat),
    }
    return xr.DataArray(np.ones((2, len(cells))), coords, ("time", "station"), attrs={"units": "K"})


def test_layers_of_any_system_and_format_meet_on_the_finest_grid(tmp_path):
    write_tiff(tmp_path / "tree cover.tif", NOISE)
    lon, lat = np.meshgrid(7.3 + 0.002 * np.arange(150), 46.9 + 0.002 * np.arange(50))
    heights = plane(*pyproj.Transformer.from_crs(4326, 2056, always_xy=True).transform(lon, lat))
    xr.DataArray(heights.T, {"lon": lon[0], "lat": lat[:, 0]}).to_netcdf(tmp_path / "dem.nc")
    write_tiff(tmp_path / "geo.tif", heights[::-1], 0.002, (7.299, 46.999), crs=4326)
    layers = open_covariates(tmp_path)
    assert list(layers) == ["dem", "geo", "tree_cover"]
    assert_array_equal(layers.tree_cover, NOISE)
    assert_allclose([layers.dem, layers.geo], [plane(*centres())] * 2, atol=0.3)
    assert pyproj.CRS.from_cf(layers[layers.dem.grid_mapping].attrs).to_epsg() == 2056
    sf.write_maps(layers, tmp_path / "all.nc")
    xr.testing.assert_allclose(open_covariates(tmp_path / "all.nc"), layers)


def test_coarser_cells_are_means_whatever_the_tiling(tmp_path, monkeypatch):
    monkeypatch.setattr(_resampling, "_TILE_SIDE", 20)
    layers = open_covariates(write_tiff(tmp_path / "a.tif", NOISE), 0.2)
    assert_allclose(layers.a, NOISE.reshape(10, 4, 15, 4).mean(axis=(1, 3)))


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_codes_become_shares_even_unasked(tmp_path, dtype):
    path = write_tiff(tmp_path / "a.tif", CODES.astype(dtype))
    with pytest.warns(DataWarning, match="a.tif looks like class codes"):
        layers = open_covariates(path, 0.2)
    assert list(layers) == ["a_10", "a_50", "a_80"]
    assert_allclose(layers.a_50, (CODES == 50).reshape(10, 4, 15, 4).mean(axis=(1, 3)))
    xr.testing.assert_identical(open_covariates(path, 0.2, classes="a"), layers)
    assert list(open_covariates(path, continuous="a")) == ["a"]


@pytest.mark.parametrize("values", [plane(*centres()) // 10, NOISE * 100, NOISE > 0.5])
def test_whole_quantities_and_masks_are_not_classes(tmp_path, values):
    assert list(open_covariates(write_tiff(tmp_path / "a.tif", values.astype("int16")))) == ["a"]


def test_means_within_a_radius_match_brute_force_and_see_past_the_region(tmp_path, monkeypatch):
    values = NOISE.copy()
    values[20, 31] = -1
    path = write_tiff(tmp_path / "a.tif", values, nodata=-1)
    whole = open_covariates(path, radii=[0.3]).a_300m
    fine = np.where(values < 0, np.nan, values).repeat(10, 0).repeat(10, 1)
    x, y = centres(5, fine.shape)
    for row, column in [(20, 30), (0, 0)]:
        near = np.hypot(x - whole.x.values[column], y - whole.y.values[row]) <= 300
        assert whole[row, column] == pytest.approx(np.nanmean(fine[near]), abs=1e-3)
    assert int(whole.isnull().sum()) == 1
    read, sizes = Tiff.read, []
    monkeypatch.setattr(Tiff, "read", lambda *a: sizes.append(read(*a).size) or read(*a))
    box = *lonlat(WEST + 1000, NORTH - 1200), *lonlat(WEST + 1300, NORTH - 900)
    part = open_covariates(path, region=box, radii=0.3).a_300m
    assert int(part.count()) == 36 and max(sizes) < NOISE.size / 3
    assert_allclose(part, whole.sel(x=part.x, y=part.y).where(part.notnull()), atol=1e-4)


def test_slope_and_position_of_a_plane_with_a_hole_and_a_peak(tmp_path):
    heights = plane(*centres())
    heights[3, 3], heights[20, 45] = np.nan, heights[20, 45] + 10
    layers = open_covariates(write_tiff(tmp_path / "dem.tif", heights), terrain="dem")
    slopes = layers.dem_slope.values[:15]
    assert np.isnan(slopes).sum() == 1
    assert_allclose(slopes[~np.isnan(slopes)], np.degrees(np.arctan(0.05)), rtol=1e-3)
    assert_allclose(layers.dem_tpi_500m[20, [20, 45]], [0, 10 - 10 / (np.pi * 100)], atol=1e-2)


def test_stations_take_their_cells_and_the_lost_are_named(tmp_path):
    values = NOISE.copy()
    values[10:13, 10:13] = np.nan
    layers = open_covariates(write_tiff(tmp_path / "a.tif", values))
    Y = stations((5, 7), (11, 11), (10, 11), (90, 5))
    Y = Y.assign_coords(elevation=Y.lon * 0, fold=("station", [0, 1, 0, 1]))
    Y.encoding["clock"] = "Europe/Zurich"
    with pytest.warns(DataWarning) as caught:
        found = add_covariates(Y, layers)
    assert "B and D" in str(caught[0].message) and "is used: C." in str(caught[1].message)
    assert_array_equal(found.a, [NOISE[5, 7], np.nan, NOISE[9, 11], np.nan])
    assert found.attrs == {"units": "K", "covariates": "elevation a"}
    assert found.encoding == Y.encoding and Y.attrs == {"units": "K"}
    other = found.assign_coords(serial=Y.fold)
    assert list(sf.Domain.from_field(other).covariates) == ["elevation", "a"]
    city = sf.Domain.from_covariates(layers)
    assert_array_equal(city.covariates["a"], values[~np.isnan(values)])
    assert city.covariates["a"][city.locate(Y.lon[0], Y.lat[0])] == NOISE[5, 7]


def test_larger_cells_take_means_but_never_of_codes(tmp_path):
    layers = open_covariates(write_tiff(tmp_path / "a.tif", NOISE))
    coarse = open_covariates(tmp_path / "a.tif", 0.2).a
    Y = coarse.rename("t").expand_dims(time=2).transpose("time", "x", "y")
    found = add_covariates(Y, layers.assign(b=layers.a.copy(data=CODES)))
    assert_allclose(found.a, coarse)
    assert set(found.b.values.ravel()) == {10, 50, 80}


def test_clipping_keeps_the_grid(tmp_path):
    city = sf.Domain.from_covariates(open_covariates(write_tiff(tmp_path / "a.tif", NOISE)))
    part = city.clip((*lonlat(WEST, NORTH - 100), *lonlat(WEST + 150, NORTH)))
    assert_array_equal(part.covariates["a"], NOISE[:2, :3].ravel())
    assert part.to_xarray(np.ones(6)).shape == NOISE.shape
    with pytest.raises(ValueError, match="none of the nodes"):
        city.clip((0, 0, 1, 1))


@pytest.mark.parametrize("km", [0.03, 0.4])
def test_counts_keep_their_total_and_place(tmp_path, km, monkeypatch):
    monkeypatch.setattr(_resampling, "_TILE_SIDE", 48)
    counts = 100 * NOISE * (np.arange(60) < 30)
    path = write_tiff(tmp_path / "people.tif", counts)
    source = sf.Domain.from_covariates(open_covariates(path))
    domain = source.make_grid(km, margin=0.1)
    found = resample_counts(path, domain)
    assert found.sum() == pytest.approx(counts.sum(), rel=1e-4)
    centre = np.average(source.lon, weights=counts.ravel())
    assert np.average(domain.lon, weights=found) == pytest.approx(centre, abs=3e-4)
    assert_allclose(resample_counts(open_covariates(path).people, domain), found, atol=1e-6)


def test_bad_layers_are_named(tmp_path):
    good = write_tiff(tmp_path / "good.tif", NOISE)
    bare = write_tiff(tmp_path / "bare.tif", NOISE, crs=None)
    far = write_tiff(tmp_path / "far.tif", NOISE, corner=(WEST + 9000, NORTH))
    void = write_tiff(tmp_path / "void.tif", NOISE * np.nan)
    (tmp_path / "link.tif").write_text("<VRTDataset rasterXSize='1' rasterYSize='1'/>")
    for paths, options, cause in [
        (bare, {}, "bare.tif has no CRS"),
        ([good, far], {}, "good.tif and .*far.tif do not overlap"),
        ([good, void], {}, "void.tif has no value"),
        (tmp_path / "link.tif", {}, "not a GeoTIFF"),
        (good, {"region": (0, 0, 1, 1)}, "does not overlap .*good.tif"),
        (good, {"resolution": 50}, "It is in km"),
        (good, {"resolution": 1e-5}, "limit"),
        (good, {"radii": [250]}, "They are in km"),
        (good, {"classes": "god"}, r"the layers are \['good'\]"),
        (good, {"classes": "good"}, "too many for classes"),
    ]:
        with pytest.raises(ValueError, match=cause):
            open_covariates(paths, **options)
    assert_array_equal(open_covariates(bare, crs=2056).bare, NOISE)
    with pytest.raises(ValueError, match="do not overlap Y"):
        add_covariates(stations((1, 1)), open_covariates(far))


def test_berns_rasters_give_the_networks_covariates(data_dir):
    layers = open_covariates(data_dir / "bern2023" / "rasters")
    expected = sf.open_field(data_dir / "networks" / "bern2023.nc", "temperature")
    found = add_covariates(expected.drop_vars(list(layers)), layers)
    xr.testing.assert_allclose(found, expected)
    assert set(sf.Domain.from_field(expected).covariates) == set(layers)


def test_layers_of_one_dataset_may_lie_on_different_grids():
    trees = xr.DataArray([[0.1, 0.2], [0.3, 0.4]], {"lat": [47, 46], "lon": [7, 8]})
    height = xr.DataArray([[1.5, 2.5], [3.5, 4.5]], {"latitude": [47, 46], "longitude": [6, 7]})
    places = {"lon": ("station", [7.1]), "lat": ("station", [46.9])}
    Y = xr.DataArray([[21.5]], places, ("time", "station"))
    found = add_covariates(Y, xr.Dataset({"trees": trees, "height": height}))
    assert (found.trees.item(), found.height.item()) == (0.1, 2.5)
