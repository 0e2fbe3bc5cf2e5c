"""Command-line options that `record`, `dashboard`, `export` and `demo` share."""

import argparse


def add_database_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--db", metavar="FILE", default="pulsecharger.db", help="the recording (%(default)s)")
