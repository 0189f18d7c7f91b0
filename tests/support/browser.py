"""Headless Chromium."""

import json
import os
import shutil
from contextlib import contextmanager

import pytest

_FLAGS = ("headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync", "window-size=1500,1000")
_OFFLINE = ("disable-background-networking", "disable-component-update", "host-resolver-rules=MAP * ~NOTFOUND")


@contextmanager
def chromium():
    webdriver = pytest.importorskip("selenium.webdriver")
    browser, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (browser and driver):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*_FLAGS, *_OFFLINE, *(["no-sandbox"] if as_root else [])):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as running:
        yield running


def console(browser):
    """What was written to the console since the last call."""
    return [entry["message"] for entry in browser.get_log("browser")]


def requests(browser):
    """The addresses that pages asked for since the last call."""
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    urls = [event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"]
    return [url for url in urls if not url.startswith(("data:", "chrome:"))]
