"""Formats and conventions of fields, read and written."""

import json

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sparsefield as sf
from sparsefield.exceptions import DataWarning
from sparsefield.io.grids import _fields as _formats
from sparsefield.io.grids._times import find_dates
from tests.rasters import NORTH, WEST, lonlat, write_tiff

DAYS = pd.date_range("2024-07-12", periods=3)
pytestmark = pytest.mark.filterwarnings("ignore:.*no air temperature")
VALUES = np.random.default_rng(0).integers(100, 300, (3, 4, 5)).astype("int16")
DEGREES = {"time": DAYS, "lat": 46 + np.arange(4.0), "lon": 7 + np.arange(5.0)}
PLACES = {"lon": ("station", [7.0, 7.1]), "lat": ("station", [46.0, 46.1])}


def reopened(data, tmp_path, **options):
    data.to_netcdf(tmp_path / "in.nc")
    return sf.open_field(tmp_path / "in.nc", **options)


def test_files_are_told_apart_by_content_and_else_by_their_ending(tmp_path):
    write_tiff(tmp_path / "misnamed.txt", VALUES[0])
    kinds = {"failed.grb2": "grid", "failed.cdf": "grid", "old.xls": "table", "README.txt": None}
    for name in kinds:
        (tmp_path / name).write_text("<html>Please log in</html>")
    kinds["misnamed.txt"] = "grid"
    assert {name: _formats.file_kind(tmp_path / name) for name in kinds} == kinds


def test_real_exports(data_dir):
    cases = json.loads((data_dir / "exports" / "expected.json").read_text(encoding="utf-8"))
    grids = {name: case for name, case in cases.items() if case["kind"] == "grid"}
    assert grids
    for name, case in grids.items():
        path, expected = data_dir / "exports" / name / case["read"], case["expected"]
        assert _formats.file_kind(path) == "grid"
        field = sf.open_field(path, to_celsius=True, **case["options"])
        domain = sf.Domain.from_field(field)
        used = np.isfinite(domain.flatten(field)).any(axis=0)
        assert (len(field), used.sum()) == (expected["n_times"], expected["n_nodes"])
        assert_array_equal(
            field.time[[0, -1]], pd.to_datetime([expected["first"], expected["last"]])
        )
        assert field.mean() == pytest.approx(expected["mean_degC"], abs=1e-3)
        for axis, values in (("lon", domain.lon[used]), ("lat", domain.lat[used])):
            assert_allclose([values.min(), values.max()], expected[f"{axis}_range"], atol=1e-3)


@pytest.mark.parametrize(
    "spelling", ["t_%Y%m%d", "%Y-%m-%d_1000m", "MOD.A%Y%j.061", "t_%d_%m_%Y", "%Y/%m/%d/t"]
)
def test_a_dated_folder_equals_a_stack(tmp_path, spelling):
    for day, values in zip(DAYS, VALUES, strict=True):
        write_tiff(tmp_path / "days" / f"{day.strftime(spelling)}.tif", values)
    stack = write_tiff(tmp_path / "all.tif", VALUES[::-1], names=list(DAYS.strftime("%F"))[::-1])
    field = sf.open_field(tmp_path / "days", units="0.1 degC")
    xr.testing.assert_identical(field, sf.open_field(stack, units="0.1 degC"))
    assert_allclose(field, VALUES / 10)
    assert field.units == "degC" and field.indexes["time"].equals(DAYS)
    box = *lonlat(WEST + 50, NORTH - 150), *lonlat(WEST + 200, NORTH - 50)
    assert_array_equal(sf.open_field(stack, region=box), VALUES[:, 1:3, 1:4])


def test_dates_in_names():
    for name in ("2024-07-31T14:30:00Z", "t202407311430", "20240731_1430", "31.07.2024 14h30"):
        assert find_dates([name])[0][0] == pd.Timestamp("2024-07-31 14:30")
    assert find_dates(["FO_1000"]) is None
    with pytest.raises(ValueError, match="day or the month"):
        find_dates(["01-02-2024", "01-03-2024"])


