"""Redraws the manual's pictures of a report: a simulated steel main, and a made-up result on a map. Needs chromium."""

import base64
import io
import tempfile
from pathlib import Path

from PIL import Image

from edge import api
from edge.web.report import render_report
from tests.web.browser import Browser
from tests.web.support import leak_at
from tests.web.town import surveyed, town

ROOT = Path(__file__).resolve().parents[1]
WIDTH, SCALE, MARGIN = 1000, 1.5, 10


def draw(browser: Browser, site: api.Site, analysis: api.Analysis, name: str, first: str, last: str) -> None:
    """From the top of the element `first` to the bottom of `last`."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.html")
        report.write_text(render_report(site, analysis), encoding="utf-8")
        browser.open(report.as_uri(), WIDTH)
    top, bottom = max(browser.box(first)["top"] - MARGIN, 0), browser.box(last)["bottom"] + MARGIN
    clip = {"x": 0, "y": top, "width": WIDTH, "height": bottom - top, "scale": SCALE}
    shot = browser.driver.execute_cdp_cmd("Page.captureScreenshot", {"clip": clip, "captureBeyondViewport": True})
    image = Image.open(io.BytesIO(base64.b64decode(shot["data"]))).convert("RGB")
    picture = ROOT / "docs" / "images" / name
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE).save(picture, optimize=True)
    print(f"{picture.relative_to(ROOT)}: {picture.stat().st_size / 1000:.0f} kB, verdict {analysis.result.verdict}")


def main() -> None:
    steel, streets = api.load_site(ROOT / "examples" / "steel-main.toml"), town()
    browser = Browser()
    try:
        draw(browser, steel, api.analyse(steel, api.simulate(steel, seed=1)), "report.png", "header", "#echo")
        made_up = surveyed(streets, [leak_at("N4.2", 45.3, area=90, spread=4)])
        draw(browser, streets, made_up, "map.png", "#network", "#network")
    finally:
        browser.driver.quit()


if __name__ == "__main__":
    main()
