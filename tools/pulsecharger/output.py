"""Write an output file whole or not at all."""

import os
from collections.abc import Iterable
from pathlib import Path


def write_lines(path: str | Path, lines: Iterable[str]) -> None:
    """Write UTF-8 text. A failure part of the way leaves an earlier file at `path` as it was."""
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a terminal cannot be swapped
        with open(path, "w", encoding="utf-8", newline="") as file:
            file.writelines(lines)
        return
    target = Path(path).resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        with open(partial, "w", encoding="utf-8", newline="") as file:
            file.writelines(lines)
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if partial.exists():
            partial.unlink()
