"""Points, lines and polygons as layers, against Shapely cell by cell."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from numpy.testing import assert_allclose

import sparsefield as sf
from sparsefield.domain import as_polygon, read_features
from tests.rasters import NORTH, WEST, lonlat, write_shapes, write_tiff

RNG = np.random.default_rng(0)
SPOTS = shapely.points(RNG.uniform(-40, 540, (80, 2)) * (1, -1) + (WEST, NORTH))
DISCS = shapely.buffer(SPOTS, RNG.uniform(5, 60, 80), quad_segs=2)
DISCS[::3] = shapely.difference(DISCS[::3], shapely.buffer(SPOTS[::3], 3))
DISCS[::2] = shapely.reverse(DISCS[::2])
X, Y = np.meshgrid(WEST + 50 * np.arange(10), NORTH - 50 * np.arange(10))
CELLS = shapely.box(X, Y - 50, X + 50, Y)


def box(west, north, east, south):
    return shapely.box(WEST + west, NORTH - south, WEST + east, NORTH - north)


def share(shapes):
    return shapely.area(shapely.intersection(CELLS, shapely.union_all(shapes))) / 2500


@pytest.fixture
def burn(tmp_path):
    """Shapes as the layer `a`, on the cells of a raster."""
    frame = write_tiff(tmp_path / "frame.tif", X + 0.5)

    def run(shapes, columns=None, crs=2056, **options):
        move = pyproj.Transformer.from_crs(2056, crs, always_xy=True).transform
        moved = shapely.transform(shapes, lambda xy: np.column_stack(move(*xy.T)))
        path = write_shapes(tmp_path / "a.gpkg", moved, crs=crs, **(columns or {}))
        return sf.open_covariates([frame, path], **options)

    return run


@pytest.mark.parametrize(("crs", "slack"), [(2056, 1e-9), (4326, 1e-4), (3857, 1e-4)])
def test_shares_are_exact_and_count_overlaps_once(burn, crs, slack):
    assert_allclose(burn([*DISCS, DISCS[0]], crs=crs).a, share(DISCS), atol=slack)


def test_shapes_alone_set_a_grid_and_radii_reach_beyond_a_region(tmp_path):
    path = write_shapes(tmp_path / "a.gpkg", DISCS)
    whole = sf.open_covariates(path, radii=[0.1])
    assert_allclose(2500 * whole.a.sum(), shapely.union_all(DISCS).area)
    region = (*lonlat(WEST + 200, NORTH - 300), *lonlat(WEST + 300, NORTH - 200))
    part = sf.open_covariates(path, region=region, radii=[0.1])
    assert part.a_100m.count() == 4 and abs(part.a_100m - whole.a_100m).max() < 1e-9


def test_points_lines_and_distances(burn):
    counts = shapely.contains(CELLS[..., None], SPOTS).sum(axis=-1)
    assert_allclose(burn(SPOTS).a, 4 * counts, rtol=1e-3)
    river = shapely.LineString(shapely.get_coordinates(SPOTS[:6]))
    with pytest.warns(sf.DataWarning, match="km per km²"):
        assert_allclose(
            burn([river]).a, 0.4 * shapely.length(shapely.intersection(river, CELLS)), rtol=1e-3
        )
    for water in (river, box(100, 100, 300, 200), box(3000, 0, 3100, 100)):
        expected = shapely.distance(water, shapely.centroid(CELLS)) / 1000
        assert_allclose(burn([water], distance="a").a_distance, expected, rtol=1e-3, atol=1e-5)


def test_heights_are_weighted_by_area_and_the_taller_wins(burn):
    shapes = [box(0, 0, 20, 50), box(10, 0, 40, 50), box(50, 0, 60, 50), box(100, 0, 110, 50)]
    columns = {"height": ["20 m", "10,0", "40'", ""], "building:levels": [1.0, 1, 1, 2]}
    with pytest.warns(sf.DataWarning, match="storeys of 3 m, for 1 polygon"):
        found = burn(shapes, columns, heights="a", radii=[2])
    assert_allclose(found.a_height[0, :4], [15, 12.192, 6, 0])
    assert_allclose(found.a_height_2000m, (40 * 15 + 121.92 + 60) / 60)
    for cells, cause in [(["tall"] * 4, "no height"), ([560.0] * 4, "above the ground")]:
        with pytest.raises(ValueError, match=cause):
            burn(shapes, {"top": cells}, heights="a:top")


def test_classes_of_polygons(burn):
    shapes = [box(0, 0, 500, 260), box(20, 20, 130, 90), box(0, 260, 333, 500)]
    columns = {"owner": list("xxy"), "what": ["built up", "park", "park"]}
    found = burn(shapes, columns, classes="a:what")
    assert_allclose(found.a_park, share(shapes[1:]), atol=1e-9)
    assert_allclose(found.a_built_up, share(shapes[0] - shapes[1]), atol=1e-9)
    with pytest.raises(ValueError, match="a:column"):
        burn(shapes, columns, classes="a")


def test_doubtful_shapes_are_told(burn):
    with pytest.warns(sf.DataWarning, match="span only"):
        burn(SPOTS[shapely.get_x(SPOTS) < WEST + 250])
    with pytest.raises(ValueError, match="no value in the area"):
        burn([box(9000, 0, 9100, 100)])
    with pytest.raises(ValueError, match="heights takes polygons"):
        burn(SPOTS, heights="a")


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("MULTIPOLYGON(((0 0,2 0,2 2,0 2,0 0)),((1 1,3 1,3 3,1 3,1 1)))", 7),
        ("POLYGON((0 0,2 2,2 0,0 2,0 0))", 2),
        ("POLYGON((0 0,2 0,2 2,0 2,0 0,2 0,2 2,0 2,0 0))", 4),
        ("POLYGON((0 0,4 0,4 4,0 4,0 0,1 1,3 1,3 3,1 3,1 1,0 0))", 16),
        ("POLYGON((0 0,4 0,4 4,0 4,0 0,1 1,1 3,3 3,3 1,1 1,0 0))", 12),
    ],
)
def test_a_polygon_that_overlaps_itself_has_no_hole(burn, text, area):
    shape = shapely.from_wkt(text)
    assert as_polygon(shape).area == pytest.approx(area)
    placed = shapely.transform(shape, lambda xy: 70 * xy + (WEST, NORTH - 400))
    assert_allclose(burn([placed]).a.sum() * 2500, area * 70**2)


def test_a_path_names_a_layer(tmp_path):
    city = tmp_path / "city.gpkg"
    write_shapes(city, DISCS, "roofs")
    write_shapes(city, SPOTS[:3], "sites", name=list("abc"))
    with pytest.raises(ValueError, match=r"city\.gpkg#roofs"):
        sf.open_covariates(city)
    assert list(sf.open_covariates(f"{tmp_path}/*.gpkg#roofs")) == ["roofs"]
    (tmp_path / "b.csv").write_text("lon,lat\n7,47\n")
    with pytest.raises(ValueError, match="no layer"):
        read_features(f"{tmp_path}/b.csv#sites")
    times = pd.date_range("2024-07-01", periods=3, freq="h")
    table = pd.DataFrame({"time": times, "a": [20.0, 21, 22], "b": [21.0, 22, 24]})
    with pd.ExcelWriter(book := tmp_path / "sites.xlsx") as writer:
        for sheet, lat in (("Old", 46.5), ("New", 47.5)):
            sites = pd.DataFrame({"name": ["a", "b"], "lon": [7.1, 7.2], "lat": lat})
            sites.to_excel(writer, sheet_name=sheet, index=False)
    assert_allclose(sf.read_stations(table, f"{book}#New", units="degC").lat, 47.5)
    (tmp_path / "city.gpkg#sites").write_text("lon,lat\n7,47\n")
    assert len(read_features(f"{city}#sites").table) == 1


def test_a_raster_in_a_geopackage_is_refused(tmp_path):
    import rasterio.shutil

    tiff = write_tiff(tmp_path / "dem.tif", X.astype("f4"))
    rasterio.shutil.copy(tiff, tmp_path / "dem.gpkg", driver="GPKG")
    with pytest.raises(ValueError, match="is a raster"):
        sf.open_covariates(tmp_path / "dem.gpkg")
