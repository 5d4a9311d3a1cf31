import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support.command import Daemon
from tests.support.waiting import need, wait_for


@pytest.fixture(scope="module")
def browser():
    need("chromium")
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        yield browser
        browser.close()


@pytest.fixture
def serve(jack):
    """Starts a daemon with a dashboard, whose link is its `url`."""
    daemons = []

    def serve(config, source="mic", sink="speaker"):
        daemons.append(daemon := Daemon(config, "--input", source, "--output", sink, "--web", "0"))
        daemon.url = wait_for(lambda: re.search(r"dashboard: (\S+)\n", daemon.running().log))[1]
        return daemon

    yield serve
    for daemon in daemons:
        daemon.__exit__(None)


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test if its scripts do."""
    contexts, failures = [], []

    def visit(url, **options):
        contexts.append(context := browser.new_context(**options))
        page = context.new_page()
        page.on("pageerror", failures.append)
        page.on("request", lambda request: request.url.startswith((url[:17], "blob:")) or failures.append(request.url))
        page.goto(url)
        page.locator("#peaks", has_text="Strongest").wait_for()
        return page

    yield visit
    for context in contexts:
        context.close()
    assert failures == []
