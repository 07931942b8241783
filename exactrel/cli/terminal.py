"""Messages and progress, both on standard error."""

import re
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from exactrel.arithmetic.progress import listening
from exactrel.models import model_class

QUIET_SECONDS = 0.7


def printable(text: str) -> str:
    """Users' text cannot move the cursor or start a new line."""
    return (
        text
        if text.isprintable()
        else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    )


def with_flags(message: str) -> str:
    """Show each `parameter` as its flag, or as its key if it has no flag."""
    if "`" not in message:
        return message
    flags = {
        key: p.flag if p.metavar else key for key, p in model_class("chain").declared().items()
    }
    flags["sections"] = "sections"

    def flag(match: re.Match[str]) -> str:
        return flags.get(match[1], "--" + match[1].replace("_", "-"))

    return re.sub(r"`([a-z_]+)`", flag, message)


def complain(message: str) -> None:
    click.echo(f"exactrel: {printable(with_flags(message))}", err=True)


@contextmanager
def progress_shown() -> Iterator[None]:
    """On a terminal, show a bar once the work has taken a noticeable time."""
    if not sys.stderr.isatty():
        yield
        return
    began = time.monotonic()
    shown: list[Any] = []
    with ExitStack() as stack:

        def listener(activity: str, share: float | None) -> None:
            if not shown and time.monotonic() - began > QUIET_SECONDS:
                from rich.console import Console
                from rich.progress import BarColumn, Progress, TimeElapsedColumn

                columns = "{task.description}", BarColumn(), TimeElapsedColumn()
                bar = Progress(
                    *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
                )
                shown.extend((stack.enter_context(bar), bar.add_task(activity, total=1)))
            if shown:
                bar, task = shown
                bar.update(task, description=activity, completed=min(share or 0, 0.999))

        with listening(listener):
            yield
