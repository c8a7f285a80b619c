"""Runs one command. Results go to standard output, and progress and errors to standard error."""

import os
import sys
from collections.abc import Sequence

from smokecast.cli.parser import build_parser
from smokecast.cli.terminal import show_error
from smokecast.core import startup
from smokecast.core.errors import SmokecastError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command that the arguments name, and return the exit status."""
    if arguments is None:
        startup.own_process()
    options = vars(build_parser().parse_args(arguments))
    command = options.pop("command")
    options.setdefault("workspace", "workspace")
    if not options.pop("verbose", False):
        # Prefect's log still reaches its server, and its UI.
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")

    try:
        command(**options)
        sys.stdout.flush()
    except SmokecastError as error:
        show_error(error)
        return error.exit_status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        show_error(error)
        return 1
    except (KeyboardInterrupt, RuntimeError) as error:
        # DuckDB turns Ctrl-C into an error of its own.
        if isinstance(error, RuntimeError) and str(error) != "Query interrupted":
            raise
        print("Interrupted.", file=sys.stderr)
        return 1
    return 0
