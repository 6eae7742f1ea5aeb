"""One run of `sparsefield map` on the synthetic city: its files, and its page in a browser."""

import io
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from PIL import Image
from playwright.sync_api import sync_playwright

import sparsefield as sf
from sparsefield.cli import main
from sparsefield.domain import read_features
from sparsefield.report import render_page
from tests.report.test_report import launch
from tests.workflows.test_mapping import halves
from tests.workflows.test_mapping_answer import mapped, town

pytestmark = pytest.mark.xdist_group("mapping")

HOSTILE = "</script><img src=x onerror=document.title=1><b>{{ 1 + 1 }}$$x$$"
ZONE = "America/Toronto"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mapping")
    city = sf.datasets.write_city_project(folder / "city", days=5, n_loggers=14)
    sites = pd.read_csv(city / "sites.csv", dtype={"logger": str})
    tables = {file.stem: pd.read_csv(file) for file in (city / "loggers").iterdir()}
    readings = pd.concat(tables, names=["station"]).reset_index(0)
    readings.replace(sites.logger[0], HOSTILE).to_csv(city / "readings.csv", index=False)
    sites.replace(sites.logger[0], HOSTILE).to_csv(city / "sites.csv", index=False)
    districts = read_features(city / "districts.gpkg")
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in zip(
            districts.table.name.replace("Old Town", HOSTILE), districts.geometry, strict=True
        )
    ]
    (city / "areas.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    options = {
        "locations": city / "sites.csv",
        "covariates": city / "rasters" / "[bt]*.tif",
        "areas": city / "areas.json",
        "population": city / "population.tif",
        "timezone": ZONE,
        "resolution": 1,
        "sites": 3,
        "dmin": 2,
        "title": HOSTILE,
        "tiles": "https://tiles.invalid/{z}/{x}/{y}.png",
        "out": folder / "out",
    }
    with pytest.raises(SystemExit) as ended, pytest.MonkeyPatch.context() as patch:
        patch.setattr("sparsefield.workflows.mapping._validation._FOLDS", 2)
        main(["map", str(city / "readings.csv"), *(f"--{k}={v}" for k, v in options.items())])
    assert ended.value.code == 0
    return folder / "out"


def test_the_files_agree_with_each_other(out):
    maps, areas = xr.load_dataset(out / "maps.nc"), pd.read_csv(out / "areas.csv")
    with rasterio.open(out / "maps" / "mean_night.tif") as tiff:
        assert tiff.descriptions == ("mean_night", "mean_night_low", "mean_night_high")
        np.testing.assert_array_equal(tiff.read(1), maps.mean_night)
    assert (maps.mean_night_low < maps.mean_night).sum() == maps.mean_night.count()
    assert areas.name[areas.mean_night.idxmax()] in (HOSTILE, "Harbour", "Station Quarter")
    assert (areas.people_above <= areas.population).all() and len(areas) == 12
    scores = pd.read_csv(out / "scores.csv", index_col=0)
    record = xr.load_dataset(out / "record.nc")
    assert record.filled.any() and record.dropped.count() == len(pd.read_csv(out / "flags.csv"))
    assert set(scores.n_readings) == {int(record.temperature.count() - record.filled.sum())}
    model, new = sf.load(out / "model.sparsefield"), pd.read_csv(out / "new_sites.csv")
    assert len(new) == 3 and model.target_.n_nodes == maps.mean_night.count()
    assert model.domain_.nearest(new.lon.values, new.lat.values)[1].min() >= 2
    assert "mistyped" in (out / "summary.txt").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


def open_page(browser, out, width):
    """The page, what its console said, and the tiles that it asked for, which are mocked."""
    page = browser.new_page(viewport={"width": width, "height": 900}, has_touch=width < 500)
    problems, requests, tile = [], [], io.BytesIO()
    Image.new("RGB", (256, 256), "white").save(tile, "png")

    def answer(route):
        requests.append(route.request.url)
        headers = {"Access-Control-Allow-Origin": "*"}
        route.fulfill(body=tile.getvalue(), content_type="image/png", headers=headers)

    page.context.set_offline(True)
    page.route(re.compile("^(?!file:|data:)"), answer)
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: problems.append(message.text))
    page.goto((out / "map.html").as_uri())
    page.wait_for_selector("body[data-ready]")
    return page, problems, requests


def pixel_of(page, x, y, crs):
    x, y = pyproj.Transformer.from_crs(crs, 3857, always_xy=True).transform(x, y)
    west, south, east, north = map(float, page.get_attribute("#map", "data-view").split(","))
    box = page.locator("#map").bounding_box()
    return (
        box["x"] + box["width"] * (x - west) / (east - west),
        box["y"] + box["height"] * (north - y) / (north - south),
    )


