"""The command line. Results go to standard output, and progress and errors to standard error."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from importlib import metadata
from typing import Any, get_args

from smokecast.cli import commands
from smokecast.cli.terminal import show_error
from smokecast.core import startup
from smokecast.core.choices import PHASES, ChangeKind, ModelName, Profile, Size
from smokecast.core.errors import SmokecastError

FILES: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "FILE"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command that the arguments name, and return the exit status."""
    if arguments is None:
        startup.own_process()
    options = vars(_parser().parse_args(arguments))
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


def _parser() -> argparse.ArgumentParser:
    """Build the parser of all commands and their flags."""
    # An option that is not given is left out, and takes the default of the function that gets it.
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
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(command: Callable[..., None]) -> argparse.ArgumentParser:
        subparser = subparsers.add_parser(
            command.__name__,
            help=command.__doc__,
            description=command.__doc__,
            parents=[common],
            argument_default=argparse.SUPPRESS,
        )
        subparser.set_defaults(command=command)
        return subparser

    demo = add(commands.demo)
    run = add(commands.run)
    validate = add(commands.validate)
    query = add(commands.query)
    add(commands.report)
    add(commands.export)
    _add_analysis_flags(
        *map(add, (commands.backtest, commands.compare, commands.transitions, commands.impact))
    )
    simulate = add(commands.simulate)
    serve = add(commands.serve)
    watch = add(commands.watch)
    add(commands.history)
    diff = add(commands.diff)
    republish = add(commands.republish)
    add(commands.migrate)
    add(commands.mend)

    for each in (run, validate):
        each.add_argument(
            "--surveys", required=True, help="survey data: xlsx, CSV, TSV or Parquet", **FILES
        )
        each.add_argument("--population", required=each is run, help="population by age", **FILES)
        each.add_argument("--config", metavar="FILE", help="settings, in TOML")
        each.add_argument("--skip-invalid", action="store_true", help="exclude invalid survey rows")
        each.add_argument(
            "--encoding", metavar="NAME", help="the encoding of non-Unicode text files"
        )
        each.add_argument(
            "--carry-forward", action="store_true", help="repeat the population's last year"
        )
        each.add_argument(
            "--updates", help="the input files whose rows override those of the others", **FILES
        )
    validate.add_argument("--cleaned", metavar="FILE", help="write the cleaned rows as CSV")

    for each, default in ((demo, "extended"), (run, "reference"), (validate, "reference")):
        each.add_argument(
            "--model", choices=get_args(ModelName), help=f"the model to fit (default: {default})"
        )
    for each in (run, serve):
        each.add_argument("--profile", choices=get_args(Profile), help="quick takes fewer draws")
    run.add_argument("--global-only", action="store_true", help="skip the country stage")
    run.add_argument("--countries", metavar="A,B", help="publish only these countries")
    run.add_argument("--until", choices=PHASES, help="stop after this phase")
    run.add_argument(
        "--allow-unconverged", action="store_true", help="publish with a caveat despite high R-hat"
    )
    for each in (demo, run):
        each.add_argument(
            "--replace",
            action="store_true",
            help="let a partial or simulated run replace a full one",
        )
    for each in (demo, run, simulate):
        each.add_argument("--seed", type=_seed, metavar="N", help="the random seed (default: 1)")

    demo.add_argument("--impact", action="store_true", help="also run transitions and impact")
    query.add_argument("text", metavar="SQL", help="the query to run")
    for each in (query, diff):
        each.add_argument(
            "--format",
            choices=["table", "csv", "json"],
            default="table",
            help="the output format (default: table)",
        )
    query.add_argument(
        "--unpublished", action="store_true", help="read the run that was stopped or held back"
    )
    simulate.add_argument(
        "--size",
        choices=get_args(Size),
        default="demo",
        help="the data set to simulate (default: demo)",
    )
    simulate.add_argument("--out", required=True, metavar="DIR", help="the folder to write to")

    for each in (serve, watch):
        each.add_argument("--inputs", metavar="DIR", help="the folder to watch (default: data)")
    serve.add_argument("--port", type=int, help="Prefect's port on 127.0.0.1 (default: 4200)")
    serve.add_argument(
        "--schedule", metavar="CRON", help="when to refresh, in UTC (default: '0 3 * * *')"
    )
    diff.add_argument(
        "before", nargs="?", default=None, help="the earlier run (default: the one AFTER replaced)"
    )
    diff.add_argument(
        "after", nargs="?", default=None, help="the later run (default: the published one)"
    )
    diff.add_argument("--show", choices=get_args(ChangeKind), help="list all changes of one kind")
    republish.add_argument("run_id", metavar="RUN", help="the run's ID, as history lists it")
    return parser


def _add_analysis_flags(*parsers: argparse.ArgumentParser) -> None:
    """Add the flags of backtest, compare, transitions and impact."""
    backtest, compare, transitions, impact = parsers
    years: dict[str, Any] = FILES | {"metavar": "YEAR", "type": int, "dest": "cutoffs"}
    backtest.add_argument("--cutoff", help="the last year of the training data", **years)
    backtest.add_argument(
        "--hold-out",
        type=_held_out,
        metavar="A,B|N",
        help="hold out these countries, or N at random",
    )
    backtest.add_argument(
        "--model", choices=get_args(ModelName), help="the model to score (default: both)"
    )
    backtest.add_argument(
        "--score-only", help="score only the rows of these survey files; all are fitted", **FILES
    )
    backtest.add_argument("--profile", choices=get_args(Profile), help="quick takes fewer draws")
    compare.add_argument("estimates", nargs="+", metavar="FILE", help="the external estimates")

    transitions.add_argument(
        "--description", metavar="FILE", help="the model specification, in TOML"
    )
    for each in (transitions, impact):
        each.add_argument(
            "--countries",
            metavar="A,B",
            required=each is impact,
            help="the countries to analyse, as ISO3 codes",
        )
        each.add_argument("--mortality", help="all-cause death rates", **FILES)
    scenarios: dict[str, Any] = FILES | {"metavar": "NAME|FILE", "dest": "scenarios"}
    impact.add_argument("--scenario", help="a built-in scenario, or a TOML file", **scenarios)
    impact.add_argument("--disease-rates", help="incidence, prevalence and deaths", **FILES)
    impact.add_argument(
        "--relative-risks", help="relative risks of current and former smokers", **FILES
    )
    impact.add_argument("--risk-decay", help="the excess risk left after cessation", **FILES)
    impact.add_argument(
        "--people", type=int, metavar="N", help="the number of people to simulate (default: 200000)"
    )
    impact.add_argument(
        "--iterations",
        type=int,
        metavar="N",
        help="the number of Monte Carlo iterations (default: 100)",
    )

    for each in (backtest, transitions, impact):
        each.add_argument(
            "--config", metavar="FILE", help="settings that override the published run's"
        )
        each.add_argument(
            "--seed", type=_seed, metavar="N", help="the random seed (default: the published run's)"
        )
    for each in (compare, transitions, impact):
        each.add_argument(
            "--encoding", metavar="NAME", help="the encoding of non-Unicode text files"
        )


def _held_out(text: str) -> str | int:
    """Parse `--hold-out` as a number of countries or a list of their codes."""
    return int(text) if text.isdecimal() else text


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError("must be a whole number, 0 or more")
    return int(text)
