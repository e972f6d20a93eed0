"""Chromium, driven as a user drives it. Bokeh keeps its parts in shadow roots."""

import contextlib
import os
import shutil

import pytest

PATIENCE = 300  # Seconds. The first click may compile the kernels, on a busy machine.
_FIND = """
const find = (root, selector) => {
    const own = root.querySelector(selector);
    if (own) return own;
    for (const element of root.querySelectorAll("*")) {
        const inner = element.shadowRoot && find(element.shadowRoot, selector);
        if (inner) return inner;
    }
    return null;
};
"""


def require_chromium():
    pytest.importorskip("selenium")
    if missing := [name for name in ("chromium", "chromedriver") if not shutil.which(name)]:
        pytest.skip(f"needs {' and '.join(missing)}")


@contextlib.contextmanager
def chromium(*tunnels):
    """It reaches 127.0.0.1 alone. A tunnel is a (near, far) pair of addresses."""
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = "headless disable-gpu disable-quic disable-dev-shm-usage no-first-run no-proxy-server"
    flags += " disable-background-networking disable-component-update disable-sync"
    flags += " no-sandbox" * (os.geteuid() == 0)
    for flag in (*flags.split(), "window-size=1400,1000"):
        options.add_argument(f"--{flag}")
    rules = [f"MAP {near} {far}" for near, far in tunnels] + ["MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    options.add_argument(f"--host-resolver-rules={', '.join(rules)}")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    driver = webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))
    try:
        yield Browser(driver)
    finally:
        driver.quit()


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def find(self, part, selector):
        """An element inside the part of the page that has this class."""
        script = "const part = find(document, '.' + arguments[0]);"
        script += "return part && part.shadowRoot && find(part.shadowRoot, arguments[1])"
        return self.driver.execute_script(_FIND + script, part, selector)

    def text(self, part):
        script = "const part = find(document, '.' + arguments[0]);"
        script += "const div = part && part.shadowRoot && part.shadowRoot.querySelector('div');"
        return self.driver.execute_script(
            _FIND + script + "return div ? div.textContent : ''", part
        )

    def count(self, selector):
        """How many such elements the whole page has."""
        script = """const count = root => root.querySelectorAll(arguments[0]).length +
            [...root.querySelectorAll("*")]
                .reduce((n, e) => n + (e.shadowRoot ? count(e.shadowRoot) : 0), 0);
        return count(document)"""
        return self.driver.execute_script(script, selector)

    def until(self, condition, failure=lambda: ""):
        from selenium.common import TimeoutException
        from selenium.webdriver.support.wait import WebDriverWait

        try:
            return WebDriverWait(self.driver, PATIENCE, 0.2).until(lambda _: condition())
        except TimeoutException:
            pytest.fail(f"the page did not get there: {failure()}")

    def wait_for(self, part, words):
        """The part's text, once it has these words."""
        return self.until(
            lambda: words in (text := self.text(part)) and text,
            lambda: f"{words!r} is not in {self.text(part)!r}",
        )

    def choose(self, menu, option):
        from selenium.webdriver.support.select import Select

        Select(self.find(menu, "select")).select_by_visible_text(option)

    def mouse(self, *path, press=False):
        """Move through fractions of the map, with the button down if it is to `press`."""
        from selenium.webdriver import ActionChains

        left, top, width, height = self.until(self._frame)
        actions = ActionChains(self.driver, duration=0)
        pointer = actions.w3c_actions.pointer_action
        for i, (x, y) in enumerate(path):
            pointer.move_to_location(round(left + x * width), round(top + (1 - y) * height))
            if press and not i:
                pointer.pointer_down()
        if press:
            pointer.pointer_up()
        actions.perform()

    def _frame(self):
        """Where the map is, once it has been laid out."""
        script = """
        const done = arguments[0];
        const view = [...Bokeh.index.all_views()].find(v => v.model.css_classes?.includes("map"));
        view.root.ready.then(() => requestAnimationFrame(() => {
            const outer = view.el.getBoundingClientRect(), box = view.frame.bbox;
            const laid = outer.width > 0 && box.width == view.model.frame_width;
            done(laid ? [outer.x + box.x, outer.y + box.y, box.width, box.height] : null);
        }));
        """
        return self.driver.execute_async_script(script)
