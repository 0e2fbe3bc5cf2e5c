"""A Python prompt that runs beside the control tick and never waits for the serial port."""

import asyncio

from link import library, strict

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from hw.serial import Serial
    from link.app import App

# Each module's functions take the app first. A module is loaded when one of them is called.
COMMANDS = {
    "link.prompt": "help status batteries battery programs show charge discharge cycle run pause resume "
    "clear watch wait stream gauge reset_settings",
    "link.mqtt.setup": "provision remote network",
    "eis.commands": "eis spectrum baseline",
    "link.bringup": "calibrate test_output",
    "store.commands": "records forget",
}
# Loaded for one command. link.bringup stays, as it holds a calibration's first point.
_PASSING = "link.prompt link.mqtt.setup link.mqtt.settings bms.fields eis.commands store.commands"
_BARE = ("help", "status", "pause", "batteries", "programs", "stop")  # these work without their brackets too
_MOST_BYTES = 2000
_SLICE_BYTES = 48
_TOLD = ("fault", "warning", "alarm", "capacity", "residual")


class Command:
    """A prompt command, standing in for its function."""

    def __init__(self, app: "App", module: str, name: str) -> None:
        self._app = app
        self._module = module
        self.name = name

    def __call__(self, *args: "Any", **keywords: "Any") -> "Any":
        return getattr(__import__(self._module, None, None, (self.name,)), self.name)(
            self._app, *args, **keywords
        )

    def __repr__(self) -> str:
        return '%s() is a command; help("%s") describes it' % (self.name, self.name)


