"""Headless Chromium, and what every page must satisfy in it."""

import os
import shutil
from contextlib import contextmanager

import pytest

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
DESKTOP, PHONE = 1280, 360


@contextmanager
def chromium():
    webdriver = pytest.importorskip("selenium.webdriver")
    binary = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("chromium and chromedriver are not both on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in (*FLAGS, *(["--no-sandbox"] if os.geteuid() == 0 else [])):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield Browser(session)


class Browser:
    def __init__(self, session):
        self.session = session

    def open(self, url, width=DESKTOP, scheme="light"):
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.session.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.session.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
        self.session.get("about:blank")
        self.session.get_log("browser")  # forgets what the page before has logged
        self.session.get(url)

    def evaluate(self, expression, *arguments):
        return self.session.execute_script(f"return {expression}", *arguments)

    def texts(self, selector):
        """In one step, because a page that refreshes may replace the elements."""
        found = "[...document.querySelectorAll(arguments[0])]"
        return self.evaluate(f"{found}.map(e => e.innerText ?? e.textContent)", selector)

    def text(self, selector):
        return "\n".join(self.texts(selector))

    @property
    def is_dark(self):
        colour = self.evaluate("getComputedStyle(document.body).backgroundColor.match(/\\d+/g)")
        return max(map(int, colour)) < 64

    def assert_sound(self):
        """No error or foreign script, nothing loaded, and nothing wider than the screen."""
        assert self.session.get_log("browser") == []
        assert self.evaluate("document.scripts.length") == 1
        loaded = self.evaluate("performance.getEntriesByType('resource').map(r => r.initiatorType)")
        assert set(loaded) <= {"fetch"}
        root = "document.documentElement"
        assert self.evaluate(f"{root}.scrollWidth") <= self.evaluate(f"{root}.clientWidth")
