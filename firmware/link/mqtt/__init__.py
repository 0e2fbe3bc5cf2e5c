"""Telemetry and commands over MQTT. Nothing here waits for the network, and no network error gets out."""

import asyncio
import logging
import os
import time

from link.mqtt.backlog import Backlog
from link.mqtt.commands import Commands
from link.mqtt.dial import Dialler
from link.mqtt.wire import Wire
from link.strict import dumps

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


async def run(app: "Any") -> None:
    """Keep the charger connected to its broker, for ever."""
    try:
        link = Link(app)
    except (ValueError, OSError, MemoryError) as error:
        _report(app, "off: %s" % error)
        return
    app.listen(link.hear)
    wait_ms = 1000
    while True:
        began_s = link.now_s()
        try:
            await link.connect_and_serve()
        except Exception as error:  # a lost link must never cost a charge, whatever the cause
            _report(app, "not connected: %s" % (str(error) or type(error).__name__))
        if link.was_online and link.now_s() - began_s > 10:
            wait_ms = 1000
        # The random part keeps a room of chargers from calling all at once.
        await asyncio.sleep_ms(wait_ms // 2 + wait_ms * os.urandom(1)[0] // 512)  # type: ignore[attr-defined]
        wait_ms = min(2 * wait_ms, 30000)


def _report(app: "Any", state: str) -> None:
    if state != app.network:
        app.network = state
        logging.getLogger("mqtt").warning("%s", state)


class Link:
    """What outlives a connection: the settings, the records and the clock."""

    def __init__(self, app: "Any") -> None:
        from link.mqtt.settings import checked

        self.app = app
        self.settings = settings = checked(app.settings["mqtt"])
        self.was_online = False
        self.boot = os.urandom(4).hex()
        self.backlog = Backlog(settings["sample_s"] * 1000)
        self.commands = Commands(app, self.backlog, self.boot)
        self._dialler = Dialler(app, settings)
        self.base = "pulsecharger/v1/%s/" % settings["id"]
        self._sent = self._now_s = 0
        self._ticks_ms = time.ticks_ms()  # type: ignore[attr-defined]

    def now_s(self) -> int:
        """Seconds since the link was made. Unlike ticks, they do not wrap."""
        whole_s = time.ticks_diff(time.ticks_ms(), self._ticks_ms) // 1000  # type: ignore[attr-defined]
        self._ticks_ms = time.ticks_add(self._ticks_ms, whole_s * 1000)  # type: ignore[attr-defined]
        self._now_s += whole_s
        return self._now_s

    def hear(self, kind: str, record: dict) -> None:
        """Take one of the controller's events."""
        if kind == "start" or kind == "end":
            self.commands.renew()
        elif kind == "step" or kind == "fault":
            self.commands.changed = True
        try:
            self.backlog.add(kind, record, self.now_s())
        except MemoryError:
            self.backlog.lose()

    async def connect_and_serve(self) -> None:
        """One connection, from dialling to the error that ends it."""
        self.was_online = False
        settings = self.settings
        stream = await self._dialler.dial()
        try:
            will = (self.base + "online").encode()
            name = ("pulsecharger-" + settings["id"]).encode()
            await self._serve(Wire(stream, name, will, self._dialler.secrets, settings["keepalive_s"]))
        finally:
            self.backlog.rewind(self.backlog.delivered + 1)
            stream.close()

    async def _serve(self, wire: Wire) -> None:
        commands, backlog = self.commands, self.backlog
        keepalive_s = self.settings["keepalive_s"]
        # The status doubles as the ping: the broker must acknowledge it.
        every_s = min(self.settings["status_s"], keepalive_s // 2)
        heard_s = status_s = self.now_s()
        news = ready = state = None
        commands.reset()
        while True:
            now_s = self.now_s()
            busy = False
            for _ in range(16):
                message = wire.receive()
                if not message:
                    break
                busy = True
                if message is not True and commands.handle(message[0], message[1], now_s):
                    break
            if wire.progress or not wire.flight:
                wire.progress, heard_s = False, now_s
                waiting = [entry[2] for entry in wire.flight if entry[2]]
                waiting.append(ready[3] if ready and ready[3] else backlog.cursor)
                backlog.delivered = max(backlog.delivered, min(waiting) - 1)
            elif now_s - heard_s > keepalive_s:
                self._dialler.silent()
                raise OSError("the broker does not answer")
            if self.app.state != state:
                state = self.app.state
                commands.renew()
            if wire.accepted and not self.was_online:
                from link.mqtt.announce import announce

                self.was_online = True
                wire.subscribe((self.base + "command").encode())
                news = announce(self)
                _report(self.app, "connected")
            # One message a turn, so that the tick is never kept long.
            if wire.accepted and not ready:
                if commands.changed or now_s - status_s >= every_s:
                    status_s = now_s
                    ready = self._status()
                elif commands.replies:
                    ready = self.base + "reply", commands.replies.pop(0), False, 0
                elif news:
                    ready = next(news)
                    if not ready:
                        news = None
                elif backlog.cursor <= backlog.newest:
                    busy = True
                    ready = self._record(now_s)
                else:
                    commands.resending = False
            if ready and wire.room(len(ready[1])):
                wire.publish(ready[0].encode(), ready[1].encode(), ready[2], ready[3])
                self._sent = max(self._sent, ready[3])
                ready, busy = None, True
            wire.flush()
            await asyncio.sleep_ms(10 if busy else 100)  # type: ignore[attr-defined]

    def _status(self) -> "Any":
        status = self.app.status()
        status["boot"] = self.boot
        status["seq"] = self._sent
        status["oldest"] = self.backlog.oldest
        status["remote_start"] = self.commands.enabled()
        status["ticket"] = self.commands.ticket
        self.commands.changed = False
        return self.base + "status", dumps(status), True, 0

    def _record(self, now_s: int) -> "Any":
        taken = self.backlog.take(now_s)
        if not taken:
            return None
        seq, kind, text = taken
        return self.base + "record/" + kind, '{"boot":"%s",%s' % (self.boot, text), False, seq