class Console:
    """Edits lines, runs them, and prints the charger's news."""

    def __init__(self, app: "App", serial: "Serial") -> None:
        self._app = app
        self.serial = serial
        self.streaming = 0  # 1 prints events as JSON, 2 the samples as well
        self._written = asyncio.Event()
        self._line = bytearray()
        self._last = b""
        self._prompt = ""
        self._returned = False
        self._escape = 0
        self._overflow = False
        self._secret = False
        self.names: dict[str, Any] = {"app": app, "print": self.print, "stop": self.stop}
        for module, names in COMMANDS.items():
            for name in names.split():
                self.names[name] = Command(app, module, name)
        app.console = self
        app.say = self.print
        app.listen(self._hear)

    def stop(self) -> None:
        """Needs no module loaded, so it works with the heap full."""
        self._app.stop()
        self.print("The output is off.")

    def write(self, text: str) -> None:
        """Send `text` when the port will take it."""
        self.serial.write(text)
        self._written.set()

    def print(self, *values: "Any", sep: str = " ", end: str = "\n") -> None:
        """Like print. While a line is being typed, the text goes above it."""
        text = sep.join([str(value) for value in values]) + end
        typed = "" if self._secret else self._typed()
        self.write("\r\x1b[K" + text + self._prompt + typed if self._prompt else text)

    async def ask_secret(self, question: str) -> str:
        """Read a line that is neither echoed nor remembered."""
        line = await self._read_line(question, True)
        self._line = bytearray()
        if self._overflow:
            self._overflow = False
            raise ValueError("that is too long, or it is not text")
        return line

    def forget(self) -> None:
        """Take the last line out of the history."""
        self._last = b""

    def _typed(self) -> str:
        try:
            return self._line.decode()
        except UnicodeError:
            return "?" * len(self._line)

    def _hear(self, kind: str, record: "dict[str, Any]") -> None:
        if self.streaming > (kind == "sample"):
            self.print('@{"kind": "%s", %s' % (kind, strict.dumps(record)[1:]))
        elif kind in _TOLD:
            self.print("%s: %s" % (kind.upper(), record["message"]))
        elif kind == "end" and record["result"] != "fault":
            moved = "%.4f Ah in, %.4f Ah out" % (record["charge_ah"], record["discharge_ah"])
            self.print("Run %s: %s. %s." % (record["result"], record["reason"], moved))

    async def send(self) -> None:
        """The task that empties the backlog, a slice at a time."""
        serial = self.serial
        written = self._written = asyncio.Event()
        while True:
            while serial.waiting_bytes:
                await asyncio.sleep_ms(0 if serial.flush(_SLICE_BYTES) else 20)
            if serial.dropped:
                dropped, serial.dropped = serial.dropped, 0
                self.print("\n(%d messages were dropped while the port was not read)" % dropped)
                continue
            written.clear()
            await written.wait()

    async def run(self) -> None:
        """The task that reads and runs what is typed."""
        while True:
            source = await self._read_line(">>> ")
            block = source.rstrip().endswith(":")
            while (
                block
                or sum([source.count(pair[0]) - source.count(pair[1]) for pair in ("()", "[]", "{}")]) > 0
            ):
                line = await self._read_line("... ")
                if not line.strip():
                    break
                source += "\n" + line
                if len(source) > _MOST_BYTES:
                    self._overflow = True
                    break
            if self._overflow:
                self._overflow = False
                self.print("That was not run: it is over %d bytes, or it is not text." % _MOST_BYTES)
            elif source.strip():
                await self._execute(source.strip())

    async def _execute(self, source: str) -> None:
        if source.rstrip("()") in ("exit", "quit"):
            self.print("Close your terminal, with Ctrl-] in `pulsecharger console`. A board's run goes on.")
            return
        try:
            try:
                code = compile(source + "()" if source in _BARE else source, "<prompt>", "eval")
            except SyntaxError:
                code = compile(source, "<prompt>", "exec")
            result = eval(code, self.names)
            if hasattr(result, "send") and hasattr(result, "throw"):
                result = await result
            if result is not None:
                self.print(result if isinstance(result, str) else repr(result))
        except ValueError as error:
            self.print("Refused: %s." % error)
        except MemoryError:
            library.unload(_PASSING)  # the sentence needs room too
            if source.rstrip("()") == "stop":  # even the compiler may find no room
                self.stop()
            else:
                self.print("There is not enough memory for that. stop() still works.")
        except (Exception, SystemExit) as error:
            self.print("%s: %s. help() lists the commands." % (type(error).__name__, error))
        library.unload(_PASSING)

    async def _read_line(self, prompt: str, secret: bool = False) -> str:
        self._line = bytearray()
        self._secret = secret
        again = "\r\x1b[K" if self._prompt else ""  # after Ctrl-C, the last prompt still stands
        self._prompt = prompt
        self.write(again + prompt)
        idle_ms = 0
        while True:
            for _ in range(16):
                byte = self.serial.read()
                if byte < 0:
                    break
                idle_ms = 0
                if self._edit(byte):
                    self._prompt = ""
                    self.write("\n")
                    self._last = not secret and bytes(self._line) or self._last
                    self._overflow = self._overflow or self._typed().encode() != self._line
                    await asyncio.sleep_ms(0)
                    return self._typed()
            # Quick while someone types, and cheap otherwise.
            wait_ms = 0 if byte >= 0 else 15 if idle_ms < 3000 else self._app.board["tick_ms"]
            idle_ms = min(3000, idle_ms + wait_ms)
            await asyncio.sleep_ms(wait_ms)

    def _edit(self, byte: int) -> bool:
        """Take one byte, and say whether it ended the line."""
        after_return, self._returned = self._returned, byte == 13
        if byte in (10, 13):
            self._escape = 0
            return not (byte == 10 and after_return)
        if self._escape:
            self._escape = 1 if byte in (79, 91) or byte < 0x40 else 0
            if byte == 65:  # the up arrow
                self._line = bytearray(self._last)
                self.print(end="")
        elif byte == 27:
            self._escape = 1
        elif byte in (8, 127, 21):
            self._line = bytearray(self._typed()[:-1].encode() if byte != 21 else b"")
            self.print(end="")
        elif byte == 4:
            self.print(
                "Ctrl-D does nothing here. Ctrl-C turns the output off; twice, it leaves the firmware."
            )
        elif len(self._line) >= _MOST_BYTES:
            self._overflow = True
        elif byte >= 32 or byte == 9:
            self._line.append(byte)
            if byte < 128 and not self._secret:
                self.write(chr(byte))
            elif not self._secret and self._typed()[-1] != "?":  # the last byte of a wider character
                self.write(self._typed()[-1])
        return False
