"""A real browser for tests. A folder's conftest.py imports the fixtures `browser` and `page`.

It is the Chromium or Chrome on PATH, or the one that CRASHWAKE_BROWSER names. A test that uses `page` fails
if the page logs an error, breaks its content policy or asks for anything outside this machine.
"""

import os
import shutil
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
import waitress
from playwright.sync_api import expect, sync_playwright

# Kernels may have to be compiled for the first answer.
expect.set_options(timeout=90_000)

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]


@contextmanager
def open_browser():
    path = os.environ.get("CRASHWAKE_BROWSER") or next(filter(None, map(shutil.which, NAMES)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("needs Chromium on PATH, or its path in CRASHWAKE_BROWSER")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=OFFLINE)
        try:
            yield launched
        finally:
            launched.close()


# Playwright keeps an event loop running in this thread, so it must not outlive the module that uses it.
@pytest.fixture(scope="module")
def browser():
    with open_browser() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """A fresh page. A test that expects a fault takes it out of `page.faults`."""
    context = browser.new_context(viewport={"width": 1440, "height": 900})
    opened = context.new_page()
    faults = opened.faults = []

    def note_outside(request):
        if urlsplit(request.url).hostname not in (None, "127.0.0.1", "localhost"):
            faults.append(f"asked for {request.url}")

    opened.on("request", note_outside)
    opened.on("pageerror", lambda error: faults.append(str(error)))
    opened.on("console", lambda message: message.type == "error" and faults.append(message.text))
    yield opened
    context.close()
    assert faults == []


@contextmanager
def serving(app):
    """Serve a WSGI application on a free loopback port, and give its address."""
    sockets = {}
    server = waitress.create_server(app, map=sockets, host="127.0.0.1", port=0)
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    try:
        yield f"http://127.0.0.1:{server.effective_port}"
    finally:
        server.task_dispatcher.shutdown()
        # The server's own thread closes the sockets, and its loop ends with the last of them.
        server.trigger.pull_trigger(lambda: waitress.wasyncore.close_all(sockets))
        thread.join(10)
