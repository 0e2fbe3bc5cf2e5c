"""The task that keeps runs on flash. It loads store.keeper only for a run that cycles or may resume."""

import asyncio
import gc
import os

from store import files

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

CHECKPOINT = "checkpoint"
_SPARE_BLOCKS = 4  # littlefs needs room for a new copy before it frees the old


class Journal:
    """Outlives its task, which starts again after Ctrl-C or a crash. Neither may resume a run."""

    def __init__(self, app: "Any") -> None:
        self.app = app
        self.keeper: Any = None
        self.saved: Any = None  # the checkpoint of the run that is being resumed
        self.wake = asyncio.Event()
        app.listen(self._hear)

    def _hear(self, kind: str, record: "dict[str, Any]") -> None:
        if kind == "start":
            # The pre-check draws no current yet, so there is time to count the blocks.
            if os.statvfs(".")[3] < _SPARE_BLOCKS:
                self.app.announce(
                    "warning", message="the flash is full. The run goes on, but may not be stored"
                )
            run = self.app.run
            cycling = bool(run) and any(step.cycles for step in run.program.root.walk())
            if cycling or record["settings"].get("resume"):
                gc.collect()  # so that the code fills small holes
                from store.keeper import Keeper

                self.keeper = Keeper(self.app, record, cycling, self.saved)
            self.saved = None
        elif self.keeper:
            if self.keeper.hear(kind, record):
                self.wake.set()
            if kind == "end":
                self.keeper = None


async def run(app: "Any") -> None:
    """Resume the run that a power cut broke off, if any, then write what each run has to keep."""
    journal = getattr(app, "journal", None)
    if not journal:
        journal = app.journal = Journal(app)
        if files.exists(files.path(CHECKPOINT)):
            from store.resume import resume

            journal.saved = resume(app)
    journal.wake = asyncio.Event()
    while True:
        await journal.wake.wait()
        journal.wake.clear()
        if journal.keeper:
            await journal.keeper.write()
