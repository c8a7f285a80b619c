"""The commands' flags, and their lines of help."""

import argparse
from collections.abc import Callable
from importlib import metadata
from typing import Any, get_args

from smokecast.cli import commands
from smokecast.core.choices import PHASES, ChangeKind, ModelName, Profile, Size

FILES: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "FILE"}
COUNTRIES = ("--countries", "--areas")
WARM_START = "begin the global fits from the last run's, which is quicker but not repeatable"
FIRST_STEPS = """\
From nothing to a report on real data:
  smokecast init    # makes data/, with the settings and a template for your own surveys
  smokecast fetch   # downloads the published surveys and the population into it
  smokecast run     # fits them, and writes workspace/report/index.html
To see simulated results first, run smokecast demo."""

# Adds a command, and returns the parser that takes its flags.
Add = Callable[[Callable[..., None]], argparse.ArgumentParser]


def build_parser() -> argparse.ArgumentParser:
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
        epilog=FIRST_STEPS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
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

    for add_group in (_add_project, _add_estimation, _add_reading, _add_analyses, _add_operation):
        add_group(add)
    return parser


def _add_project(add: Add) -> None:
    """Add init and fetch."""
    init = add(commands.init)
    init.add_argument(
        "folder", nargs="?", metavar="DIR", help="the project's folder (default: this one)"
    )
    init.add_argument("--nation", metavar="NAME", help="estimate the areas within this country")
    init.add_argument(
        "--noun", metavar="WORD", help="what one such area is called (default: region)"
    )

    fetch = add(commands.fetch)
    fetch.add_argument(
        "sources",
        nargs="*",
        metavar="SOURCE",
        help="eurostat, oecd, who, who-estimates, dhs, cdc, un-population, un-life-tables or "
        "un-complete-life-tables (default: fetch.sources, or else all that the project can use)",
    )
    fetch.add_argument(
        "--check", action="store_true", help="only say which services answer as expected"
    )
    fetch.add_argument(
        "--inputs", metavar="DIR", help="the folder to download into (default: data)"
    )
    fetch.add_argument(
        "--config", metavar="FILE", help="settings, in TOML, in place of the folder's"
    )


def _add_estimation(add: Add) -> None:
    """Add run, validate, demo and simulate."""
    run, validate = add(commands.run), add(commands.validate)
    demo, simulate = add(commands.demo), add(commands.simulate)
    for each in (run, validate):
        _add_input_flags(each)
    validate.add_argument("--cleaned", metavar="FILE", help="write the cleaned rows as CSV")

    settings = "the settings', or else reference"
    for each, default in ((demo, "extended"), (run, settings), (validate, settings)):
        each.add_argument(
            "--model", choices=get_args(ModelName), help=f"the model to fit (default: {default})"
        )
    run.add_argument("--profile", choices=get_args(Profile), help="quick takes fewer draws")
    run.add_argument("--global-only", action="store_true", help="skip the country stage")
    run.add_argument(*COUNTRIES, metavar="A,B", help="publish only these countries or areas")
    run.add_argument("--until", choices=PHASES, help="stop after this phase")
    run.add_argument(
        "--allow-unconverged", action="store_true", help="publish with a caveat despite high R-hat"
    )
    run.add_argument("--warm-start", action="store_true", help=WARM_START)
    for each in (demo, run):
        each.add_argument(
            "--replace",
            action="store_true",
            help="let a partial or simulated run replace a full one",
        )
    for each in (demo, run, simulate):
        each.add_argument("--seed", type=_seed, metavar="N", help="the random seed (default: 1)")

    demo.add_argument("--impact", action="store_true", help="also run transitions and impact")
    simulate.add_argument(
        "--size",
        choices=get_args(Size),
        default="demo",
        help="the data set to simulate (default: demo)",
    )
    simulate.add_argument("--out", required=True, metavar="DIR", help="the folder to write to")


