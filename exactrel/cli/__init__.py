"""The command line: `exactrel VERB MODEL [options]`."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence

import click

from exactrel.cli.commands import exactrel
from exactrel.cli.requests import INTERRUPTED
from exactrel.cli.terminal import name_flags, print_error
from exactrel.support.errors import CrossedBoundsError, ExactrelError

BAD_INPUT, INTERNAL_ERROR, PIPE_CLOSED = 2, 70, 141


def _run(arguments: list[str]) -> int:
    """Run a command, and turn click's own ways of stopping into an exit status."""
    try:
        with exactrel.make_context("exactrel", arguments) as context:
            return exactrel.invoke(context) or 0
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
    except click.ClickException as error:
        print_error(error.format_message())
    return BAD_INPUT


def _collect_garbage_seldom() -> None:
    """Imports and large chains make many objects that last, and searching them for cycles is slow.

    At exit, the search would only find memory that the system is about to take back.
    """
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and give its exit status. No failure ends in a traceback."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments is None:  # Otherwise the process is a caller's, and so are its settings.
        _collect_garbage_seldom()
    name_flags({})
    try:
        return _run(list(sys.argv[1:] if arguments is None else arguments))
    except ExactrelError as error:
        print_error(str(error))
    except CrossedBoundsError as error:
        print_error(f"internal error: {error}")
        return INTERNAL_ERROR
    except MemoryError:
        print_error("out of memory; try a smaller system or fewer `digits`")
    except KeyboardInterrupt:
        print_error("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except OSError as error:
        print_error(str(error))
    return BAD_INPUT