def test_folders(tmp_path, monkeypatch):
    for name, day in [("tas", 0), ("tas", 1), ("pr", 0)]:
        data = xr.DataArray(VALUES, DEGREES, name=name)[[day]]
        data.to_netcdf(tmp_path / f"{name}{day}.nc")
    (tmp_path / "notes.txt").write_text("GRIB files are elsewhere")
    with pytest.warns(DataWarning, match="notes.txt"):
        assert_array_equal(sf.open_field(tmp_path, "tas"), VALUES[:2])
    assert _formats.file_kind(tmp_path) == "grid"
    for number in range(4):
        (tmp_path / f"{number}.csv").write_text("time,t")
    assert _formats.file_kind(tmp_path) == "table"
    monkeypatch.setattr(_formats, "MAX_FILES", 2)
    for source in (tmp_path, tmp_path / "*.nc"):
        with pytest.raises(ValueError, match="over the limit"):
            sf.open_field(source)


def test_bad_geotiffs_name_their_cause(tmp_path):
    one = write_tiff(tmp_path / "20240101.tif", VALUES[0])
    cut = write_tiff(tmp_path / "cut.tif", np.ones((200, 200)))
    cut.write_bytes(cut.read_bytes()[:9000])
    (tmp_path / "a.vrt").write_text("<VRTDataset rasterXSize='1' rasterYSize='1'/>")
    for paths, cause in [
        ([one, write_tiff(tmp_path / "trees.tif", VALUES[0])], "trees.tif has no date"),
        ([one, write_tiff(tmp_path / "20240102.tif", VALUES[0], crs=32632)], "different grids"),
        (cut, "cut short"),
        (tmp_path / "a.vrt", "not a NetCDF, GRIB or GeoTIFF"),
    ]:
        with pytest.raises(ValueError, match=cause):
            sf.open_field(paths)


def test_a_mask_beside_a_geotiff_is_not_opened_but_one_inside_is(tmp_path):
    for name, inside in (("in", "YES"), ("out", "NO")):
        path = write_tiff(tmp_path / f"{name}.tif", VALUES[0])
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=inside), rasterio.open(path, "r+") as file:
            file.write_mask(VALUES[0] > 200)
    assert_array_equal(sf.open_field(tmp_path / "in.tif").notnull()[0], VALUES[0] > 200)
    with pytest.warns(DataWarning, match="mask"):
        assert_array_equal(sf.open_field(tmp_path / "out.tif")[0], VALUES[0])


def test_wrf(tmp_path):
    proj = "+proj=lcc +lat_1=45 +lat_2=48 +lat_0=46 +lon_0=7 +R=6370000"
    lon, lat = pyproj.Proj(proj)(*np.meshgrid(*(3e3 * np.arange(n) for n in (5, 4))), inverse=True)
    dims = "Time", "south_north", "west_east"
    attrs = {"MAP_PROJ": 1, "TRUELAT1": 45, "TRUELAT2": 48, "MOAD_CEN_LAT": 46, "STAND_LON": 7}
    fields = {"T2": VALUES, "Q2": VALUES * 0, "XLONG": [lon] * 3, "XLAT": [lat] * 3}
    run = xr.Dataset({name: (dims, np.float32(v)) for name, v in fields.items()}, attrs=attrs)
    run["Times"] = "Time", DAYS.strftime("%F_%T").to_numpy("S19")
    for step in range(3):
        run.isel(Time=[step]).to_netcdf(tmp_path / f"wrfout_{step}")
    field = sf.open_field(tmp_path)
    assert_array_equal(field, VALUES)
    assert field.indexes["time"].equals(DAYS)
    assert_placed(field, tmp_path)
    run["XLAT"][-1] += 0.1
    with pytest.raises(ValueError, match="moves with time"):
        reopened(run, tmp_path)


