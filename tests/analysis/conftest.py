import shutil

import pytest
from support import SMALL

from netsim.sweep import run_sweep


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """Two policies at three powers typed in dBm, on three halls. Tests only read it."""
    vary = {"policy": ["dpp", "greedy"], "radio.uplink_power_w": "0dBm:5:10dBm"}
    return run_sweep(SMALL, vary, repeat=3, out=tmp_path_factory.mktemp("study"), jobs=1)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("the report was not opened in a browser: there is no chromium on the PATH")
    from playwright.sync_api import sync_playwright

    flags = [
        "--disable-gpu",
        "--disable-quic",
        "--disable-background-networking",
        "--disable-component-update",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def browse(browser):
    page = browser.new_page()
    trouble = []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append("a script ran"), dialog.dismiss()))
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url),
    )

    def visit(path):
        page.goto(path.absolute().as_uri())
        page.wait_for_selector(".plot .main-svg")
        return page

    yield visit
    page.close()
    assert trouble == []
