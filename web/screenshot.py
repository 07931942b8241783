"""Take the README's picture of the calculator: python -m web.screenshot

It needs what the page's tests need: Node.js, Chromium and the extra `page`. Pillow comes with
matplotlib.
"""

import io
import tempfile
from pathlib import Path

from PIL import Image

from tests.web.serving import browser_pages, settle, wait_for_python

PICTURE = Path(__file__).parents[1] / "docs" / "pictures" / "calculator.png"
WIDTH, MARGIN = 1200, 8
# The system's own font differs from machine to machine.
SET_FONT = "document.documentElement.style.fontFamily = 'Arial, Liberation Sans, sans-serif'"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, browser_pages(Path(folder)) as site:
        page = site.open()
        page.set_viewport_size({"width": WIDTH, "height": 1200})
        page.evaluate(SET_FONT)
        wait_for_python(page)
        page.click("#sample")
        settle(page, "chart")
        page.mouse.move(0, 0)
        lists = page.locator("#what-if").bounding_box()
        height = lists["y"] + lists["height"] + MARGIN
        png = page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": height})
    # With a palette, the file is a third of the size.
    palette = Image.open(io.BytesIO(png)).quantize(method=Image.Quantize.MAXCOVERAGE)
    palette.save(PICTURE, optimize=True)
