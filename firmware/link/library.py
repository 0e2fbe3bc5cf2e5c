"""Finds batteries and programs on flash by name, and reads them with code that leaves the heap again afterwards."""

import asyncio
import gc
import json
import os
import sys

from bms.battery import Battery

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from charger.steps import Program

# The user's folder comes first, so a copy can take the place of a built-in.
_PLACES = {
    "battery": (".json", "data/batteries", "bms/batteries"),
    "program": (".txt", "data/programs", "charger/programs"),
}
_MOST_BYTES = 16_000
_TIDY_BYTES = 12_000
_READERS = (
    "bms.battery_file bms.types bms.fields bms.gauge_file bms.residual_file eis.checks hw.board_check "
    "charger.parser charger.sentence charger.words charger.checks eis.plan eis.ad9837"
)
# What earlier runs left. Not eis.sums_viper, as an ESP32 never gives back machine code's memory.
_RUNNERS = (
    "charger.run charger.engine charger.drive charger.peak charger.finish bms.protection bms.residual "
    "link.checkpoint link.capacity_job link.residual_job hw.chopper store.keeper store.log store.totals "
    "store.resume eis.job eis.measure eis.calibration eis.sweep eis.demod eis.report eis.baseline "
    "eis.diagnosis eis.arc hw.eis_front hw.capture_rp2040 hw.capture_esp32"
)
_REHEARSED = "charger.parser link.checkpoint charger.run store.keeper eis.report eis.measure"


def _drop(modules: str) -> None:
    for name in modules.split():
        if sys.modules.pop(name, None):
            package, _, leaf = name.rpartition(".")
            delattr(sys.modules[package], leaf)


def unload(modules: str = _READERS) -> None:
    """Give back the heap of modules that are needed only now and then."""
    _drop(modules)
    gc.collect()


def unload_runners() -> None:
    """With no run on: make room for the parser. The next run loads only what it needs."""
    unload(_RUNNERS)


def tidily(work: "Any", *args: "Any") -> "Any":
    """Call `work`, collecting garbage often, which is slow: only with the output off.

    Nothing on the heap ever moves. What is made amid much garbage lies all over it, and leaves no large hole.
    """
    threshold: Any = getattr(gc, "threshold", lambda _bytes: None)  # a build may lack it
    gc.collect()
    threshold(_TIDY_BYTES)
    try:
        return work(*args)
    finally:
        threshold(-1)


def rehearse() -> None:
    """At boot: load and drop the code that comes later, so that MicroPython has met its names.

    Their table grows in one piece of 8 KB, for which the heap may have no hole in the middle of a life test.
    """
    for name in _REHEARSED.split():
        __import__(name)
        _drop(_READERS)
        unload_runners()


class Loan:
    """`async with Loan("a b"):` has those modules loaded for the block. Only while no current flows.

    Name each module after those that it imports: they are loaded one at a time, so that the ticks go on.
    """

    def __init__(self, modules: str) -> None:
        self._modules = modules

    async def __aenter__(self) -> None:
        try:
            for name in self._modules.split():
                await asyncio.sleep_ms(0)
                gc.collect()  # so that the code fills small holes
                __import__(name)
        except BaseException:
            _drop(self._modules)
            raise

    async def __aexit__(self, *_: "Any") -> None:
        _drop(self._modules)  # no collection: after a cancellation, the next step may be driving already


def names(kind: str) -> "list[str]":
    """Every "battery" or "program" on this board."""
    suffix, *folders = _PLACES[kind]
    found: set[str] = set()
    for folder in folders:
        try:
            found.update(name[: -len(suffix)] for name in os.listdir(folder) if name.endswith(suffix))
        except OSError:
            pass
    return sorted(found)


def text(kind: str, name: str) -> str:
    """The file of the "battery" or "program" called `name`, in any letter case."""
    suffix, *folders = _PLACES[kind]
    known = names(kind)
    for match in [name] if name in known else [each for each in known if each.lower() == str(name).lower()]:
        for folder in folders:
            try:
                with open("%s/%s%s" % (folder, match, suffix), "rb") as file:
                    size = file.seek(0, 2)
                    file.seek(0)
                    data = file.read(size) if size <= _MOST_BYTES else b"\0"
            except OSError:
                continue
            try:
                if b"\0" not in data:
                    return (data[3:] if data.startswith(b"\xef\xbb\xbf") else data).decode()
            except UnicodeError:
                pass
            raise ValueError("%s must be UTF-8 text of %d bytes at most" % (match, _MOST_BYTES))
    raise ValueError("there is no %s %r; choose from %s" % (kind, name, ", ".join(known)))


def battery(name: "Any") -> Battery:
    """The battery called `name`, or the one that a dict of a battery file's fields describes."""
    source = None if isinstance(name, dict) else text("battery", name)
    try:
        return tidily(lambda: Battery(name if source is None else json.loads(source)))
    except ValueError as error:
        raise ValueError("battery %s: %s" % ("file" if source is None else name, error))
    finally:
        unload()


def program(source: "Any", chosen: Battery, board: "dict[str, Any]", settings: "dict[str, Any]") -> "Program":
    """A checked program, from its name, its text or a list of its lines."""
    try:
        return _parse(source, chosen, board, settings)
    finally:
        unload()


def _parse(source: "Any", chosen: Battery, board: "dict[str, Any]", settings: "dict[str, Any]") -> "Program":
    from charger.parser import parse

    if isinstance(source, (list, tuple)) and all(isinstance(line, str) for line in source):
        source = "\n".join(source) + "\n"
    if not isinstance(source, str):
        raise ValueError("a program is a name, some text or a list of sentences")
    named = source in names("program") or " " not in source and "\n" not in source
    body = text("program", source) if named else source
    return parse(
        source if named else "program", body, chosen, board, settings, lambda name: text("program", name)
    )
