"""Take docs/img/dashboard.png from a demo. Needs chromium, and looks best with the font Inter installed."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def main() -> None:
    sys.path.insert(0, str(ROOT / "host_tests"))
    from dashboard import rig

    with (
        rig.running("demo", "--no-browser", "--port", 0, "--speed", 120) as demo,
        rig.chromium() as browser,
    ):
        page = browser.new_page(viewport={"width": 1560, "height": 1028}, color_scheme="dark")
        page.set_default_timeout(900_000)
        page.goto(demo.url + "#demo-lithium")
        # The third pulse charge: two whole cycles and their spectra lie behind it.
        page.wait_for_function("() => document.querySelector('#cycles').data?.[0].x.length >= 2")
        page.locator("#charger [data-f=step]", has_text="Pulse charge").wait_for()
        page.wait_for_timeout(2000)
        page.screenshot(path=ROOT / "docs" / "img" / "dashboard.png")


if __name__ == "__main__":
    main()
