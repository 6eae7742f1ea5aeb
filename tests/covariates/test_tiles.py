"""Tiles, marks of no data, percentages and densities."""

import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

import sparsefield as sf
from sparsefield.io import Tiff
from tests.rasters import NORTH, WEST, lonlat, write_tiff

HILLS = gaussian_filter(np.random.default_rng(0).normal(size=(40, 60)), 3)
HILLS = (HILLS - HILLS.min()) / np.ptp(HILLS)
WHOLE = shapely.box(WEST, NORTH - 2000, WEST + 3000, NORTH)


def cut(folder, names, values=HILLS, overlap=0):
    """A western and an eastern tile."""
    parts = zip(names, (0, 30), (values[:, : 30 + overlap], values[:, 30:]), strict=True)
    return [write_tiff(folder / f"{n}.tif", v, corner=(WEST + 50 * x, NORTH)) for n, x, v in parts]


def people(folder, source):
    maps = sf.open_covariates(write_tiff(folder / "mean.tif", HILLS))
    return sf.summarize_areas(maps, WHOLE, source, crs=2056).population.item()


@pytest.mark.parametrize(
    ("names", "overlap"),
    [
        (("dem_1", "dem_2"), 0),
        (("dem_west", "dem_east"), 4),
        (("dem/N46E007", "dem/N46E008"), 1),
        (("2598/dem", "2599/dem"), 0),
    ],
)
def test_tiles_give_what_the_whole_gives(tmp_path, names, overlap):
    options = {"radii": [0.2], "terrain": "dem"}
    whole = sf.open_covariates(write_tiff(tmp_path / "dem.tif", HILLS), **options)
    with pytest.warns(sf.DataWarning, match="merged as tiles"):
        merged = sf.open_covariates(cut(tmp_path, names, overlap=overlap)[::-1], **options)
    xr.testing.assert_allclose(merged, whole)


@pytest.mark.parametrize("stems", [("dem", "trees"), ("ndvi_2020", "ndvi_2021"), ("B04", "B08")])
def test_several_layers_in_tiles(tmp_path, stems):
    for stem, values in zip(stems, (HILLS, 2 * HILLS), strict=True):
        cut(tmp_path, (f"{stem}_1", f"{stem}_2"), values)
    with pytest.warns(sf.DataWarning, match="merged as tiles"):
        layers = sf.open_covariates(tmp_path)
    assert_array_equal([layers[stem] for stem in stems], [HILLS, 2 * HILLS])


@pytest.mark.parametrize("overlap", [0, 1])
def test_neighbours_of_other_names_are_merged_only_on_request(tmp_path, overlap):
    files = cut(tmp_path, ("trees", "roofs"), overlap=overlap)
    with pytest.raises(ValueError, match="If they are tiles"):
        sf.open_covariates(files)
    assert_array_equal(sf.open_covariates({"a": files}).a, HILLS)


def test_a_tile_fills_the_gaps_of_its_neighbour_and_far_ones_are_not_read(tmp_path, monkeypatch):
    files = cut(tmp_path, ("a", "b"), overlap=3)
    write_tiff(files[0], np.where(np.arange(33) < 30, HILLS[:, :33], -1), nodata=-1)
    assert_array_equal(sf.open_covariates({"a": files}).a, HILLS)
    read, seen = Tiff.read, set()
    monkeypatch.setattr(Tiff, "read", lambda self, *a: seen.add(self.path) or read(self, *a))
    sf.open_covariates(
        {"a": files}, region=(*lonlat(WEST, NORTH - 500), *lonlat(WEST + 500, NORTH))
    )
    assert seen == {files[0]}


@pytest.mark.parametrize(
    ("dtype", "mark"),
    [
        *((kind, np.iinfo(kind).max) for kind in ("u1", "i1", "u2", "i2", "u4", "i4", "i8")),
        *((kind, np.iinfo(kind).min) for kind in ("i1", "i2", "i4")),
        ("f4", 2**31),
        ("f4", -999),
        ("f4", 255),
    ],
)
def test_unmarked_ends_of_a_type_are_no_data(tmp_path, dtype, mark):
    values = (100 * HILLS).astype(dtype)
    values[0, 0] = mark
    with pytest.warns(sf.DataWarning, match="no data"):
        found = sf.open_covariates(write_tiff(tmp_path / "a.tif", values)).a
    assert np.isnan(found[0, 0]) and found.count() == values.size - 1


