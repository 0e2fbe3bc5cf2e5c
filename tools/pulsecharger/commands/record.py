"""`pulsecharger record`: store what chargers report, until Ctrl-C."""

import argparse
import contextlib
import signal
import sys
import threading
from collections.abc import Callable

from pulsecharger.errors import InputError
from pulsecharger.recording.options import add_database_argument, add_source_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser, required=True)
    add_database_argument(parser)
    parser.add_argument(
        "--send",
        metavar="LINE",
        action="append",
        default=[],
        help="with --serial, enter this at the charger's prompt first (repeatable); typed lines go there too",
    )


def _pass_on_typing(enter: Callable[[str], None]) -> None:
    # Unbuffered: Python cannot shut down while a thread holds the lock of sys.stdin.
    with contextlib.suppress(OSError), open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as keys:
        for line in keys:
            try:
                enter(line.decode(errors="replace").rstrip("\r\n"))
            except ConnectionError as error:
                print(f"pulsecharger: {error}", file=sys.stderr)


def run(args: argparse.Namespace) -> int:
    from pulsecharger.recording.serial_link import SerialLink
    from pulsecharger.recording.source import from_arguments, say, until_interrupted

    if args.send and args.serial is None:
        raise InputError("--send goes with --serial")
    with until_interrupted() as interrupted, from_arguments(args) as source:
        print(f"Recording {source.name} into {args.db}. Ctrl-C ends the recording, not the runs.", flush=True)
        if isinstance(source.link, SerialLink):
            for line in args.send:
                source.link.type(line)
            if hasattr(signal, "SIGTTIN"):  # or reading the terminal would suspend a background recorder
                signal.signal(signal.SIGTTIN, signal.SIG_IGN)
            if sys.stdin and sys.stdin.isatty():
                threading.Thread(target=_pass_on_typing, args=(source.link.type,), daemon=True).start()
        told: set[str] = set()
        while not interrupted.wait(0.2):
            for charger in sorted(source.recorder.heard - told):
                say(f"Hearing {charger}.")
                told.add(charger)
    return 1 if source.recorder.problem else 0
