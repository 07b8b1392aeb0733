"""The command group, and what its commands share."""

import errno
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click

from faultloc import __version__
from faultloc.errors import CircuitError, ConfigError, FaultlocError

INPUT_FAILED, WRONG_USAGE = 1, 2
Function = TypeVar("Function", bound=Callable[..., Any])
PathType = click.Path(path_type=Path)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except FaultlocError as error:
            complain(error)
            sys.exit(WRONG_USAGE if isinstance(error, ConfigError | CircuitError) else INPUT_FAILED)
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise
            complain(
                f"{error.filename or 'A file'}: {error.strerror or error}. Check the path, its rights and the disk."
            )
            sys.exit(INPUT_FAILED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="faultloc")
def cli() -> None:
    """Locates faults on power lines from disturbance records.

    Start with `faultloc demo`, then `faultloc init`. Exit status: 0 done, 1 some input failed, 2 wrong usage or config.
    """


def example(*lines: str) -> str:
    return "\b\nExample:\n" + "\n".join(f"  faultloc {line}" for line in lines)


def config_option(function: Function) -> Function:
    return click.option(
        "--config", "-c", "config_path", type=PathType, required=True, envvar="FAULTLOC_CONFIG", help="The config file."
    )(function)


def json_option(function: Function) -> Function:
    return click.option("--json", "as_json", is_flag=True, help="Print JSON alone.")(function)


def tame(text: object) -> str:
    """Without the control characters by which a station name could take over a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", str(text))


def say(text: object = "") -> None:
    click.echo(tame(text))


def complain(text: object) -> None:
    click.echo(tame(text), err=True)


def table(headings: list[str], rows: list[list[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    grid = Table(*headings, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        grid.add_row(*(Text(tame(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 400).print(grid)


@contextmanager
def progress(title: str, total: int | None) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with each amount done. The bar is on standard error, and only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(title, total=total)
        yield lambda amount: bar.advance(task, amount)
