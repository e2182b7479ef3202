"""Takes the README's picture of the wall, from the demo while its H.264 chain is starved."""

import argparse
import io
import re
import subprocess
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect

from evaluation.page.browser import chromium

_TIMEOUT_MS = 180_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, help="the PNG file to write")
    output = parser.parse_args().output
    command = (sys.executable, "-u", "-m", "markwatch", "demo", "--listen=127.0.0.1:0")
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            found = (re.search(r"Open the wall at (\S+)", line) for line in demo.stdout or ())
            if (address := next(filter(None, found), None)) is None:
                sys.exit("the demo ended before it served the wall")
            picture = _screenshot(address[1])
        finally:
            demo.terminate()
            demo.communicate()
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3).save(output, optimize=True)


def _screenshot(url: str) -> Image.Image:
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1200, "height": 760})
        page.goto(url)
        faults = ["Frozen: encoder → edge", "Low quality: tap → encoder"]
        expect(page.locator(".channel .where")).to_contain_text(faults, timeout=_TIMEOUT_MS)
        expect(page.locator('.point[data-follows="true"]').first).to_be_visible()
        return Image.open(io.BytesIO(page.screenshot())).convert("RGB")


if __name__ == "__main__":
    main()