@pytest.mark.parametrize("values", [(255 * HILLS).round(), 255 * (HILLS > 0.5)])
def test_a_byte_that_uses_its_range_keeps_it(tmp_path, values):
    path = write_tiff(tmp_path / "a.tif", values.astype("u1"))
    assert_array_equal(sf.open_covariates(path, continuous="a").a, values)


@pytest.mark.filterwarnings("ignore::sparsefield.DataWarning")
@pytest.mark.parametrize(
    ("name", "codes", "is_classes"),
    [
        ("a", range(101), False),
        ("nlcd_tree_canopy", range(91), False),
        ("nlcd_impervious", range(0, 101, 2), False),
        ("nlcd_2021", (11, 21, 22, 23, 24, 41, 82, 95), True),
        ("a", range(1, 18), True),
        ("a", range(1, 45), True),
        ("a", range(10, 101, 10), True),
    ],
)
def test_a_colour_table_makes_no_classes_of_a_percentage(tmp_path, name, codes, is_classes):
    values = np.array(codes, "u1")[(HILLS * (len(codes) - 1)).round().astype(int)]
    with rasterio.open(path := write_tiff(tmp_path / f"{name}.tif", values), "r+") as file:
        file.write_colormap(1, {i: (i, 0, 0, 255) for i in range(256)})
    assert (len(sf.open_covariates(path)) > 1) == is_classes


@pytest.mark.parametrize(
    ("name", "unit", "total", "words"),
    [
        ("a", "persons/km²", 60, "per km²"),
        ("a", "km-2", 60, "per km²"),
        ("a", "Einwohner pro Hektar", 6000, "per hectare"),
        ("pop_per_ha", "", 6000, "per hectare"),
        ("ew_ha", "", 6000, "per hectare"),
        ("PopPerKm2", "", 60, "per km²"),
        ("a", "1000 persons/km2", 60_000, "per km²"),
        ("che_pd_2020_1km", "", 24000, "named like a density"),
    ],
)
def test_densities_of_people(tmp_path, name, unit, total, words):
    with rasterio.open(path := write_tiff(tmp_path / f"{name}.tif", 0 * HILLS + 10), "r+") as file:
        file.units = [unit]
    with pytest.warns(sf.DataWarning, match=words):
        assert people(tmp_path, path) == pytest.approx(total, rel=1e-3)


def test_people_in_tiles_with_marks_or_in_a_part(tmp_path):
    counts = 0 * HILLS + 10
    files = cut(tmp_path, ("bern", "muri"), counts)
    assert_allclose(people(tmp_path, files), 24000, rtol=1e-3)
    with pytest.warns(sf.DataWarning, match="no value in 50% of"):
        assert_allclose(people(tmp_path, files[0]), 12000, rtol=1e-3)
    counts[0] = -200
    with pytest.warns(sf.DataWarning, match="-200"):
        assert_allclose(people(tmp_path, write_tiff(files[0], counts)), 23400, rtol=1e-3)


def test_a_stated_count_is_no_density_and_may_be_255(tmp_path):
    counts = (60 * HILLS).astype("int32")
    counts[3, 3] = 255
    with rasterio.open(path := write_tiff(tmp_path / "pop_per_km2.tif", counts), "r+") as file:
        file.units = ["persons"]
    assert people(tmp_path, path) == pytest.approx(counts.sum(), rel=1e-3)


def test_a_long_legend_stays_classes_and_a_named_mask_keeps_its_255(tmp_path):
    codes = np.random.default_rng(0).integers(1, 73, (20, 30)).repeat(2, 0).repeat(2, 1)
    with rasterio.open(path := write_tiff(tmp_path / "biotope.tif", codes.astype("u1")), "r+") as f:
        f.write_colormap(1, {code: (code, 0, 0, 255) for code in range(256)})
    with pytest.warns(sf.DataWarning, match="class codes"):
        assert len(sf.open_covariates(path)) == len(np.unique(codes))
    mask = (255 * (HILLS > 0.5)).astype("u1")
    found = sf.open_covariates(
        write_tiff(tmp_path / "impervious.tif", mask), continuous="impervious"
    )
    assert_array_equal(found.impervious, mask)