def assert_tip_matches(page, path, bands):
    """At the warmest, the coolest and a middling cell, each near one of its corners."""
    with rasterio.open(path) as tiff:
        values = tiff.read(bands)
        order = np.argsort(values[0], axis=None)[: np.isfinite(values[0]).sum()]
        for cell, shift in zip(order[[0, len(order) // 2, -1]], (0.15, 0.85, 0.15), strict=True):
            row, column = np.unravel_index(cell, values[0].shape)
            page.mouse.move(
                *pixel_of(page, *tiff.xy(row + shift, column + shift, offset="ul"), tiff.crs)
            )
            lines = page.locator("#tip .value, #tip .interval").all_inner_texts()
            shown = re.findall(r"-?[\d.]+", " ".join(lines).replace("90%", "").replace("−", "-"))[
                : len(bands)
            ]
            for text, value in zip(shown, values[:, row, column], strict=True):
                digits = 0 if path.stem == "degree_hours" else 1
                assert float(text) == float(f"{value:.{digits}f}")


def test_layers_switch_and_the_pointer_reads_the_geotiff(browser, out):
    page, problems, requests = open_page(browser, out, 1280)
    names = [b.get_attribute("data-layer") for b in page.locator("#layers button").all()]
    assert {"mean_night", "mean_day", "tropical_nights", "hot_days", "heat_index"} < set(names)
    pictures = set()
    for name in names:
        page.click(f"[data-layer={name}] >> nth=0")
        page.wait_for_selector(f"#map[data-layer={name}]")
        bands = [1] if name == "uncertainty" else [1, 2, 3]
        if name == "warmest_spell":
            page.press("#frame", "Home")
            page.press("#frame", "ArrowRight")
            page.wait_for_selector("#map[data-frame='1']")
            second = xr.load_dataset(out / "warmest_spell.nc").time.to_index()[1]
            local = second.tz_localize("UTC").tz_convert(ZONE)
            assert page.inner_text("#frame-label").endswith(f"{local.day} Jul, {local:%H:%M}")
            bands = [2]
        if name in ("mean_night", "hot_days", "uncertainty"):
            pictures.add(page.locator("#map").screenshot())
        assert_tip_matches(page, out / "maps" / f"{name}.tif", bands)
    assert len(pictures) == 3

    def drag():
        box = page.locator("#map").bounding_box()
        page.mouse.move(box["x"] + 300, box["y"] + 300)
        page.mouse.down()
        page.mouse.move(box["x"] + 330, box["y"] + 320, steps=3)
        page.mouse.up()

    for move in (lambda: page.mouse.wheel(0, 150), drag):
        before = page.get_attribute("#map", "data-view")
        move()
        page.wait_for_selector(f"#map:not([data-view='{before}'])")
    assert_tip_matches(page, out / "maps" / "uncertainty.tif", [1])

    areas = pd.read_csv(out / "areas.csv")
    page.select_option("#rank-by", label="Mean day")
    ranking = page.locator("#ranking tbody button").all_inner_texts()
    assert ranking == list(areas.sort_values("mean_day", ascending=False).name)

    assert not requests
    with page.expect_response(re.compile(r"https://tiles.invalid/\d+/\d+/\d+.png")):
        page.check("#show-streets")
    assert_tip_matches(page, out / "maps" / "uncertainty.tif", [1])

    loggers = pd.read_csv(out / "loggers.csv", dtype={"station": str})
    page.select_option("#sites-by", label="Mean day")
    first = page.locator("#site-ranking tbody button").first
    assert loggers.station[loggers.mean_day_rank.idxmin()] in first.inner_text()
    first.click()
    page.locator(".sheet #logger-facts", has_text=first.inner_text()).wait_for()
    assert not problems
    page.close()


def test_it_fits_a_phone_and_names_stay_text(browser, out):
    page, problems, requests = open_page(browser, out, 375)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    record = pd.read_csv(out / "record.csv", index_col="station").loc[HOSTILE].iloc[0]
    page.locator("#map").scroll_into_view_if_needed()
    logger = pixel_of(page, float(record.lon), float(record.lat), 4326)
    page.touchscreen.tap(*logger)
    assert HOSTILE in page.inner_text("#tip")
    page.touchscreen.tap(*logger)
    page.locator(".sheet #logger-facts", has_text=HOSTILE).wait_for()
    assert page.title() == page.inner_text("h1") == HOSTILE and HOSTILE in page.inner_text("#areas")
    assert page.locator("img").count() == 0 and not problems and not requests
    page.close()


def test_a_map_without_a_pattern_lists_its_areas_by_name_and_shows_every_logger(browser, tmp_path):
    table, sites = town(n=20)
    region = (7.41, 46.91, 7.44, 46.94)  # which leaves loggers out on every side
    result = mapped(table, sites, areas=halves(sites), region=region)
    result.areas.table.loc[result.areas.table.name == "West", "mean_night"] += 1
    sheet = pd.DataFrame({HOSTILE: [HOSTILE[:30], "lawn"] * 10}, sites.station)
    (tmp_path / "map.html").write_text(render_page(replace(result, sheet=sheet), {}), "utf-8")
    page, problems, _ = open_page(browser, tmp_path, 375)
    assert page.locator("#ranking tbody button").all_inner_texts() == ["East", "West"]
    assert page.locator("#ranking .rank").count() == 0
    box = page.locator("#map").bounding_box()
    x, y = pixel_of(page, sites.lon.values, sites.lat.values, 4326)
    assert (abs(x - box["x"] - box["width"] / 2) < box["width"] / 2).all()
    assert (abs(y - box["y"] - box["height"] / 2) < box["height"] / 2).all()
    assert page.locator("#site-ranking tbody button").count() == 15
    page.click("#all-ranks")
    assert page.locator("#site-ranking tbody button").count() == 20
    assert page.inner_text("#columns h3") == HOSTILE and page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 375 and not problems
    page.close()


def test_a_patch_zooms_the_map(browser, tmp_path):
    result = mapped(*town(n=30, slope=4))
    (tmp_path / "map.html").write_text(render_page(result, {}), "utf-8")
    page, problems, _ = open_page(browser, tmp_path, 1280)
    before = page.get_attribute("#map", "data-view")
    page.click("[data-patch='0']")
    page.wait_for_selector(f"#map:not([data-view='{before}'])")
    view = np.reshape(page.get_attribute("#map", "data-view").split(","), (2, 2)).astype(float)
    lon, _ = pyproj.Transformer.from_crs(3857, 4326, always_xy=True).transform(*view.mean(axis=0))
    assert lon > 7.44 and not problems
    page.close()
