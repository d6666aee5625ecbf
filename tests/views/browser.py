"""Chromium, with every host but loopback out of its reach."""

import contextlib
import os
import shutil

import pytest

needs_chromium = pytest.mark.skipif(
    not (shutil.which("chromium") or os.getenv("CI")), reason="needs chromium"
)

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextlib.contextmanager
def opened(url, **options):
    """The page, the addresses that it has asked for, and its errors."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_FLAGS)
        page, requests, errors = browser.new_page(viewport={"width": 1280, "height": 900}, **options), [], []
        page.set_default_timeout(120_000)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.on("dialog", errors.append)
        page.goto(url)
        yield page, requests, errors
        browser.close()
