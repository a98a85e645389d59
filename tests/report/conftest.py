import shutil

import pytest

from relight._report.page import write_report


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    names = ("chromium", "chromium-browser", "google-chrome")
    if (program := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.skip("no Chromium is on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def tab(browser):
    """A test fails on a script error, or on a request for anything but one report."""
    page, requests, errors = browser.new_page(offline=True), set(), []
    page.on("request", lambda request: requests.add(request.url.partition("#")[0]))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))
    yield page
    page.close()
    assert (len(requests), errors) == (1, [])


@pytest.fixture
def visit(tab, tmp_path):
    """Writes a report and opens it."""

    def open_report(case, plan, **options):
        write_report(case, plan, path := tmp_path / "report.html", **options)
        tab.goto(path.as_uri())
        return tab

    return open_report