def test_grib_forecast_steps_become_times(tmp_path):
    eccodes = pytest.importorskip("eccodes")
    path = tmp_path / "run.grib2"
    with path.open("wb") as file:
        for name, step in [("2t", 0), ("2d", 0), ("2t", 6)]:
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            keys = {"shortName": name, "dataDate": 20240712, "dataTime": 0, "step": step}
            eccodes.codes_set_key_vals(message, keys)
            eccodes.codes_set_values(message, np.full(496, 280.0 + step))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    field = sf.open_field(path)
    assert field.time.dt.hour.values.tolist() == [0, 6] and list(tmp_path.iterdir()) == [path]
    assert field.mean(["lat", "lon"]).values.tolist() == [280, 286]
    assert len(sf.open_field(path, "2d")) == 1
    content = path.read_bytes()
    for changed, cause in [(content * 2, "more than once"), (content[:-20], "cut short")]:
        path.write_bytes(changed)
        with pytest.raises(ValueError, match=cause):
            sf.open_field(path)


@pytest.mark.parametrize("layout", ["plain", "contiguous", "indexed", "padded", "a file each"])
def test_station_layouts(tmp_path, layout):
    names = "station", np.array(["Bärn".encode(), b"Thun"]), {"cf_role": "timeseries_id"}
    expected = np.array([[1, 2, 3], [4, np.nan, 5]])
    data = xr.Dataset({"label": names, **PLACES})
    if layout in ("plain", "a file each"):
        data = data.assign(t=(("station", "time"), expected)).assign_coords(time=DAYS)
    elif layout == "padded":
        stamps = np.array([DAYS.values, [*DAYS.values[::2], "NaT"]], "M8[ns]")
        data["t"] = ("station", "obs"), [[1, 2, 3], [4, 5, np.nan]]
        data["time"] = ("station", "obs"), stamps
    else:
        data = data.assign(t=("obs", [1.0, 2, 3, 4, 5]), time=("obs", DAYS[[0, 1, 2, 0, 2]]))
        data["owner"] = {
            "contiguous": ("station", [3, 2], {"sample_dimension": "obs"}),
            "indexed": ("obs", [0, 0, 0, 1, 1], {"instance_dimension": "station"}),
        }[layout]
    parts = [data.isel(station=i) for i in (0, 1)] if layout == "a file each" else [data]
    for number, part in enumerate(parts):
        part.to_netcdf(tmp_path / f"{number}.nc")
    field = sf.open_field(tmp_path)
    assert_array_equal(field, expected.T)
    domain = sf.Domain.from_field(field)
    assert domain.names.tolist() == ["Bärn", "Thun"] and domain.lon.tolist() == [7.0, 7.1]


@pytest.mark.parametrize(
    ("stored", "limits"),
    [
        (999, {"valid_range": np.int16([VALUES.min(), VALUES.max()])}),
        (999, {"valid_max": np.float32(45)}),
        (netCDF4.default_fillvals["i2"], {}),
    ],
)
def test_invalid_packed_values_are_missing(tmp_path, stored, limits):
    data = xr.DataArray(VALUES.copy(), DEGREES, attrs={"scale_factor": 0.1, "add_offset": 5.0})
    data[1, 2, 3] = stored
    found = reopened(data.assign_attrs(limits), tmp_path)
    assert np.argwhere(np.isnan(found.values)).tolist() == [[1, 2, 3]]


def test_a_range_left_over_from_other_units_is_ignored(tmp_path):
    data = xr.DataArray(VALUES / 10, DEGREES, attrs={"valid_range": [200.0, 350.0]})
    with pytest.warns(DataWarning, match="valid range"):
        assert_array_equal(reopened(data, tmp_path), data)


def projected(x, y, units, mapping):
    coords = {"time": DAYS, "y": ("y", y, {"units": units}), "x": ("x", x, {"units": units})}
    return xr.DataArray(VALUES, coords, name="t").assign_coords(crs=((), 0, mapping))


