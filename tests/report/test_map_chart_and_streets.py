"""The street map's terms and credit, and outages in the loggers' chart."""

import re

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import sparsefield as sf
from sparsefield.report import check_tiles, render_page
from sparsefield.report.mapping._streets import Streets
from tests.io.test_own_files import readings
from tests.report.test_report import launch


@pytest.mark.parametrize(
    "server, credits",
    [
        ("a.basemaps.cartocdn.com/light_all", ["OpenStreetMap", "CARTO"]),
        ("cartodb-basemaps-b.global.ssl.fastly.net/dark_all", ["OpenStreetMap", "CARTO"]),
        ("tiles.stadiamaps.com/tiles/stamen_toner", ["Stadia", "Stamen", "OpenStreetMap"]),
        ("b.tile.opentopomap.org", ["OpenTopoMap", "OpenStreetMap"]),
        ("tile.openstreetmap.org.invalid", ["Street map: tile.openstreetmap.org.invalid"]),
    ],
)
def test_a_known_server_keeps_its_credit(server, credits):
    streets = Streets.at(f"https://{server}/{{z}}/{{x}}/{{y}}.png?key=1")
    assert all(credit in streets.credit for credit in credits) and not streets.needs_referrer


def test_carto_without_a_key_is_warned_of():
    with pytest.warns(sf.DataWarning, match="without a key"):
        check_tiles("https://basemaps.cartocdn.com/light_all/{z}/{x}/{y}.png")


@pytest.fixture(scope="module")
def result():
    record = readings().drop_isel(time=range(30, 60))
    return sf.run_mapping(record, method="idw", resolution=2, n_sites=0)


def test_openstreetmap_is_offered_to_served_pages_alone(result, tmp_path):
    (tmp_path / "map.html").write_text(html := render_page(result, {}), encoding="utf-8")
    with sync_playwright() as playwright:
        page = launch(playwright).new_page()
        page.context.set_offline(True)
        page.route(re.compile("^http"), lambda r: r.fulfill(body=html, content_type="text/html"))
        offered = []
        for address in ((tmp_path / "map.html").as_uri(), "https://city.invalid/map.html"):
            page.goto(address)
            page.wait_for_selector("body[data-ready]")
            offered.append(page.is_enabled("#show-streets"))
        series = "Bokeh.documents.map(d => d.get_model_by_name('series')).find(Boolean).data"
        time, kept = (page.evaluate(f"Array.from({series}.{key})") for key in ("time", "kept"))
    assert offered == [False, True]
    assert np.diff(time)[np.isfinite(np.diff(kept))].max() == 3.6e6
