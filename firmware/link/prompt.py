"""The commands at the prompt. Each takes the app first, and gives text to print."""

import asyncio

from bms.chemistry import LEAD, LITHIUM
from link import library, strict
from store import files

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from link.app import App

_USUAL_CHARGE = {LITHIUM: "li-pulse", LEAD: "iu"}


def _usual_charge(app: "App") -> str:
    return _USUAL_CHARGE.get(app.battery.chemistry, "nickel-dv") if app.battery else ""


def help(app: "App", topic: "Any" = None) -> None:
    """Print every command's usage, or all about one."""
    topic = getattr(topic, "name", topic)
    showing = found = False
    with open("link/help.txt", "rb") as file:
        for raw in file:
            line = raw.decode().rstrip()
            if not line.startswith(" "):
                showing = line.split("(")[0] == topic
                found = found or showing
            if showing or topic is None and not line.startswith(" "):
                app.say(line)
    if topic is not None and not found:
        raise ValueError("there is no command %r; help() lists them" % (topic,))


def _clock(ms: int) -> str:
    return "%d:%02d:%02d" % (ms // 3_600_000, ms // 60_000 % 60, ms // 1000 % 60)


def _readings(now: "dict[str, Any]") -> str:
    return "%.3f V  %.3f A  %s  SOC %s" % (
        now["voltage_v"],
        now["current_a"],
        "no NTC" if now["temp_c"] is None else "%.1f C" % now["temp_c"],
        "unknown" if now["soc"] is None else "%.1f%%" % (now["soc"] * 100),
    )


def status(app: "App", as_json: bool = False) -> str:
    """The charger's state in a few lines."""
    now = app.status()
    if as_json:
        return '@{"kind": "status", ' + strict.dumps(now)[1:]
    lines = ["%s, %s: %s" % (now["state"], now["battery"] or "no battery chosen", _readings(now))]
    if now["program"]:
        cycle = ", cycle %d" % now["cycle"] if now["cycle"] else ""
        lines.append(
            "%s for %s%s: %s" % (now["program"], _clock(now["t_ms"]), cycle, now["step_text"] or "pre-check")
        )
    if now["charge_ah"] is not None:
        lines.append("%.4f Ah in, %.4f Ah out" % (now["charge_ah"], now["discharge_ah"]))
    for key, text in (("time_to_full_s", "full in about %s"), ("time_to_empty_s", "empty in about %s")):
        if now.get(key) and now["program"]:
            lines.append(text % _clock(int(now[key]) * 1000))
    if now.get("soh"):
        lines.append("SOH %.0f%%: %s" % (now["soh"] * 100, now["verdict"]))
    if now["fault"] or now["reason"]:
        lines.append(now["fault"] + ". clear() releases it" if now["fault"] else now["reason"])
    return "\n".join(lines)


def batteries(app: "App") -> str:
    """The batteries to choose from."""
    return ", ".join(library.names("battery"))


def programs(app: "App") -> str:
    """The programs to choose from."""
    return ", ".join(library.names("program"))


def show(app: "App", name: str) -> str:
    """A program's or battery's file."""
    return library.text("battery" if name in library.names("battery") else "program", name).rstrip()


def battery(app: "App", name: "Any" = None) -> str:
    """Choose the battery, and describe it."""
    if name is not None:
        app.need_idle()
        try:
            app.select(name)
        except ValueError as error:
            raise ValueError("%s. No battery is chosen now" % error)
    chosen = app.battery
    if not chosen:
        return "No battery is chosen. Choose from " + batteries(app)
    limits = (chosen.min_v, chosen.charge_v, chosen.max_charge_a, chosen.max_discharge_a)
    return "%s: %d x %s, %g Ah, " % (chosen.name, chosen.cells, chosen.type, chosen.capacity_ah) + (
        "%g to %g V, at most %g A in and %g A out" % limits
    )


def run(app: "App", program: "Any", **settings: "Any") -> str:
    """Start a program."""
    app.start(program, settings)
    return "Started %s. watch() follows it, and stop() ends it." % app.run.program.name


def charge(app: "App", program: "Any" = None, **settings: "Any") -> str:
    """Charge by the chemistry's usual method, or by `program`."""
    return run(app, program or _usual_charge(app), **settings)


def discharge(app: "App", current: "Any" = "0.2C", until: "Any" = "empty") -> str:
    """Discharge to the cut-off, or to `until`. Bare numbers are amperes and volts."""
    current = current if isinstance(current, str) else "%s A" % current
    return run(app, "discharge", current=current, until=until if isinstance(until, str) else "%s V" % until)


def cycle(app: "App", cycles: int = 1, **settings: "Any") -> str:
    """Discharge and charge `cycles` times."""
    settings.setdefault("charge", _usual_charge(app))
    return run(app, "cycle", cycles=cycles, **settings)


def pause(app: "App") -> str:
    """Hold the run."""
    app.pause()
    return "Paused, with the output off. resume() goes on."


def resume(app: "App") -> str:
    """Go on after a pause."""
    app.resume()
    return "Resumed."


def clear(app: "App") -> str:
    """Release a latched fault."""
    message = "Cleared." if app.fault else "There is no fault."
    app.clear()
    return message


def gauge(app: "App", mode: "str | None" = None) -> str:
    """Choose how SOC is estimated, and print all that the gauge knows."""
    if mode is not None:
        if mode not in ("filter", "count"):
            raise ValueError('the gauge\'s mode is "filter" or "count"')
        app.need_idle()
        app.settings["gauge"] = mode
        app.save_settings()
        if app.battery:
            app.new_gauge()
    report = app.gauge.report() if app.gauge else {}
    report["soc"] = app.soc()
    report["mode"] = app.settings.get("gauge", "filter")
    if report["mode"] == "filter" and app.battery and "model" not in app.battery.gauge:
        report["mode"] = "count, as this battery's file has no model for the filter"
    return "\n".join(["%s: %s" % (key, report[key]) for key in sorted(report) if report[key] is not None])


def reset_settings(app: "App") -> str:
    """Forget the settings. The calibration stays."""
    app.need_idle()
    if app.link:
        app.link.close()
    files.remove("secrets")
    files.remove("settings")
    app.load()
    return "The settings are back to their defaults."


def stream(app: "App", on: bool = True, samples: bool = True) -> None:
    """Print every event as a line of JSON."""
    app.console.streaming = (2 if samples else 1) if on else 0


async def wait(app: "App") -> None:
    """Hold the prompt until the run has ended."""
    while app.run or app.events:
        await asyncio.sleep_ms(5 * app.board["tick_ms"])


async def watch(app: "App", every_s: float = 1) -> None:
    """Print the readings until a key is pressed or the run ends."""
    if not every_s >= 0.1:
        raise ValueError("every_s must be at least 0.1")
    following = app.run
    waited_ms = every_s * 1000
    app.say("Press any key to return to the prompt.")
    while app.console.serial.read() in (-1, 10) and app.run is following:
        if waited_ms >= every_s * 1000:
            waited_ms = 0
            now = app.status()
            app.say("%s  %s  %s" % (_clock(now["t_ms"]), _readings(now), now["step_text"] or now["state"]))
        await asyncio.sleep_ms(100)
        waited_ms += 100
