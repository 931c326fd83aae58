import shutil
import threading

import pytest
from playwright.sync_api import expect, sync_playwright

from phasefix.app.server import Server
from phasefix.app.workbench import Workbench

PATIENCE_MS = 240_000  # a busy machine takes long over a run and its plots
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture
def serve(tmp_path):
    """Starts a workbench on a free port of this computer. Each has the same home."""
    started = []

    def start():
        server = Server(Workbench(tmp_path / "home"))
        started.append((server, threading.Thread(target=server.run)))
        started[-1][1].start()
        return server

    yield start
    for server, thread in started:
        server.stop()
        thread.join()


@pytest.fixture
def server(serve):
    return serve()


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser, server):
    """At the first page. The test fails if a script fails, or if another host is asked."""
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    page, faults = context.new_page(), []

    def block(route):
        faults.append(route.request.url)
        route.abort()

    context.route(lambda url: not url.startswith("http://127.0.0.1:"), block)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("response", lambda answer: answer.status >= 500 and faults.append(answer.url))
    page.set_default_timeout(PATIENCE_MS)
    page.goto(server.address)
    yield page
    context.close()
    assert not faults
