"""The `pulsecharger` command. A subcommand's module is imported only when it is called."""

import argparse
import importlib
import json
import sys

from pulsecharger.errors import InputError

COMMANDS = {
    "demo": "three simulated chargers and the dashboard",
    "simulate": "run a program on the firmware and a simulated battery",
    "console": "the charger's prompt, on a board or on the simulator",
    "show": "list or print the built-in batteries, programs and boards",
    "flash": "put the firmware on a board",
    "provision": "give a board its Wi-Fi and broker settings",
    "record": "record chargers into a database",
    "dashboard": "watch and command chargers in a browser",
    "export": "write a recorded run as Battery Data Format or impedance.py CSV",
    "compare": "report on charging methods, from recorded or simulated life tests",
    "characterize": "make a battery file from measured logs",
    "residual": "fit and compare the lead-acid residual capacity estimators",
    "replay soc": "run the firmware's gauge over a log",
    "replay termination": "run the firmware's nickel termination over a log",
    "eis analyze": "figures, circuit fit and validity of a spectrum",
    "eis simulate": "let the firmware sweep a simulated cell that has a given spectrum",
}


def _parser(words: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pulsecharger",
        description="A pulse battery charger, cycler and impedance analyser.",
        epilog="Exit status: 0 done, 1 a fault or an invalid result, 2 bad input.",
    )
    groups = {"": parser.add_subparsers(metavar="COMMAND", required=True)}
    for name, summary in COMMANDS.items():
        group, _, leaf = name.rpartition(" ")
        if group not in groups:
            leaves = " or ".join(f"`{other}`" for other in COMMANDS if other.startswith(group + " "))
            groups[group] = groups[""].add_parser(group, help=leaves).add_subparsers(required=True)
        command = groups[group].add_parser(leaf, help=summary, description=summary)
        if words[: len(name.split())] == name.split():
            module = importlib.import_module("pulsecharger.commands." + name.replace(" ", "_"))
            module.add_arguments(command)
            command.set_defaults(handler=module.run)
    return parser


def main(argv: list[str] | None = None) -> int:
    """Run one subcommand and return the exit status."""
    words = sys.argv[1:] if argv is None else argv
    args = _parser(words).parse_args(words)
    try:
        return args.handler(args)
    except (InputError, OSError) as error:
        named = isinstance(error, OSError) and error.filename
        message = (
            f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and named else str(error)
        )
        print(f"pulsecharger: {message}", file=sys.stderr)
        if getattr(args, "json", False):
            print(json.dumps({"error": message}))
        return 2
    except KeyboardInterrupt:
        return 130