def assert_placed(field, tmp_path):
    """A GIS finds each cell's value at that cell's longitude and latitude."""
    domain = sf.Domain.from_field(field)
    sf.write_maps(field.to_dataset(name="t"), tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as file:
        into = pyproj.Transformer.from_crs(4326, file.crs.to_wkt(), always_xy=True)
        points = np.column_stack(into.transform((domain.lon + 180) % 360 - 180, domain.lat))
        assert_allclose(np.transpose(list(file.sample(points))), domain.flatten(field))


@pytest.mark.parametrize("false_easting", [500, 500_000])
def test_a_false_origin_in_kilometres_or_metres(tmp_path, false_easting):
    mapping = pyproj.CRS(32632).to_cf() | {"false_easting": false_easting}
    del mapping["crs_wkt"]
    field = reopened(
        projected(500 + np.arange(5.0), 5200 + np.arange(4.0), "km", mapping), tmp_path
    )
    assert sf.Domain.from_field(field).lon[0] == pytest.approx(9)
    assert_placed(field, tmp_path)
    sf.write_maps(field, tmp_path / "out.nc")
    assert xr.load_dataset(tmp_path / "out.nc").crs.false_easting == pytest.approx(500)


def test_a_rotated_pole_is_turned_back_and_never_a_geotiff(tmp_path):
    pole = {"grid_north_pole_longitude": -170.0, "grid_north_pole_latitude": 40.0}
    mapping = {"grid_mapping_name": "rotated_latitude_longitude", **pole}
    data = projected(np.arange(5.0), np.arange(4.0), "degrees", mapping).rename(x="lon", y="lat")
    data.lon.attrs["standard_name"], data.lat.attrs["standard_name"] = (
        "grid_longitude",
        "grid_latitude",
    )
    domain = sf.Domain.from_field(reopened(data, tmp_path))
    assert_allclose([domain.lon[0], domain.lat[0]], [10, 50])
    with pytest.raises(ValueError, match="rotated"):
        sf.write_maps(data, tmp_path / "out.tif")


def test_geotiffs_of_awkward_grids_land_in_place(tmp_path):
    data = xr.DataArray(VALUES, DEGREES)
    assert_placed(data.assign_coords(lon=[0, 1, 357, 358, 359]), tmp_path)
    assert_placed(data[:, [0, 1, 3]].transpose("time", "lon", "lat"), tmp_path)
    assert_placed(data[:, :1], tmp_path)
    meshed = sf.Domain.from_lonlat(*np.meshgrid(data.lon, data.lat))
    assert_placed(meshed.to_xarray(VALUES.reshape(3, -1)), tmp_path)
    with pytest.raises(ValueError, match="evenly"):
        sf.write_maps(data.assign_coords(lon=[0, 1, 2.4, 3, 5]), tmp_path / "out.tif")
    utm = projected(WEST + np.arange(5.0), NORTH + np.arange(4.0), "m", pyproj.CRS(32632).to_cf())
    with pytest.raises(ValueError, match="disagrees"):
        elsewhere = dict.fromkeys(("lon", "lat"), (("y", "x"), VALUES[0] / 10))
        sf.write_maps(utm.assign_coords(elsewhere), tmp_path / "out.tif")


@pytest.mark.parametrize("suffix", ["nc", "zarr", "tif"])
def test_any_dataset_of_maps_is_written(tmp_path, suffix):
    data = xr.DataArray(VALUES.astype(int), DEGREES)
    hot = data[0].drop_vars("time") > 200
    maps = xr.Dataset({"hot": hot, "°C/day": data, "nights": hot * 3}, attrs={"a": None, "b": True})
    before, path = maps.copy(deep=True), tmp_path / f"maps.{suffix}"
    sf.write_maps(maps, path)
    xr.testing.assert_identical(maps, before)
    for name, layer in maps.items():
        found = sf.open_field(path, name) if suffix == "tif" else None
        if found is None:
            options = {"consolidated": False} if suffix == "zarr" else {}
            found = xr.load_dataset(path, **options)[name.replace("°C/", "_°C_")]
        assert_array_equal(found.sortby("lat").squeeze(), layer)


def test_station_maps_are_a_cf_time_series(tmp_path):
    coords = {"time": DAYS, "station": ["a", "b"], **PLACES}
    sf.write_maps(xr.DataArray(VALUES[:, 0, :2], coords, ("time", "station")), tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert (file.featureType, file.Conventions) == ("timeSeries", "CF-1.8")
        assert file["station"].cf_role == "timeseries_id" and file["lon"].units == "degrees_east"
        assert file["time"].dtype == float and set(file["value"].coordinates.split()) == set(PLACES)


def test_feet_are_not_taken_for_kilometres():
    with pytest.raises(ValueError, match="really in km"):
        sf.Domain.from_xy([990e3], [200e3], crs=2263)
