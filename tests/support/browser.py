"""Headless Chromium, with no network."""

import base64
import json
import os
import re
import shutil

from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from tests.support import require
from tests.support.processes import wait_for

FLAGS = (
    *("headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking"),
    *("disable-component-update", "disable-sync", "window-size=1400,1400", "hide-scrollbars"),
    "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


def chromium(profile):
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    require(browser and driver, "chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    for flag in (*FLAGS, f"user-data-dir={profile}", *["no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(f"--{flag}")
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


class Reader:
    def __init__(self, driver, folder):
        self.driver, self.folder = driver, folder

    def open(self, page):
        self.driver.get("about:blank")
        self.driver.get((self.folder / page).as_uri())
        self.wait()

    def wait(self):
        wait_for(
            lambda: self.driver.execute_script("return document.body.ariaBusy") == "false",
            seconds=90,
        )
        assert self.driver.get_log("browser") == []
        events = (
            json.loads(each["message"])["message"] for each in self.driver.get_log("performance")
        )
        urls = [
            each["params"]["request"]["url"]
            for each in events
            if each["method"] == "Network.requestWillBeSent"
        ]
        assert not [url for url in urls if not url.startswith(("file:", "data:", "chrome:"))]

    def choose(self, **choices):
        for name, value in choices.items():
            Select(self.driver.find_element(By.NAME, name)).select_by_value(value)
        self.wait()

    def all(self, selector):
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def text(self, selector):
        return "\n".join(each.text for each in self.all(selector))

    def count_sheets(self, width, height):
        """Print the page to PDF, on paper whose size is in inches."""
        paper = {"paperWidth": width, "paperHeight": height}
        printed = self.driver.execute_cdp_cmd("Page.printToPDF", paper)
        return len(re.findall(rb"/Type /Page\b", base64.b64decode(printed["data"])))

    def marks(self, chart, kind):
        """The data behind a chart's marks, as Vega binds them to its elements."""
        script = """return arguments[0].map(
            ({__data__: {fill, datum}}) => [fill, {...datum, geometry: null}])"""
        marks = self.all(f"[data-chart={chart}] .role-mark.mark-{kind} > *")
        return self.driver.execute_script(script, marks)
