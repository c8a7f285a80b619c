"""The command line. Results go to standard output, and progress and errors to standard error."""

import argparse
import os
import sys
import time
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, get_args

from smokecast import api
from smokecast.errors import InputError, SmokecastError
from smokecast.vocabulary import PHASES, ChangeKind, Profile, Size


def main(arguments: Sequence[str] | None = None) -> int:
    options = vars(_parser().parse_args(arguments))
    command = options.pop("command")
    if not options.pop("verbose", False):
        # Prefect's log still reaches its server, and its UI.
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")

    from smokecast.terminal import show_error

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
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 1
    return 0


def _demo(**options: Any) -> None:
    from smokecast import progress, terminal

    with progress.shown():
        summary = api.demo(**options)
    terminal.show_run(summary)


def _run(**options: Any) -> None:
    from smokecast import progress, terminal

    with progress.shown():
        summary = api.run(**options)
    terminal.show_run(summary)


def _validate(workspace: Path | None = None, **options: Any) -> None:
    from smokecast import terminal

    terminal.show_validation(api.validate(**options))


def _query(sql: str, format: str, workspace: str = "workspace", unpublished: bool = False) -> None:
    from smokecast import terminal, warehouse
    from smokecast.workspace import Workspace

    with warehouse.querying(Workspace.at(workspace), sql, unpublished) as (relation, caveat):
        terminal.show_rows(relation, format, [caveat] if caveat else [])


def _serve(**options: Any) -> None:
    from smokecast.service.serve import serve

    serve(_say, **options)


def _watch(workspace: str | None = None, **options: Any) -> None:
    from smokecast.service.serve import watch_only

    watch_only(_say, **options)


def _history(workspace: str = "workspace") -> None:
    from smokecast import sql

    _query(sql.read("reading/history"), "table", workspace)


def _diff(
    format: str,
    before: str | None = None,
    after: str | None = None,
    show: ChangeKind | None = None,
    workspace: str = "workspace",
) -> None:
    from smokecast import changes, terminal, warehouse
    from smokecast.workspace import Workspace

    if show is None and format != "table":
        raise InputError(f"--format {format} needs --show to say which changes to list.")
    with warehouse.reading(Workspace.at(workspace).warehouse) as connection:
        comparison = changes.Comparison(connection, before, after)
        if show:
            terminal.show_rows(comparison.listing(show), format, [*comparison.caveats()])
        else:
            terminal.show(comparison.page())


def _republish(run_id: str, workspace: str = "workspace") -> None:
    from smokecast import history

    with history.editing(workspace) as claim:
        caveat = history.republish(claim, run_id)
    print(f"Run {run_id} is now the published one.", *([caveat] if caveat else []), sep="\n")


def _mend(workspace: str = "workspace") -> None:
    from smokecast import history

    with history.editing(workspace) as claim:
        print("Mended." if history.mend(claim) else "Nothing needed mending.")


def _say(message: str) -> None:
    print(time.strftime("%Y-%m-%d %H:%M:%S"), message, file=sys.stderr, flush=True)


def _simulate(workspace: Path | None = None, **options: Any) -> None:
    print("Wrote simulated data:", *api.simulate(**options), sep="\n  ")


def _parser() -> argparse.ArgumentParser:
    # An option that is not given is left out, so that its default is stated once, in the API.
    common = argparse.ArgumentParser(add_help=False, argument_default=argparse.SUPPRESS)
    common.add_argument(
        "--workspace", metavar="DIR", help="where results live (default: workspace)"
    )
    common.add_argument("--verbose", action="store_true", help="show Prefect's log")
    parser = argparse.ArgumentParser(
        prog="smokecast",
        description="Who is on track for the tobacco targets, from sparse surveys.",
        parents=[common],
    )
    parser.add_argument("--version", action="version", version=metadata.version("smokecast"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(command: Any, about: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(
            command.__name__.lstrip("_"),
            help=about,
            description=about,
            parents=[common],
            argument_default=argparse.SUPPRESS,
        )
        subparser.set_defaults(command=command)
        return subparser

    demo = add(_demo, "simulate inputs and run the quick profile on them")
    run = add(_run, "fit the model, project, and publish the warehouse")
    validate = add(_validate, "check the inputs without fitting")
    query = add(_query, "run read-only SQL on the warehouse")
    simulate = add(_simulate, "write simulated surveys, population and true values")
    serve = add(_serve, "run Prefect, and refresh nightly and whenever the input folder changes")
    watch = add(_watch, "tell your own Prefect server when the input folder changes")
    add(_history, "list the published runs")
    diff = add(_diff, "show what changed between two runs")
    republish = add(_republish, "make an earlier run the published one")
    add(_mend, "update a workspace that was moved, or written in an older format")

    for each in (run, validate):
        files: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "FILE"}
        each.add_argument("--surveys", required=True, help="survey workbooks or CSV files", **files)
        each.add_argument("--population", required=each is run, help="population by age", **files)
        each.add_argument("--config", metavar="FILE", help="settings, in TOML")
        each.add_argument("--skip-invalid", action="store_true", help="set wrong survey rows aside")
    validate.add_argument("--cleaned", metavar="FILE", help="write the cleaned rows as CSV")

    run.add_argument("--model", choices=["reference"], help="default: reference")
    for each in (run, serve):
        each.add_argument("--profile", choices=get_args(Profile), help="quick takes fewer draws")
    run.add_argument("--global-only", action="store_true", help="skip the country stage")
    run.add_argument("--countries", type=_codes, metavar="A,B", help="publish only these countries")
    run.add_argument("--until", choices=PHASES, help="stop after this phase")
    run.add_argument(
        "--allow-unconverged", action="store_true", help="publish, labelled, despite poor R-hat"
    )
    for each in (demo, run):
        each.add_argument(
            "--replace",
            action="store_true",
            help="let a partial or simulated run replace a full one",
        )
    for each in (demo, run, simulate):
        each.add_argument("--seed", type=_seed, metavar="N", help="default: 1")

    query.add_argument("sql", metavar="SQL")
    for each in (query, diff):
        each.add_argument("--format", choices=["table", "csv", "json"], default="table")
    query.add_argument(
        "--unpublished", action="store_true", help="read the run that was stopped or held back"
    )
    simulate.add_argument("--size", choices=get_args(Size), default="demo")
    simulate.add_argument("--out", required=True, metavar="DIR")

    for each in (serve, watch):
        each.add_argument("--inputs", metavar="DIR", help="the folder to watch (default: data)")
    serve.add_argument("--port", type=int, help="on 127.0.0.1 (default: 4200)")
    serve.add_argument("--schedule", metavar="CRON", help="in UTC (default: '0 3 * * *')")
    diff.add_argument(
        "before", nargs="?", default=None, help="default: the run that AFTER replaced"
    )
    diff.add_argument("after", nargs="?", default=None, help="default: the published run")
    diff.add_argument("--show", choices=get_args(ChangeKind), help="list all changes of one kind")
    republish.add_argument("run_id", metavar="RUN")
    return parser


def _codes(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError("must be a whole number, 0 or more")
    return int(text)
