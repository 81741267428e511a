"""Reading a shared page as a collaborator does, in a real browser."""

import base64
import io
import os
import shutil
from contextlib import contextmanager

import numpy as np
from PIL import Image

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "microsoft-edge")
NO_BROWSER = "needs Chromium or Chrome on the PATH, or its path in PTYCHOBENCH_BROWSER"
DESKTOP = {"viewport": {"width": 1366, "height": 700}}
PHONE = {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True}
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_PATIENCE_MS = 60_000


def installed_browser():
    return os.environ.get("PTYCHOBENCH_BROWSER") or next(filter(None, map(shutil.which, BROWSERS)), None)


@contextmanager
def started_browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=installed_browser(), args=[*_QUIET, "--disable-sync", "--no-first-run"]
        )
        yield browser
        browser.close()


class Reader:
    """One page, with no network. `faults` gathers its errors, its dialogs, and whatever it asks for."""

    def __init__(self, browser, path, screen=DESKTOP, **options):
        self.context, self.faults = browser.new_context(offline=True, **screen, **options), []
        self.page = page = self.context.new_page()
        page.set_default_timeout(_PATIENCE_MS)
        own = ("data:", path.as_uri())
        page.on("request", lambda each: each.url.startswith(own) or self.faults.append(each.url))
        page.on("console", lambda each: each.type == "error" and self.faults.append(each.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        page.goto(path.as_uri())
        if options.get("java_script_enabled", True):
            assert self.faults == []
            page.wait_for_selector("#viewer")
            self.settle()

    def settle(self):
        """Until every picture is unpacked and drawn."""
        self.page.wait_for_selector("[aria-busy=true]", state="detached")
        self.page.evaluate("() => new Promise(done => requestAnimationFrame(() => setTimeout(done)))")

    def text(self, selector):
        self.settle()
        return self.page.locator(selector).first.text_content().strip()

    def slide(self, selector, value):
        self.page.locator(selector).fill(str(value))
        self.settle()

    def canvas(self, group, number=0):
        return self.page.locator(f"{group} .glass canvas").nth(number)

    def at(self, canvas, x, y, aspect=1.0):
        """The pixel of the screen at these shares of a whole, unzoomed plane."""
        canvas.scroll_into_view_if_needed()
        box = canvas.bounding_box()
        width = min(box["width"], box["height"] * aspect)
        middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        return middle[0] + (x - 0.5) * width, middle[1] + (y - 0.5) * width / aspect

    def drag(self, start, end):
        mouse = self.page.mouse
        mouse.move(*start)
        mouse.down()
        mouse.move(*end, steps=2)
        mouse.up()

    def pixels(self, canvas):
        """(rows, columns, 4) bytes of what it has drawn."""
        self.settle()
        url = canvas.evaluate("canvas => canvas.toDataURL()")
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))), int)

    def overflows(self):
        """Whether the page is wider than the screen."""
        return self.page.evaluate("document.documentElement.scrollWidth") > self.page.viewport_size["width"]
