import json
import zipfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely

from sparsefield.domain import as_polygon, is_vector_file, read_features
from sparsefield.domain.shapes import _formats
from sparsefield.exceptions import DataWarning

NAMES = ["Länggasse", "Matte"]
BOXES = np.array([shapely.box(7.40, 46.90, 7.42, 46.92), shapely.box(7.43, 46.90, 7.44, 46.93)])
TO_SWISS = pyproj.Transformer.from_crs(4326, 2056, always_xy=True)
SWISS = shapely.transform(BOXES, lambda xy: np.column_stack(TO_SWISS.transform(*xy.T)))


def write(path, crs="EPSG:2056", **options):
    fields = [np.array(NAMES, dtype=object)], ["name"]
    pyogrio.raw.write(
        path, shapely.to_wkb(SWISS), *fields, geometry_type="Polygon", crs=crs, **options
    )
    return path


def zipped(path):
    with zipfile.ZipFile(path.parent / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in path.parent.glob(f"{path.stem}.*"):
            archive.write(file, f"export/{file.name}")
            archive.writestr(f"__MACOSX/export/._{file.name}", "")
    return path.parent / "all.zip"


def assert_boxes(features):
    assert features.table["name"].tolist() == NAMES
    assert shapely.hausdorff_distance(features.geometry, BOXES).max() < 1e-5


@pytest.mark.parametrize("pack", [lambda path: path, zipped])
@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
def test_every_format_gives_degrees(tmp_path, suffix, pack):
    path = pack(write(tmp_path / f"areas.{suffix}"))
    assert is_vector_file(path)
    assert_boxes(read_features(path))
    assert as_polygon(path).area == pytest.approx(shapely.area(BOXES).sum(), rel=1e-3)


def test_an_objects_crs_is_honoured(tmp_path):
    mapping = json.loads(write(tmp_path / "a.geojson").read_bytes())
    assert_boxes(read_features(mapping))
    del mapping["crs"]
    assert_boxes(read_features(SimpleNamespace(__geo_interface__=mapping, crs=2056)))
    with pytest.raises(ValueError, match="states no crs"):
        read_features(mapping)
    assert_boxes(read_features(mapping, crs=2056))
    with pytest.warns(DataWarning, match="its own crs"):
        assert_boxes(read_features(tmp_path / "a.geojson", crs=32632))


@pytest.mark.parametrize("layout", ["wkt", "vertices"])
def test_tables_of_shapes(tmp_path, layout):
    xy, owner = shapely.get_coordinates(BOXES, return_index=True)
    table = pd.DataFrame({"name": np.array(NAMES)[owner], "Lon": xy[:, 0], "Lat": xy[:, 1]})
    if layout == "wkt":
        table = pd.DataFrame({"name": NAMES, "geom": shapely.to_wkt(BOXES)})
    table.to_csv(tmp_path / "a.csv", index=False)
    table.to_csv(tmp_path / "b.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    table.to_excel(tmp_path / "c.xlsx", startrow=2, index=False)
    for path in tmp_path.iterdir():
        assert not is_vector_file(path)
        assert_boxes(read_features(path))


def test_named_rows_are_points_and_as_a_region_corners(tmp_path):
    (tmp_path / "a.csv").write_text("id,lon,lat\na,7,46\nb,8,46\nc,8,47\nd,7,47\n")
    assert len(read_features(tmp_path / "a.csv").geometry) == 4
    assert as_polygon(tmp_path / "a.csv").equals(shapely.box(7, 46, 8, 47))


def test_one_of_several_layers_must_be_named(tmp_path):
    path = write(write(tmp_path / "a.gpkg", layer="wards"), layer="parks")
    with pytest.raises(ValueError, match="wards.*Name one"):
        read_features(path)
    assert_boxes(read_features(zipped(path), layer="parks"))


def test_other_drivers_never_get_a_file(tmp_path):
    inner = write(tmp_path / "inner.gpkg")
    layer = f"<OGRVRTLayer name='inner'><SrcDataSource>{inner}</SrcDataSource></OGRVRTLayer>"
    for name in ("a.vrt", "a.gpkg", "a.shp"):
        (tmp_path / name).write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
        with pytest.raises(ValueError, match="is not GeoJSON, a GeoPackage"):
            read_features(tmp_path / name)


def test_broken_and_oversized_files_name_their_cause(tmp_path, monkeypatch):
    package, shapefile = write(tmp_path / "a.gpkg"), write(tmp_path / "b.shp")
    archive = zipped(package)
    package.write_bytes(package.read_bytes()[:5000])
    with pytest.raises(ValueError, match="cut short"):
        read_features(package)
    shapefile.with_suffix(".prj").unlink()
    with pytest.raises(ValueError, match=r"\.prj"):
        read_features(shapefile)
    monkeypatch.setattr(_formats, "MAX_VECTOR_BYTES", archive.stat().st_size + 1)
    with pytest.raises(ValueError, match="unpacked, is over the limit"):
        read_features(archive)


def test_a_real_shapefile_and_geojson_agree(data_dir):
    files = "berlin_bezirke.geojson", "berlin_bezirke_shp.zip"
    first, second = (as_polygon(data_dir / "areas" / name) for name in files)
    assert first.symmetric_difference(second).area < 0.01 * first.area
