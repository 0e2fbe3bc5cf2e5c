"""A NOR flash chip as a MicroPython block device: it wears, takes time, and can lose power in mid-write."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

BLOCK_BYTES = 4096
PAGE_BYTES = 256
PAGE_US = 400  # the W25Q128JV's typical figure
_COUNT, _SIZE, _ERASE = 4, 5, 6
_EIO = 5


class NorFlash:
    """`busy(us)` is called for each erase and write, and may call `cut` to tear that very one."""

    def __init__(self, contents: bytearray, erases: "list[int]", erase_us: int) -> None:
        self.bytes = contents
        self.erases = erases  # of each block
        self.busy: Any = None
        self._erase_us = erase_us
        self.powered = True
        self._done = 1.0

    def cut(self, done: float = 0.0) -> None:
        """Lose power, with this part of the operation in hand done. Nothing more is written."""
        self.powered = False
        self._done = done

    def readblocks(self, block: int, buffer: "Any", offset: int = 0) -> None:
        start = block * BLOCK_BYTES + offset
        buffer[:] = memoryview(self.bytes)[start : start + len(buffer)]

    def writeblocks(self, block: int, data: "Any", offset: int = 0) -> int:
        start = block * BLOCK_BYTES + offset
        size = len(data)
        old = int.from_bytes(self.bytes[start : start + size], "big")
        # Programming can only clear bits.
        new = (old & int.from_bytes(data, "big")).to_bytes(size, "big")
        return self._change(start, new, PAGE_US * ((size + PAGE_BYTES - 1) // PAGE_BYTES))

    def ioctl(self, operation: int, block: int) -> "int | None":
        if operation == _ERASE:
            self.erases[block] += self.powered
            return self._change(block * BLOCK_BYTES, b"\xff" * BLOCK_BYTES, self._erase_us)
        return len(self.erases) if operation == _COUNT else BLOCK_BYTES if operation == _SIZE else 0

    def _change(self, start: int, new: bytes, busy_us: int) -> int:
        if not self.powered:
            return -_EIO
        if self.busy:
            self.busy(busy_us)
        size = len(new) if self.powered else int(len(new) * self._done)
        self.bytes[start : start + size] = new[:size]
        if size < len(new):
            # The byte in hand gets only some of its bits.
            self.bytes[start + size] = self.bytes[start + size] & 0x5A | new[size] & 0xA5
        return 0 if self.powered else -_EIO
