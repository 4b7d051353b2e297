"""The system's Chromium, headless, driven by playwright."""

import contextlib
import importlib.util
import shutil

import pytest

from tests.support.waiting import PATIENCE

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(
    not (CHROMIUM and importlib.util.find_spec("playwright")), reason="install chromium, and playwright to drive it"
)


@contextlib.asynccontextmanager
async def page_at(url, **options):
    """A page that must end with no script error, no breach of its CSP and no request to another origin.

    `options` are those of playwright's `new_page`.
    """
    from playwright.async_api import async_playwright, expect

    expect.set_options(timeout=PATIENCE * 1000)
    faults = []
    origin = "/".join(url.split("/")[:3]) + "/"
    async with async_playwright() as playwright:
        # No name resolves, so the browser itself cannot leave loopback either.
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
        browser = await playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        try:
            page = await browser.new_page(**{"viewport": {"width": 1280, "height": 900}} | options)
            page.on("pageerror", faults.append)
            page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
            page.on("request", lambda request: request.url.startswith(origin) or faults.append(request.url))
            await page.goto(url)
            yield page
        finally:
            await browser.close()
    assert faults == []
