"""`_asyncio` on the virtual clock. MicroPython's own is written in C and reads the real one; the rest is kept."""

from pulsecharger.sim.mcu import Namespace

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pulsecharger.sim.mcu import Mcu


class Queue:
    """Tasks in order of `ph_key`, the tick at which each is due. The firmware has few, so a list will do."""

    time: "Any"

    def __init__(self) -> None:
        self._tasks: list[Any] = []

    def peek(self) -> "Any":
        return self._tasks[0] if self._tasks else None

    def pop(self) -> "Any":
        return self._tasks.pop(0)

    def remove(self, task: "Any") -> None:
        self._tasks.remove(task)

    def push(self, task: "Any", due: "int | None" = None) -> None:
        task.data = None
        task.ph_key = self.time.ticks_ms() if due is None else due
        at = len(self._tasks)
        while at and self.time.ticks_diff(self._tasks[at - 1].ph_key, task.ph_key) > 0:
            at -= 1
        self._tasks.insert(at, task)


class Task:
    """A task that can be cancelled, but not awaited. Its fields are those that asyncio's core expects."""

    def __init__(self, coroutine: "Any", core: "Any" = None) -> None:
        self.coro = coroutine
        self.data: Any = None  # the queue that it waits in, or the exception that it is to get
        self.state = True
        self.ph_key = 0
        self._core = core

    def done(self) -> bool:
        return not self.state

    def cancel(self) -> None:
        core = self._core
        if self is core["cur_task"]:
            raise RuntimeError("can't cancel self")
        if self.state:
            (self.data if isinstance(self.data, Queue) else core["_task_queue"]).remove(self)
            core["_task_queue"].push(self)
            self.data = core["CancelledError"]


def module(mcu: "Mcu") -> Namespace:
    """The module."""
    Queue.time = mcu.modules["time"]
    return Namespace(Task=Task, TaskQueue=Queue)
