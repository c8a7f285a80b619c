"""Records what the installed release offers, in a folder beside this file.

    python tests/released/snapshot.py VERSION SCRATCH_FOLDER

Run it once for each release, with that release installed. It uses the public interface alone. The
warehouse records the scratch folder's path, so choose one that says nothing of your machine.
"""

import contextlib
import inspect
import io
import json
import os
import pkgutil
import re
import shutil
import sys
import tarfile
import warnings
from importlib import import_module
from pathlib import Path

import polars as pl

import smokecast
from smokecast.cli import main

SETTINGS = """
[sampler]
chains = 2
search_starts = 0
global_warmup = 150
global_samples = 100
country_samples = 100
attempts = 1
min_ess = 0
max_rhat = 2

[gate]
max_share = 1

[projection]
regions = "regions.csv"
draws = 20
first_year = 2010
last_year = 2025

[[targets]]
name = "reduction_30"
years = [2025]
reduction = {reduction}
base_year = 2010
"""
COLUMNS = """
    select column_name, data_type from duckdb_columns() where table_name = '{}'
    order by column_index
"""
SPECIFICATION = """
[rates.iota.parent]
value = { mean = 0.01, sd = 0.01, lower = 0.0001 }

[rates.rho.parent]
value = { mean = 0.03, sd = 0.02, lower = 0.0001 }

[fit]
draws = 40
"""


def flags_by_command():
    def help_text(*command):
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
            main([*command, "--help"])
        return out.getvalue()

    commands = re.findall(r"^    (\w+)\s", help_text(), re.MULTILINE)
    return {
        command: sorted(set(re.findall(r"^  (--[a-z-]+)", help_text(command), re.MULTILINE)))
        for command in commands
    }


def definitions_by_module():
    """The public functions, classes, flows and tasks that each module defines."""
    found = {}
    for module in pkgutil.walk_packages(smokecast.__path__, "smokecast."):
        source = inspect.getsource(import_module(module.name))
        found[module.name] = re.findall(r"^(?:def|class) ([A-Za-z]\w*)", source, re.MULTILINE)
    return found


def parameters(function):
    """The name, kind and default of each named parameter."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
        if each.kind is not each.VAR_KEYWORD
    ]


def flows():
    """Each flow's name in Prefect, its parameters, and the fields of its request."""
    found = {}
    for module, names in definitions_by_module().items():
        for name in names if module.startswith("smokecast.flows") else ():
            flow = getattr(import_module(module), name)
            if type(flow).__name__ == "Flow":
                request = inspect.signature(flow.fn).parameters.get("request")
                found[f"{module}:{name}"] = {
                    "name": flow.name,
                    "parameters": parameters(flow.fn),
                    "request": list(request.annotation.model_fields) if request else [],
                }
    return found


def contents(workspace):
    """Each relation's columns and types, its number of rows, and each numeric column's sum."""
    with warnings.catch_warnings(action="ignore"):
        found = {}
        for table in smokecast.query("show tables", workspace)["name"]:
            frame = smokecast.query(f"from {table}", workspace)
            numbers = frame.select(pl.selectors.numeric().cast(pl.Float64).sum())
            found[table] = {
                "columns": dict(smokecast.query(COLUMNS.format(table), workspace).rows()),
                "rows": len(frame),
                "sums": numbers.row(0, named=True) if numbers.width else {},
            }
    return found


def write_workspace():
    """Two runs and every analysis, on two countries, in the present folder."""
    surveys, population, truth, mortality, rates, risks, decay = smokecast.simulate("demo", "all")
    countries, inputs = ["nor", "swe"], Path("inputs")
    inputs.mkdir()
    smokecast.validate(surveys, cleaned="all/cleaned.csv")
    codes = {"daily": "cd.0101", "current": "cd.0112"}
    codes |= {"cigarettes": "tt.003", "smoked": "tt.002", "any": "tt.001"}
    rows = pl.read_csv("all/cleaned.csv").filter(pl.col("year") >= 2008)
    # Two countries with many rows lend them to the two that are published.
    richest = rows["country"].value_counts().sort("count", "country").tail(2)["country"]
    rows.filter(pl.col("country").is_in(richest.to_list())).select(
        "start_age",
        "end_age",
        wb_country_abv=pl.col("country").replace(richest, countries),
        survey_year="year",
        title_pri="title",
        sex_name="sex",
        def_code=pl.col("definition").replace(codes),
        type_code=pl.col("product").replace(codes),
        prevalence=(100 * pl.col("prevalence")).round(2),
        source=pl.lit("simulated"),
    ).write_csv(inputs / "surveys.csv")
    for path in (population, mortality, rates):
        table = pl.read_csv(path)
        table.filter(pl.nth(0).is_in(countries)).write_csv(inputs / path.name)
    for path in (risks, decay):
        shutil.copy(path, inputs)
    pl.read_csv(truth).filter(pl.col("country").is_in(countries), year=2020).with_columns(
        prevalence=100 * pl.col("prevalence"), age_standardised=False
    ).write_csv(inputs / "estimates.csv")
    regions = "country,name,region\nnor,Norway,Northern Europe\nswe,Sweden,Northern Europe\n"
    (inputs / "regions.csv").write_text(regions)
    (inputs / "transitions.toml").write_text(SPECIFICATION)

    for reduction in (0.25, 0.3):
        (config := inputs / "smokecast.toml").write_text(SETTINGS.format(reduction=reduction))
        smokecast.run(inputs / "surveys.csv", inputs / "weights.csv", config=config, until="agg")
    smokecast.compare(inputs / "estimates.csv")
    smokecast.backtest(2016, model="reference")
    health = {path.stem: inputs / path.name for path in (mortality, rates, risks, decay)}
    smokecast.transitions(
        mortality=health["mortality"], description=inputs / "transitions.toml", countries=["nor"]
    )
    smokecast.impact(["nor"], people=1000, iterations=2, scenarios=["scenario.toml"], **health)
    # Both can be made again, and would make up most of the archive.
    for folder in ("report", "prefect"):
        shutil.rmtree(Path("workspace", folder), ignore_errors=True)


def _anonymous(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return member


def record(version, scratch):
    out = Path(__file__).resolve().with_name(version)
    out.mkdir()
    Path(scratch).mkdir(parents=True)
    os.chdir(scratch)
    Path("scenario.toml").write_text("[[scenarios]]\nname = 'cessation'\nquitting = 2\n")
    write_workspace()
    with tarfile.open(out / "simulated_workspace.tar.xz", "w:xz", preset=9) as archive:
        for name in ("inputs", "workspace"):
            archive.add(name, filter=_anonymous)
    exported = {name: getattr(smokecast, name) for name in smokecast.__all__}
    settings = smokecast.query("select settings from runs where is_current").item()
    interface = {
        "exports": list(exported),
        "functions": {
            name: parameters(each) for name, each in exported.items() if inspect.isfunction(each)
        },
        "commands": flags_by_command(),
        "flows": flows(),
        "settings": json.loads(settings),
        "modules": definitions_by_module(),
        "tables": contents("workspace"),
    }
    # One line for each entry keeps the file short enough to read.
    groups = (
        f'"{name}": ' + json.dumps(group)
        if isinstance(group, list)
        else f'"{name}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(each)}" for key, each in group.items())
        + "\n}"
        for name, group in interface.items()
    )
    (out / "interface.json").write_text("{\n" + ",\n".join(groups) + "\n}\n")


if __name__ == "__main__":
    record(*sys.argv[1:])