def _add_input_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that name the input files of run and validate, and say how to read them."""
    parser.add_argument(
        "--inputs", metavar="DIR", help="the folder of files and settings to read (default: data)"
    )
    parser.add_argument(
        "--surveys", help="your tables or publishers' downloads, in place of the folder's", **FILES
    )
    parser.add_argument("--population", help="population by age, in place of the folder's", **FILES)
    parser.add_argument(
        "--config", metavar="FILE", help="settings, in TOML, in place of the folder's"
    )
    parser.add_argument("--skip-invalid", action="store_true", help="exclude invalid survey rows")
    parser.add_argument("--encoding", metavar="NAME", help="the encoding of non-Unicode text files")
    parser.add_argument(
        "--carry-forward", action="store_true", help="repeat the population's last year"
    )
    parser.add_argument(
        "--carry-back", action="store_true", help="repeat its first year for the years before it"
    )
    parser.add_argument(
        "--updates", help="the input files whose rows override those of the others", **FILES
    )


def _add_reading(add: Add) -> None:
    """Add query, report and export."""
    query = add(commands.query)
    query.add_argument("text", metavar="SQL", help="the query to run")
    _add_format(query)
    query.add_argument(
        "--unpublished", action="store_true", help="read the run that was stopped or held back"
    )
    add(commands.report)
    add(commands.export)


def _add_analyses(add: Add) -> None:
    """Add backtest, compare, transitions and impact."""
    backtest, compare, transitions, impact = map(
        add, (commands.backtest, commands.compare, commands.transitions, commands.impact)
    )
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
    compare.add_argument(
        "estimates",
        nargs="*",
        metavar="FILE",
        help="the external estimates (default: the input folder's)",
    )

    transitions.add_argument(
        "--description", metavar="FILE", help="the model specification, in TOML"
    )
    for each in (transitions, impact):
        each.add_argument(
            *COUNTRIES,
            metavar="A,B",
            required=each is impact,
            help="the countries or areas to analyse, by their codes",
        )
        each.add_argument(
            "--mortality",
            help="all-cause death rates (default: the input folder's life tables)",
            **FILES,
        )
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
        each.add_argument("--inputs", metavar="DIR", help="the input folder (default: data)")
        each.add_argument(
            "--encoding", metavar="NAME", help="the encoding of non-Unicode text files"
        )


def _add_operation(add: Add) -> None:
    """Add the commands that operate a workspace."""
    serve, watch = add(commands.serve), add(commands.watch)
    for each in (serve, watch):
        each.add_argument("--inputs", metavar="DIR", help="the folder to watch (default: data)")
    serve.add_argument("--port", type=int, help="Prefect's port on 127.0.0.1 (default: 4200)")
    serve.add_argument(
        "--schedule", metavar="CRON", help="when to refresh, in UTC (default: '0 3 * * *')"
    )
    serve.add_argument(
        "--fetch-schedule",
        metavar="CRON",
        help="when to fetch, in UTC (default: fetch.schedule, or else never)",
    )
    serve.add_argument("--profile", choices=get_args(Profile), help="quick takes fewer draws")
    serve.add_argument("--warm-start", action="store_true", help=WARM_START)
    add(commands.history)

    diff = add(commands.diff)
    diff.add_argument(
        "before", nargs="?", default=None, help="the earlier run (default: the one AFTER replaced)"
    )
    diff.add_argument(
        "after", nargs="?", default=None, help="the later run (default: the published one)"
    )
    diff.add_argument("--show", choices=get_args(ChangeKind), help="list all changes of one kind")
    _add_format(diff)

    republish = add(commands.republish)
    republish.add_argument("run_id", metavar="RUN", help="the run's ID, as history lists it")
    add(commands.migrate)
    add(commands.mend)


def _add_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format",
        choices=["table", "csv", "json"],
        default="table",
        help="the output format (default: table)",
    )


def _held_out(text: str) -> str | int:
    """Parse `--hold-out` as a number of countries or a list of their codes."""
    return int(text) if text.isdecimal() else text


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError("must be a whole number, 0 or more")
    return int(text)
