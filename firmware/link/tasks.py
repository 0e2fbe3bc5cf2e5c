"""The asyncio tasks, and the supervision that turns any failure of theirs into an output that is off."""

import asyncio
import gc
import sys
from time import ticks_add, ticks_diff, ticks_ms

from bms.faults import Fault
from charger.steps import JOBS
from hw.timing import GUARD_TIMER, Timer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from hw.serial import Serial
    from link.app import App

_RESTART_MS = 1000
_COLLECT_TICKS = 10
_COLLECT_MS = 35  # an RP2040 takes about 25 ms to collect garbage


class Tasks:
    """Runs the control tick, the events and any job, beside the `services` given as {name: async function}."""

    def __init__(self, app: "App", serial: "Serial", services: "dict[str, Any]") -> None:
        self._app = app
        self._serial = serial
        self._services = services
        self._ticked_ms = ticks_ms()
        self._job: Any = None
        self._job_for: Any = None
        self.guard = Timer(app.hw.mcu, GUARD_TIMER, self._look_for_hang, False)
        app.stalling = self.stalling
        app.restart_clock = self.restart_clock

    async def run(self) -> None:
        """Never returns."""
        self._news = asyncio.Event()
        self._job = self._job_for = None
        self.restart_clock()
        self.guard.start(2 * self._app.board["tick_ms"], True)
        for name, service in self._services.items():
            asyncio.create_task(self._supervise(name, service))
        asyncio.create_task(self._supervise("events", self._events))
        await self._supervise("control", self._control)

    def restart_clock(self) -> None:
        """Count the next tick's time from now. Only with no run on, as it would hide a hang."""
        self._ticked_ms = ticks_ms()

    def stalling(self, work: "Any") -> "Any":
        """Call `work`, which may hold the processor for seconds, with the output off and the run's clock stopped."""
        app = self._app
        pausing = app.state() == "running" and app.run.engine.step.drive != "rest"
        if pausing:
            app.pause()
        app.hw.off()
        self.guard.stop()
        app.hw.watchdog.release()
        began_ms = ticks_ms()
        try:
            return work()
        finally:
            self._ticked_ms = ticks_add(self._ticked_ms, ticks_diff(ticks_ms(), began_ms))
            self.guard.start(2 * app.board["tick_ms"], True)
            if app.run:
                app.hw.watchdog.arm()
            if pausing:
                app.resume()

    def _crashed(self, name: str, error: Exception) -> None:
        self._app.hw.off()
        self._app.trip(
            Fault("task-crash", "the %s task crashed with %s: %s", name, type(error).__name__, error)
        )
        self._news.set()
        if self._app.console.streaming == 0 and not self._serial.waiting_bytes:
            sys.print_exception(error)

    async def _supervise(self, name: str, service: "Any") -> None:
        while True:
            try:
                await service()
                return
            except Exception as error:
                self._crashed(name, error)
            await asyncio.sleep_ms(_RESTART_MS)

    async def _control(self) -> None:
        app = self._app
        ticks = 0
        while True:
            now_ms = ticks_ms()
            dt_ms = ticks_diff(now_ms, self._ticked_ms)
            self._ticked_ms = now_ms
            wait_ms = app.tick(dt_ms)
            # A step's job starts with it and is cancelled with it, or by a pause.
            wanted = app.command.step if app.state() == "running" else None
            if wanted != self._job_for:
                self._change_job(wanted)
            if app.events:
                self._news.set()
            if not app.command.on_ms:
                wait_ms = max(1, wait_ms - ticks_diff(ticks_ms(), now_ms))
            # Left to itself, the collector would strike inside a tick. Just before one, no pulse edge is near.
            ticks += 2 if app.link else 1  # MQTT leaves less room, and makes more garbage
            if ticks >= (_COLLECT_TICKS if wait_ms > 2 * _COLLECT_MS else 2 * _COLLECT_TICKS):
                ticks = 0
                due_ms = ticks_add(ticks_ms(), wait_ms)
                await asyncio.sleep_ms(max(0, wait_ms - _COLLECT_MS))
                gc.collect()
                wait_ms = max(0, ticks_diff(due_ms, ticks_ms()))
            await asyncio.sleep_ms(wait_ms)

    def _change_job(self, wanted: "int | None") -> None:
        if self._job:
            self._job.cancel()
        self._job = None
        self._job_for = wanted
        step = wanted is not None and self._app.run.engine.step
        module = step and JOBS.get(step.shape or step.drive)
        if module:
            self._job = asyncio.create_task(self._do_job(module, self._app.run, step))

    async def _do_job(self, module: str, run: "Any", step: "Any") -> None:
        try:
            await sys.modules[module].run(self._app, step)
            if run.engine.step is step:
                run.engine.job_done()
        except Fault as fault:
            self._app.trip(fault)
        except Exception as error:
            self._crashed(module, error)

    async def _events(self) -> None:
        app = self._app
        while True:
            while app.events:
                if not self._serial.is_busy():
                    app.dispatch()
                if app.events:
                    await asyncio.sleep_ms(0)
            self._news.clear()
            await self._news.wait()

    def _look_for_hang(self, _timer: "Any") -> None:
        # A soft timer still runs when a task never yields. If even it cannot, the keep-alive opens the gates.
        app = self._app
        late_ms = ticks_diff(ticks_ms(), self._ticked_ms)
        if app.run and not app.fault and late_ms > app.board["keepalive_ms"] - 50:
            app.trip(Fault("hang", "the control tick hung for %d ms", late_ms))
            while app.events:
                app.dispatch()
            self._serial.drain()
