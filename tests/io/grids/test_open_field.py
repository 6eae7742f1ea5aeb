import json

import numpy as np
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sparsefield as sf
from sparsefield.datasets import make_city


@pytest.fixture
def files(field, tmp_path):
    paths = tmp_path / "b.nc", tmp_path / "a.nc"
    field[:20].to_netcdf(paths[0])
    field[20:].to_netcdf(paths[1])
    return paths


def test_a_list_a_glob_and_zarr_give_the_same_field(field, files, tmp_path):
    field.to_dataset().transpose("lon", "lat", "time").to_zarr(
        tmp_path / "all.zarr", consolidated=False
    )
    for source in (files[::-1], str(tmp_path / "*.nc"), tmp_path / "all.zarr"):
        xr.testing.assert_identical(sf.open_field(source), field)


def test_a_box_cuts_the_grid(field, files):
    found = sf.open_field(files, region=(7.41, 46.905, 7.45, 46.93))
    xr.testing.assert_identical(found, field[:, 1:4, 1:4])


def test_a_polygon_masks_a_projected_grid(tmp_path):
    city = make_city(end="2020-01-02")
    city.to_netcdf(tmp_path / "city.nc")
    whole = sf.Domain.from_field(city)
    disc = shapely.Point(whole.lon.mean(), whole.lat.mean()).buffer(0.06)
    (tmp_path / "area.geojson").write_text(json.dumps(disc.__geo_interface__))
    part = sf.open_field(tmp_path / "city.nc", region=tmp_path / "area.geojson")
    inside = shapely.contains_xy(disc, whole.lon, whole.lat)
    assert_array_equal(sf.Domain.from_field(part).flatten(part), whole.flatten(city)[:, inside])


def test_the_region_is_cut_before_loading(tmp_path, monkeypatch):
    coords = {"lat": np.linspace(40, 50, 500), "lon": np.linspace(0, 10, 500)}
    huge = xr.DataArray(np.ones((8, 500, 500), "f4"), coords, ("time", "lat", "lon"), "t")
    huge.to_netcdf(tmp_path / "huge.nc")
    monkeypatch.setenv("SPARSEFIELD_MEMORY_GB", "0.01")
    with pytest.raises(MemoryError, match="region"):
        sf.open_field(tmp_path / "huge.nc")
    assert sf.open_field(tmp_path / "huge.nc", region=(0, 40, 0.1, 40.1)).shape == (8, 5, 5)


def test_units_are_kept_and_converted_only_on_request(field, tmp_path):
    (field + 273.15).assign_attrs(units="K").to_netcdf(tmp_path / "k.nc")
    field.drop_attrs().to_netcdf(tmp_path / "none.nc")
    assert sf.open_field(tmp_path / "k.nc").units == "K"
    assert_allclose(sf.open_field(tmp_path / "k.nc", to_celsius=True), field)
    with pytest.raises(ValueError, match="State the true units"):
        sf.open_field(tmp_path / "none.nc", to_celsius=True)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
@pytest.mark.parametrize("share", [0.002, 0.5, 0.99])
def test_a_file_cut_short_is_refused(field, tmp_path, kind, share):
    path = tmp_path / "cut.nc"
    field.to_netcdf(path, format=kind, unlimited_dims=["time"])
    assert_array_equal(sf.open_field(path), field)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match="cut short"):
        sf.open_field(path)


def test_bad_files_name_their_cause(field, files, tmp_path):
    (tmp_path / "login.nc").write_text("<html>Please log in</html>")
    field[20:].assign_coords(lon=field.lon + 0.5).to_netcdf(tmp_path / "moved.nc")
    field.to_netcdf(tmp_path / "whole.nc")
    (field * np.nan).to_netcdf(tmp_path / "empty.nc")
    for arguments, cause in [
        ([tmp_path / "login.nc"], "not a NetCDF"),
        ([[files[0], tmp_path / "moved.nc"]], "different grids"),
        ([[files[0], tmp_path / "whole.nc"]], "overlap"),
        ([tmp_path / "empty.nc"], "no valid cell"),
        ([files, "tmin"], "no variable 'tmin'"),
        ([files, None, (0, 0, 1, 1)], "region is empty"),
        ([tmp_path], "folder"),
    ]:
        with pytest.raises(ValueError, match=cause):
            sf.open_field(*arguments)
    with pytest.raises(FileNotFoundError, match="No file matches"):
        sf.open_field(tmp_path / "*.cdf")
