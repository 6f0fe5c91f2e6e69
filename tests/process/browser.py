"""Opens pages in Chromium, with no network."""

import contextlib
import os

from harness import missing, tool


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, path):
        self.driver.get("about:blank")
        self.driver.get(f"file://{path}")

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def each(self, selector, expression):
        """A JavaScript expression's value for each element `e`."""
        script = f"return [...document.querySelectorAll(arguments[0])].map((e) => {expression})"
        return self.driver.execute_script(script, selector)

    def texts(self, selector):
        return self.each(selector, "e.textContent")

    def rows(self, selector):
        return self.each(f"{selector} tr:has(td)", "[...e.cells].map((cell) => cell.textContent)")

    def curves(self, selector):
        """Of the first chart there, each dataset's points."""
        pairs = "Chart.getChart(e).data.datasets.map((set) => [set.label, set.data.map(({x, y}) => [x, y])])"
        return dict(self.each(f"{selector} canvas", pairs)[0])

    def complaints(self):
        """A script's errors, and whatever the page tried to fetch, since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")]


@contextlib.contextmanager
def chromium(profile):
    try:
        from selenium import webdriver
    except ImportError:
        missing("python3-selenium")
    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium")
    options.ignore_local_proxy_environment_variables()
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = """--headless --disable-gpu --disable-quic --no-first-run --disable-sync --window-size=1100,900
        --disable-background-networking --disable-component-update --disable-dev-shm-usage
        --remote-debugging-pipe""".split()
    flags += ["--no-sandbox"] * (os.geteuid() == 0) + ["--host-resolver-rules=MAP * ~NOTFOUND"]
    for flag in [*flags, f"--user-data-dir={profile}"]:
        options.add_argument(flag)
    with webdriver.Chrome(service=webdriver.chrome.service.Service(tool("chromedriver")), options=options) as driver:
        yield Page(driver)
