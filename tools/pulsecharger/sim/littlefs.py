"""An attachment, for MicroPython only: the board's files on real littlefs, on a flash that stalls the chip."""

import os

import vfs

from pulsecharger.sim.nor_flash import BLOCK_BYTES, PAGE_BYTES, NorFlash

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MOUNT = "/littlefs"
_BLOCKS = 212  # a Pico W's 848 KB
_ERASE_MS = 45  # the W25Q128JV's typical figure


def _copy(source: str, target: str) -> None:
    for name in os.listdir(source):
        old, new = source + "/" + name, target + "/" + name
        if os.stat(old)[0] & 0x4000:
            os.mkdir(new)
            _copy(old, new)
        else:
            with open(old, "rb") as reader, open(new, "wb") as writer:
                writer.write(reader.read())


def attach(world: "Any", mcu: "Any") -> None:
    """Mount `world.flash` afresh, as a boot does. The first boot formats it, and copies the spec's folder in."""
    spec = world.spec
    before = getattr(world, "flash", None)
    if before:
        before.cut()  # a file that the last life left open must not be flushed when it is collected
        vfs.umount(MOUNT)
    blocks = spec.get("flash_blocks", _BLOCKS)
    cells = (before.bytes, before.erases) if before else (bytearray(blocks * BLOCK_BYTES), [0] * blocks)
    flash = world.flash = NorFlash(cells[0], cells[1], spec.get("erase_ms", _ERASE_MS) * 1000)
    if not before:
        vfs.VfsLfs2.mkfs(flash, progsize=PAGE_BYTES)
    vfs.mount(vfs.VfsLfs2(flash, progsize=PAGE_BYTES), MOUNT)
    if not before:
        _copy(spec["flash"], MOUNT)
        spec["flash"] = MOUNT

    def stall(duration_us: int) -> None:
        mcu.clock.now_us += duration_us  # interrupts are off, so no alarm rings until afterwards

    flash.busy = stall
