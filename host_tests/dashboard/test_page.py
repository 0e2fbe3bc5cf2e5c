"""The page in a browser, showing recordings that the tests write."""

import json
import os

import pytest

from dashboard.rig import numbered, running, sample, short_run, status, store
from pulsecharger.commands.dashboard import TOKEN_VARIABLE

pytestmark = pytest.mark.system

MARKUP = "<img src=x><b>=1+1</b>"
TOKEN = "0123456789abcdef"
RECORDS = [
    *short_run(3, battery=MARKUP),
    {"kind": "step", "run": 1, "t_ms": 3000, "step": 2, "text": MARKUP, "on_ms": 1000, "off_ms": 100},
    sample(4, on_v=4.1, off_v=4.0, on_a=1.1),
    sample(70),
    {"kind": "cycle", "run": 1, "cycle": 1, "discharge_ah": 0.48, "rs_ohm": 0.02},
    {
        "kind": "spectrum",
        "run": 1,
        "frequency_hz": [1000, 1],
        "z_real_ohm": [0.02, 0.03],
        "z_imag_ohm": [0, -0.04],
        "rs_ohm": 0.02,
    },
]


def plotted(page, plot, trace):
    values = f"() => document.querySelector('#{plot}').data?.[{trace}].y"
    return page.wait_for_function(values).json_value()


def test_every_state_shows_as_it_is_and_names_stay_text(db, page):
    from playwright.sync_api import expect

    store(db, [])
    with running("dashboard", "--db", db, "--port", 0, env=os.environ | {TOKEN_VARIABLE: TOKEN}) as server:
        assert TOKEN not in server.first_line
        page.goto(server.url)
        page.get_by_label("Token").fill(TOKEN)
        page.get_by_role("button", name="Open").click()
        expect(page.locator("#empty")).to_be_visible()

        info = ("info", json.dumps({"name": MARKUP}).encode())
        store(db, [info, *numbered(RECORDS), status(battery=MARKUP)], age_s=400)
        store(db, [status(state="fault", fault="overheat: the battery is at 51 C")], "hot")
        expect(page.locator(".card").first).to_contain_text("The battery is at 51 C.")
        page.locator(".card.stale[data-id=bench]").click()
        expect(page.locator("#charger h1")).to_have_text(MARKUP)
        expect(page.locator("#charger [data-f=stale]")).to_contain_text("Last heard 6 min")
        expect(page.locator("#run [data-f=gap]")).to_contain_text("1 min 5 s")
        assert plotted(page, "history", 2) == [3.7] * 4 + [None, 3.7]
        assert set(plotted(page, "pulse", 0)) == {4.0, 4.1}
        assert plotted(page, "nyquist", 0) == [0, 40]
        assert plotted(page, "bode", 0) == pytest.approx([20, 50])
        assert plotted(page, "cycles", 0) == [0.48]
        expect(page.locator("#log")).to_contain_text(MARKUP)
        expect(page.locator("main img")).to_have_count(0)

        page.set_viewport_size({"width": 360, "height": 740})
        page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
        store(db, [status()])
        expect(page.locator("#charger")).not_to_have_class("stale")
    expect(page.locator("#banner")).to_contain_text("Nothing here is live")
    expect(page.locator("#charger")).to_have_class("stale")
