"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import os
import sys
from importlib import import_module

import click

from faultloc.cli.root import cli

_COMMANDS = (
    "analysis",
    "estimate",
    "revise",
    "export",
    "calibrate",
    "convert",
    "circuits",
    "history",
    "accuracy",
    "confirm",
    "mail",
    "operation",
    "status",
    "setup",
    "audit",
    "backup",
    "installing",
)


def commands() -> click.Group:
    for module in _COMMANDS:
        import_module(f"faultloc.cli.{module}")
    return cli


def main() -> None:
    # The matrices are small, and threads only get in each other's way. NumPy reads these when it is first imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    commands()(prog_name="faultloc")
