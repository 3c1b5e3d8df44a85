"""What a town's map costs: writing its report and its GeoJSON, and redrawing it in Chromium."""

import tempfile
import time
from pathlib import Path

from edge.geo.geojson import geojson, required_map
from edge.web.report import render_report
from tests.web.browser import Browser
from tests.web.support import leak_at
from tests.web.town import surveyed, town

BLOCKS = (23, 100)
PAN = """const [frames, done] = arguments, start = performance.now();
(async () => {
  for (let frame = 0; frame < frames; frame++) {
    const key = frame % 2 ? "ArrowLeft" : "ArrowRight";
    document.querySelector(".map").dispatchEvent(new KeyboardEvent("keydown", { key }));
    await new Promise(requestAnimationFrame);
  }
  done((performance.now() - start) / frames);
})();"""


def frame_ms(browser: Browser, view: str) -> float:
    browser.click(f"#network [aria-label='Show {view}']")
    return float(browser.driver.execute_async_script(PAN, 20))


def main() -> None:
    browser = Browser()
    try:
        for blocks in BLOCKS:
            site = town(blocks, blocks)
            analysis = surveyed(site, [leak_at("N4.2", 45)])
            start = time.process_time()
            report = render_report(site, analysis)
            between = time.process_time()
            geojson(required_map(site), analysis.result)
            end = time.process_time()
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "report.html")
                path.write_text(report, encoding="utf-8")
                browser.open(path.as_uri())
                near, whole = frame_ms(browser, "what the survey covered"), frame_ms(browser, "the whole site")
            print(f"{len(site.pipe)} pipes")
            print(f"  Processor time: report {between - start:.2f} s, GeoJSON {end - between:.2f} s")
            print(f"  Size of the report: {len(report) / 1e6:.1f} MB")
            print(f"  A frame while panning, with no GPU: {near:.0f} ms at the reach, {whole:.0f} ms at the whole site")
    finally:
        browser.driver.quit()


if __name__ == "__main__":
    main()
