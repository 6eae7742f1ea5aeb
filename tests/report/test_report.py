import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import sparsefield as sf
from sparsefield.report._findings import find_answers
from tests.helpers import Average

HOSTILE = "</script><img src=x onerror=\"document.title='hit'\">{{ 1 + 1 }}$\\x$"
AS_WIDE_AS_REAL = """document.querySelectorAll('tbody tr').forEach(row => [...row.cells].forEach(
    (cell, i) => cell.textContent = [40, 40, 'Kriging per snapshot'][i] ?? '0.0888 ± 0.0188'))"""
QUIET = ["--disable-background-networking", "--disable-quic", "--disable-component-update"]


def answers(errors, placed=(10, 20, 30), coverage=0.9):
    rows = [
        {
            "estimator": name,
            "selector": "P",
            "budget": budget,
            "n_sensors": count,
            "rmse": factor * error,
            "coverage_90": coverage,
        }
        for name, factor in (("weak", 1.5), ("strong", 1.0))
        for budget, count, error in zip((10, 20, 30), placed, errors, strict=True)
    ]
    return list(find_answers(pd.DataFrame(rows), 4.0, "km").answers.values())


def test_the_answer_follows_the_results():
    best, fit, paying, trust = answers([1.0, 0.5, 0.49])
    assert best.startswith("strong with P") and "weak has 50% more error" in best
    assert (
        fit.startswith("All 30") and paying.startswith("At about 20") and trust.startswith("Yes.")
    )
    _, fit, paying, trust = answers([1.0, 0.5, 0.3], placed=(10, 20, 24), coverage=0.7)
    assert "up to 24" in fit and "still pay at 24" in paying and trust.startswith("Not fully")


@pytest.fixture(scope="module")
def report(field, tmp_path_factory):
    models = {HOSTILE: sf.OrdinaryKriging(), "mean": Average()}
    history = field.rename(HOSTILE).assign_attrs(units=HOSTILE)
    study = sf.run_benchmark(
        history, estimators=models, selectors=["podqr"], budgets=[4, 8], dmin=1.0, threshold=99
    )
    path = tmp_path_factory.mktemp("report") / "report.html"
    sf.report.write_report(study, path, title=HOSTILE)
    return path


def launch(playwright):
    names = ("chromium", "chromium-browser", "google-chrome")
    if (chromium := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.skip("needs Chromium on the PATH")
    return playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.mark.xdist_group("report")
@pytest.mark.parametrize("width", [1200, 375])
def test_the_page_in_a_browser(report, width):
    with sync_playwright() as playwright:
        browser = launch(playwright)
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        problems, requests = [], []
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: problems.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())
        assert page.title() == page.inner_text("h1") == HOSTILE
        assert HOSTILE in page.inner_text("#answer") and page.locator("img[src=x]").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")

        if width == 1200:  # with the longest cells of a real report, Brier still shows
            page.evaluate(AS_WIDE_AS_REAL)
            table = page.locator("details[open] .scroll").last
            assert table.evaluate("box => box.scrollWidth <= box.clientWidth")

        def share():
            return float(page.locator(".share").first.inner_text().split("%")[0])

        def picture():
            return page.evaluate("document.querySelectorAll('canvas')[1].toDataURL()")

        pictures = set()
        for index in range(page.locator("option").count()):
            page.select_option("#snapshot", index=index)
            pictures.add(picture())
            assert 10 < share() < 90
        start = share()
        page.press("#threshold", "End")
        assert 0 < share() < start and picture() not in pictures and len(pictures) == 12
        page.press("#threshold", "Home")
        assert start < share() < 100
        assert not problems and [url for url in requests if not url.startswith("data:")] == [
            report.as_uri()
        ]
