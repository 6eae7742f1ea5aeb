"""What the package writes it reads, and it removes nothing else."""

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import sparsefield as sf
from tests.io.grids.test_grid_times import SUFFIXES, maps_in

pytestmark = pytest.mark.filterwarnings("ignore::sparsefield.DataWarning")

AREA = shapely.box(7.02, 46.02, 7.16, 46.13)


def readings():
    rng, time = np.random.default_rng(0), pd.date_range("2024-07-01", periods=96, freq="h")
    values = 25 - 6 * np.cos(np.arange(96) * np.pi / 12)[:, None] + rng.normal(0, 1, (96, 6))
    coords = {"lon": ("station", 7 + rng.random(6) / 5), "lat": ("station", 46 + rng.random(6) / 5)}
    coords |= {"time": time, "station": list("abcdef")}
    return xr.DataArray(values, coords, ("time", "station"), attrs={"units": "degC"})


def test_every_map_of_a_run_is_read(tmp_path):
    out, areas = tmp_path / "city", tmp_path / "areas.geojson"
    areas.write_text(shapely.to_geojson(AREA))
    run = sf.run_mapping(readings(), areas=areas, out=out, method="idw", resolution=2, n_sites=0)
    own = pd.read_csv(out / "areas.csv")
    for path in [*(out / "maps").iterdir(), out / "warmest_spell.nc"]:
        table = sf.summarize_areas(path, AREA)
        if path.stem in own:
            assert_allclose(table[path.stem], own[path.stem], atol=2e-3)
        if f"{path.stem}_low" in own:
            assert table.low[0] <= own[f"{path.stem}_low"][0] + 2e-3
        assert set(table.interval) == {"none" if path.stem == "uncertainty" else "cautious"}
        if path.stem in run.maps:
            assert_allclose(sf.open_field(path)[0], run.maps[path.stem], atol=1e-4)
            assert_allclose(sf.open_covariates(path)[path.stem], run.maps[path.stem], atol=1e-4)
    with pytest.warns(sf.DataWarning, match="of which mean_night is summarised"):
        assert_allclose(sf.summarize_areas(out / "maps.nc", AREA).mean_night, own.mean_night, 1e-4)
    assert "hot_days" in sf.open_covariates(out / "maps.nc")


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("kind", ["dated", "numbered", "chance", "range", "alone"])
def test_a_file_gives_the_table_that_memory_gives(tmp_path, suffix, kind):
    maps = maps_in(None)
    one = maps["mean"].isel(time=0, drop=True)
    chance = (one / 400).assign_attrs(threshold=293.5, units="1")
    maps = {
        "dated": maps,
        "numbered": maps.assign_coords(time=range(4)),
        "chance": maps.isel(time=0, drop=True).assign(exceedance_probability=chance),
        "range": xr.Dataset({"night air": one, "low": one - 1, "high": one + 2}),
        "alone": xr.Dataset({"unfamiliar": one > 293}),
    }[kind]
    sf.write_maps(maps, tmp_path / f"maps{suffix}")
    found, right = (sf.summarize_areas(m, AREA) for m in (tmp_path / f"maps{suffix}", maps))
    pd.testing.assert_frame_equal(found, right, rtol=1e-4, check_dtype=False)


@pytest.mark.parametrize("name", ["notes.txt", "mean/notes.txt", "mean/c/0/x", "drafts/1"])
@pytest.mark.parametrize("is_store", [True, False])
def test_a_store_spares_other_files(tmp_path, name, is_store):
    store = tmp_path / "maps.zarr"
    if is_store:
        sf.write_maps(maps_in(None), store)
        sf.write_maps(maps_in(None)[["mean"]], store)
    (store / name).parent.mkdir(parents=True, exist_ok=True)
    (store / name).write_text("mine")
    with pytest.raises(FileExistsError, match="did not write"):
        sf.write_maps(maps_in(None), store)
    assert (store / name).read_text() == "mine" and list(tmp_path.iterdir()) == [store]


def test_an_array_that_was_added_to_our_store_stays(tmp_path):
    sf.write_maps(maps_in(None), store := tmp_path / "maps.zarr")
    own = xr.open_zarr(store, consolidated=False)
    xr.Dataset({"survey": ("plot", [1.5])}, attrs=own.attrs).to_zarr(
        store, mode="a", consolidated=False
    )
    with pytest.raises(FileExistsError, match="survey"):
        sf.write_maps(maps_in(None), store)


def test_a_store_of_another_program_stays(tmp_path):
    maps_in(None).to_zarr(tmp_path / "era5.zarr", consolidated=False)
    with pytest.raises(FileExistsError):
        sf.write_maps(maps_in(None), tmp_path / "era5.zarr")


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    sf.write_maps(maps_in(None), "~/maps.zarr")
    sf.write_readings(readings(), "~/readings.csv")
    sf.save(sf.IDW().fit(readings()), "~/model")
    assert isinstance(sf.load("~/model"), sf.IDW)
    (tmp_path / "home" / "sites.csv").touch()
    with pytest.raises(FileExistsError):
        sf.datasets.write_city_project("~")
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


def test_stamps_within_a_second_survive_netcdf(tmp_path):
    time = (readings().indexes["time"] + pd.Timedelta("250ms")).as_unit("ms")
    sf.write_readings(readings().assign_coords(time=time), tmp_path / "a.nc")
    assert (xr.load_dataset(tmp_path / "a.nc").indexes["time"] == time).all()


def test_a_table_spells_each_number_in_full(tmp_path):
    data, odd = readings(), [np.nan, -0.0, 0.0, 1e-7, 1e22, 0.1 + 0.2]
    data[0] = odd
    sf.write_readings(data, tmp_path / "a.csv")
    cells = pd.read_csv(tmp_path / "a.csv", dtype=str, na_filter=False)["temperature (degC)"]
    assert list(cells[:6]) == ["", "-0.0", "0.0", "1e-07", "1e+22", "0.30000000000000004"]
    assert list(map(float, cells[6:])) == list(data.values[1:].ravel())
