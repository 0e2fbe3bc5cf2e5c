"""Tells the world about a finished sweep."""

from bms.faults import Fault
from eis import baseline
from eis.diagnosis import DAMAGE, diagnose
from store.files import StoreError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from eis.spectrum import Spectrum


def report(app: "Any", spectrum: "Spectrum", figures: "dict[str, Any]", duration_ms: int) -> None:
    """Emit the `spectrum` event. A bad result sounds the alarm, and a sign of damage raises Fault."""
    battery = app.battery
    figures["temp_c"] = round(app.sample.temp_c, 1)
    base: dict[str, Any] = {}
    try:
        base = baseline.find(battery, app.run_number)
        baseline.remember(battery, app.run_number, figures)
    except (StoreError, OSError) as error:
        app.announce("warning", message="impedance baseline: %s" % error)
    diagnosis, soh = diagnose(figures, base, battery.eis.get("worn_factor", 2))
    app.last_spectrum = spectrum
    app.announce(
        "spectrum",
        cycle=app.run.engine.cycle,
        frequency_hz=list(spectrum.hz),
        z_real_ohm=[round(ohm, 7) for ohm in spectrum.real],
        z_imag_ohm=[round(ohm, 7) for ohm in spectrum.imag],
        quality=list(spectrum.quality),
        rs_ohm=figures["rs_ohm"],
        rp_ohm=figures["rp_ohm"],
        cp_f=figures["cp_f"],
        crossed=figures["crossed"],
        valid=figures["valid"],
        diagnosis=diagnosis,
        soh=soh,
        duration_s=duration_ms / 1000,
    )
    app.say(summary(figures) + ": " + diagnosis + ("" if soh is None else ", SOH %.0f%%" % (100 * soh)))
    if diagnosis in DAMAGE:
        raise Fault("eis-damage", "%s, which suggests %s", DAMAGE[diagnosis], diagnosis)
    if not figures["valid"]:
        app.announce("warning", message="the spectrum is invalid: " + figures["problem"])
        app.announce("alarm", message=figures["problem"])


def summary(figures: "dict[str, Any]") -> str:
    """Rs, Rp and Cp in a line."""
    line = "Rs %s%.4g mohm, " % ("" if figures["crossed"] else "at most ", 1000 * figures["rs_ohm"])
    if figures["rp_ohm"] is None:
        return line + "arc not closed"
    return line + "Rp %.4g mohm, Cp %.3g F" % (1000 * figures["rp_ohm"], figures["cp_f"])
