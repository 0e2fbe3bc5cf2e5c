"""Wires the charger together and runs its tasks. However they end, the output goes off."""

import asyncio
import json

from hw.hardware import Hardware
from hw.serial import Serial
from link import library
from link.app import App
from link.console import Console
from link.panel import Panel
from link.tasks import Tasks
from store import journal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SECOND_KEY_MS = 500
app: App


def load_board() -> "dict[str, Any]":
    """The checked board file."""
    from hw.board_check import check_board

    with open("board.json", "rb") as file:
        board = json.loads(file.read())
    check_board(board)
    return board


async def network(app: App) -> None:
    """MQTT, on a board that has been provisioned."""
    if app.link:
        await app.link.run()


def start_radio(app: App) -> None:
    """This blocks, so it comes before the tasks, one of which may resume a run."""
    library.rehearse()
    from link.mqtt import setup

    try:
        setup.attach(app)
    except ValueError as error:
        app.say("WARNING: %s" % error)
    library.unload("link.mqtt.setup")
    setup.__dict__.clear()  # a dead word on the stack, under asyncio's loop, would hold 5 KB through this


def serve(app: App) -> None:
    """Run until Ctrl-C is followed by more input: mpremote's handshake, or a second Ctrl-C."""
    serial = Serial()
    console = Console(app, serial)
    services = {
        "console": console.run,
        "serial": console.send,
        "panel": Panel(app).run,
        "journal": lambda: journal.run(app),
        "network": lambda: network(app),
    }
    tasks = Tasks(app, serial, services)
    console.print(
        "pulsecharger on %s, %s stage. help() lists the commands." % (app.board["name"], app.board["stage"])
    )
    if app.blocked:
        console.print("WARNING: " + app.blocked)
    if "mqtt" in app.settings:
        library.tidily(start_radio, app)
    while True:
        try:
            asyncio.run(tasks.run())
        except KeyboardInterrupt:
            # No task's `finally` runs after Ctrl-C, so this is the only shutdown path.
            app.stop("interrupted by Ctrl-C")
        finally:
            app.hw.off()
            tasks.guard.stop()
            app.hw.buzzer.value(0)
        console.print("\nThe output is off.")
        while app.events:
            app.dispatch()
        serial.drain()
        asyncio.new_event_loop()
        if serial.pending(_SECOND_KEY_MS):
            return


def main() -> None:
    """Start the charger, or say why the board file prevents it."""
    global app  # left for MicroPython's own prompt, after Ctrl-C
    try:
        board = load_board()
    except (OSError, ValueError) as error:
        print("pulsecharger cannot start, and the output is off. board.json:", error)
        return
    library.unload()
    hw = Hardware(board)
    try:
        app = App(board, hw)
        serve(app)
    except KeyboardInterrupt:
        pass
    finally:
        hw.off()
        hw.watchdog.release()
    print("\npulsecharger has stopped. Ctrl-D starts it again.")


main()
