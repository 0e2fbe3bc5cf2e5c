"""Judges a finished sweep, and tells the world about it."""

from bms.faults import Fault
from eis import baseline
from eis.diagnosis import DAMAGE, diagnose
from store.files import StoreError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from eis.spectrum import Spectrum

_TOLD = "rs_ohm rp_ohm cp_f crossed arc valid problem diagnosis soh baseline_rs_ohm"


def judge(app: "Any", spectrum: "Spectrum") -> "dict[str, Any]":
    """A spectrum's figures, with their diagnosis against the battery's baseline."""
    figures = spectrum.figures()
    figures["temp_c"] = round(app.sample.temp_c, 1)
    try:
        base = baseline.find(app.battery, app.run_number)
    except StoreError as error:
        app.announce("warning", message="%s; baseline(forget=True) starts afresh" % error)
        base = {}
    figures["diagnosis"], figures["soh"] = diagnose(figures, base)
    figures["baseline_rs_ohm"] = None if figures["soh"] is None else base["rs_ohm"]
    return figures


def complaint(figures: "dict[str, Any]") -> "str | None":
    """What is bad about a sweep, if anything is."""
    return DAMAGE.get(figures["diagnosis"], figures["problem"])


def report(app: "Any", spectrum: "Spectrum", figures: "dict[str, Any]", duration_ms: int) -> None:
    """Emit the `spectrum` event. A bad result sounds the alarm, and a sign of damage raises Fault."""
    try:
        baseline.remember(app.battery, app.run_number, figures)
    except OSError as error:
        app.announce("warning", message="the sweep's figures were not saved: %s" % error)
    app.last_spectrum = spectrum
    app.announce(
        "spectrum",
        cycle=app.run.engine.cycle,
        frequency_hz=list(spectrum.hz),
        z_real_ohm=[round(ohm, 7) for ohm in spectrum.real],
        z_imag_ohm=[round(ohm, 7) for ohm in spectrum.imag],
        quality=list(spectrum.quality),
        duration_s=duration_ms / 1000,
        **{name: figures[name] for name in _TOLD.split()},
    )
    diagnosis, soh = figures["diagnosis"], figures["soh"]
    app.say(summary(figures) + ": " + diagnosis + ("" if soh is None else ", SOH %.0f%%" % (100 * soh)))
    if diagnosis in DAMAGE:
        raise Fault("eis-damage", "%s, which suggests %s", DAMAGE[diagnosis], diagnosis)
    if not figures["valid"]:
        app.announce("alarm", message="the spectrum is invalid: " + figures["problem"])


def summary(figures: "dict[str, Any]") -> str:
    """Rs, Rp and Cp in a line."""
    line = "Rs %.4g mohm%s, " % (1000 * figures["rs_ohm"], "" if figures["crossed"] else " at the band's end")
    if figures["rp_ohm"] is None:
        return line + "arc not closed"
    return line + "Rp %.4g mohm, Cp %.3g F" % (1000 * figures["rp_ohm"], figures["cp_f"])
